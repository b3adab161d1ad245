"""A workload: servers, classes of jobs and a policy."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any

import sympy

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError, check_choice, located, shown
from symmsj.expressions.conversion import Value, is_infinite, to_list
from symmsj.model.arrivals import Arrivals
from symmsj.model.cluster import (
    Amount,
    Cluster,
    Environment,
    Pool,
    Vector,
    check_distinct,
    fits,
    to_size,
)
from symmsj.model.conditions import Condition, Distribution, Kind, checked, normalized
from symmsj.model.displayable import Displayable
from symmsj.model.job_class import JobClass, with_shares
from symmsj.model.parameters import Parameters, no_value_for, shared_symbols
from symmsj.model.policies import FCFS, Policy, to_policy
from symmsj.model.typed import AsTyped, Typed, text_of

OPTIONAL_RATES: dict[str, Kind] = {
    "setup_rate": "positive",
    "shutdown_rate": "nonnegative",
    "preemption_rate": "positive",
}
_PROBABILITIES = "the class probabilities"


@dataclass(frozen=True, init=False, repr=False)
class Workload(Displayable, AsTyped):
    """Classes of jobs, and the servers that they wait for.

    `servers` is a number or a symbol, a dict by resource, or a list of `Pool`. Arrivals are
    Poisson unless `arrivals` makes them bursty. docs/models.md gives the rules for the other
    options.

    >>> w = Workload(2, [JobClass(1, "p_1", "Exp(mu_1)"), JobClass(2, "p_2", "Exp(mu_2)")])
    >>> w.subs(p_1="2/3", mu_1=1)
    Workload(2, [JobClass(1, '2/3', 'Exp(1)'), JobClass(2, '1/3', 'Exp(mu_2)')])
    """

    servers: Amount | tuple[Pool, ...] | sympy.Expr
    classes: tuple[JobClass, ...]
    policy: Policy
    environment: Environment | None
    setup_rate: sympy.Expr | None
    shutdown_rate: sympy.Expr | None
    preemption_rate: sympy.Expr | None
    # A pickle from an earlier release lacks these, and finds the defaults on the class.
    arrivals: Arrivals | None = None
    arrival_rate: sympy.Expr | None = field(default=None, compare=False)
    """The rate to use where no other is given. It is only a default, so == passes over it."""

    def __init__(
        self,
        servers: Value | Mapping[str, int] | Iterable[Pool],
        classes: Iterable[JobClass],
        policy: Policy | str = "FCFS",
        *,
        environment: Environment | None = None,
        setup_rate: Value | None = None,
        shutdown_rate: Value | None = None,
        preemption_rate: Value | None = None,
        arrivals: Arrivals | None = None,
        arrival_rate: Value | None = None,
    ) -> None:
        for value, kind in ((environment, Environment), (arrivals, Arrivals)):
            if value is not None and not isinstance(value, kind):
                name = kind.__name__
                raise InvalidInputError(f"{name.lower()} is {shown(value)}; give an {name} object")
        rates = dict(zip(OPTIONAL_RATES, (setup_rate, shutdown_rate, preemption_rate), strict=True))
        vars(self).update(
            _to_optional_rates(rates),
            servers=_to_servers(servers),
            classes=_to_classes(classes),
            policy=to_policy(policy),
            environment=environment,
            arrivals=arrivals,
        )
        if arrival_rate is not None:
            vars(self)["arrival_rate"] = checked("arrival_rate", arrival_rate, "positive")
        symbols = shared_symbols(condition.expression for condition in self._conditions())
        mapped = self._mapped({name: Typed(symbol) for name, symbol in symbols.items()})
        for key, part in mapped.items():
            vars(self)[key] = part.expression if isinstance(part, Typed) else part
        given = rates | {"arrival_rate": arrival_rate}
        finite = (key for key in given if vars(self)[key] not in (None, sympy.oo))
        vars(self)["_texts"] = {key: text_of(given[key]) for key in finite}
        # Building these checks the rest, so that a bad workload is never held.
        _ = (self.cluster, self.needs) if self.is_sized else None, self.parameters
        if self.is_sized:
            self._check_options()

    @classmethod
    def from_rates(
        cls, servers: Any, classes: Iterable[Iterable[Any]], *policy: Any, **options: Any
    ) -> "Workload":
        """A workload whose classes are (need, arrival rate, duration), and perhaps a name.

        >>> w = Workload.from_rates(2, [(1, "lambda_1", "Exp(1)"), (2, "lambda_2", "Exp(1)")])
        >>> w.arrival_rate, w.classes[0].probability
        (lambda_1 + lambda_2, lambda_1/(lambda_1 + lambda_2))
        """
        rated = []
        for number, given in enumerate(to_list(classes, "classes"), 1):
            with located(f"class {number}"):
                if len(parts := to_list(given, "it")) not in (3, 4):
                    raise InvalidInputError(
                        f"it is {shown(given)}; give (need, arrival rate, duration)"
                    )
                rate = checked("arrival rate", parts[1], "nonnegative")
                rated.append((JobClass(parts[0], 1, *parts[2:]), Typed(rate, text_of(parts[1]))))
        shared, total = with_shares(rated)
        return cls(servers, shared, *policy, arrival_rate=total, **options)

    def subs(self, values: Mapping[Any, Value] | None = None, /, **named: Value) -> "Workload":
        """A new workload with parameters replaced by numbers or expressions."""
        given = {**(values or {}), **named}
        if unbounded := [key for key, value in given.items() if is_infinite(value)]:
            del given[unbounded[0]]
            return self._in_the_limit(self.parameters.name_of(unbounded[0])).subs(given)
        point = self.parameters.typed_point(given)
        return Workload(**self._mapped(point)) if point else self

    def _in_the_limit(self, name: str) -> "Workload":
        symbol = self.parameters.symbols[name]
        keys = [key for key in OPTIONAL_RATES if getattr(self, key) == symbol]
        workload = self.replace(**dict.fromkeys(keys, sympy.oo))
        if name in workload.parameters.symbols:
            raise InvalidInputError(
                f"{name} is infinite; give a number, since only {', '.join(OPTIONAL_RATES)} "
                "have a limit"
            )
        return workload

    def replace(self, **changes: Any) -> "Workload":
        """A new workload with other arguments, such as `servers=8` or `policy="FirstFit(3)"`."""
        arguments = self._arguments()
        for key in changes:
            check_choice("argument", key, arguments)
        return Workload(**arguments | changes)

    def share(self, job_class: JobClass) -> tuple[str, Typed]:
        """A class's "probability", or its "arrival_rate" if the classes have rates."""
        if self.arrival_rate is None:
            return "probability", job_class.typed("probability")
        rate = job_class.probability * self.arrival_rate
        return "arrival_rate", job_class.typed("arrival_rate", rate).if_exact()

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The parameters, in natural order."""
        return tuple(self.parameters.symbols.values())

    @cached_property
    def parameters(self) -> Parameters:
        distributions = [Distribution(_PROBABILITIES, tuple(c.probability for c in self.classes))]
        for number, job_class in enumerate(self.classes, 1):
            distributions += [d.within(f"class {number}") for d in job_class.duration.distributions]
        return Parameters(self._conditions(), distributions)

    @property
    def is_sized(self) -> bool:
        """Whether the servers and the needs are numbers, as any chain or simulation needs."""
        sizes = [self.servers, *(job_class.need for job_class in self.classes)]
        return not any(isinstance(size, sympy.Expr) for size in sizes)

    @cached_property
    def cluster(self) -> Cluster:
        if not self.is_sized:
            sizes = (c.expression for c in self.parameters.conditions if c.kind == "count")
            raise no_value_for(list(shared_symbols(sizes)))
        return Cluster(self.servers, self.environment)

    @cached_property
    def needs(self) -> tuple[tuple[Vector, ...], ...]:
        """needs[class][phase][resource]."""
        needs = []
        for number, job_class in enumerate(self.classes, 1):
            with located(f"class {number}"):
                phases = range(len(job_class.duration.moves))
                needs.append(tuple(self._need(job_class, phase) for phase in phases))
        return tuple(needs)

    @cached_property
    def is_plain_fcfs(self) -> bool:
        """Whether this is the paper's main model: FCFS, one kind of server and fixed needs."""
        return (
            isinstance(self.servers, int | sympy.Expr)
            and self.policy == FCFS
            and self.environment is None
            and self.setup_rate is None
            and all(job_class.has_fixed_need for job_class in self.classes)
        )

    @cached_property
    def need_grows(self) -> bool:
        """Whether a job can come to need more in a later phase."""
        return any(
            move.target is not None and not fits(needs[move.target], needs[phase])
            for job_class, needs in zip(self.classes, self.needs, strict=True)
            for phase, moves in enumerate(job_class.duration.moves)
            for move in moves
        )

    def _need(self, job_class: JobClass, phase: int) -> Vector:
        amount = job_class.need_in(phase)
        need = self.cluster.vector(amount, "need")
        pools = self.cluster.pools_named(job_class.pools)
        if not any(fits(need, self.cluster.installed[pool]) for pool in pools):
            tasks = job_class.duration.tasks[phase]
            has_pools = self.cluster.has_pools
            room = "every pool open to it" if has_pools else f"the {self.servers} servers"
            raise InvalidInputError(
                f"need {amount}{f' (of {tasks} tasks at once)' if tasks > 1 else ''} exceeds "
                f'{room}; lower it or raise "servers"'
            )
        return need

    def _conditions(self) -> Iterator[Condition]:
        for number, job_class in enumerate(self.classes, 1):
            own = Condition("probability", job_class.probability, "probability")
            yield from (c.within(f"class {number}") for c in [own, *job_class.duration.conditions])
        if not self.is_sized:
            yield from self._size_conditions()
        if self.arrival_rate is not None:
            yield Condition("the arrival rate", self.arrival_rate, "positive")
        for pool in self.servers if isinstance(self.servers, tuple) else ():
            yield Condition(f"pool {pool.name}: speed", pool.speed, "positive")
        for name, value in self.policy.parameters.items():
            yield Condition(f"the policy's {name}", value, "positive")
        if self.environment:
            for mode in self.environment.modes:
                yield Condition(f"mode {mode.name}: speed", mode.speed, "nonnegative")
            for source, target, rate in self.environment.transitions:
                yield Condition(f"the rate from {source} to {target}", rate, "nonnegative")
        if self.arrivals:
            yield from self.arrivals.conditions()
        for key, kind in OPTIONAL_RATES.items():
            if vars(self)[key] not in (None, sympy.oo):
                yield Condition(key, vars(self)[key], kind)

    def _size_conditions(self) -> Iterator[Condition]:
        if isinstance(self.servers, sympy.Expr):
            yield Condition("the number of servers", self.servers, "count")
        for number, job_class in enumerate(self.classes, 1):
            if isinstance(need := job_class.need_in(0), sympy.Expr):
                yield Condition(f"class {number}: need", need, "count")
            if isinstance(need, int | sympy.Expr) and isinstance(self.servers, int | sympy.Expr):
                spare = sympy.S(self.servers - need)
                yield Condition(f"class {number}: servers minus need", spare, "nonnegative")

    def _check_options(self) -> None:
        cluster = self.cluster
        several_resources = len(cluster.resources) > 1
        switches_off, has_overhead = self.setup_rate is not None, self.preemption_rate is not None
        policy, shrinking = f"policy {self.policy}", "a mode that takes servers away"
        conflicts = [
            (self.policy.compares_needs and several_resources, policy, "several resources"),
            (self.policy.compares_needs and len(cluster.pools) > 1, policy, "several pools"),
            (switches_off and several_resources, "setup_rate", "several resources"),
            (switches_off and cluster.loses_servers, "setup_rate", shrinking),
            (has_overhead and cluster.loses_servers, "preemption_rate", shrinking),
            (has_overhead and self.need_grows, "preemption_rate", "a need that grows"),
        ]
        for conflict, option, other in conflicts:
            if conflict:
                raise InvalidInputError(
                    f"{option} has no meaning with {other}; drop one of the two"
                )

    def _arguments(self) -> dict[str, Any]:
        arguments = {each.name: getattr(self, each.name) for each in fields(self)}
        return arguments | {key: self.typed(key) for key in self._texts}

    def _mapped(self, point: Mapping[str, Typed]) -> dict[str, Any]:
        """The constructor's arguments, with values in place of some symbols."""
        arguments, change = self._arguments(), partial(Typed.subs, point=point)
        classes = []
        for number, job_class in enumerate(self.classes, 1):
            with located(f"class {number}"):
                classes.append(job_class.map(change))
        arguments["classes"] = tuple(classes)
        arguments["policy"] = self.policy.map(change)
        if isinstance(self.servers, tuple):
            arguments["servers"] = tuple(
                Pool(p.name, p.servers, change(p.typed("speed"))) for p in self.servers
            )
        for key in ("environment", "arrivals"):
            arguments[key] = arguments[key] and arguments[key].map(change)
        for key in (*OPTIONAL_RATES, "servers", "arrival_rate"):
            if isinstance(getattr(self, key), sympy.Expr):
                value = change(self.typed(key))
                arguments[key] = value if key in self._texts else value.expression
        return arguments

    def __hash__(self) -> int:
        return hash(self.classes)

    def __repr__(self) -> str:
        servers = list(self.servers) if isinstance(self.servers, tuple) else self.servers
        servers = str(servers) if isinstance(servers, sympy.Expr) else servers
        parts = [repr(servers), repr(list(self.classes))]
        if self.policy != FCFS:
            parts.append(f"policy={str(self.policy)!r}")
        for key in ("environment", "arrivals", *OPTIONAL_RATES, "arrival_rate"):
            if (part := getattr(self, key)) is not None:
                written = str(self.typed(key)) if isinstance(part, sympy.Expr) else part
                parts.append(f"{key}={written!r}")
        return f"Workload({', '.join(parts)})"


def _to_optional_rates(rates: dict[str, Value | None]) -> dict[str, sympy.Expr | None]:
    """An instant set-up or an instant pause is none at all. An instant shutdown stays as oo."""
    if (rates["setup_rate"] is None) != (rates["shutdown_rate"] is None):
        raise InvalidInputError("setup_rate and shutdown_rate go together; give both or neither")
    exact = {
        key: sympy.oo if is_infinite(rate) else checked(key, rate, OPTIONAL_RATES[key])
        for key, rate in rates.items()
        if rate is not None
    }
    if exact.get("setup_rate") == sympy.oo:
        del exact["setup_rate"], exact["shutdown_rate"]
    if exact.get("preemption_rate") == sympy.oo:
        del exact["preemption_rate"]
    return dict.fromkeys(rates) | exact


def _to_servers(servers: object) -> Amount | tuple[Pool, ...] | sympy.Expr:
    if isinstance(servers, str | Mapping) or not isinstance(servers, Iterable):
        return to_size(servers, "servers")
    pools = tuple(servers)
    if not pools or not all(isinstance(pool, Pool) for pool in pools):
        raise InvalidInputError(
            f"servers is {shown(servers)}; give a number, a dict or Pool objects"
        )
    return pools


def _to_classes(value: object) -> tuple[JobClass, ...]:
    classes = to_list(value, "classes")
    if not classes:
        raise InvalidInputError("the workload has no class; add at least one")
    if len(classes) > limits.CLASSES:
        raise LimitError(
            f"{len(classes):,} classes pass the limit of {limits.CLASSES:,}; "
            "group them, as symmsj fit --max-classes does for a log"
        )
    for number, job_class in enumerate(classes, 1):
        if not isinstance(job_class, JobClass):
            raise InvalidInputError(
                f"class {number} is {shown(job_class)}; write JobClass(need, probability, duration)"
            )
    check_distinct("classes", (c.name for c in classes if c.name))
    probabilities = normalized(_PROBABILITIES, (c.probability for c in classes))
    return tuple(
        c if p == c.probability else c.with_share(c.typed("probability", p))
        for c, p in zip(classes, probabilities, strict=True)
    )
