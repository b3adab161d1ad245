"""A list or a range of numbers, typed on one line."""

import numpy as np
import sympy

from symmsj import limits
from symmsj.errors import InvalidInputError, shown
from symmsj.expressions.conversion import (
    to_expression,
    to_number_or_limit,
    to_positive_float,
    to_whole_number,
)


def parse_values(text: str) -> list[sympy.Expr]:
    """
    >>> parse_values("1,2"), parse_values("0:1:3"), parse_values("0.1:10:3:log")
    ([1, 2], [0, 1/2, 1], [1/10, 1, 10])
    """
    if ":" not in text:
        return [to_number_or_limit(value) for value in text.split(",")]
    first, last, *rest = text.split(":")
    if not rest or rest[1:] not in ([], ["log"]):
        raise InvalidInputError(
            f"{shown(text)} is no range; write FIRST:LAST:COUNT, and :log if wanted"
        )
    count = to_whole_number(rest[0], "the count", 2, limits.SWEEP_POINTS)
    if rest[1:]:
        low, high = (to_positive_float(end, "an end of the range") for end in (first, last))
        return [to_expression(f"{value:.12g}") for value in np.geomspace(low, high, count)]
    start, stop = to_expression(first), to_expression(last)
    return [start + (stop - start) * sympy.Rational(i, count - 1) for i in range(count)]
