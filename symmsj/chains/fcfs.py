"""The simplified saturated system of plain FCFS (the paper's Appendix B).

A state is the multiset of jobs in service, and the need of the one job that is blocked, if any.
That job's class and phase are drawn only when it enters service.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import sympy

from symmsj import limits
from symmsj.chains.explore import Edge
from symmsj.chains.graph import Weights
from symmsj.chains.process import run_label
from symmsj.model.labels import job_labels
from symmsj.model.workload import Workload

Node = tuple[int, int, int]
"""The counts in service, packed in one integer; the servers in use; the blocked need or 0."""


class FcfsDynamics:
    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self.servers = workload.cluster.installed[0][0]
        self.weights = Weights()
        self.node_limit = limits.EDGES
        # A kind is a class in one phase. Each has a field of bits for its count, the first highest.
        self.kinds = _kinds(workload)
        self.width = self.servers.bit_length()
        units = {kind: 1 << self.width * i for i, kind in enumerate(reversed(self.kinds))}
        number = self.weights.number
        # For each kind, its moves: the change of counts, the servers freed, the rate, completions.
        self.kind_moves: list[list[tuple[int, int, int, int]]] = []
        for need, index, phase in self.kinds:
            unit = units[need, index, phase]
            self.kind_moves.append(
                [
                    (-unit, need, number(rate), 1)
                    if target is None
                    else (units[need, index, target] - unit, 0, number(rate), 0)
                    for target, rate in workload.classes[index].duration.moves[phase]
                ]
            )
        starts = defaultdict(list)
        for kind in self.kinds:
            job_class = workload.classes[kind[1]]
            if (chance := job_class.probability * job_class.duration.initial[kind[2]]) != 0:
                starts[kind[0]].append((units[kind], chance))
        shares: dict[int, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        for job_class, needs in zip(workload.classes, workload.needs, strict=True):
            shares[needs[0][0]] += job_class.probability
        if len(starts) == 1:
            shares = dict.fromkeys(starts, sympy.S.One)
        self.fresh = {
            need: [(u, number(p)) for u, p in options] for need, options in starts.items()
        }
        self.blocked = {need: number(shares[need]) for need in starts}
        self.unblocked = {
            need: [(u, number(p / shares[need])) for u, p in options]
            for need, options in starts.items()
        }
        self.empty: Any = (0, 0, 0)
        # Starting full spares a walk through nodes that the saturated system may never revisit.
        smallest = min(starts)
        count = self.servers // smallest
        self.start: Any = (count * starts[smallest][0][0], count * smallest, 0)

    def branches(self, node: Node) -> Sequence[Edge]:
        counts, used, head = node
        if head:
            if used + head > self.servers:
                return ()
            return [((counts + unit, used + head, 0), p, 0) for unit, p in self.unblocked[head]]
        if used == self.servers:
            return ()
        edges: list[Edge] = []
        for need, options in self.fresh.items():
            if used + need <= self.servers:
                edges += [((counts + unit, used + need, 0), p, 0) for unit, p in options]
            else:
                edges.append(((counts, used, need), self.blocked[need], 0))
        return edges

    def moves(self, node: Node) -> Sequence[Edge]:
        counts, used, head = node
        edges: list[Edge] = []
        for kind, count in self._counts(counts):
            for change, freed, rate, completions in self.kind_moves[kind]:
                target = (counts + change, used - freed, head)
                if head and used - freed + head <= self.servers and len(self.unblocked[head]) == 1:
                    target = (target[0] + self.unblocked[head][0][0], target[1] + head, 0)
                edges.append((target, self.weights.times(count, rate), completions))
        return edges

    def _counts(self, counts: int) -> list[tuple[int, int]]:
        """Each kind in service, with how many."""
        found = []
        while counts:
            field = (counts.bit_length() - 1) // self.width
            count = counts >> field * self.width
            found.append((len(self.kinds) - 1 - field, count))
            counts -= count << field * self.width
        return found

    def rest(self, node: Node) -> Node:
        return node

    def jobs(self, node: Node) -> int:
        return self.usage(node)[0] + bool(node[2])

    def usage(self, node: Node) -> tuple[int, ...]:
        return sum(count for _, count in self._counts(node[0])), node[1]

    def classes(self, node: Node) -> Iterable[tuple[int, float]]:
        in_service = [(self.kinds[kind][1], count) for kind, count in self._counts(node[0])]
        return [*in_service, *self._class_chances.get(node[2], ())]

    @cached_property
    def _class_chances(self) -> dict[int, list[tuple[int, float]]]:
        """For each need, the chance of each class that a blocked job may turn out to have."""
        chances = defaultdict(list)
        for need, index in sorted({kind[:2] for kind in self.kinds}):
            share = self.weights.expressions[self.blocked[need]]
            chances[need].append((index, float(self.workload.classes[index].probability / share)))
        return chances

    def newest_runs(self, node: Node) -> bool:
        return not node[2]

    def order(self, node: Node, is_state: bool) -> Any:
        counts, used, head = node
        return (-counts, head) if is_state else (used, -head)

    def labels(self, nodes: Sequence[Node]) -> list[str]:
        by_class = job_labels(self.workload)
        names = [by_class[index][phase] for _, index, phase in self.kinds]
        labels = []
        for counts, _, head in nodes:
            runs = [(names[kind], count) for kind, count in self._counts(counts)]
            if head and runs[-1][0] == str(head):
                runs[-1] = (runs[-1][0], runs[-1][1] + 1)
            elif head:
                runs.append((str(head), 1))
            labels.append(run_label(runs))
        return labels


def count_states(workload: Workload, enough: int) -> float:
    """The number of states, found without building them. It stops early once past `enough`."""
    servers = workload.cluster.installed[0][0]
    kinds = [need for need, _, _ in _kinds(workload)]
    needs = [need for need, _ in groupby(kinds)]
    step = math.gcd(*needs)
    # ways[n] counts the multisets of jobs that hold n * step servers.
    ways = np.zeros(servers // step + 1)
    ways[0] = 1
    free = servers - step * np.arange(len(ways))
    endings = np.where(free == 0, 1, len(needs) - np.searchsorted(needs, free, side="right"))
    for need in kinds:
        stride = need // step
        padded = np.pad(ways, (0, -len(ways) % stride))
        ways = padded.reshape(-1, stride).cumsum(axis=0).ravel()[: len(ways)]
        if ways @ endings > enough:
            break
    return float(ways @ endings)


def _kinds(workload: Workload) -> list[tuple[int, int, int]]:
    """Every (need, class, phase) that can occur, smallest need first."""
    return sorted(
        (workload.needs[index][0][0], index, phase)
        for index, job_class in enumerate(workload.classes)
        if job_class.probability != 0
        for phase in job_class.duration.phases
    )
