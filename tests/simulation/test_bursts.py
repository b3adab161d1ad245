import random

import numpy as np
import pytest

import symmsj as sm
from symmsj.simulation.arrival_gaps import Gaps, Modes
from tests.simulation.estimates import assert_near, in_python
from tests.support import BURSTY, ON_AND_OFF, RUNNING, random_case


def on_and_off(alpha, beta):
    return RUNNING.replace(arrivals=ON_AND_OFF).subs(alpha=alpha, beta=beta)


@pytest.mark.parametrize(("load", "exact"), [(0.5, 7.36543), (0.8, 31.5696)])
def test_the_running_example(load, exact):
    assert_near(sm.simulate(BURSTY, 0.9 * load, jobs=2 * 10**6, seed=1), exact, 0.1)


def random_bursty(seed):
    generator, (model, point) = random.Random(seed), random_case(seed, most_servers=3)
    modes = "abc"[: generator.randint(2, 3)]
    weights = {mode: generator.randint(mode == "a", 5) for mode in modes}
    pairs = [*zip(modes, modes[1:] + "a", strict=True), generator.choices(modes, k=2)]
    switches = [(*pair, f"{generator.randint(1, 9)}/10") for pair in pairs]
    return model.subs(point).replace(arrivals=sm.Arrivals(weights, switches))


def assert_agrees(model, jobs, precision, as_simulated=lambda model: model):
    exact = sm.OpenQueue(model).at(load=0.6)
    run = sm.simulate(as_simulated(model), exact.arrival_rate, jobs, seed=1)
    assert_near(run, exact.response_time, precision)
    for estimate, time in zip(run.by_class, exact.response_time_by_class, strict=True):
        assert_near(estimate, time, precision)


@pytest.mark.parametrize("seed", range(12))
def test_random_workloads_agree_with_the_exact_solver(seed):
    policy = ["FCFS", "FirstFit(2)", "MaxPacking(2)", "ServerFilling"][seed % 4]
    assert_agrees(random_bursty(seed).replace(policy=policy), 10**6, 0.06)


@pytest.mark.parametrize(
    "options", [{}, {"setup_rate": 2, "shutdown_rate": "inf"}, {"policy": "FirstFit(2)"}]
)
def test_random_workloads_agree_with_the_exact_solver_in_python(options):
    model = random_bursty(len(options) + 20).replace(**options)
    assert_agrees(model, 30_000, 0.3, in_python)


@pytest.mark.parametrize("rate", [1e-15, 1e-6, 0.05, 1, 30])
def test_on_and_off_gaps_have_the_moments_of_an_interrupted_poisson_process(rate):
    alpha, beta = 1 / 5, 1 / 10
    gaps = Gaps(BURSTY.arrivals, rate, np.random.default_rng(1)).draw(10**6 if rate > 1 else 10**5)
    assert gaps.mean() * rate == pytest.approx(1, rel=0.05)
    variation = 1 + 2 * 3 * rate * alpha / (alpha + beta) ** 2
    assert gaps.var() / gaps.mean() ** 2 == pytest.approx(variation, rel=0.08)


def test_a_lull_of_any_length_is_drawn_at_once():
    arrivals = on_and_off(1, 1e-15).arrivals
    gaps = Gaps(arrivals, 1e-14, np.random.default_rng(1)).draw(10**5)
    # Ten jobs come in each burst.
    assert (gaps > 1e3).mean() == pytest.approx(1 / 11, rel=0.05)


def test_the_steady_state_survives_stiff_rates_and_a_passing_mode():
    switches = [("start", "a", 1), ("a", "b", 1e9), ("b", "a", 1e9), ("b", "b", 5)]
    switches += [("b", "c", 1e-9), ("c", "a", 1e-9), ("c", "a", 1e-9)]
    modes = Modes(sm.Arrivals({"start": 9, "a": 1, "b": 1, "c": 6}, switches))
    assert modes.shares == pytest.approx([0, 0.4, 0.4, 0.2], rel=1e-9)
    assert modes.weights == pytest.approx([4.5, 0.5, 0.5, 3], rel=1e-9)


def test_one_mode_is_poisson():
    run = sm.simulate(RUNNING.replace(arrivals=sm.Arrivals({"only": 7}, [])), 0.45, 10**6, seed=1)
    assert_near(run, 2.81542313, 0.05)
    assert not run.warnings


def test_the_saturated_system_has_no_arrivals():
    runs = [
        sm.simulate_saturated(model, 10**5, seed=1)
        for model in (RUNNING, on_and_off(1e-9, 1e-9), RUNNING.replace(arrivals=ON_AND_OFF))
    ]
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize(
    "switches",
    [
        [("a", "b", 1), ("b", "a", 1), ("b", "c", 1e-8), ("c", "d", 1), ("d", "a", 1e-4)],
        [(*pair, 1) for pair in ("ab", "ba", "cd", "dc")] + [(*p, 1e-8) for p in ("bc", "cb")],
    ],
    ids=["a rare mode", "quick modes in slow groups"],
)
def test_modes_that_a_run_may_miss_are_flagged(switches):
    model = RUNNING.replace(arrivals=sm.Arrivals({"a": 1, "b": 1, "c": 2, "d": 2}, switches))
    with pytest.warns(sm.SymmsjWarning, match="too short"):
        sm.simulate(model, 0.2, jobs=10**5, seed=1)
