"""The models that the paper's claims are about, and what this package derives for each.

A setting is a list of cases. A case gives a value to each name that a claim may use.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy

from symmsj.analysis.open_queue import OpenQueue
from symmsj.api.derive import derive
from symmsj.chains.build import saturated_system
from symmsj.chains.process import ServiceProcess
from symmsj.expressions.conversion import substitute, to_expression
from symmsj.model.job_class import JobClass
from symmsj.model.parameters import ARRIVAL_RATE, Parameters
from symmsj.model.workload import Workload

QUEUE_LENGTH = sympy.Symbol("n")


@dataclass(frozen=True)
class Case:
    label: str
    parameters: Parameters
    names: dict[str, Any]
    transitions: list[dict[str, sympy.Expr]] = field(default_factory=list)
    """More names for each transition out of the case's state, for a claim that sums over them."""


def _workload(servers: int, *classes: tuple[Any, Any, str]) -> Workload:
    return Workload(servers, [JobClass(*job_class) for job_class in classes])


def _two_servers(duration: str) -> Workload:
    return _workload(2, (1, "p_1", duration), (2, "p_2", "Exp(mu_2)"))


_EXPONENTIAL = {
    "k = 2": _two_servers("Exp(mu_1)"),
    "k = 3": _workload(3, (1, "p_1", "Exp(mu_1)"), (2, "p_2", "Exp(mu_2)")),
}
_PHASE_TYPE = {
    "Erlang": _two_servers("Erlang(2, mu_1)"),
    "Coxian": _workload(2, (1, "p_1", "Exp(mu_1)"), (2, "p_2", "Coxian([mu_2, nu], [q])")),
}
_RUNNING = {"p_1": "2/3", "p_2": "1/3", "mu_1": 1, "mu_2": "1/2"}
_derived = cache(derive)


def _short(state: str) -> str:
    return re.sub(r"\D", "", state)


def _whole(label: str, workload: Workload) -> Case:
    d = _derived(workload)
    names = {
        "states": d.states,
        "state_count": sympy.Integer(len(d.states)),
        "threshold": d.threshold,
        "Delta_Yd": d.delta_departure,
        "prediction": d.predicted_response_time,
    }
    return Case(label, workload.parameters, names)


def _with_states(label: str, values: dict[str, Any]) -> list[Case]:
    """Two servers, with a name for everything about the three states."""
    workload = _EXPONENTIAL["k = 2"].subs(values)
    case, d = _whole(label, workload), _derived(workload)
    full = saturated_system(workload, full=True)
    names = case.names | {name: to_expression(value) for name, value in values.items()}
    for prefix, quantity in (("Y", d.stationary), ("Yd", d.departure), ("Delta", d.delta)):
        names |= {f"{prefix}_{_short(state)}": value for state, value in quantity.items()}
    for prefix, process in (("rate", d.process), ("full_rate", full)):
        names |= {f"{prefix}_{_short(y)}_{_short(z)}": r for (y, z), r in process.rates.items()}
    # The class of a fresh job shows in where a completion from [1,1] leads.
    done = full.leaving_rates(completions_only=True)["[1,1]"]
    names |= {f"share_{need}": names[f"full_rate_11_1{need}"] / done for need in (1, 2)}
    names |= {"C": d.delta["[1,2]"], "full_states": full.states, "full_done_11": done}
    return [replace(case, names=names)]


def _thirty_servers() -> list[Case]:
    case = _whole("k = 30", _workload(30, (3, "1/2", "Exp(1)"), (10, "1/2", "Exp(1)")))
    triples = []
    for state in case.names["states"]:
        runs = re.findall(r"(\d+)(?:\^(\d+))?", state)
        jobs = [int(job) for job, count in runs for _ in range(int(count or 1))]
        blocked = jobs.pop() if sum(jobs) > 30 else "∅"
        triples.append(f"[{blocked},{jobs.count(3)},{jobs.count(10)}]")
    return [replace(case, names=case.names | {"triples": tuple(triples)})]


def _both_systems() -> list[Case]:
    cases = []
    for label, workload in (_EXPONENTIAL | _PHASE_TYPE).items():
        case, full = _whole(label, workload), derive(saturated_system(workload, full=True))
        names = {"threshold_full": full.threshold, "Delta_Yd_full": full.delta_departure}
        cases.append(replace(case, names=case.names | names))
    return cases


@cache
def _after_departures(workload: Workload) -> list[sympy.Expr]:
    """Y_d by its definition, from the chain of states just after departures, solved by sympy.

    `derive` gets Y_d from the departure lemma, so its own Y_d could not test that lemma.
    """
    process = _derived(workload).process
    size = len(process.states)
    quiet, completing = sympy.zeros(size), sympy.zeros(size)
    for source, target, rate, completions in process.transitions:
        i, exact = process.index(source), substitute(rate, workload.parameters.dependents)
        quiet[i, i] += exact
        if completions:
            completing[i, process.index(target)] += exact
        else:
            quiet[i, process.index(target)] -= exact
    left, right = quiet.to_DM().to_field().unify(completing.to_DM())
    jumps = left.lu_solve(right)
    (fixed,) = (jumps - jumps.eye(size, jumps.domain)).transpose().nullspace().to_Matrix().tolist()
    return [share / sum(fixed) for share in fixed]


def _each_state(workloads: dict[str, Workload]) -> list[Case]:
    cases = []
    for label, workload in workloads.items():
        d, whole = _derived(workload), _whole(label, workload)
        drifts = d.generator * sympy.Matrix(list(d.delta.values()))
        departures = _after_departures(workload)
        for state, departure, drift in zip(d.states, departures, drifts, strict=True):
            outward = [t for t in d.process.transitions if t.source == state]
            inward = [t for t in d.process.transitions if t.target == state]
            names = whole.names | {
                "Y_y": d.stationary[state],
                "Yd_y": departure,
                "Delta_y": d.delta[state],
                "G_Delta": drift,
                "rate_out": sum(t.rate for t in outward),
                "rate_done": sum(t.rate * t.completions for t in outward),
                "rate_in": sum(t.rate for t in inward),
                "rate_in_done": sum(t.rate * t.completions for t in inward),
                "flow_in": sum(d.stationary[t.source] * t.rate for t in inward),
                "flow_in_done": sum(
                    d.stationary[t.source] * t.rate * t.completions for t in inward
                ),
            }
            transitions = [
                {"rate": t.rate, "a": sympy.Integer(t.completions), "Delta_next": d.delta[t.target]}
                for t in outward
            ]
            cases.append(Case(f"{label}, state {state}", workload.parameters, names, transitions))
    return cases


def _erlang_example() -> list[Case]:
    label = "k = 2 with equal shares of Erlang(2, 2) at need 1 and Exp(1) at need 2"
    return _each_state({label: _PHASE_TYPE["Erlang"].subs(p_1="1/2", mu_1=2, mu_2=1)})


def _each_queue_state() -> list[Case]:
    """The MMSR queue when it is empty, and with any number n > 0 of jobs."""
    cases = []
    for case in _each_state(_EXPONENTIAL | _PHASE_TYPE):
        for jobs in (sympy.S.Zero, QUEUE_LENGTH):
            now = (jobs - case.names["Delta_y"]) ** 2 / 2
            drift = ARRIVAL_RATE * ((jobs + 1 - case.names["Delta_y"]) ** 2 / 2 - now)
            for move in case.transitions:
                after = jobs - move["a"] if jobs != 0 else jobs
                drift += move["rate"] * ((after - move["Delta_next"]) ** 2 / 2 - now)
            transitions = [move | {"u": move["a"] * int(jobs == 0)} for move in case.transitions]
            names = case.names | {"n": jobs, "G_f": drift}
            cases.append(Case(f"{case.label}, {jobs} jobs", case.parameters, names, transitions))
    return cases


def _single_server() -> list[Case]:
    """One state, so Δ = 0, and every completion while the queue is empty is unused."""
    cases = []
    for service, arrival in ((2, 1), (5, 4), (0.5, 0.1)):
        process = ServiceProcess([("on", "on", service, 1)])
        queue = OpenQueue(process)
        found = queue.at(arrival)
        values = {
            "lambda": arrival,
            "threshold": queue.saturated.threshold,
            "threshold_sat": queue.saturated.threshold,
            "unused_rate": service * (1 - found.utilization),
            "mean_queue": found.number_in_system,
            "mean_c0": arrival / 2 + service * found.utilization / 2,
        }
        names = {name: to_expression(value) for name, value in values.items()}
        cases.append(Case(f"M/M/1 with μ = {service} and λ = {arrival}", process.parameters, names))
    return cases


def _correlation(points: Iterable[tuple[float, float]]) -> list[Case]:
    """Between Δ(Y_d) and the relative error at load 0.8, over (p_1, μ_1), for k = 5."""
    pairs = []
    for share, rate in points:
        workload = _workload(5, (1, share, f"Exp({rate})"), (5, f"1 - {share}", "Exp(1)"))
        queue = OpenQueue(workload)
        found = queue.at(load=0.8)
        pairs.append((queue.saturated.delta_departure, -found.bounded_term / found.response_time))
    value = to_expression(np.corrcoef(np.transpose(pairs))[0, 1] ** 2)
    return [Case("k = 5", workload.parameters, {"R_squared": value})]


def _matched(servers: int, share: str) -> list[Case]:
    classes = (1, share, f"Exp(1/{servers})"), (servers, f"1 - {share}", "Exp(1)")
    return [_whole(f"k = {servers}", _workload(servers, *classes))]


_SETTINGS: dict[str, Callable[[], list[Case]]] = {
    "running example": partial(_with_states, "the running example", _RUNNING),
    "k = 2": partial(_with_states, "k = 2", {}),
    "k = 4": partial(_matched, 4, "0.42"),
    "k = 10": partial(_matched, 10, "0.1"),
    "k = 30": _thirty_servers,
    "both systems": _both_systems,
    "each state": partial(_each_state, _EXPONENTIAL | _PHASE_TYPE),
    "each state, exponential": partial(_each_state, _EXPONENTIAL),
    "each state, k = 2": partial(_each_state, {"k = 2": _EXPONENTIAL["k = 2"]}),
    "each queue state": _each_queue_state,
    "Erlang example": _erlang_example,
    "M/M/1": _single_server,
    "rate sweep": lambda: _correlation((0.5, rate) for rate in np.geomspace(0.01, 100, 101)),
    "probability sweep": lambda: _correlation((percent / 100, 0.2) for percent in range(1, 100)),
}


@cache
def cases_of(setting: str) -> list[Case]:
    return _SETTINGS[setting]()
