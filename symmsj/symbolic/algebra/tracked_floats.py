"""Float arrays that know how much they have lost to cancellation and underflow."""

from dataclasses import dataclass

import numpy as np

# Below this a product is close to losing digits to underflow.
_TINY = 1e-290
# Losing up to 4 of the 16 digits is accepted.
_ACCEPTED_LOSS = 1e4


@dataclass(frozen=True, slots=True)
class Tracked:
    value: np.ndarray
    size: np.ndarray
    """What the value would be had nothing cancelled. Its error is a few roundings of this."""

    @classmethod
    def exact(cls, value: np.ndarray | float) -> "Tracked":
        return cls(np.asarray(value, dtype=float), np.abs(np.asarray(value, dtype=float)))

    @classmethod
    def constant(cls, numerator: int, denominator: int) -> "Tracked":
        in_range = abs(numerator.bit_length() - denominator.bit_length()) < 900
        return cls.exact(numerator / denominator if in_range else np.nan)

    def is_accurate(self, floor: float = 0.0) -> np.ndarray:
        """Where the value has about 12 right digits, counted from `floor` if it is smaller."""
        return np.isfinite(self.size) & (
            self.size / _ACCEPTED_LOSS <= np.maximum(abs(self.value), floor)
        )

    def __add__(self, other: "Tracked") -> "Tracked":
        return Tracked(self.value + other.value, self.size + other.size)

    def __sub__(self, other: "Tracked") -> "Tracked":
        return Tracked(self.value - other.value, self.size + other.size)

    def __mul__(self, other: "Tracked") -> "Tracked":
        size = np.maximum(self.size * abs(other.value), other.size * abs(self.value))
        # If both have cancelled to nothing, what is left is the product of their errors.
        return Tracked(self.value * other.value, size + 1e-16 * self.size * other.size + _TINY)

    def __truediv__(self, other: "Tracked") -> "Tracked":
        quotient = self.value / other.value
        size = np.maximum(self.size, other.size * abs(quotient)) / abs(other.value)
        is_sound = other.size < 1e12 * abs(other.value)
        return Tracked(quotient, np.where(is_sound, size + _TINY, np.inf))
