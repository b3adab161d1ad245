"""A formula as a numeric function that broadcasts.

Arrays go through the elimination together, in floats that track their own loss of accuracy.
Any point that fails that test, or lies on an edge of the valid range, is redone on its own in
ball arithmetic, which also gives the error for a point that is out of range.
"""

import inspect
import keyword
import math
from collections.abc import Iterable
from typing import Any

import mpmath
import numpy as np

from symmsj.chains.build import own_rate
from symmsj.chains.process import ByState
from symmsj.errors import InvalidInputError, check_choice
from symmsj.expressions.evaluator import Evaluator
from symmsj.model.conditions import SUM_TOLERANCE
from symmsj.model.parameters import ARRIVAL_RATE
from symmsj.progress import progress
from symmsj.results.broadcasting import as_floats, broadcast, exact_argument, split_arrival_rate
from symmsj.symbolic.algebra.problem import Problem, Request
from symmsj.symbolic.algebra.tracked_floats import Tracked
from symmsj.symbolic.values.point_solver import PointSolver

# Floats held at once while a slice of the points is solved.
_FLOATS_IN_MEMORY = 10_000_000
# Δ is a count of jobs that is added to 1, so digits far below 1 do not matter.
_DELTA_FLOOR = 0.01


def signature(names: Iterable[str]) -> inspect.Signature:
    """Keyword arguments, for `help` and for completion in a notebook."""
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature(
        [inspect.Parameter(n, kind) for n in names if not keyword.iskeyword(n)]
    )


class NumericFunction:
    def __init__(self, problem: Problem, request: Request, modules: str) -> None:
        check_choice("module", modules, ("numpy", "mpmath"))
        self._problem, self._request, self._modules = problem, request, modules
        extra = ["arrival_rate"] if request.row.needs_arrival_rate else []
        self.__signature__ = signature([*extra, *problem.parameters.symbols])

    def __call__(self, /, *positional: Any, **values: Any) -> Any:
        if positional:
            raise InvalidInputError(f"give the values by name, as in f{self.__signature__}")
        parameters, arrival_rate = split_arrival_rate(
            self._request.quantity, values, self._problem.process
        )
        named = {self._problem.parameters.name_of(key): value for key, value in parameters.items()}
        if len(named) < len(parameters):
            raise InvalidInputError("a parameter is given twice; keep one spelling of it")
        if arrival_rate is not None:
            named[ARRIVAL_RATE.name] = arrival_rate
        shape, columns = broadcast(named)
        is_per_state = self._request.row.per_state
        rows, count = (self._problem.graph.states if is_per_state else 1), math.prod(shape)
        results = np.empty((rows, count), dtype=float if self._modules == "numpy" else object)
        pending = np.ones(count, dtype=bool)
        if self._modules == "numpy" and count > 1:
            width = max(
                1, _FLOATS_IN_MEMORY // (self._problem.plan.steps + 8 * self._problem.graph.nodes)
            )
            floats = {name: as_floats(name, column) for name, column in columns.items()}
            for start in range(0, count, width):
                part = slice(start, start + width)
                pending[part] = ~self._together(
                    {n: c[part] for n, c in floats.items()}, results[:, part]
                )
        with progress("evaluating", int(pending.sum()), "points") as advance:
            for i in np.flatnonzero(pending):
                results[:, i] = self._alone({name: column[i] for name, column in columns.items()})
                advance(1)
        shaped = [row.reshape(shape) if shape else row.item() for row in results]
        return ByState(self._problem.process, shaped) if is_per_state else shaped[0]

    def _together(self, columns: dict[str, np.ndarray], results: np.ndarray) -> np.ndarray:
        """Fill `results`, and return where they can be trusted."""
        parameters, request = self._problem.parameters, self._request
        given = Evaluator({name: Tracked.exact(c) for name, c in columns.items()}, Tracked.constant)
        trusted = np.ones(results.shape[1], dtype=bool)
        with np.errstate(all="ignore"):
            formulas = parameters.completion(columns)
            evaluate = Evaluator(
                given.values | {n: given(f) for n, f in formulas.items()}, Tracked.constant
            )
            as_given = Evaluator(evaluate.values | given.values, Tracked.constant)
            for constraint in parameters.constraints:
                trusted &= abs(as_given(constraint.total).value - 1) < float(SUM_TOLERANCE) / 2
            for condition in parameters.conditions:
                value = evaluate(condition.expression)
                trusted &= condition.holds(value.value) & value.is_accurate()
            if request.row.needs_arrival_rate and ARRIVAL_RATE.name not in columns:
                own = own_rate(self._problem.process)
                evaluate.values[ARRIVAL_RATE.name], request = evaluate(own), request.following(own)
            values, gap = self._problem.solve(request, evaluate)
            floor = (
                _DELTA_FLOOR
                if request.quantity.startswith("delta") and not request.direction
                else 0
            )
            if gap is not None:
                trusted &= (evaluate(ARRIVAL_RATE).value >= 0) & (
                    (gap.value > 0) | (request.direction is None)
                )
            for row, value in zip(results, values, strict=True):
                row[:] = (
                    value.value if gap is None else np.where(gap.value > 0, value.value, np.inf)
                )
                trusted &= value.is_accurate(floor)
        return trusted

    def _alone(self, point: dict[str, Any]) -> list[Any]:
        solver = PointSolver(
            self._problem, self._request, {n: exact_argument(v) for n, v in point.items()}
        )
        if self._modules == "numpy":
            return solver.rounded(53, _to_float, math.inf)
        return solver.rounded(
            mpmath.mp.prec, lambda top, bottom: mpmath.mpf(top) / bottom, mpmath.inf
        )


def _to_float(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf
