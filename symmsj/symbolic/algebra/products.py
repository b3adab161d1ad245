"""Sums and products, built in the very form that sympy gives them but without asking it to.

sympy's constructors query the assumptions of every new part, which costs several times more than
all the algebra behind a formula. Here the parts are known to be rational functions.
"""

import gc
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cmp_to_key, lru_cache
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from symmsj.expressions.conversion import rational, to_flint

ONE = fmpq(1)
_COMPARED = cmp_to_key(sympy.Basic.compare)
_X, _Y = sympy.symbols("x y")
_SAMPLES = [*map(sympy.Rational, ("1", "1/2", "-1", "2", "1/3")), _X, _X**2, _X * _Y, _X + _Y]
# sympy sorts arguments by their classes first.
_RANKS = {type(sample): rank for rank, sample in enumerate(sorted(_SAMPLES, key=_COMPARED))}
_MUL = _RANKS[sympy.Mul]


class Product(NamedTuple):
    number: fmpq
    powers: dict[sympy.Expr, int]
    """By base: a symbol or a sum."""


Part = tuple[tuple[Any, ...], sympy.Expr]
"""A key that sorts as sympy does, and its expression. Keys of distinct parts never tie."""


@contextmanager
def building() -> Iterator[None]:
    """Hold off the cycle collector, which would walk a growing formula often, to free nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def as_product(expression: sympy.Expr) -> Product:
    number, powers = ONE, {}
    for factor in expression.args if expression.is_Mul else (expression,):
        if factor.is_Rational:
            number = to_flint(factor)
        elif factor.is_Pow:
            powers[factor.args[0]] = factor.args[1].p
        else:
            powers[factor] = 1
    return Product(number, powers)


def multiplied(number: fmpq, parts: Iterable[tuple[Product, int]]) -> Product:
    powers: dict[sympy.Expr, int] = {}
    for part, times in parts:
        number = number * (part.number if times == 1 else part.number**times)
        for base, power in part.powers.items():
            if total := powers.pop(base, 0) + power * times:
                powers[base] = total
    return Product(number, powers)


def ratio(above: Iterable[sympy.Expr], below: Iterable[sympy.Expr] = ()) -> sympy.Expr:
    parts = [(as_product(part), 1) for part in above] + [(as_product(part), -1) for part in below]
    return summed([multiplied(ONE, parts)])


def difference(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    return summed([as_product(left), multiplied(-ONE, [(as_product(right), 1)])])


def summed(products: Iterable[Product]) -> sympy.Expr:
    """The sum, with like terms merged."""
    terms: dict[frozenset[Any], Product] = {}
    pending = list(products)
    if len(pending) == 1 and (number := pending[0].number):
        parts = factors(pending[0].powers)
        if len(parts) != 1 or number == 1 or not parts[0][1].is_Add:
            return term(number, parts)[1]
    for number, powers in pending:
        key = frozenset(powers.items())
        if len(key) == 1 and (alone := next(iter(key)))[1] == 1 and alone[0].is_Add:
            # sympy multiplies a number into a sum.
            pending += (Product(number * n, p) for n, p in map(as_product, alone[0].args))
        else:
            terms[key] = Product(number + terms[key].number if key in terms else number, powers)
    return added([term(n, factors(powers)) for n, powers in terms.values() if n])


def factors(powers: Mapping[sympy.Expr, int]) -> list[Part]:
    return sorted([_raised(base, power) for base, power in powers.items() if power])


def term(number: Any, parts: Sequence[Part]) -> Part:
    """A number times some sorted factors."""
    if number != 1 or not parts:
        parts = [_number(int(number.numerator), int(number.denominator)), *parts]
    if len(parts) == 1:
        return parts[0]
    keys, arguments = zip(*parts, strict=True)
    return (_MUL, len(keys), keys), _node(sympy.Mul, arguments)


def added(terms: list[Part]) -> sympy.Expr:
    """The sum of terms that are all unlike."""
    if len(terms) < 2:
        return terms[0][1] if terms else sympy.S.Zero
    return _node(sympy.Add, [part for _, part in sorted(terms)])


def _node(kind: type, arguments: Sequence[sympy.Expr]) -> sympy.Expr:
    node = sympy.Expr.__new__(kind, *arguments)
    node.is_commutative = True
    return node


@lru_cache(maxsize=2**14)
def _number(top: int, bottom: int) -> Part:
    if bottom == 1 and 1 < top.bit_length() < 2_000:
        # This spares a second cache, sympy's own. Such a number is short enough to print.
        number = sympy.Expr.__new__(sympy.Integer)
        number.p = top
    else:
        number = rational(top, bottom)
    return (_RANKS[type(number)], top, bottom), number


def _raised(base: sympy.Expr, power: int) -> Part:
    if base.is_Symbol:
        return _raised_symbol(base, power)
    return _to_the(((_RANKS[sympy.Add], _COMPARED(base)), base), power)


@lru_cache(maxsize=2**14)
def _raised_symbol(base: sympy.Symbol, power: int) -> Part:
    content = base._hashable_content()
    return _to_the(((_RANKS[sympy.Symbol], len(content), content), base), power)


def _to_the(base: Part, power: int) -> Part:
    if power == 1:
        return base
    keys, arguments = zip(base, _number(power, 1), strict=True)
    return (_RANKS[sympy.Pow], *keys), _node(sympy.Pow, arguments)


def replaced(expression: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """As `xreplace`."""
    if expression.is_Rational:
        return expression
    found = values.get(expression)
    if found is not None or expression.is_Symbol:
        return expression if found is None else found
    parts = [replaced(part, values) for part in expression.args]
    if all(new is old for new, old in zip(parts, expression.args, strict=True)):
        return expression
    if expression.is_Pow:
        return summed([multiplied(ONE, [(as_product(parts[0]), parts[1].p)])])
    return summed(map(as_product, parts)) if expression.is_Add else ratio(parts)


def grouped(terms: list[Product], thorough: bool = False) -> sympy.Expr:
    """A sum of products, with shared factors taken out.

    With `thorough`, so are a number and the lowest power of a factor that all of a group share.
    """
    return summed(_groups(terms, thorough))


def _groups(terms: list[Product], thorough: bool) -> list[Product]:
    def taken_out(common: Product, inside: list[Product]) -> Product:
        rests = [multiplied(ONE, [(each, 1), (common, -1)]) for each in inside]
        return multiplied(ONE, [(common, 1), (as_product(grouped(rests, thorough)), 1)])

    if len(terms) < 2:
        return terms
    if thorough and (common := _common_factor(terms)).powers:
        return [taken_out(common, terms)]
    groups = []
    while shared := Counter(pair for each in terms for pair in each.powers.items()):
        # Among factors that are as common, a denominator makes the better group.
        (base, power), count = max(shared.items(), key=lambda item: (item[1], -item[0][1]))
        if count == 1:
            break
        inside = [each for each in terms if each.powers.get(base) == power]
        terms = [each for each in terms if each.powers.get(base) != power]
        common = _common_factor(inside) if thorough else Product(ONE, {base: power})
        groups.append(taken_out(common, inside))
    return groups + terms


def _common_factor(terms: list[Product]) -> Product:
    powers = {}
    for base in terms[0].powers:
        each = [other.powers.get(base, 0) for other in terms]
        if min(each) * max(each) > 0:
            powers[base] = min(each, key=abs)
    return Product(fmpq(math.gcd(*(int(other.number.p) for other in terms))), powers)


def parts_of(expression: sympy.Expr) -> list[sympy.Expr]:
    """Every node of its tree."""
    found = [expression]
    for part in found:
        found += part.args
    return found
