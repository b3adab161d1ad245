"""Fewer needs, so that the chain is smaller."""

import numpy as np

from symmsj import limits
from symmsj.errors import LimitError
from symmsj.logs.readers.job_tally import Sums


def regrouped(by_need: dict[int, Sums], new_need: dict[int, int]) -> dict[int, Sums]:
    groups: dict[int, Sums] = {}
    for need in sorted(by_need):
        groups.setdefault(new_need[need], Sums()).absorb(by_need[need])
    return groups


def powers_of_two(by_need: dict[int, Sums], servers: int) -> dict[int, Sums]:
    """Round each need up, but not past the servers."""
    return regrouped(
        by_need, {need: min(1 << (need - 1).bit_length(), servers) for need in by_need}
    )


def at_most(by_need: dict[int, Sums], classes: int) -> dict[int, Sums]:
    """Merge neighbouring needs into their mean, weighted by run time, which keeps the offered work.

    The groups minimize the weighted squared change of need, by dynamic programming.
    """
    needs = sorted(by_need)
    if len(needs) <= classes:
        return by_need
    if len(needs) ** 2 * classes > limits.GROUPING_WORK:
        raise LimitError(
            f"{len(needs):,} needs are too many to merge into {classes:,} classes; "
            "group by powers of two"
        )
    times = np.array([by_need[need].time for need in needs])
    values = np.array(needs, dtype=float)
    # cost[c, end] is the least for the first `end` needs in c groups.
    # start[c, end] is where the last of those groups begins.
    cost = np.full((classes + 1, len(needs) + 1), np.inf)
    cost[0, 0], start = 0, np.zeros(cost.shape, dtype=int)
    for end in range(1, len(needs) + 1):
        gaps = values[end - 1] - values[:end]
        weight, first, second = (
            np.cumsum((times[:end] * gaps**power)[::-1])[::-1] for power in range(3)
        )
        options = cost[:-1, :end] + (second - first**2 / weight)
        cost[1:, end], start[1:, end] = options.min(axis=1), options.argmin(axis=1)
    new_need: dict[int, int] = {}
    end = len(needs)
    for count in range(classes, 0, -1):
        group, end = slice(start[count, end], end), start[count, end]
        new_need |= dict.fromkeys(
            needs[group], round(np.average(values[group], weights=times[group]))
        )
    return regrouped(by_need, new_need)
