"""Simulated estimates: of the mean response time, and of λ* and Δ(Y_d)."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from symmsj import limits
from symmsj.errors import InvalidInputError, SymmsjWarning
from symmsj.model.expressions import Value, to_float, to_positive_float, to_whole_number
from symmsj.model.workload import Workload
from symmsj.progress import progress
from symmsj.simulation import statistics
from symmsj.simulation.arrivals import Modes
from symmsj.simulation.general import GeneralRun
from symmsj.simulation.statistics import BATCHES, Estimate
from symmsj.simulation.tables import draws_of

# By default a run takes a few seconds, compiled or not.
_DEFAULT_JOBS = {True: 20_000_000, False: 200_000}
# A mean needs few batches. A variance gains from every batch that is long enough.
_MOST_RECORDED_BATCHES = {"open": 1024, "saturated": 2**16}
# Control returns to Python this often, for Ctrl-C and the progress bar.
_JOBS_PER_CALL = 1_000_000
_TOO_SHORT = "the run is too short to trust; raise jobs"


@dataclass(frozen=True)
class Simulation(Estimate):
    """The simulated mean response time."""

    jobs: int
    """How many were measured in all, after the warm-up."""
    seed: int = field(repr=False)
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class SaturatedSimulation:
    """The simulated λ* and Δ(Y_d)."""

    threshold: Estimate
    delta_departure: Estimate
    jobs: int
    seed: int = field(repr=False)
    warnings: tuple[str, ...]


def simulate(
    workload: Workload,
    arrival_rate: Value,
    jobs: int | None = None,
    seed: int | None = None,
    *,
    replications: int = 1,
    executor: Executor | None = None,
) -> Simulation:
    """Estimate the mean response time from `jobs` jobs in each replication, after a warm-up.

    A seed gives the same numbers with any executor. Without one, a fresh seed is drawn and kept.

    >>> from symmsj import JobClass
    >>> run = simulate(Workload(1, [JobClass(1, 1, "Exp(1)")]), 0.5, jobs=10**6, seed=1)
    >>> run.interval[0] < 2 < run.interval[1]
    True
    """
    result = run_open(workload, arrival_rate, jobs, seed, replications, executor)
    _warn(result.warnings)
    return result


def simulate_saturated(
    workload: Workload,
    jobs: int | None = None,
    seed: int | None = None,
    *,
    replications: int = 1,
    executor: Executor | None = None,
) -> SaturatedSimulation:
    """Estimate λ* and Δ(Y_d) with no chain: 1 + 2Δ(Y_d) is the dispersion of the completions.

    >>> from symmsj import JobClass
    >>> run = simulate_saturated(Workload(3, [JobClass(1, 1, "Exp(1)")]), jobs=10**6, seed=1)
    >>> round(run.threshold.mean, 1)
    3.0
    """
    result = run_saturated(workload, jobs, seed, replications, executor)
    _warn(result.warnings)
    return result


def run_open(
    workload: Workload,
    arrival_rate: Value,
    jobs: int | None,
    seed: int | None,
    replications: int = 1,
    executor: Executor | None = None,
) -> Simulation:
    """`simulate`, with its warnings only in the result."""
    rate = to_positive_float(arrival_rate, "the arrival rate")
    record, size, seed = _replicate(workload, rate, jobs, seed, replications, executor)
    times, gaps, prompt = record
    estimate, notes = statistics.estimate_mean(times), []
    low, high = estimate.interval
    if not prompt[:, prompt.shape[1] // 2 :].any(axis=1).all():
        notes.append(
            "the queue never cleared in the second half of the run, so it is unstable or the run "
            "is far too short; lower the arrival rate or raise jobs"
        )
        high = math.inf
    elif (
        statistics.correlation(times, 4 * BATCHES) > 0.3
        or high - low > 0.2 * estimate.mean
        or size * gaps[0].sum() / BATCHES < _memory(workload)
    ):
        notes.append(_TOO_SHORT)
    return Simulation(estimate.mean, (max(low, 0.0), high), size * times.size, seed, tuple(notes))


def run_saturated(
    workload: Workload,
    jobs: int | None,
    seed: int | None,
    replications: int = 1,
    executor: Executor | None = None,
) -> SaturatedSimulation:
    """`simulate_saturated`, with its warnings only in the result."""
    if isinstance(workload, Workload) and workload.arrivals:
        workload = workload.replace(arrivals=None)
    record, size, seed = _replicate(workload, math.inf, jobs, seed, replications, executor)
    gaps = record[1]
    if not statistics.merged(gaps, BATCHES).all():
        raise InvalidInputError("the run ended before the servers had filled; raise jobs")
    gap = statistics.estimate_mean(gaps)
    dispersion, is_settled = statistics.estimate_dispersion(gaps, size, _memory(workload))
    shortest, longest = gap.interval
    threshold = Estimate(1 / gap.mean, (1 / longest, 1 / shortest if shortest > 0 else math.inf))
    low, delta, high = (
        (max(x, 0.0) - 1) / 2
        for x in (dispersion.interval[0], dispersion.mean, dispersion.interval[1])
    )
    notes = () if is_settled and longest - shortest < 0.1 * gap.mean else (_TOO_SHORT,)
    return SaturatedSimulation(
        threshold, Estimate(delta, (low, high)), size * gaps.size, seed, notes
    )


def to_seed(seed: object) -> int:
    return (
        int(np.random.default_rng().integers(2**32))
        if seed is None
        else to_whole_number(seed, "the seed", 0)
    )


def _replicate(
    workload: Workload,
    rate: float,
    jobs: int | None,
    seed: int | None,
    replications: int,
    executor: Executor | None,
) -> tuple[np.ndarray, int, int]:
    """Means for each job, as [measure, replication, batch]; the jobs in a batch; and the seed."""
    if not isinstance(workload, Workload):
        raise InvalidInputError(
            "only a Workload has jobs to simulate; for a ServiceProcess use exact_response_time"
        )
    workload.parameters.check_none_left()
    if jobs is None:
        jobs = _DEFAULT_JOBS[workload.is_plain_fcfs]
    jobs = to_whole_number(jobs, "jobs", 8 * BATCHES, limits.SIMULATED_JOBS)
    count = to_whole_number(replications, "replications", 1, limits.REPLICATIONS)
    seed = to_seed(seed)
    # A power of two, to merge in halves, and small enough that rounding adds few jobs.
    most = _MOST_RECORDED_BATCHES["saturated" if rate == math.inf else "open"]
    batches = min(max(2 ** int(0.6 * math.log2(jobs)), 8 * BATCHES), most)
    size = math.ceil(jobs / batches)
    run = partial(_run, workload.subs(), rate, batches, size)
    records = []
    with progress("replications", count, "runs") as advance:
        for record in (executor.map if executor else map)(
            run, np.random.SeedSequence(seed).spawn(count)
        ):
            records.append(record)
            advance(1)
    return np.stack(records, axis=1), size, seed


def _run(
    workload: Workload, rate: float, batches: int, size: int, seed: np.random.SeedSequence
) -> np.ndarray:
    run, warm_up = _simulator(workload)(workload, rate, seed), batches // 16
    totals = np.zeros((warm_up + batches, 3))
    with progress("simulating", len(totals) * size, "jobs") as advance:
        for row in totals:
            for done in range(0, size, _JOBS_PER_CALL):
                jobs = min(_JOBS_PER_CALL, size - done)
                row += run.advance(jobs)
                advance(jobs)
    return totals[warm_up:].T / size


def _memory(workload: Workload) -> float:
    """A time that a batch must outlast. Rare long jobs can hide from a test of correlation."""
    workload = workload.subs()
    changes = (sum(to_float(rate) for _, rate in row) for row in workload.cluster.mode_changes)
    bursts = Modes(workload.arrivals).memory if workload.arrivals else 0.0
    return 5 * max([bursts, *draws_of(workload).mean, *(1 / rate for rate in changes if rate)])


def _simulator(workload: Workload) -> Any:
    if not workload.is_plain_fcfs:
        return GeneralRun
    # Imported late, since it needs numba.
    from symmsj.simulation.compiled import CompiledRun

    return CompiledRun


def _warn(notes: tuple[str, ...]) -> None:
    for note in notes:
        warnings.warn(note, SymmsjWarning, stacklevel=3)
