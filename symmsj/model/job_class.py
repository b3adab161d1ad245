"""A class of jobs: what they need, how often they arrive and how long they run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from symmsj.errors import InvalidInputError, shown
from symmsj.model.cluster import Amount, Change, to_amount
from symmsj.model.conditions import checked
from symmsj.model.durations import Duration, to_duration
from symmsj.model.expressions import Value, to_list
from symmsj.model.names import label


@dataclass(frozen=True, init=False, repr=False)
class JobClass:
    """Jobs of one kind.

    `need` is a number of servers, a dict by resource, or a list with one of those for each phase.
    `pools` restricts the class to the pools named, in order of preference.

    >>> JobClass(2, "1/3", "Exp(0.5)")
    JobClass(2, '1/3', 'Exp(1/2)')
    """

    need: Amount | tuple[Amount, ...]
    probability: sympy.Expr
    duration: Duration
    name: str | None
    pools: tuple[str, ...] | None

    def __init__(
        self,
        need: Any,
        probability: Value,
        duration: Duration | str,
        name: str | None = None,
        *,
        pools: Iterable[str] | None = None,
    ) -> None:
        duration = to_duration(duration)
        if isinstance(need, Iterable) and not isinstance(need, str | Mapping):
            need = tuple(to_amount(amount, "need") for amount in need)
            if len(need) != len(duration.moves):
                raise InvalidInputError(
                    f"need {shown(list(need))} has {len(need)} entries, but {shown(duration)} has "
                    f"{len(duration.moves)} phases; give one for each phase"
                )
        else:
            need = to_amount(need, "need")
        if pools is not None:
            names = [pools] if isinstance(pools, str) else to_list(pools, "pools")
            pools = tuple(label(pool, "the pool name") for pool in names)
        vars(self).update(
            need=need,
            probability=checked("probability", probability, "probability"),
            duration=duration,
            name=None if name is None else label(name, "the class name"),
            pools=pools,
        )

    def need_in(self, phase: int) -> Amount:
        """What a job holds while it runs in a phase."""
        each = self.need[phase] if isinstance(self.need, tuple) else self.need
        tasks = self.duration.tasks[phase]
        return each * tasks if isinstance(each, int) else {r: n * tasks for r, n in each.items()}

    def map(self, change: Change) -> "JobClass":
        return self.with_values(change(self.probability), self.duration.map(change))

    def with_values(self, probability: sympy.Expr, duration: Duration) -> "JobClass":
        if (probability, duration) == (self.probability, self.duration):
            return self
        return JobClass(self.need, probability, duration, self.name, pools=self.pools)

    def __hash__(self) -> int:
        return hash((self.probability, self.duration))

    def __repr__(self) -> str:
        parts = [repr(self.need), repr(str(self.probability)), repr(str(self.duration))]
        parts += [f"{key}={vars(self)[key]!r}" for key in ("name", "pools") if vars(self)[key]]
        return f"JobClass({', '.join(parts)})"
