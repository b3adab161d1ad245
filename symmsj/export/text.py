"""A derivation as text to read in a terminal."""

import textwrap

import sympy

from symmsj.chains.build import Model
from symmsj.errors import counted
from symmsj.export.description import describe
from symmsj.export.presentation import Presentation
from symmsj.expressions.ordering import Ordering
from symmsj.expressions.plain_printer import PlainPrinter, as_decimal
from symmsj.model.durations import Duration
from symmsj.model.parameters import Parameters
from symmsj.model.typed import Typed
from symmsj.results.passages import Passage, Words, filled
from symmsj.results.quantities import QUANTITIES

_WIDTH = 100
_LISTED_STATES = 40


class _TextVoice:
    def __init__(self, model: Model) -> None:
        self._printer = PlainPrinter(Ordering(model.parameters.probability_names))

    def name(self, text: str) -> str:
        return text

    def value(self, value: Typed) -> str:
        return value.text or self._printer.value(value.expression)

    def duration(self, duration: Duration) -> str:
        return duration.written(self.value)

    def sums_to_one(self, total: sympy.Expr) -> str:
        return f"{self._printer(total)} = 1"


def model_text(model: Model) -> str:
    return "\n  ".join(describe(model, _TextVoice(model)))


def conditions_text(parameters: Parameters) -> str:
    printer = PlainPrinter(Ordering(parameters.probability_names))
    sums = (f"{printer(constraint.total)} = 1" for constraint in parameters.constraints)
    return f"these formulas hold where {' and '.join(sums)}"


def result_text(
    shown: Presentation, model: Model | None = None, with_conditions: bool = False
) -> str:
    names = {
        s.name: filled(text, map(str, parts)) for s, (text, parts, _) in shown.notation.items()
    }
    printer = PlainPrinter(shown.ordering(), names)
    blocks = []
    if model is not None:
        more = " ..." if len(shown.states) > _LISTED_STATES else ""
        states = _wrapped("  ".join(shown.states[:_LISTED_STATES]) + more)
        blocks.append([model_text(model)])
        blocks += [[counted(len(shown.states), "state"), states]] * bool(shown.states)
    passages = [
        Passage(shown.definitions_title, equations=shown.definitions, relation=shown.relation)
    ] * bool(shown.definitions)
    for part, equations in shown.listings.items():
        title = QUANTITIES[part].title if part in QUANTITIES else part.capitalize()
        passages.append(Passage(title, equations=equations, relation=shown.relation))
    for passage in [*passages, *shown.passages]:
        if passage.title or not blocks:
            blocks.append([passage.title])
        blocks[-1] += _prose(passage.words, printer)
        blocks[-1] += [
            _wrapped(f"{printer(left)} {passage.relation} {printer(right)}{_decimal(right)}")
            for left, right in passage.equations
        ]
        blocks[-1] += _prose(passage.after, printer)
    if with_conditions and shown.parameters.constraints:
        blocks[-1].append(_wrapped(f"T{conditions_text(shown.parameters)[1:]}."))
    if shown.omitted:
        blocks.append(
            [f"Left out for length; ask for them by name (--only): {', '.join(shown.omitted)}."]
        )
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def _prose(words: Words, printer: PlainPrinter) -> list[str]:
    return [_wrapped(words.spelled(printer, str, ""), hang=2)] if words else []


def _decimal(formula: sympy.Expr) -> str:
    if not formula.is_Rational or formula.is_Integer:
        return ""
    text, is_exact = as_decimal(formula, 10)
    return f" {'=' if is_exact else '≈'} {text}"


def _wrapped(line: str, hang: int = 6) -> str:
    # A line breaks before a sign and never after it, so the space after a sign is hidden meanwhile.
    bound = line.replace("+ ", "+\0").replace("- ", "-\0").replace(" = ", "\0=\0")
    lines = textwrap.wrap(
        bound,
        _WIDTH,
        initial_indent="  ",
        subsequent_indent=" " * hang,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", " ")
