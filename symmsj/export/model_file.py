"""A model as plain data, and as the TOML that `load` reads back."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import sympy

from symmsj.chains.build import Model
from symmsj.chains.process import ServiceProcess
from symmsj.errors import InvalidInputError
from symmsj.export.plain import PlainPrinter
from symmsj.export.terms import Ordering
from symmsj.model.policies import FCFS
from symmsj.model.workload import OPTIONAL_RATES, Workload

FORMAT_VERSION = 1


def model_data(model: Model) -> dict[str, Any]:
    """The tables of a workload file. With a policy in Python, only the chain can be stored."""
    show = PlainPrinter(Ordering(model.parameters.probability_names)).value
    if isinstance(model, ServiceProcess):
        if model.workload is not None and model.workload.policy.is_built_in:
            return model_data(model.workload)
        # A process has no constraints, so each is solved into its rates.
        solved = {model.parameters.symbols[n]: f for n, f in model.parameters.dependents.items()}
        rows = [
            {
                "from": t.source,
                "to": t.target,
                "rate": show(t.rate.xreplace(solved)),
                "completions": t.completions,
            }
            for t in model.transitions
        ]
        return {"transition": rows}
    if not model.policy.is_built_in:
        raise InvalidInputError(f"policy {model.policy} is Python code; store a built-in policy")
    return _without_defaults(_workload_data(model, show))


def _workload_data(workload: Workload, show: Callable[[sympy.Expr], str]) -> dict[str, Any]:
    def speed(expression: sympy.Expr) -> str | None:
        return None if expression == 1 else show(expression)

    data: dict[str, Any] = {"policy": None if workload.policy == FCFS else str(workload.policy)}
    if isinstance(workload.servers, tuple):
        data["pool"] = [
            {"name": p.name, "servers": p.servers, "speed": speed(p.speed)}
            for p in workload.servers
        ]
    else:
        data = {"servers": workload.servers} | data
    data |= {
        key: show(vars(workload)[key]) for key in OPTIONAL_RATES if vars(workload)[key] is not None
    }
    data["class"] = [
        {
            "name": c.name,
            "need": c.need,
            "probability": show(c.probability),
            "duration": c.duration.written(show),
            "pools": c.pools,
        }
        for c in workload.classes
    ]
    if environment := workload.environment:
        data["mode"] = [
            {"name": m.name, "servers": m.servers, "speed": speed(m.speed)}
            for m in environment.modes
        ]
        data["switch"] = [
            {"from": a, "to": b, "rate": show(rate)} for a, b, rate in environment.transitions
        ]
    return data


def _without_defaults(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_defaults(item) for key, item in value.items() if item is not None}
    return [*map(_without_defaults, value)] if isinstance(value, list | tuple) else value


def model_toml(model: Model, comments: Iterable[str] = ()) -> str:
    data = {"format_version": FORMAT_VERSION} | model_data(model)
    lines = ["# " + "".join(c if c.isprintable() else " " for c in comment) for comment in comments]
    lines += [
        f"{key} = {_value(value)}" for key, value in data.items() if not isinstance(value, list)
    ]
    for key, tables in data.items():
        for table in tables if isinstance(tables, list) else ():
            lines += [
                "",
                f"[[{key}]]",
                *(f"{name} = {_value(item)}" for name, item in table.items()),
            ]
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key) for key in value)
        return (
            "{ "
            + ", ".join(f"{k} = {_value(v)}" for k, v in zip(keys, value.values(), strict=True))
            + " }"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    # For printable text and integers, JSON's spelling is also TOML's.
    return json.dumps(value, ensure_ascii=False)
