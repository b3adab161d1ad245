"""One of everything that users can hold, each used once so that its caches are full.

To store a release's pickles, run this file with that release, and name the file to write. Use the
lowest versions of the dependencies, since NumPy 1 cannot read the arrays of NumPy 2.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import symmsj as sm

POINT = {"p_1": "2/3", "mu_1": 1, "mu_2": "1/2"}
IN_K = {"k": 2, "p_1": "2/3", "mu_1": 1, "mu_k": "1/2"}
FUNCTIONS = ("threshold", "waste", "predicted_response_time", "approximate_response_time")
DURATIONS = [
    "Exp(0.50)",
    "Erlang(2, a)",
    "HyperExp([q, 1 - q], [a, 3])",
    "Coxian([a, 2], [0.25])",
    "PhaseType([1, 0], [[-2, 1], [0, -a]])",
    "ForkJoin(2, a)",
]
POLICIES = ["FCFS", "FirstFit(3)", "MaxPacking(3)", "ServerFilling"]
K2 = sm.Workload(2, [sm.JobClass(1, "p_1", "Exp(mu_1)"), sm.JobClass(2, "p_2", "Exp(mu_2)")])


def models():
    folder = Path(__file__).parent
    own = sm.load(folder / "format_1/breakdowns.json")
    return {
        "workload": K2,
        "every_key": sm.load(folder / "format_1/every_key.toml"),
        "bursty": sm.load(folder / "format_2/bursty.toml"),
        "in_k": sm.load(folder / "format_2/in_k.toml"),
        "process": sm.saturated_system(K2),
        "own_process": own,
        "transition": own.transitions[0],
        "durations": [sm.JobClass(1, 1, text).duration for text in DURATIONS],
        "dag": sm.Dag([1, 2, "a"], [(1, 3), (2, 3)]),
        "policies": [K2.replace(policy=name).policy for name in POLICIES],
    }


def formulas():
    exact = {form: sm.derive(K2, form) for form in ("fraction", "worked", "steps", "auto")}
    exact["pooled"] = sm.derive(K2.replace(policy="ServerFilling"))
    one_rate = sm.Workload("k", [sm.JobClass(1, "p", "Exp(mu)"), sm.JobClass(2, "q", "Exp(mu)")])
    families = {
        "one_and_k": sm.one_and_k(),
        "two_classes": sm.two_classes(),
        "equal_rates": sm.equal_rates(one_rate),
    }
    held = exact | families
    for name, holder in list(held.items()):
        holder.text()
        quantities = FUNCTIONS[:2] if name == "equal_rates" else FUNCTIONS
        held[f"{name} formula"] = holder.threshold
        held[f"{name} functions"] = {
            (q, modules): holder.lambdify(q, modules)
            for q in quantities
            for modules in ("numpy", "mpmath")
        }
    slope = exact["fraction"].sensitivity("threshold", "mu_1")
    slope.text()
    return held | {
        "approximation": exact["fraction"].approximate_response_time,
        "by_state": exact["fraction"].departure,
        "by_state_function": exact["fraction"].lambdify("delta"),
        "sensitivity": slope,
        "slope_function": slope.lambdify(),
    }


def numbers():
    running = K2.subs(POINT)
    floats, queue = sm.solve_numeric(running), sm.OpenQueue(running)
    large = sm.solve_numeric(running.replace(servers=10**6))
    _ = floats.waste, floats.approximate_response_time(0.8), large.waste
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "jobs.swf"
        rows = (f"{i} {10 * i} 0 {1 + i % 7} {1 + i % 2}{' -1' * 13}\n" for i in range(1, 701))
        log.write_text("".join(rows))
        fit, replay = sm.fit_trace(log, 2, check=True), sm.replay(log, 2)
    return {
        "floats": floats,
        "family_floats": large,
        "queue": queue,
        "at_least_k": sm.OpenQueue(running, "at-least-k"),
        "one_server": sm.OpenQueue(sm.Workload(1, [sm.JobClass(1, 1, "Exp(1)")])),
        "performance": queue.at(load=0.9),
        "bounded_term": queue.bounded_term([0.5]),
        "simulation": sm.simulate(running, 0.45, 10**5, 1),
        "saturated": sm.simulate_saturated(running, 10**5, 1),
        "sweep": sm.sweep(running, {"load": [0.5]}),
        "fit": fit,
        "replay": replay,
        "check": sm.check(sm.derive(K2)),
        "report": sm.verify(),
    }


def errors():
    caught = []
    for mistake in (
        lambda: sm.JobClass(1, 1, "Exp(-1)"),
        lambda: K2.subs(mu_3=1),
        lambda: sm.derive(sm.ServiceProcess([("a", "a", 1, 1)])).waste,
        lambda: sm.derive(K2.replace(servers=10**6)),
    ):
        try:
            mistake()
        except sm.SymmsjError as error:
            caught.append(error)
    return {"errors": caught}


def everything():
    held = models() | formulas() | numbers() | errors()
    for name in ("every_key", "bursty", "process", "own_process"):
        sm.derive(held[name], "steps")
    _ = held["process"].generator, [duration.phases for duration in held["durations"]]
    return held


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(everything(), 4))
