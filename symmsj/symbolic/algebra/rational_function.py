"""Rational functions on python-flint, with their denominators kept factored.

Every denominator in an elimination is a product of a few pivots. So a value is stored as

    scale × Π factor^power × rest,

over one shared table of irreducible factors. Common denominators then come from comparing powers,
and cancelling is exact division by a known factor: no polynomial gcd is ever taken.

FLINT cannot be interrupted and aborts when memory runs out, so each call is paid for in advance.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz, fmpz_mpoly, fmpz_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from symmsj import limits
from symmsj.errors import FormulaTooLargeError

# Work is counted in products of two one-word terms, each a few nanoseconds.
_CALL = 1_000
_LINEAR_PASS = 10
_FACTORING = 2_000
_FACTORED_DEGREE = 60
# A product is made in slices of this many pairs of terms, to look at its size in between.
_SLICE = 4_000_000


def too_large(reason: str, effort_helps: bool = False) -> FormulaTooLargeError:
    if effort_helps:
        reason += " at this --effort"
    return FormulaTooLargeError(
        f'the single fraction is too large ({reason}); use form="steps" (--steps), '
        f"{'raise effort, ' * effort_helps}fix some parameters, "
        "or ask for numbers (evaluate, lambdify, solve_numeric)"
    )


def weight(polynomial: fmpz_mpoly) -> int:
    """About what one term costs, where a term with a coefficient of one machine word costs 1."""
    count = len(polynomial)
    samples = (polynomial.coefficient(i).bit_length() for i in (0, count // 2, count - 1))
    bits = max(samples) if count else 0
    return 1 if bits < 62 else 2 + bits // 256 + bits**2 // 1_000_000


class Field:
    """The rational functions in some names, their table of factors, and the work still allowed."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self.context = fmpz_mpoly_ctx.get(("x", max(len(self.names), 1)), "lex")
        self.unit = self.context.constant(1)
        self.factors: list[fmpz_mpoly] = []
        # Each polynomial carries its value at one integer point. If a factor's value does not
        # divide it, neither does the factor, which spares nearly every division that would fail.
        self.point = [
            fmpz(pow(48271, 7 * i + 5, 2**31 - 1) + 2**20) for i in range(self.context.nvars())
        ]
        self.factor_values: list[fmpz] = []
        self.budget = limits.FRACTION_WORK
        self.zero, self.one = self.constant(0, 1), self.constant(1, 1)

    def constant(self, numerator: int, denominator: int) -> "RationalFunction":
        return RationalFunction(self, fmpq(numerator, denominator), {}, self.unit, fmpz(1))

    def variables(self) -> dict[str, "RationalFunction"]:
        generators = zip(self.names, self.context.gens(), strict=False)
        return {name: self.polynomial(variable).factored() for name, variable in generators}

    def polynomial(self, polynomial: fmpz_mpoly) -> "RationalFunction":
        if polynomial.is_zero():
            return self.zero
        content, rest = polynomial.primitive()
        return RationalFunction(self, fmpq(content), {}, rest, rest(*self.point))

    def spend(self, work: int) -> None:
        self.budget -= work
        if self.budget < 0:
            raise too_large("too many operations on its terms", effort_helps=True)

    def bounded(self, polynomial: fmpz_mpoly) -> fmpz_mpoly:
        # Intermediate sums run to a few times the size of the result.
        if len(polynomial) > 4 * limits.FRACTION_TERMS:
            raise too_large(f"over {limits.FRACTION_TERMS:,} terms")
        return polynomial

    def multiply(self, left: fmpz_mpoly, right: fmpz_mpoly) -> fmpz_mpoly:
        if left is self.unit or right is self.unit:
            return right if left is self.unit else left
        pairs = len(left) * len(right)
        if pairs < _CALL:
            return left * right
        size = weight(left) * weight(right)
        self.spend(pairs * size)
        if pairs * size <= _SLICE:
            return self.bounded(left * right)
        small, large = sorted((left, right), key=len)
        terms, length = list(small.terms()), max(1, _SLICE // (len(large) * size))
        product = self.context.constant(0)
        for start in range(0, len(terms), length):
            piece = self.context.from_dict(dict(terms[start : start + length]))
            product = self.bounded(product + piece * large)
        return product

    def divide_out(
        self, rest: fmpz_mpoly, value: fmpz, powers: dict[int, int], index: int, most: int
    ) -> tuple[fmpz_mpoly, fmpz]:
        """Move up to `most` copies of a known factor from `rest` into `powers`."""
        factor, factor_value = self.factors[index], self.factor_values[index]
        for _ in range(most):
            if rest is self.unit or (factor_value and value % factor_value):
                break
            self.spend(len(rest) * len(factor) * weight(rest))
            try:
                rest = self.bounded(rest / factor)
            except DomainError:
                break
            value = value // factor_value if factor_value else rest(*self.point)
            _shift(powers, index, 1)
        return rest, value


class RationalFunction:
    """No factor of the denominator divides `rest`, which is primitive."""

    __slots__ = ("_factored", "field", "powers", "rest", "scale", "value")

    def __init__(
        self, field: Field, scale: fmpq, powers: Mapping[int, int], rest: fmpz_mpoly, value: fmpz
    ) -> None:
        if rest is not field.unit and rest.is_constant():
            scale, rest, value = scale * value, field.unit, fmpz(1)
        self.field = field
        self.scale = scale
        self.powers = powers
        self.rest = rest
        self.value = value
        self._factored: RationalFunction | None = None

    @property
    def terms(self) -> int:
        """How much there is to write."""
        return len(self.rest) + sum(len(self.field.factors[index]) for index in self.powers)

    def _pay(self, other: "RationalFunction") -> None:
        size = (self.scale.height_bits() + other.scale.height_bits()) // 64
        values = self.value.bit_length() + other.value.bit_length()
        self.field.spend(_CALL + size * size // 8 + 20 * size + values // 4)

    def __mul__(self, other: "RationalFunction") -> "RationalFunction":
        field = self.field
        if not self.scale or other is field.one:
            return self
        if not other.scale or self is field.one:
            return other
        self._pay(other)
        powers = dict(self.powers)
        for index, power in other.powers.items():
            _shift(powers, index, power)
        left, left_value = self._cancelled(powers, other.powers)
        right, right_value = other._cancelled(powers, self.powers)
        rest = field.multiply(left, right)
        return RationalFunction(
            field, self.scale * other.scale, powers, rest, left_value * right_value
        )

    def _cancelled(
        self, powers: dict[int, int], candidates: Iterable[int]
    ) -> tuple[fmpz_mpoly, fmpz]:
        rest, value = self.rest, self.value
        for index in candidates if rest is not self.field.unit else ():
            if powers.get(index, 0) < 0:
                rest, value = self.field.divide_out(rest, value, powers, index, -powers[index])
        return rest, value

    def __truediv__(self, other: "RationalFunction") -> "RationalFunction":
        if other is self.field.one:
            return self
        known = other.factored()
        powers = {index: -power for index, power in known.powers.items()}
        return self * RationalFunction(self.field, 1 / known.scale, powers, known.rest, known.value)

    def __add__(self, other: "RationalFunction") -> "RationalFunction":
        if not self.scale or not other.scale:
            return self if self.scale else other
        self._pay(other)
        field = self.field
        common = {
            index: power
            for index in sorted(self.powers.keys() | other.powers.keys())
            if (power := min(self.powers.get(index, 0), other.powers.get(index, 0)))
        }
        (left, left_value), (right, right_value) = self._over(common), other._over(common)
        if left is right:
            total = self.scale + other.scale
            if not total:
                return field.zero
            summed = RationalFunction(field, total, common, left, left_value)
        else:
            ratio = self.scale / other.scale
            polynomial = field.bounded(_times(left, ratio.p) + _times(right, ratio.q))
            if polynomial.is_zero():
                return field.zero
            field.spend(_LINEAR_PASS * len(polynomial) * weight(polynomial))
            content, rest = polynomial.primitive()
            value = (left_value * ratio.p + right_value * ratio.q) // content
            summed = RationalFunction(field, other.scale * content / ratio.q, common, rest, value)
        rest, value = summed._cancelled(common, list(common))
        return RationalFunction(field, summed.scale, common, rest, value)

    def _over(self, common: Mapping[int, int]) -> tuple[fmpz_mpoly, fmpz]:
        """The polynomial that is left when the scale and `common` are taken out."""
        field = self.field
        rest, value = self.rest, self.value
        for index in sorted(self.powers.keys() | common.keys()):
            extra = self.powers.get(index, 0) - common.get(index, 0)
            if not extra:
                continue
            factor = field.factors[index]
            for part in [factor**extra] if len(factor) == 1 else [factor] * extra:
                rest = field.multiply(rest, part)
            value *= field.factor_values[index] ** extra
        return rest, value

    def __neg__(self) -> "RationalFunction":
        return RationalFunction(self.field, -self.scale, self.powers, self.rest, self.value)

    def __sub__(self, other: "RationalFunction") -> "RationalFunction":
        return self + -other

    def without_known_factors(self) -> "RationalFunction":
        field, powers, rest, value = self.field, dict(self.powers), self.rest, self.value
        field.spend(20 * len(field.factors))
        for index in range(len(field.factors)):
            rest, value = field.divide_out(rest, value, powers, index, most=10**9)
        return RationalFunction(field, self.scale, powers, rest, value)

    def factored(self) -> "RationalFunction":
        """The same value with nothing left in `rest`. New factors join the table."""
        if self.rest is self.field.unit:
            return self
        if self._factored is None:
            field, stripped = self.field, self.without_known_factors()
            content, found = _factor(field, stripped.rest)
            powers = dict(stripped.powers)
            for factor, power in found:
                powers[len(field.factors)] = power
                field.factors.append(factor)
                field.factor_values.append(factor(*field.point))
            self._factored = RationalFunction(
                field, stripped.scale * content, powers, field.unit, fmpz(1)
            )
        return self._factored

    def derivative(self, name: str) -> "RationalFunction":
        """The partial derivative, by the product rule over the factors."""
        field, variable = self.field, self.field.names.index(name)
        rest = RationalFunction(field, fmpq(1), {}, self.rest, self.value)
        total = field.polynomial(self.rest.derivative(variable))
        for index, power in self.powers.items():
            reciprocal = RationalFunction(field, fmpq(power), {index: -1}, field.unit, fmpz(1))
            total += field.polynomial(field.factors[index].derivative(variable)) * reciprocal * rest
        return total * RationalFunction(field, self.scale, self.powers, field.unit, fmpz(1))


def _factor(field: Field, polynomial: fmpz_mpoly) -> tuple[Any, list[tuple[fmpz_mpoly, int]]]:
    if polynomial.is_constant():
        return polynomial.coefficient(0), []
    if polynomial.total_degree() == 1:
        return 1, [(polynomial, 1)]
    field.spend(len(polynomial) * _FACTORING)
    # Over the integers, python-flint overflows as it sorts factors that have long coefficients.
    context = fmpq_mpoly_ctx.get(field.context.names(), "lex")
    content, found = factors_of(context.from_dict(polynomial.to_dict()))
    # The factors are primitive, so their coefficients are whole.
    return content, [
        (field.context.from_dict({powers: number.p for powers, number in factor.terms()}), times)
        for factor, times in found
    ]


def factors_of(polynomial: fmpq_mpoly) -> tuple[fmpq, list[tuple[fmpq_mpoly, int]]]:
    """A number, and factors with their powers. A factor left whole can only cost some brevity."""
    # FLINT factors through the variable of least degree, and that is slow when even it is high.
    is_slow = min(filter(None, polynomial.degrees()), default=0) > _FACTORED_DEGREE
    try:
        return polynomial.factor_squarefree() if is_slow else polynomial.factor()
    except (ArithmeticError, RuntimeError, ValueError):
        return fmpq(1), [(polynomial, 1)]


def _times(polynomial: fmpz_mpoly, number: fmpz) -> fmpz_mpoly:
    return polynomial if number == 1 else polynomial * number


def _shift(powers: dict[int, int], index: int, amount: int) -> None:
    powers[index] = powers.get(index, 0) + amount
    if not powers[index]:
        del powers[index]
