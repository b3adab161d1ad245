"""Dual numbers: a value and its derivative, over any number type."""

from dataclasses import dataclass
from typing import Generic

from symmsj.expressions.evaluator import Number


@dataclass(frozen=True, slots=True)
class Dual(Generic[Number]):
    value: Number
    slope: Number

    def __add__(self, other: "Dual[Number]") -> "Dual[Number]":
        return Dual(self.value + other.value, self.slope + other.slope)

    def __sub__(self, other: "Dual[Number]") -> "Dual[Number]":
        return Dual(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: "Dual[Number]") -> "Dual[Number]":
        return Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)

    def __truediv__(self, other: "Dual[Number]") -> "Dual[Number]":
        quotient = self.value / other.value
        return Dual(quotient, (self.slope - quotient * other.slope) / other.value)
