import math
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

import symmsj as sm
from tests.simulation.estimates import assert_near
from tests.support import EXAMPLES, K2, REFERENCE, RUNNING, example, reference, workload

_VALUES = {"p_1": 0.6, "p_A": 0.6, "p_a": 0.6, "mu_2": 0.5, "mu_B": 2, "b": 2, "s": 2, "theta": 1.5}


def with_numbers(model):
    names = [name for name in model.parameters.symbols if name not in model.parameters.dependents]
    return model.subs({name: _VALUES.get(name, 1) for name in names})


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    _, _, threshold, delta, times = REFERENCE[name]
    threshold, delta = float(Fraction(threshold)), float(Fraction(delta))
    assert_near(sm.simulate(reference(name), threshold / 2, jobs=10**6, seed=1), times[0], 0.05)
    saturated = sm.simulate_saturated(reference(name), jobs=2 * 10**6, seed=1)
    assert_near(saturated.threshold, threshold, 0.01)
    assert_near(saturated.delta_departure, delta, 0.3)


_NAMES = sorted({path.stem for path in EXAMPLES.glob("*.toml")} - {"breakdowns"})
_MODELS = {name: example(name) for name in _NAMES if not example(name).is_plain_fcfs} | {
    "setup and overhead": example("preemption").replace(setup_rate=2, shutdown_rate=1),
    "pools with backfilling and overhead": example("pools").replace(
        policy="FirstFit(3)", preemption_rate=2
    ),
    "growing need with setup": example("dag").replace(setup_rate=2, shutdown_rate=1),
    "packing in an environment": K2.replace(
        policy="MaxPacking(3)", environment=example("environment").environment
    ),
}


@pytest.mark.parametrize("name", _MODELS)
def test_every_model_agrees_with_its_exact_solution(name):
    model = with_numbers(_MODELS[name])
    exact = sm.OpenQueue(model).at(load=0.5)
    assert_near(
        sm.simulate(model, exact.arrival_rate, jobs=60_000, seed=2), exact.response_time, 0.1
    )
    assert_near(
        sm.simulate_saturated(model, jobs=20_000, seed=2).threshold, exact.arrival_rate * 2, 0.06
    )


def test_instant_shutdown_adds_one_setup_time():
    model = workload(1, (1, 1, "Exp(1)"), setup_rate="1/2", shutdown_rate="inf")
    assert_near(sm.simulate(model, 0.5, jobs=40_000, seed=1), 1 / (1 - 0.5) + 2, 0.1)
    # A waiting job takes over the server, which has no time to go off.
    assert_near(sm.simulate_saturated(model, jobs=10_000, seed=1).threshold, 1, 0.06)


def test_instant_shutdown_is_the_limit_of_a_large_rate():
    model = RUNNING.replace(policy="FirstFit(2)", setup_rate=1, shutdown_rate=10**5)
    exact = sm.exact_response_time(model, 0.3)
    assert_near(sm.simulate(model.replace(shutdown_rate="inf"), 0.3, 30_000, seed=1), exact, 0.1)


def test_a_seed_fixes_the_numbers_on_any_executor():
    def run(seed, executor=None):
        return sm.simulate(RUNNING, 0.5, jobs=10**5, seed=seed, replications=3, executor=executor)

    with ThreadPoolExecutor(2) as pool:
        assert run(5, pool) == run(5) != run(6)
    unseeded = run(None)
    assert run(unseeded.seed) == unseeded


def test_an_unstable_queue_is_flagged():
    with pytest.warns(sm.SymmsjWarning, match="unstable"):
        run = sm.simulate(RUNNING, 0.92, jobs=10**6, seed=1)
    assert run.interval[1] == math.inf


def test_a_short_run_is_flagged():
    with pytest.warns(sm.SymmsjWarning, match="too short"):
        sm.simulate(RUNNING, 0.85, jobs=20_000, seed=1)
    with pytest.warns(sm.SymmsjWarning, match="too short"):
        sm.simulate_saturated(
            workload(2, (2, 1, "HyperExp([0.99, 0.01], [100, 0.01])")), 1000, seed=1
        )


def test_without_numba_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(sm.SymmsjError, match="pip install numba"):
        sm.simulate(RUNNING, 0.5, jobs=1000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((K2, 0.5), "no value for"),
        ((RUNNING, 0), "positive"),
        ((RUNNING, 0.5, 10), "jobs"),
        ((example("breakdowns"), 1), "no value for"),
        (("model.toml", 1), "not a Workload or a ServiceProcess"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sm.InvalidInputError, match=message):
        sm.simulate(*arguments)
