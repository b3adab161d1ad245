"""The open queue as a quasi-birth-death process, whose level is the number of jobs in the system.

With more jobs than any state holds, the phases are the saturated states and all levels are alike.
Below that, a level has the states that its jobs can fill, and the nodes still short of a job.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from symmsj import limits
from symmsj.chains.build import to_open_graph
from symmsj.chains.explore import AT_ONCE, RESTS, TAKES_JOB
from symmsj.chains.graph import sparse_matrix
from symmsj.chains.process import ServiceProcess
from symmsj.errors import LimitError
from symmsj.model.workload import Workload
from symmsj.numeric.saturated import come_to_rest, edge_weights

REMEDY = "simulate it (simulate, symmsj evaluate)"


@dataclass(frozen=True)
class Level:
    up: sparse.csr_array
    """Where an arrival leads, as probabilities."""
    local: sparse.csr_array
    down: sparse.csr_array
    usage: np.ndarray
    """For each phase: the jobs in service, then the share of each resource in use."""


def workload_levels(workload: Workload) -> list[Level]:
    """Levels 0, 1, ...; the last stands for all that follow."""
    graph = to_open_graph(workload, limits.OPEN_STATES, REMEDY)
    size, weights = len(graph.jobs), edge_weights(graph.edges, graph.weights)

    def matrix(kind: int) -> tuple[sparse.csr_array, np.ndarray]:
        chosen = graph.edges[:, 3] == kind
        sources, targets = graph.edges[chosen, :2].T
        found = sparse_matrix(weights[chosen], sources, targets, (size, size))
        return found, np.bincount(sources, minlength=size) > 0

    def keeping(nodes: np.ndarray) -> sparse.csr_array:
        return sparse.diags_array(nodes * 1.0, format="csr")

    (quiet, _), (completing, _) = matrix(0), matrix(1)
    (taking, is_hungry), (at_once, is_instant), (resting, is_restless) = map(
        matrix, (TAKES_JOB, AT_ONCE, RESTS)
    )
    is_state = ~is_hungry & ~is_instant
    phases = [
        np.flatnonzero(
            (is_state & (graph.jobs <= jobs)) | (is_hungry & ~is_restless & (graph.jobs == jobs))
        )
        for jobs in range(_count_levels(graph.jobs))
    ]
    _check_size([len(nodes) for nodes in phases])
    settle, rest = at_once + keeping(~is_instant), resting + keeping(~is_restless)
    take = keeping(is_state) + taking @ settle
    arrive = take @ rest
    usage = graph.usage / np.array([1, *np.sum(workload.cluster.installed, axis=0).clip(1)])

    levels = []
    # Where each node stands once it has taken every job that this level can give it.
    filled = sparse.csr_array((size, size))
    below = filled[:, :0]
    for jobs, nodes in enumerate(phases):
        filled = filled @ take + keeping(graph.jobs == jobs) @ settle
        here, above = filled @ rest[:, nodes], phases[min(jobs + 1, len(phases) - 1)]
        levels.append(
            Level(
                arrive[nodes][:, above],
                quiet[nodes] @ here,
                completing[nodes] @ below,
                usage[nodes],
            )
        )
        below = here
    return levels


def process_levels(process: ServiceProcess) -> list[Level]:
    """The MMSR queue: the process runs on whatever the queue holds, and may complete nothing."""
    graph = process.graph
    _check_size([graph.states])
    edges = graph.edges[graph.edges[:, 0] < graph.states]
    weights = edge_weights(edges, graph.weights)

    def rates(completions: int) -> sparse.csr_array:
        chosen = edges[:, 3] == completions
        entered = np.zeros((graph.nodes, graph.states))
        np.add.at(entered, (edges[chosen, 1], edges[chosen, 0]), weights[chosen])
        return sparse.csr_array(come_to_rest(graph, entered).T)

    quiet, completing, same = rates(0), rates(1), sparse.eye_array(graph.states, format="csr")
    return [
        Level(same, quiet + completing, completing[:, :0], np.zeros((graph.states, 2))),
        Level(same, quiet, completing, np.ones((graph.states, 2))),
    ]


def _count_levels(jobs: np.ndarray) -> int:
    if jobs.max() > limits.OPEN_JOBS:
        raise LimitError(
            f"over {limits.OPEN_JOBS:,} jobs can run at once, too many to solve exactly; {REMEDY}"
        )
    return int(jobs.max()) + 2


def _check_size(phases: list[int]) -> None:
    if max(phases) > limits.OPEN_STATES:
        raise LimitError(
            f"the open queue has {max(phases):,} phases, past the limit of "
            f"{limits.OPEN_STATES:,}; {REMEDY}"
        )
    if sum(count**3 for count in phases) > limits.OPEN_WORK:
        raise LimitError(
            f"the open queue has {len(phases):,} levels of up to {max(phases):,} phases, too "
            f"much work; {REMEDY}"
        )
