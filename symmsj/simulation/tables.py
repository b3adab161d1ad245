"""A workload's random draws as flat arrays of floats."""

from typing import NamedTuple

import numpy as np

from symmsj.model.expressions import to_float
from symmsj.model.workload import Workload


class Draws(NamedTuple):
    """A kind is a class in one phase. Row r offers the options from first[r] to first[r + 1].

    Each kind has a row, for what follows it. The last row is for new jobs.
    """

    first: np.ndarray
    cumulative: np.ndarray
    """The chance of this option or an earlier one in its row."""
    outcome: np.ndarray
    """A kind, or -1 for the end of the job."""
    mean: np.ndarray
    """The mean time in each kind."""
    need: np.ndarray
    """Of the first resource."""


def kinds_of(workload: Workload) -> list[tuple[int, int]]:
    return [
        (i, phase)
        for i, job_class in enumerate(workload.classes)
        for phase in job_class.duration.phases
    ]


def draws_of(workload: Workload) -> Draws:
    kinds = kinds_of(workload)
    number: dict[tuple[int, int | None], int] = {kind: i for i, kind in enumerate(kinds)}
    rows = [
        [
            (to_float(rate), number.get((i, target), -1))
            for target, rate in workload.classes[i].duration.moves[phase]
        ]
        for i, phase in kinds
    ]
    means = [1 / sum(rate for rate, _ in row) for row in rows]
    chances = [
        c.probability * c.duration.initial[phase]
        for i, phase in kinds
        for c in [workload.classes[i]]
    ]
    rows.append([(to_float(chance), kind) for kind, chance in enumerate(chances) if chance != 0])
    # The likeliest option comes first, since rows are searched in order.
    rows = [sorted(row, reverse=True) for row in rows]
    sums = [np.cumsum([weight for weight, _ in row]) for row in rows]
    return Draws(
        np.cumsum([0, *map(len, rows)]),
        np.concatenate([partial / partial[-1] for partial in sums]),
        np.array([outcome for row in rows for _, outcome in row]),
        np.array(means),
        np.array([workload.needs[i][phase][0] for i, phase in kinds]),
    )
