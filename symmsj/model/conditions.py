"""What must hold of a model's rates and probabilities, whether they are numbers or symbols."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import sympy

from symmsj.errors import InvalidInputError, located, shown
from symmsj.expressions.conversion import is_zero, to_expression
from symmsj.model.typed import Typed, text_of

# A few rounding errors of a 32-bit float, and less than a slip in the sixth decimal.
SUM_TOLERANCE = sympy.Rational(5, 10**7)

Kind = Literal["positive", "nonnegative", "probability", "count"]
_REQUIREMENT = {
    "positive": "positive",
    "nonnegative": "0 or more",
    "probability": "from 0 to 1",
    "count": "a whole number, 1 or more",
}


@dataclass(frozen=True)
class Condition:
    """The range in which one rate, probability or count must lie."""

    what: str
    expression: sympy.Expr
    kind: Kind
    remedy: str = ""

    def holds(self, value: Any) -> Any:
        """Whether a number is in range; for an array, element by element."""
        if self.kind == "probability":
            return (value >= 0) & (value <= 1)
        if self.kind == "count":
            return (value >= 1) & (value % 1 == 0)
        return value > 0 if self.kind == "positive" else value >= 0

    def check(self, value: sympy.Expr) -> None:
        """Refuse a number out of range, or a formula that is so for all positive symbols."""
        if value.is_Symbol or (self.holds(value) if value.is_Rational else self._can_hold(value)):
            return
        written = "" if value == self.expression else f"{shown(self.expression)} = "
        raise InvalidInputError(
            f"{self.what} is {written}{shown(value)}; "
            + (self.remedy or f"it must be {_REQUIREMENT[self.kind]}")
        )

    def _can_hold(self, value: sympy.Expr) -> bool:
        powers = value.atoms(sympy.Pow)
        if not value.free_symbols or any(p.exp < 0 and is_zero(p.base) for p in powers):
            return False
        if is_zero(value):
            return self.kind != "positive"
        value = value.xreplace({s: sympy.Dummy(positive=True) for s in value.free_symbols})
        return not (value.is_negative or (self.kind == "probability" and (value - 1).is_positive))

    def within(self, place: str) -> "Condition":
        return replace(self, what=f"{place}: {self.what}")


def checked(what: str, value: object, kind: Kind) -> sympy.Expr:
    """A user's value as an expression that can lie in range."""
    with located(what):
        expression = to_expression(value.expression if isinstance(value, Typed) else value)
        expression = sympy.S.Zero if is_zero(expression) else expression
    Condition(what, expression, kind).check(expression)
    return expression


def checked_as_typed(what: str, value: object, kind: Kind) -> Typed:
    return Typed(checked(what, value, kind), text_of(value))


@dataclass(frozen=True)
class Distribution:
    """Probabilities that must sum to 1."""

    what: str
    probabilities: tuple[sympy.Expr, ...]

    @property
    def total(self) -> sympy.Expr:
        return sympy.Add(*self.probabilities)

    def check_total(self, total: sympy.Expr) -> None:
        if not total.is_Rational or abs(total - 1) > SUM_TOLERANCE:
            raise InvalidInputError(
                f"{self.what} sum to {_with_decimal(total)}, not 1; correct one of them"
            )

    def within(self, place: str) -> "Distribution":
        return replace(self, what=f"{place}: {self.what}")


def normalized(what: str, probabilities: Iterable[sympy.Expr]) -> tuple[sympy.Expr, ...]:
    """Scale away a rounding error in the sum, and refuse anything larger."""
    distribution = Distribution(what, tuple(probabilities))
    total = distribution.total
    if total.is_Rational:
        distribution.check_total(total)
        return tuple(probability / total for probability in distribution.probabilities)
    fixed = sympy.Add(*(p for p in distribution.probabilities if p.is_Rational))
    if fixed > 1 + SUM_TOLERANCE:
        raise InvalidInputError(f"{what} sum to at least {_with_decimal(fixed)}; lower one of them")
    if fixed >= 1:
        raise InvalidInputError(
            f"{what} leave nothing for {shown(total - fixed)}; write 0 there, or lower the others"
        )
    return distribution.probabilities


def _with_decimal(total: sympy.Expr) -> str:
    if total.is_Integer or not total.is_Rational:
        return shown(total)
    decimal = f"{float(total):.12g}"
    return f"{decimal} ({total})" if total.q < 1000 else decimal
