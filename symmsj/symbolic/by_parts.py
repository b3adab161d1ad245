"""A derived quantity as a function that broadcasts, from such functions for λ* and Δ(Y_d)."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import numpy as np
import sympy

from symmsj.chains.build import own_rate
from symmsj.derived.statement import Statement, float_evaluator, to_arrival_rates
from symmsj.errors import InvalidInputError
from symmsj.model.conditions import SUM_TOLERANCE
from symmsj.model.expressions import ARRIVAL_RATE
from symmsj.progress import progress
from symmsj.symbolic.at_point import split_arrival_rate
from symmsj.symbolic.over_arrays import as_floats, broadcast, exact_argument

_BY_NAME = "give the values by name, as in f(p_1=0.5)"
Exact = Callable[[Mapping[Any, object]], list[sympy.Expr]]


def pointwise(
    solve: Callable[[dict[Any, Any]], Any], kind: type, /, *positional: Any, **values: Any
) -> Any:
    """Broadcast by taking one point at a time."""
    if positional:
        raise InvalidInputError(_BY_NAME)
    shape, columns = broadcast(values)
    results: np.ndarray = np.empty(math.prod(shape), dtype=kind)
    with progress("evaluating", len(results), "points") as advance:
        for i in range(len(results)):
            results[i] = solve({name: exact_argument(c[i]) for name, c in columns.items()})
            advance(1)
    return results.reshape(shape) if shape else results.item()


def rounded(exact: Exact, modules: str, point: Mapping[Any, object]) -> Any:
    (value,) = exact(point)
    if modules == "numpy":
        return float(value)
    return mpmath.mpf(value.p) / value.q if value.is_Rational else mpmath.mpf(float(value))


def by_parts(
    quantity: str,
    stated: Statement,
    solution: Any,
    solved: Mapping[str, Callable[..., Any]],
    exact: Exact,
    /,
    *positional: Any,
    **values: Any,
) -> Any:
    if positional:
        raise InvalidInputError(_BY_NAME)
    model, parameters = solution.model, solution.parameters
    given, rate = split_arrival_rate(quantity, values, model)
    parts = {name: function(**given) for name, function in solved.items()}
    shape, columns = broadcast({parameters.name_of(key): value for key, value in given.items()})
    known = float_evaluator({n: as_floats(n, c).reshape(shape) for n, c in columns.items()})
    with np.errstate(all="ignore"):
        point = {name: known(formula) for name, formula in parameters.completion(columns).items()}
        is_legal, known.values = True, point | known.values
        for constraint in parameters.constraints:
            is_legal = is_legal & (abs(known(constraint.total) - 1) < float(SUM_TOLERANCE) / 2)
        for condition in parameters.conditions:
            is_legal = is_legal & condition.holds(known(condition.expression))
    if rate is not None:
        rate_shape, rates = broadcast({"arrival_rate": rate})
        floats = as_floats("arrival_rate", rates["arrival_rate"]).reshape(rate_shape)
        point[ARRIVAL_RATE.name] = to_arrival_rates(floats)
    elif any(part.has(ARRIVAL_RATE) for part in stated.parts):
        point[ARRIVAL_RATE.name] = known(own_rate(model))
    shape, columns = broadcast(given if rate is None else given | {"arrival_rate": rate})
    results = np.where(is_legal, stated.in_floats(point, parts.__getitem__), np.nan)
    results = np.array(np.broadcast_to(results, shape)).ravel()
    # A point that is out of range is refused here. On an edge a part can be 0/0, yet have a limit.
    for i in np.flatnonzero(np.isnan(results)):
        results[i] = rounded(exact, "numpy", {name: c[i] for name, c in columns.items()})
    return results.reshape(shape) if shape else results.item()
