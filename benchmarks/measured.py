"""The decimal form on seeded workloads with measured numbers: its degree, error and cost."""

import math
import random
import statistics
import time
from collections import Counter
from fractions import Fraction

import numpy as np
import sympy
from timing import table

import symmsj as sm
from symmsj.chains.fcfs import count_states

WORKLOADS, MOST_STATES, GRID = 200, 2_000, 150
KINDS = ("a rate, over a hundredfold range", "a rate, any value", "a probability, any value")


def measured(generator):
    return f"{10 ** generator.uniform(-4, 0):.{generator.randint(2, 10)}g}"


def draw(generator, kind):
    """A workload in the symbol x, its ranges, and a grid of values that no fit has seen."""
    servers = round(2 ** generator.uniform(1, 7))
    needs = sorted({round(servers ** generator.random()) for _ in range(generator.randint(2, 5))})
    counts = [round(10 ** generator.uniform(1, 4)) for _ in needs]
    shares = [Fraction(count, sum(counts)) for count in counts]
    rates = [measured(generator) for _ in needs]
    chosen, ranges = generator.randrange(len(needs)), None
    offsets = np.linspace(-1, 1, GRID)
    if kind == KINDS[2]:
        if len(needs) < 2:
            return draw(generator, kind)
        both = shares[chosen] + shares[chosen - 1]
        shares[chosen], shares[chosen - 1] = "x", f"{both} - x"
        grid = [0, both, *(both * Fraction(1 / (1 + math.exp(20 * s**3 + 4 * s))) for s in offsets)]
    else:
        middle, rates[chosen] = float(rates[chosen]), "x"
        grid = middle * 10 ** (offsets if kind == KINDS[0] else 5 * offsets**3 + 4 * offsets)
        ranges = {"x": (grid[0], grid[-1])} if kind == KINDS[0] else None
    durations = [generator.choice(["Exp({})"] * 5 + ["Erlang(2, {})"]).format(r) for r in rates]
    model = sm.Workload(servers, map(sm.JobClass, needs, shares, durations))
    if count_states(model, MOST_STATES) <= MOST_STATES:
        return model, ranges, grid
    return draw(generator, kind)


def outcome(model, ranges, grid):
    """The degree, the worst error on the grid, and the time over that of one float solution."""
    began = time.perf_counter()
    try:
        short = sm.derive(model, "decimal", ranges=ranges)
    except (sm.LimitError, sm.ComputationError):
        return None
    seconds, times, errors = time.perf_counter() - began, [], []
    for x in grid:
        point = model.subs(x=x)
        began = time.perf_counter()
        true = sm.solve_numeric(point)
        times.append(time.perf_counter() - began)
        errors += [
            short.evaluate("threshold", x=x) / true.threshold - 1,
            (1 + short.evaluate("delta_departure", x=x)) / (1 + true.delta_departure) - 1,
        ]
    formulas = short.expression("threshold"), 1 + short.expression("delta_departure")
    degree = max(
        sympy.degree(part, model.symbols[0]) for f in formulas for part in f.as_numer_denom()
    )
    return (
        max(degree, 0),
        max(map(abs, errors)),
        seconds / statistics.median(times),
        len(true.states),
    )


def decimal_form():
    generator, found = random.Random(0), {kind: [] for kind in KINDS}
    for number in range(WORKLOADS):
        kind = KINDS[number % len(KINDS)]
        found[kind].append(outcome(*draw(generator, kind)))
    rows = []
    for kind, outcomes in found.items():
        degrees, errors, costs, states = zip(*filter(None, outcomes), strict=True)
        large = [cost for cost, count in zip(costs, states, strict=True) if count >= 300]
        rows.append(
            [
                kind,
                len(outcomes),
                f"{outcomes.count(None) / len(outcomes):.0%}",
                ", ".join(f"{d}: {count}" for d, count in sorted(Counter(degrees).items())),
                f"{float(max(errors)):.3%}",
                f"{statistics.median(costs):.0f}×",
                f"{statistics.median(large):.0f}×",
            ]
        )
    header = ["the symbol", "workloads", "refused", "degree: workloads", "largest error"]
    return table([*header, "median time", "from 300 states"], rows)
