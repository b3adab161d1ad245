"""What is kept of a job log as it streams past: a few sums for each need, and what was skipped."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field

from symmsj import limits
from symmsj.errors import LimitError
from symmsj.logs.readers.dates import Dates

MALFORMED = "malformed row"
PART = "part of a job counted whole"
NO_GPU = "no GPU"


@dataclass(slots=True)
class Sums:
    jobs: int = 0
    time: float = 0.0
    squares: float = 0.0
    submissions: int = 0
    """How many of the jobs have a known time of submission."""
    first: float = math.inf
    last: float = -math.inf
    waits: int = 0
    """How many have a recorded wait. Waits are read only when jobs are kept."""
    waited: float = 0.0

    def absorb(self, other: "Sums") -> "Sums":
        self.jobs += other.jobs
        self.time += other.time
        self.squares += other.squares
        self.submissions += other.submissions
        self.waits += other.waits
        self.waited += other.waited
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        return self


@dataclass
class Tally:
    by_need: dict[int, Sums] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    first_malformed_line: int | None = None
    dates: Dates = field(default_factory=Dates)
    processors: int | None = None
    nodes: int | None = None
    """These two are the size of the machine, if the log states it."""
    sacct_error: str | None = None
    resource: str = "cpu"
    """What a server is, by Slurm's name for it."""
    keeps_jobs: bool = False
    jobs: array = field(default_factory=lambda: array("d"))
    """The submission, need and run time of each job in turn, if they are kept."""

    def add(
        self,
        line: int,
        need: float,
        time: float,
        submitted: float,
        wait: float,
        skipped_as: str = "",
        slot: int | None = None,
    ) -> None:
        """One job. A value that is unknown is not positive."""
        if skipped_as:
            self.skipped[skipped_as] += 1
        elif not (time < 1e15 and need < 1e15) or need % 1:
            self.malformed(line)
        elif time <= 0:
            self.skipped["no positive run time"] += 1
        elif need <= 0:
            self.skipped[NO_GPU if self.resource == "gres/gpu" else "no processor count"] += 1
        else:
            sums = self.by_need.get(int(need)) or self._new(int(need))
            sums.jobs += 1
            sums.time += time
            sums.squares += time * time
            if 0 <= submitted < 1e15:
                sums.submissions += 1
                if submitted < sums.first:
                    sums.first = submitted
                if submitted > sums.last:
                    sums.last = submitted
                if self.keeps_jobs:
                    at = len(self.jobs) if slot is None else slot
                    self.jobs[at : at + 3] = array("d", (submitted, need, time))
                    if 0 <= wait < 1e15:
                        sums.waits += 1
                        sums.waited += wait

    def reserve(self) -> int:
        """A slot that keeps a job's place in the file's order. Unfilled, it fits no machine."""
        self.jobs.extend([math.inf] * 3 * self.keeps_jobs)
        return len(self.jobs) - 3

    def malformed(self, line: int) -> None:
        self.skipped[MALFORMED] += 1
        self.first_malformed_line = self.first_malformed_line or line

    def _new(self, need: int) -> Sums:
        if len(self.by_need) >= limits.TRACE_NEEDS:
            raise LimitError(
                f"over {limits.TRACE_NEEDS:,} different needs; check that the columns are in order"
            )
        return self.by_need.setdefault(need, Sums())
