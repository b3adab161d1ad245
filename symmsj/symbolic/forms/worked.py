"""Each formula over a few short names, all of which mean something."""

from collections.abc import Collection
from functools import cached_property

import sympy

from symmsj import limits
from symmsj.errors import LimitError
from symmsj.model.operators import OverStates
from symmsj.passages import (
    Definitions,
    Spelling,
    Working,
)
from symmsj.quantities import PER_STATE
from symmsj.symbolic.forms.steps import StepsSolution
from symmsj.symbolic.forms.worked_words import Narrator
from symmsj.symbolic.glossary import SHORT, Glossary, Term
from symmsj.symbolic.jump_chain import JumpChain
from symmsj.symbolic.planned_chain import Problem
from symmsj.symbolic.shorten import operations, regrouped

# In operations: the longest closed form of a state's share of departures.
_LONGEST_CLOSED = 30


class WorkedSolution(StepsSolution):
    """Past the limits of what can be read, it raises a LimitError. Derivatives come as steps."""

    form = "worked"

    def __init__(self, problem: Problem, effort: float) -> None:
        super().__init__(problem, effort)
        if len(self.states) > limits.WORKED_STATES:
            raise LimitError(f"the worked form passes {limits.WORKED_STATES:,} states")
        names = self._names = Glossary(self.process)
        chain = self._chain = JumpChain(self.process, names)
        # A rule holds for every state y. These give each of its symbols, state by state.
        self._columns: dict[sympy.Symbol, list[sympy.Expr]] = {}
        self._rules: dict[sympy.Symbol, sympy.Expr] = {}
        rate = self._column("rate", chain.rate)
        visits, departures, total = self._shares()
        threshold = self._total("lambda_star", total / OverStates(visits / rate))
        if chain.always_completes:
            rule = 1 - threshold / rate
        else:
            rule = (self._column("completions", chain.completion_rates()) - threshold) / rate
        by_state = [names.add("g", (y,), self._at(rule, y)) for y in chain.states]
        surplus = self._column("g", by_state)
        self._rules[surplus] = rule
        found, zero = chain.relative_completions(by_state), names.given(names.field.zero)
        relative = self._column("h", [found.get(y, zero) for y in chain.states])
        time = threshold * visits / rate
        excess = visits * surplus if chain.always_completes else departures - time
        self._results = {
            "threshold": threshold,
            "delta_departure": self._total("Delta_Y_d", OverStates(excess * relative) / total),
            "stationary": time / total,
            "departure": departures / total,
            "delta": relative
            - self._total("h_mean", threshold / total * OverStates(visits * relative / rate)),
        }
        names.keep(name for name, line in names.lines.items() if line.kind not in ("q", "L", "G"))
        names.write_chances_in_place()
        names.name_shared_factors()

    def _column(self, kind: str, terms: list[Term]) -> sympy.Symbol:
        symbol = sympy.Symbol(f"{kind}(y)")
        self._names.notation[symbol] = Spelling(f"{self._names.letters[kind]}(y)")
        self._columns[symbol] = [term.expression for term in terms]
        return symbol

    def _at(self, rule: sympy.Expr, state: int) -> sympy.Expr:
        return rule.xreplace({symbol: column[state] for symbol, column in self._columns.items()})

    def _total(self, kind: str, rule: sympy.Expr) -> sympy.Symbol:
        sums = {
            total: sympy.Add(*(self._at(total.args[0], y) for y in self._chain.states))
            for total in rule.atoms(OverStates)
        }
        symbol = self._names.add(kind, (), rule.xreplace(sums)).expression
        self._rules[symbol] = rule
        return symbol

    def _shares(self) -> tuple[sympy.Symbol, sympy.Symbol, sympy.Expr]:
        """The visits to each state, the completions that lead to it, and the sum of those.

        They are in closed form and sum to 1 if that is short. Else each has its own equation.
        """
        names, chain = self._names, self._chain
        weights = {"x": chain.visits()}
        if not chain.always_completes:
            weights["x_d"] = chain.departures(weights["x"])
        if closed := self._closed(list(weights.values())):
            names.lines = {n: line for n, line in names.lines.items() if line.kind not in weights}
            kinds = ("v", "Y_d")[-len(closed) :]
            columns = [
                self._column(kind, [names.add(kind, (y,), f) for y, f in enumerate(formulas)])
                for kind, formulas in zip(kinds, closed, strict=True)
            ]
            return columns[0], columns[-1], sympy.S.One
        columns = [self._column(kind, terms) for kind, terms in weights.items()]
        return columns[0], columns[-1], self._total("N", OverStates(columns[-1]))

    def _closed(self, weights: list[list[Term]]) -> list[list[sympy.Expr]] | None:
        values = [[term.value for term in terms if term.value] for terms in weights]
        if any(len(row) < len(self.states) for row in values):
            return None
        total = sum(values[-1], self._names.field.zero)
        if total.terms > _LONGEST_CLOSED:
            return None
        closed = [[self._names.closed(value / total) for value in row] for row in values]
        factors = (f for row in closed for formula in row for f in sympy.Mul.make_args(formula))
        return closed if max(map(operations, factors)) <= _LONGEST_CLOSED else None

    @cached_property
    def _shortened(self) -> tuple[Definitions, dict[sympy.Expr, sympy.Expr]]:
        """The names that are neither short nor copies, and what stands for each of the others."""
        kept: dict[sympy.Expr, sympy.Symbol] = {}
        replaced: dict[sympy.Expr, sympy.Expr] = {}
        for name, line in self._names.lines.items():
            formula = line.formula.xreplace(replaced)
            if name in self._rules:
                formula = formula.replace(lambda part: part.is_Add, regrouped)
            if formula.is_Atom or (operations(formula) <= SHORT and self._names.is_given(formula)):
                replaced[name] = formula
            elif kept.setdefault(formula, name) != name:
                replaced[name] = kept[formula]
        return [(name, formula) for formula, name in kept.items()], replaced

    @property
    def definitions(self) -> Definitions:
        return self._shortened[0]

    @property
    def meanings(self) -> dict[sympy.Symbol, str]:
        return self._names.meanings

    def _solve(self, quantity: str) -> list[sympy.Expr]:
        states = self._chain.states if quantity in PER_STATE else [0]
        return [self._at(self._results[quantity], y).xreplace(self._shortened[1]) for y in states]

    def working(self, quantities: Collection[str], document: bool) -> Working | None:
        if not quantities:
            return None
        narrator = Narrator(self._names, self._chain, self._rules, self._results)
        return Working(list(narrator.passages(quantities)), self._names.notation)
