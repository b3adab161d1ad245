"""Plain FCFS as one gate, which takes the jobs in order. docs/method.md derives the mean from it.

A state *has room* if nobody waits and the smallest job would fit. The gate takes a job only in such
a state, starts the job once it fits, and is busy until there is room again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from symmsj import limits
from symmsj.chains.build import blaming_classes, check_count
from symmsj.chains.explore import REMEDY, Edge, search
from symmsj.chains.fcfs import FcfsDynamics, Node, count_states
from symmsj.chains.graph import Graph
from symmsj.model.workload import Workload

_BUSY, _TAKES, _IDLE = range(3)


@dataclass(frozen=True, eq=False)
class Gate:
    workload: Workload
    graph: Graph
    """The gate when a job is always there. Its states are the busy ones. The states with room are
    its instantaneous nodes, the empty one first, and a job that is taken counts as a completion."""
    idle: np.ndarray
    """Source, target and weight of each move of the running jobs, among the states with room."""
    blocked: np.ndarray
    """For each busy state, the need of the job that waits to fit, or 0."""
    free: np.ndarray
    """For each state with room, its free servers."""
    labels: Sequence[str]

    @property
    def rooms(self) -> range:
        return range(self.graph.states, self.graph.nodes)


def has_gate(workload: Workload) -> bool:
    return workload.is_plain_fcfs and not workload.arrivals


@lru_cache(maxsize=2)
def gate_of(workload: Workload) -> Gate:
    with blaming_classes(workload):
        check_count(count_states(workload, limits.GATE_STATES), limits.GATE_STATES, REMEDY)
    dynamics = FcfsDynamics(workload)
    weights, most_used = dynamics.weights, dynamics.servers - min(dynamics.fresh)
    product = cache(lambda a, b: weights.number(weights.expressions[a] * weights.expressions[b]))

    def has_room(node: Node) -> bool:
        return not node[2] and node[1] <= most_used

    def edges_of(node: Any) -> list[Edge]:
        edges, kind = [], _IDLE if has_room(node) else _BUSY
        for target, rate, _ in dynamics.moves(node):
            starts = dynamics.branches(target) if target[2] else ()
            started = [(end, product(rate, p), kind) for end, p, _ in starts]
            edges += started or [(target, rate, kind)]
        takes = dynamics.branches(node) if has_room(node) else ()
        return edges + [(target, chance, _TAKES) for target, chance, _ in takes]

    nodes, edges = search(dynamics, dynamics.empty, edges_of, REMEDY)
    order = sorted(range(len(nodes)), key=lambda i: (has_room(nodes[i]), nodes[i][1], -nodes[i][0]))
    nodes, busy = [nodes[i] for i in order], sum(not has_room(node) for node in nodes)
    edges[:, :2] = np.argsort(order)[edges[:, :2]]
    is_idle = edges[:, 3] == _IDLE
    return Gate(
        workload,
        Graph(busy, len(nodes), edges[~is_idle], weights.expressions),
        edges[is_idle, :3] - [busy, busy, 0],
        np.array([head for _, _, head in nodes[:busy]]),
        np.array([dynamics.servers - used for _, used, _ in nodes[busy:]]),
        dynamics.labels(nodes),
    )
