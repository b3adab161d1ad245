import pickle

import numpy as np
import pytest
import sympy

import symmsj as sm
from tests.support import K2, RUNNING, example, same, workload


def test_subs_infers_the_missing_probability():
    assert K2.subs(p_1="2/3", mu_1=1, mu_2=0.5) == RUNNING
    assert K2.subs({"p₂": "1/3", sympy.Symbol("mu_1", positive=True): 1}, mu_2="1/2") == RUNNING
    assert len(K2.symbols) == 4


def test_a_probability_of_one_leaves_zero_for_the_others():
    assert [c.probability for c in example("k3").subs(p_2=1).classes] == [0, 1, 0]


def test_subs_takes_expressions_all_at_once():
    swapped = K2.subs(mu_1="mu_2", mu_2="2*mu_1")
    assert [str(c.duration) for c in swapped.classes] == ["Exp(mu_2)", "Exp(2*mu_1)"]


def test_symbols_bind_by_name_and_keep_their_assumptions():
    mu = sympy.Symbol("mu", positive=True)
    model = workload(2, (1, "1/2", sm.Exp(mu)), (2, "1/2", "Exp(mu)"))
    assert model.symbols == (mu,)
    assert sm.derive(model).threshold == 8 * mu / 7


def test_nearly_one_is_normalized():
    model = workload(3, *((need, 0.3333333333, "Exp(1)") for need in (1, 2, 3)))
    assert [c.probability for c in model.classes] == [sympy.Rational(1, 3)] * 3


@pytest.mark.parametrize(
    ("probabilities", "constraints"),
    [
        (("p", "1 - p"), 0),
        (("a/(a + b)", "b/(a + b)"), 0),
        (("p", "q"), 1),
        (("p^2", "q"), 1),
        (("p", "1/4"), 1),
    ],
)
def test_constraints(probabilities, constraints):
    model = workload(2, *zip((1, 2), probabilities, ("Exp(1)", "Exp(2)"), strict=True))
    derivation = sm.derive(model)
    assert len(derivation.constraints) == constraints
    assert sm.check(derivation).passed


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: workload(2, (1, 0.5, "Exp(1)"), (3, 0.5, "Exp(1)")),
            "class 2: need 3 exceeds the 2",
        ),
        (lambda: workload(2, (1, 0.5, "Exp(1)"), (2, 0.4, "Exp(1)")), "sum to 0.9"),
        (lambda: workload(2, (1, 0.7, "Exp(1)"), (2, 0.6, "Exp(1)"), (2, "p", "Exp(1)")), "1.3"),
        (lambda: workload(2, (1, 1, "Exp(lambda)")), "arrival rate"),
        (lambda: workload(2, (1, 1, "Exp(λ)")), "arrival rate"),
        (lambda: workload(2, (1, 1, "Exp(0)")), "must be positive"),
        (lambda: workload(2, (1, 1, "Exp(-mu)")), "must be positive"),
        (lambda: workload(2, (1, 1, "Exp(1/((a + 1)^2 - a^2 - 2*a - 1))")), "must be positive"),
        (lambda: workload(2, (1.5, 1, "Exp(1)")), "whole number"),
        (lambda: workload(0, (1, 1, "Exp(1)")), "whole number"),
        (lambda: workload(2), "no class"),
        (lambda: workload(2, (1, 1, "Exp(1)"), (2, "p", "Exp(1)")), "nothing for p"),
        (lambda: workload(2, (1, 1, "Erlng(2, 1)")), "did you mean 'Erlang'"),
        (lambda: workload(2, (1, 1, 2.5)), r"Exp\(mean="),
        (lambda: workload(2, (1, 1, "Exp(1)"), policy="FirstFt(2)"), "did you mean 'FirstFit'"),
        (lambda: sm.PhaseType([1, 0], [[-1, 1], [1, -1]]), "never ends"),
        (lambda: sm.PhaseType([1, 0], [[-1, 2], [0, -1]]), "0 or more"),
        (lambda: sm.HyperExp([0.5, 0.6], [1, 2]), "sum to 1.1"),
        (lambda: sm.Dag([1, 1], [[1, 2], [2, 1]]), "cycle"),
        (lambda: K2.subs(mu1=1), "did you mean 'mu_1'"),
        (lambda: K2.subs(p_1=0.5, p_2=0.6), "sum to 1.1"),
        (lambda: K2.subs(p_1=2), "from 0 to 1"),
        (lambda: K2.subs(mu_2=-1), "class 2: rate is -1"),
        (lambda: K2.replace(setup_rate=1), "go together"),
        (lambda: example("resources").replace(policy="ServerFilling"), "no meaning"),
        (lambda: example("environment").replace(preemption_rate=1), "no meaning"),
        (lambda: example("dag").replace(preemption_rate=1), "no meaning"),
        (lambda: workload({"cpu": 2}, ({"cpus": 1}, 1, "Exp(1)")), "did you mean 'cpu'"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(sm.InvalidInputError, match=message) as caught:
        build()
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("named", "general"),
    [
        (sm.Erlang(2, "a"), "PhaseType([1, 0], [[-a, a], [0, -a]])"),
        (sm.HyperExp(["q", "1 - q"], ["a", "b"]), "PhaseType([q, 1 - q], [[-a, 0], [0, -b]])"),
        (sm.Coxian(["a", "b"], ["q"]), "PhaseType([1, 0], [[-a, a*q], [0, -b]])"),
        (sm.Erlang(2, 3), sm.PhaseType(np.array([1, 0]), sympy.Matrix([[-3, 3], [0, -3]]))),
    ],
    ids=str,
)
def test_named_durations_are_their_phase_types(named, general):
    left, right = (
        sm.derive(workload(2, (1, "p", d), (2, "1 - p", "Exp(1)"))) for d in (named, general)
    )
    assert same(left.delta_departure, right.delta_departure)


def test_rounding_in_a_computed_diagonal_is_forgiven():
    rest = [[0, -1, 0], [0, 0, -1]]
    computed = sm.PhaseType([1, 0, 0], [[-(0.1 + 0.7), 0.1, 0.7], *rest])
    assert computed == sm.PhaseType([1, 0, 0], [[-0.8, 0.1, 0.7], *rest])
    with pytest.raises(sm.SymmsjError, match="rate of ending from phase 1"):
        sm.PhaseType([1, 0, 0], [[-0.7999, 0.1, 0.7], *rest])


def test_an_enormous_common_denominator_is_refused():
    with pytest.raises(sm.LimitError, match="terms"):
        sm.Exp("+".join(f"1/(a_{i} + b_{i})" for i in range(40)))


@pytest.mark.parametrize("name", ["k2", "pools", "environment", "preemption", "dag", "breakdowns"])
def test_models_pickle(name):
    model = example(name)
    assert pickle.loads(pickle.dumps(model)) == model
    assert hash(model) == hash(example(name))


@pytest.mark.parametrize("infinite", ["inf", " Infinity", "oo", "∞", float("inf"), sympy.oo])
def test_an_infinite_rate_is_the_limit_where_there_is_one(infinite):
    assert K2.replace(setup_rate=infinite, shutdown_rate=1) == K2
    assert K2.replace(preemption_rate=infinite) == K2
    instant = K2.replace(setup_rate=1, shutdown_rate=infinite)
    assert (instant.shutdown_rate, instant.symbols) == (sympy.oo, K2.symbols)
    assert K2.replace(setup_rate=1, shutdown_rate="b").subs(b=infinite) == instant
    with pytest.raises(sm.InvalidInputError, match="mu_1 is infinite"):
        K2.subs(mu_1=infinite)
    with pytest.raises(sm.InvalidInputError, match="not a finite number"):
        sm.Exp(infinite)


@pytest.mark.parametrize("text", ["nan", "NaN", "-inf", "2*oo"])
def test_what_is_no_number_is_no_symbol_either(text):
    with pytest.raises(sm.InvalidInputError, match="not a finite number"):
        K2.replace(setup_rate=1, shutdown_rate=text)
