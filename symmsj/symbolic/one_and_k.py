"""Needs 1 and k on k servers, for a symbolic k. derivations/one_and_k.tex derives these sums.

Every transition is a completion, and Y_d has product form: p_k p_1^j with j small jobs in service
and a large one blocked, p_1^k with k small jobs, and p_k with a large one in service.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import fmpq

from symmsj import limits
from symmsj.errors import LimitError
from symmsj.model.conditions import Condition, Distribution
from symmsj.model.expressions import rational, to_whole_number
from symmsj.model.parameters import Parameters, Point

k, j, p_1, mu_1, mu_k = sympy.symbols("k j p_1 mu_1 mu_k")

PARAMETERS = Parameters(
    [
        Condition("the number of servers", k, "positive"),
        Condition("the probability of need 1", p_1, "probability"),
        Condition("the probability of need k", sympy.Symbol("p_k"), "probability"),
        Condition("the rate of need 1", mu_1, "positive"),
        Condition("the rate of need k", mu_k, "positive"),
    ],
    [Distribution("the class probabilities", (p_1, sympy.Symbol("p_k")))],
)


class Parts(NamedTuple):
    reciprocal_threshold: sympy.Expr
    a: sympy.Expr
    b: sympy.Expr
    delta_departure: sympy.Expr


def parts(p_k: sympy.Expr, threshold: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> Parts:
    """Each formula in terms of the given stand-ins for those before it."""

    def over_blocked(term: sympy.Expr) -> sympy.Expr:
        return sympy.Sum(p_1**j * term, (j, 1, k - 1))

    harmonic = sympy.harmonic
    return Parts(
        p_k / mu_k + (p_k * over_blocked(1 / j) + p_1**k / k) / mu_1,
        threshold / mu_1,
        threshold / mu_k + a * (over_blocked(1 / j - 1 / k) - 1 / k),
        p_k
        * (
            over_blocked((1 - a / j) * (j - a * harmonic(j)))
            + p_1**k * b * (b + k - 1 - a * harmonic(k - 1))
        ),
    )


def closed_forms() -> tuple[sympy.Expr, sympy.Expr]:
    """λ* and Δ(Y_d) in k, p_1, mu_1 and mu_k alone."""
    p_k, unused = 1 - p_1, sympy.Dummy()
    # λ* appears inside a sum over j, so its own sum takes another index.
    threshold = 1 / parts(p_k, unused, unused, unused).reciprocal_threshold.xreplace(
        {j: sympy.Symbol("i")}
    )
    a = parts(p_k, threshold, unused, unused).a
    b = parts(p_k, threshold, a, unused).b
    return threshold, parts(p_k, threshold, a, b).delta_departure


def bind(values: Mapping[str, object]) -> Point:
    point = PARAMETERS.bind(values)
    to_whole_number(point["k"], "k", minimum=2, maximum=limits.SERVERS)
    return point


def exact_values(point: Point) -> tuple[sympy.Rational, sympy.Rational]:
    """λ* and Δ(Y_d) as fractions."""
    servers = int(point["k"])
    if servers > limits.EXACT_SUM_SERVERS:
        raise LimitError(
            f"k = {servers:,} passes {limits.EXACT_SUM_SERVERS:,}, the limit for exact values; "
            "use lambdify"
        )
    p, small, large = (fmpq(point[name].p, point[name].q) for name in ("p_1", "mu_1", "mu_k"))
    counts = np.array([fmpq(count) for count in range(1, servers + 1)])
    values = _sums(counts, np.cumprod(np.full(servers, p)), 1 - p, small, large)
    return tuple(rational(int(value.p), int(value.q)) for value in values)


def float_values(point: Point) -> tuple[float, float]:
    """λ* and Δ(Y_d) as floats, in time linear in k."""
    counts, p, q = np.arange(1.0, int(point["k"]) + 1), float(point["p_1"]), float(1 - point["p_1"])
    # Near 1, the rounding of p_1 itself would grow k times in p_1^k.
    powers = np.exp(counts * math.log1p(-q)) if q < 0.5 else p**counts
    threshold, delta = _sums(counts, powers, q, float(point["mu_1"]), float(point["mu_k"]))
    return float(threshold), float(delta)


def _sums(
    counts: np.ndarray, powers: np.ndarray, p_k: Any, small: Any, large: Any
) -> tuple[Any, Any]:
    """`parts` on numbers, given j and p_1^j for j = 1, ..., k."""
    servers, top, counts, powers = counts[-1], powers[-1], counts[:-1], powers[:-1]
    harmonic = np.cumsum(1 / counts)
    threshold = 1 / (p_k / large + (p_k * (powers / counts).sum() + top / servers) / small)
    a = threshold / small
    b = threshold / large + a * ((powers * (1 / counts - 1 / servers)).sum() - 1 / servers)
    blocked = (powers * (1 - a / counts) * (counts - harmonic * a)).sum()
    return threshold, p_k * (blocked + top * b * (b + servers - 1 - a * harmonic[-1]))
