"""The partial derivative of a quantity."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import sympy

from symmsj.api.lambdified import Lambdified
from symmsj.chains.build import own_rate
from symmsj.export.latex import notebook
from symmsj.export.latex.fragment import fragment
from symmsj.export.presentation import Presentation, present_sensitivity
from symmsj.export.text import result_text
from symmsj.expressions.conversion import Value
from symmsj.model.parameters import ARRIVAL_RATE
from symmsj.results.direction import Direction
from symmsj.results.passages import Definitions
from symmsj.symbolic.algebra.problem import Request
from symmsj.symbolic.forms.chain_solution import ChainSolution
from symmsj.symbolic.values.numeric_function import NumericFunction
from symmsj.symbolic.values.point_solver import PointSolver


class Sensitivity:
    """An exact partial derivative, made by `Derivation.sensitivity`, in that derivation's form."""

    def __init__(
        self, derivation: Any, quantity: str, parameter: sympy.Symbol, speeds: dict[Any, sympy.Expr]
    ) -> None:
        self._derivation = derivation
        self._request = Request(quantity, Direction(parameter, speeds))

    @property
    def _made_from(self) -> tuple[Any, ...]:
        direction = self._direction
        return self._derivation, self._request.quantity, direction.parameter, direction.speeds

    @cached_property
    def _derived(self) -> tuple[Definitions, sympy.Expr]:
        own = own_rate(self._derivation.process)
        request = self._request.following(own)
        assert request.direction is not None
        solution = self._derivation._solution
        assert isinstance(solution, ChainSolution)
        steps, formula = solution.derivative(request.quantity, request.direction)
        rate = {} if own is None else {ARRIVAL_RATE: own}
        return [(name, step.xreplace(rate)) for name, step in steps], formula.xreplace(rate)

    @property
    def _direction(self) -> Direction:
        assert self._request.direction is not None
        return self._request.direction

    @property
    def expression(self) -> sympy.Expr:
        return self._derived[1]

    @property
    def definitions(self) -> Definitions:
        """The steps that `expression` is written in. They are its own, not the derivation's."""
        return list(self._derived[0])

    def evaluate(self, values: Mapping[Any, Value] | None = None, /, **named: Value) -> sympy.Expr:
        point = {**(values or {}), **named}
        return PointSolver(self._derivation._problem, self._request, point).fractions()[0]

    def lambdify(self, modules: str = "numpy") -> Lambdified:
        return Lambdified(self, modules)

    def _function(self, modules: str) -> Callable[..., Any]:
        return NumericFunction(self._derivation._problem, self._request, modules)

    def text(self) -> str:
        return result_text(self._presentation(), with_conditions=True)

    def latex(self, *, columns: int = 1) -> str:
        return fragment(self._presentation(), columns)

    def _presentation(self) -> Presentation:
        parameters, quantity = self._derivation.process.parameters, self._request.quantity
        return present_sensitivity(parameters, quantity, self._direction, *self._derived)

    def __repr__(self) -> str:
        return f"<Sensitivity of {self._request.quantity} to {self._direction.parameter}>"

    def _repr_latex_(self) -> str | None:
        is_small = notebook.is_small(self._derivation._solution)
        return notebook.formulas_math(self._presentation()) if is_small else None
