import random

import pytest

import symmsj as sm
from tests.simulation.estimates import assert_near
from tests.support import BURSTY, RUNNING, example, reference, workload

BREAKDOWNS = example("breakdowns").subs(mu=2, alpha=1, beta=1)


def random_process(seed):
    generator = random.Random(seed)
    size = generator.randint(1, 5)
    pairs = [(state, (state + 1) % size) for state in range(size)]
    pairs += [generator.choices(range(size), k=2) for _ in range(size)]
    return sm.ServiceProcess(
        [("start", "s0", 1, 0), ("s0", "s0", 1, 1)]
        + [(f"s{a}", f"s{b}", generator.randint(1, 9), generator.randint(0, 1)) for a, b in pairs]
    )


@pytest.mark.parametrize(
    "process",
    [
        BREAKDOWNS,
        sm.saturated_system(reference("hyperexponential")),
        *map(random_process, range(4)),
    ],
)
def test_a_process_agrees_with_its_exact_solution(process):
    solved, saturated = sm.solve_numeric(process), sm.simulate_saturated(process, 2 * 10**6, seed=1)
    assert_near(saturated.threshold, solved.threshold, 0.02)
    assert_near(saturated.delta_departure, solved.delta_departure, 0.3)
    for rate in (0.2 * solved.threshold, 0.7 * solved.threshold):
        run = sm.simulate(process, rate, 300_000, seed=1)
        assert_near(run, sm.exact_response_time(process, rate), 0.1)
        assert not run.warnings


def test_the_classes_of_a_process_are_those_of_the_exact_solver():
    classes = [(1, "1/2", "Exp(1)"), (1, 0, "Exp(3)"), (2, "1/2", "Exp(2)")]
    for process in (BREAKDOWNS, sm.saturated_system(workload(2, *classes))):
        exact = sm.OpenQueue(process).at(0.4).response_time_by_class
        means = [estimate.mean for estimate in sm.simulate(process, 0.4, 300_000, 1).by_class]
        assert means == pytest.approx(exact, rel=0.03, nan_ok=True)


def test_the_process_runs_on_while_the_queue_is_empty():
    # A lone job takes 1, and half the time it first waits 1 for a repair.
    assert_near(sm.simulate(BREAKDOWNS, 0.002, 10_000, seed=1), 1.5, 0.1)


def test_a_saturated_system_keeps_its_workloads_arrivals():
    process = sm.saturated_system(BURSTY)
    exact = sm.exact_response_time(process, 0.45)
    assert exact > 2 * sm.exact_response_time(sm.saturated_system(RUNNING), 0.45)
    assert_near(sm.simulate(process, 0.45, 10**6, seed=1), exact, 0.05)


def test_an_unstable_queue_is_flagged():
    with pytest.warns(sm.SymmsjWarning, match="unstable"):
        sm.simulate(sm.saturated_system(RUNNING), 0.95, 10**5, seed=1)


def test_a_slow_transition_is_flagged():
    process = example("breakdowns").subs(mu=2, alpha=1e-7, beta=1e-3)
    with pytest.warns(sm.SymmsjWarning, match="too short"):
        sm.simulate(process, 1, 10**5, seed=1)


def test_too_many_transitions_for_each_job_are_refused():
    with pytest.raises(sm.LimitError, match="raise the arrival rate"):
        sm.simulate(BREAKDOWNS, 1e-6)
    with pytest.raises(sm.LimitError, match="solve_numeric"):
        sm.simulate_saturated(example("breakdowns").subs(mu=1e-9, alpha=1, beta=1))
