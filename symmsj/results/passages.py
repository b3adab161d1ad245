"""Mathematics with the words that introduce it, in a form that every printer can spell."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from typing import NamedTuple

import sympy

from symmsj.expressions.names import GREEK

Equation = tuple[sympy.Expr, sympy.Expr]
Definitions = list[tuple[sympy.Symbol, sympy.Expr]]


class Spelling(NamedTuple):
    """How to print a symbol such as Y([1,2]). Each # is a state's label, or an expression."""

    text: str
    arguments: tuple[str | sympy.Expr, ...] = ()
    latex: tuple[str, float] | None = None


Notation = dict[sympy.Symbol, Spelling]
_SLOT = r"<(\w+)>"


def filled(template: str, arguments: Iterable[str]) -> str:
    first, *rest = template.split("#")
    return first + "".join(a + b for a, b in zip(arguments, rest, strict=True))


def spelled_as(notation: Notation, text: str, *states: str) -> sympy.Symbol:
    """A symbol that is there only to be printed. `notation` gains its spelling."""
    symbol = sympy.Symbol(f"{text}{states}")
    notation[symbol] = Spelling(text, states)
    return symbol


def symbol_of(quantity: str, *arguments: str | sympy.Expr) -> sympy.Symbol:
    """A symbol that stands for a quantity. No parameter can have such a name."""
    public = {"threshold": "lambda^*", "stationary": "Y(#)", "delta": "Delta(#)"}
    if quantity in public:
        return sympy.Symbol(filled(public[quantity], map(str, arguments)))
    return sympy.Symbol(f"{quantity}{arguments}")


def slope_of(name: sympy.Expr) -> sympy.Expr:
    """∂x for a symbol x, and ∂F(a) for a term F(a) of a sequence."""
    slope = f"∂{name.name}"
    return sympy.Symbol(slope) if name.is_Symbol else sympy.Function(slope)(*name.args)


THRESHOLD, DELTA_DEPARTURE = symbol_of("threshold"), symbol_of("delta_departure")


SATURATED = """The saturated system is the same cluster with an endless supply of waiting jobs. It
    is a finite Markov chain. """
NOTATION = """Let $λ*$ be the long-run rate at which the saturated system completes jobs. Let $Y$ be
    its state at a random time, and $Y_d$ its state just after a random completion. The relative
    completions $Δ(y)$ are the extra jobs that it completes on average, in the long run, if it
    starts in the state $y$ and not in steady state. We write $Δ(Y_d)$ for their mean under
    $Y_d$."""
STABLE = "The queue is stable for arrival rates $λ$ below the threshold $λ*$, which is given by"
AT_DEPARTURES = "The relative completions at departures are"


@dataclass(frozen=True)
class Words:
    """Prose, with mathematics between dollar signs. There, <name> stands for an expression.

    A document numbers the mathematics that opens with "label: ", and takes @label for a reference.
    Other outputs have no numbers, so they drop what stands in [[double brackets]].
    """

    text: str = ""
    slots: Mapping[str, sympy.Expr] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.text)

    def spelled(
        self,
        value: Callable[[sympy.Expr], str],
        mathematics: Callable[[str], str],
        mark: str,
        prose: Callable[[str], str] = str,
        numbered: Callable[[str, str], str] | None = None,
    ) -> str:
        def formula(text: str) -> str:
            label, _, text = text.rpartition(": ")
            values = (value(sympy.S(self.slots[name])) for name in re.findall(_SLOT, text))
            text = filled(mathematics(re.sub(_SLOT, "#", text)), values)
            return numbered(label, text) if label and numbered else mark + text + mark

        text = " ".join(self.text.split())
        pieces = (text if numbered else re.sub(r"\[\[.*?\]\]", "", text)).split("$")
        return "".join((formula if i % 2 else prose)(piece) for i, piece in enumerate(pieces))


class Column(NamedTuple):
    header: sympy.Expr
    cells: dict[sympy.Expr, Equation]
    """By row. The left sides are for a column that is too wide to stand in a table."""
    label: str


class Table(NamedTuple):
    caption: Words
    corner: sympy.Expr
    columns: Sequence[Column]
    rows: Sequence[sympy.Expr] = ()
    """Their order, if it is not that of the cells."""
    relation: str = "="


@dataclass(frozen=True)
class Passage:
    """Equations, with words before and after. With no title, it goes on from the last."""

    title: str = ""
    words: Words = field(default_factory=Words)
    equations: Sequence[Equation] = ()
    after: Words = field(default_factory=Words)
    relation: str = "="
    is_list: bool = False
    """Whether short equations may share a line."""
    label: str = ""
    """What a document cites its equations by."""
    table: Table | None = None
    """Only a theorem and its proof have tables."""


@dataclass(frozen=True)
class Recurrence:
    """Sequences that are computed together, index by index. Wherever they are not, they are 0."""

    index: sympy.Symbol
    first: sympy.Expr
    last: sympy.Expr
    rows: Sequence[Equation]
    step: int = 1


Steps = list[Equation | Recurrence]


def needed_by(formulas: Iterable[sympy.Expr], definitions: Definitions) -> Definitions:
    """The definitions that some formulas depend on."""
    if not definitions:
        return []
    wanted = set().union(*(formula.free_symbols for formula in formulas))
    kept = []
    for name, expression in reversed(definitions):
        if name in wanted:
            wanted |= expression.free_symbols
            kept.append((name, expression))
    return kept[::-1]


def written_out(formula: sympy.Expr, definitions: Definitions) -> sympy.Expr:
    """A formula with each name replaced by what it stands for."""
    values: dict[sympy.Expr, sympy.Expr] = {}
    for name, expression in definitions:
        values[name] = expression.xreplace(values)
    return formula.xreplace(values)


class Letters:
    """Hands out letters that a model's parameters leave free."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def __call__(self, options: str) -> str:
        """The first free one among some options, or else the first of them, repeated."""
        letters = options.split()
        for letter in chain(letters, (letters[0] * times for times in count(2))):
            name = re.sub(r"[^\x00-\x7f]", lambda greek: GREEK.get(greek[0], ""), letter)
            if name not in self._taken:
                break
        self._taken.add(name)
        return letter


@dataclass(frozen=True)
class Working:
    """How a form explains its own results, in place of a list of them."""

    passages: Sequence[Passage]
    notation: Notation
    theorem: Sequence[Passage] = ()
    """For a document: the claims about λ* and Δ(Y_d)."""
    names: Sequence[Passage] = ()
    """What those claims are written over."""
    proof: Sequence[Passage] = ()
    title: str = ""


def fresh_symbols(letter: str, taken: Collection[str]) -> Iterator[sympy.Symbol]:
    """s_1, s_2, ..., or another letter if a parameter already looks like those."""
    used = {name.rstrip("0123456789_") for name in taken}
    others = "zuvwabc" if letter.islower() else "ZUVWABC"
    options = chain([letter], others, (letter * n for n in count(2)))
    free = next(option for option in options if option not in used)
    return (sympy.Symbol(f"{free}_{number}") for number in count(1))
