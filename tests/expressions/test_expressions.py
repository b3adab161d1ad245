from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st

import symmsj as sm
from symmsj.expressions.conversion import to_expression
from symmsj.expressions.names import natural_key
from symmsj.model.durations import to_duration

a, b, mu_1 = sympy.symbols("a b mu_1")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a^2", a**2),
        ("a**-2", 1 / a**2),
        ("-a^2", -(a**2)),
        ("2^3^2", 512),
        ("a/b/2", a / b / 2),
        ("a - b - 1", a - b - 1),
        ("μ_1", mu_1),
        ("μ₁", mu_1),
        ("µ₁²", mu_1**2),
        ("1 − a×b", 1 - a * b),
        ("42%", sympy.Rational(21, 50)),
        ("1e-3", sympy.Rational(1, 1000)),
    ],
)
def test_reads(text, expected):
    assert to_expression(text) == expected


@pytest.mark.parametrize("name", ["E", "I", "N", "S", "O", "pi", "beta", "gamma", "if"])
def test_any_name_is_a_symbol(name):
    assert to_expression(name) == sympy.Symbol(name)


@pytest.mark.parametrize(
    "value",
    [0.1, np.float64(0.1), np.float32(0.1), Decimal("0.1"), Fraction(1, 10), sympy.Float(0.1)],
)
def test_a_float_means_its_shortest_decimal(value):
    assert to_expression(value) == sympy.Rational(1, 10)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("9^9^9^9", "exponent"),
        ("((a + b)^99)^99", "degree"),
        ("(((9^99)^99)^99)^99", "digits"),
        ("(a + b + c + d + e)^50", "terms"),
        ("1e999999999", "digits"),
        ("(" * 500 + "a" + ")" * 500, "nests"),
        ("-" * 500 + "a", "nests"),
        ("a+" * 6000 + "a", "characters"),
        ("1/(a - a)", "zero"),
        ("a^b", "whole number"),
        ("2 a", r"write \*"),
        ("sqrt(a)", "rational"),
        ("", "nothing"),
        ("(a", "closing"),
        (sympy.sqrt(2), "rational"),
        (float("nan"), "finite"),
        (True, "not a number"),
        (None, "not a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refuses(value, message):
    with pytest.raises(sm.SymmsjError, match=message):
        to_expression(value)


def test_text_is_never_run(tmp_path):
    with pytest.raises(sm.SymmsjError):
        to_expression(f"open('{tmp_path}/ran', 'w')")
    assert not list(tmp_path.iterdir())


def test_natural_order():
    assert sorted(["mu_10", "mu_2", "mu", "a_1"], key=natural_key) == ["a_1", "mu", "mu_2", "mu_10"]


_TREES = st.recursive(
    st.integers(1, 9).map(lambda n: (str(n), Fraction(n))) | st.just(("a", Fraction(3, 7))),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(lambda t: (f"({t[0][0]} - {t[1][0]})", t[0][1] - t[1][1])),
        st.tuples(inner, inner).map(lambda t: (f"({t[0][0]} * {t[1][0]})", t[0][1] * t[1][1])),
        st.tuples(inner, inner)
        .filter(lambda t: t[1][1])
        .map(lambda t: (f"({t[0][0]} / {t[1][0]})", t[0][1] / t[1][1])),
        inner.map(lambda t: (f"({t[0]}^2)", t[1] ** 2)),
    ),
    max_leaves=6,
)


@given(_TREES)
def test_agrees_with_plain_fractions(tree):
    text, value = tree
    assert to_expression(text).subs(a, sympy.Rational(3, 7)) == value


_PIECES = (
    "Exp Erlang HyperExp Coxian PhaseType Dag ForkJoin ( ( ) ) [ ] , , + - * / ^ % . 0 1 2 99 "
    "1e9 a μ₁ ² _ ½ ٣"
)
_NOISE = st.text(max_size=12) | st.lists(st.sampled_from(_PIECES.split()), max_size=12).map("".join)
_ARGUMENT = st.recursive(
    st.sampled_from(["0", "1", "2", "-1", "1/2", "a", "-a", "1-a"]),
    lambda inner: st.lists(inner, max_size=3).map(lambda items: f"[{','.join(items)}]"),
    max_leaves=5,
)
_CALLS = st.builds(
    lambda name, arguments: f"{name}({','.join(arguments)})",
    st.sampled_from(_PIECES.split()[:7]),
    st.lists(_ARGUMENT, min_size=1, max_size=2),
)


@settings(max_examples=800)
@given(_NOISE | _CALLS)
def test_fuzzed_text_gives_a_result_or_our_error(text):
    with suppress(sm.SymmsjError):
        assert to_expression(text).is_rational_function()
    with suppress(sm.SymmsjError):
        duration = to_duration(text)
        assert to_duration(repr(duration)) == duration
