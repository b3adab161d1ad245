"""A model's random draws as flat arrays of floats."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from symmsj.expressions.conversion import to_float
from symmsj.model.arrivals import Arrivals
from symmsj.model.parameters import Parameters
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
    return [(i, phase) for i, c in enumerate(workload.classes) for phase in c.duration.phases]


def draws_of(workload: Workload) -> Draws:
    kinds, classes = kinds_of(workload), workload.classes
    number: dict[tuple[int, int | None], int] = {kind: i for i, kind in enumerate(kinds)}
    moves = [(i, classes[i].duration.moves[phase]) for i, phase in kinds]
    rows = [[(to_float(rate), number.get((i, to), -1)) for to, rate in row] for i, row in moves]
    means = [1 / sum(rate for rate, _ in row) for row in rows]
    chances = [classes[i].probability * classes[i].duration.initial[phase] for i, phase in kinds]
    rows.append([(to_float(chance), kind) for kind, chance in enumerate(chances) if chance != 0])
    # The likeliest option comes first, since rows are searched in order.
    rows = [sorted(row, reverse=True) for row in rows]
    return Draws(
        *_table([[weight for weight, _ in row] for row in rows]),
        np.array([outcome for row in rows for _, outcome in row]),
        np.array(means),
        np.array([workload.needs[i][phase][0] for i, phase in kinds]),
    )


def _table(rows: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Where each row of weights starts, and their cumulative chances."""
    # Each row is summed alone, so that it loses no digits to those before it.
    sums = map(np.cumsum, rows)
    return np.cumsum([0, *map(len, rows)]), np.concatenate([row / row[-1] for row in sums])


@runtime_checkable
class Process(Protocol):
    """What is read of a ServiceProcess. The nodes of its graph after the states take no time."""

    states: tuple[str, ...]
    parameters: Parameters
    workload: Workload | None

    @property
    def graph(self) -> Any: ...

    def subs(self) -> "Process": ...


class Steps(NamedTuple):
    """Node n of a process offers the options from first[n] to first[n + 1]."""

    first: np.ndarray
    cumulative: np.ndarray
    target: np.ndarray
    completes: np.ndarray
    mean: np.ndarray
    """The mean time in each state."""
    start: int
    """A state that recurs."""
    slowest: float
    """The mean wait for the slowest transition."""
    arrivals: Arrivals | None


def steps_of(process: Process) -> Steps:
    graph = process.graph
    edges, nodes = graph.edges, graph.recurrent_nodes(process.states)
    weights = np.array([*map(to_float, graph.weights)])[edges[:, 2]]
    order = np.lexsort((-weights, edges[:, 0]))
    (source, target, _, completes), weights = edges[order].T, weights[order]
    leaving = np.bincount(source, weights, graph.nodes)
    return Steps(
        *_table(np.split(weights, np.searchsorted(source, np.arange(1, graph.nodes)))),
        target.copy(),
        completes == 1,
        1 / leaving[: graph.states],
        int(nodes[0]),
        1 / weights[np.isin(source, nodes[nodes < graph.states])].min(),
        process.workload.arrivals if process.workload else None,
    )
