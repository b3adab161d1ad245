import pytest
import sympy

import symmsj as sm
from tests.support import example, same

alpha, beta, mu = sympy.symbols("alpha beta mu")


def test_breakdowns_match_the_m_g_1_queue_of_completion_times():
    # A service with its repairs is a renewal time with these two moments.
    mean = (1 + alpha / beta) / mu
    second = 2 * mean**2 + 2 * alpha / (mu * beta**2)
    derivation = sm.derive(example("breakdowns"))
    assert same(derivation.threshold, 1 / mean)
    assert same(1 + derivation.delta_departure, second / (2 * mean**2))


def test_transient_states_have_probability_zero():
    process = sm.ServiceProcess([(0, 1, "alpha", 0), (1, 1, "mu", 1)])
    derivation = sm.derive(process)
    assert dict(derivation.stationary) == {"0": 0, "1": 1}
    assert derivation.delta[0] == -mu / alpha
    numeric = sm.solve_numeric(process.subs(alpha=2, mu=3))
    assert (numeric.stationary[0], numeric.delta[0]) == (0, pytest.approx(-1.5))


@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        ([("a", "a", 1, 1), ("b", "b", 1, 1)], r"\{a\} and \{b\} form two closed classes"),
        ([("a", "b", 1, 1)], "stall for ever"),
        ([("a", "a", 0, 1)], "transition 1: rate is 0"),
        ([("a", "a", 1, 2)], "0 or 1"),
        ([("a", "a", 1)], "from, to, rate, completions"),
        ([], "no transition"),
    ],
)
def test_bad_processes(transitions, message):
    with pytest.raises(sm.InvalidInputError, match=message):
        sm.ServiceProcess(transitions)


def test_a_rate_of_zero_switches_a_transition_off():
    process = example("breakdowns")
    assert sm.derive(process.subs(alpha=0)).threshold == mu
    assert sm.derive(process).evaluate("delta_departure", alpha=0, beta=1, mu=2) == 0
    with pytest.raises(sm.InvalidInputError, match="two closed classes"):
        sm.derive(process).evaluate("threshold", alpha=0, beta=0, mu=2)


def test_a_misspelt_state_is_a_key_error():
    stationary = sm.derive(example("breakdowns")).stationary
    with pytest.raises(KeyError, match="did you mean 'down'"):
        stationary["dwon"]
    assert "dwon" not in stationary


@pytest.mark.parametrize("name", ["k2", "erlang", "breakdowns", "setup"])
def test_results_solve_the_published_equations(name):
    derivation = sm.derive(example(name))
    solution = {sympy.Symbol("lambda^*"): derivation.threshold}
    for state in derivation.states:
        solution[sympy.Symbol(f"Y({state})")] = derivation.stationary[state]
        solution[sympy.Symbol(f"Delta({state})")] = derivation.delta[state]
    point = dict.fromkeys(derivation.symbols, sympy.Rational(3, 7)) | {
        sympy.Symbol(name): sympy.Rational(top, 7)
        for name, top in (("p_2", 4), ("mu_2", 9), ("alpha", 2))
    }
    equations = derivation.balance_equations + derivation.delta_recurrence
    assert len(equations) == 2 * len(derivation.states) + 2
    assert {(e.lhs - e.rhs).xreplace(solution).xreplace(point) for e in equations} == {0}
    flows = sympy.Matrix([list(derivation.stationary.values())]) * derivation.generator
    assert flows.xreplace(point).is_zero_matrix
