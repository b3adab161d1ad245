"""The values that one symbol may take, on a scale that treats rates and probabilities alike.

The place of a value x in the legal interval (a, b) is log((x - a) / (b - x)), or log(x - a) if b is
infinite. So a rate is measured by its logarithm, and a probability by that of its odds.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np
import sympy

from symmsj.errors import InvalidInputError, located, shown
from symmsj.expressions.conversion import substitute, to_list, to_number_or_limit
from symmsj.model.conditions import Condition
from symmsj.model.parameters import Parameters

Interval = tuple[sympy.Expr, sympy.Expr]
# It stands for b - x, which floats could not find near b. Its name sorts after any parameter's.
REST = sympy.Symbol("~rest")


def to_ranges(ranges: object, parameters: Parameters) -> dict[str, Interval]:
    """A user's ranges, by the canonical name of each parameter."""
    if not isinstance(ranges, Mapping):
        raise InvalidInputError(
            f'ranges is {shown(ranges)}; give them by name, as in {{"mu": (0.1, 10)}}'
        )
    exact = {}
    for key, given in ranges.items():
        name = parameters.name_of(key)
        with located(f"the range of {name}"):
            ends = [to_number_or_limit(end) for end in to_list(given, "it")]
            if len(ends) != 2 or not all(end.is_Number for end in ends) or ends[0] >= ends[1]:
                raise InvalidInputError(f"it is {shown(given)}; give two numbers, the lower first")
        exact[name] = ends[0], ends[1]
    return exact


def range_conditions(ranges: Mapping[str, Interval], parameters: Parameters) -> list[Condition]:
    return [
        Condition(f"the distance of {name} from the end of its range", gap, "nonnegative")
        for name, (low, high) in ranges.items()
        for gap in (parameters.symbols[name] - low, high - parameters.symbols[name])
        if not gap.has(sympy.oo)
    ]


@dataclass(frozen=True)
class Axis:
    symbol: sympy.Symbol
    legal: Interval
    wanted: Interval

    @classmethod
    def of(cls, name: str, parameters: Parameters, ranges: Mapping[str, Interval]) -> "Axis":
        symbol = parameters.symbols[name]
        legal = _interval(symbol, parameters.conditions, parameters)
        low, high = ranges.get(name, legal)
        if low < legal[0] or high > legal[1]:
            raise InvalidInputError(
                f"the range of {name} is {float(low):g} to {float(high):g}, but the model needs it "
                f"between {float(legal[0]):g} and {float(legal[1]):g}; narrow the range"
            )
        conditions = [*parameters.conditions, *range_conditions(ranges, parameters)]
        return cls(symbol, legal, _interval(symbol, conditions, parameters))

    @property
    def is_bounded(self) -> bool:
        return self.legal[1] is not sympy.oo

    @property
    def ends(self) -> tuple[float, float]:
        """The places of the wanted interval's ends. An end of the legal one is infinitely far."""
        (low, high), (first, last) = self.legal, self.wanted

        def place(value: sympy.Expr) -> float:
            return math.log((value - low) / (high - value if self.is_bounded else 1))

        start = -math.inf if first == low else place(first)
        return start, math.inf if last == high else place(last)

    def value(self, place: float) -> sympy.Rational:
        (low, high), odds = self.legal, sympy.Rational(math.exp(place))
        return low + (odds * (high - low) / (1 + odds) if self.is_bounded else odds)

    def columns(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """The symbol's values at some places, and those of `REST`."""
        (low, high), odds = map(float, self.legal), np.exp(places)
        rest = (high - low) / (1 + odds) if self.is_bounded else np.ones_like(odds)
        return {self.symbol.name: low + odds * rest, REST.name: rest}


def _interval(
    symbol: sympy.Symbol, conditions: Iterable[Condition], parameters: Parameters
) -> Interval:
    """The first interval of positive values on which all conditions on this symbol alone hold."""
    free = ((c, substitute(c.expression, parameters.dependents)) for c in conditions)
    own = [(c, expression) for c, expression in free if expression.free_symbols == {symbol}]
    edges = {sympy.S.Zero}
    for condition, expression in own:
        top, bottom = expression.as_numer_denom()
        for part in (top, bottom, *[top - bottom] * (condition.kind == "probability")):
            roots = sympy.Poly(part, symbol).real_roots()
            edges |= {r if r.is_Rational else sympy.Rational(r.n(40)) for r in roots if r > 0}

    def is_legal(piece: Interval) -> bool:
        inside = {symbol: min(sum(piece) / 2, 2 * piece[0] + 1)}
        return all(condition.holds(expression.xreplace(inside)) for condition, expression in own)

    pieces = list(pairwise([*sorted(edges), sympy.oo]))
    for start in (i for i, piece in enumerate(pieces) if is_legal(piece)):
        return pieces[start][0], [*takewhile(is_legal, pieces[start:])][-1][1]
    raise InvalidInputError(
        f"no positive value of {symbol} keeps every rate and probability in range; "
        "check the ranges and the signs"
    )
