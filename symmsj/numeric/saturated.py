"""λ*, Y, Y_d and Δ in floats. This shares no algebra with `symbolic`, so that it can check it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from symmsj import limits
from symmsj.chains.build import Model, check_model, to_process
from symmsj.chains.explore import SIMULATE
from symmsj.chains.graph import Graph, sparse_matrix
from symmsj.chains.process import ByState, ServiceProcess
from symmsj.errors import InvalidInputError, shown
from symmsj.model.expressions import to_float
from symmsj.numeric.linear import JumpChain

# Closer to λ* than this, an arrival rate cannot be told from it in floats.
AT_THRESHOLD = 1 - 1e-12


@dataclass(frozen=True)
class NumericSolution:
    """The quantities of a derivation, as floats."""

    threshold: float
    delta_departure: float
    states: tuple[str, ...] = field(repr=False)
    stationary: ByState[float] = field(repr=False)
    departure: ByState[float] = field(repr=False)
    delta: ByState[float] = field(repr=False)
    method: str
    """Either "sparse LU" or "GMRES"."""
    residual: float
    """The largest imbalance left in the equations, relative to the size of the solution."""

    def predicted_response_time(self, arrival_rate: Any) -> Any:
        """(1 + Δ(Y_d)) / (λ* - λ), exact only up to a bounded term. Infinite from λ* on."""
        return predict(self.threshold, self.delta_departure, arrival_rate)


def predict(threshold: Any, delta_departure: Any, arrival_rate: Any) -> Any:
    try:
        rate = np.asarray(arrival_rate, dtype=float)
    except (TypeError, ValueError):
        rate = np.asarray(np.nan)
    if not (rate >= 0).all():
        raise InvalidInputError(f"arrival_rate is {shown(arrival_rate)}; give numbers, 0 or more")
    is_stable = rate < threshold * AT_THRESHOLD
    time = np.where(
        is_stable, (1 + delta_departure) / np.where(is_stable, threshold - rate, 1), np.inf
    )
    return time if time.shape else float(time)


def without_symbols(model: Model) -> Any:
    """The model, with any probability that its constraints fix filled in."""
    check_model(model)
    model.parameters.check_none_left()
    return model.subs()


def solve_numeric(model: Model) -> NumericSolution:
    """Solve a workload or a service process that has a number for every parameter.

    >>> from symmsj import JobClass, Workload
    >>> w = Workload(2, [JobClass(1, "2/3", "Exp(1)"), JobClass(2, "1/3", "Exp(1/2)")])
    >>> round(solve_numeric(w).delta["[1,1]"], 12)
    1.38
    """
    return _solve(to_process(without_symbols(model), limits.FLOAT_STATES, SIMULATE))


def edge_weights(edges: np.ndarray, weights: Any) -> np.ndarray:
    return np.array([to_float(weight) for weight in weights])[edges[:, 2]]


def _solve(process: ServiceProcess) -> NumericSolution:
    graph = process.graph
    sources, targets, _, completions = graph.edges.T
    weights, is_jump = edge_weights(graph.edges, graph.weights), sources != targets
    leaving = np.bincount(sources[is_jump], weights[is_jump], graph.nodes)
    # A state that is never left is the whole closed class, and any holding time will do for it.
    leaving = np.where(leaving > 0, leaving, 1.0)
    holding = (np.arange(graph.nodes) < graph.states) / leaving
    chances = (weights / leaving[sources])[is_jump]
    recurrent = graph.recurrent_nodes(process.states)
    chain = JumpChain(graph.nodes, sources[is_jump], targets[is_jump], chances, recurrent)

    stationary = chain.visits(holding) * holding
    stationary /= stationary.sum()
    completion_rates = np.bincount(sources, weights * completions, graph.nodes)
    threshold = float(stationary @ completion_rates)
    entered = (
        np.bincount(targets, stationary[sources] * weights * completions, graph.nodes) / threshold
    )
    delta = chain.values((completion_rates - threshold) * holding, stationary + entered)
    delta -= stationary @ delta

    def by_state(values: np.ndarray) -> ByState[float]:
        return ByState(process, values[: graph.states].tolist())

    return NumericSolution(
        threshold,
        float(entered @ delta),
        process.states,
        by_state(stationary),
        by_state(come_to_rest(graph, entered)),
        by_state(delta),
        "sparse LU" if chain.is_direct else "GMRES",
        chain.residual,
    )


def come_to_rest(graph: Graph, entered: np.ndarray) -> np.ndarray:
    """Follow amounts that enter each node (the first axis) to the states at which they stop."""
    if graph.nodes == graph.states:
        return entered
    edges = graph.edges[graph.edges[:, 0] >= graph.states]
    inward = sparse_matrix(
        edge_weights(edges, graph.weights),
        edges[:, 1],
        edges[:, 0] - graph.states,
        (graph.nodes, graph.nodes - graph.states),
    )
    system = sparse.eye_array(inward.shape[1], format="csr") - inward[graph.states :]
    passing = linalg.spsolve_triangular(system, entered[graph.states :], lower=True)
    return entered[: graph.states] + inward[: graph.states] @ passing
