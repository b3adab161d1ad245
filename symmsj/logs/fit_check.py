"""Go from a log's own jobs to its fitted model, one assumption at a time, and compare the waits."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from symmsj.errors import counted
from symmsj.logs.fcfs_queue import mean_wait
from symmsj.logs.readers.log import Log
from symmsj.logs.replay import replayed_wait
from symmsj.logs.trace_fit import TraceFit
from symmsj.logs.waits import Figure, FitCheck
from symmsj.model.workload import Workload
from symmsj.progress import progress
from symmsj.simulation.statistics import Estimate

# A random row stops at this relative half-width, or at about this many jobs: a second's work.
_PRECISION = 0.05
_JOBS = 1_100_000
_FEWEST_SHUFFLES, _USUAL_SHUFFLES, _MOST_SHUFFLES = 5, 40, 1_000
# A smaller change of the wait is not worth a remark.
_NOTABLE = 1.25
_MANY_JOBS = 100


def check_fit(log: Log, fit: TraceFit, generator: np.random.Generator) -> FitCheck:
    submitted, needs, times = log.jobs.T
    rate, jobs = fit.arrival_rate or 0.0, len(times)
    # A wait far shorter than the jobs themselves need not be known closely.
    negligible = 1e-3 * float(times.mean())

    def is_enough(wait: Estimate) -> bool:
        return wait.interval[1] - wait.mean <= _PRECISION * max(wait.mean, negligible)

    with progress("checking", None, "jobs") as advance:

        def shuffled(arrivals: np.ndarray) -> float:
            advance(jobs)
            order = generator.permutation(jobs)
            return replayed_wait(log.servers, arrivals, needs[order], times[order])

        def model_wait(model: Workload) -> Figure:
            if fit.threshold and rate >= fit.threshold.mean:
                return Figure(math.inf)
            # The modes can be as slow as the log is long, so a run is many logs long.
            lengths = max(16 * jobs, _JOBS // 32), max(8 * jobs, _JOBS)
            wait, is_settled = mean_wait(model, rate, generator, lengths, is_enough, advance)
            low, high = wait.interval
            is_stable = fit.threshold is None or rate < fit.threshold.bounds[0]
            high = high if is_settled and is_stable else math.inf
            return Figure(wait.mean, (max(low, 0.0), high))

        as_it_is = replayed_wait(log.servers, submitted, needs, times)
        mixed, mixed_runs = _repeated(lambda: shuffled(submitted), jobs, is_enough)
        # Given their number, Poisson arrivals fall uniformly.
        span = submitted[-1] - submitted[0]
        poisson, poisson_runs = _repeated(
            lambda: shuffled(np.sort(generator.uniform(0, span, jobs))), jobs, is_enough
        )
        workload = fit.workload.subs(fit.values)
        model = model_wait(workload.replace(arrivals=None))
        bursty = model_wait(workload) if workload.arrivals else None

    recorded = log.total.waited / log.total.waits if log.total.waits else None
    chance = min(mixed.mean, poisson.mean)
    hardly_waits = chance > 10 * negligible and max(as_it_is, recorded or 0) < chance / 50
    if hardly_waits and jobs >= _MANY_JOBS:
        verdict = (
            "The log's own jobs hardly wait, though shuffled they would. Its times of submission "
            "look like times of starting, so it cannot show how long jobs waited."
        )
    else:
        steps = {
            "independent jobs": (as_it_is, mixed, mixed_runs),
            "Poisson arrivals": (mixed.mean, poisson, poisson_runs),
        }
        verdict = _verdict(steps, poisson, model, negligible, bursty is not None)
        if bursty and bursty.mean < math.inf and as_it_is > negligible:
            ratio = bursty.mean / as_it_is
            verdict += f" With bursts, the model waits {ratio:,.2f} times as long as the log."
    if jobs < _MANY_JOBS:
        verdict += f" But {counted(jobs, 'job')} are too few to trust any of this."
    return FitCheck(recorded, Figure(as_it_is), mixed, poisson, model, bursty, verdict)


def _repeated(
    run: Callable[[], float], jobs: int, is_enough: Callable[[Estimate], bool]
) -> tuple[Figure, list[float]]:
    most = min(max(_JOBS // jobs, _FEWEST_SHUFFLES), _MOST_SHUFFLES)
    waits: list[float] = []
    while True:
        waits += [run() for _ in range(min(_USUAL_SHUFFLES, most - len(waits)))]
        mean, error = float(np.mean(waits)), np.std(waits, ddof=1) / math.sqrt(len(waits))
        half = float(special.stdtrit(len(waits) - 1, 0.975) * error)
        interval = max(mean - half, 0.0), mean + half
        if len(waits) >= most or is_enough(Estimate(mean, interval)):
            return Figure(mean, interval), waits


def _verdict(
    shuffles: dict[str, tuple[float, Figure, list[float]]],
    poisson: Figure,
    model: Figure,
    negligible: float,
    has_bursts: bool,
) -> str:
    """The step that moves the wait by the largest factor, of those that chance does not explain."""
    if model.mean == math.inf:
        return (
            "The model is unstable at the observed rate, which matters most. "
            "The other waits are finite only because the log ends."
        )
    # The log is a single run, so it is judged against the spread of single runs.
    steps = {
        name: (before, after.mean)
        for name, (before, after, runs) in shuffles.items()
        if not np.quantile(runs, 0.01) <= before <= np.quantile(runs, 0.99)
    }
    if model.bounds[0] > poisson.bounds[1] or model.bounds[1] < poisson.bounds[0]:
        steps["the fitted classes, in the long run,"] = poisson.mean, model.mean
    factors = {
        name: max(after, negligible) / max(before, negligible)
        for name, (before, after) in steps.items()
    }
    name = max(factors, key=lambda name: abs(math.log(factors[name])), default=None)
    if name is None or 1 / _NOTABLE < factors[name] < _NOTABLE:
        return "No assumption moves the wait by much more than chance would."
    factor = factors[name]
    verb, size = ("multiplies", factor) if factor > 1 else ("divides", 1 / factor)
    change = f"{verb} the wait by {size:,.1f}"
    if name == "Poisson arrivals" and factor < 1:
        hint = "" if has_bursts else " Try --bursts."
        return f"Bursts matter most: assuming {name} {change}.{hint}"
    subject = {
        "independent jobs": "The order of the jobs matters",
        "Poisson arrivals": "The even spacing of arrivals matters",
    }.get(name, "The model of the jobs matters")
    return f"{subject} most: assuming {name} {change}."
