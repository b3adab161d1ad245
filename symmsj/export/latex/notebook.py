"""Mathematics for Jupyter, or a summary when there is too much of it."""

import re

import sympy

from symmsj.chains.build import Model
from symmsj.errors import LimitError, counted
from symmsj.export.description import describe
from symmsj.export.latex.fragment import Page
from symmsj.export.presentation import Presentation, present
from symmsj.model.workload import Workload
from symmsj.quantities import PREDICTION
from symmsj.symbolic.solution import ChainSolution

WIDTH = 520.0
_MOST_LINES = 30
_MOST_TERMS = 120
# Past this many steps, even finding out how long the formulas are could keep a notebook waiting.
_MOST_STEPS = 100

# Browsers know few commands inside \text, so these are set as mathematics between the words.
_OUTSIDE_TEXT = {
    r"\textbackslash{}": r"\backslash ",
    r"\textasciicircum{}": r"\hat{\ }",
    r"\textasciitilde{}": r"\sim ",
    r"\textless{}": r"\lt ",
    r"\textgreater{}": r"\gt ",
    r"\textbar{}": r"\vert ",
} | {"\\" + char: "\\" + char for char in "#$%&_{}"}
_ESCAPED = re.compile("|".join(map(re.escape, _OUTSIDE_TEXT)))


def aligned(lines: list[str]) -> str:
    body = _ESCAPED.sub(lambda found: f"}}{_OUTSIDE_TEXT[found[0]]}\\text{{", " \\\\\n".join(lines))
    return f"$$\\begin{{aligned}}\n{body}\n\\end{{aligned}}$$"


def _sentence(text: str) -> str:
    """A row of words, in which mathematics stands between dollar signs."""
    parts = re.split(r"(?<!\\)\$", text.replace(r"\allowbreak", ""))
    return "&" + "".join(
        part if i % 2 else rf"\text{{{part}}}" for i, part in enumerate(parts) if part
    )


def model_math(model: Model) -> str:
    if isinstance(model, Workload):
        heading, *details = describe(model, Page(Presentation(model.parameters), WIDTH))
        if len(details) > _MOST_LINES:
            details = [
                *details[: _MOST_LINES // 3],
                f"and {len(details) - _MOST_LINES // 3} more lines",
            ]
        return aligned([_sentence(heading), *(_sentence(rf"$\quad$ {line}") for line in details)])
    if len(model.graph.edges) > _MOST_LINES:
        return aligned([_sentence(f"A service process with {counted(len(model.states), 'state')}")])
    shown = Presentation(model.parameters, model.states)
    rates = [
        (shown.symbol("transitions", t.source, t.target, sympy.S(t.completions)), t.rate)
        for t in model.transitions
    ]
    return aligned(Page(shown, WIDTH).lines(rates))


def formulas_math(shown: Presentation) -> str | None:
    """None if it would take too many lines."""
    equations = [equation for section in shown.listings.values() for equation in section]
    if len(equations) + len(shown.definitions) > _MOST_LINES:
        return None
    page = Page(shown, WIDTH)
    lines = page.lines([*equations, *shown.definitions])
    if len(lines) > _MOST_LINES:
        return None
    lines += [_sentence(f"where {page.sums_to_one(c.total)}") for c in shown.parameters.constraints]
    for passage in shown.passages:
        lines += map(_sentence, page.prose(passage.words))
        lines += page.lines(passage.equations)
        lines += map(_sentence, page.prose(passage.after))
    return aligned(lines)


def is_small(solution: ChainSolution) -> bool:
    try:
        return (
            solution.problem.plan.steps <= _MOST_STEPS
            and solution.terms("delta_departure") <= _MOST_TERMS
        )
    except LimitError:
        return False


def derivation_math(solution: ChainSolution) -> str:
    if is_small(solution) and (math := formulas_math(present(solution, [PREDICTION]))):
        return math
    states = counted(len(solution.process.states), "state")
    parameters = counted(len(solution.problem.parameters.symbols), "parameter")
    return aligned(
        [
            _sentence(f"A derivation with {states} and {parameters}, too long to show."),
            _sentence("Use its attributes, or the methods evaluate, lambdify, text and latex."),
        ]
    )
