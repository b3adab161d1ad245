"""How far the bounds lie from the true mean response time, by load and by size."""

import random
import time

import numpy as np
from accuracy import fcfs
from timing import table

import symmsj as sm

LOADS = (0.1, 0.5, 0.8, 0.9, 0.99)
WORKLOADS, MOST_STATES = 100, 150


def of_random_workloads():
    generator, distances = random.Random(0), []
    while len(distances) < WORKLOADS:
        model = fcfs(generator)
        try:
            solved = sm.solve_numeric(model)
            if len(solved.states) > MOST_STATES:
                continue
        except sm.LimitError:
            continue
        queue, rates = sm.OpenQueue(model), solved.threshold * np.array(LOADS)
        true = np.array([queue.at(rate).response_time for rate in rates])
        distances.append(
            [1 - solved.lower_bound(rates) / true, solved.upper_bound(rates) / true - 1]
        )
        assert np.min(distances[-1]) > -1e-9
    rows = np.concatenate(np.percentile(distances, [50, 90], axis=0).swapaxes(0, 1)).T
    header = ["load", "lower: median", "90th percentile", "upper: median", "90th percentile"]
    return table(
        header, [[load, *(f"{x:,.1%}" for x in row)] for load, row in zip(LOADS, rows, strict=True)]
    )


def by_size():
    rows = []
    for servers in (2, 4, 8, 16, 32, 64):
        needs = [2**power for power in range(servers.bit_length())]
        model = sm.Workload(servers, [sm.JobClass(n, f"1/{len(needs)}", "Exp(1)") for n in needs])
        start = time.process_time()
        solved = sm.solve_numeric(model)
        middle, rates = time.process_time(), solved.threshold * np.array(LOADS)
        ratios = solved.upper_bound(rates) / solved.lower_bound(rates)
        cost = (time.process_time() - middle) / (middle - start)
        rows.append(
            [servers, f"{len(solved.states):,}", *(f"{x:.3g}" for x in ratios), f"{cost:.0f}×"]
        )
    return table(["servers", "states", *(f"load {load}" for load in LOADS), "time"], rows)


def bounds():
    return f"{of_random_workloads()}\n\n{by_size()}"
