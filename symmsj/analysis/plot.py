"""Choose and compute the numbers that a plot shows."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from symmsj.analysis.assessor import Assessor
from symmsj.chains.build import Model
from symmsj.errors import InvalidInputError, SymmsjWarning, check_choice
from symmsj.export.axes import Points, draw_against_load, draw_delta, prepared
from symmsj.expressions.conversion import Value, to_list, to_positive_float
from symmsj.numeric.saturated import solve_numeric
from symmsj.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("response", "error", "delta")
_SIMULATED_POINTS = 8


def plot(
    models: Model | Mapping[str, Model],
    kind: str = "response",
    *,
    loads: Iterable[Value] | None = None,
    simulate: bool = False,
    jobs: int | None = None,
    seed: int | None = None,
    axes: Any = None,
    against: str = "load",
) -> "Figure":
    """Draw one model, or several by name, and return the matplotlib figure.

    "response" is the predicted, the approximate and the true mean response time, with the band
    between the bounds under plain FCFS. "error" is the relative error of the first two, and "delta"
    is Δ by state. `simulate` adds simulated points with their 95% intervals; they are also drawn
    wherever the exact method does not fit.
    `against="arrival_rate"` compares models whose λ* differ.

    >>> from symmsj import JobClass, Workload
    >>> plot(Workload(2, [JobClass(1, 1, "Exp(1)")]), loads=[0.5, 0.9]).axes[0].get_yscale()
    'log'
    """
    check_choice("kind of plot", kind, KINDS)
    check_choice("axis", against, ("load", "arrival_rate"))
    named = dict(models) if isinstance(models, Mapping) else {"": models}
    if not named or (kind == "delta" and len(named) > 1):
        raise InvalidInputError(f"{len(named)} models cannot be drawn as {kind}; give one")
    axes = prepared(axes)
    if kind == "delta":
        solved = solve_numeric(*named.values())
        draw_delta(axes, solved.delta, solved.delta_departure)
        return axes.figure
    grid = (
        np.linspace(0.02, 0.98, 49)
        if loads is None
        else sorted(to_positive_float(x, "a load") for x in to_list(loads, "loads"))
    )
    if not len(grid):
        raise InvalidInputError("loads is empty; give one or more")
    series = {name: _points(m, list(grid), simulate, jobs, seed) for name, m in named.items()}
    draw_against_load(axes, kind, series, against)
    return axes.figure


def _points(
    model: Model, loads: list[float], simulate: bool, jobs: int | None, seed: int | None
) -> tuple[Points, Points]:
    assessor = Assessor(model, "auto", jobs, seed)
    tasks = [(assessor, load) for load in loads] if assessor.queue else []
    exact_count = len(tasks)
    if not assessor.queue or simulate:
        assessor = Assessor(model, "simulate", jobs, seed) if assessor.queue else assessor
        places = np.linspace(0, len(loads) - 1, _SIMULATED_POINTS).round().astype(int)
        tasks += [(assessor, loads[i]) for i in dict.fromkeys(places)]
    points = []
    with progress("plotting", len(tasks), "loads") as advance:
        for solver, load in tasks:
            points.append(solver.figures(load=load))
            advance(1)
    for note in dict.fromkeys(assessor.warnings):
        warnings.warn(f"at some load, {note}", SymmsjWarning, stacklevel=3)
    return points[:exact_count], points[exact_count:]
