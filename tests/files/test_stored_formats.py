"""Files of every released format must open, whole, for ever. Never edit those in format_*/."""

import pickle
from pathlib import Path

import pytest

import symmsj as sm
from tests.support import K2, RUNNING_VALUES, example

FORMAT_1 = Path(__file__).parent / "format_1"
FORMAT_2 = Path(__file__).parent / "format_2"
FORMAT_3 = Path(__file__).parent / "format_3"


def test_a_workload_with_every_key():
    assert sm.load(FORMAT_1 / "every_key.toml") == sm.Workload(
        [sm.Pool("fast", {"cpu": 2}, "s"), sm.Pool("slow", {"cpu": 1})],
        [
            sm.JobClass(
                [{"cpu": 2}, {"cpu": 1}], "p", sm.Coxian(["a", "b"], [0.5]), "wide", pools=["fast"]
            ),
            sm.JobClass(1, "1 - p", sm.Exp("mu")),
        ],
        "FirstFit(2)",
        environment=sm.Environment(
            [sm.Mode("day", {"slow": 1}), sm.Mode("night", speed=2)],
            [("day", "night", 1), ("night", "day", 3)],
        ),
        setup_rate="alpha",
        shutdown_rate="1/2",
        preemption_rate="2/3",
    )


def test_results():
    assert sm.load(FORMAT_1 / "k2.json") == K2
    assert sm.load(FORMAT_1 / "breakdowns.json") == sm.ServiceProcess(
        [("up", "up", "mu", 1), ("up", "down", "alpha", 0), ("down", "up", "beta", 0)]
    )


@pytest.mark.parametrize("name", ["bursty.toml", "bursty.json"])
def test_bursts_class_rates_and_an_infinite_rate(name):
    workload = sm.load(FORMAT_2 / name)
    assert workload == sm.Workload.from_rates(
        1,
        [(1, "lambda_1", "Exp(mu)")],
        arrivals=sm.Arrivals({"on": 3, "off": 0}, [("on", "off", "a"), ("off", "on", "b")]),
        setup_rate="s",
        shutdown_rate="inf",
    )
    assert str(workload.arrival_rate) == "lambda_1"


@pytest.mark.parametrize("name", ["in_k.toml", "in_k.json"])
def test_symbolic_sizes(name):
    classes = [sm.JobClass(1, "p", "Exp(a)"), sm.JobClass("n", "1 - p", "Exp(b)")]
    assert sm.load(FORMAT_2 / name) == sm.Workload("k", classes)


@pytest.mark.parametrize("name", ["moments.toml", "moments.json"])
def test_durations_by_their_moments(name):
    classes = [
        sm.JobClass(1, "7/10", sm.Exp("1/2")),
        sm.JobClass(1, "3/10", sm.TwoMoments("m", "c")),
    ]
    assert sm.load(FORMAT_3 / name) == sm.Workload(1, classes)


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((FORMAT_1 / "objects.pickle").read_bytes())


def test_pickled_models(pickled):
    assert pickled["workload"] == pickled["workload"].replace() == K2
    assert pickled["every_key"] == sm.load(FORMAT_1 / "every_key.toml")
    assert pickled["process"] == sm.saturated_system(K2)
    assert pickled["own_process"] == example("breakdowns")
    for name in ("workload", "process"):
        assert sm.derive(pickled[name]).text() == sm.derive(K2).text()


def test_pickled_formulas(pickled):
    in_k = {"k": 2, "p_1": "2/3", "mu_1": 1, "mu_k": 0.5}
    assert pickled["derivation"].text() == sm.derive(K2).text()
    assert pickled["steps"].definitions == sm.derive(K2, "steps").definitions
    assert str(pickled["by_state"]["[1,2]"]) == "p_1*p_2"
    assert pickled["function"](arrival_rate=0.8, **RUNNING_VALUES) == pytest.approx(14.3)
    assert pickled["sensitivity"].evaluate(RUNNING_VALUES) * 20 == 27
    assert pickled["slope_function"](**RUNNING_VALUES) == pytest.approx(1.35)
    assert pickled["family"].evaluate("threshold", in_k) * 10 == 9
    assert pickled["family"].latex() == sm.one_and_k().latex()
    assert pickled["family_function"](**in_k) == pytest.approx(0.9)


def test_pickled_numbers(pickled):
    assert pickled["floats"].predicted_response_time(0.8) == pytest.approx(14.3)
    for performance in (pickled["performance"], pickled["queue"].at(load=0.9)):
        assert performance.response_time == pytest.approx(15.4416092)
    assert pickled["bounded_term"].values == pytest.approx([2.81542313 - 1.43 / 0.45])
    assert pickled["simulation"].mean == pytest.approx(2.815, rel=0.05)
    assert pickled["saturated"].threshold.mean == pytest.approx(0.9, rel=0.02)
    assert "2.815423" in pickled["sweep"].csv()
    assert "Used 3 of 3 rows" in pickled["fit"].toml()
    assert pickled["check"].passed
    assert pickled["report"].passed
    assert all(map(repr, pickled.values()))
