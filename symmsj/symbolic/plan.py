"""The order in which to remove nodes, found from the shape of the graph alone."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass

from symmsj import limits
from symmsj.chains.graph import Graph
from symmsj.errors import LimitError

USE_FLOATS = "use floats (solve_numeric, symmsj evaluate), or fewer servers or classes"


@dataclass(frozen=True)
class Plan:
    order: list[int]
    root: int
    """The node that is left. Every other node can reach it."""
    steps: int
    """The multiply-adds that the removals take."""


def plan_elimination(graph: Graph, recurrent: Iterable[int]) -> Plan:
    """Remove the node with the least in-degree × out-degree first, keeping one recurrent node."""
    sources: list[set[int]] = [set() for _ in range(graph.nodes)]
    targets: list[set[int]] = [set() for _ in range(graph.nodes)]
    for source, target, _, _ in graph:
        if source != target:
            targets[source].add(target)
            sources[target].add(source)

    def cost(node: int) -> int:
        return len(sources[node]) * len(targets[node])

    candidates, remaining = set(recurrent), set(range(graph.nodes))
    heap = sorted((cost(node), node) for node in remaining)
    order, steps = [], 0
    while len(remaining) > 1:
        listed_cost, node = heapq.heappop(heap)
        is_root = len(candidates) == 1 and node in candidates
        if node not in remaining or listed_cost != cost(node) or is_root:
            continue
        steps += listed_cost
        if steps > limits.STEPS:
            raise LimitError(f"the formula passes {limits.STEPS:,} steps; {USE_FLOATS}")
        order.append(node)
        remaining.remove(node)
        candidates.discard(node)
        for source in sources[node]:
            targets[source] |= targets[node]
            targets[source] -= {node, source}
        for target in targets[node]:
            sources[target] |= sources[node]
            sources[target] -= {node, target}
        for neighbour in sources[node] | targets[node]:
            heapq.heappush(heap, (cost(neighbour), neighbour))
    return Plan(order, remaining.pop(), steps)
