"""One chain, ready to be solved in any number type, with or without a derivative."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symmsj.chains.process import ServiceProcess
from symmsj.errors import InvalidInputError, check_choice
from symmsj.model.expressions import ARRIVAL_RATE, is_zero, substitute
from symmsj.model.names import ARRIVAL_RATE_NAMES, canonical_name
from symmsj.model.parameters import Parameters
from symmsj.symbolic.elimination import PREDICTION, QUANTITIES, Elimination
from symmsj.symbolic.number_types.dual import Dual
from symmsj.symbolic.plan import Plan, plan_elimination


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

    def slope(self, expression: sympy.Expr) -> sympy.Expr:
        return sympy.Add(
            *(speed * expression.diff(symbol) for symbol, speed in self.speeds.items())
        )


@dataclass(frozen=True)
class Request:
    """A quantity, or its derivative in a direction."""

    quantity: str
    direction: Direction | None = None

    def __post_init__(self) -> None:
        check_choice("quantity", self.quantity, QUANTITIES)


class Problem:
    def __init__(self, process: ServiceProcess) -> None:
        self.process, self.graph, self.parameters = process, process.graph, process.parameters
        self.plan = plan_elimination(
            self.graph, self.graph.recurrent_nodes(process.states).tolist()
        )
        self._other_plans: list[Plan] = []

    def plan_where(self, is_present: Sequence[bool]) -> Plan:
        """A plan for a point where some weights are 0, which can cut off the usual root."""
        if all(is_present):
            return self.plan
        recurrent = set(self.graph.recurrent_nodes(self.process.states, is_present).tolist())
        for plan in [self.plan, *self._other_plans]:
            if plan.root in recurrent:
                return plan
        self._other_plans.append(plan_elimination(self.graph, sorted(recurrent)))
        return self._other_plans[-1]

    def solve(
        self,
        request: Request,
        convert: Callable[[sympy.Expr], Any],
        plan: Plan | None = None,
        subtract_early: bool = False,
    ) -> tuple[list[Any], Any]:
        """The values asked for, in the number type that `convert` makes of expressions.

        The prediction comes with the gap λ* - λ, and is yet to be divided by it: only the caller
        can tell whether that is positive. Other quantities come with None.
        """
        direction = request.direction

        def lift(expression: sympy.Expr) -> Any:
            if direction is None:
                return convert(expression)
            return Dual(convert(expression), convert(direction.slope(expression)))

        zero, one = lift(sympy.S.Zero), lift(sympy.S.One)
        weights = [lift(weight) for weight in self.graph.weights]
        elimination = Elimination(self.graph, plan or self.plan, weights, zero, one)
        elimination.subtract_early = subtract_early
        if request.quantity != PREDICTION:
            values = elimination.values(request.quantity)
            return [value.slope for value in values] if direction else values, None
        top, gap = one + elimination.delta_departure, elimination.threshold - lift(ARRIVAL_RATE)
        if direction is None:
            return [top], gap
        return [top.slope - top.value * gap.slope / gap.value], gap.value
