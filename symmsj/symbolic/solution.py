"""The formulas of one model, however they were found: from its chain, or by a family."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import sympy

from symmsj.chains.build import Model
from symmsj.derived.formulas import statement
from symmsj.derived.statement import Statement
from symmsj.passages import Definitions, Steps, Working, needed_by, symbol_of, written_out
from symmsj.quantities import HEADLINE, QUANTITIES, RESULTS, SOLVED, quantity_named
from symmsj.symbolic.at_point import PointSolver
from symmsj.symbolic.over_arrays import NumericFunction
from symmsj.symbolic.planned_chain import Direction, Problem, Request


class Solution:
    """Each quantity as a list: one entry for each state, or a single one."""

    form: str
    states: Sequence[str] = ()
    longest_sum: sympy.Expr = sympy.S.Zero
    offered: Sequence[str] = tuple(QUANTITIES)

    def __init__(self, model: Model) -> None:
        self.model, self.parameters = model, model.parameters
        self._formulas: dict[str, list[sympy.Expr]] = {}
        self._statements: dict[str, Statement] = {}

    @property
    def definitions(self) -> Definitions:
        return []

    @property
    def meanings(self) -> dict[sympy.Symbol, str]:
        """What the names in `definitions` stand for, if anything."""
        return {}

    @property
    def results(self) -> list[str]:
        return [name for name in RESULTS if name in self.offered]

    @property
    def headline(self) -> list[str]:
        return [name for name in HEADLINE if name in self.offered]

    def program(self) -> tuple[Steps, dict[str, sympy.Expr]]:
        """λ* and Δ(Y_d) for a computer to follow, after the steps that they need."""
        results = {name: self.formulas(name)[0] for name in SOLVED if name in self.headline}
        return list(needed_by(results.values(), self.definitions)), results

    def working(self, quantities: Collection[str]) -> Working | None:
        """None if the formulas speak for themselves."""
        return None

    def statement(self, quantity: str) -> Statement:
        if quantity not in self._statements:
            self._statements[quantity] = statement(quantity, self.model)
        return self._statements[quantity]

    def formulas(self, quantity: str) -> list[sympy.Expr]:
        if quantity not in self._formulas:
            is_derived = quantity_named(quantity, self.results).source == "derived"
            self._formulas[quantity] = (self._derive if is_derived else self._solve)(quantity)
        return self._formulas[quantity]

    def _derive(self, quantity: str) -> list[sympy.Expr]:
        stated = self.statement(quantity)
        solved = {symbol_of(name): self.formulas(name)[0] for name in stated.needs}
        return [written_out(stated.formula, stated.definitions).xreplace(solved)]

    def _solve(self, quantity: str) -> list[sympy.Expr]:
        raise NotImplementedError

    def exact(self, quantity: str, values: Mapping[Any, object]) -> list[sympy.Expr]:
        """The values at a point."""
        raise NotImplementedError

    def function(self, quantity: str, modules: str) -> Callable[..., Any]:
        """The values over arrays."""
        raise NotImplementedError


class ChainSolution(Solution):
    """Each form is a subclass."""

    def __init__(self, problem: Problem, effort: float) -> None:
        super().__init__(problem.process)
        self.problem, self.process, self.effort = problem, problem.process, effort
        self.states = self.process.states

    def exact(self, quantity: str, values: Mapping[Any, object]) -> list[sympy.Expr]:
        return PointSolver(self.problem, Request(quantity), values).fractions()

    def function(self, quantity: str, modules: str) -> Callable[..., Any]:
        return NumericFunction(self.problem, Request(quantity), modules)

    def derivative(self, quantity: str, direction: Direction) -> tuple[Definitions, sympy.Expr]:
        raise NotImplementedError

    def terms(self, quantity: str) -> int:
        """About how many terms one formula of this quantity has, without writing it."""
        raise NotImplementedError

    def reciprocal_threshold(self) -> sympy.Expr | None:
        """1/λ* as a sum over states, if that has a chance of being shorter than the fraction."""
        return None
