import pytest
import sympy

import symmsj as sm
from symmsj.chains.fcfs import count_states
from tests.support import K2, RUNNING, random_case, reference, same, symbolic, workload

mu_1, mu_2, p_1, p_2 = K2.symbols


def test_transitions_of_appendix_c2():
    process = sm.saturated_system(K2)
    assert [str(state) for state in process.states] == ["[1,1]", "[1,2]", "[2]"]
    assert set(process.transitions) == {
        ("[1,1]", "[1,1]", 2 * mu_1 * p_1, 1),
        ("[1,1]", "[1,2]", 2 * mu_1 * p_2, 1),
        ("[1,2]", "[2]", mu_1, 1),
        ("[2]", "[1,1]", mu_2 * p_1**2, 1),
        ("[2]", "[1,2]", mu_2 * p_1 * p_2, 1),
        ("[2]", "[2]", mu_2 * p_2, 1),
    }


def test_thirteen_states_of_appendix_b():
    process = sm.saturated_system(symbolic(30, [3, 10]))
    assert len(process.states) == 13
    assert process.index("[3, 3, 3, 3, 3, 3, 10, 3]") == process.states.index("[3^6,10,3]")


def test_a_blocked_job_shows_only_its_need():
    states = sm.saturated_system(reference("two classes with one need")).states
    assert states == ("[1,1,1]", "[1,1,2]", "[1,2a]", "[1,2b]", "[2a,2]", "[2b,2]")


def test_a_class_of_probability_zero_has_no_state():
    assert sm.saturated_system(K2.subs(p_1=0)).states == ("[2]",)


def test_full_system_of_section_3_5():
    process = sm.saturated_system(RUNNING, full=True)
    assert process.states == ("[1,1]", "[1,2]", "[2,1]", "[2,2]")
    assert process.rates["[1,1]", "[1,2]"] == sympy.Rational(2, 3)


@pytest.mark.parametrize("seed", range(12))
def test_full_and_simplified_systems_agree(seed):
    model, point = random_case(seed, most_servers=3)
    full, simplified = sm.derive(sm.saturated_system(model, full=True)), sm.derive(model)
    for quantity in ("threshold", "delta_departure"):
        assert full.evaluate(quantity, point) == simplified.evaluate(quantity, point)


def test_full_and_simplified_systems_agree_in_symbols():
    full = sm.derive(sm.saturated_system(K2, full=True))
    assert same(full.delta_departure, sm.derive(K2).delta_departure, p_2=1 - p_1)


@pytest.mark.parametrize("seed", range(25))
def test_states_are_counted_right_before_building(seed):
    model, _ = random_case(seed, most_servers=9)
    assert count_states(model, enough=10**9) == len(sm.saturated_system(model).states)


def test_many_servers_of_one_class_need_one_state():
    assert sm.derive(workload(10**6, (1, 1, "Exp(mu)"))).threshold == 10**6 * sympy.Symbol("mu")


@pytest.mark.parametrize("solve", [sm.derive, sm.solve_numeric, sm.OpenQueue, sm.saturated_system])
def test_a_huge_chain_is_refused_unbuilt(solve):
    with pytest.raises(sm.LimitError, match=r"states, past the limit.*(floats|simulat)"):
        solve(workload(2048, *((need, "1/20", sm.Exp(need)) for need in range(1, 21))))


def test_a_large_full_system_is_refused():
    with pytest.raises(sm.LimitError, match="simplified"):
        sm.saturated_system(symbolic(30, [3, 10]), full=True)
