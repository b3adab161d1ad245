"""Mathematics with the words that introduce it, in a form that every printer can spell."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from symmsj.quantities import QUANTITIES

Equation = tuple[sympy.Expr, sympy.Expr]
Definitions = list[tuple[sympy.Symbol, sympy.Expr]]


class Spelling(NamedTuple):
    """How to print a symbol such as Y([1,2]). Each # is a state's label, or an expression."""

    text: str
    arguments: tuple[str | sympy.Expr, ...] = ()
    latex: tuple[str, float] | None = None


Notation = dict[sympy.Symbol, Spelling]


def filled(template: str, arguments: Iterable[str]) -> str:
    first, *rest = template.split("#")
    return first + "".join(a + b for a, b in zip(arguments, rest, strict=True))


def spelling_of(quantity: str, *arguments: str | sympy.Expr) -> Spelling:
    return Spelling(QUANTITIES[quantity].symbol, arguments, QUANTITIES[quantity].latex)


def symbol_of(quantity: str, *arguments: str | sympy.Expr) -> sympy.Symbol:
    """A symbol that stands for a quantity. No parameter can have such a name."""
    public = {"threshold": "lambda^*", "stationary": "Y(#)", "delta": "Delta(#)"}
    if quantity in public:
        return sympy.Symbol(filled(public[quantity], map(str, arguments)))
    return sympy.Symbol(f"{quantity}{arguments}")


THRESHOLD, DELTA_DEPARTURE = symbol_of("threshold"), symbol_of("delta_departure")


@dataclass(frozen=True)
class Words:
    """Prose, with mathematics between dollar signs. There, <name> stands for an expression."""

    text: str = ""
    slots: Mapping[str, sympy.Expr] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.text)

    def spelled(
        self, value: Callable[[sympy.Expr], str], mathematics: Callable[[str], str], mark: str
    ) -> str:
        def formula(found: re.Match[str]) -> str:
            parts = re.split(r"<(\w+)>", found[1])
            parts[::2] = map(mathematics, parts[::2])
            parts[1::2] = (value(sympy.S(self.slots[name])) for name in parts[1::2])
            return mark + "".join(parts) + mark

        return re.sub(r"\$(.*?)\$", formula, " ".join(self.text.split()))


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
