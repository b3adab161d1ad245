"""Given jobs under plain FCFS. It needs no numba, so that a log can be checked on any machine."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from importlib.util import find_spec

import numpy as np

from symmsj.model.workload import Workload
from symmsj.simulation import statistics
from symmsj.simulation.arrival_gaps import Gaps
from symmsj.simulation.draws import draws_of
from symmsj.simulation.statistics import BATCHES, Estimate

# Jobs become Python numbers this many at a time, which keeps memory small.
BLOCK = 512


class Queue:
    """A job starts once it has arrived, the one before it has started, and enough others end."""

    def __init__(self, servers: int) -> None:
        self.clock = 0.0
        """When the last job started."""
        self._free, self._ends = servers, list[tuple[float, float]]()

    def serve(self, arrivals: np.ndarray, needs: np.ndarray, times: np.ndarray) -> float:
        """The total wait of these jobs, which come after all those so far."""
        free, ends, start, waited = float(self._free), self._ends, self.clock, 0.0
        for first in range(0, len(times), BLOCK):
            block = (column[first : first + BLOCK].tolist() for column in (arrivals, needs, times))
            for arrival, need, time in zip(*block, strict=True):
                if arrival > start:
                    start = arrival
                while free < need:
                    end, held = heappop(ends)
                    free += held
                    if end > start:
                        start = end
                free -= need
                heappush(ends, (start + time, need))
                waited += start - arrival
        self._free, self.clock = int(free), start
        return waited

    def work_left(self) -> float:
        ends = np.array(self._ends).reshape(-1, 2)
        return float(np.maximum(ends[:, 0] - self.clock, 0) @ ends[:, 1])


class ModelRun:
    """Jobs drawn from a plain FCFS workload, through one queue."""

    def __init__(self, workload: Workload, rate: float, generator: np.random.Generator) -> None:
        self.queue, self._generator = Queue(workload.cluster.installed[0][0]), generator
        self._gaps = Gaps(workload.arrivals, rate, generator, find_spec("numba") is not None)
        self._draws, self._arrival = draws_of(workload), 0.0
        # With its row's number added to each chance, one search serves every row.
        sizes = np.diff(self._draws.first)
        self._chances = self._draws.cumulative + np.repeat(np.arange(len(sizes)), sizes)

    def advance(self, jobs: int) -> tuple[float, float]:
        """The total wait and the total work of the next jobs."""
        kinds = self._after(np.full(jobs, len(self._draws.mean)))
        needs, times, running = self._draws.need[kinds], np.zeros(jobs), np.arange(jobs)
        while len(running):
            times[running] += self._generator.exponential(self._draws.mean[kinds])
            kinds = self._after(kinds)
            running, kinds = running[kinds >= 0], kinds[kinds >= 0]
        arrivals = self._arrival + self._gaps.draw(jobs).cumsum()
        self._arrival = arrivals[-1]
        return self.queue.serve(arrivals, needs.astype(float), times), float(needs @ times)

    def _after(self, rows: np.ndarray) -> np.ndarray:
        options = self._chances.searchsorted(rows + self._generator.random(len(rows)), "right")
        return self._draws.outcome[np.minimum(options, self._draws.first[rows + 1] - 1)]


def busy_servers(
    workload: Workload,
    generator: np.random.Generator,
    jobs: tuple[float, float],
    is_enough: Callable[[Estimate], bool],
) -> Estimate:
    """The mean number at work when the queue never empties. Over a job's mean work, it is λ*.

    It varies far less than a count of completions would, since a long job cancels out of it.
    """
    run, left = ModelRun(workload, math.inf, generator), 0.0

    def batch(size: int) -> tuple[float, float]:
        nonlocal left
        clock, work = run.queue.clock, left + _totals(run, size, BLOCK)[1]
        left = run.queue.work_left()
        return work - left, run.queue.clock - clock

    return _long_run(batch, jobs, is_enough)[0]


def mean_wait(
    workload: Workload,
    rate: float,
    generator: np.random.Generator,
    jobs: tuple[float, float],
    is_enough: Callable[[Estimate], bool],
    advance: Callable[[int], object],
) -> tuple[Estimate, bool]:
    """The long-run mean wait, and whether the run was long enough to trust its interval."""
    run = ModelRun(workload, rate, generator)

    def batch(size: int) -> tuple[float, float]:
        advance(size)
        return _totals(run, size, 32 * BLOCK)[0], size

    return _long_run(batch, jobs, is_enough)


def _totals(run: ModelRun, jobs: int, at_once: int) -> np.ndarray:
    sizes = (min(at_once, jobs - done) for done in range(0, jobs, at_once))
    return np.sum([run.advance(size) for size in sizes], axis=0)


def _long_run(
    batch: Callable[[int], tuple[float, float]],
    jobs: tuple[float, float],
    is_enough: Callable[[Estimate], bool],
) -> tuple[Estimate, bool]:
    """A ratio of two totals. The run doubles from the fewest `jobs`, up to the most."""
    size = math.ceil(min(jobs) / BATCHES)
    batch(2 * size)
    totals = np.array([batch(size) for _ in range(BATCHES)])
    while True:
        ratio = totals[:, 0].sum() / totals[:, 1].sum()
        means = (ratio + (totals[:, 0] - ratio * totals[:, 1]) / totals[:, 1].mean())[None]
        estimate = statistics.estimate_mean(means)
        # Independent batches pass this about 99 times in 100.
        is_settled = means.std() <= 1e-9 * ratio or statistics.correlation(means, BATCHES) < 0.4
        if (is_settled and is_enough(estimate)) or 2 * size * BATCHES > jobs[1]:
            return estimate, bool(is_settled)
        size *= 2
        later = [batch(size) for _ in range(BATCHES // 2)]
        totals = np.concatenate([totals[0::2] + totals[1::2], later])
