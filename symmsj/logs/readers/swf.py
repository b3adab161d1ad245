"""The Standard Workload Format (Parallel Workloads Archive): a job a line, -1 for unknown."""

import re

from symmsj.expressions.parser import plain_signs
from symmsj.files.fences import FENCE
from symmsj.files.reading import Lines, key_of, plain_quotes
from symmsj.logs.readers.job_tally import PART, Tally

_JOB, _SUBMITTED, _WAIT, _RUN_TIME, _ALLOCATED, _REQUESTED, _STATUS = 0, 1, 2, 3, 4, 7, 10
# These statuses mark the parts of a job, which follow the row for the whole.
_PARTIAL = ("2", "3", "4")


def read_swf(lines: Lines, tally: Tally) -> None:
    previous, reads_waits = None, tally.keeps_jobs
    for number, line in lines:
        fields = line.split()
        is_whole = len(fields) > _STATUS and fields[_JOB].isdigit()
        if not is_whole or "," in line or not line.isascii():
            fields = _loose_fields(line)
            if not fields or FENCE.fullmatch(line):
                continue
            is_comment = line.lstrip(" \t\"'").startswith((";", "#"))
            if not re.fullmatch(r"-?[0-9.]+", fields[_JOB]) or is_comment:
                if is_comment or previous is None:
                    _read_header(line, tally)
                else:
                    tally.malformed(number)
                continue
        try:
            need = float(fields[_ALLOCATED])
            if need <= 0 and len(fields) > _REQUESTED:
                need = float(fields[_REQUESTED])
            time, submitted = float(fields[_RUN_TIME]), float(fields[_SUBMITTED])
        except (ValueError, IndexError):
            tally.malformed(number)
        else:
            if fields[_JOB] == previous and len(fields) > _STATUS and fields[_STATUS] in _PARTIAL:
                tally.skipped[PART] += 1
            else:
                tally.add(number, need, time, submitted, _wait(fields) if reads_waits else -1)
        previous = fields[_JOB]


def _wait(fields: list[str]) -> float:
    try:
        return float(fields[_WAIT])
    except ValueError:
        return -1


def _loose_fields(line: str) -> list[str]:
    """A row that has been through a spreadsheet. An empty cell is unknown."""
    line = plain_signs(plain_quotes(line)).strip().rstrip("\x1a")
    if not line.strip("\"';, \t"):
        return []
    if line.count(";") > _RUN_TIME:
        cells = line.split(";")
    elif len(line.split()) <= _RUN_TIME or line.count(", ") > _RUN_TIME:
        cells = line.split(",")
    else:
        cells = line.partition(";")[0].split() or [line]
    return [cell.strip("\"' \t").replace(",", ".") or "-1" for cell in cells]


def _read_header(line: str, tally: Tally) -> None:
    name, _, value = line.partition(":")
    size = re.match(r"[\s\"';,]*([0-9]{1,3}(?:,[0-9]{3})+|[0-9]{1,15})", value)
    if size and (count := int(size[1].replace(",", ""))):
        if key_of(name) == "maxprocs":
            tally.processors = count
        elif key_of(name) == "maxnodes":
            tally.nodes = count
