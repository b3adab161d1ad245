"""The true response time of every model, against a brute-force chain written from docs/models.md.

That chain lists every job in the window, merges nothing, and cuts the queue off where it is
almost never reached. It shares no code with the package.
"""

import itertools
import random
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import symmsj as sm


@dataclass
class Case:
    classes: list
    """(probability, the need of each phase, the rate of each phase); phases run in a row."""
    pools: list
    """(servers, speed)"""
    policy: str = "FCFS"
    window: int = 0
    setup: int = 0
    shutdown: int = 0
    overhead: int = 0
    other_mode: tuple = ()
    """(servers, speed, rate of entering, rate of leaving)"""

    def workload(self):
        classes = [
            sm.JobClass(needs, share, sm.Coxian(rates, [1] * (len(rates) - 1)))
            for share, needs, rates in self.classes
        ]
        environment = None
        if self.other_mode:
            servers, speed, entering, leaving = self.other_mode
            environment = sm.Environment(
                [sm.Mode("usual"), sm.Mode("other", servers, speed)],
                [("usual", "other", entering), ("other", "usual", leaving)],
            )
        pools = [sm.Pool(f"pool{i}", *pool) for i, pool in enumerate(self.pools)]
        return sm.Workload(
            pools if len(pools) > 1 else self.pools[0][0],
            classes,
            f"{self.policy}({self.window})" if self.window else self.policy,
            environment=environment,
            setup_rate=self.setup or None,
            shutdown_rate=self.shutdown or None,
            preemption_rate=self.overhead or None,
        )


def random_case(seed):
    generator = random.Random(seed)
    features = ["none", "growing", "pools", "setup", "overhead", "modes", "setup and overhead"]
    feature, servers = features[seed % len(features)], generator.randint(2, 3)
    policies = ["FCFS", "FirstFit", "MaxPacking", "ServerFilling"]
    policy = generator.choice(policies[:2] if feature == "pools" else policies)
    needs = [[generator.randint(1, servers - 1)], [generator.randint(2, servers)]]
    if feature == "growing":
        needs[0].append(generator.randint(1, servers))
    share = generator.choice([0.25, 0.5, 0.75])
    classes = [
        (probability, phases, [generator.randint(1, 4) for _ in phases])
        for probability, phases in zip((share, 1 - share), needs, strict=True)
    ]
    case = Case(classes, [(servers, 1), (1, 2)][: 1 + (feature == "pools")], policy)
    if policy in ("FirstFit", "MaxPacking"):
        case.window = generator.randint(2, 3)
    if "setup" in feature:
        case.setup, case.shutdown = generator.randint(1, 4), generator.randint(1, 4)
    if "overhead" in feature:
        case.overhead = generator.randint(1, 4)
    if feature == "modes":
        case.other_mode = (generator.randint(0, servers), generator.randint(1, 2), 1, 3)
    return case


def choose(case, needs, running_in, free):
    """The policy's choice, as (position, pool) in its order."""
    order = range(len(needs))
    if case.policy == "MaxPacking":
        subsets = itertools.product((1, 0), repeat=len(needs))
        fitting = (subset for subset in subsets if np.dot(subset, needs) <= free[0])
        order = np.flatnonzero(max(fitting, key=lambda subset: np.dot(subset, needs)))
    if case.policy == "ServerFilling":
        prefix = [i for i in order if sum(needs[:i]) < free[0]]
        order = sorted(prefix, key=lambda i: -needs[i])
    chosen = []
    for i in order:
        preferred = sorted(range(len(free)), key=lambda pool: pool != running_in[i])
        pool = next((pool for pool in preferred if needs[i] <= free[pool]), None)
        if pool is not None:
            free[pool] -= needs[i]
            chosen.append((i, pool))
        elif case.policy == "FCFS":
            break
    return chosen


def settle(case, jobs, mode, on):
    """The jobs after a fresh choice, and the number of servers that should be on."""
    needs = [case.classes[kind][1][phase] for kind, phase, _, _ in jobs]
    capacity = [case.other_mode[0]] if mode else [servers for servers, _ in case.pools]
    running_in = [pool if status == "runs" else None for _, _, status, pool in jobs]
    chosen = choose(case, needs, running_in, list(capacity))
    places = []
    for i, (_, _, status, pool) in enumerate(jobs):
        if status == "runs" and (i, pool) not in chosen:
            status = "saves" if case.overhead else "waits"
        places.append((status, None if status == "waits" else pool))

    def held(pool):
        return sum(need for need, place in zip(needs, places, strict=True) if place[1] == pool)

    for i, pool in chosen:
        if places[i][0] == "waits":
            if held(pool) + needs[i] > (on if case.setup else capacity[pool]):
                break
            places[i] = ("runs", pool)
    wanted = max(held(0), sum(needs[i] for i, _ in chosen))
    return tuple((*job[:2], *place) for job, place in zip(jobs, places, strict=True)), wanted


def events(case, state, arrival_rate, longest):
    """Each way out of a state, as (rate, jobs, back, mode, on), before the policy's choice."""
    jobs, back, mode, on, wanted = state
    newcomers = [
        (share, ((kind, 0, "waits", None),)) for kind, (share, _, _) in enumerate(case.classes)
    ]
    if len(jobs) < (case.window or sum(servers for servers, _ in case.pools)):
        yield from ((arrival_rate * share, jobs + new, 0, mode, on) for share, new in newcomers)
    elif back < longest:
        yield arrival_rate, jobs, back + 1, mode, on
    for i, (kind, phase, status, pool) in enumerate(jobs):
        before, behind, rates = jobs[:i], jobs[i + 1 :], case.classes[kind][2]
        if status == "saves":
            yield case.overhead, (*before, (kind, phase, "waits", None), *behind), back, mode, on
        if status == "runs":
            rate = rates[phase] * case.pools[pool][1] * (case.other_mode[1] if mode else 1)
            if phase + 1 < len(rates):
                yield rate, (*before, (kind, phase + 1, status, pool), *behind), back, mode, on
            else:
                for share, new in newcomers if back else [(1, ())]:
                    yield rate * share, before + behind + new, max(back - 1, 0), mode, on
    if case.other_mode:
        yield case.other_mode[2 + mode], jobs, back, 1 - mode, on
    if case.setup and wanted != on:
        rate, step = (case.setup, 1) if wanted > on else (case.shutdown, -1)
        yield abs(wanted - on) * rate, jobs, back, mode, on + step


def truncated_response_time(case, arrival_rate, longest):
    """The mean response time, and the probability that the queue is at its cut-off."""
    states, moves, settled = [((), 0, 0, case.pools[0][0], 0)], [], {}
    numbers = {states[0]: 0}
    for source, state in enumerate(states):
        for rate, jobs, back, mode, on in events(case, state, arrival_rate, longest):
            if (jobs, mode, on) not in settled:
                settled[jobs, mode, on] = settle(case, jobs, mode, on)
            after, wanted = settled[jobs, mode, on]
            target = (after, back, mode, on, wanted)
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
            moves += [(rate, numbers[target], source), (-rate, source, source)]
    rates, rows, columns = zip(*moves, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    present, back = np.array([(len(state[0]) + state[1], state[1]) for state in states]).T
    shares = weights / weights.sum()
    return shares @ present / arrival_rate, shares[back == longest].sum()


@pytest.mark.parametrize("seed", range(21))
def test_the_true_response_time_is_that_of_a_long_truncated_queue(seed):
    case = random_case(seed)
    exact = sm.OpenQueue(case.workload()).at(load=0.5)
    time, at_cut_off = truncated_response_time(case, exact.arrival_rate, longest=100)
    assert at_cut_off < 1e-11
    assert exact.response_time == pytest.approx(time, rel=1e-8)
