"""From a rational function to a short sympy expression.

The function is factored, each factor is collected on the rates, and each coefficient, a
polynomial in the probabilities, is factored and given its shortest spelling. Past a budget, the
search is dropped and only the collecting is done.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly, fmpz_mpoly

from symmsj.expressions.evaluator import Evaluator
from symmsj.model.parameters import Parameters
from symmsj.symbolic.algebra.products import (
    ONE,
    Part,
    Product,
    added,
    factors,
    grouped,
    multiplied,
    summed,
    term,
)
from symmsj.symbolic.algebra.rational_function import Field, RationalFunction
from symmsj.symbolic.algebra.speller import Speller

# Searching costs about 0.1 ms a term. Past these sizes nobody reads the formula term by term.
_SEARCHED_TERMS = 400
_SEARCHED_DEGREE = 40
SEARCHED_TERMS_IN_ALL = 5_000


def make_field(parameters: Parameters, extra: Iterable[str] = ()) -> Field:
    """The field that `Shortener` reads: the rates come first, then the probabilities."""
    names = [*extra, *parameters.symbols]
    return Field(sorted(names, key=parameters.probability_names.__contains__))


def converter(field: Field, parameters: Parameters) -> Callable[[sympy.Expr], RationalFunction]:
    """Takes a model's expressions into the field, with each sum of probabilities made 1."""
    evaluate = Evaluator(field.variables(), field.constant)
    evaluate.values |= {n: evaluate(f).factored() for n, f in parameters.dependents.items()}
    return lambda expression: evaluate(expression).factored()


class Shortener:
    def __init__(self, field: Field, parameters: Parameters) -> None:
        self._field = field
        self._split = len(field.names) - len(parameters.probability_names)
        symbols = [parameters.symbols.get(name, sympy.Symbol(name)) for name in field.names]
        self._rates, self._probabilities = symbols[: self._split], symbols[self._split :]
        self._speller = Speller(field.names[self._split :], parameters)
        self._factors: dict[int, Product] = {}
        self._monomials: dict[tuple[int, ...], list[Part]] = {}

    def expression(self, value: RationalFunction, search: bool = True) -> sympy.Expr:
        number, powers = self.product(value, search)
        if number < 0:
            # Let a difference in the numerator take the minus sign.
            odd = [base for base, power in powers.items() if power % 2 and _has_both_signs(base)]
            if odd:
                base = max(odd, key=lambda base: (powers[base] > 0, len(base.args)))
                power = powers.pop(base)
                number, powers[summed([Product(-ONE, {base: 1})])] = -number, power
        return summed([Product(number, powers)])

    def grouped_sum(self, values: Iterable[RationalFunction]) -> sympy.Expr:
        """A sum that is not put over one denominator. Shared factors are taken out."""
        return grouped([self.product(value, search=True) for value in values if value.scale])

    def product(self, value: RationalFunction, search: bool) -> Product:
        if not value.scale:
            return Product(value.scale, {})
        if value.rest is not self._field.unit:
            value = value.without_known_factors()
            value = value.factored() if search and _is_small(value.rest) else value
        parts = []
        if value.rest is not self._field.unit:
            parts.append((self._polynomial(value.rest, search=False), 1))
        for index, power in value.powers.items():
            if index not in self._factors:
                factor = self._field.factors[index]
                self._factors[index] = self._polynomial(factor, _is_small(factor))
            parts.append((self._factors[index], power))
        return multiplied(value.scale, parts)

    def _polynomial(self, polynomial: fmpz_mpoly, search: bool) -> Product:
        by_rates: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = defaultdict(dict)
        for exponents, coefficient in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
            monomial = tuple(map(int, exponents))
            by_rates[monomial[: self._split]][monomial[self._split :] or (0,)] = coefficient
        terms = []
        for rates, coefficients in by_rates.items():
            number, powers = self._coefficient(coefficients, search)
            own = {s: power for s, power in zip(self._rates, rates, strict=True) if power}
            terms.append(Product(number, powers | own))
        if len(terms) == 1:
            return terms[0]
        content = _content([each.number for each in terms])
        if sum(each.number < 0 for each in terms) > len(terms) / 2:
            content = -content
        return Product(content, {summed(Product(n / content, powers) for n, powers in terms): 1})

    def _coefficient(self, terms: dict[tuple[int, ...], Any], search: bool) -> Product:
        if len(terms) == 1:
            ((monomial, number),) = terms.items()
            return Product(fmpq(number), self._powers(monomial))
        polynomial = self._speller.context.from_dict(terms)
        try:
            found = self._speller.factors(polynomial, search)
        except Exception:  # Respelling only shortens, so no fault in it may cost the formula.
            found = [(polynomial, 1)]
        return multiplied(ONE, ((self._spelled(factor), power) for factor, power in found))

    def _spelled(self, polynomial: fmpq_mpoly) -> Product:
        monomials, numbers = polynomial.monoms(), polynomial.coeffs()
        if len(numbers) == 1:
            return Product(numbers[0], self._powers(monomials[0]))
        content = -_content(numbers) if self._speller.is_negative(polynomial) else _content(numbers)
        whole = [int(number.p) for number in (polynomial / content).coeffs()]
        return Product(content, {added([*map(term, whole, map(self._monomial, monomials))]): 1})

    def _powers(self, exponents: tuple[int, ...]) -> dict[sympy.Expr, int]:
        powers = zip(self._probabilities, exponents, strict=False)
        return {symbol: int(power) for symbol, power in powers if power}

    def _monomial(self, exponents: tuple[int, ...]) -> list[Part]:
        key = tuple(map(int, exponents))
        if key not in self._monomials:
            self._monomials[key] = factors(self._powers(key))
        return self._monomials[key]


def _is_small(polynomial: fmpz_mpoly) -> bool:
    return bool(
        len(polynomial) <= _SEARCHED_TERMS and max(polynomial.degrees()) <= _SEARCHED_DEGREE
    )


def _content(numbers: Sequence[fmpq]) -> fmpq:
    return fmpq(math.gcd(*(int(n.p) for n in numbers)), math.lcm(*(int(n.q) for n in numbers)))


def _has_both_signs(expression: sympy.Expr) -> bool:
    signs = {part.as_coeff_Mul()[0].p < 0 for part in expression.args} if expression.is_Add else ()
    return len(signs) == 2
