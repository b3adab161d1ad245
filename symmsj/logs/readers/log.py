"""Read a job log in any format, and keep the jobs that a model can use."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from symmsj import limits
from symmsj.errors import InvalidInputError, counted
from symmsj.expressions.conversion import to_list, to_whole_number
from symmsj.files.reading import FilePath, Lines, key_of, line_too_long, numbered_pieces
from symmsj.logs.readers import grouping, sacct_layouts as layouts
from symmsj.logs.readers.dates import Dates
from symmsj.logs.readers.job_tally import MALFORMED, NO_GPU, Sums, Tally
from symmsj.logs.readers.sacct import CUT_ID, CUT_NEED, read_sacct
from symmsj.logs.readers.sacct_json import OPENING, read_json
from symmsj.logs.readers.swf import read_swf
from symmsj.progress import progress

_LINES_BEFORE_HEADER = 50
_FORMATS = "in the Standard Workload Format or from sacct -P"


@dataclass(frozen=True)
class Log:
    servers: int
    by_need: dict[int, Sums]
    total: Sums
    skipped: dict[str, int]
    warnings: tuple[str, ...]
    jobs: np.ndarray
    """If they were kept: a row of (submission, need, run time) for each, in order of submission."""


def read_log(
    path: FilePath,
    servers: int | None,
    nodes: bool,
    cpus_per_node: int | None,
    fields: Iterable[str] | str | None,
    keeps_jobs: bool,
    gpus: bool = False,
) -> Log:
    servers = optional_count(servers, "servers")
    cpus_per_node = optional_count(cpus_per_node, "cpus_per_node")
    if gpus and (nodes or cpus_per_node):
        raise InvalidInputError("servers are GPUs or nodes, not both; give --gpus alone")
    resource = "gres/gpu" if gpus else "node" if nodes and not cpus_per_node else "cpu"
    # A width, as in JobID%20, is not part of the name.
    names = [key_of(word.partition("%")[0]) for word in words(fields or ())]
    _read(path, names, tally := Tally(keeps_jobs=keeps_jobs, resource=resource))
    if date_order := tally.dates.settled_order(os.path.isfile(path)):
        tally = Tally(keeps_jobs=keeps_jobs, resource=resource, dates=Dates(date_order))
        _read(path, names, tally)
    size = cpus_per_node or (_node_size(tally) if tally.resource != resource else 1)
    by_need = grouping.regrouped(tally.by_need, {n: math.ceil(n / size) for n in tally.by_need})
    stated = math.ceil(tally.processors / size) if tally.processors else tally.nodes
    warnings = []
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
    jobs = np.frombuffer(tally.jobs).reshape(-1, 3)
    jobs[:, 1] = np.ceil(jobs[:, 1] / size)
    order = np.argsort(jobs[:, 0], kind="stable")
    jobs = jobs[order[(jobs[:, 1] <= servers)[order]]]
    return Log(servers, by_need, total, dict(tally.skipped.most_common()), tuple(warnings), jobs)


def optional_count(value: object, what: str) -> int | None:
    return None if value is None else to_whole_number(value, what, maximum=limits.SERVERS)


def words(value: Iterable[str] | str) -> list[str]:
    texts = [value] if isinstance(value, str) else to_list(value, "the names")
    return [word.strip() for text in texts for word in str(text).split(",") if word.strip()]


def _read(path: FilePath, fields: list[str], tally: Tally) -> None:
    pieces = numbered_pieces(path, limits.FILE_BYTES)
    start = []
    for item in itertools.islice(pieces, _LINES_BEFORE_HEADER):
        start.append(item)
        # JSON may be all on one line.
        if len(item[1]) > limits.FILE_BYTES:
            break
    filled = [(number, line) for number, line in start if line.strip()]
    rows = [(n, line) for n, line in filled if not line.lstrip().startswith((";", "#"))]
    with progress("reading", None, "lines") as advance:

        def lines_from(first: int, longest: float = limits.FILE_BYTES) -> Lines:
            for item in itertools.chain(start[first - 1 :], pieces):
                if len(item[1]) > longest:
                    raise line_too_long(item[0], limits.FILE_BYTES)
                if not item[0] % 10_000:
                    advance(10_000)
                yield item

        for (number, line), (after, following) in itertools.pairwise([*filled, (0, "")]):
            if OPENING.match(line) and not fields:
                return read_json(lines_from(number, math.inf), number, tally)
            if line.lstrip()[0] != ";" and (layout := layouts.from_header(line, following)):
                last = after if layouts.is_rule(following) else number
                return read_sacct(lines_from(last + 1), layout, tally)
        if fields:
            layout = layouts.from_rows(fields, [line for _, line in rows])
            return read_sacct(lines_from(1), layout, tally)
        for number in _like_sacct(rows):
            raise InvalidInputError(
                f"line {number} looks like sacct output with no header; "
                "name its columns with --fields"
            )
        if tally.resource == "gres/gpu":
            raise InvalidInputError("the log lists no GPUs; give sacct output with AllocTRES")
        tally.resource = "cpu"
        return read_swf(lines_from(1), tally)


def _like_sacct(rows: list[tuple[int, str]]) -> Iterator[int]:
    pattern = r"(^|\|)[0-9].*\||^\s*[0-9]+(?![-/0-9]).*[0-9]:[0-9]{2}:[0-9]{2}"
    return (n for n, line in rows if re.search(pattern, line[:1000].partition(" ;")[0]))


def _node_size(tally: Tally) -> int:
    if not tally.processors or not tally.nodes or tally.processors % tally.nodes:
        raise InvalidInputError(
            "the header does not give the processors in a node; give --cpus-per-node"
        )
    return tally.processors // tally.nodes


def _about_rows(tally: Tally, used: int) -> list[str]:
    malformed, about_dates = tally.skipped[MALFORMED], [*tally.dates.warnings.values()]
    if malformed > used:
        raise InvalidInputError(
            f"line {tally.first_malformed_line} and {malformed - 1:,} more cannot be read; "
            + next((w for w in about_dates if "left out" in w), f"give a log {_FORMATS}")
        )
    warnings = []
    if tally.sacct_error:
        warnings.append(f"sacct reported {tally.sacct_error}, so jobs may be missing")
    if cut := tally.skipped[CUT_ID] + tally.skipped[CUT_NEED]:
        warnings.append(
            f"sacct cut a value short in {counted(cut, 'row')}, so jobs may be missing; "
            "run it with -P"
        )
    warnings += about_dates
    if not used:
        if tally.skipped[NO_GPU]:
            warnings.insert(0, "ask whether the site's AccountingStorageTRES has gres/gpu")
        reasons = ", ".join(f"{count:,}: {reason}" for reason, count in tally.skipped.items())
        remedy = warnings[0] if warnings else f"give a log of jobs that have run, {_FORMATS}"
        raise InvalidInputError(f"no job can be used ({reasons or 'there is no row'}); {remedy}")
    if malformed:
        rows = counted(malformed, "row")
        warnings.append(f"{rows} could not be read, from line {tally.first_malformed_line}")
    return warnings
