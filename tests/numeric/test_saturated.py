import math
import random
from fractions import Fraction

import pytest

import symmsj as sm
from symmsj.numeric import linear_systems as linear
from symmsj.numeric.saturated import solve_numeric
from tests.support import K2, RUNNING, symbolic, workload


@pytest.fixture(params=["sparse LU", "GMRES"])
def method(request, monkeypatch):
    if request.param == "GMRES":
        monkeypatch.setattr(linear, "_CHEAP", -1)
    return request.param


def test_running_example(method):
    solved = solve_numeric(RUNNING)
    assert solved.method == method
    assert list(solved.departure.values()) == pytest.approx([4 / 9, 2 / 9, 1 / 3])
    assert list(solved.delta.values()) == pytest.approx([1.38, -0.27, -0.37])
    assert solved.predicted_response_time([0.8, 0.9, 1]).tolist() == [
        pytest.approx(14.3),
        math.inf,
        math.inf,
    ]


@pytest.mark.parametrize("seed", range(20))
def test_rates_twelve_orders_apart(seed, method):
    generator = random.Random(seed)

    def rate():
        return generator.choice([1e-6, 1e6, round(10 ** generator.uniform(-3, 3), 6)])

    durations = [sm.Exp(rate()), sm.HyperExp([1e-6, 1 - 1e-6], [rate(), rate()])]
    model = workload(4, *((generator.randint(1, 4), 0.5, duration) for duration in durations))
    if seed % 2:
        modes = [sm.Mode("up"), sm.Mode("slow", speed=0.5)]
        model = model.replace(
            environment=sm.Environment(modes, [("up", "slow", rate()), ("slow", "up", rate())])
        )
    solved, exact = solve_numeric(model), sm.derive(model)
    assert solved.threshold == pytest.approx(float(exact.evaluate("threshold")), rel=1e-10, abs=0)
    assert solved.delta_departure == pytest.approx(
        float(exact.evaluate("delta_departure")), rel=1e-9, abs=1e-9
    )


def stiff_workload(seed):
    """Rates a million apart, and classes or phases as rare as one in a million."""
    generator = random.Random(seed)
    servers = generator.randint(5, 7)
    rates = [generator.randint(1, 9) * Fraction(10) ** power for power in (-3, 3, 3)]
    generator.shuffle(rates)
    shares = [
        Fraction(generator.randint(1, 9), 10 ** generator.choice([0, 0, 3, 6])) for _ in rates
    ]
    durations = [sm.Exp(rate) for rate in rates]
    if seed % 3 == 0:
        durations[2] = sm.HyperExp(["1e-6", "1 - 1e-6"], [rates[2] / 10**6, rates[2]])
    needs = [1, generator.randint(1, 2), generator.randint(2, servers)]
    return workload(servers, *zip(needs, [s / sum(shares) for s in shares], durations, strict=True))


@pytest.mark.parametrize("seed", range(30))
def test_aggregation_alone_solves_stiff_chains(seed, monkeypatch):
    for name in ("_CHEAP", "_BEARABLE"):
        monkeypatch.setattr(linear, name, -1)
    monkeypatch.setattr(linear.JumpChain, "_by_sweeps", lambda _, left, transposed: (left, 1.0))
    process = sm.saturated_system(stiff_workload(seed))
    solved, exact = solve_numeric(process), sm.derive(process)
    assert solved.method == "GMRES"
    assert solved.threshold == pytest.approx(float(exact.evaluate("threshold")), rel=1e-10, abs=0)
    assert solved.delta_departure == pytest.approx(
        float(exact.evaluate("delta_departure")), rel=1e-9, abs=1e-9
    )


def test_a_stiff_chain_too_large_for_sweeps(monkeypatch):
    classes = [(1, 0.699999, "Exp(1000)"), (1, 1e-6, "Exp(1/1000)"), (1, 0.1, "Exp(1)")]
    process = sm.saturated_system(workload(24, *classes, (12, 0.2, "Exp(1)")))
    direct = solve_numeric(process)
    for name in ("_CHEAP", "_BEARABLE"):
        monkeypatch.setattr(linear, name, -1)
    iterative = solve_numeric(process)
    assert (direct.method, iterative.method) == ("sparse LU", "GMRES")
    assert dict(iterative.stationary) == pytest.approx(dict(direct.stationary), abs=1e-11)
    assert dict(iterative.delta) == pytest.approx(dict(direct.delta), rel=1e-8, abs=1e-8)
    monkeypatch.setattr(linear.JumpChain, "_by_aggregation", lambda _, left, *rest: (left, 1.0))
    with pytest.raises(sm.ComputationError, match="gave up"):
        solve_numeric(process)


def test_thousands_of_states_by_both_methods(monkeypatch):
    needs = [1, 2, 4, 8, 16, 32]
    model = workload(32, *((need, "1/6", sm.Exp(need)) for need in needs))
    direct = solve_numeric(model)
    monkeypatch.setattr(linear, "_CHEAP", -1)
    iterative = solve_numeric(model)
    assert (direct.method, iterative.method) == ("sparse LU", "GMRES")
    assert dict(iterative.delta) == pytest.approx(dict(direct.delta), abs=1e-10)
    assert sum(direct.departure.values()) == pytest.approx(1)


def test_an_unconverged_answer_is_never_returned(monkeypatch):
    for name, value in {"_CHEAP": -1, "_RESTART": 1, "_MOST_RESTARTS": 4}.items():
        monkeypatch.setattr(linear, name, value)
    model = symbolic(30, [3, 10]).subs(p_3=0.5, mu_3=1, mu_10=1)
    assert solve_numeric(model).method == "sparse LU"
    monkeypatch.setattr(linear, "_BEARABLE", -1)
    with pytest.raises(sm.ComputationError, match="gave up"):
        solve_numeric(model)


def test_symbols_are_refused_by_name():
    with pytest.raises(sm.InvalidInputError, match="no value for mu_2"):
        solve_numeric(K2.subs(p_1=0.5, mu_1=1))
