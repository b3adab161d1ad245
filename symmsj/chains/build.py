"""Choose the builder for a workload, and refuse a chain that is too large before building it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import sympy

from symmsj import limits
from symmsj.chains.explore import SIMULATE, Dynamics, OpenGraph, open_graph, saturated_graph
from symmsj.chains.fcfs import FcfsDynamics, count_states
from symmsj.chains.graph import Graph, Weights, edge_table
from symmsj.chains.lumping import lump
from symmsj.chains.process import ServiceProcess
from symmsj.chains.window import WindowDynamics
from symmsj.errors import InvalidInputError, LimitError, shown
from symmsj.model.workload import Workload

Model: TypeAlias = Workload | ServiceProcess


def saturated_system(workload: Workload, *, full: bool = False) -> ServiceProcess:
    """The service process of a workload: its simplified saturated system (Appendix B).

    With `full`, the saturated system of Section 3.5, whose states list k jobs in order.

    >>> from symmsj import JobClass
    >>> w = Workload(2, [JobClass(1, "p", "Exp(a)"), JobClass(2, "1 - p", "Exp(b)")])
    >>> saturated_system(w).states, saturated_system(w, full=True).states
    (('[1,1]', '[1,2]', '[2]'), ('[1,1]', '[1,2]', '[2,1]', '[2,2]'))
    """
    if not isinstance(workload, Workload):
        raise InvalidInputError(f"{shown(workload)} is not a Workload; build or load one first")
    if not full:
        return to_process(workload, limits.FLOAT_STATES, SIMULATE)
    remedy = "use the simplified system, which is equivalent"
    window = workload.policy.window or sum(map(sum, workload.cluster.installed))
    dynamics = WindowDynamics(workload, fixed_window=window)
    if window > limits.WINDOW_JOBS or len(dynamics.arrivals) ** window > limits.WINDOW_STATES:
        raise LimitError(f"the full saturated system of {window} jobs is too large; {remedy}")
    graph, nodes = saturated_graph(dynamics, remedy)
    return _checked(workload, graph, dynamics, nodes)


def workload_of(model: Model) -> Workload | None:
    return model.workload if isinstance(model, ServiceProcess) else model


def own_rate(model: Model) -> sympy.Expr | None:
    """The sum of the classes' arrival rates, if they were given."""
    workload = workload_of(model)
    return workload.arrival_rate if workload else None


def busy_process(workload: Workload) -> ServiceProcess:
    """The saturated system, ticking once a time unit for each server in use.

    The ticks are its completions, so its λ* is the mean number of those servers.
    """
    dynamics = WindowDynamics(workload)
    graph, nodes = saturated_graph(dynamics, SIMULATE)
    in_use = [sympy.S(dynamics.usage(node)[1]) for node in nodes]
    ticks = [(y, y, dynamics.weights.number(count), 1) for y, count in enumerate(in_use) if count]
    edges = np.vstack([graph.edges * [1, 1, 1, 0], edge_table(ticks)])
    graph, kept = lump(replace(graph, edges=edges), workload.parameters)
    return _checked(workload, graph, dynamics, [nodes[state] for state in kept])


def check_model(model: object) -> None:
    if not isinstance(model, Workload | ServiceProcess):
        raise InvalidInputError(
            f"{shown(model)} is not a Workload or a ServiceProcess; "
            "build one, or read a file with load"
        )


def to_process(model: Model, state_limit: int, remedy: str) -> ServiceProcess:
    """The service process of a model, if it has at most `state_limit` states."""
    check_model(model)
    if isinstance(model, ServiceProcess):
        process = model
    else:
        with blaming_classes(model):
            dynamics = _dynamics(model, state_limit, remedy)
            # Every solver needs the graph, so if that is too large, only simulation is left.
            graph, nodes = saturated_graph(dynamics, SIMULATE)
        never_idles = False
        if not model.is_plain_fcfs:
            _check_for_stalls(graph, dynamics, nodes)
            never_idles = _never_idles(model, dynamics, nodes)
            graph, kept = lump(graph, model.parameters)
            nodes = [nodes[state] for state in kept]
        process = _checked(model, graph, dynamics, nodes)
        process.never_idles = never_idles
    with blaming_classes(model):
        check_count(len(process.states), state_limit, remedy)
    return process


@contextmanager
def blaming_classes(model: Model) -> Iterator[None]:
    """Tell of --max-classes in a refusal, before the remedy that some callers cut off."""
    try:
        yield
    except LimitError as error:
        if (workload := workload_of(model)) and (count := len(workload.classes)) > 3:
            hint = f" (if its {count:,} classes come from a log, fit --max-classes merges them);"
            error.args = (str(error).replace(";", hint, 1),)
        raise


def _never_idles(workload: Workload, dynamics: Dynamics, nodes: list[object]) -> bool:
    cluster = workload.cluster
    speeds = {pool.speed for pool in cluster.pools} | {mode.speed for mode in cluster.modes}
    everything = (sum(pool[0] for pool in cluster.installed),)
    return (
        workload.policy.is_built_in
        and speeds == {1}
        and all(dynamics.usage(node)[1:] == everything for node in nodes)
    )


def pooled_process(workload: Workload) -> ServiceProcess:
    """The saturated system if each job in turn had all the servers, and ran that much faster.

    A system that never idles does the same work, on the same jobs but for those in its window. So
    it has the same λ*, and the same long-run variance of completions, which fixes Δ(Y_d).
    """
    servers, weights = sum(pool[0] for pool in workload.cluster.installed), Weights()
    classes = [(i, c) for i, c in enumerate(workload.classes) if c.probability != 0]
    kinds = [(i, phase) for i, job_class in classes for phase in job_class.duration.phases]
    next_job, edges = len(kinds), []
    for state, (i, phase) in enumerate(kinds):
        job_class, speed = workload.classes[i], sympy.Rational(servers, workload.needs[i][phase][0])
        for target, rate in job_class.duration.moves[phase]:
            node = next_job if target is None else kinds.index((i, target))
            edges.append((state, node, weights.number(speed * rate), int(target is None)))
        if (chance := job_class.probability * job_class.duration.initial[phase]) != 0:
            edges.append((next_job, state, weights.number(chance), 0))
    graph = Graph(len(kinds), len(kinds) + 1, edge_table(edges), weights.expressions)
    return ServiceProcess._built([*map(str, kinds)], graph, workload, False)


def to_open_graph(workload: Workload, state_limit: int, remedy: str) -> OpenGraph:
    with blaming_classes(workload):
        return open_graph(_dynamics(workload, state_limit, remedy), remedy)


def _dynamics(workload: Workload, state_limit: int, remedy: str) -> Dynamics:
    if not workload.is_plain_fcfs:
        return WindowDynamics(workload)
    check_count(count_states(workload, enough=state_limit), state_limit, remedy)
    return FcfsDynamics(workload)


def check_count(states: float, limit: int, remedy: str) -> None:
    if states > limit:
        raise LimitError(
            f"the chain has at least {states:,.0f} states, past the limit of {limit:,}; {remedy}"
        )


def _check_for_stalls(graph: Graph, dynamics: Dynamics, nodes: list[object]) -> None:
    for closed, completes in graph.closed_classes():
        if not completes:
            (state,) = dynamics.labels([nodes[np.min(closed)]])
            raise InvalidInputError(
                f"the system can stall for ever: no job completes once it is in {state}; "
                "the policy and the environment must let some job finish from there"
            )


def _checked(
    workload: Workload, graph: Graph, dynamics: Dynamics, nodes: list[object]
) -> ServiceProcess:
    labels = dynamics.labels(nodes)
    graph.recurrent_nodes(labels)
    return ServiceProcess._built(labels, graph, workload, isinstance(dynamics, WindowDynamics))
