"""Merge states that behave alike, exactly.

Two nodes may share a block if, for every block and for 0 and for 1 completions, their total
weights into it are equal as formulas. The merged chain then completes jobs exactly as the
original does, so λ* and Δ are unchanged, and Y and Y_d add up over each block.
"""

from collections import defaultdict
from functools import cache

import sympy

from symmsj.chains.graph import Graph, Weights, edge_table
from symmsj.expressions.conversion import substitute
from symmsj.model.parameters import Parameters

# Up to this many edges, states are also compared with their admissions multiplied out.
_MOST_COLLAPSED_EDGES = 3_000


def lump(graph: Graph, parameters: Parameters) -> tuple[Graph, list[int]]:
    """An equivalent graph, and the first original state of each of its states."""
    graph, kept = _merged(graph, parameters)
    # Equal states can reach their equal targets through different instantaneous nodes.
    if collapsed := graph.collapsed(_MOST_COLLAPSED_EDGES):
        smaller, still_kept = _merged(collapsed, parameters)
        if smaller.states < graph.states:
            return smaller, [kept[state] for state in still_kept]
    return graph, kept


def _merged(graph: Graph, parameters: Parameters) -> tuple[Graph, list[int]]:
    rows: list[list[list[int]]] = [[] for _ in range(graph.nodes)]
    for source, *edge in graph:
        rows[source].append(edge)
    normal_forms = Weights()

    @cache
    def total(weights: tuple[int, ...]) -> sympy.Expr:
        return sympy.Add(*(graph.weights[weight] for weight in weights))

    @cache
    def identity(weights: tuple[int, ...]) -> int:
        numerator, denominator = substitute(total(weights), parameters.dependents).as_numer_denom()
        if denominator.is_Integer:
            return normal_forms.number(sympy.expand(numerator / denominator))
        return normal_forms.number(sympy.cancel(numerator / denominator))

    @cache
    def spelling(weights: tuple[int, ...]) -> sympy.Expr:
        """Let p_1 + p_2 become 1, but bring in no subtraction, which floats would suffer from."""
        written, normal = total(weights), normal_forms.expressions[identity(weights)]
        subtracts = any(number.is_negative for number in normal.atoms(sympy.Number))
        return written if subtracts else min(written, normal, key=sympy.count_ops)

    def outflows(node: int) -> list[tuple[tuple[int, int], tuple[int, ...]]]:
        groups = defaultdict(list)
        for target, weight, completions in rows[node]:
            # A move inside a block that completes no job changes nothing that we can observe.
            if completions or blocks[target] != blocks[node] or node >= graph.states:
                groups[blocks[target], completions].append(weight)
        return [(key, tuple(sorted(weights))) for key, weights in sorted(groups.items())]

    blocks = [int(node >= graph.states) for node in range(graph.nodes)]
    count = len(set(blocks))
    while True:
        signatures: dict[object, int] = {}
        blocks = [
            signatures.setdefault(
                (blocks[node], *((key, identity(weights)) for key, weights in outflows(node))),
                len(signatures),
            )
            for node in range(graph.nodes)
        ]
        if len(signatures) == count:
            break
        count = len(signatures)

    # An instantaneous block stands where its last node stood, so it still leads only onward.
    firsts = {blocks[node]: node for node in reversed(range(graph.states))}
    lasts = {blocks[node]: node for node in range(graph.states, graph.nodes)}
    kept = sorted([*firsts.values(), *lasts.values()])
    numbers = {blocks[node]: number for number, node in enumerate(kept)}
    weights = Weights()
    edges = [
        (source, numbers[block], weights.number(spelling(group)), completions)
        for source, node in enumerate(kept)
        for (block, completions), group in outflows(node)
    ]
    table = edge_table(edges)
    return Graph(len(firsts), len(kept), table, weights.expressions), kept[: len(firsts)]
