"""Any finite-skip model, in plain Python. It follows each job and the work left in its phase."""

import math
import operator
import random
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError
from symmsj.expressions.conversion import is_infinite, to_float
from symmsj.model.rule_runner import RuleRunner
from symmsj.model.workload import Workload
from symmsj.simulation.arrival_gaps import Gaps
from symmsj.simulation.draws import Draws, draws_of, kinds_of

_MOST_EVENTS_WITHOUT_COMPLETION = 1_000_000
# A wait at this rate is too short to move the clock, so it gives the limit of a large rate.
_AT_ONCE = 1e200


@dataclass(slots=True, eq=False)
class _Job:
    arrival: float
    kind: int
    left: float
    """The work left in its phase, or while it saves, the time left for that."""
    pool: int | None = None
    """Where it holds servers."""
    speed: float = 0.0
    shelved: float | None = None
    """While it saves, the work left in its phase."""

    @property
    def running_in(self) -> int | None:
        return self.pool if self.shelved is None else None


class GeneralRun:
    def __init__(
        self, workload: Workload, arrival_rate: float, seed: np.random.SeedSequence
    ) -> None:
        self._workload, cluster = workload, workload.cluster
        self._random = random.Random(seed.generate_state(8).tobytes())
        self._gaps = self._draw_gaps(arrival_rate, np.random.default_rng(seed))
        self._draws = Draws(*(column.tolist() for column in draws_of(workload)))
        self._kinds = kinds_of(workload)
        self._needs = [workload.needs[index][phase] for index, phase in self._kinds]
        self._mode_changes = [
            [(m, to_float(rate)) for m, rate in row] for row in cluster.mode_changes
        ]
        rates = (workload.setup_rate, workload.shutdown_rate, workload.preemption_rate)
        self._setup, self._shutdown, self._saving = (
            _AT_ONCE if is_infinite(rate) else to_float(rate or 0) for rate in rates
        )
        self._rule_runner = RuleRunner(workload)
        self._speed = cache(
            lambda own, pool, mode: to_float(
                own * cluster.pools[pool].speed * cluster.modes[mode].speed
            )
        )
        self._choice = lru_cache(maxsize=50_000)(self._choose)
        self._most_jobs = sum(map(sum, cluster.installed)) + limits.WINDOW_JOBS
        self._jobs: list[_Job] = []
        self._mode, self._now, self._next_arrival = 0, 0.0, 0.0
        self._on = [pool[0] for pool in cluster.installed]
        self._wanted = list(self._on)
        self._is_hungry = True

    def advance(self, times: np.ndarray, kinds: np.ndarray) -> tuple[float, float, int]:
        began, total, prompt, events, jobs = self._now, 0.0, 0, 0, 0
        while jobs < len(times):
            self._schedule()
            prompt += self._is_hungry
            done = self._next_event()
            events = 0 if done else events + 1
            if done:
                times[jobs], kinds[jobs] = self._now - done.arrival, done.kind
                total, jobs = total + self._now - done.arrival, jobs + 1
            elif events > _MOST_EVENTS_WITHOUT_COMPLETION:
                raise self._stalled()
        return total, self._now - began, prompt

    def _stalled(self) -> InvalidInputError:
        return InvalidInputError(
            f"the system has stalled: policy {self._workload.policy} completes no job; "
            "the policy and the environment must let some job finish"
        )

    def _draw_gaps(self, rate: float, generator: np.random.Generator) -> Iterator[float]:
        gaps = Gaps(self._workload.arrivals, rate, generator, is_compiled=False)
        while True:
            if gaps.are_bursty:
                yield from gaps.draw(256).tolist()
            else:
                yield self._random.expovariate(1) / rate

    def _draw(self, row: int) -> int:
        first, cumulative, outcome = self._draws[:3]
        option = bisect_right(cumulative, self._random.random(), first[row], first[row + 1] - 1)
        return int(outcome[option])

    def _work(self, kind: int) -> float:
        return float(self._draws.mean[kind] * self._random.expovariate(1))

    def _choose(
        self, jobs: tuple[tuple[int, int | None], ...], mode: int
    ) -> tuple[list[tuple[int, int, float]], bool]:
        shown = [(*self._kinds[kind], pool) for kind, pool in jobs]
        placements, wants_more = self._rule_runner.decide(shown, mode)
        chosen = [(place, pool, self._speed(own, pool, mode)) for place, pool, own in placements]
        return chosen, wants_more

    def _schedule(self) -> None:
        jobs = self._jobs
        while True:
            chosen, self._is_hungry = self._choice(
                tuple((job.kind, job.running_in) for job in jobs), self._mode
            )
            # A job is drawn only when the policy looks at it, so the queue takes no memory.
            if not self._is_hungry or self._next_arrival > self._now:
                break
            if len(jobs) > self._most_jobs:
                raise LimitError(
                    f"policy {self._workload.policy} never stops looking; give it a window"
                )
            kind = self._draw(len(self._kinds))
            jobs.append(_Job(self._next_arrival, kind, self._work(kind)))
            self._next_arrival += next(self._gaps)
        carrying_on = {place for place, pool, _ in chosen if jobs[place].running_in == pool}
        for position, job in enumerate(jobs):
            if job.running_in is None:
                continue
            if self._saving and position not in carrying_on:
                job.shelved = job.left
                job.left = self._random.expovariate(self._saving)
                job.speed = 1.0
            else:
                job.pool, job.speed = None, 0.0
        if self._setup or self._saving:
            self._start_where_free(chosen, carrying_on)
        else:
            for position, pool, speed in chosen:
                jobs[position].pool, jobs[position].speed = pool, speed

    def _start_where_free(
        self, chosen: list[tuple[int, int, float]], carrying_on: set[int]
    ) -> None:
        """Start the chosen jobs in turn, until one finds its servers off or still held."""
        jobs, installed = self._jobs, self._workload.cluster.installed
        free = [[count] for count in self._on] if self._setup else [*map(list, installed)]

        def left_by(job: _Job, pool: int) -> list[int]:
            return list(map(operator.sub, free[pool], self._needs[job.kind]))

        for job in jobs:
            if job.pool is not None:
                free[job.pool] = left_by(job, job.pool)
        in_turn = sorted(chosen, key=lambda choice: choice[0] not in carrying_on)
        for position, pool, speed in in_turn:
            job = jobs[position]
            if job.shelved is None:
                after = left_by(job, pool)
                if min(after) < 0:
                    break
                free[pool], job.pool, job.speed = after, pool, speed
        for pool, count in enumerate(self._on if self._setup else ()):
            kinds = (jobs[position].kind for position, place, _ in chosen if place == pool)
            asked = sum(self._needs[kind][0] for kind in kinds)
            self._wanted[pool] = max(asked, count - free[pool][0])

    def _next_event(self) -> _Job | None:
        """Move to the next event. Returns the job that it completes, if any."""
        clocks: list[tuple[float, Callable[[], _Job | None]]] = [
            (job.left / job.speed, partial(self._end_phase, job)) for job in self._jobs if job.speed
        ]
        for mode, rate in self._mode_changes[self._mode]:
            clocks.append((self._random.expovariate(rate), partial(setattr, self, "_mode", mode)))
        for pool, (count, wanted) in enumerate(zip(self._on, self._wanted, strict=True)):
            if rate := abs(wanted - count) * (self._setup if wanted > count else self._shutdown):
                switch = partial(self._on.__setitem__, pool, count + (1 if wanted > count else -1))
                clocks.append((self._random.expovariate(rate), switch))
        if self._is_hungry:
            arrive = partial(setattr, self, "_now", self._next_arrival)
            clocks.append((self._next_arrival - self._now, arrive))
        wait, happen = min(clocks, key=lambda clock: clock[0], default=(math.inf, None))
        if happen is None:
            raise self._stalled()
        self._now += wait
        for job in self._jobs:
            job.left -= wait * job.speed
        return happen()

    def _end_phase(self, job: _Job) -> _Job | None:
        if job.shelved is not None:
            job.left, job.shelved, job.pool, job.speed = job.shelved, None, None, 0.0
        elif (kind := self._draw(job.kind)) >= 0:
            job.kind, job.left = kind, self._work(kind)
        else:
            self._jobs.remove(job)
            return job
        return None
