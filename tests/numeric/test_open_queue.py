import math

import numpy as np
import pytest

import symmsj as sm
from tests.support import REFERENCE, RUNNING, example, reference, workload


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    queue = sm.OpenQueue(reference(name))
    assert [queue.at(load=load).response_time for load in (0.5, 0.9)] == pytest.approx(
        REFERENCE[name][4], rel=1e-7
    )


@pytest.mark.parametrize("load", [0.01, 0.6, 0.9999])
@pytest.mark.parametrize("servers", [1, 3, 150])
def test_erlang_c(servers, load):
    offered, blocking = servers * load, 1.0
    for count in range(1, servers + 1):
        blocking = offered * blocking / (count + offered * blocking)
    waiting = blocking / (1 - load * (1 - blocking)) / (2 * servers * (1 - load))
    found = sm.OpenQueue(workload(3 * servers + 2, (3, 1, "Exp(2)"))).at(2 * offered)
    assert found.response_time == pytest.approx(waiting + 0.5, rel=1e-9)
    assert found.waiting_time == pytest.approx(waiting, rel=1e-9, abs=1e-12)
    assert found.number_in_system == pytest.approx(2 * offered * (waiting + 0.5), rel=1e-9)
    assert found.utilization == pytest.approx(3 * offered / (3 * servers + 2), rel=1e-9)


@pytest.mark.parametrize("load", [0.2, 0.9999])
@pytest.mark.parametrize(
    ("duration", "mean", "second"),
    [
        ("Erlang(4, 2)", 2, 5),
        ("HyperExp([0.999999, 0.000001], [1e6, 1e-6])", 1 + 0.999999e-6, 2e6),
        ("ForkJoin(2, 1)", 1.5, 3.5),
    ],
)
def test_pollaczek_khinchine(duration, mean, second, load):
    # The first task of a fork-join job frees one server, which is too few for the next job.
    model = workload(2, (1 if "Fork" in duration else 2, 1, duration))
    expected = mean + load * second / (2 * mean * (1 - load))
    assert sm.exact_response_time(model, load / mean) == pytest.approx(expected, rel=1e-9)


_HUNDRED = workload(100, (1, 0.8, "Exp(1)"), (50, 0.2, "Exp(1)"))
_FOUR = workload(4, (1, 0.5, "Exp(1/2)"), (4, 0.5, "Exp(2/3)"))


@pytest.mark.parametrize(
    ("model", "rate", "published"),
    [
        # Simulated by primetime49/MJQM-Simulator-TPDS and isaacg1/msj-simulator.
        (_HUNDRED, 2.92636, 1.41354),
        (_HUNDRED, 4.97475, 6.37686),
        (_FOUR, 0.3, 2.94042),
        (_FOUR, 0.5, 5.91890),
        (_FOUR.replace(policy="ServerFilling"), 0.3, 2.53649),
        (_FOUR.replace(policy="ServerFilling"), 0.6, 4.27440),
    ],
    ids=range(6),
)
def test_published_simulations(model, rate, published):
    assert sm.exact_response_time(model, arrival_rate=rate) == pytest.approx(published, rel=0.01)


def test_the_general_builder_gives_the_same_open_queue():
    model = reference("hyperexponential")
    general = model.replace(servers=[sm.Pool("only", 3)])
    assert vars(sm.OpenQueue(general).at(1.5)) == pytest.approx(vars(sm.OpenQueue(model).at(1.5)))


@pytest.mark.parametrize(("shutdown", "error"), [(1e9, 1e-7), ("inf", 1e-12)])
def test_one_server_with_setup(shutdown, error):
    # With instant shut-down, the wait is that of M/M/1 plus one set-up time.
    model = workload(1, (1, 1, "Exp(1)"), setup_rate=0.25, shutdown_rate=shutdown)
    assert sm.exact_response_time(model, 0.5) == pytest.approx(2 + 4, rel=error)


def test_breakdowns():
    # The textbook M/M/1 queue whose server also fails when idle.
    mu, alpha, beta, rate = 3, 0.5, 2, 1.5
    up = beta / (alpha + beta)
    expected = (1 + mu * (1 - up) / (alpha + beta)) / (mu * up - rate)
    process = example("breakdowns").subs(mu=mu, alpha=alpha, beta=beta)
    assert sm.exact_response_time(process, rate) == pytest.approx(expected)


def test_at_least_k_matches_a_truncated_chain():
    process, rate, levels = sm.saturated_system(RUNNING, full=True), 0.45, 120
    generator = np.zeros((levels, 4, levels, 4))
    for jobs in range(levels):
        generator[jobs, range(4), min(jobs + 1, levels - 1), range(4)] += rate
        for source, target, speed, done in process.transitions:
            generator[jobs, process.index(source), max(jobs - done, 0), process.index(target)] += (
                float(speed)
            )
    matrix = generator.reshape(4 * levels, -1)
    matrix -= np.diag(matrix.sum(axis=1))
    matrix[:, 0] = 1
    shares = np.linalg.solve(matrix.T, np.eye(4 * levels)[0]).reshape(levels, 4).sum(axis=1)
    expected = shares @ np.arange(levels) / rate
    assert sm.exact_response_time(RUNNING, rate, system="at-least-k") == pytest.approx(expected)


def test_the_bounded_term_of_m_m_2():
    # E[T] = 1/(1 - ρ²) and the prediction is 1/(2 - 2ρ), so they differ by 1/(2 + 2ρ).
    term = sm.OpenQueue(workload(2, (1, 1, "Exp(1)"))).bounded_term()
    assert term.values == pytest.approx([1 / (2 + 2 * load) for load in term.loads], abs=1e-8)
    assert term.range == pytest.approx((1 / 4, 1 / 2), abs=1e-5)
    low, high = term.limit_interval
    assert 0.25 - 1e-6 < low <= 0.25 <= high < 0.25 + 1e-6


def test_the_prediction_for_k_10_is_46_percent_high_at_half_load():
    found = sm.OpenQueue(reference("paper k=10")).at(load=0.5)
    assert round(found.predicted_response_time / found.response_time - 1, 2) == 0.46


def test_the_highest_arrival_rate_for_a_target():
    queue = sm.OpenQueue(workload(2, (1, 1, "Exp(1)")))
    assert queue.highest_arrival_rate(4) == pytest.approx(2 * math.sqrt(1 - 1 / 4))
    with pytest.raises(sm.InvalidInputError, match="raise the target"):
        queue.highest_arrival_rate(0.9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arrival_rate": 0.9}, "unstable"),
        ({"load": 1.2}, "unstable"),
        ({"load": 1 - 1e-10}, "too near 1"),
        ({"arrival_rate": -1}, "positive"),
        ({"arrival_rate": 0.5, "load": 0.5}, "not both"),
        ({"load": 0.5, "system": "at least k"}, "did you mean"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sm.SymmsjError, match=message):
        sm.exact_response_time(RUNNING, **arguments)
