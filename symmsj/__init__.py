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
from symmsj.model.display import Displayable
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
    "analysis.checking": "check",
    "derivation": "Derivation derive",
    "analysis.plotting": "plot",
    "analysis.sweeping": "sweep",
    "files.loading": "load",
    "analysis.log_fitting": "fit_trace",
    "analysis.replaying": "replay",
    "model.arrivals": "Arrivals",
    "model.cluster": "Environment Mode Pool",
    "model.durations": "Coxian Dag Erlang Exp ForkJoin HyperExp PhaseType TwoMoments",
    "model.job_class": "JobClass",
    "model.policies": "Policy",
    "model.workload": "Workload",
    "numeric.open_queue": "OpenQueue exact_response_time",
    "analysis.sizing": "fewest_servers",
    "analysis.routing": "solve_numeric",
    "simulation.runs": "simulate simulate_saturated",
    "paper.verification": "verify",
    "family": "equal_rates one_and_k two_classes",
}

if TYPE_CHECKING:
    from symmsj.analysis.checking import check
    from symmsj.analysis.log_fitting import fit_trace
    from symmsj.analysis.plotting import plot
    from symmsj.analysis.replaying import replay
    from symmsj.analysis.routing import solve_numeric
    from symmsj.analysis.sizing import fewest_servers
    from symmsj.analysis.sweeping import sweep
    from symmsj.chains.build import saturated_system
    from symmsj.chains.process import ServiceProcess
    from symmsj.derivation import Derivation, derive
    from symmsj.family import equal_rates, one_and_k, two_classes
    from symmsj.files.loading import load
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
    from symmsj.numeric.open_queue import OpenQueue, exact_response_time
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
