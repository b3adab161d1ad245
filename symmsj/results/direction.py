"""The direction of a derivative, in which probabilities still sum to 1."""

from dataclasses import dataclass

import sympy

from symmsj.errors import InvalidInputError
from symmsj.expressions.conversion import is_zero, substitute
from symmsj.expressions.names import canonical_name
from symmsj.model.parameters import ARRIVAL_RATE, ARRIVAL_RATE_NAMES, Parameters


@dataclass(frozen=True)
class Direction:
    """How fast each parameter moves when one of them grows at rate 1."""

    parameter: sympy.Symbol
    speeds: dict[sympy.Symbol, sympy.Expr]

    @classmethod
    def of(cls, parameters: Parameters, parameter: object, against: object = None) -> "Direction":
        if canonical_name(str(parameter)) in ARRIVAL_RATE_NAMES:
            return cls(ARRIVAL_RATE, {ARRIVAL_RATE: sympy.S.One})
        name = parameters.name_of(parameter)
        symbol = parameters.symbols[name]
        movable = set(parameters.symbols) if against is None else {parameters.name_of(against)}
        solved = parameters.solve_constraints(movable - {name}, partial=True)
        speeds = {parameters.symbols[n]: formula.diff(symbol) for n, formula in solved.items()}
        direction = cls(symbol, {symbol: sympy.S.One} | {s: v for s, v in speeds.items() if v != 0})
        if against is not None and len(direction.speeds) == 1:
            raise InvalidInputError(
                f"{against} and {name} are not probabilities that sum to 1; leave out `against`"
            )
        for constraint in parameters.constraints:
            if not is_zero(substitute(direction.slope(constraint.total), solved)):
                raise InvalidInputError(
                    f"{name} cannot change while {constraint.what} sum to 1; "
                    "make another of them a symbol"
                )
        return direction

    def following(self, rate: sympy.Expr | None) -> "Direction":
        """The same direction where λ is a formula in the parameters, and so moves with them."""
        if rate is None:
            return self
        return Direction(self.parameter, {ARRIVAL_RATE: self.slope(rate)} | self.speeds)

    def slope(self, expression: sympy.Expr) -> sympy.Expr:
        return sympy.Add(
            *(speed * expression.diff(symbol) for symbol, speed in self.speeds.items())
        )
