"""A derivation's results as a LaTeX fragment, to paste into a manuscript that loads amsmath."""

from collections.abc import Sequence

import sympy

from symmsj.export.latex.names import SCRIPT, Box, escape, name_box, name_boxes, state_box
from symmsj.export.latex.typesetter import Typesetter
from symmsj.export.presentation import CAVEAT, Presentation
from symmsj.model.durations import Duration
from symmsj.symbolic.elimination import PREDICTION

# Within the text width of the article class at 10 pt, and about that of a journal page.
FRAGMENT_WIDTH = 335.0
# If any state's label is wider than this, states are numbered instead.
_WIDEST_STATE = 100.0

PREDICTION_LINE = r"\mathrm{E}[T] &= \frac{1 + \Delta(Y_d)}{\lambda^* - \lambda} + O(1)"

# For each kind of symbol: its template, its own width, and the scale of its arguments.
_NOTATION = {
    "transitions": (r"\mu_{{{},{},{}}}", 12, SCRIPT),
    "generator": (r"G_{{{},{}}}", 12, SCRIPT),
    "stationary": (r"\Pr(Y = {})", 42, 1),
    "threshold": (r"\lambda^*", 11, 1),
    "departure": (r"\Pr(Y_d = {})", 45, 1),
    "delta": (r"\Delta({})", 17, 1),
    "delta_departure": (r"\Delta(Y_d)", 28, 1),
    PREDICTION: (r"\mathrm{{E}}[T^{{\mathrm{{pred}}}}]", 38, 1),
}


class Page(Typesetter):
    """A typesetter that knows the names in one presentation. It is also a `Voice`."""

    def __init__(self, shown: Presentation, line_width: float) -> None:
        self.states = {state: state_box(state) for state in shown.states}
        self.numbers_states = any(box.width > _WIDEST_STATE for box in self.states.values())
        if self.numbers_states:
            self.states = {state: name_box(f"y_{i}") for i, state in enumerate(shown.states, 1)}
        names = name_boxes(
            [*shown.parameters.symbols, *(name.name for name, _ in shown.definitions)]
        )
        for symbol, (kind, arguments) in shown.notation.items():
            if kind == "sensitivity":
                top = _spelled(arguments[0], [])
                bottom = names.get(arguments[1]) or name_box(arguments[1])
                tex = rf"\frac{{\partial {top.tex}}}{{\partial {bottom.tex}}}"
                names[symbol.name] = Box(tex, max(top.width, bottom.width) + 10, 2)
            else:
                boxes = [self.states[state] for state in arguments[:2]]
                names[symbol.name] = _spelled(
                    kind, boxes + [Box(count, 5) for count in arguments[2:]]
                )
        super().__init__(shown.ordering(), names, line_width)

    def name(self, text: str) -> str:
        return escape(text)

    def value(self, expression: sympy.Expr) -> str:
        return f"${self.inline(expression)}$"

    def duration(self, duration: Duration) -> str:
        kind, _, arguments = duration.written(self.inline).partition("(")
        breakable = arguments.replace(", ", r",\allowbreak ").replace(r"\,\allowbreak ", r"\, ")
        return rf"$\mathrm{{{kind}}}({breakable}$"

    def sums_to_one(self, total: sympy.Expr) -> str:
        return f"${self.inline(total)} = 1$"

    def state_list(self) -> str:
        """The states in a sentence, with their numbers if those are used."""
        if not self.numbers_states:
            return ", ".join(f"${box.tex}$" for box in self.states.values())
        return r" \\ " + ", \\\\\n".join(
            f"${box.tex}$ is " + escape(state).replace(",", r",\allowbreak{}")
            for state, box in self.states.items()
        )


def _spelled(kind: str, arguments: Sequence[Box]) -> Box:
    template, width, scale = _NOTATION[kind]
    return Box(
        template.format(*(a.tex for a in arguments)),
        width + scale * sum(a.width for a in arguments),
    )


def ragged(text: str) -> str:
    return f"\\begin{{flushleft}}\n{text}\n\\end{{flushleft}}"


def prediction_display() -> str:
    return f"\\begin{{align*}}\n{PREDICTION_LINE}\n\\end{{align*}}"


def fragment(shown: Presentation) -> str:
    page = Page(shown, FRAGMENT_WIDTH)
    equations = [equation for section in shown.sections.values() for equation in section]
    parts = [page.display(equations)]
    if shown.definitions:
        parts += [
            "where, in order," if shown.has_steps else "where",
            page.display(shown.definitions),
        ]
    used = set().union(*(right.free_symbols for _, right in [*equations, *shown.definitions]))
    sums = [c.total for c in shown.parameters.constraints if c.total.free_symbols & used]
    if sums:
        parts.append("Here " + " and ".join(map(page.sums_to_one, sums)) + ".")
    parts += shown.remarks(page.value)
    if page.numbers_states and shown.sections.keys() - {"threshold", "delta_departure", PREDICTION}:
        parts.append(ragged(f"The states: {page.state_list()}."))
    if PREDICTION in shown.sections:
        parts += ["The mean response time is", prediction_display(), CAVEAT]
    if shown.omitted:
        parts.append(
            f"% Left out for length; ask for them by name (--only): {', '.join(shown.omitted)}."
        )
    return "\n".join([r"\begingroup\allowdisplaybreaks", *parts, r"\endgroup", ""])
