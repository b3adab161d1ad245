"""Two modes of arrival, fitted to how a log's counts of arrivals vary.

Let the rate, over its mean, have variance v and third central moment s, and let r be the sum of the
two rates of switching. In a window t, with x = r t, the count has mean m = λ t, and

    variance / m = 1 + 2 v m (x − 1 + exp(−x)) / x²
    third factorial cumulant = 6 s m³ (x − 2 + (x + 2) exp(−x)) / x³

v and r are fitted to the first over windows of many lengths, and then s to the second.
"""

import math

import numpy as np

from symmsj.logs.moments import rounded
from symmsj.model.arrivals import Arrivals

# Fewer windows than this say little about a variance.
_FEWEST_WINDOWS = 16
# Poisson counts pass this many standard errors in hardly any log, at any length of window.
_SIGNIFICANT = 5


def fit_bursts(submitted: np.ndarray) -> Arrivals | None:
    """None if the counts vary no more than Poisson arrivals would. The times are in order."""
    from scipy.optimize import least_squares

    windows = _windows(submitted)
    if not len(windows):
        return None
    count, mean, variance, third = np.array([_cumulants(submitted, t) for t in windows]).T
    dispersion = variance / mean
    if not (dispersion - 1 > _SIGNIFICANT * np.sqrt(2 / (count - 1))).any():
        return None

    def misfit(logs: np.ndarray) -> np.ndarray:
        spread, x = math.exp(logs[0]), math.exp(logs[1]) * windows
        fitted = 1 + 2 * spread * mean * (x + np.expm1(-x)) / x**2
        return np.log(fitted / np.maximum(dispersion, 1))

    # The log cannot show a switch much slower than its longest window, or faster than its shortest.
    slowest, fastest = -math.log(windows[-1]), math.log(10 / windows[0])
    fits = [
        least_squares(misfit, [0, start], bounds=([-20, slowest], [20, fastest]))
        for start in np.linspace(slowest, fastest, 6)[1:-1]
    ]
    spread, switching = np.exp(min(fits, key=lambda fit: fit.cost).x)

    # Windows near the time between switches show the skew best.
    x = switching * windows
    near = np.argsort(abs(np.log(x)))[:3]
    shape = 6 * mean**3 * (x - 2 + (x + 2) * np.exp(-x)) / x**3
    skew = np.mean(((third - 3 * variance + 2 * mean) / shape)[near]) / spread**1.5
    # The share of time in bursts. At its cap, no job arrives between them.
    share = min((1 - skew / math.sqrt(skew**2 + 4)) / 2, 1 / (1 + spread))
    odds = share / (1 - share)
    weights = {
        "burst": 1 + math.sqrt(spread / odds),
        "calm": round(1 - math.sqrt(spread * odds), 9),
    }
    return Arrivals(
        {mode: rounded(weight, 4) for mode, weight in weights.items()},
        [
            ("burst", "calm", rounded(switching * (1 - share), 4)),
            ("calm", "burst", rounded(switching * share, 4)),
        ],
    )


def _windows(submitted: np.ndarray) -> np.ndarray:
    """Lengths that double, down to the mean gap between jobs."""
    halvings = math.floor(math.log2(len(submitted) / _FEWEST_WINDOWS))
    lengths = np.ptp(submitted) / _FEWEST_WINDOWS / 2.0 ** np.arange(halvings, -1, -1)
    # If times are in whole seconds, any other window would hold more of them in some places.
    lengths = lengths if (submitted % 1).any() else np.unique(np.floor(lengths))
    return lengths[lengths > 0]


def _cumulants(submitted: np.ndarray, window: float) -> tuple[int, float, float, float]:
    """How many whole windows there are, and the first three cumulants of their counts."""
    edges = submitted[0] + window * np.arange(np.ptp(submitted) // window + 1)
    counts = np.diff(submitted.searchsorted(edges))
    mean = counts.mean()
    return len(counts), mean, counts.var(ddof=1), np.mean((counts - mean) ** 3)
