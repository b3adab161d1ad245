"""A class of jobs: what they need, how often they arrive and how long they run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symmsj.errors import InvalidInputError, shown
from symmsj.expressions.conversion import Value, to_expression, to_list
from symmsj.expressions.names import label
from symmsj.model.cluster import Amount, Change, to_amount, to_size
from symmsj.model.conditions import checked
from symmsj.model.durations import Duration, to_duration
from symmsj.model.typed import AsTyped, Typed, text_of


@dataclass(frozen=True, init=False, repr=False)
class JobClass(AsTyped):
    """Jobs of one kind.

    `need` is a number of servers, a dict by resource, or a list with one of those for each phase.
    It may also be a symbol.
    `pools` restricts the class to the pools named, in order of preference.

    >>> JobClass(2, "1/3", "Exp(0.5)")
    JobClass(2, '1/3', 'Exp(0.5)')
    """

    need: Amount | tuple[Amount, ...] | sympy.Expr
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
            need = to_size(need, "need")
        if pools is not None:
            names = [pools] if isinstance(pools, str) else to_list(pools, "pools")
            pools = tuple(label(pool, "the pool name") for pool in names)
        vars(self).update(
            need=need,
            probability=checked("probability", probability, "probability"),
            duration=duration,
            name=None if name is None else label(name, "the class name"),
            pools=pools,
            _texts={"probability": text_of(probability)},
        )

    def need_in(self, phase: int) -> Amount:
        """What a job holds while it runs in a phase."""
        each = self.need[phase] if isinstance(self.need, tuple) else self.need
        tasks = self.duration.tasks[phase]
        return {r: n * tasks for r, n in each.items()} if isinstance(each, dict) else each * tasks

    @property
    def has_fixed_need(self) -> bool:
        """Whether it holds one number of servers in every phase."""
        first, *rest = map(self.need_in, range(len(self.duration.moves)))
        return not isinstance(first, dict) and all(need == first for need in rest)

    def map(self, change: Change) -> "JobClass":
        need = self.need
        if isinstance(need, sympy.Expr):
            need = change(Typed(need)).expression
        probability, duration = change(self.typed("probability")), self.duration.map(change)
        if (need, probability.expression, duration) == (self.need, self.probability, self.duration):
            return self
        mapped = JobClass(need, probability, duration, self.name, pools=self.pools)
        if rate := self._texts.get("arrival_rate"):
            return mapped.with_share(probability, change(Typed(to_expression(rate), rate)).text)
        return mapped

    def with_share(self, probability: Typed, arrival_rate: str | None = None) -> "JobClass":
        """With another probability, and the text of the arrival rate that it comes from."""
        shared = JobClass(self.need, probability, self.duration, self.name, pools=self.pools)
        vars(shared)["_texts"]["arrival_rate"] = arrival_rate
        return shared

    def __hash__(self) -> int:
        return hash((self.probability, self.duration))

    def __repr__(self) -> str:
        parts = [
            repr(str(self.need) if isinstance(self.need, sympy.Expr) else self.need),
            repr(str(self.typed("probability"))),
            repr(str(self.duration)),
        ]
        parts += [f"{key}={vars(self)[key]!r}" for key in ("name", "pools") if vars(self)[key]]
        return f"JobClass({', '.join(parts)})"


def with_shares(rated: Sequence[tuple[JobClass, Typed]]) -> tuple[list[JobClass], sympy.Expr]:
    """Classes whose probabilities are their shares of the arrival rates, and the total rate."""
    total = sympy.Add(*(rate.expression for _, rate in rated))
    if total == 0:
        raise InvalidInputError("no class has a positive arrival rate; give one that has")
    return [c.with_share(Typed(rate.expression / total), rate.text) for c, rate in rated], total
