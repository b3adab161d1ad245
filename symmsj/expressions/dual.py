"""Dual numbers: a value and its derivative, over any number type."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from symmsj.expressions.evaluator import Number


def _mixed(operation: Callable[["Dual[Any]", "Dual[Any]"], Any]) -> Callable[[Any, Any], Any]:
    """An operation that takes a plain number as a constant, and leaves an array to numpy."""

    def apply(left: "Dual[Any]", right: Any) -> Any:
        if isinstance(right, np.ndarray):
            return NotImplemented
        return operation(left, right if isinstance(right, Dual) else Dual(right, 0))

    return apply


@dataclass(frozen=True, slots=True)
class Dual(Generic[Number]):
    value: Number
    slope: Number

    @_mixed
    def __add__(self, other: "Dual[Number]") -> "Dual[Number]":
        return Dual(self.value + other.value, self.slope + other.slope)

    @_mixed
    def __sub__(self, other: "Dual[Number]") -> "Dual[Number]":
        return Dual(self.value - other.value, self.slope - other.slope)

    @_mixed
    def __mul__(self, other: "Dual[Number]") -> "Dual[Number]":
        return Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)

    @_mixed
    def __truediv__(self, other: "Dual[Number]") -> "Dual[Number]":
        quotient = self.value / other.value
        return Dual(quotient, (self.slope - quotient * other.slope) / other.value)

    def __neg__(self) -> "Dual[Number]":
        return self * -1

    __radd__, __rmul__ = __add__, __mul__
    __rsub__ = _mixed(lambda right, left: left - right)
    __rtruediv__ = _mixed(lambda right, left: left / right)
    __gt__ = _mixed(lambda left, right: left.value > right.value)
    __lt__ = _mixed(lambda left, right: left.value < right.value)
