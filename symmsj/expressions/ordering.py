"""The order in which a formula is written, shared by every printer.

Terms run down the powers of the rates and up those of the probabilities, names run in natural
order, and a sum opens with a positive term if it has one. With rounded numbers and one symbol,
terms run up its powers. A rounded number is a sympy Float, and is the first factor of its term.
"""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import sympy

from symmsj.expressions.names import natural_key
from symmsj.expressions.operators import BOUNDED, OverStates

Power = tuple[sympy.Expr, int]

_RATE, _PROBABILITY, _NAMED, _APPLIED, _UNKNOWN, _LAST = range(6)


def is_summation(expression: sympy.Expr) -> bool:
    return isinstance(expression, sympy.Sum | OverStates)


class Term(NamedTuple):
    """±(top × above) / (bottom × below)."""

    is_negative: bool
    top: int
    above: list[Power]
    bottom: int
    below: list[Power]


class Ordering:
    def __init__(
        self,
        probability_names: Collection[str] = (),
        named: Iterable[sympy.Symbol] = (),
        unknowns: Iterable[sympy.Symbol] = (),
    ) -> None:
        self._probability_names = probability_names
        self._ranks: dict[sympy.Expr, tuple[int, Any]] = {
            s: (_NAMED, i) for i, s in enumerate(named)
        }
        self._ranks |= {symbol: (_UNKNOWN, i) for i, symbol in enumerate(unknowns)}
        self._unknowns = {symbol for symbol, rank in self._ranks.items() if rank[0] == _UNKNOWN}

    def terms(self, expression: sympy.Expr, is_index: bool = False) -> list[Term]:
        """An index ends with its number, as in a + 1."""
        terms = [self._term(term) for term in sympy.Add.make_args(expression)]
        if len(terms) > 1:
            terms.sort(key=self._term_key)
            terms.sort(key=lambda term: is_index and not term.above)
            if any(map(_is_rounded, terms)) and len(expression.free_symbols) == 1:
                terms.sort(key=_rising)
            terms.insert(
                0, terms.pop(next((i for i, t in enumerate(terms) if not t.is_negative), 0))
            )
        return terms

    def _rank(self, symbol: sympy.Symbol) -> tuple[int, Any]:
        if symbol not in self._ranks:
            group = _PROBABILITY if symbol.name in self._probability_names else _RATE
            self._ranks[symbol] = (group, natural_key(symbol.name))
        return self._ranks[symbol]

    def _term(self, expression: sympy.Expr) -> Term:
        number, factors = expression.as_coeff_mul()
        powers = [
            (f.base, int(f.exp)) if f.is_Pow and f.exp.is_Integer else (f, 1) for f in factors
        ]
        powers.sort(key=lambda power: self._factor_key(power[0]))
        above = [power for power in powers if power[1] > 0]
        below = [(base, -power) for base, power in powers if power < 0]
        return Term(number.p < 0, abs(number.p), above, number.q, below)

    def _factor_key(self, base: sympy.Expr) -> tuple[Any, ...]:
        if base.is_Symbol:
            rank = self._rank(base)
            return (2 if rank[0] == _UNKNOWN else 0, rank)
        if base.is_Float:
            return (-1,)
        if base.is_Pow:
            return self._factor_key(base.base)
        if not base.is_Add:
            return (3,) if is_summation(base) else (0, (_APPLIED, str(base)))
        is_short = len(base.args) < 10
        return (1, len(base.args), sorted(map(self._rank, base.free_symbols)) if is_short else [])

    def _term_key(self, term: Term) -> tuple[Any, ...]:
        groups: list[list[Any]] = [[] for _ in range(_LAST)]
        for base, power in term.above:
            if base.is_Symbol:
                rank = self._rank(base)
                groups[rank[0]].append((rank, -power))
            elif len(base.args) < 10 and self._unknowns & base.free_symbols:
                # An unknown in parentheses goes after those that stand alone.
                groups[_UNKNOWN].append(((_LAST,), 0))
        under = [self._rank(base) for base, _ in term.below if base.is_Symbol]
        degree = -sum(power for _, power in groups[_PROBABILITY])
        is_number = len(term.above) == _is_rounded(term) and not term.below
        rates = [*groups[_RATE], ((_LAST,),)]
        return (
            term.above == [(BOUNDED, 1)],
            groups[_UNKNOWN],
            not is_number,
            any(is_summation(base) for base, _ in term.above),
            groups[_NAMED],
            any(base.is_Function for base, _ in term.above),
            rates,
            under,
            degree,
            groups[_PROBABILITY],
        )


def _is_rounded(term: Term) -> bool:
    return bool(term.above and term.above[0][0].is_Float)


def _rising(term: Term) -> int:
    return sum(power for base, power in term.above if base.is_Symbol)
