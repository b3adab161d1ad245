"""What every form offers: the formulas of one chain, as sympy expressions."""

import sympy

from symmsj.model.expressions import ARRIVAL_RATE
from symmsj.symbolic.elimination import PREDICTION
from symmsj.symbolic.number_types.recorded import Definitions
from symmsj.symbolic.planned_chain import Direction, Problem


class Solution:
    """Each quantity as a list of formulas: one for each state, or a single one."""

    form: str

    def __init__(self, problem: Problem, effort: int) -> None:
        self.problem, self.process, self.effort = problem, problem.process, effort
        self._formulas: dict[str, list[sympy.Expr]] = {}

    def formulas(self, quantity: str) -> list[sympy.Expr]:
        if quantity not in self._formulas:
            if quantity == PREDICTION:
                (threshold,) = self.formulas("threshold")
                (delta,) = self.formulas("delta_departure")
                self._formulas[quantity] = [(1 + delta) / (threshold - ARRIVAL_RATE)]
            else:
                self._formulas[quantity] = self._solve(quantity)
        return self._formulas[quantity]

    def _solve(self, quantity: str) -> list[sympy.Expr]:
        raise NotImplementedError

    def derivative(self, quantity: str, direction: Direction) -> tuple[Definitions, sympy.Expr]:
        raise NotImplementedError

    def terms(self, quantity: str) -> int:
        """About how many terms one formula of this quantity has, without writing it."""
        raise NotImplementedError

    @property
    def definitions(self) -> Definitions:
        return []

    def reciprocal_threshold(self) -> sympy.Expr | None:
        """1/λ* as a sum over states, if that has a chance of being shorter than the fraction."""
        return None
