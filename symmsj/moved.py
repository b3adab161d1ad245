"""Where the modules of earlier releases went. A pickle names them, so they stay importable."""

import importlib
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    # The first release
    "checking": "analysis.check",
    "export.sweep_table": "analysis.sweep",
    "inputs": "files",
    "inputs.traces": "logs",
    "inputs.traces.result": "logs.trace_fit",
    "model.scheduling": "model.rule_arguments",
    "numeric.simulation": "simulation",
    "numeric.simulation.runs": "simulation.runs",
    "numeric.simulation.statistics": "simulation.statistics",
    "symbolic.functions": "symbolic.values.numeric_function",
    "symbolic.problem": "symbolic.algebra.problem",
    "symbolic_k": "api.first_release",
    # The second
    "analysis.checking": "analysis.check",
    "analysis.replaying": "logs.replay",
    "analysis.routing": "analysis.solve_numeric",
    "analysis.sweeping": "analysis.sweep",
    "derivation": "api.derivation",
    "derived": "results",
    "derived.statement": "results.statement",
    "families.solution": "families.family_solution",
    "family": "api.family",
    "files.logs": "logs",
    "files.logs.result": "logs.trace_fit",
    "files.logs.waits": "logs.waits",
    "model.operators": "expressions.operators",
    "numeric.open_queue": "analysis.open_queue",
    "passages": "results.passages",
    "symbolic.by_parts": "results.broadcasting",
    "symbolic.over_arrays": "symbolic.values.numeric_function",
    "symbolic.plan": "symbolic.algebra.plan",
    "symbolic.planned_chain": "symbolic.algebra.problem",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        is_ours = package == "symmsj" and name in _MOVED
        return ModuleSpec(fullname, self, is_package=True) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module("symmsj." + _MOVED[module.__name__.partition(".")[2]])
        vars(module).update({k: v for k, v in vars(present).items() if not k.startswith("__")})
