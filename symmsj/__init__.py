"""Closed-form queueing formulas for multiserver jobs, by the RESET and MARC techniques."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from symmsj.errors import (
    ComputationError,
    FormulaTooLargeError,
    InvalidInputError,
    LimitError,
    SymmsjError,
    SymmsjWarning,
)
from symmsj.model.displayable import Displayable
from symmsj.moved import MovedModules

__version__ = "0.1.0"

__all__ = [
    "Arrivals",
    "ComputationError",
    "Coxian",
    "Dag",
    "Derivation",
    "Environment",
    "Erlang",
    "Exp",
    "ForkJoin",
    "FormulaTooLargeError",
    "HyperExp",
    "InvalidInputError",
    "JobClass",
    "LimitError",
    "Mode",
    "OpenQueue",
    "PhaseType",
    "Policy",
    "Pool",
    "ServiceProcess",
    "SymmsjError",
    "SymmsjWarning",
    "TwoMoments",
    "Workload",
    "check",
    "derive",
    "equal_rates",
    "exact_response_time",
    "fewest_servers",
    "fit_trace",
    "load",
    "one_and_k",
    "plot",
    "replay",
    "saturated_system",
    "simulate",
    "simulate_saturated",
    "solve_numeric",
    "sweep",
    "two_classes",
    "verify",
]

# Names load on first use, so that `symmsj --help` does not wait for sympy.
_MODULES = {
    "chains.build": "saturated_system",
    "chains.process": "ServiceProcess",
    "analysis.check": "check",
    "api.derivation": "Derivation derive",
    "analysis.plot": "plot",
    "analysis.sweep": "sweep",
    "files.load": "load",
    "logs.fitting": "fit_trace",
    "logs.replay": "replay",
    "model.arrivals": "Arrivals",
    "model.cluster": "Environment Mode Pool",
    "model.durations": "Coxian Dag Erlang Exp ForkJoin HyperExp PhaseType TwoMoments",
    "model.job_class": "JobClass",
    "model.policies": "Policy",
    "model.workload": "Workload",
    "analysis.open_queue": "OpenQueue exact_response_time",
    "analysis.fewest_servers": "fewest_servers",
    "analysis.solve_numeric": "solve_numeric",
    "simulation.runs": "simulate simulate_saturated",
    "paper.verification": "verify",
    "api.family": "equal_rates one_and_k two_classes",
}

if TYPE_CHECKING:
    from symmsj.analysis.check import check
    from symmsj.analysis.fewest_servers import fewest_servers
    from symmsj.analysis.open_queue import OpenQueue, exact_response_time
    from symmsj.analysis.plot import plot
    from symmsj.analysis.solve_numeric import solve_numeric
    from symmsj.analysis.sweep import sweep
    from symmsj.api.derivation import Derivation, derive
    from symmsj.api.family import equal_rates, one_and_k, two_classes
    from symmsj.chains.build import saturated_system
    from symmsj.chains.process import ServiceProcess
    from symmsj.files.load import load
    from symmsj.logs.fitting import fit_trace
    from symmsj.logs.replay import replay
    from symmsj.model.arrivals import Arrivals
    from symmsj.model.cluster import Environment, Mode, Pool
    from symmsj.model.durations import (
        Coxian,
        Dag,
        Erlang,
        Exp,
        ForkJoin,
        HyperExp,
        PhaseType,
        TwoMoments,
    )
    from symmsj.model.job_class import JobClass
    from symmsj.model.policies import Policy
    from symmsj.model.workload import Workload
    from symmsj.paper.verification import verify
    from symmsj.simulation.runs import simulate, simulate_saturated
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names.split():
                return getattr(importlib.import_module(f"symmsj.{module}"), name)
        raise AttributeError(f"module 'symmsj' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


def _typeset(model: Any) -> str:
    from symmsj.export.latex.notebook import model_math

    return model_math(model)


Displayable.typeset = _typeset
sys.meta_path.insert(0, MovedModules())
