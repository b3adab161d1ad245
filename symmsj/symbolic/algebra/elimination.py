"""State elimination (state reduction, as in the GTH algorithm), over any number type.

Removing a node redirects each edge into it along its edges out, and hands its completions and its
holding time to its predecessors. At the last node, the root, λ* = completions / time.

Going back through the removals gives the flow x(y), proportional to Y(y), and the expected
completions C(y) and time T(y) until the root is reached. Then

    Δ(y) = C(y) - λ* T(y) - Σ Y(y') (C(y') - λ* T(y')).

Nothing is subtracted before that last line, so no accuracy is lost before it either. Exact types
have no accuracy to lose, and do better to carry C - λ* T as one: the factors that depend on the
choice of root then cancel before anything large is multiplied.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Generic, NamedTuple, Self

import numpy as np
import sympy

from symmsj.chains.graph import Graph
from symmsj.expressions.evaluator import Number
from symmsj.progress import progress
from symmsj.results.quantities import PER_STATE
from symmsj.symbolic.algebra.plan import Plan


class _Removal(NamedTuple, Generic[Number]):
    node: int
    leaving: Number
    inward: dict[int, Number]
    """The weight from each node that was still there."""
    onward: dict[int, Number]
    """The probability of going on to each of them."""


class Elimination(Generic[Number]):
    """The solution of one chain. Each quantity is computed when it is first asked for."""

    def __init__(
        self,
        graph: Graph,
        plan: Plan,
        weights: Sequence[Number],
        zero: Number,
        one: Number,
    ) -> None:
        self.subtract_early = False
        self._graph, self._plan, self._zero, self._one = graph, plan, zero, one
        self._edges = [(source, target, weights[w], done) for source, target, w, done in graph]
        # These are rates while a node is there, and amounts for each visit once it is removed.
        self._completions: dict[int, Number] = {}
        self._time = dict.fromkeys(range(graph.states), one)
        self._removals: list[_Removal[Number]] = []
        self._remove_all()

    @classmethod
    def of(cls, graph: Graph, plan: Plan, convert: Callable[[sympy.Expr], Number]) -> Self:
        """In the number type that `convert` makes of expressions."""
        zero, one = convert(sympy.S.Zero), convert(sympy.S.One)
        return cls(graph, plan, [convert(weight) for weight in graph.weights], zero, one)

    def values(self, quantity: str) -> list[Number]:
        """One value for each state, or a single one."""
        found = getattr(self, quantity)
        return found if quantity in PER_STATE else [found]

    def _remove_all(self) -> None:
        rows: list[dict[int, Number]] = [{} for _ in range(self._graph.nodes)]
        sources: list[dict[int, None]] = [{} for _ in rows]
        # An instantaneous node's row sums to 1 until an edge to itself is dropped from it.
        sums_to_one = set(range(self._graph.states, self._graph.nodes))

        def connect(source: int, target: int, weight: Number) -> None:
            _accumulate(rows[source], target, weight)
            sources[target][source] = None

        for source, target, weight, completions in self._edges:
            if completions:
                _accumulate(self._completions, source, weight)
            if source != target:
                connect(source, target, weight)
        with progress("eliminating states", self._plan.steps, "steps") as advance:
            for node in self._plan.order:
                leaving = self._one if node in sums_to_one else self._sum(rows[node].values())
                onward = {target: weight / leaving for target, weight in rows[node].items()}
                inward = {source: rows[source].pop(node) for source in sources[node]}
                for target in onward:
                    del sources[target][node]
                rewards = [reward for reward in (self._completions, self._time) if node in reward]
                for reward in rewards:
                    reward[node] = reward[node] / leaving
                for source, weight in inward.items():
                    for target, probability in onward.items():
                        if target == source:
                            sums_to_one.discard(source)
                        else:
                            connect(source, target, weight * probability)
                    for reward in rewards:
                        _accumulate(reward, source, weight * reward[node])
                    advance(len(onward))
                self._removals.append(_Removal(node, leaving, inward, onward))

    def _sum(self, terms: Iterable[Number]) -> Number:
        items = list(terms)
        return reduce(operator.add, items) if items else self._zero

    def _dot(self, left: Mapping[int, Number], right: Mapping[int, Number]) -> Number:
        return self._sum(value * right[node] for node, value in left.items() if node in right)

    def _back(self, values: dict[int, Number], value_of: Callable[[_Removal], Number]) -> None:
        with progress("substituting back", len(self._removals), "states") as advance:
            for removal in reversed(self._removals):
                values[removal.node] = value_of(removal)
                advance(1)

    @cached_property
    def _flow(self) -> dict[int, Number]:
        """x(y), for states only."""
        flow = {self._plan.root: self._one}
        self._back(flow, lambda removal: self._dot(removal.inward, flow) / removal.leaving)
        return {state: flow[state] for state in range(self._graph.states)}

    def _until_root(self, reward: Mapping[int, Number]) -> dict[int, Number]:
        gained: dict[int, Number] = {}
        self._back(
            gained,
            lambda step: reward.get(step.node, self._zero) + self._dot(step.onward, gained),
        )
        return gained

    def relative_values(self, rewards: Iterable[Number]) -> tuple[Number, np.ndarray]:
        """Of any rewards: their mean for each completion, and each node's sum with that taken off.

        A state earns its reward by time, and an instantaneous node by visit.
        """
        gathered = dict(enumerate(rewards))
        for node, leaving, inward, _ in self._removals:
            gathered[node] = gathered[node] / leaving
            for source, weight in inward.items():
                gathered[source] += weight * gathered[node]
        mean = gathered[self._plan.root] / self.total_completions
        net = {
            n: gathered[n] - mean * self._completions.get(n, self._zero) for n in self._plan.order
        }
        values = self._until_root(net)
        return mean, np.array([values.get(node, self._zero) for node in gathered])

    @cached_property
    def _halves(self) -> tuple[dict[int, Number], dict[int, Number]]:
        """C and T. The root has neither."""
        if self.subtract_early:
            net = {
                node: self._completions.get(node, self._zero)
                - self.threshold * self._time.get(node, self._zero)
                for node in self._plan.order
            }
            return self._until_root(net), {}
        return self._until_root(self._completions), self._until_root(self._time)

    @cached_property
    def _completion_flow(self) -> dict[int, Number]:
        """The flow of completions into each node."""
        flow: dict[int, Number] = {}
        for source, target, weight, completions in self._edges:
            if completions:
                _accumulate(flow, target, self._flow[source] * weight)
        return flow

    @property
    def _total_time(self) -> Number:
        return self._time[self._plan.root]

    @property
    def total_completions(self) -> Number:
        """The completions for each unit of flow at the root."""
        return self._completions[self._plan.root]

    @cached_property
    def _mean_halves(self) -> list[Number]:
        return [self._dot(self._flow, half) / self._total_time for half in self._halves]

    def _centred(self, completions: Number, time: Number) -> Number:
        mean_completions, mean_time = self._mean_halves
        gain = completions + self.threshold * mean_time
        return gain - (mean_completions + self.threshold * time)

    @cached_property
    def threshold(self) -> Number:
        return self.total_completions / self._total_time

    @cached_property
    def stationary(self) -> list[Number]:
        return [flow / self._total_time for flow in self._flow.values()]

    @cached_property
    def time_per_completion(self) -> list[Number]:
        """Y(y) / λ*. These add up to 1 / λ*."""
        return [flow / self.total_completions for flow in self._flow.values()]

    @cached_property
    def departure(self) -> list[Number]:
        """Y_d(y') = Σ Y(y) μ(y, y', 1) / λ*, followed through the instantaneous nodes."""
        flow = dict(self._completion_flow)
        onward = defaultdict(list)
        for source, target, weight, _ in self._edges:
            onward[source].append((target, weight))
        for node in range(self._graph.states, self._graph.nodes):
            for target, weight in onward[node] if node in flow else ():
                _accumulate(flow, target, flow[node] * weight)
        return [flow.get(state, self._zero) / self.total_completions for state in self._flow]

    @cached_property
    def delta(self) -> list[Number]:
        return [
            self._centred(*(half.get(state, self._zero) for half in self._halves))
            for state in self._flow
        ]

    @cached_property
    def delta_departure(self) -> Number:
        flow, total = self._completion_flow, self.total_completions
        return self._centred(*(self._dot(flow, half) / total for half in self._halves))


def _accumulate(totals: dict[int, Number], key: int, amount: Number) -> None:
    totals[key] = totals[key] + amount if key in totals else amount
