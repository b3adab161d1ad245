import numpy as np
import pytest
import sympy
from flint import fmpq_mpoly_ctx

import symmsj as sm
from tests.support import workload

FAMILY = sm.one_and_k()
k = sympy.Symbol("k")
_RING = fmpq_mpoly_ctx.get(("mu_1", "mu_k", "p_1"), "lex")


def general(servers):
    return workload(servers, (1, "p_1", "Exp(mu_1)"), (servers, "1 - p_1", "Exp(mu_k)"))


def as_fraction(expression, known):
    """A numerator and a denominator in plain polynomial arithmetic."""
    if expression not in known:
        one = _RING.constant(1)
        if expression.is_Symbol:
            top, bottom = _RING.gen(_RING.names().index(expression.name)), one
        elif expression.is_Rational:
            top, bottom = one * expression.p, one * expression.q
        elif expression.is_Pow:
            pair = as_fraction(expression.base, known)[:: int(sympy.sign(expression.exp))]
            top, bottom = (part ** abs(int(expression.exp)) for part in pair)
        else:
            top, bottom = one * int(expression.is_Mul), one
            for above, below in (as_fraction(part, known) for part in expression.args):
                top = top * above if expression.is_Mul else top * below + above * bottom
                common = top.gcd(bottom * below)
                top, bottom = top / common, bottom * below / common
        known[expression] = top, bottom
    return known[expression]


def written_out(expression):
    """Every sum as its terms. Unlike doit(), this does not search for closed forms."""
    return expression.replace(
        lambda part: isinstance(part, sympy.Sum),
        lambda total: sympy.Add(
            *(
                total.function.xreplace({i: sympy.Integer(n)})
                for i, low, high in total.limits
                for n in range(low, high + 1)
            )
        ),
    )


@pytest.mark.parametrize("servers", [*range(1, 13), 30])
def test_identical_to_the_general_solver(servers):
    derivation = sm.derive(general(servers))
    for quantity in ("threshold", "delta_departure"):
        ours = written_out(getattr(FAMILY, quantity).xreplace({k: sympy.Integer(servers)}))
        (a, b), (c, d) = as_fraction(ours, {}), as_fraction(getattr(derivation, quantity), {})
        assert a * d == b * c


def test_doit_gives_the_running_example():
    point = {"k": 2, "p_1": sympy.Rational(2, 3), "mu_1": 1, "mu_k": sympy.Rational(1, 2)}
    assert {symbol.name for symbol in FAMILY.delta_departure.free_symbols} == set(point)
    assert FAMILY.delta_departure.subs(point).doit() == sympy.Rational(43, 100)
    assert FAMILY.evaluate("predicted_response_time", point, arrival_rate=0.8) == sympy.Rational(
        143, 10
    )


@pytest.mark.parametrize("share", [0, 0.3, 0.99, 1])
def test_numbers_match_the_general_solver(share):
    point = {"p_1": share, "mu_1": 0.25, "mu_k": 3}
    for quantity in ("threshold", "delta_departure"):
        exact = sm.derive(general(40)).evaluate(quantity, point)
        assert FAMILY.evaluate(quantity, point, k=40) == exact
        assert FAMILY.lambdify(quantity)(k=[2, 40], **point)[1] == pytest.approx(
            float(exact), rel=1e-12
        )


def test_either_probability_can_be_given():
    assert sm.one_and_k().evaluate("threshold", k=2, p_k="1/3", mu_1=1, mu_k=0.5) * 10 == 9


def test_a_million_servers():
    # Σ p^j / j tends to -log(1 - p).
    expected = 1 / (0.001 / 2 - 0.001 * np.log(0.001))
    assert FAMILY.lambdify("threshold")(k=10**6, p_1=0.999, mu_1=1, mu_k=2) == pytest.approx(
        expected
    )
    point = {"p_1": 0.99, "mu_1": 1, "mu_k": 2}
    nearly_infinite = sm.solve_numeric(general(5000).subs(point)).delta_departure
    assert FAMILY.lambdify("delta_departure")(k=10**6, **point) == pytest.approx(
        nearly_infinite, rel=1e-9
    )
    with pytest.raises(sm.LimitError, match="lambdify"):
        FAMILY.evaluate("threshold", point, k=10**6)
