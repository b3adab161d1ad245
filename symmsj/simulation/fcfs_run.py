"""Plain FCFS, compiled with numba.

Jobs start in order of arrival, so no queue is stored: a job starts once it has arrived, the job
before it has started, and enough of the jobs in service have ended. Those are kept in a heap,
which is our own because numba's heapq takes over half as long again.
"""

import numpy as np

from symmsj.model.workload import Workload
from symmsj.simulation.arrival_gaps import Gaps
from symmsj.simulation.compiling import compiled
from symmsj.simulation.draws import Draws, draws_of


class FcfsRun:
    def __init__(
        self, workload: Workload, arrival_rate: float, seed: np.random.SeedSequence
    ) -> None:
        self._generator = np.random.Generator(np.random.SFC64(seed))
        self._draws, self._mean_gap = draws_of(workload), 1 / arrival_rate
        self._gaps = Gaps(workload.arrivals, arrival_rate, self._generator)
        servers = workload.cluster.installed[0][0]
        slots = servers // self._draws.need.min() + 1
        self._ends, self._held = np.zeros(slots), np.zeros(slots, dtype=np.int64)
        self._counts = np.array([0, servers])
        self._arrival = np.zeros(1)

    def advance(self, times: np.ndarray, kinds: np.ndarray) -> tuple[float, float, int]:
        state = (self._ends, self._held, self._counts, self._arrival)
        # Poisson gaps are drawn in turn with the jobs, which fixes the numbers that a seed gives.
        gaps = self._gaps.draw(len(times)) if self._gaps.are_bursty else np.empty(0)
        return _advance(self._generator, times, kinds, gaps, self._mean_gap, self._draws, *state)


@compiled
def _advance(
    generator: np.random.Generator,
    times: np.ndarray,
    kinds: np.ndarray,
    gaps: np.ndarray,
    mean_gap: float,
    draws: Draws,
    ends: np.ndarray,
    held: np.ndarray,
    counts: np.ndarray,
    last_arrival: np.ndarray,
) -> tuple[float, float, int]:
    first, cumulative, outcome, mean, need = draws
    size, free = counts[0], counts[1]
    arrival, start, total, prompt = last_arrival[0], 0.0, 0.0, 0
    for job in range(len(times)):
        if len(gaps):
            arrival += gaps[job]
        elif mean_gap > 0:
            arrival += mean_gap * generator.standard_exponential()
        row, duration, wanted = len(mean), 0.0, 0
        while True:
            option = first[row]
            if first[row + 1] - option > 1:
                chance = generator.random()
                while chance >= cumulative[option]:
                    option += 1
            row = outcome[option]
            if row < 0:
                break
            duration += mean[row] * generator.standard_exponential()
            wanted, kinds[job] = need[row], row

        start = max(start, arrival)
        while free < wanted:
            start = max(start, ends[0])
            free += held[0]
            size -= 1
            place, child = 0, 1
            while child < size:
                child += child + 1 < size and ends[child + 1] < ends[child]
                if ends[size] <= ends[child]:
                    break
                ends[place], held[place] = ends[child], held[child]
                place, child = child, 2 * child + 1
            ends[place], held[place] = ends[size], held[size]

        end, place = start + duration, size
        while place > 0 and ends[(place - 1) >> 1] > end:
            parent = (place - 1) >> 1
            ends[place], held[place] = ends[parent], held[parent]
            place = parent
        ends[place], held[place] = end, wanted
        size += 1
        free -= wanted
        times[job] = response = start - arrival + duration
        total += response
        prompt += start == arrival
    # The clock restarts at the last start, so that times keep their digits in a long run.
    ends[:size] -= start
    counts[0], counts[1], last_arrival[0] = size, free, arrival - start
    return total, start, prompt
