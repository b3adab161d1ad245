"""Where the modules of earlier releases went. A pickle names them, so they stay importable."""

import importlib
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "checking": "analysis.checking",
    "export.sweep_table": "analysis.sweeping",
    "inputs": "files",
    "inputs.traces": "files.logs",
    "inputs.traces.result": "files.logs.result",
    "model.scheduling": "model.rule_arguments",
    "numeric.simulation": "simulation",
    "numeric.simulation.runs": "simulation.runs",
    "numeric.simulation.statistics": "simulation.statistics",
    "symbolic.functions": "symbolic.over_arrays",
    "symbolic.problem": "symbolic.planned_chain",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        is_ours = package == "symmsj" and name in _MOVED
        return ModuleSpec(fullname, self, is_package=True) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module("symmsj." + _MOVED[module.__name__.partition(".")[2]])
        vars(module).update({k: v for k, v in vars(present).items() if not k.startswith("__")})
