"""The objects that users hold: a derivation, and a sensitivity of one of its quantities."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import sympy

from symmsj import limits
from symmsj.chains import equations
from symmsj.chains.build import Model, to_process
from symmsj.chains.process import ByState, ServiceProcess
from symmsj.errors import check_choice
from symmsj.export.code.python import python_function
from symmsj.export.json_result import derivation_json
from symmsj.export.latex import notebook
from symmsj.export.latex.document import document as latex_document
from symmsj.export.latex.fragment import fragment
from symmsj.export.presentation import Presentation, present, present_sensitivity
from symmsj.export.text import derivation_text
from symmsj.model.expressions import Value, to_whole_number
from symmsj.passages import Definitions
from symmsj.quantities import HEADLINE, PER_STATE, PREDICTION, QUANTITIES
from symmsj.symbolic.at_point import PointSolver
from symmsj.symbolic.forms.fraction import FractionSolution
from symmsj.symbolic.forms.steps import StepsSolution
from symmsj.symbolic.over_arrays import NumericFunction
from symmsj.symbolic.plan import USE_FLOATS
from symmsj.symbolic.planned_chain import Direction, Problem, Request
from symmsj.symbolic.solution import ChainSolution

_FORMS: dict[str, type[ChainSolution]] = {"fraction": FractionSolution, "steps": StepsSolution}


def derive(model: Model, form: str = "fraction", *, effort: int = 1) -> "Derivation":
    """The formulas of a workload or a service process, as single fractions or as "steps".

    `effort` multiplies the work that a single fraction may take before it is refused.

    >>> from symmsj import JobClass, Workload
    >>> d = derive(Workload(2, [JobClass(1, "p_1", "Exp(mu_1)"), JobClass(2, "p_2", "Exp(mu_2)")]))
    >>> d.threshold
    2*mu_1*mu_2/(2*mu_1*p_2 + mu_2*p_1*(p_2 + 1))
    >>> d.evaluate("delta_departure", p_1="2/3", mu_1=1, mu_2=0.5)
    43/100
    """
    check_choice("form", form, _FORMS)
    effort = to_whole_number(effort, "effort", maximum=limits.EFFORT)
    return Derivation(to_process(model, limits.FORMULA_STATES, USE_FLOATS), form, effort)


def _attribute(quantity: str) -> Any:
    attribute = cached_property(lambda self: self._formula(quantity))
    attribute.__doc__ = f"{QUANTITIES[quantity].meaning} {QUANTITIES[quantity].caveat}".strip()
    return attribute


class Derivation:
    """Exact formulas for one model, made by `derive`. Each is computed when first asked for."""

    def __init__(self, process: ServiceProcess, form: str, effort: int = 1) -> None:
        self.process, self.form = process, form
        self._problem = Problem(process)
        self._solution = _FORMS[form](self._problem, effort)

    @property
    def states(self) -> tuple[str, ...]:
        return self.process.states

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The parameters, in natural order."""
        return self.process.symbols

    @property
    def constraints(self) -> tuple[sympy.Eq, ...]:
        """The sums, such as p_1 + p_2 = 1, on which the formulas hold."""
        return tuple(
            sympy.Eq(c.total, 1, evaluate=False) for c in self.process.parameters.constraints
        )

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

    @property
    def definitions(self) -> Definitions:
        """The steps, in order, as (symbol, formula). Single fractions have none."""
        return list(self._solution.definitions)

    threshold = _attribute("threshold")
    stationary = _attribute("stationary")
    departure = _attribute("departure")
    delta = _attribute("delta")
    delta_departure = _attribute("delta_departure")
    predicted_response_time = _attribute(PREDICTION)

    def _formula(self, quantity: str) -> Any:
        formulas = self._solution.formulas(quantity)
        return ByState(self.process, formulas) if quantity in PER_STATE else formulas[0]

    def evaluate(
        self, quantity: str, values: Mapping[Any, Value] | None = None, /, **named: Value
    ) -> Any:
        """A quantity as an exact number, or one for each state. One probability may be omitted."""
        numbers = self._solution.exact(quantity, {**(values or {}), **named})
        return ByState(self.process, numbers) if quantity in PER_STATE else numbers[0]

    def lambdify(self, quantity: str, modules: str = "numpy") -> Callable[..., Any]:
        """A function of keyword arguments that broadcasts, in "numpy" or "mpmath" numbers."""
        return self._solution.function(quantity, modules)

    def sensitivity(
        self, quantity: str, parameter: object, against: object = None
    ) -> "Sensitivity":
        """The partial derivative of λ*, Δ(Y_d) or the prediction.

        When a probability rises, another falls to keep the sum at 1: `against`, or else the last.
        """
        check_choice("quantity", quantity, HEADLINE)
        return Sensitivity(
            self, Request(quantity, Direction.of(self.process.parameters, parameter, against))
        )

    def text(self, *quantities: str, document: bool = False) -> str:
        """The results, or only those named, to read. `document` adds the equations behind them."""
        shown = present(self._solution, quantities, document)
        return derivation_text(shown, None if quantities and not document else self.process)

    def latex(self, *quantities: str, document: bool = False) -> str:
        """The results, or only those named, as a fragment that needs amsmath only.

        With `document`, a whole worked derivation that pdflatex compiles.
        """
        shown = present(self._solution, quantities, document)
        return latex_document(shown, self.process) if document else fragment(shown)

    def json(self, *quantities: str, document: bool = False) -> str:
        """The model and the results, under their attribute names. `document` adds the equations."""
        return derivation_json(self._solution, quantities, document)

    def python(self) -> str:
        """The source of a stand-alone function, `formulas`, for λ*, Δ(Y_d) and the prediction."""
        return python_function(self._solution)

    def __reduce__(self) -> tuple[Any, ...]:
        # FLINT's objects do not pickle, so formulas are computed again when asked for.
        return Derivation, (self.process, self.form, self._solution.effort)

    def __repr__(self) -> str:
        names = ", ".join(self.process.parameters.symbols) or "no parameter"
        return f"<Derivation with {len(self.states):,} states, in {names}>"

    def _repr_latex_(self) -> str:
        return notebook.derivation_math(self._solution)


class Sensitivity:
    """An exact partial derivative, made by `Derivation.sensitivity`, in that derivation's form."""

    def __init__(self, derivation: Derivation, request: Request) -> None:
        self._derivation, self._request = derivation, request

    @cached_property
    def _derived(self) -> tuple[Definitions, sympy.Expr]:
        return self._derivation._solution.derivative(self._request.quantity, self._direction)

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
        return derivation_text(self._presentation())

    def latex(self) -> str:
        return fragment(self._presentation())

    def _presentation(self) -> Presentation:
        parameters, quantity = self._derivation.process.parameters, self._request.quantity
        return present_sensitivity(parameters, quantity, self._direction, *self._derived)

    def __repr__(self) -> str:
        return f"<Sensitivity of {self._request.quantity} to {self._direction.parameter}>"

    def _repr_latex_(self) -> str | None:
        is_small = notebook.is_small(self._derivation._solution)
        return notebook.formulas_math(self._presentation()) if is_small else None
