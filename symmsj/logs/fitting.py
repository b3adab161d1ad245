"""Fit a workload to a job log, and see whether it could keep up with that log."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from symmsj.errors import InvalidInputError, located
from symmsj.expressions.conversion import to_whole_number
from symmsj.files.reading import FilePath, check_path
from symmsj.logs.bursts import fit_bursts
from symmsj.logs.class_fit import fit_classes
from symmsj.logs.fcfs_queue import busy_servers
from symmsj.logs.fit_check import check_fit
from symmsj.logs.readers.log import optional_count, read_log, words
from symmsj.logs.replay import needs_submissions
from symmsj.logs.trace_fit import TraceFit
from symmsj.logs.waits import Figure
from symmsj.simulation.runs import to_seed
from symmsj.simulation.statistics import Estimate

# The run that finds λ* takes from a few milliseconds to half a second, or longer on a huge machine.
_FEWEST_JOBS, _MOST_JOBS = 4_096, 530_000
_MOST_IN_SERVICE = 50_000
_PRECISION = 0.02


def fit_trace(
    path: FilePath,
    servers: int | None = None,
    *,
    powers_of_two: bool = False,
    max_classes: int | None = None,
    nodes: bool = False,
    gpus: bool = False,
    cpus_per_node: int | None = None,
    moments: int = 1,
    symbolic: Iterable[str] | str = (),
    fields: Iterable[str] | str | None = None,
    bursts: bool = False,
    check: bool = False,
    seed: int | None = 0,
) -> TraceFit:
    """Read a Standard Workload Format log or sacct output, plain or gzip, as a workload.

    By default each need becomes one exponential class, and arrivals are Poisson. `check` compares
    the model's mean wait with the log's. docs/traces.md explains the options.
    """
    if to_whole_number(moments, "moments") > 2:
        raise InvalidInputError(f"moments is {moments}; give 1 or 2")
    max_classes = optional_count(max_classes, "max_classes")
    for_threshold, for_check = np.random.default_rng(to_seed(seed)).spawn(2)
    with located(check_path(path)):
        log = read_log(path, servers, nodes, cpus_per_node, fields, bursts or check, gpus)
        fit = fit_classes(log, powers_of_two, max_classes, int(moments), words(symbolic))
        if bursts or check:
            needs_submissions(log, "--check" if check else "--bursts", over_time=True)
        if bursts:
            fit = _with_bursts(fit, log.jobs[:, 0])
        if fit.arrival_rate:
            fit = _with_threshold(fit, fit.arrival_rate, for_threshold)
        return replace(fit, check=check_fit(log, fit, for_check)) if check else fit


def _with_bursts(fit: TraceFit, submitted: np.ndarray) -> TraceFit:
    if arrivals := fit_bursts(submitted):
        return replace(fit, workload=fit.workload.replace(arrivals=arrivals))
    warning = "the log shows no bursts beyond chance, so arrivals stay Poisson"
    return replace(fit, warnings=(*fit.warnings, warning))


def _with_threshold(fit: TraceFit, rate: float, generator: np.random.Generator) -> TraceFit:
    threshold = _threshold(fit, rate, generator)
    fit = replace(fit, threshold=threshold)
    if rate < threshold.bounds[0]:
        return fit
    verdict = (
        "is at or past λ*, so the model's queue grows without end"
        if rate >= threshold.mean
        else "may be past λ*, so the model may be unstable"
    )
    reasons = (
        "the jobs bring more work than the servers can do, so -k is likely too small"
        if (fit.offered_load or 0) >= 1
        else "likely -k is wrong, or the real scheduler backfills, which FCFS does not"
    )
    if fit.work_change > 0.01:
        reasons += f"; grouping also added {fit.work_change:.0%} to the work"
    return replace(fit, warnings=(*fit.warnings, f"the observed rate {verdict}; {reasons}"))


def _threshold(fit: TraceFit, rate: float, generator: np.random.Generator) -> Figure:
    servers = fit.servers
    jobs, needs, means = np.array([(c.jobs, c.need, c.mean) for c in fit.classes]).T
    work = np.average(needs * means, weights=jobs)
    # While a job waits, fewer servers than it needs are idle.
    least = max(servers - needs.max() + 1, needs.min())
    # The run must turn the servers over many times, and meet the rare jobs that bring much work.
    in_service = servers * np.average(means, weights=jobs) / work
    rarity = np.average((needs * means / work) ** 2, weights=jobs)
    wanted = max(_FEWEST_JOBS, 200 * in_service, 200 * rarity)

    def is_enough(busy: Estimate) -> bool:
        low, high = busy.interval
        return high - low < 2 * _PRECISION * busy.mean and not low < rate * work < high

    if least >= (1 - _PRECISION) * servers:
        busy = Estimate((least + servers) / 2, (least, servers))
    elif in_service > _MOST_IN_SERVICE:
        busy = Estimate(servers, (least, servers))
    else:
        model, most = fit.workload.subs(fit.values), max(_MOST_JOBS, 40 * in_service)
        busy = busy_servers(model, generator, (wanted, most), is_enough)
    mean, low, high = (np.clip([busy.mean, *busy.interval], least, servers) / work).tolist()
    return Figure(mean, None if least == servers else (low, high))
