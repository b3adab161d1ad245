"""The servers: how many, of which resources, in which pools, and how that changes over time."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy

from symmsj import limits
from symmsj.errors import InvalidInputError, check_choice, located, shown
from symmsj.expressions.conversion import Value, to_expression, to_list, to_whole_number
from symmsj.expressions.names import label
from symmsj.model.conditions import checked
from symmsj.model.typed import AsTyped, Typed, text_of

Amount: TypeAlias = int | dict[str, int]
"""A number of servers, or an amount of each named resource."""

Vector: TypeAlias = tuple[int, ...]
Switches: TypeAlias = tuple[tuple[str, str, sympy.Expr], ...]
Change: TypeAlias = Callable[[Typed], Typed]


def to_amount(value: object, what: str, minimum: int = 1) -> Amount:
    """A whole number, or whole numbers by resource that add up to `minimum` or more."""
    if not isinstance(value, Mapping):
        return to_whole_number(value, what, minimum, limits.SERVERS)
    amounts = {
        label(name, "the resource"): to_whole_number(amount, f"{what} of {name}", 0, limits.SERVERS)
        for name, amount in value.items()
    }
    if sum(amounts.values()) < minimum:
        raise InvalidInputError(
            f"{what} {shown(value)} holds nothing; give 1 or more of a resource"
        )
    return amounts


def to_size(value: object, what: str) -> Amount | sympy.Expr:
    """An amount, or a formula in symbols that stands for a number of servers."""
    with suppress(InvalidInputError):
        if not isinstance(value, Mapping) and (size := to_expression(value)).free_symbols:
            return size
    return to_amount(value, what)


def check_distinct(what: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InvalidInputError(f"two {what} are named {name!r}; rename one")
        seen.add(name)


@dataclass(frozen=True, init=False)
class Pool(AsTyped):
    """Servers of one kind. A job runs inside one pool, at that pool's speed.

    >>> Pool("fast", 2, speed="s")
    Pool(name='fast', servers=2, speed=s)
    """

    name: str
    servers: Amount
    speed: sympy.Expr

    def __init__(self, name: str, servers: int | Mapping[str, int], speed: Value = 1) -> None:
        vars(self).update(
            name=label(name, "the pool name"),
            servers=to_amount(servers, "servers"),
            speed=checked("speed", speed, "positive"),
            _texts={"speed": text_of(speed)},
        )


@dataclass(frozen=True, init=False)
class Mode(AsTyped):
    """A state of the environment: the servers that it leaves available, and their speed.

    `servers` is written like the workload's own, or by pool name. None leaves them all.

    >>> Mode("degraded", servers=1)
    Mode(name='degraded', servers=1, speed=1)
    """

    name: str
    servers: Any
    speed: sympy.Expr

    def __init__(self, name: str, servers: Any = None, speed: Value = 1) -> None:
        if isinstance(servers, Mapping):
            servers = {
                label(key, "the name"): to_amount(amount, f"servers of {key}", minimum=0)
                for key, amount in servers.items()
            }
        elif servers is not None:
            servers = to_amount(servers, "servers", minimum=0)
        vars(self).update(
            name=label(name, "the mode name"),
            servers=servers,
            speed=checked("speed", speed, "nonnegative"),
            _texts={"speed": text_of(speed)},
        )


class Switching(AsTyped):
    """A Markov chain of modes. The text of a rate is filed under its position."""

    transitions: Switches

    def typed_transitions(self, change: Change = lambda rate: rate) -> list[tuple[str, str, Typed]]:
        numbered = enumerate(self.transitions)
        return [(a, b, change(self.typed(i, rate))) for i, (a, b, rate) in numbered]


@dataclass(frozen=True, init=False)
class Environment(Switching):
    """A Markov chain of modes that runs by itself. Transitions are (from, to, rate).

    >>> breakdowns = Environment(
    ...     [Mode("up"), Mode("down", servers=0)], [("up", "down", "a"), ("down", "up", "b")]
    ... )
    >>> breakdowns.transitions
    (('up', 'down', a), ('down', 'up', b))
    """

    modes: tuple[Mode, ...]
    transitions: Switches

    def __init__(
        self, modes: Iterable[Mode], transitions: Iterable[tuple[str, str, Value]]
    ) -> None:
        modes = tuple(to_list(modes, "modes"))
        if not modes or not all(isinstance(mode, Mode) for mode in modes):
            raise InvalidInputError(f"modes are {shown(modes)}; give a list of Mode objects")
        names = [mode.name for mode in modes]
        check_distinct("modes", names)
        switches, texts = to_switches(transitions, names, "environment")
        vars(self).update(modes=modes, transitions=switches, _texts=texts)

    def map(self, change: Change) -> "Environment":
        return Environment(
            [Mode(mode.name, mode.servers, change(mode.typed("speed"))) for mode in self.modes],
            self.typed_transitions(change),
        )


def to_switches(transitions: object, names: list[str], owner: str) -> tuple[Switches, Any]:
    """The rates between named modes, each of which the first must lead to, and their texts."""
    exact, texts = [], {}
    for number, transition in enumerate(to_list(transitions, "transitions"), 1):
        with located(f"{owner} transition {number}"):
            parts = to_list(transition, "it")
            if len(parts) != 3:
                raise InvalidInputError(f"it is {shown(transition)}; give (from, to, rate)")
            source, target = (label(part, "the mode") for part in parts[:2])
            check_choice("mode", source, names)
            check_choice("mode", target, names)
            exact.append((source, target, checked("rate", parts[2], "nonnegative")))
            texts[number - 1] = text_of(parts[2])
    reached = names[:1]
    for name in reached:
        reached += {target for source, target, _ in exact if source == name} - set(reached)
    for name in (name for name in names if name not in reached):
        raise InvalidInputError(
            f"mode {name} is never reached from mode {names[0]}; add a switch into it"
        )
    return tuple(exact), texts


class Cluster:
    """Every way to describe the servers, reduced to one: capacity[mode][pool][resource]."""

    def __init__(self, servers: Amount | tuple[Pool, ...], environment: Environment | None) -> None:
        self.has_pools = isinstance(servers, tuple)
        self.pools = servers if isinstance(servers, tuple) else (Pool("all", servers),)
        check_distinct("pools", (pool.name for pool in self.pools))
        named = [pool.servers for pool in self.pools if isinstance(pool.servers, dict)]
        self.resources = tuple(dict.fromkeys(name for amounts in named for name in amounts))
        self.installed = tuple(self.vector(pool.servers, "servers") for pool in self.pools)
        self.modes = environment.modes if environment else (Mode("always"),)
        self.capacity = tuple(self._available(mode) for mode in self.modes)
        self.loses_servers = any(capacity != self.installed for capacity in self.capacity)
        number = {mode.name: i for i, mode in enumerate(self.modes)}
        self.mode_changes: list[list[tuple[int, sympy.Expr]]] = [[] for _ in self.modes]
        for source, target, rate in environment.transitions if environment else ():
            if rate != 0:
                self.mode_changes[number[source]].append((number[target], rate))

    def vector(self, amount: Amount, what: str, default: Vector | None = None) -> Vector:
        """An amount as one number for each resource."""
        if isinstance(amount, int):
            if len(self.resources) > 1:
                raise InvalidInputError(
                    f"{what} {amount} names no resource; give amounts of "
                    f"{', '.join(self.resources)}"
                )
            return (amount,)
        if not self.resources:
            raise InvalidInputError(
                f'{what} {shown(amount)} names resources, but "servers" has none; give one number'
            )
        for name in amount:
            check_choice("resource", name, self.resources)
        fill = default or (0,) * len(self.resources)
        return tuple(amount.get(name, n) for name, n in zip(self.resources, fill, strict=True))

    def amount(self, vector: Sequence[int]) -> Amount:
        """One number, or a dict if there are several resources."""
        return vector[0] if len(vector) == 1 else dict(zip(self.resources, vector, strict=True))

    def pools_named(self, names: Sequence[str] | None) -> tuple[int, ...]:
        """The number of each pool in turn. None names them all."""
        known = [pool.name for pool in self.pools]
        for name in names or ():
            check_choice("pool", name, known if self.has_pools else [])
        return tuple(map(known.index, known if names is None else names))

    def _available(self, mode: Mode) -> tuple[Vector, ...]:
        if mode.servers is None:
            return self.installed
        with located(f"mode {mode.name}"):
            by_pool = mode.servers if self.has_pools else {"all": mode.servers}
            if not isinstance(by_pool, dict):
                raise InvalidInputError(f"servers {by_pool} names no pool; give them by pool name")
            for name in by_pool:
                check_choice("pool", name, (pool.name for pool in self.pools))
            capacity = []
            for pool, installed in zip(self.pools, self.installed, strict=True):
                amount = by_pool.get(pool.name, pool.servers)
                if isinstance(amount, dict):
                    amount = to_amount(amount, "servers", minimum=0)
                capacity.append(self.vector(amount, "servers", installed))
                if not fits(capacity[-1], installed):
                    raise InvalidInputError(
                        f"servers {shown(amount)} exceeds the {shown(pool.servers)} installed; "
                        'lower it or raise "servers"'
                    )
            return tuple(capacity)


def fits(need: Vector, room: Iterable[int]) -> bool:
    return all(map(operator.le, need, room))
