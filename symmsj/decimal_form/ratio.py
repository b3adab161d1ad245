"""The ratio of polynomials in t = exp(place) that is nearest to some values, in relative error.

Each round solves a linear least-squares problem, weighted by the last round's denominator
(Sanathanan and Koerner). Weight then moves to where the error is largest (Lawson).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SETTLING_ROUNDS, _ROUNDS = 8, 60
# Evening the error out gains less than this factor, so a fit that is further off is given up.
_HOPELESS = 5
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
    signs = np.repeat([1, -1], [len(top), len(bottom)])
    below, weights = np.ones(len(places)), np.ones(len(places))
    for count in range(_ROUNDS):
        system = columns * signs * (np.sqrt(weights) / below)[:, None]
        norms = np.linalg.norm(system, axis=0)
        numbers = np.linalg.svd(system / norms, full_matrices=False)[2][-1] / norms
        above, below = (columns @ (numbers * (signs == sign)) for sign in (1, -1))
        if not (below.all() and np.isfinite(below).all()):
            break
        errors = abs(above / below - 1)
        numbers = (np.sign(below[0]) * numbers * np.exp(-logs.max(axis=0))).tolist()
        parts = (
            dict(zip(top, numbers, strict=False)),
            dict(zip(bottom, numbers[len(top) :], strict=True)),
        )
        if errors.max() < best.error and not _has_pole(parts[1], ends):
            best = Ratio(float(errors.max()), *parts)
        if count >= _SETTLING_ROUNDS:
            is_hopeless = count > 2 * _SETTLING_ROUNDS and best.error > _HOPELESS * aim
            if is_hopeless or errors.max() < aim / 100:
                break
            weights = np.maximum(weights * errors / (weights @ errors), 1e-12)
        below = below / abs(below).max()
    return best


def _has_pole(bottom: dict[int, float], ends: list[float]) -> bool:
    roots = np.roots([*bottom.values()][::-1])
    near = np.log(abs(roots[(abs(np.angle(roots)) < _NEAREST_POLE) & (roots != 0)]))
    return bool(((near > ends[0] - _NEAREST_POLE) & (near < ends[1] + _NEAREST_POLE)).any())
