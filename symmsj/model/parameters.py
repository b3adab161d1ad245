"""The symbols of a model, the constraints among them, and the binding of values to them."""

import random
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

import sympy

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError, located, shown, unknown_name
from symmsj.expressions.conversion import expanded_numerator, is_zero, substitute, to_expression
from symmsj.expressions.names import canonical_name, natural_key
from symmsj.model.conditions import SUM_TOLERANCE, Condition, Distribution
from symmsj.model.typed import Typed, in_decimals, text_of

ARRIVAL_RATE_NAMES = ("lambda", "arrival_rate")
ARRIVAL_RATE = sympy.Symbol("lambda")
Point = dict[str, sympy.Expr]


def shared_symbols(expressions: Iterable[sympy.Expr]) -> dict[str, sympy.Symbol]:
    """One symbol for each name, in natural order. One with assumptions wins over a plain one."""
    found = {symbol for expression in expressions for symbol in expression.free_symbols}
    ordered = sorted(
        found, key=lambda s: (natural_key(s.name), len(s.assumptions0), sympy.srepr(s))
    )
    return {symbol.name: symbol for symbol in ordered}


def no_value_for(names: list[str]) -> InvalidInputError:
    return InvalidInputError(
        f"no value for {', '.join(names)}; give each a number, with subs({names[0]}=...) or "
        f"--set {names[0]}=..."
    )


class Parameters:
    """A model's symbols, with the ranges and the sums that their values must respect."""

    def __init__(
        self, conditions: Iterable[Condition], distributions: Iterable[Distribution] = ()
    ) -> None:
        self.conditions = [c for c in conditions if c.expression.free_symbols]
        self.constraints = [d for d in distributions if not is_zero(d.total - 1)]
        self.symbols = shared_symbols(c.expression for c in self.conditions)
        if len(self.symbols) > limits.PARAMETERS:
            raise LimitError(
                f"{len(self.symbols)} parameters pass the limit of {limits.PARAMETERS}; fix some"
            )
        for name in set(ARRIVAL_RATE_NAMES) & set(self.symbols):
            raise InvalidInputError(
                f"the name {name!r} is reserved for the arrival rate; rename it, say to {name}_1"
            )
        self.dependents = self.solve_constraints(self.symbols)
        if self.dependents:
            for condition in self.conditions:
                forced = substitute(condition.expression, self.dependents)
                if not forced.free_symbols:
                    condition.check(forced)

    @cached_property
    def probability_names(self) -> frozenset[str]:
        """The names that occur in probabilities. All others count as rates."""
        probabilities = (c.expression for c in self.conditions if c.kind == "probability")
        return frozenset(shared_symbols(probabilities))

    @property
    def free(self) -> list[str]:
        """The names that no sum of probabilities fixes."""
        return [name for name in self.symbols if name not in self.dependents]

    def solve_constraints(self, unknowns: Collection[str], partial: bool = False) -> Point:
        """Solve each sum for one of `unknowns`, the last that will do, in terms of the other names.

        With `partial`, a sum that cannot be solved for any of them is passed over.
        """
        solved: Point = {}
        for constraint in self.constraints:
            total = substitute(constraint.total, solved)
            residual = expanded_numerator(total - 1)
            if residual == 0:
                continue
            present = shared_symbols([residual])
            written = [p.name for p in constraint.probabilities if p.is_Symbol]
            for name in reversed([*present, *written]):
                if name not in unknowns or name not in present:
                    continue
                slope = residual.diff(present[name])
                if not slope.has(present[name]):
                    value = {name: -residual.xreplace({present[name]: 0}) / slope}
                    solved = {n: substitute(e, value) for n, e in solved.items()} | value
                    break
            else:
                if not present:
                    constraint.check_total(sympy.cancel(total))
                if not partial:
                    raise InvalidInputError(
                        f"{constraint.what} sum to {shown(total)}, which cannot be solved for a "
                        "symbol; write the last one as 1 minus the others"
                    )
        return solved

    def name_of(self, key: object) -> str:
        """The parameter that a user means by a name or a symbol."""
        name = canonical_name(str(getattr(key, "name", key)))
        if name not in self.symbols:
            raise unknown_name("parameter", name, self.symbols)
        return name

    def read(self, values: Mapping[str, object]) -> Point:
        """A user's values as expressions, under their canonical names."""
        point = {}
        for key, value in values.items():
            name = self.name_of(key)
            if name in point:
                raise InvalidInputError(f"{name} is given twice; keep one spelling of it")
            with located(name):
                point[name] = to_expression(value)
        return point

    def with_inferred(self, given: Point) -> Point:
        """Add each probability that the given values fix, such as p_2 once p_1 is a number."""
        point = dict(given)
        for constraint in self.constraints:
            shares = [substitute(share, given) for share in constraint.probabilities]
            if sum(share for share in shares if share.is_Rational) == 1:
                unset = (p for p in constraint.probabilities if p.is_Symbol and p.name not in given)
                point |= {symbol.name: sympy.S.Zero for symbol in unset}
        missing = set(self.symbols) - set(point)
        for name, formula in self.solve_constraints(missing, partial=True).items():
            value = substitute(formula, point)
            if value.is_Rational:
                # Rounding in the others can leave a probability of 0 just below it.
                point[name] = sympy.S.Zero if -SUM_TOLERANCE <= value < 0 else value
        return point

    def typed_point(self, values: Mapping[str, object]) -> dict[str, Typed]:
        """A user's values as typed, and those inferred, in decimals if the given ones are."""
        point = self.with_inferred(self.read(values))
        texts = {self.name_of(key): text_of(value) for key, value in values.items()}
        given = {name: Typed(point[name], text) for name, text in texts.items()}
        shares = (given[name] for name in self.probability_names & set(given))
        spell = in_decimals if any(share.has_decimals for share in shares) else Typed
        return {name: given.get(name) or spell(value) for name, value in point.items()}

    def completion(self, given: Collection[str]) -> Point:
        """Every parameter as a formula in the given ones, such that each sum is exactly 1."""
        formulas: Point = dict(self.symbols)
        missing = set(self.symbols) - set(given)
        inferred = self.solve_constraints(missing, partial=True)
        if absent := sorted(missing - set(inferred), key=natural_key):
            counts = {str(c.expression) for c in self.conditions if c.kind == "count"}
            example = f"{absent[0]}={4 if absent[0] in counts else 0.5}"
            raise InvalidInputError(
                f"no value for {', '.join(absent)}; give each a number, as in {example}"
            )
        for constraint in self.constraints:
            names = set(shared_symbols(constraint.probabilities))
            if names & missing:
                continue
            if all(p.is_Symbol for p in constraint.probabilities):
                formulas |= {name: self.symbols[name] / constraint.total for name in names}
            else:
                formulas |= {n: e for n, e in self.dependents.items() if n in names}
        return formulas | {name: substitute(e, formulas) for name, e in inferred.items()}

    def bind(self, values: Mapping[str, object]) -> Point:
        """An exact, valid number for every parameter. One missing probability is inferred."""
        given = self.read(values)
        for name, value in given.items():
            if not value.is_Rational:
                raise InvalidInputError(
                    f"{name} is {shown(value)}; give a number, or use subs for an expression"
                )
        given = self.with_inferred(given)
        formulas = self.completion(given)
        for constraint in self.constraints:
            constraint.check_total(substitute(constraint.total, given))
        point = {name: substitute(formula, given) for name, formula in formulas.items()}
        for condition in self.conditions:
            condition.check(substitute(condition.expression, point))
        return point

    def sample(self, generator: random.Random) -> Point:
        """A random point at which every symbolic rate and probability is above 0."""
        free = self.free
        for attempt in range(2000):
            # Later attempts range wider, for models such as a rate of mu - 1000.
            spread = min(attempt // 20, 12)
            values = {}
            for name in free:
                share = len(self.probability_names) if name in self.probability_names else 1
                scale = sympy.Integer(10) ** generator.randint(-spread, spread)
                values[name] = sympy.Rational(generator.randint(20, 199), 97 * share) * scale
            try:
                point = self.bind(values)
            except InvalidInputError:
                continue
            ranged = (c.expression for c in self.conditions)
            inside = (e for e in ranged if substitute(e, self.dependents) != 0)
            if all(substitute(expression, point) > 0 for expression in inside):
                return point
        raise InvalidInputError(
            f"found no positive values of {', '.join(free)} that keep every rate and probability "
            "in range; check their signs, or fix some of them"
        )

    def check_none_left(self) -> None:
        """Numeric methods need a number for everything."""
        if self.free:
            raise no_value_for(self.free)
