import math
import random

import pytest

import symmsj as sm
from symmsj.numeric import linear
from tests.support import K2, RUNNING, symbolic, workload


@pytest.fixture(params=["sparse LU", "GMRES"])
def method(request, monkeypatch):
    if request.param == "GMRES":
        monkeypatch.setattr(linear, "_CHEAP", -1)
    return request.param


def test_running_example(method):
    solved = sm.solve_numeric(RUNNING)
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
    solved, exact = sm.solve_numeric(model), sm.derive(model)
    assert solved.threshold == pytest.approx(float(exact.evaluate("threshold")), rel=1e-10, abs=0)
    assert solved.delta_departure == pytest.approx(
        float(exact.evaluate("delta_departure")), rel=1e-9, abs=1e-9
    )


def test_thousands_of_states_by_both_methods(monkeypatch):
    needs = [1, 2, 4, 8, 16, 32]
    model = workload(32, *((need, "1/6", sm.Exp(need)) for need in needs))
    direct = sm.solve_numeric(model)
    monkeypatch.setattr(linear, "_CHEAP", -1)
    iterative = sm.solve_numeric(model)
    assert (direct.method, iterative.method) == ("sparse LU", "GMRES")
    assert dict(iterative.delta) == pytest.approx(dict(direct.delta), abs=1e-10)
    assert sum(direct.departure.values()) == pytest.approx(1)


def test_an_unconverged_answer_is_never_returned(monkeypatch):
    for name, value in {"_CHEAP": -1, "_RESTART": 1, "_MOST_RESTARTS": 4}.items():
        monkeypatch.setattr(linear, name, value)
    model = symbolic(30, [3, 10]).subs(p_3=0.5, mu_3=1, mu_10=1)
    assert sm.solve_numeric(model).method == "sparse LU"
    monkeypatch.setattr(linear, "_BEARABLE", -1)
    with pytest.raises(sm.ComputationError, match="did not converge"):
        sm.solve_numeric(model)


def test_symbols_are_refused_by_name():
    with pytest.raises(sm.InvalidInputError, match="no value for mu_2"):
        sm.solve_numeric(K2.subs(p_1=0.5, mu_1=1))
