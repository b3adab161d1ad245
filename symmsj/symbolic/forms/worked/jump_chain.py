"""The jump chain, solved so that every name has a meaning.

With P the jump probabilities, the visits x and the relative completions h solve

    x(y) = Σ x(y') P(y', y),    h(y) = g(y) + Σ P(y, y') h(y'),    g(y) = (c(y) - λ*) / μ(y),

with x = 1 and h = 0 at the first key state. Watched only in its key states, the chain is a small
one, whose jump probabilities are q. Those states are then folded into one another, the last first.
"""

from collections.abc import Callable, Iterable

import sympy

from symmsj.chains.process import ServiceProcess
from symmsj.expressions.size import operations
from symmsj.symbolic.algebra.rational_function import RationalFunction
from symmsj.symbolic.forms.worked.glossary import SHORT, Glossary, Term
from symmsj.symbolic.forms.worked.key_states import key_states, others_in_order

Row = dict[int, RationalFunction]


class JumpChain:
    def __init__(self, process: ServiceProcess, names: Glossary) -> None:
        self._names, self.states = names, range(len(process.states))
        quiet, self._completing = _rates_between_states(process, names)
        self.always_completes = not any(quiet)
        self._rows = [
            {t: self._sum(row[t] for row in rows if t in row) for t in sorted({*rows[0], *rows[1]})}
            for rows in zip(quiet, self._completing, strict=True)
        ]
        recurrent = process.graph.recurrent_nodes(process.states).tolist()
        self.keys = key_states(self._rows, [y for y in recurrent if y in self.states])
        self._others = others_in_order(self._rows, self.keys)
        self.rate = [self._named_rate("rate", y, self._rows[y]) for y in self.states]
        self._jumps = [{t: names.given(rate) for t, rate in row.items()} for row in self._rows]
        self._exits = [self._exit_rate(y) for y in self.states]
        self._sources: list[list[int]] = [[] for _ in self.states]
        for source in self.states:
            for target in self._rows[source]:
                self._sources[target].append(source)
        self._chances: dict[int, dict[int, Term]] = {}
        self._escapes: dict[int, Term] = {}
        self._fold()
        self.direct = [y for y in self._others if self._chances[y].keys() <= {self.keys[0]}]
        """The states after which only the first key state can come next. Their G is already h."""

    def _sum(self, values: Iterable[RationalFunction]) -> RationalFunction:
        return sum(values, self._names.field.zero)

    def _named_rate(self, kind: str, state: int, row: Row) -> Term:
        total = self._names.given(self._sum(row.values()))
        named = self._names.add(kind, (state,), total.expression, total.value)
        return total if operations(total.expression) <= SHORT else named

    def _exit_rate(self, state: int) -> Term:
        """The rate of going to another state. Dividing by it solves for a state's own return."""
        row = self._rows[state]
        if state not in row:
            return self.rate[state]
        return self._names.given(self._sum(rate for t, rate in row.items() if t != state))

    def _onward(self, state: int, values: Callable[[int], Term | None]) -> list[Term]:
        """Σ P(y, y') values(y'). A key state's returns are left to its L."""
        total = self.rate[state] if state in self.keys else self._exits[state]
        return [
            rate * value / total
            for target, rate in self._jumps[state].items()
            if target != state and (value := values(target))
        ]

    def _fold(self) -> None:
        """q(y, y') for each state y and key state y', and L for each key state."""
        names, keys, chances = self._names, self.keys, self._chances
        certain = names.given(names.field.one)

        def define(state: int, key: int, later: list[int]) -> None:
            terms = self._onward(
                state, lambda t: certain if t == key else None if t in keys else chances[t].get(key)
            )
            terms += [
                chances[state][via] * chances[via][key] / self._escapes[via]
                for via in later
                if via in chances[state] and key in chances[via]
            ]
            if terms:
                chances[state][key] = names.define("q", (state, key), terms)

        chances |= {state: {} for state in self.states}
        for state in self._others if len(keys) > 1 else ():
            for key in keys:
                define(state, key, [])
        for i in reversed(range(1, len(keys))):
            for earlier in keys[:i]:
                define(keys[i], earlier, keys[i + 1 :])
                define(earlier, keys[i], keys[i + 1 :])
            ways = [chances[keys[i]][key] for key in keys[:i] if key in chances[keys[i]]]
            self._escapes[keys[i]] = names.define("L", (keys[i],), ways)

    def visits(self) -> list[Term]:
        """x(y)."""
        names, keys = self._names, self.keys
        names.add("x", (keys[0],), sympy.S.One)
        found = {keys[0]: names.given(names.field.one)}
        for i, key in enumerate(keys[1:], 1):
            terms = [
                found[earlier] * self._chances[earlier][key] / self._escapes[key]
                for earlier in keys[:i]
                if key in self._chances[earlier]
            ]
            found[key] = names.define("x", (key,), terms)
        for state in reversed(self._others):
            stay = self.rate[state] / self._exits[state]
            sources = (source for source in self._sources[state] if source != state)
            terms = [found[y] * self._jumps[y][state] / self.rate[y] * stay for y in sources]
            found[state] = names.define("x", (state,), terms)
        return [found[state] for state in self.states]

    def departures(self, visits: list[Term]) -> list[Term]:
        """The completions that lead to each state."""

        def into(state: int) -> list[Term]:
            rates = ((y, self._completing[y].get(state)) for y in self._sources[state])
            return [visits[y] * self._names.given(rate) / self.rate[y] for y, rate in rates if rate]

        return [self._names.define("x_d", (y,), into(y)) for y in self.states]

    def completion_rates(self) -> list[Term]:
        return [self._named_rate("completions", y, self._completing[y]) for y in self.states]

    def relative_completions(self, surplus: list[Term]) -> dict[int, Term]:
        """h(y), from g(y)."""
        names, keys = self._names, self.keys
        relative: dict[int, Term] = {}
        gathered: dict[int, Term] = {}

        def own_equation(state: int, values: dict[int, Term]) -> list[Term]:
            stay = self.rate[state] / self._exits[state]
            return [surplus[state] * stay, *self._onward(state, values.get)]

        rest = [y for y in self._others if y not in self.direct]
        names.add("h", (keys[0],), sympy.S.Zero)
        for y in self.direct:
            relative[y] = gathered[y] = names.define("h", (y,), own_equation(y, relative))
        for y in rest:
            gathered[y] = names.define("G", (y,), own_equation(y, gathered))
        in_a_round: dict[int, Term] = {}
        for key in reversed(keys[1:]):
            terms = [surplus[key], *self._onward(key, gathered.get)]
            terms += [
                self._chances[key][later] * total / self._escapes[later]
                for later, total in in_a_round.items()
                if later in self._chances[key]
            ]
            in_a_round[key] = names.define("G", (key,), terms)
        for i, key in enumerate(keys[1:], 1):
            chances = self._chances[key]
            terms = [in_a_round[key]]
            terms += [chances[k] * relative[k] for k in keys[1:i] if k in chances]
            relative[key] = names.define("h", (key,), [t / self._escapes[key] for t in terms])
        for y in rest:
            relative[y] = names.define("h", (y,), own_equation(y, relative))
        return relative


def _rates_between_states(process: ServiceProcess, names: Glossary) -> list[list[Row]]:
    """rates[completions][from][to], with the instantaneous nodes followed to their ends."""
    graph, zero = process.graph, names.field.zero
    weights = [names.convert(weight) for weight in graph.weights]
    rates: list[list[Row]] = [[{} for _ in process.states] for _ in range(2)]
    for source, target, completions, rate in graph.between_states(weights, names.field.one):
        if rate.scale:
            row = rates[completions][source]
            row[target] = row.get(target, zero) + rate
    return rates
