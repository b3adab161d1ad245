"""Replaying a log, and checking a fit against it."""

import math
import subprocess
import sys

import numpy as np
import pytest

import symmsj as sm
from symmsj.logs import fit_check
from symmsj.logs.bursts import fit_bursts
from tests.support import ROOT


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(fit_check, "_JOBS", 150_000)


@pytest.fixture
def log(write):
    def save(servers, submitted, needs, times, waits=-1):
        rows = zip(*np.broadcast_arrays(submitted, waits, times, needs), strict=True)
        lines = (f"{i} {' '.join(map(str, row))}" + " -1" * 13 for i, row in enumerate(rows, 1))
        return write("log.swf", f"; MaxProcs: {servers}\n" + "\n".join(lines))

    return save


def in_bursts(generator, rates, stays, cycles):
    lengths = generator.exponential(np.tile(stays, cycles))
    counts = generator.poisson(lengths * np.tile(rates, cycles))
    ends, lengths = lengths.cumsum().repeat(counts), lengths.repeat(counts)
    return np.sort(ends - lengths * generator.random(len(ends)))


def starts_second_by_second(servers, submitted, needs, times):
    line, starts, now = sorted(range(len(needs)), key=lambda job: submitted[job]), {}, 0
    while line:
        busy = sum(needs[job] for job, start in starts.items() if start + times[job] > now)
        if submitted[line[0]] <= now and busy + needs[line[0]] <= servers:
            starts[line.pop(0)] = now
        else:
            now += 1
    return np.array([starts[job] for job in range(len(needs))])


@pytest.mark.parametrize("seed", range(10))
def test_replay_agrees_with_a_clock(seed, log):
    jobs = np.random.default_rng(seed).integers([0, 1, 1], [60, 6, 9], (40, 3)).T
    wait = (starts_second_by_second(5, *jobs) - jobs[0]).mean()
    run = sm.replay(log(5, *jobs))
    assert (run.jobs, run.waiting_time) == (40, pytest.approx(wait))
    assert run.response_time == pytest.approx(wait + jobs[2].mean())


def test_replay_reads_as_a_fit_does(log):
    path = log(8, [0, 0, 0, -1, 0], [1, 5, 3, 1, 9], [10, 20, 30, 5, 5])
    with pytest.warns(sm.SymmsjWarning, match="leaves out 1 job"):
        run = sm.replay(path, cpus_per_node=4)
    assert (run.servers, run.jobs, run.waiting_time) == (2, 3, (0 + 10 + 30) / 3)
    assert sum(run.skipped.values()) == 2


def test_what_a_log_without_arrivals_cannot_do(log):
    for call in (sm.replay, lambda path: sm.fit_trace(path, bursts=True)):
        with pytest.raises(sm.InvalidInputError, match="needs times of submission"):
            call(log(1, -1, 1, [1, 2]))
    with pytest.raises(sm.InvalidInputError, match="submitted at once"):
        sm.fit_trace(log(1, 5, 1, [1, 2]), check=True)
    assert sm.fit_trace(log(1, -1, 1, [1, 2])).offered_load is None


@pytest.mark.parametrize(
    ("gap", "message"), [(1.5, None), (1.05, "backfills"), (0.9, "-k is likely too small")]
)
def test_the_warning_past_the_threshold(gap, message, log):
    # The paper's running example, whose λ* is 9/10. Its mean work is 2.
    path = log(2, gap * np.arange(30), [1, 1, 2] * 10, [1, 1, 2] * 10)
    fit = sm.fit_trace(path, symbolic="rates")
    assert fit.offered_load == pytest.approx(1 / gap)
    assert fit.threshold.mean == pytest.approx(0.9, rel=0.02)
    found = [warning for warning in fit.warnings if "at or past λ*" in warning]
    assert [message in warning for warning in found] == [True] * bool(message)
    assert (sm.fit_trace(path, check=True).check.model.mean == math.inf) == bool(message)


def test_the_thresholds_interval_covers_the_truth(log):
    generator = np.random.default_rng(1)
    path = log(
        6, 50 * np.arange(300), generator.choice([1, 2, 5], 300), generator.lognormal(0, 1, 300)
    )
    fits = [sm.fit_trace(path, moments=2, seed=seed) for seed in range(20)]
    truth = sm.solve_numeric(fits[0].workload).threshold
    assert sum(low < truth < high for fit in fits for low, high in [fit.threshold.interval]) >= 16


def test_a_true_model_passes_its_check(log):
    generator = np.random.default_rng(1)
    gaps, times = generator.exponential([[2], [1]], (2, 5000))
    path = log(1, gaps.cumsum(), 1, times, waits=[3, 5] * 2500)
    fit = sm.fit_trace(path, check=True, bursts=True)
    load, check = fit.offered_load, fit.check
    assert check.model.interval[0] < load / (1 - load) * times.mean() < check.model.interval[1]
    pollaczek_khinchine = fit.arrival_rate * np.mean(times**2) / 2 / (1 - load)
    assert check.poisson.mean == pytest.approx(pollaczek_khinchine, rel=0.05)
    assert (check.recorded, check.log.mean) == (4, sm.replay(path).waiting_time)
    assert (check.bursts, "no bursts" in fit.warnings[0]) == (None, True)
    assert check.verdict.startswith("No assumption")


def test_bursts_are_blamed_and_then_fitted(log, write):
    generator = np.random.default_rng(2)
    submitted = in_bursts(generator, [2, 0.1], [20, 80], 150)
    times = generator.exponential(1, len(submitted))
    path = log(2, submitted, generator.choice([1, 2], len(times)), times)
    fit = sm.fit_trace(path, check=True, bursts=True, seed=1)
    assert fit.check.verdict.startswith("Bursts matter most")
    assert fit.check.bursts.mean == pytest.approx(fit.check.log.mean, rel=0.3)
    exact = sm.exact_response_time(fit.workload, fit.arrival_rate) - times.mean()
    assert fit.check.bursts.interval[0] < exact < fit.check.bursts.interval[1]
    assert sm.load(write("fitted.toml", fit.toml())) == fit.workload


@pytest.mark.parametrize(("rates", "stays"), [([4, 0.25], [20, 80]), ([2, 0], [50, 50])])
def test_known_modes_are_fitted_back(rates, stays):
    arrivals = fit_bursts(in_bursts(np.random.default_rng(1), rates, stays, 3000).round())
    assert [*map(float, arrivals.weights.values())] == pytest.approx(rates, rel=0.15, abs=0.1)
    assert [1 / float(rate) for *_, rate in arrivals.transitions] == pytest.approx(stays, rel=0.2)


@pytest.mark.parametrize("jobs", [2, 20, 300, 20_000])
def test_poisson_arrivals_show_no_bursts(jobs):
    generator = np.random.default_rng(1)
    for gap in (0.01, 1.4, 100):
        assert fit_bursts(generator.exponential(gap, jobs).cumsum().round()) is None


@pytest.mark.parametrize(
    ("cause", "verdict"),
    [
        ("order", "The order of the jobs"),
        ("variability", "The model of the jobs"),
        ("starts", "look like times of starting"),
    ],
)
def test_the_verdict_names_the_cause(cause, verdict, log):
    generator = np.random.default_rng(1)
    submitted, times = generator.exponential(2, 2000).cumsum(), generator.exponential(1, 2000)
    if cause == "order":
        times.sort()
    elif cause == "variability":
        times = generator.choice([0.1, 18.1], 2000, p=[0.95, 0.05])
    else:
        submitted = submitted / 2 + times.cumsum() - times
    assert verdict in sm.fit_trace(log(1, submitted, 1, times), check=True).check.verdict


def test_the_report_fits_a_screen_and_the_file_keeps_the_rest(log, cli, tmp_path):
    needs = np.arange(1, 201).repeat([3, 12] * 100)
    path, saved = log(256, 100 * np.arange(len(needs)), needs, 10), tmp_path / "fitted.toml"
    status, _, report = cli("fit", path, "-o", saved)
    assert (status, sum(len(line) // 80 + 1 for line in report.splitlines()) <= 24) == (0, True)
    assert ("     200 " in report, "       1 " in report) == (True, False)
    assert all(f"# {need:>8} " in saved.read_text("utf-8") for need in range(1, 201))


def test_a_seed_gives_the_same_check_without_numba(log, cli, monkeypatch):
    monkeypatch.setattr(fit_check, "_JOBS", 20_000)
    generator = np.random.default_rng(1)
    path = log(2, in_bursts(generator, [2, 0], [10, 40], 50), 1, 1)
    arguments = ["fit", str(path), "--check", "--bursts", "--seed", "3"]
    script = (
        "import sys; sys.modules['numba'] = None\n"
        "from symmsj import cli; from symmsj.logs import fit_check\n"
        "fit_check._JOBS = 20_000; cli.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=ROOT, capture_output=True, encoding="utf-8"
    )
    assert (done.returncode, done.stdout) == cli(*arguments)[:2]
    assert "with its bursts" in done.stdout


def test_small_jobs_on_a_large_machine_need_no_simulation(log):
    fit = sm.fit_trace(log(1000, np.arange(20), [1, 3] * 10, 5))
    assert fit.threshold.interval == pytest.approx((998 / 10, 1000 / 10))
