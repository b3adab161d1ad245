"""Slurm's `sacct -P` output: a header, then one row for each job and for each of its steps."""

import csv
import re
from collections.abc import Sequence
from datetime import UTC, datetime

from symmsj.errors import InvalidInputError
from symmsj.files.logs.tally import Tally
from symmsj.files.reading import Lines, key_of, plain_quotes
from symmsj.model.parser import plain_signs

# Each in order of preference.
_IDS = ("jobid", "jobidraw")
_PROCESSORS = ("alloccpus", "ncpus", "alloctres", "reqcpus")
_NODES = ("allocnodes", "nnodes", "alloctres", "reqnodes")
_ELAPSED = ("elapsedraw", "elapsed")
_KNOWN = {*_IDS, *_PROCESSORS, *_NODES, *_ELAPSED, "state", "submit", "start", "end"}

_UNFINISHED = {"PENDING", "RUNNING", "SUSPENDED", "CONFIGURING", "STOPPED"}
_UNFINISHED |= {"PD", "R", "S", "CF", "ST"}
_IN_BETWEEN = ("REQUEUE", "RESIZING", "COMPLETING")
_NO_TIME = ("", "unknown", "none")
_ELAPSED_TIME = re.compile(r"(?:([0-9]+)-)?(?:([0-9]+):)?([0-9]+):([0-9]+(?:[.,][0-9]+)?)")


def header_fields(line: str) -> list[str] | None:
    """The names in a line, if it is the header of sacct output."""
    fields = [key_of(name) for name in _split(line, _delimiter(line))]
    return fields if len(_KNOWN.intersection(fields)) >= 2 else None


def read_sacct(lines: Lines, fields: Sequence[str], nodes: bool) -> Tally:
    """With `nodes`, a job's need is its nodes and not its processors."""
    reader, tally = _RowReader(fields, nodes), Tally(counts_nodes=nodes)
    delimiter = None
    for number, line in lines:
        if not line.strip(' \t\n|;,"\x1a'):
            continue
        delimiter = delimiter or _delimiter(line)
        cells = _split(line, delimiter)
        # `sacct -p` ends each row with one more separator. Any other count has shifted the columns.
        if len(cells) < reader.width or any(cells[reader.width :]):
            tally.malformed(number)
            continue
        try:
            reader.read(number, cells, tally)
        except (ValueError, OverflowError):
            if header_fields(line):
                tally.skipped["repeated header"] += 1
            else:
                tally.malformed(number)
    return tally


class _RowReader:
    def __init__(self, fields: Sequence[str], nodes: bool) -> None:
        self.width = max(i for i, name in enumerate(fields) if name) + 1

        def places(*names: str) -> list[int]:
            return [fields.index(name) for name in names if name in fields]

        self._ids, self._elapsed = places(*_IDS), places(*_ELAPSED)
        self._needs = places(*(_NODES if nodes else _PROCESSORS))
        self._resource = "node" if nodes else "cpu"
        self._state, self._submit, self._start, self._end = map(
            places, ("state", "submit", "start", "end")
        )
        for found, wanted in (
            (self._ids, "JobID, which tells jobs from their steps"),
            (self._needs, "NNodes or AllocNodes" if nodes else "AllocCPUS or NCPUS"),
            (self._elapsed or (self._start and self._end), "Elapsed, or Start and End"),
        ):
            if not found:
                raise InvalidInputError(f"there is no column {wanted}; add it to sacct's --format")

    def read(self, number: int, cells: list[str], tally: Tally) -> None:
        if "." in cells[self._ids[0]]:
            tally.skipped["job step"] += 1
        elif not self._has_ended(cells):
            tally.skipped["has not ended"] += 1
        else:
            need = next(filter(None, (self._count(cells[place]) for place in self._needs)), 0)
            written = cells[self._submit[0]] if self._submit else ""
            submitted = _moment(written)
            if submitted is None and written.lower() not in _NO_TIME:
                tally.first_unread_date = tally.first_unread_date or (number, written)
            tally.add(number, need, self._run_time(cells), submitted)

    def _has_ended(self, cells: list[str]) -> bool:
        state = cells[self._state[0]].upper() if self._state else ""
        if state and not state.startswith(_IN_BETWEEN):
            return state not in _UNFINISHED
        return cells[self._end[0]].lower() not in _NO_TIME if self._end else not state

    def _count(self, cell: str) -> float:
        if "=" in cell:
            cell = dict(part.split("=", 1) for part in cell.split(",")).get(self._resource, "")
        # Slurm shortens large counts, as in 1.50K.
        return (
            round(float(cell[:-1].replace(",", ".")) * 1024)
            if cell.endswith("K")
            else float(cell or 0)
        )

    def _run_time(self, cells: list[str]) -> float:
        if self._elapsed:
            return seconds(cells[self._elapsed[0]])
        start, end = cells[self._start[0]], cells[self._end[0]]
        if start.lower() in _NO_TIME:
            return 0
        began, ended = _moment(start), _moment(end)
        if began is None or ended is None:
            raise ValueError(start, end)
        return ended - began


def seconds(elapsed: str) -> float:
    """
    >>> seconds("10-13:27:06"), seconds("01:30.5"), seconds("42")
    (912426.0, 90.5, 42.0)
    """
    if not (found := _ELAPSED_TIME.fullmatch(elapsed)):
        return float(elapsed or 0)
    days, hours, minutes, rest = found.groups()
    if days and not hours:
        hours, minutes, rest = minutes, rest, "0"
    return ((int(days or 0) * 24 + int(hours or 0)) * 60 + int(minutes)) * 60 + float(
        rest.replace(",", ".")
    )


def _moment(text: str) -> float | None:
    try:
        if text.isdigit():
            return float(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _delimiter(line: str) -> str:
    return max("|\t;,", key=line.count)


def _split(line: str, delimiter: str) -> list[str]:
    line = line if line.isascii() else plain_signs(plain_quotes(line))
    # sacct itself never quotes, and a job's name may hold a stray quote.
    if '"' in line and (delimiter != "|" or line.startswith('"')):
        try:
            return [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            return []
    return [cell.strip() for cell in line.split(delimiter)]
