"""Turn the rules of a queue into a graph, by following them from one node.

A node holds the oldest jobs, as many as service depends on. A node that would take one more job
is *hungry*. The saturated system always has that job, so there a hungry node is instantaneous.
In the open queue it may have to wait for an arrival.
"""

from array import array
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import sympy

from symmsj import limits
from symmsj.chains.graph import Graph, Weights, edge_table, sparse_matrix
from symmsj.errors import LimitError
from symmsj.progress import progress

if TYPE_CHECKING:
    from scipy import sparse

SIMULATE = "group the classes, or estimate it by simulation (simulate_saturated, symmsj evaluate)"
REMEDY = "simulate it (simulate, symmsj evaluate)"
"""For the open queue."""

Edge = tuple[Any, int, int]
"""A target node, the number of a weight, and completions."""


class Dynamics(Protocol):
    """The rules of one kind of queue."""

    weights: Weights
    node_limit: int
    empty: Hashable
    """The node with no job."""
    start: Hashable
    """A node of the saturated system."""

    def branches(self, node: Any) -> Sequence[Edge]:
        """Where the node goes at once, with probabilities. Empty for a state."""

    def moves(self, node: Any) -> Sequence[Edge]:
        """Where service takes the node, with rates."""

    def rest(self, node: Any) -> Hashable:
        """What a hungry node becomes when no job is there to take."""

    def jobs(self, node: Any) -> int:
        """How many jobs the node holds."""

    def usage(self, node: Any) -> tuple[int, ...]:
        """The jobs in service, then the amount of each resource in use."""

    def classes(self, node: Any) -> Iterable[tuple[int, float]]:
        """The node's jobs as (class, how many). A class that is not yet drawn counts by chance."""

    def newest_runs(self, node: Any) -> bool:
        """Whether the last job that the node took is in service."""

    def order(self, node: Any, is_state: bool) -> Any:
        """A sort key: reading order for states, and growing along branches for the other nodes."""

    def labels(self, nodes: Sequence[Any]) -> list[str]:
        """Distinct labels for states."""


def saturated_graph(dynamics: Dynamics, remedy: str) -> tuple[Graph, list[Any]]:
    """The graph of the saturated system, and the node behind each of its states."""
    instantaneous: list[bool] = []

    def edges_of(node: Hashable) -> Sequence[Edge]:
        branches = dynamics.branches(node)
        instantaneous.append(bool(branches))
        return branches or dynamics.moves(node)

    nodes, edges = search(dynamics, dynamics.start, edges_of, remedy)
    order = sorted(
        range(len(nodes)),
        key=lambda i: (instantaneous[i], dynamics.order(nodes[i], not instantaneous[i])),
    )
    rank = np.argsort(order)
    edges[:, :2] = rank[edges[:, :2]]
    states = instantaneous.count(False)
    graph = Graph(states, len(nodes), edges, dynamics.weights.expressions)
    return graph, [nodes[i] for i in order[:states]]


# The last column of an open graph's edges: 0 and 1 are moves with that many completions.
TAKES_JOB, AT_ONCE, RESTS = 2, 3, 4


@dataclass(frozen=True)
class OpenGraph:
    """Every node that the open queue can reach. The jobs behind a node's own are only counted."""

    edges: np.ndarray
    """Source, target, the number of the weight, and the kind of edge."""
    weights: Sequence[sympy.Expr]
    jobs: np.ndarray
    usage: np.ndarray
    dynamics: Dynamics
    nodes: Sequence[Any]

    def by_class(self, classes: int) -> "sparse.csr_array":
        """For each node, the mean number of its own jobs in each class."""
        entries = array("d")
        for number, node in enumerate(self.nodes):
            for index, count in self.dynamics.classes(node):
                entries.extend((count, number, index))
        counts, rows, columns = np.reshape(entries, (-1, 3)).T
        return sparse_matrix(counts, rows, columns, (len(self.nodes), classes))

    def newest_runs(self) -> np.ndarray:
        return np.array([*map(self.dynamics.newest_runs, self.nodes)])


def open_graph(dynamics: Dynamics, remedy: str) -> OpenGraph:
    certain = dynamics.weights.number(sympy.S.One)

    def edges_of(node: Hashable) -> Sequence[Edge]:
        branches = dynamics.branches(node)
        if not branches:
            return dynamics.moves(node)
        if dynamics.jobs(branches[0][0]) == dynamics.jobs(node):
            return [(target, weight, AT_ONCE) for target, weight, _ in branches]
        rest = dynamics.rest(node)
        waiting = dynamics.moves(node) if rest == node else [(rest, certain, RESTS)]
        return [*waiting, *((target, weight, TAKES_JOB) for target, weight, _ in branches)]

    nodes, edges = search(dynamics, dynamics.empty, edges_of, remedy)
    jobs, usage = np.array([*map(dynamics.jobs, nodes)]), np.array([*map(dynamics.usage, nodes)])
    return OpenGraph(edges, dynamics.weights.expressions, jobs, usage, dynamics, nodes)


def search(
    dynamics: Dynamics, start: Hashable, edges_of: Callable[[Hashable], Iterable[Edge]], remedy: str
) -> tuple[list[Any], np.ndarray]:
    nodes, numbers = [start], {start: 0}
    edges = array("q")
    with progress("building the chain", None, "nodes") as advance:
        for source, node in enumerate(nodes):
            for target, weight, kind in edges_of(node):
                number = numbers.setdefault(target, len(nodes))
                if number == len(nodes):
                    nodes.append(target)
                edges.extend((source, number, weight, kind))
            if len(nodes) > dynamics.node_limit:
                raise LimitError(f"the chain passes {dynamics.node_limit:,} states; {remedy}")
            if len(edges) > 4 * limits.EDGES:
                raise LimitError(f"the chain passes {limits.EDGES:,} edges; {remedy}")
            if source % 1024 == 1023:
                advance(1024)
    return nodes, edge_table(edges)
