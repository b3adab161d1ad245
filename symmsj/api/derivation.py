"""The formulas of one chain, and the choice of the form that people read."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import sympy

from symmsj import limits
from symmsj.api.formulas import Formulas
from symmsj.api.sensitivity import Sensitivity
from symmsj.chains.process import ServiceProcess
from symmsj.errors import (
    ComputationError,
    FormulaTooLargeError,
    InvalidInputError,
    LimitError,
    Note,
    without_remedy,
)
from symmsj.export.latex import notebook
from symmsj.expressions.conversion import Value
from symmsj.results import equations
from symmsj.results.direction import Direction
from symmsj.results.passages import written_out
from symmsj.results.quantities import QUANTITIES, SINGLE, quantity_named
from symmsj.results.solution import Solution
from symmsj.symbolic.algebra.problem import Problem
from symmsj.symbolic.forms.chain_solution import ChainSolution
from symmsj.symbolic.forms.choice import FORMS

TOLERANCE = 0.001
# People read the decimal form in place of an exact one whose integers pass this many digits.
LONGEST_INTEGER = 12
# With several symbols, longer steps than these are no easier to read once they are rounded.
_MOST_ROUNDED_STEPS = 1_000


class Derivation(Formulas):
    """The formulas of one model, made by `derive`. Exact ones are computed when first asked for.

    A quantity holds only on `constraints`, and may be written over `definitions`. So do not give it
    to sympy's diff, subs or limit; give them `expression(quantity)`.
    """

    def __init__(
        self,
        process: ServiceProcess,
        form: str | None,
        effort: int = 1,
        tolerance: Value = TOLERANCE,
        ranges: Mapping[Any, tuple[Value, Value]] | None = None,
    ) -> None:
        self.process, self._problem, self._accuracy = process, Problem(process), (tolerance, ranges)
        # Whoever raises the effort wants the fraction, to read as well.
        self._asked = form or ("fraction" if effort > 1 else None), effort
        self._made_from: tuple[Any, ...] = (process, *self._asked, *self._accuracy)
        if form == "decimal":
            self._solution = self._decimal()
            return
        if form or len(process.parameters.free) != 1:
            _ = self._problem.plan
        self._solution = _announced(FORMS[form or "fraction"](self._problem, effort))

    def _decimal(self) -> Solution:
        # Imported late, since the float solver is slow to load.
        from symmsj.decimal_form.decimal_solution import DecimalSolution

        return DecimalSolution(self.process, *self._accuracy)

    @property
    def error(self) -> float:
        """The largest relative error that was found in λ* and 1 + Δ(Y_d); 0 in an exact form."""
        return self._solution.error

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Where the decimal form holds: two ends for each free symbol. An exact form has none."""
        return dict(self._solution.ranges)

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
        if self.form == "decimal":
            raise InvalidInputError(
                "the decimal form's error does not bound that of its derivative; name an exact form"
            )
        if (
            quantity_named(quantity, SINGLE).source == "derived"
            and not self._solution.statement(quantity).is_rational
        ):
            raise InvalidInputError(
                f"{quantity} is not a rational function; take a difference of its values, or use "
                "sympy's diff if it has an expression"
            )
        direction = Direction.of(self._solution.parameters, parameter, against)
        return Sensitivity(self, quantity, direction.parameter, direction.speeds)

    @cached_property
    def _readable(self) -> Solution:
        form, effort = self._asked
        if form:
            return self._solution
        if self._accuracy != (TOLERANCE, None):
            return self._decimal()
        try:
            _ = self._problem.plan
        except LimitError:
            return self._decimal()
        exact = FORMS["auto"](self._problem, effort)
        if _is_a_wall(exact):
            try:
                return self._decimal()
            except (LimitError, ComputationError) as refusal:
                warnings.warn(f"{refusal}. The exact formulas follow", Note, stacklevel=4)
        return _announced(exact)

    def _for(self, quantities: Iterable[str]) -> Solution:
        # No program of an earlier release reads these, so they are free to take the shortest form.
        form, effort = self._asked
        is_free = not form and any(quantity_named(q, QUANTITIES).on_request for q in quantities)
        return _announced(FORMS["auto"](self._problem, effort)) if is_free else self._solution

    @cached_property
    def _fraction(self) -> Solution:
        if self.form in ("fraction", "decimal", "family"):
            return self._solution
        return FORMS["fraction"](self._problem, self._asked[1])

    def _whole(self, quantity: str) -> list[sympy.Expr]:
        try:
            solution = self._fraction
            return [written_out(f, solution.definitions) for f in solution.formulas(quantity)]
        except FormulaTooLargeError as refusal:
            raise FormulaTooLargeError(
                f"{without_remedy(refusal)}, so there is no one expression; fix some "
                "parameters, or use sensitivity for derivatives and evaluate for values"
            ) from None

    def __repr__(self) -> str:
        names = ", ".join(self.process.parameters.symbols) or "no parameter"
        return f"<Derivation with {len(self.states):,} states, in {names}>"

    def _repr_latex_(self) -> str:
        may_fit = self._asked[0] is None and len(self.process.parameters.free) < 2
        is_small = len(self.states) <= limits.WORKED_STATES
        if self.form == "decimal" or (is_small and (may_fit or self._solution.is_quick)):
            return notebook.result_math(self._readable)
        return notebook.summary(self._solution)


def _announced(solution: ChainSolution) -> ChainSolution:
    if solution.remark:
        warnings.warn(solution.remark, Note, stacklevel=4)
    return solution


def _is_a_wall(exact: ChainSolution) -> bool:
    if exact.form == "steps":
        if len(exact.parameters.free) < 2:
            return True
        if exact.problem.plan.steps > _MOST_ROUNDED_STEPS:
            return False
    definitions, formulas = exact.as_printed()
    numbers = sympy.Tuple(*formulas, *(f for _, f in definitions)).atoms(sympy.Rational)
    return any(max(abs(number.p), number.q) >= 10**LONGEST_INTEGER for number in numbers)
