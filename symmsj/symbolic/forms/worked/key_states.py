"""Key states: a few through which every cycle of a chain passes (a small feedback vertex set).

Once their values are known, every other state's follows from its own equation.
"""

from collections.abc import Collection, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter


def key_states(successors: Sequence[Collection[int]], recurrent: Collection[int]) -> list[int]:
    """The first is recurrent. It has the most ways out, since its own equation is not needed."""
    keys = _greedy(successors)
    for key in keys[::-1]:
        try:
            others_in_order(successors, set(keys) - {key})
            keys.remove(key)
        except CycleError:
            continue
    root = max(
        [key for key in keys if key in recurrent] or recurrent, key=lambda y: len(successors[y])
    )
    return _folding_order(successors, keys, root)


def others_in_order(successors: Sequence[Iterable[int]], keys: Collection[int]) -> list[int]:
    """The other states, each after all that it leads to."""
    rest = {y: sorted({*row} - {y, *keys}) for y, row in enumerate(successors) if y not in keys}
    return list(TopologicalSorter(rest).static_order())


def _folding_order(successors: Sequence[Collection[int]], keys: list[int], root: int) -> list[int]:
    """The last is folded into the others first, so it is the one that links the fewest pairs."""
    ahead = {key: {key} for key in keys}
    for y in others_in_order(successors, keys):
        ahead[y] = set().union(*(ahead[t] for t in successors[y] if t != y))
    onward = {key: set().union(*(ahead[t] for t in successors[key])) - {key} for key in keys}
    folded = []
    while len(onward) > 1:
        last = min(
            (key for key in onward if key != root),
            key=lambda key: len(onward[key]) * sum(key in row for row in onward.values()),
        )
        targets = onward.pop(last)
        for key, row in onward.items():
            if last in row:
                onward[key] = (row | targets) - {key, last}
        folded.append(last)
    return [root, *folded[::-1]]


def _greedy(successors: Sequence[Collection[int]]) -> list[int]:
    """Levy and Low's reductions, which lose nothing; where none applies, the busiest state."""
    onward = {y: set(row) - {y} for y, row in enumerate(successors)}
    inward: dict[int, set[int]] = {y: set() for y in onward}
    for source, targets in onward.items():
        for target in targets:
            inward[target].add(source)

    def can_bypass(y: int) -> bool:
        return y not in onward[y] and min(len(inward[y]), len(onward[y])) <= 1

    keys = []
    while onward:
        bypassed = min(filter(can_bypass, onward), key=lambda y: len(successors[y]), default=None)
        state = bypassed
        if state is None:
            state = max(onward, key=lambda y: (y in onward[y], len(inward[y]) * len(onward[y])))
            keys.append(state)
        sources, targets = inward.pop(state) - {state}, onward.pop(state) - {state}
        for source in sources:
            onward[source].remove(state)
            onward[source] |= targets if state == bypassed else set()
        for target in targets:
            inward[target].remove(state)
            inward[target] |= sources if state == bypassed else set()
    return keys
