"""From a rational function to a short sympy expression.

The function is factored, each factor is collected on the rates, and each coefficient, a
polynomial in the probabilities, is factored and given its shortest spelling. Past a budget, the
search is dropped and only the collecting is done.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cmp_to_key
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly, fmpz_mpoly

from symmsj.model.expressions import Evaluator, rational
from symmsj.model.parameters import Parameters
from symmsj.symbolic.number_types.rational import Field, RationalFunction
from symmsj.symbolic.spelling import Speller

# Searching costs about 0.1 ms a term. Past these sizes nobody reads the formula term by term.
_SEARCHED_TERMS = 400
_SEARCHED_DEGREE = 40
SEARCHED_TERMS_IN_ALL = 5_000

_CANONICAL_ORDER = cmp_to_key(sympy.Basic.compare)


class Product(NamedTuple):
    number: fmpq
    powers: dict[sympy.Expr, int]


def make_field(parameters: Parameters, extra: Iterable[str] = ()) -> Field:
    """The field that `Shortener` reads: the rates come first, then the probabilities."""
    return Field(
        sorted([*extra, *parameters.symbols], key=parameters.probability_names.__contains__)
    )


def converter(field: Field, parameters: Parameters) -> Callable[[sympy.Expr], RationalFunction]:
    """Takes a model's expressions into the field, with each sum of probabilities made 1."""
    evaluate = Evaluator(field.variables(), field.constant)
    evaluate.values |= {n: evaluate(f).factored() for n, f in parameters.dependents.items()}
    return lambda expression: evaluate(expression).factored()


def operations(expression: sympy.Expr) -> int:
    """About `sympy.count_ops`, in far less time. Each four digits of a number count as one more."""
    if expression.is_Symbol:
        return 0
    if expression.is_Rational:
        return (expression.q != 1) + (expression.p.bit_length() + expression.q.bit_length()) // 14
    if expression.is_Pow:
        return operations(expression.base) + (expression.exp != -1)
    parts = [part for part in expression.args if part != -1]
    return len(parts) - 1 + sum(map(operations, parts))


class Shortener:
    def __init__(self, field: Field, parameters: Parameters) -> None:
        self._field = field
        self._split = len(field.names) - len(parameters.probability_names)
        symbols = [parameters.symbols.get(name, sympy.Symbol(name)) for name in field.names]
        self._rates, self._probabilities = symbols[: self._split], symbols[self._split :]
        self._speller = Speller(field.names[self._split :], parameters)
        self._factors: dict[int, Product] = {}
        self._monomials: dict[tuple[int, ...], list[sympy.Expr]] = {}

    def expression(self, value: RationalFunction, search: bool = True) -> sympy.Expr:
        number, powers = self.product(value, search)
        if number < 0:
            # Let a difference in the numerator take the minus sign.
            odd = [base for base, power in powers.items() if power % 2 and _has_both_signs(base)]
            if odd:
                base = max(odd, key=lambda base: (powers[base] > 0, len(base.args)))
                power = powers.pop(base)
                number, powers[_sum(_negated(term) for term in base.args)] = -number, power
        return _term(number, _raised(powers))

    def grouped_sum(self, values: Iterable[RationalFunction]) -> sympy.Expr:
        """A sum that is not put over one denominator. Shared factors are taken out."""
        return grouped([self.product(value, search=True) for value in values if value.scale])

    def product(self, value: RationalFunction, search: bool) -> Product:
        if not value.scale:
            return Product(value.scale, {})
        value = value.without_known_factors()
        if search and _is_small(value.rest):
            value = value.factored()
        parts = [(self._polynomial(value.rest, search=False), 1)]
        for index, power in value.powers.items():
            if index not in self._factors:
                factor = self._field.factors[index]
                self._factors[index] = self._polynomial(factor, _is_small(factor))
            parts.append((self._factors[index], power))
        return multiplied(value.scale, parts)

    def _polynomial(self, polynomial: fmpz_mpoly, search: bool) -> Product:
        by_rates: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = defaultdict(dict)
        for monomial, coefficient in polynomial.terms():
            by_rates[monomial[: self._split]][monomial[self._split :] or (0,)] = coefficient
        terms = []
        for rates, coefficients in by_rates.items():
            number, powers = self._coefficient(coefficients, search)
            powers |= {s: int(power) for s, power in zip(self._rates, rates, strict=True) if power}
            terms.append(Product(number, powers))
        if len(terms) == 1:
            return terms[0]
        content = _content([term.number for term in terms])
        if sum(term.number < 0 for term in terms) > len(terms) / 2:
            content = -content
        total = _sum(_term(term.number / content, _raised(term.powers)) for term in terms)
        return Product(content, {total: 1})

    def _coefficient(self, terms: dict[tuple[int, ...], Any], search: bool) -> Product:
        factors = self._speller.factors(self._speller.context.from_dict(terms), search)
        return multiplied(fmpq(1), ((self._spelled(factor), power) for factor, power in factors))

    def _spelled(self, polynomial: fmpq_mpoly) -> Product:
        monomials, numbers = polynomial.monoms(), polynomial.coeffs()
        if len(numbers) == 1:
            powers = zip(self._probabilities, monomials[0], strict=False)
            return Product(numbers[0], {symbol: int(power) for symbol, power in powers if power})
        content = -_content(numbers) if self._speller.is_negative(polynomial) else _content(numbers)
        terms = zip(numbers, map(self._monomial, monomials), strict=True)
        return Product(content, {_sum(_sorted_term(n / content, m) for n, m in terms): 1})

    def _monomial(self, exponents: tuple[int, ...]) -> list[sympy.Expr]:
        if exponents not in self._monomials:
            powers = dict(zip(self._probabilities, map(int, exponents), strict=True))
            self._monomials[exponents] = sorted(_raised(powers), key=_CANONICAL_ORDER)
        return self._monomials[exponents]


def _is_small(polynomial: fmpz_mpoly) -> bool:
    return bool(
        len(polynomial) <= _SEARCHED_TERMS and max(polynomial.degrees()) <= _SEARCHED_DEGREE
    )


def _content(numbers: Sequence[fmpq]) -> fmpq:
    return fmpq(math.gcd(*(int(n.p) for n in numbers)), math.lcm(*(int(n.q) for n in numbers)))


def multiplied(number: fmpq, parts: Iterable[tuple[Product, int]]) -> Product:
    powers: dict[sympy.Expr, int] = {}
    for part, times in parts:
        number = number * part.number**times
        for base, power in part.powers.items():
            powers[base] = powers.get(base, 0) + power * times
    return Product(number, {base: power for base, power in powers.items() if power})


def grouped(terms: list[Product], thorough: bool = False) -> sympy.Expr:
    """A sum of products, with shared factors taken out.

    With `thorough`, so are a number and the lowest power of a factor that all of a group share.
    """
    if len(terms) == 1:
        return _term(terms[0].number, _raised(terms[0].powers))
    if thorough and terms and (common := _common_factor(terms)).powers:
        rests = [multiplied(fmpq(1), [(term, 1), (common, -1)]) for term in terms]
        return sympy.Mul(*sympy.Mul.make_args(grouped([common])), grouped(rests, thorough))
    groups = []
    while shared := Counter(pair for term in terms for pair in term.powers.items()):
        # Among factors that are as common, a denominator makes the better group.
        (base, power), count = max(shared.items(), key=lambda item: (item[1], -item[0][1]))
        if count == 1:
            break
        inside = [term for term in terms if term.powers.get(base) == power]
        terms = [term for term in terms if term.powers.get(base) != power]
        rests = [Product(n, {b: p for b, p in powers.items() if b != base}) for n, powers in inside]
        groups.append(grouped(inside, thorough) if thorough else grouped(rests) * base**power)
    return sympy.Add(*groups, *(_term(number, _raised(powers)) for number, powers in terms))


def regrouped(total: sympy.Expr) -> sympy.Expr:
    """A sum with the factors that its terms share taken out."""
    terms = []
    for number, factors in (term.as_coeff_mul() for term in sympy.Add.make_args(total)):
        powers = {base: int(power) for base, power in (f.as_base_exp() for f in factors)}
        terms.append(Product(fmpq(number.p, number.q), powers))
    return grouped(terms)


def _common_factor(terms: list[Product]) -> Product:
    powers = {}
    for base in terms[0].powers:
        each = [term.powers.get(base, 0) for term in terms]
        if min(each) * max(each) > 0:
            powers[base] = min(each, key=abs)
    return Product(fmpq(math.gcd(*(int(term.number.p) for term in terms))), powers)


def _has_both_signs(expression: sympy.Expr) -> bool:
    signs = {term.as_coeff_Mul()[0].p < 0 for term in expression.args} if expression.is_Add else ()
    return len(signs) == 2


# The functions below build what Add and Mul would, from parts known to be distinct. They skip
# sympy's search for like terms, which costs several times more than the whole elimination.


def _raised(powers: dict[sympy.Expr, int]) -> list[sympy.Expr]:
    return [
        base if power == 1 else sympy.Pow(base, sympy.Integer(power), evaluate=False)
        for base, power in powers.items()
        if power
    ]


def _term(number: fmpq, factors: list[sympy.Expr]) -> sympy.Expr:
    if len(factors) == 1 and factors[0].is_Add:
        return rational(int(number.p), int(number.q)) * factors[0]
    return _sorted_term(number, sorted(factors, key=_CANONICAL_ORDER))


def _sorted_term(number: fmpq, factors: list[sympy.Expr]) -> sympy.Expr:
    if number == 1:
        return sympy.Mul._from_args(factors, is_commutative=True)
    return sympy.Mul._from_args(
        [rational(int(number.p), int(number.q)), *factors], is_commutative=True
    )


def _negated(term: sympy.Expr) -> sympy.Expr:
    number, factors = term.as_coeff_mul()
    return _sorted_term(fmpq(-number.p, number.q), list(factors))


def _guessed_order(term: sympy.Expr) -> tuple[int, int]:
    return len(term.args), getattr(term.args[0], "p", 0) if term.args else 0


def _sum(terms: Iterable[sympy.Expr]) -> sympy.Expr:
    flat = [part for term in terms for part in sympy.Add.make_args(term)]
    numbers = [term for term in flat if term.is_Rational]
    # Sorting by a cheap guess at sympy's order first spares most of its slow comparisons.
    others = sorted((term for term in flat if not term.is_Rational), key=_guessed_order)
    others.sort(key=_CANONICAL_ORDER)
    return sympy.Add._from_args(numbers + others, is_commutative=True)
