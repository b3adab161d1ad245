"""The objects that users hold: a derivation, and a sensitivity of one of its quantities."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import sympy

from symmsj import limits
from symmsj.chains import equations
from symmsj.chains.build import Model, own_rate, to_process
from symmsj.chains.process import ByState, ServiceProcess
from symmsj.errors import FormulaTooLargeError, InvalidInputError, check_choice, without_remedy
from symmsj.export.latex import notebook
from symmsj.export.latex.fragment import fragment
from symmsj.export.presentation import Presentation, present_sensitivity
from symmsj.export.text import result_text
from symmsj.families.catalogue import family_of
from symmsj.family import Family
from symmsj.formulas import Formulas, add_quantities
from symmsj.model.expressions import ARRIVAL_RATE, Value, to_whole_number
from symmsj.model.workload import Workload
from symmsj.passages import Definitions
from symmsj.quantities import PER_STATE, SINGLE, quantity_named
from symmsj.symbolic.at_point import PointSolver
from symmsj.symbolic.forms.choice import FORMS
from symmsj.symbolic.over_arrays import NumericFunction
from symmsj.symbolic.plan import USE_FLOATS
from symmsj.symbolic.planned_chain import Direction, Problem, Request
from symmsj.symbolic.solution import ChainSolution


def derive(model: Model, form: str | None = None, *, effort: int = 1) -> Any:
    """The formulas of a workload or a service process.

    `form` is "fraction", "worked", "steps", or "auto" for the fraction while it is short and then
    the worked form. By default programs get fractions, and what people read is "auto".
    `effort` multiplies the work that a single fraction may take before it is refused. If the
    servers or a need are symbols, the result is the family that covers the workload.

    >>> from symmsj import JobClass, Workload
    >>> d = derive(Workload(2, [JobClass(1, "p_1", "Exp(mu_1)"), JobClass(2, "p_2", "Exp(mu_2)")]))
    >>> d.threshold
    2*mu_1*mu_2/(2*mu_1*p_2 + mu_2*p_1*(p_2 + 1))
    >>> d.evaluate("delta_departure", p_1="2/3", mu_1=1, mu_2=0.5)
    43/100
    """
    if form is not None:
        check_choice("form", form, FORMS)
    effort = to_whole_number(effort, "effort", maximum=limits.EFFORT)
    if isinstance(model, Workload) and not model.is_sized:
        if form in ("fraction", "steps"):
            raise InvalidInputError(
                f"in a symbolic number of servers there is no {form} form; drop it, or give numbers"
            )
        return Family(family_of(model))
    return Derivation(to_process(model, limits.FORMULA_STATES, USE_FLOATS), form, effort)


class Derivation(Formulas):
    """Exact formulas for one model, made by `derive`. Each is computed when first asked for."""

    _solution: ChainSolution

    def __init__(self, process: ServiceProcess, form: str | None, effort: int = 1) -> None:
        self.process, self._problem = process, Problem(process)
        # Whoever raises the effort wants the fraction, to read as well.
        self._asked = form or ("fraction" if effort > 1 else None), effort
        self._solution = FORMS[form or "fraction"](self._problem, effort)

    @property
    def states(self) -> tuple[str, ...]:
        return self.process.states

    @property
    def generator(self) -> sympy.Matrix:
        """The generator, with rows and columns in the order of `states`."""
        return self.process.generator

    @cached_property
    def balance_equations(self) -> tuple[sympy.Eq, ...]:
        """One for each state, then the normalization, in symbols named like "Y([1,2])"."""
        return equations.balance_equations(self.process)

    @cached_property
    def delta_recurrence(self) -> tuple[sympy.Eq, ...]:
        """One for each state, then Δ(Y) = 0, in symbols like "Delta([1,2])" and "lambda^*"."""
        return equations.delta_recurrence(self.process)

    def sensitivity(
        self, quantity: str, parameter: object, against: object = None
    ) -> "Sensitivity":
        """The partial derivative of λ*, Δ(Y_d), the prediction, the waste or the burstiness.

        When a probability rises, another falls to keep the sum at 1: `against`, or else the last.
        """
        if (
            quantity_named(quantity, SINGLE).source == "derived"
            and not self._solution.statement(quantity).is_rational
        ):
            raise InvalidInputError(
                f"{quantity} is not a rational function; use sympy's diff on its expression"
            )
        return Sensitivity(
            self, Request(quantity, Direction.of(self.process.parameters, parameter, against))
        )

    @cached_property
    def _readable(self) -> ChainSolution:
        form, effort = self._asked
        return self._solution if form else FORMS["auto"](self._problem, effort)

    @cached_property
    def _fraction(self) -> ChainSolution:
        is_fraction = self.form == "fraction"
        return self._solution if is_fraction else FORMS["fraction"](self._problem, self._asked[1])

    def _whole(self, quantity: str) -> list[sympy.Expr]:
        try:
            return self._fraction.formulas(quantity)
        except FormulaTooLargeError as refusal:
            raise FormulaTooLargeError(
                f"{without_remedy(refusal)}, so there is no one expression; fix some "
                "parameters, or use sensitivity for derivatives and evaluate for values"
            ) from None

    def _shaped(self, quantity: str, values: list[sympy.Expr]) -> Any:
        return ByState(self.process, values) if quantity in PER_STATE else values[0]

    def __reduce__(self) -> tuple[Any, ...]:
        # FLINT's objects do not pickle, so formulas are computed again when asked for.
        return Derivation, (self.process, *self._asked)

    def __repr__(self) -> str:
        names = ", ".join(self.process.parameters.symbols) or "no parameter"
        return f"<Derivation with {len(self.states):,} states, in {names}>"

    def _repr_latex_(self) -> str:
        return (
            super()._repr_latex_()
            if notebook.is_quick(self._problem)
            else notebook.summary(self._solution)
        )


add_quantities(Derivation, PER_STATE)


class Sensitivity:
    """An exact partial derivative, made by `Derivation.sensitivity`, in that derivation's form."""

    def __init__(self, derivation: Derivation, request: Request) -> None:
        self._derivation, self._request = derivation, request

    @cached_property
    def _derived(self) -> tuple[Definitions, sympy.Expr]:
        own = own_rate(self._derivation.process)
        request = self._request.following(own)
        assert request.direction is not None
        steps, formula = self._derivation._solution.derivative(request.quantity, request.direction)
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

    def lambdify(self, modules: str = "numpy") -> Callable[..., Any]:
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
