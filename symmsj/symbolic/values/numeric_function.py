"""A formula as a numeric function that broadcasts.

Arrays go through the elimination together, in floats that track their own loss of accuracy.
Any point that fails that test, or lies on an edge of the valid range, is redone on its own in
ball arithmetic, which also gives the error for a point that is out of range.
"""

import inspect
import keyword
import math
from typing import Any

import mpmath
import numpy as np
from flint import fmpq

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


class NumericFunction:
    def __init__(self, problem: Problem, request: Request, modules: str) -> None:
        check_choice("module", modules, ("numpy", "mpmath"))
        self._problem, self._request, self._modules = problem, request, modules
        extra = ["arrival_rate"] if request.row.needs_arrival_rate else []
        # For `help`, and for completion in a notebook.
        names = (n for n in [*extra, *problem.parameters.symbols] if not keyword.iskeyword(n))
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        self.__signature__ = inspect.Signature(keywords)

    def __call__(self, /, *positional: Any, **values: Any) -> Any:
        if positional:
            raise InvalidInputError(f"give the values by name, as in f{self.__signature__}")
        problem, request = self._problem, self._request
        parameters, arrival_rate = split_arrival_rate(request.quantity, values, problem.process)
        named = {problem.parameters.name_of(key): value for key, value in parameters.items()}
        if len(named) < len(parameters):
            raise InvalidInputError("a parameter is given twice; keep one spelling of it")
        if arrival_rate is not None:
            named[ARRIVAL_RATE.name] = arrival_rate
        shape, columns = broadcast(named)
        rows, count = (problem.graph.states if request.row.per_state else 1), math.prod(shape)
        results = np.empty((rows, count), dtype=float if self._modules == "numpy" else object)
        pending = np.ones(count, dtype=bool)
        if self._modules == "numpy" and count > 1:
            width = max(1, _FLOATS_IN_MEMORY // (problem.plan.steps + 8 * problem.graph.nodes))
            floats = {name: as_floats(name, column) for name, column in columns.items()}
            for start in range(0, count, width):
                part = slice(start, start + width)
                sliced = {name: column[part] for name, column in floats.items()}
                pending[part] = ~self._together(sliced, results[:, part])
        with progress("evaluating", int(pending.sum()), "points") as advance:
            for i in np.flatnonzero(pending):
                results[:, i] = self._alone({name: column[i] for name, column in columns.items()})
                advance(1)
        shaped = [row.reshape(shape) if shape else row.item() for row in results]
        return ByState(problem.process, shaped) if request.row.per_state else shaped[0]

    def _together(self, columns: dict[str, np.ndarray], results: np.ndarray) -> np.ndarray:
        """Fill `results`, and return where they can be trusted."""
        parameters, request = self._problem.parameters, self._request
        given = Evaluator({name: Tracked.exact(c) for name, c in columns.items()}, Tracked.constant)
        trusted = np.ones(results.shape[1], dtype=bool)
        with np.errstate(all="ignore"):
            completed = {name: given(f) for name, f in parameters.completion(columns).items()}
            evaluate = Evaluator(given.values | completed, Tracked.constant)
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
            is_delta = request.quantity.startswith("delta") and not request.direction
            is_stable = True if gap is None else gap.value > 0
            if gap is not None:
                trusted &= evaluate(ARRIVAL_RATE).value >= 0
                trusted &= is_stable | (request.direction is None)
            for row, value in zip(results, values, strict=True):
                row[:] = np.where(is_stable, value.value, np.inf)
                trusted &= value.is_accurate(_DELTA_FLOOR if is_delta else 0)
        return trusted

    def _alone(self, point: dict[str, Any]) -> list[Any]:
        exact = {name: exact_argument(value) for name, value in point.items()}
        solver = PointSolver(self._problem, self._request, exact)
        if self._modules == "numpy":
            return [math.inf if n is None else _to_float(n) for n in solver.rounded(53)]
        values = solver.rounded(mpmath.mp.prec)
        return [mpmath.inf if n is None else mpmath.mpf(int(n.p)) / int(n.q) for n in values]


def _to_float(number: fmpq) -> float:
    try:
        return int(number.p) / int(number.q)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
