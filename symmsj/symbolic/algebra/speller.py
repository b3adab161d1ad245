"""The shortest way to write a polynomial in probabilities that sum to 1.

With p_1 + p_2 = 1, the polynomial 2 - p_1 is also 1 + p_2 and p_1 + 2 p_2. The candidates are:
every name but one, for each choice of that one, and all names in a homogeneous form. A short
candidate is then improved by a local search, which finds mixed forms such as p_1^2 + 2 p_2.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import add, sub
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symmsj.expressions.evaluator import Evaluator
from symmsj.model.parameters import Parameters
from symmsj.symbolic.algebra.rational_function import factors_of

# Rewriting a polynomial in more names than this can multiply its size many times over.
_MOST_NAMES = 6
_MOST_MIXED_TERMS = 9


class Speller:
    """Works on polynomials in the probability names of a model."""

    def __init__(self, names: Sequence[str], parameters: Parameters) -> None:
        self.context = fmpq_mpoly_ctx.get(("p", max(len(names), 1)), "lex")
        self.variables = self.context.gens()
        evaluate = Evaluator(
            dict(zip(names, self.variables, strict=False)),
            lambda numerator, denominator: self.context.constant(fmpq(numerator, denominator)),
        )
        self.eliminated: list[tuple[fmpq_mpoly, fmpq_mpoly]] = []
        """Each name that was solved for, and the linear polynomial that took its place."""
        self.ones: list[fmpq_mpoly] = []
        """Linear forms that equal 1, such as p_1 + p_2."""
        for name, formula in parameters.dependents.items():
            if formula.free_symbols and _is_linear(formula):
                variable, value = evaluate(parameters.symbols[name]), evaluate(formula)
                self.eliminated.append((variable, value))
                if constant := value(*[fmpq(0)] * len(self.variables)):
                    self.ones.append((variable - value + constant) / constant)
        self._centre = [fmpq(1, len(names) + 1)] * len(self.variables)

    def is_negative(self, polynomial: fmpq_mpoly) -> bool:
        """Whether it is negative for typical probabilities."""
        return bool((polynomial(*self._centre) or polynomial.leading_coefficient()) < 0)

    def factors(self, polynomial: fmpq_mpoly, thorough: bool) -> list[tuple[fmpq_mpoly, int]]:
        """Polynomials and powers whose product equals the given one on the constraint.

        Without `thorough`, only single names are taken out and nothing is respelled.
        """
        found = []
        for variable, value in self.eliminated:
            power = 0
            while not polynomial.is_constant():
                quotient, remainder = divmod(polynomial, value)
                if not remainder.is_zero():
                    break
                polynomial, power = quotient, power + 1
            if power:
                found.append((variable, power))
        if len(polynomial) == 1:
            return [*found, (polynomial, 1)]
        if not thorough:
            monomial = polynomial.term_content()
            return [*found, (monomial, 1), (polynomial / monomial, 1)]
        content, irreducible = factors_of(polynomial)
        for factor, power in irreducible:
            sign = -1 if self.is_negative(factor) else 1
            content *= sign**power
            found.append((self._shortest(sign * factor), int(power)))
        return [*found, (self.context.constant(content), 1)]

    def _shortest(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        for one in self.ones if len(polynomial) > 1 else ():
            spellings = sorted(self._spellings(polynomial, one), key=_length)
            mixed = (_mixed(s, one - 1) for s in spellings if 2 < len(s) <= _MOST_MIXED_TERMS)
            polynomial = min([spellings[0], *mixed], key=_length)
        return polynomial

    def _spellings(self, polynomial: fmpq_mpoly, one: fmpq_mpoly) -> Iterator[fmpq_mpoly]:
        yield polynomial
        places = [monomial.index(1) for monomial in one.monoms()]
        degrees = polynomial.degrees()
        if len(places) > _MOST_NAMES or not any(degrees[place] for place in places):
            return
        for place, coefficient in zip(places, one.coeffs(), strict=True):
            if degrees[place]:
                images = list(self.variables)
                images[place] += (1 - one) / coefficient
                yield polynomial.compose(*images)
        by_degree = defaultdict(dict)  # type: ignore[var-annotated]
        for monomial, coefficient in polynomial.terms():
            by_degree[sum(monomial[place] for place in places)][monomial] = coefficient
        homogeneous = self.context.constant(0)
        for degree in range(int(max(by_degree)) + 1):
            homogeneous = homogeneous * one + self.context.from_dict(by_degree[degree])
        yield homogeneous


def _mixed(polynomial: fmpq_mpoly, zero: fmpq_mpoly) -> fmpq_mpoly:
    """Add multiples of a linear form that equals 0, while each makes the polynomial shorter."""
    context, parts = polynomial.context(), _terms(zero)
    while True:
        terms, multiples = _terms(polynomial), Counter[Any]()
        for monomial, coefficient in terms.items():
            for part, scale in parts.items():
                if min(rest := tuple(map(sub, monomial, part))) >= 0:
                    factor = coefficient / scale
                    multiples[rest, int(factor.p), int(factor.q)] += 1
        options = []
        for (rest, *factor), cancelled in multiples.items():
            # Counting the terms that go and come is far quicker than trying it.
            if cancelled > sum(tuple(map(add, rest, part)) not in terms for part in parts):
                options.append(polynomial - context.term(fmpq(*factor), rest) * zero)
        best = min([polynomial, *options], key=_length) if options else polynomial
        if best is polynomial:
            return best
        polynomial = best


def _terms(polynomial: fmpq_mpoly) -> dict[tuple[int, ...], fmpq]:
    monomials = (tuple(map(int, monomial)) for monomial in polynomial.monoms())
    return dict(zip(monomials, polynomial.coeffs(), strict=True))


def _is_linear(formula: sympy.Expr) -> bool:
    parts = (term.as_coeff_Mul()[1] for term in sympy.Add.make_args(formula))
    return all(part.is_Symbol or part == 1 for part in parts)


def _length(polynomial: fmpq_mpoly) -> float:
    """About how long it is in print. A minus sign counts extra, to prefer 1 + p_2 to 2 - p_1."""
    length = 0.0
    for monomial, coefficient in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
        exponents = [*map(int, monomial)]
        names = 3 * (len(exponents) - exponents.count(0)) - exponents.count(1)
        bits = coefficient.height_bits()
        length += names + (3.5 if coefficient < 0 else 2)
        if bits > 1 or not names:
            length += 1 + bits // 4
    return length
