"""The ratio of polynomials in t = exp(place) that is nearest to some values, in relative error.

Rounds of reweighted least squares (Sanathanan and Koerner) show whether a degree has a chance.
Linear programs then lower the largest error, and keep the denominator positive (the differential
correction of Cheney and Loeb).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

_ROUNDS = 12
# The largest error is never below the mean one, so a degree is given up this far from the aim.
_HOPELESS = 2
# The linear programs see one place in this many.
_STRIDE = 3
# A pole at a smaller angle to the range could hide a spike between two places.
_NEAREST_POLE = 0.1


class Ratio(NamedTuple):
    error: float
    top: dict[int, float]
    """Coefficients, by the power of t."""
    bottom: dict[int, float]


def fitted(
    places: np.ndarray, values: np.ndarray, degree: int, slopes: Sequence[int | None], aim: float
) -> Ratio:
    """The best of a degree, with as few terms as meet `aim`.

    `slopes` are the powers of t that the ratio must come to at each end, or None where it is free.
    """
    low, high = (slope or 0 for slope in slopes)
    powers = [range(max(sign * low, 0), degree + 1 - max(-sign * high, 0)) for sign in (1, -1)]
    # Toward an end that is not free, the ratio must hold however far it is taken.
    ends = [
        edge if slope is None else side * np.inf
        for edge, slope, side in zip(places[[0, -1]], slopes, (-1, 1), strict=True)
    ]
    best = _fit(places, values, powers, ends, aim)
    for side in (0, 1) if best.error <= aim else ():
        for part, slope in zip((slice(1, None), slice(-1)), slopes, strict=True):
            while slope is None:
                fewer = [each[part] if i == side else each for i, each in enumerate(powers)]
                if (trial := _fit(places, values, fewer, ends, aim)).error > aim:
                    break
                best, powers = trial, fewer
    return best


def _fit(
    places: np.ndarray, values: np.ndarray, powers: list[range], ends: list[float], aim: float
) -> Ratio:
    best, (top, bottom) = Ratio(np.inf, {}, {}), powers
    if not top or not bottom:
        return best
    # The first denominator has its roots where the curve bends.
    bends = np.cumsum(abs(np.gradient(np.gradient(np.log(values)))) + 1e-12)
    roots = np.interp(np.linspace(0, bends[-1], len(bottom) + 1)[1:-1], bends, places)
    scale = bottom[0] * places + np.logaddexp(places[:, None], roots).sum(axis=1)
    logs = np.outer(places, [*top, *bottom]) - scale[:, None]
    logs[:, : len(top)] -= np.log(values)[:, None]
    columns = np.exp(logs - logs.max(axis=0))
    is_top = np.arange(len(top) + len(bottom)) < len(top)
    above, below = columns * is_top, columns * ~is_top
    weights = trial = np.ones(len(places))

    def improved(numbers: np.ndarray) -> bool:
        nonlocal best, weights
        with np.errstate(all="ignore"):
            error = float(abs(above @ numbers / (below @ numbers) - 1).max())
        scaled = (np.sign(below[0] @ numbers) * numbers * np.exp(-logs.max(axis=0))).tolist()
        if not error < 0.99 * best.error or _has_pole(scaled[len(top) :], ends):
            return False
        numerator = dict(zip(top, scaled, strict=False))
        denominator = dict(zip(bottom[::-1], scaled[::-1], strict=False))
        best, weights = Ratio(error, numerator, denominator), abs(below @ numbers)
        return True

    for _ in range(_ROUNDS):
        system = (above - below) / trial[:, None]
        norms = np.linalg.norm(system, axis=0)
        numbers = np.linalg.svd(system / norms, full_matrices=False)[2][-1] / norms
        trial = np.maximum(abs(below @ numbers) / abs(below @ numbers).max(), 1e-100)
        improved(numbers)
    mean = np.mean(abs((above - below) @ numbers) / trial) / abs(below @ numbers).max()
    level = min(best.error, 1.0)
    for _ in range(_ROUNDS if best.error > aim / 10 and mean < _HOPELESS * aim else 0):
        upper, lower = ((side / weights[:, None])[::_STRIDE] for side in (above, below))
        if not improved(_corrected(upper, lower, level)):
            break
        level = best.error
    return best


def _corrected(above: np.ndarray, below: np.ndarray, level: float) -> np.ndarray:
    """The coefficients that bring |numerator - denominator| furthest under level × denominator."""
    norms = (above + below).max(axis=0)
    rows = np.vstack([sign * (above - below) / level - below for sign in (1, -1)]) / norms
    found = linprog(
        np.r_[0 * norms, 1],
        np.c_[rows, -np.ones(len(rows))],
        np.zeros(len(rows)),
        np.r_[below.mean(axis=0) / norms, 0][None],
        [1],
        bounds=(None, None),
    )
    return found.x[:-1] / norms if found.success else np.nan * norms


def _has_pole(bottom: list[float], ends: list[float]) -> bool:
    roots = np.roots(bottom[::-1])
    near = np.log(abs(roots[(abs(np.angle(roots)) < _NEAREST_POLE) & (roots != 0)]))
    return bool(((near > ends[0] - _NEAREST_POLE) & (near < ends[1] + _NEAREST_POLE)).any())
