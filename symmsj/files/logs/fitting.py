"""Fit a workload to a job log."""

import itertools
import math
import re
from collections.abc import Iterable
from functools import reduce

import sympy

from symmsj import limits
from symmsj.errors import InvalidInputError, check_choice, counted, located, shown
from symmsj.files.logs import grouping
from symmsj.files.logs.moments import fit_duration, rounded
from symmsj.files.logs.result import ENOUGH_JOBS, ClassFit, TraceFit, variability_warnings
from symmsj.files.logs.sacct import header_fields, read_sacct
from symmsj.files.logs.swf import read_swf
from symmsj.files.logs.tally import MALFORMED, Sums, Tally
from symmsj.files.reading import FilePath, Lines, check_path, key_of, numbered_lines
from symmsj.model.expressions import to_list, to_whole_number
from symmsj.model.job_class import JobClass
from symmsj.model.names import canonical_name
from symmsj.model.workload import Workload
from symmsj.progress import progress

_LINES_BEFORE_HEADER = 50


def fit_trace(
    path: FilePath,
    servers: int | None = None,
    *,
    powers_of_two: bool = False,
    max_classes: int | None = None,
    nodes: bool = False,
    cpus_per_node: int | None = None,
    moments: int = 1,
    symbolic: Iterable[str] | str = (),
    fields: Iterable[str] | str | None = None,
) -> TraceFit:
    """Read a Standard Workload Format log or `sacct -P` output, plain or gzip, as a workload.

    By default each need becomes one exponential class. docs/traces.md explains the options.
    """
    if to_whole_number(moments, "moments") > 2:
        raise InvalidInputError(f"moments is {moments}; give 1 or 2")
    servers = _optional_count(servers, "servers")
    max_classes = _optional_count(max_classes, "max_classes")
    cpus_per_node = _optional_count(cpus_per_node, "cpus_per_node")
    warnings: list[str] = []
    with located(check_path(path)):
        tally = _read(
            path, None if fields is None else _words(fields), nodes and cpus_per_node is None
        )
        by_need, stated = _in_servers(tally, nodes, cpus_per_node)
        if not (servers := servers or stated):
            servers = max(by_need, default=1)
            warnings.append(
                f"the log does not give the number of servers, so the largest need, {servers}, "
                "stands in; give -k"
            )
        for need in [need for need in by_need if need > servers]:
            tally.skipped[f"needs more than the {servers} servers"] += by_need.pop(need).jobs
        total = reduce(Sums.absorb, by_need.values(), Sums())
        warnings += _about_rows(tally, total.jobs)
        groups = grouping.powers_of_two(by_need, servers) if powers_of_two else by_need
        groups = grouping.at_most(groups, max_classes or len(groups))
        classes = tuple(_class_fit(need, groups[need]) for need in sorted(groups))
        workload, values = _workload(servers, classes, int(moments), _words(symbolic))
    work, grouped_work = (
        math.fsum(need * sums.time for need, sums in table.items()) for table in (by_need, groups)
    )
    span = total.last - total.first
    return TraceFit(
        workload,
        total.jobs,
        dict(tally.skipped.most_common()),
        classes,
        (total.submissions - 1) / span * (total.jobs / total.submissions) if span > 0 else None,
        work / total.jobs,
        grouped_work / work - 1,
        values,
        (*warnings, *variability_warnings(classes, int(moments))),
    )


def _optional_count(value: object, what: str) -> int | None:
    return None if value is None else to_whole_number(value, what, maximum=limits.SERVERS)


def _words(value: Iterable[str] | str) -> list[str]:
    texts = [value] if isinstance(value, str) else to_list(value, "the names")
    return [word.strip() for text in texts for word in str(text).split(",") if word.strip()]


def _read(path: FilePath, fields: list[str] | None, nodes: bool) -> Tally:
    with progress("reading", None, "rows") as advance:

        def counting() -> Lines:
            for item in numbered_lines(path):
                if not item[0] % 10_000:
                    advance(10_000)
                yield item

        lines = counting()
        start = list(itertools.islice(lines, _LINES_BEFORE_HEADER))
        for i, (_, line) in enumerate(start):
            if not line.lstrip().startswith(";") and (header := header_fields(line)):
                return read_sacct(itertools.chain(start[i + 1 :], lines), header, nodes)
        if fields:
            # A width, as in JobID%20, is not part of the name.
            return read_sacct(
                itertools.chain(start, lines), [key_of(f.partition("%")[0]) for f in fields], nodes
            )
        rows = ((n, line) for n, line in start if not line.lstrip().startswith((";", "#")))
        if piped := next((n for n, line in rows if re.search(r"(^|\|)[0-9].*\|", line)), None):
            raise InvalidInputError(
                f"line {piped} looks like sacct output with no header; "
                "name its columns with --fields"
            )
        return read_swf(itertools.chain(start, lines))


def _in_servers(
    tally: Tally, nodes: bool, cpus_per_node: int | None
) -> tuple[dict[int, Sums], int | None]:
    """The sums by need, and the size of the machine, in the unit that counts as a server."""
    if tally.counts_nodes or not (nodes or cpus_per_node):
        return tally.by_need, tally.processors or tally.nodes
    if cpus_per_node is None:
        if not tally.processors or not tally.nodes or tally.processors % tally.nodes:
            raise InvalidInputError(
                "the header does not give the processors in a node; give --cpus-per-node"
            )
        cpus_per_node = tally.processors // tally.nodes
    by_need = grouping.regrouped(
        tally.by_need, {need: math.ceil(need / cpus_per_node) for need in tally.by_need}
    )
    return by_need, math.ceil(tally.processors / cpus_per_node) if tally.processors else tally.nodes


def _about_rows(tally: Tally, used: int) -> list[str]:
    malformed = tally.skipped[MALFORMED]
    if malformed > used:
        raise InvalidInputError(
            f"line {tally.first_malformed_line} and {malformed - 1:,} more cannot be read; "
            "give a Standard Workload Format log or the output of sacct -P"
        )
    if not used:
        reasons = ", ".join(f"{count:,}: {reason}" for reason, count in tally.skipped.items())
        raise InvalidInputError(
            f"no job can be used ({reasons or 'there is no row'}); "
            "give a log of jobs that have run, in the Standard Workload Format or from sacct -P"
        )
    warnings = []
    if malformed:
        rows = counted(malformed, "row")
        warnings.append(f"{rows} could not be read, from line {tally.first_malformed_line}")
    if tally.first_unread_date:
        line, text = tally.first_unread_date
        warnings.append(
            f"dates such as {shown(text)} on line {line} are left out of the arrival rate; "
            "write them as sacct does, like 2024-03-01T09:00:00"
        )
    return warnings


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
