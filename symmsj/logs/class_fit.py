"""Fit a workload to a job log."""

import math

import sympy

from symmsj.errors import InvalidInputError, check_choice
from symmsj.expressions.names import canonical_name
from symmsj.logs.moments import fit_duration, rounded
from symmsj.logs.readers import grouping
from symmsj.logs.readers.job_tally import Sums
from symmsj.logs.readers.log import Log
from symmsj.logs.trace_fit import ENOUGH_JOBS, ClassFit, TraceFit, variability_warnings
from symmsj.model.job_class import JobClass
from symmsj.model.workload import Workload


def fit_classes(
    log: Log, powers_of_two: bool, max_classes: int | None, moments: int, symbolic: list[str]
) -> TraceFit:
    groups = grouping.powers_of_two(log.by_need, log.servers) if powers_of_two else log.by_need
    groups = grouping.at_most(groups, max_classes or len(groups))
    classes = tuple(_class_fit(need, groups[need]) for need in sorted(groups))
    workload, values = _workload(log.servers, classes, moments, symbolic)
    work, grouped_work = (
        math.fsum(need * sums.time for need, sums in table.items())
        for table in (log.by_need, groups)
    )
    total = log.total
    span = total.last - total.first
    return TraceFit(
        workload,
        total.jobs,
        log.skipped,
        classes,
        (total.submissions - 1) / span * (total.jobs / total.submissions) if span > 0 else None,
        work / total.jobs,
        grouped_work / work - 1,
        values,
        (*log.warnings, *variability_warnings(classes, moments)),
    )


def _class_fit(need: int, sums: Sums) -> ClassFit:
    mean = sums.time / sums.jobs
    if mean < 1e-100:
        raise InvalidInputError(
            f"jobs of need {need} run for {mean:.3g} seconds; check the column of run times"
        )
    return ClassFit(need, sums.jobs, mean, max(sums.squares / sums.jobs / mean**2 - 1, 0.0))


def _workload(
    servers: int, classes: tuple[ClassFit, ...], moments: int, symbolic: list[str]
) -> tuple[Workload, dict[str, sympy.Expr]]:
    total = sum(c.jobs for c in classes)
    fitted = {
        "probabilities": {f"p_{c.need}": sympy.Rational(c.jobs, total) for c in classes},
        "rates": {f"mu_{c.need}": rounded(1 / c.mean) for c in classes},
    }
    everything = fitted["probabilities"] | fitted["rates"]
    values: dict[str, sympy.Expr] = {}
    for word in map(canonical_name, symbolic):
        check_choice("parameter", word, [*fitted, *everything])
        values |= fitted.get(word) or {word: everything[word]}
    # The classes whose probabilities stay numbers share what the symbolic ones leave.
    chosen = [name for name in fitted["probabilities"] if name in values]
    left, fitted_left = 1 - sum(map(sympy.Symbol, chosen)), 1 - sum(values[name] for name in chosen)
    job_classes = []
    for fit in classes:
        p, mu = f"p_{fit.need}", f"mu_{fit.need}"
        variability = fit.variability if moments == 2 and fit.jobs >= ENOUGH_JOBS else 1
        duration = fit_duration(sympy.Symbol(mu) if mu in values else everything[mu], variability)
        job_classes.append(
            JobClass(fit.need, p if p in values else everything[p] / fitted_left * left, duration)
        )
    return Workload(servers, job_classes), values
