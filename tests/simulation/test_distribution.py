import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symmsj as sm
from symmsj.simulation.runs import Simulation
from symmsj.simulation.statistics import BATCHES
from symmsj.simulation.tally import Tally
from tests.simulation.estimates import assert_near
from tests.support import RUNNING, workload

ONE_SERVER = workload(1, (1, 1, "Exp(1)"))


def covers(estimate, exact):
    return estimate.interval[0] <= exact <= estimate.interval[1]


@pytest.mark.parametrize(
    ("jobs", "replications", "precision"), [(10**7, 1, 0.04), (10**6, 4, 0.06)]
)
def test_the_running_example(jobs, replications, precision):
    run = sm.simulate(RUNNING, 0.72, jobs, seed=1, replications=replications)
    for estimate, exact in zip(run.by_class, (7.004804906, 8.543707307), strict=True):
        assert_near(estimate, exact, precision)
    assert_near(run.percentile(100 * (1 - 0.26741471)), 10, precision)
    assert_near(run.percentile(100 * (1 - 0.02336576)), 30, precision)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_percentiles_bracket_those_of_the_jobs_at_any_scale(scale):
    times = scale * np.random.default_rng(1).lognormal(0, 3, 4000)
    times[0] = 0
    tally = Tally([0], is_compiled=True)
    # Equal batches leave only the error of the bins and of a finite sample.
    for _ in range(BATCHES):
        tally.add(times, np.zeros(len(times), dtype=np.int32))
        tally.end_batch()
    distribution = tally.totals().distribution()
    for share in (0, 0.0101, 0.3001, 0.9001, 0.9991, 1):
        exact = np.quantile(times, share, method="inverted_cdf")
        assert distribution.quantile(share).mean == pytest.approx(exact, rel=0.002, abs=1e-300)
        assert covers(distribution.quantile(share), exact)


def test_intervals_allow_for_correlation():
    # At this load, intervals that took jobs to be independent would cover about one time in four.
    runs = [sm.simulate(ONE_SERVER, 0.8, 100_000, seed) for seed in range(60)]
    assert sum(covers(run.by_class[0], 5) for run in runs) >= 52
    for q in (10, 50, 99):
        assert sum(covers(run.percentile(q), -5 * math.log(1 - q / 100)) for run in runs) >= 52


def test_percentiles_past_the_jobs_seen_have_an_open_end():
    run = sm.simulate(ONE_SERVER, 0.5, 10**5, seed=1)
    for q in (1e-5, 99.99999):
        assert covers(run.percentile(q), -2 * math.log(1 - q / 100))
    assert run.percentile(0).interval[0] == 0
    assert run.percentile(100).interval[1] == math.inf
    means = [run.percentile(q).mean for q in range(101)]
    assert means == sorted(means)


def test_classes_with_few_jobs_or_none():
    classes = [(1, 0, "Exp(1)"), (1, "0.9999", "Erlang(3, 3)"), (1, "0.0001", "Exp(1)")]
    run = sm.simulate(workload(50, *classes, (1, 0, "Exp(1)")), 1, 10**5, seed=1)
    absent, common, rare, last = run.by_class
    assert math.isnan(absent.mean) and math.isnan(last.mean)
    assert absent.interval == rare.interval == (0, math.inf)
    assert 0 < rare.mean < math.inf
    assert_near(common, 1, 0.02)


def test_an_unstable_queue_has_no_upper_ends():
    with pytest.warns(sm.SymmsjWarning, match="unstable"):
        run = sm.simulate(RUNNING, 1, 10**5, seed=1)
    assert {e.interval[1] for e in (*run.by_class, run.percentile(50))} == {math.inf}


@pytest.mark.parametrize(
    "model", [RUNNING, RUNNING.replace(policy="MaxPacking(2)"), sm.saturated_system(RUNNING)]
)
def test_executors_and_pickles_keep_every_estimate(model):
    def run(executor=None):
        return sm.simulate(model, 0.4, 50_000, seed=1, replications=3, executor=executor)

    with ThreadPoolExecutor(2) as pool:
        ours, theirs = run(), pickle.loads(pickle.dumps(run(pool)))
    assert (ours, ours.by_class) == (theirs, theirs.by_class)
    assert ours.percentile(95) == theirs.percentile(95)


def test_a_result_does_not_grow_with_the_run():
    short, long = (pickle.dumps(sm.simulate(RUNNING, 0.5, jobs, 1)) for jobs in (10**5, 10**7))
    assert len(long) < 2 * len(short) < 400_000


def test_a_seed_gives_the_numbers_of_the_first_release():
    with warnings.catch_warnings(action="ignore"):
        run = sm.simulate(RUNNING, 0.81, 10**5, seed=1)
    assert run.mean == pytest.approx(16.49341422021239, rel=1e-12)


@pytest.mark.parametrize("q", [-1, 100.5, math.nan, math.inf, "half", None, [50], True])
def test_bad_percentiles(q):
    with pytest.raises(sm.InvalidInputError, match="percentile"):
        sm.simulate(ONE_SERVER, 0.1, 10**4, seed=1).percentile(q)


def test_a_result_from_the_first_release_says_that_it_has_no_percentiles():
    with pytest.raises(sm.InvalidInputError, match="simulate again"):
        Simulation(2.0, (1.9, 2.1), 1000, 1, ()).percentile(50)
