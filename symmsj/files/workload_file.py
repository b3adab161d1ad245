"""Workload files, read and written. docs/workloads.md describes the format."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import sympy

from symmsj.chains.build import Model, workload_of
from symmsj.chains.process import ServiceProcess
from symmsj.errors import InvalidInputError, located, shown, unknown_name
from symmsj.expressions.conversion import to_whole_number
from symmsj.expressions.ordering import Ordering
from symmsj.expressions.plain_printer import PlainPrinter
from symmsj.files.number_style import NumberStyle
from symmsj.files.reading import key_of
from symmsj.model.arrivals import Arrivals
from symmsj.model.cluster import Environment, Mode, Pool, Switching, check_distinct
from symmsj.model.conditions import checked_as_typed
from symmsj.model.durations import Exp, TwoMoments
from symmsj.model.job_class import JobClass, with_shares
from symmsj.model.policies import FCFS
from symmsj.model.typed import Typed
from symmsj.model.workload import OPTIONAL_RATES, Workload

Item = TypeVar("Item")

FORMAT_VERSION = 3

KEYS = (
    "format_version",
    "servers",
    "policy",
    *OPTIONAL_RATES,
    "class",
    "pool",
    "mode",
    "switch",
    "arrival_mode",
    "arrival_switch",
    "transition",
)
_SWITCH = ("from", "to", "rate")
_NUMBER_KEYS = {"probability", "arrival_rate", "rate", "speed", "weight", *OPTIONAL_RATES}


def to_model(data: Any, servers: int | None = None) -> Model:
    """`servers` replaces the file's own."""
    return _Reader(data).model(servers)


class _Reader:
    def __init__(self, data: Any) -> None:
        _check_version(data)
        self._style = NumberStyle(_strings(data))
        self._top = self._table(data, (), KEYS)
        self._names: list[str] = []

    def model(self, servers: int | None) -> Model:
        top = self._top
        top.pop("format_version", None)
        if "transition" in top:
            for key in sorted(top.keys() - {"transition"}) + ["servers"] * (servers is not None):
                raise InvalidInputError(
                    f"[[transition]] describes a service process, which has no {key}; remove one"
                )
            return ServiceProcess(self._each("transition", _row, (*_SWITCH, "completions")))
        if "pool" in top and ("servers" in top or servers is not None):
            raise InvalidInputError("there are both servers and [[pool]] tables; keep one of them")
        pools = self._each("pool", self._pool, ("name", "servers"), ("speed",))
        cluster = pools or (self._declared(top.get("servers")) if servers is None else servers)
        if cluster is None:
            raise InvalidInputError(
                '"servers" is missing; add a line such as servers = 2 at the top'
            )
        optional = ("probability", "arrival_rate", "name", "pools")
        rated = self._each("class", self._job_class, ("need", "duration"), optional)
        classes, total = _shared(rated)
        modes = self._each("mode", self._mode, ("name",), ("servers", "speed"))
        switches = self._each("switch", _row, _SWITCH)
        weights = self._each("arrival_mode", _row, ("name", "weight"))
        check_distinct("arrival modes", (str(name) for name, _ in weights))
        bursts = self._each("arrival_switch", _row, _SWITCH)
        by_name = {str(name): weight for name, weight in weights}
        return Workload(
            cluster,
            classes,
            top.get("policy", "FCFS"),
            environment=Environment(modes, switches) if modes or switches else None,
            arrivals=Arrivals(by_name, bursts) if weights or bursts else None,
            arrival_rate=total,
            **{key: top.get(key) for key in OPTIONAL_RATES},
        )

    def _table(self, data: Any, required: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
        if not isinstance(data, dict):
            raise InvalidInputError(f"it is {shown(data)}; write a table of keys and values")
        known, table = {key_of(key): key for key in (*required, *optional)}, {}
        for written, value in data.items():
            if (key := known.get(key_of(written))) is None:
                if key_of(written) in map(key_of, KEYS):
                    raise InvalidInputError(
                        f"{written!r} belongs to the whole file; move it above the first [[table]]"
                    )
                raise unknown_name("key", written, known.values())
            if key in table:
                raise InvalidInputError(f"{key!r} is given twice; keep one spelling of it")
            is_number = key in _NUMBER_KEYS and isinstance(value, str)
            table[key] = self._style.plain(value) if is_number else value
        for key in required:
            if key not in table:
                raise InvalidInputError(f"{key!r} is missing; add it")
        return {key: table[key] for key in known.values() if key in table}

    def _each(
        self,
        kind: str,
        build: Callable[[dict[str, Any]], Item],
        required: Sequence[str],
        optional: Sequence[str] = (),
    ) -> list[Item]:
        tables, built = self._top.get(kind, []), []
        for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
            with located(f"{kind} {number}"):
                built.append(build(self._table(table, required, optional)))
        return built

    def _declared(self, servers: Any) -> Any:
        if isinstance(servers, list):
            raise InvalidInputError(
                f"servers is {shown(servers)}; give a number, or use [[pool]] tables"
            )
        if isinstance(servers, dict):
            servers = servers if not self._names else self._respelled(servers)
            self._names += servers
        return servers

    def _respelled(self, value: Any) -> Any:
        """Resources and pools as they were first declared, whatever the letter case of a key."""
        if isinstance(value, list):
            return [self._respelled(item) for item in value]
        if not isinstance(value, dict):
            return value
        spelling = {key_of(name): name for name in self._names}
        table = {
            k if k in self._names else spelling.get(key_of(k), k): self._respelled(v)
            for k, v in value.items()
        }
        if len(table) < len(value):
            raise InvalidInputError(f"{shown(value)} gives a name twice; keep one spelling of it")
        return table

    def _pool(self, table: dict[str, Any]) -> Pool:
        pool = Pool(**table | {"servers": self._declared(table["servers"])})
        self._names.append(pool.name)
        return pool

    def _mode(self, table: dict[str, Any]) -> Mode:
        return Mode(**table | {"servers": self._respelled(table.get("servers"))})

    def _job_class(self, table: dict[str, Any]) -> tuple[JobClass, Typed | None]:
        """The class, and its arrival rate if that stands in for its probability."""
        if ("probability" in table) == ("arrival_rate" in table):
            problem = "is given beside" if "probability" in table else "is missing, and so is"
            raise InvalidInputError(f"'probability' {problem} 'arrival_rate'; give one of them")
        rate = table.pop("arrival_rate", None)
        if rate is not None:
            rate = checked_as_typed("arrival_rate", rate, "nonnegative")
        if isinstance(table["duration"], str):
            table["duration"] = self._style.duration(table["duration"])
        table.setdefault("probability", 1)
        return JobClass(**table | {"need": self._respelled(table["need"])}), rate


def _shared(rated: list[tuple[JobClass, Any]]) -> tuple[list[JobClass], sympy.Expr | None]:
    """The classes with their probabilities, and the total arrival rate if they give rates."""
    with_rate, without = (
        [str(number) for number, (_, rate) in enumerate(rated, 1) if (rate is None) == wanted]
        for wanted in (False, True)
    )
    if with_rate and without:
        raise InvalidInputError(
            f"class {', '.join(with_rate)} has an arrival_rate, but class {', '.join(without)} a "
            "probability; give every class the one or the other"
        )
    return with_shares(rated) if with_rate else ([job_class for job_class, _ in rated], None)


def _check_version(data: Any) -> None:
    """Before any key, since a newer format brings keys of its own."""
    for key, version in data.items() if isinstance(data, dict) else ():
        is_version = key_of(key) == key_of("format_version")
        if is_version and to_whole_number(version, "format_version") > FORMAT_VERSION:
            raise InvalidInputError(
                f"format_version {version} is newer than this release reads; upgrade symmsj"
            )


def _row(table: dict[str, Any]) -> Any:
    return tuple(table.values())


def _strings(data: Any) -> Iterator[str]:
    pending = [data]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            yield item
        elif isinstance(item, dict | list):
            pending += item.values() if isinstance(item, dict) else item


def format_version(model: Model) -> int:
    """The oldest format that holds a model, so that older releases read all that they can."""
    workload = workload_of(model)
    for duration in (c.duration for c in workload.classes) if workload else ():
        if isinstance(duration, TwoMoments) or (isinstance(duration, Exp) and duration.typed_mean):
            return 3
    is_new = workload and (
        workload.arrivals
        or workload.arrival_rate is not None
        or workload.shutdown_rate == sympy.oo
        or not workload.is_sized
    )
    return 2 if is_new else 1


def model_data(model: Model) -> dict[str, Any]:
    """The tables of a workload file. With a policy in Python, only the chain can be stored."""
    printer = PlainPrinter(Ordering(model.parameters.probability_names))

    def show(value: Typed) -> str:
        return value.if_exact().text or printer.value(value.expression)

    if isinstance(model, ServiceProcess):
        if model.workload is not None and model.workload.policy.is_built_in:
            return model_data(model.workload)
        if model.workload is not None and model.workload.arrivals:
            raise InvalidInputError(
                f"policy {model.workload.policy} is Python code, and its chain alone would lose "
                "the bursty arrivals; store a built-in policy"
            )
        # A process has no constraints, so each is solved into its rates.
        solved = {model.parameters.symbols[n]: f for n, f in model.parameters.dependents.items()}
        rates = {t: show(model.typed(t, t.rate.xreplace(solved))) for t in model.transitions}
        rows = (t._replace(rate=rates[t]) for t in model.transitions)
        return {"transition": _tables((*_SWITCH, "completions"), rows)}
    if not model.policy.is_built_in:
        raise InvalidInputError(f"policy {model.policy} is Python code; store a built-in policy")
    return _without_defaults(_workload_data(model, show))


def _workload_data(workload: Workload, show: Callable[[Typed], str]) -> dict[str, Any]:
    def with_speeds(parts: Iterable[Pool | Mode]) -> list[dict[str, Any]]:
        speeds = ((p, None if p.speed == 1 else show(p.typed("speed"))) for p in parts)
        return [{"name": p.name, "servers": p.servers, "speed": speed} for p, speed in speeds]

    def size(amount: Any) -> Any:
        return show(Typed(amount)) if isinstance(amount, sympy.Expr) else amount

    def switches(modes: Switching) -> list[dict[str, str]]:
        return _tables(_SWITCH, ((a, b, show(rate)) for a, b, rate in modes.typed_transitions()))

    data: dict[str, Any] = {"policy": None if workload.policy == FCFS else str(workload.policy)}
    if isinstance(workload.servers, tuple):
        data["pool"] = with_speeds(workload.servers)
    else:
        data = {"servers": size(workload.servers)} | data
    rates = (key for key in OPTIONAL_RATES if vars(workload)[key] is not None)
    data |= {key: show(workload.typed(key)) for key in rates}
    data["class"] = [
        {
            "name": c.name,
            "need": size(c.need),
            share: show(amount),
            "duration": c.duration.written(show),
            "pools": c.pools,
        }
        for c in workload.classes
        for share, amount in [workload.share(c)]
    ]
    if environment := workload.environment:
        data["mode"] = with_speeds(environment.modes)
        data["switch"] = switches(environment)
    if arrivals := workload.arrivals:
        weights = ((name, show(arrivals.typed(name, w))) for name, w in arrivals.weights.items())
        data["arrival_mode"] = _tables(("name", "weight"), weights)
        data["arrival_switch"] = switches(arrivals)
    return data


def _tables(keys: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(keys, row, strict=True)) for row in rows]


def _without_defaults(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_defaults(item) for key, item in value.items() if item is not None}
    return [*map(_without_defaults, value)] if isinstance(value, list | tuple) else value


def model_toml(model: Model, comments: Iterable[str] = ()) -> str:
    data = {"format_version": format_version(model)} | model_data(model)
    lines = ["# " + "".join(c if c.isprintable() else " " for c in comment) for comment in comments]
    lines += _assignments({key: item for key, item in data.items() if not isinstance(item, list)})
    for key, tables in data.items():
        for table in tables if isinstance(tables, list) else ():
            lines += ["", f"[[{key}]]", *_assignments(table)]
    return "\n".join(lines) + "\n"


def _assignments(table: dict[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    # For printable text and integers, JSON's spelling is also TOML's.
    return json.dumps(value, ensure_ascii=False)
