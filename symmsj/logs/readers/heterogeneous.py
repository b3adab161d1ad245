"""The parts of a heterogeneous job, such as 32+0 and 32+1, start together, so they are one job."""

from collections import OrderedDict

from symmsj.logs.readers.job_tally import PART, Tally

Run = tuple[int, float, float, float, float, str]
"""What `Tally.add` takes of a row."""

# So that memory stays flat, only this many jobs wait for more of their parts.
_MOST_OPEN = 10_000


class Parts:
    def __init__(self, tally: Tally) -> None:
        self._tally, self._open = tally, OrderedDict[str, list[tuple[int, dict[str, Run]]]]()

    def add(self, job: str, offset: str, part: Run) -> None:
        # A requeue repeats each part, so a row joins the first run that lacks its part.
        for _, parts in self._open.setdefault(job, []):
            if offset not in parts:
                parts[offset] = part
                self._tally.skipped[PART] += 1
                return
        self._open[job].append((self._tally.reserve(), {offset: part}))
        self.close(_MOST_OPEN)

    def close(self, left_open: int = 0) -> None:
        while len(self._open) > left_open:
            for slot, parts in self._open.popitem(last=False)[1]:
                lines, needs, times, submitted, waits, reasons = zip(*parts.values(), strict=True)
                # A part can end early. This mean keeps the work that the parts brought.
                need, work = sum(needs), sum(n * t for n, t in zip(needs, times, strict=True))
                time = work / need if need else max(times)
                self._tally.add(lines[0], need, time, submitted[0], waits[0], max(reasons), slot)
