"""Bounds on how large an expression would be once multiplied out, found without doing so."""

import math

import sympy

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError, shown

_BITS = math.ceil(limits.DIGITS * math.log2(10)) + 1


def check_power(base: sympy.Expr, exponent: sympy.Expr) -> None:
    """Refuse a power before it is computed."""
    if not exponent.is_Integer:
        raise InvalidInputError(
            f"the exponent {shown(exponent)} is not a whole number; use a new symbol for the power"
        )
    if abs(exponent) > limits.EXPONENT:
        raise LimitError(f"the exponent {shown(exponent)} passes {limits.EXPONENT}; lower it")
    check_size(sympy.Pow(base, exponent, evaluate=False))


def check_size(expression: sympy.Expr) -> None:
    """Refuse anything but a rational expression of modest size."""
    _measure(expression, depth=0)


def _measure(expression: sympy.Expr, depth: int) -> tuple[int, int, int]:
    """Bounds on the terms, the degree and the bits of a coefficient."""
    # One level of parentheses is up to three levels of the tree: a power of a sum of products.
    if depth > 3 * limits.NESTING:
        raise LimitError(f"it nests more than {limits.NESTING} deep; flatten it")
    if expression.is_Symbol:
        return 1, 1, 0
    if expression.is_Rational:
        terms, degree, bits = 1, 0, max(expression.p.bit_length(), expression.q.bit_length()) - 1
    elif expression.is_Pow and expression.exp.is_Integer:
        terms, degree, bits = _measure(expression.base, depth + 1)
        power = min(abs(int(expression.exp)), _BITS + 1)
        terms, degree, bits = math.comb(terms + power - 1, power), degree * power, bits * power
    elif expression.is_Add or expression.is_Mul:
        counts, degrees, sizes = zip(
            *(_measure(a, depth + 1) for a in expression.args), strict=True
        )
        if expression.is_Add:
            terms, degree, bits = sum(counts), max(degrees), max(sizes)
        else:
            terms, degree, bits = math.prod(counts), sum(degrees), sum(sizes)
    else:
        raise InvalidInputError(
            f"{shown(expression)} is not a rational expression; use a decimal or a symbol for it"
        )
    if bits > _BITS:
        raise LimitError(f"a number passes {limits.DIGITS:,} digits; rescale or round it")
    if degree > limits.EXPONENT:
        raise LimitError(f"its degree passes {limits.EXPONENT}; use a new symbol for a part")
    if terms > limits.EXPANDED_TERMS:
        raise LimitError(
            f"multiplied out, it passes {limits.EXPANDED_TERMS:,} terms; "
            "use a new symbol for a part"
        )
    return terms, degree, bits


def operations(expression: sympy.Expr) -> int:
    """About `sympy.count_ops`, in far less time. Each four digits of a number count as one more."""
    if expression.is_Symbol or expression.is_Float:
        return 0
    if expression.is_Rational:
        return (expression.q != 1) + (expression.p.bit_length() + expression.q.bit_length()) // 14
    if expression.is_Pow:
        return operations(expression.base) + (expression.exp is not sympy.S.NegativeOne)
    parts = [part for part in expression.args if part is not sympy.S.NegativeOne]
    return len(parts) - 1 + sum(map(operations, parts))
