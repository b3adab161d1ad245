import pytest
import sympy

import symmsj as sm
from symmsj import limits
from symmsj.chains.process import ByState
from symmsj.symbolic.forms.worked.worked_solution import WorkedSolution
from tests.support import EXAMPLES, K2, example, symbolic

_SLIGHTLY_OFF = 1 + sympy.Symbol("p_1") / 10**30


@pytest.mark.parametrize("form", ["fraction", "worked", "steps"])
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_passes(path, form):
    assert sm.check(sm.derive(sm.load(path), form), points=1).passed


@pytest.mark.parametrize(
    "quantity",
    ["threshold", "delta_departure", "predicted_response_time", "stationary", "departure", "delta"],
)
def test_a_corrupted_formula_fails(quantity):
    derivation = sm.derive(K2)
    right = getattr(derivation, quantity)
    if isinstance(right, ByState):
        first, *rest = right.values()
        setattr(derivation, quantity, ByState(derivation.process, [first * _SLIGHTLY_OFF, *rest]))
    else:
        setattr(derivation, quantity, right * _SLIGHTLY_OFF)
    result = sm.check(derivation)
    assert result.failed_equations
    assert not result.passed


def test_the_form_that_people_read_is_checked_too(monkeypatch):
    right = WorkedSolution._solve
    monkeypatch.setattr(WorkedSolution, "_solve", lambda *a: [f * 2 for f in right(*a)])
    assert sm.check(sm.derive(example("k3"), "fraction"), points=1).passed
    assert not sm.check(sm.derive(example("k3")), points=1).passed


def test_each_comparison_sees_a_wrong_threshold():
    derivation = sm.derive(K2)
    derivation.threshold *= sympy.Rational(101, 100)
    result = sm.check(derivation)
    assert (result.float_error, result.mpmath_error) == pytest.approx((1 / 101, 1 / 101))


def test_headline_fractions_are_checked_when_the_rest_is_too_large(monkeypatch):
    monkeypatch.setattr(limits, "OUTPUT_TERMS", 500)
    derivation = sm.derive(symbolic(3, [1, 2, 3]), "fraction")
    assert sm.check(derivation).passed
    derivation.delta_departure *= _SLIGHTLY_OFF
    assert not sm.check(derivation).passed
