"""Slurm's sacct output: a header, then one row for each job and for each of its steps."""

import math
import re
from collections.abc import Sequence
from functools import partial

from symmsj.errors import InvalidInputError
from symmsj.files.fences import FENCE
from symmsj.files.reading import Lines
from symmsj.logs.readers import sacct_columns as columns
from symmsj.logs.readers.heterogeneous import Parts, Run
from symmsj.logs.readers.job_tally import Tally
from symmsj.logs.readers.sacct_layouts import UNSETTLED, Layout, is_header, is_rule

CUT_ID = "its JobID is cut short, so it may be a step"
CUT_NEED = "its count of servers is cut short"

UNFINISHED = {"PENDING", "RUNNING", "SUSPENDED", "CONFIGURING", "STOPPED"}
UNFINISHED |= {"PD", "R", "S", "CF", "ST"}
# Slurm closes the record of such a run, and opens another under the same ID.
SUPERSEDED = ("REQUEUED", "RESIZING")
_IN_BETWEEN = ("REQUEUE", "RESIZING", "COMPLETING")
_ELAPSED_TIME = re.compile(r"(?:([0-9]+)-)?(?:([0-9]+):)?([0-9]+):([0-9]+(?:[.,][0-9]+)?)")
_FORMAT = "JobID,State,Submit,Start,End,Elapsed,AllocCPUS,NNodes,AllocTRES"
# A row that line breaks in its text have spread further than this is given up.
_MOST_LINES = 200


def read_sacct(lines: Lines, layout: Layout, tally: Tally) -> None:
    reader, broken = RowReader(layout.fields, tally), list[tuple[int, str]]()
    ends_in_text, follows_row = layout.fields[-1] in columns.FREE_TEXT, False

    def is_read(number: int, cells: list[str] | None) -> bool:
        try:
            if cells:
                reader.read(number, cells)
        except (ValueError, OverflowError):
            return False
        return bool(cells)

    def is_joined(line: str) -> bool:
        return is_read(broken[0][0], layout.settled("".join(text for _, text in broken) + line))

    def give_up() -> None:
        for number, line in broken:
            if line.strip():
                tally.malformed(number)
        broken.clear()

    for number, line in lines:
        if not line.strip(' \t\n|;,"\x1a') and not broken:
            continue
        # The rest of a broken row can look like a whole one, so it is tried as the rest first.
        if broken and not layout.opens_row(line) and is_joined(line):
            follows_row = True
            broken.clear()
        elif is_read(number, layout.cells(line)) or is_read(number, layout.settled(line)):
            follows_row = True
            if broken:
                give_up()
        elif is_header(line, layout):
            tally.skipped["repeated header"] += 1
        elif broken and layout.opens_row(line) and is_joined(line):
            follows_row = True
            broken.clear()
        elif layout.opens_row(line):
            give_up()
            follows_row = False
            broken.append((number, line))
        elif 0 < len(broken) < _MOST_LINES:
            broken.append((number, line))
        elif is_rule(line) or FENCE.fullmatch(line):
            continue
        elif ends_in_text and follows_row:
            tally.skipped["more of the text in the row above"] += 1
        else:
            give_up()
            tally.malformed(number)
    give_up()
    reader.parts.close()


class RowReader:
    def __init__(self, fields: Sequence[str], tally: Tally) -> None:
        def places(*names: str) -> list[int]:
            return [fields.index(name) for name in names if name in fields]

        self._tally, self._fields, self.parts = tally, fields, Parts(tally)
        self._ids, self._elapsed = places(*columns.IDS), places(*columns.ELAPSED)
        needs, named = columns.NEEDS[tally.resource]
        self._needs = places(*needs)
        self._only_for_jobs = places(*columns.ONLY_FOR_JOBS)
        self._state, self._submit, self._start, self._end, self._name = map(
            places, ("state", "submit", "start", "end", "jobname")
        )
        for found, wanted in (
            (self._ids, "JobID, which tells jobs from their steps"),
            (self._needs, named),
            (self._elapsed or (self._start and self._end), "Elapsed, or Start and End"),
        ):
            if not found:
                raise InvalidInputError(
                    f"there is no column {wanted}; run sacct -a -X -D -P -S DATE --format={_FORMAT}"
                )

    def read(self, number: int, cells: list[str]) -> None:
        """Count the row, or raise ValueError."""
        tally, job = self._tally, cells[self._ids[0]]
        is_step = self._is_cut_step(cells) if job.endswith("+") else "." in job
        if is_step:
            tally.skipped["job step"] += 1
        elif part := "+" in job and columns.PART_ID.fullmatch(job):
            self.parts.add(part[1], part[2], self._run(number, cells, False))
        else:
            tally.add(*self._run(number, cells, is_step is None))
        if tally.dates.days:
            # Any date may be the one that tells day from month.
            for column in (self._submit, self._start, self._end):
                self._moment(number, cells, column)

    def _run(self, number: int, cells: list[str], may_be_step: bool) -> Run:
        moment = partial(self._moment, number, cells)
        if not (has_ended := self._has_ended(cells)) or may_be_step:
            return number, 0, 0, -1, -1, CUT_ID if has_ended else "has not ended"
        for place in self._needs:
            if need := self._count(cells[place]):
                break
        if self._elapsed:
            time = seconds(cells[self._elapsed[0]])
        elif cells[self._start[0]].lower() in columns.NO_TIME:
            time = 0
        else:
            time = -moment(self._start) + moment(self._end)
        is_cut = not need and time > 0 and any(cells[place].endswith("+") for place in self._needs)
        submitted = moment(self._submit)
        wait = moment(self._start) - submitted if self._tally.keeps_jobs else -1
        return number, need, time, submitted, wait, CUT_NEED if is_cut else ""

    def _moment(self, number: int, cells: list[str], column: list[int]) -> float:
        if not column:
            return math.nan
        return self._tally.dates.seconds(cells[column[0]], self._fields[column[0]], number)

    def _is_cut_step(self, cells: list[str]) -> bool | None:
        """A JobID that is cut short may have lost its .batch. None if no other column tells."""
        ids = [cells[place] for place in self._ids]
        if any("." in job for job in ids) or not all(job.endswith("+") for job in ids):
            return any("." in job for job in ids)
        if own := [cells[place] for place in self._only_for_jobs if cells[place] != UNSETTLED]:
            return not all(own)
        return any(cells[place].lower() in ("batch", "extern") for place in self._name) or None

    def _has_ended(self, cells: list[str]) -> bool:
        state = cells[self._state[0]].upper() if self._state else ""
        if state and not state.startswith(_IN_BETWEEN):
            if state[-1] == "+":
                return not any(name.startswith(state[:-1]) for name in UNFINISHED)
            return state not in UNFINISHED
        if self._end:
            return cells[self._end[0]].lower() not in columns.NO_TIME
        return state in ("", *SUPERSEDED)

    def _count(self, cell: str) -> float:
        if cell.isdigit():
            return float(cell)
        if is_cut := cell.endswith("+"):
            cell = cell.rpartition(",")[0]
        if "=" in cell:
            counts = dict(part.split("=", 1) for part in cell.lower().split(","))
            if (resource := self._tally.resource) not in counts and not is_cut:
                # gres/gpu is the total of types such as gres/gpu:a100, but a site may not track it.
                return sum(self._count(counts[n]) for n in counts if n.startswith(f"{resource}:"))
            cell = counts.get(resource, "")
        # Slurm shortens large counts, as in 1.50K.
        if cell.endswith(("K", "k")):
            return round(float(cell[:-1].replace(",", ".")) * 1024)
        return float(cell or 0)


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
    whole_minutes = (int(days or 0) * 24 + int(hours or 0)) * 60 + int(minutes)
    return whole_minutes * 60 + float(rest.replace(",", "."))
