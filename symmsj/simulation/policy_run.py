"""FirstFit, MaxPacking and ServerFilling on one kind of server, compiled with numba.

Only the jobs that the policy looks at are stored, oldest first. Phases are exponential, so a
paused job needs no clock: the running jobs race at their rates.
"""

import numpy as np

from symmsj.model.workload import Workload
from symmsj.simulation.arrival_gaps import Gaps
from symmsj.simulation.compiling import compiled
from symmsj.simulation.draws import Draws, draws_of

_FIRST_FIT, _MAX_PACKING, _SERVER_FILLING = range(3)
_RULES = {"FirstFit": _FIRST_FIT, "MaxPacking": _MAX_PACKING, "ServerFilling": _SERVER_FILLING}
_GAPS_AT_ONCE = 2**14


class PolicyRun:
    def __init__(
        self, workload: Workload, arrival_rate: float, seed: np.random.SeedSequence
    ) -> None:
        self._generator = np.random.Generator(np.random.SFC64(seed))
        self._gaps = Gaps(workload.arrivals, arrival_rate, self._generator)
        self._unused, draws = np.empty(0), draws_of(workload)
        rule, servers = _RULES[workload.policy.name], workload.cluster.installed[0][0]
        needs, rank = np.unique(draws.need, return_inverse=True)
        self._model = (rule, servers, draws, 1 / draws.mean, needs, rank)
        slots = workload.policy.window or servers // needs[0] + 1
        self._window = np.zeros(slots, dtype=np.int64), np.zeros(slots), np.zeros(slots)
        shape = (slots + 1, servers // 64 + 1) if rule == _MAX_PACKING else (0, 0)
        self._scratch = np.zeros(len(needs), dtype=np.int64), np.zeros(shape, dtype=np.uint64)
        self._size, self._until_arrival = 0, 0.0

    def advance(self, times: np.ndarray, kinds: np.ndarray) -> tuple[float, float, int]:
        done, elapsed, prompt = 0, 0.0, 0
        while done < len(times):
            if not len(self._unused):
                self._unused = self._gaps.draw(_GAPS_AT_ONCE)
            state = *self._window, *self._scratch, self._size, self._until_arrival
            jobs, used, time, cleared, self._size, self._until_arrival = _advance(
                self._generator, self._unused, times[done:], kinds[done:], *self._model, *state
            )
            self._unused = self._unused[used:]
            done, elapsed, prompt = done + jobs, elapsed + time, prompt + cleared
        return times.sum(), elapsed, prompt


@compiled
def _advance(
    generator: np.random.Generator,
    gaps: np.ndarray,
    times: np.ndarray,
    kinds: np.ndarray,
    rule: int,
    servers: int,
    draws: Draws,
    rate: np.ndarray,
    needs: np.ndarray,
    rank: np.ndarray,
    kind: np.ndarray,
    arrived: np.ndarray,
    race: np.ndarray,
    quota: np.ndarray,
    totals: np.ndarray,
    size: int,
    until_arrival: float,
) -> tuple[int, int, float, int, int, float]:
    """Run until `times` is full or the gaps run out.

    race[i] is the total rate of the running jobs up to job i. `until_arrival` is negative while
    jobs queue behind the window.
    """
    first, cumulative, outcome, _, need = draws

    def draw(row: int) -> int:
        option = first[row]
        if first[row + 1] - option > 1:
            chance = generator.random()
            while chance >= cumulative[option]:
                option += 1
        return outcome[option]

    done, used, prompt, now, elapsed, asked = 0, 0, 0, 0.0, 0.0, 0
    for job in range(size):
        asked += need[kind[job]]
    while done < len(times):
        is_hungry = size < len(kind) and (rule != _SERVER_FILLING or asked < servers)
        if is_hungry and (until_arrival <= 0 or size == 0):
            if used == len(gaps):
                break
            if size == 0 and until_arrival > 0:
                # The clock restarts when the system is empty, so that times keep their digits.
                elapsed, now, until_arrival = elapsed + now + until_arrival, 0.0, 0.0
                prompt += 1
            kind[size], arrived[size] = draw(len(rate)), now + until_arrival
            asked += need[kind[size]]
            until_arrival += gaps[used]
            size, used = size + 1, used + 1
            continue

        if rule == _SERVER_FILLING and asked > servers:
            seen = _server_filling(servers, kind, size, needs, rank, rate, race, quota)
        else:
            seen, free = _first_fit(servers, kind, size, need, rate, race)
            # If FirstFit runs every job or fills every server, no packing beats it.
            if rule == _MAX_PACKING and asked > servers and free:
                seen = _max_packing(servers, kind, size, need, rate, race, totals)
        prompt += is_hungry
        wait = generator.standard_exponential() / race[seen - 1]
        if is_hungry and until_arrival < wait:
            now, until_arrival = now + until_arrival, 0.0
            continue

        now, until_arrival = now + wait, until_arrival - wait
        mark, job = generator.random() * race[seen - 1], 0
        for other in range(seen - 1):
            job += race[other] <= mark
        asked -= need[kind[job]]
        following = draw(kind[job])
        if following >= 0:
            kind[job] = following
            asked += need[following]
        else:
            times[done], kinds[done] = now - arrived[job], kind[job]
            done, size = done + 1, size - 1
            for later in range(job, size):
                kind[later], arrived[later] = kind[later + 1], arrived[later + 1]
    for job in range(size):
        arrived[job] -= now
    return done, used, elapsed + now, prompt, size, until_arrival


# Each rule fills in `race`, and returns for how many jobs.


@compiled
def _first_fit(
    free: int, kind: np.ndarray, size: int, need: np.ndarray, rate: np.ndarray, race: np.ndarray
) -> tuple[int, int]:
    """Also returns the servers left free."""
    total = 0.0
    for job in range(size):
        runs = need[kind[job]] <= free
        free -= runs * need[kind[job]]
        total += runs * rate[kind[job]]
        race[job] = total
        if free == 0:
            return job + 1, 0
    return size, free


@compiled
def _max_packing(
    servers: int,
    kind: np.ndarray,
    size: int,
    need: np.ndarray,
    rate: np.ndarray,
    race: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Bit t of totals[i] says whether jobs i, i + 1, ... can make a total need of t."""

    def can_make(job: int, amount: int) -> bool:
        return totals[job, amount >> 6] >> np.uint64(amount & 63) & np.uint64(1) != 0

    words = totals.shape[1]
    for word in range(words):
        totals[size, word] = word == 0
    for job in range(size - 1, -1, -1):
        skip, shift, carry = need[kind[job]] >> 6, np.uint64(need[kind[job]] & 63), np.uint64(0)
        for word in range(words):
            moved = totals[job + 1, word - skip] if word >= skip else np.uint64(0)
            totals[job, word] = totals[job + 1, word] | moved << shift | carry
            carry = moved >> np.uint64(1) >> np.uint64(63) - shift
    remaining, total = servers, 0.0
    while not can_make(0, remaining):
        remaining -= 1 if totals[0, remaining >> 6] else (remaining & 63) + 1
    for job in range(size):
        rest = remaining - need[kind[job]]
        runs = (rest >= 0) & can_make(job + 1, max(rest, 0))
        remaining -= runs * need[kind[job]]
        total += runs * rate[kind[job]]
        race[job] = total
    return size


@compiled
def _server_filling(
    free: int,
    kind: np.ndarray,
    size: int,
    needs: np.ndarray,
    rank: np.ndarray,
    rate: np.ndarray,
    race: np.ndarray,
    quota: np.ndarray,
) -> int:
    """quota[r] is how many jobs run among those of the r-th smallest need."""
    for place in range(len(needs)):
        quota[place] = 0
    seen, unfilled, total = 0, free, 0.0
    while seen < size and unfilled > 0:
        quota[rank[kind[seen]]] += 1
        unfilled -= needs[rank[kind[seen]]]
        seen += 1
    for place in range(len(needs) - 1, -1, -1):
        if quota[place] * needs[place] > free:
            quota[place] = free // needs[place]
        free -= quota[place] * needs[place]
    for job in range(seen):
        total += (quota[rank[kind[job]]] > 0) * rate[kind[job]]
        quota[rank[kind[job]]] -= 1
        race[job] = total
    return seen
