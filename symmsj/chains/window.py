"""The general finite-skip model: a window of the oldest jobs, an environment, and a rule.

After every event the rule chooses afresh. A job that it drops is paused, or first saves its
state if there is an overhead. A job that it picks runs as soon as its servers are on and free.
docs/models.md states these rules for users.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import sympy

from symmsj import limits
from symmsj.chains.explore import SIMULATE, Edge
from symmsj.chains.graph import Weights
from symmsj.chains.process import list_label
from symmsj.errors import InvalidInputError, LimitError
from symmsj.model.cluster import fits
from symmsj.model.labels import job_labels
from symmsj.model.policies import FCFS
from symmsj.model.rule_runner import RuleRunner
from symmsj.model.workload import Workload

WAITING, RUNNING, SAVING = 0, 1, 2


class Slot(NamedTuple):
    """One job in the window."""

    job_class: int
    phase: int
    status: int = WAITING
    pool: int = -1
    speed: sympy.Expr | int = 1


class Node(NamedTuple):
    slots: tuple[Slot, ...]
    mode: int
    on: tuple[int, ...]
    """The servers switched on in each pool; empty if they never switch off."""
    wanted: tuple[int, ...] = ()
    """The servers that should be on in each pool."""
    is_decided: bool = False
    is_hungry: bool = False


class WindowDynamics:
    """With `fixed_window`, every state shows that many jobs, as in the paper's Section 3.5."""

    def __init__(self, workload: Workload, fixed_window: int | None = None) -> None:
        self.workload, self.cluster, self.fixed_window = workload, workload.cluster, fixed_window
        self.weights = Weights()
        self.node_limit = limits.WINDOW_STATES
        self.arrivals = [
            (Slot(index, phase), self.weights.number(job_class.probability * chance))
            for index, job_class in enumerate(workload.classes)
            for phase, chance in enumerate(job_class.duration.initial)
            if job_class.probability * chance != 0
        ]
        self._rule_runner, self._job_labels = RuleRunner(workload), job_labels(workload)
        # Where FCFS never pauses a job, its choices are final and the order of the running jobs
        # tells nothing. Forgetting it early saves exponentially many nodes that would be merged.
        self._choices_are_final = workload.policy == FCFS and not (
            fixed_window or workload.need_grows or self.cluster.loses_servers
        )
        self._jobs_shown = 0
        self._decided = cache(self._decide)
        self._product = cache(lambda *factors: self.weights.number(sympy.Mul(*factors)))
        on = tuple(pool[0] for pool in self.cluster.installed if workload.setup_rate is not None)
        self.empty: Any = self._decided(Node((), 0, on))
        self.start: Any = self.empty

    def _after(self, slots: tuple[Slot, ...], mode: int, on: tuple[int, ...]) -> Node:
        """The node after an event."""
        if len(slots) > limits.WINDOW_JOBS:
            raise LimitError(
                f"policy {self.workload.policy} looks at over {limits.WINDOW_JOBS} jobs; "
                "use fewer servers or a window, or simulate"
            )
        return self._switched_off(self._chosen(slots, mode, on), is_resting=False)

    def _chosen(
        self, slots: tuple[Slot, ...], mode: int, on: tuple[int, ...], is_resting: bool = False
    ) -> Node:
        """A decision stands only once the rule has seen enough, or all that there is."""
        undecided = Node(slots, mode, on, is_hungry=True)
        decided = self._decided(undecided)
        stands = is_resting or self._choices_are_final or not decided.is_hungry
        return decided if stands else undecided

    def _switched_off(self, start: Node, is_resting: bool) -> Node:
        """Where an infinite shutdown rate leads. As at any rate, each server is one event."""
        if self.workload.shutdown_rate is not sympy.oo:
            return start
        ends, nodes = set(), {start}
        while nodes:
            current, nodes = nodes, set()
            for node in current:
                slots, mode, on, wanted = node[:4]
                spare = [pool for pool, count in enumerate(wanted) if on[pool] > count]
                # A hungry node keeps its servers for the job that it is about to take.
                if not spare or (node.is_hungry and not is_resting):
                    ends.add(node)
                elif self._chosen(slots, mode, on, is_resting) == node:
                    ends.add(node._replace(on=tuple(map(min, on, wanted))))
                else:
                    fewer = (_switched(on, pool, -1) for pool in spare)
                    nodes.update(self._chosen(slots, mode, left, is_resting) for left in fewer)
        if len(ends) > 1:
            raise InvalidInputError(
                f"shutdown_rate is infinite, but the choice of policy {self.workload.policy} "
                "depends on which pool's server goes off first; give a large finite rate"
            )
        return ends.pop()

    def _decide(self, node: Node) -> Node:
        workload = self.workload
        self._jobs_shown += len(node.slots)
        if self._jobs_shown > limits.WINDOW_WORK:
            raise LimitError(
                f"the chain is too large: its states hold over {limits.WINDOW_WORK:,} jobs in all; "
                f"{SIMULATE}"
            )
        shown = [
            (s.job_class, s.phase, s.pool if s.status == RUNNING else None) for s in node.slots
        ]
        placements, is_hungry = self._rule_runner.decide(shown, node.mode)
        if self.fixed_window is not None:
            is_hungry = len(node.slots) < self.fixed_window
        staying = {p.position for p in placements if shown[p.position][2] == p.pool}
        slots = []
        for position, slot in enumerate(node.slots):
            is_dropped = slot.status == RUNNING and position not in staying
            if slot.status == SAVING or (is_dropped and workload.preemption_rate is not None):
                slots.append(Slot(slot.job_class, slot.phase, SAVING, slot.pool))
            else:
                slots.append(Slot(slot.job_class, slot.phase))
        capacity = [(count,) for count in node.on] or self.cluster.capacity[node.mode]
        for position, pool, speed in sorted(placements, key=lambda p: p.position not in staying):
            slot = slots[position]
            if slot.status == SAVING:
                continue
            started = Slot(slot.job_class, slot.phase, RUNNING, pool, speed)
            if (node.on or workload.preemption_rate is not None) and not fits(
                self._held([*slots, started], pool), capacity[pool]
            ):
                break
            slots[position] = started
        wanted = tuple(
            max(
                sum(self._need(slots[p.position])[0] for p in placements if p.pool == pool),
                self._held(slots, pool)[0],
            )
            for pool in range(len(node.on))
        )
        if self._choices_are_final:
            running = sum(slot.status == RUNNING for slot in slots)
            slots[:running] = sorted(slots[:running], key=lambda s: (self._need(s), s[:-1]))
        return Node(tuple(slots), node.mode, node.on, wanted, True, is_hungry)

    def _need(self, slot: Slot) -> tuple[int, ...]:
        return self.workload.needs[slot.job_class][slot.phase]

    def _held(self, slots: Sequence[Slot], pool: int) -> tuple[int, ...]:
        needs = [self._need(slot) for slot in slots if slot.pool == pool]
        return tuple(sum(need[r] for need in needs) for r in range(len(self.cluster.installed[0])))

    def branches(self, node: Node) -> Sequence[Edge]:
        if not node.is_hungry:
            return ()
        return [
            (self._after((*node.slots, new), node.mode, node.on), p, 0) for new, p in self.arrivals
        ]

    def moves(self, node: Node) -> Sequence[Edge]:
        workload, cluster, (slots, mode, on) = self.workload, self.cluster, node[:3]
        edges: list[Edge] = []

        def add(target: tuple[Any, ...], *factors: Any, completions: int = 0) -> None:
            if 0 not in factors:
                edges.append((self._after(*target), self._product(*factors), completions))

        for i, slot in enumerate(slots):
            before, behind = slots[:i], slots[i + 1 :]
            if slot.status == SAVING:
                paused = Slot(slot.job_class, slot.phase)
                add(((*before, paused, *behind), mode, on), workload.preemption_rate)
            elif slot.status == RUNNING:
                speeds = slot.speed, cluster.pools[slot.pool].speed, cluster.modes[mode].speed
                for phase, rate in workload.classes[slot.job_class].duration.moves[slot.phase]:
                    remains = () if phase is None else (slot._replace(phase=phase),)
                    after = before + remains + behind
                    add((after, mode, on), rate, *speeds, completions=int(not remains))
        for target, rate in cluster.mode_changes[mode]:
            add((slots, target, on), rate)
        for pool, (count, wanted) in enumerate(zip(on, node.wanted, strict=True)):
            is_short = wanted > count
            switched = _switched(on, pool, 1 if is_short else -1)
            rate = workload.setup_rate if is_short else workload.shutdown_rate
            add((slots, mode, switched), abs(wanted - count), rate)
        return edges

    def rest(self, node: Node) -> Node:
        return self._switched_off(node if node.is_decided else self._decided(node), is_resting=True)

    def jobs(self, node: Node) -> int:
        return len(node.slots)

    def usage(self, node: Node) -> tuple[int, ...]:
        running = [slot._replace(pool=0) for slot in node.slots if slot.status == RUNNING]
        return len(running), *self._held(running, 0)

    def classes(self, node: Node) -> Iterable[tuple[int, float]]:
        return [(slot.job_class, 1) for slot in node.slots]

    def newest_runs(self, node: Node) -> bool:
        # Running jobs are reordered only where none can pass a waiting one.
        return bool(node.slots) and node.slots[-1].status == RUNNING

    def order(self, node: Node, is_state: bool) -> Any:
        if not is_state:
            return len(node.slots)
        jobs = [(self._need(slot), slot.job_class, slot.phase) for slot in node.slots]
        statuses = [(slot.status, slot.pool) for slot in node.slots]
        return node.mode, [-count for count in node.on], jobs, statuses

    def labels(self, nodes: Sequence[Node]) -> list[str]:
        labels = [self._label(node, marks_running=False) for node in nodes]
        if len(set(labels)) < len(labels):
            labels = [self._label(node, marks_running=True) for node in nodes]
        seen = Counter[str]()
        for i, text in enumerate(labels):
            seen[text] += 1
            labels[i] = text if seen[text] == 1 else f"{text}#{seen[text]}"
        return labels

    def _label(self, node: Node, marks_running: bool) -> str:
        jobs = []
        for slot in node.slots:
            text = self._job_labels[slot.job_class][slot.phase]
            if slot.status != WAITING and len(self.cluster.pools) > 1:
                text += "@" + self.cluster.pools[slot.pool].name
            marks = {SAVING: "*", RUNNING: "+" if marks_running else ""}
            jobs.append(text + marks.get(slot.status, ""))
        context = [self.cluster.modes[node.mode].name] if len(self.cluster.modes) > 1 else []
        if node.on:
            context.append("on=" + "+".join(map(str, node.on)))
        return list_label(jobs)[:-1] + "".join(f"|{part}" for part in context) + "]"


def _switched(on: tuple[int, ...], pool: int, change: int) -> tuple[int, ...]:
    return (*on[:pool], on[pool] + change, *on[pool + 1 :])
