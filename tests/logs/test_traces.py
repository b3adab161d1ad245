import itertools
import math
import random
import tracemalloc
from contextlib import suppress

import pytest
import sympy
from hypothesis import given, settings

import symmsj as sm
from symmsj.logs.moments import fit_duration
from symmsj.logs.readers.grouping import at_most
from symmsj.logs.readers.job_tally import Sums
from tests.files.damage import SAVINGS, damaged
from tests.support import workload


def row(job, submitted, time, allocated, requested=-1, status=1):
    return (
        f"{job} {submitted} -1 {time} {allocated} -1 -1 {requested} -1 -1 {status}"
        + " -1" * 7
        + "\n"
    )


SWF = (
    "; Computer: café\n; MaxJobs: 999\n; MaxNodes: 2\n; MaxProcs: 8\n"
    + row(1, 0, 10, 1)
    + row(2, 10, 30.5, -1, 1)
    + row(3, 20, 100, 6, status=5).replace("\n", " 7 7\n")
    + row(3, 20, 40, 6, status=2)
    + row(4, 30, -1, 2)
    + row(5, 40, 5, -1)
    + row(6, 50, 5, 9)
)
SACCT = """\
JobName|JobID|State|Submit|Elapsed|NNodes|AllocCPUS|End
café|1|COMPLETED|2024-01-01T00:00:00|00:00:10|1|1|2024-01-01T00:00:10
batch|1.batch|COMPLETED|2024-01-01T00:00:00|00:00:10|1|1|2024-01-01T00:00:10
x|2_7|FAILED|2024-01-01T00:00:10|00:30.5|1|1|Unknown
x|3|CANCELLED by 123|2024-01-01T00:00:20|10-13:27:06|2|6|2024-01-11T13:27:26
x|3.0|CANCELLED|2024-01-01T00:00:20|00:00:01|2|6|Unknown
x|4|RUNNING|2024-01-01T00:00:30|00:01:00|1|2|Unknown
x|5|CANCELLED by 123|2024-01-01T00:00:40|00:00:00|1|0|2024-01-01T00:00:41
x|6|COMPLETED|2024-01-01T00:00:50|00:00:10|1|1|1|2024-01-01T00:01:00
"""


def summary(fit):
    return [(c.need, c.jobs, c.mean) for c in fit.classes]


@pytest.mark.parametrize("saving", [*SAVINGS, "semicolons"])
def test_swf(saving, write):
    semicolons = "".join(
        line if line[0] == ";" else line.replace(" ", ";").replace(".", ",")
        for line in SWF.splitlines(True)
    )
    fit = sm.fit_trace(write("log", SAVINGS[saving](SWF) if saving in SAVINGS else semicolons))
    assert (fit.workload.servers, fit.jobs_used, fit.arrival_rate) == (8, 3, 0.1)
    assert summary(fit) == [(1, 2, 20.25), (6, 1, 100)]
    assert fit.skipped == {
        "part of a job counted whole": 1,
        "no positive run time": 1,
        "no processor count": 1,
        "needs more than the 8 servers": 1,
    }
    assert fit.mean_work == 640.5 / 3


@pytest.mark.parametrize("saving", [*SAVINGS, "semicolons"])
def test_sacct(saving, write):
    semicolons = SACCT.replace("|", ";").replace("30.5", "30,5").upper()
    fit = sm.fit_trace(
        write("jobs.csv", SAVINGS[saving](SACCT) if saving in SAVINGS else semicolons), 16
    )
    assert summary(fit) == [(1, 2, 20.25), (6, 1, ((10 * 24 + 13) * 60 + 27) * 60 + 6)]
    assert fit.skipped == {
        "job step": 2,
        "has not ended": 1,
        "no positive run time": 1,
        "malformed row": 1,
    }
    assert fit.arrival_rate == 0.1


def test_sacct_with_no_header(write):
    header, rows = SACCT.split("\n", 1)
    fields = header.replace("|", "%20,")
    assert (
        sm.fit_trace(write("a", rows), fields=fields).workload
        == sm.fit_trace(write("b", SACCT)).workload
    )
    with pytest.raises(sm.InvalidInputError, match="--fields"):
        sm.fit_trace(write("a", rows))


def test_where_the_servers_come_from(write):
    assert sm.fit_trace(write("log", SWF), 12).workload.servers == 12
    assert (
        sm.fit_trace(write("log", SWF.replace("MaxProcs: 8", "MaxProcs: -1"))).workload.servers == 2
    )
    headless = sm.fit_trace(write("log", SWF.partition("8\n")[2]))
    assert (headless.workload.servers, "give -k" in headless.warnings[0]) == (9, True)


def test_nodes(write):
    for fit in (
        sm.fit_trace(write("log", SWF), nodes=True),
        sm.fit_trace(write("jobs", SACCT), 2, nodes=True),
    ):
        assert (fit.workload.servers, [c.need for c in fit.classes]) == (2, [1, 2])


def test_grouping_reports_the_change_in_work(write):
    fit = sm.fit_trace(write("log", SWF), powers_of_two=True)
    assert ([c.need for c in fit.classes], fit.work_change) == ([1, 8], pytest.approx(200 / 640.5))
    fit = sm.fit_trace(write("log", SWF), max_classes=1)
    assert (summary(fit), fit.work_change) == (
        [(5, 3, 140.5 / 3)],
        pytest.approx(702.5 / 640.5 - 1),
    )


@pytest.mark.parametrize("seed", range(10))
def test_merging_needs_finds_the_best_split(seed):
    generator = random.Random(seed)
    needs = sorted(generator.sample(range(1, 500), 8))
    times = {need: generator.uniform(1, 100) for need in needs}

    def cost(group):
        mean = sum(n * times[n] for n in group) / sum(times[n] for n in group)
        return sum(times[n] * (n - mean) ** 2 for n in group)

    splits = ([needs[:a], needs[a:b], needs[b:]] for a, b in itertools.combinations(range(1, 8), 2))
    best = min(splits, key=lambda groups: sum(map(cost, groups)))
    found = at_most({need: Sums(1, time) for need, time in times.items()}, 3)
    assert [sums.jobs for sums in found.values()] == [*map(len, best)]


@pytest.mark.parametrize("variability", [0.1, 0.25, 0.4, 0.9, 1, 2, 30])
def test_two_moments_are_matched(variability):
    derivation = sm.derive(workload(1, (1, 1, fit_duration(sympy.Rational(1, 7), variability))))
    assert float(derivation.threshold) == pytest.approx(1 / 7)
    assert float(1 + 2 * derivation.delta_departure) == pytest.approx(variability)


def synthetic_log(jobs):
    """Needs 1 and 4 in the ratio 7 : 3, with means 50 and 200, and variabilities 1 and 1/2."""
    generator, now, lines = random.Random(1), 0.0, ["; MaxProcs: 4\n"]
    for job in range(jobs):
        now += generator.expovariate(0.01)
        small = generator.random() < 0.7
        time = generator.expovariate(1 / 50) if small else generator.gammavariate(2, 100)
        lines.append(row(job + 1, now, time, 1 if small else 4))
    return "".join(lines)


def test_a_synthetic_log_is_fitted_back(write):
    jobs = 40_000
    path = write("log.swf", synthetic_log(jobs))
    sm.fit_trace(path)
    tracemalloc.start()
    fit = sm.fit_trace(path, moments=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 10
    error = 4 / math.sqrt(0.3 * jobs)
    assert fit.arrival_rate == pytest.approx(0.01, rel=error)
    assert [float(c.probability) for c in fit.workload.classes] == pytest.approx(
        [0.7, 0.3], rel=error
    )
    assert [c.mean for c in fit.classes] == pytest.approx([50, 200], rel=error)
    assert [c.variability for c in fit.classes] == pytest.approx([1, 0.5], rel=2 * error)
    truth = sm.solve_numeric(workload(4, (1, 0.7, "Exp(1/50)"), (4, 0.3, "Erlang(2, 1/100)")))
    assert sm.solve_numeric(fit.workload).threshold == pytest.approx(truth.threshold, rel=error)


def test_a_poor_exponential_is_flagged(write):
    path = write(
        "log",
        "; MaxProcs: 1\n"
        + "".join(row(i, 100 * i, 1000 if i == 1 else 1, 1) for i in range(1, 21)),
    )
    assert "fits badly for need 1" in sm.fit_trace(path).report()
    assert sm.fit_trace(path, moments=2).warnings == ()


@pytest.mark.parametrize("symbolic", ["rates", "probabilities", "p_1,mu_6", ["rates", "p_6"]])
def test_symbols_stand_for_the_fitted_values(symbolic, write):
    fit = sm.fit_trace(write("log", SWF), symbolic=symbolic)
    stored = sm.load(write("fitted.toml", fit.toml()))
    assert {symbol.name for symbol in stored.symbols} == set(fit.values) != set()
    assert stored.subs(fit.values) == sm.fit_trace(write("log", SWF)).workload


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no job can be used"),
        ("1 2 x y z\n2 3 x y z\n", "line 1 and 1 more"),
        (SAVINGS["gzip"](SWF)[:-20], "cut short"),
        ("JobID|State\n1|COMPLETED\n", "AllocCPUS"),
    ],
    ids=range(4),
)
def test_bad_logs(content, message, write):
    with pytest.raises(sm.InvalidInputError, match=message):
        sm.fit_trace(write("log", content))


@settings(max_examples=200)
@given(damaged([("log", SWF), ("jobs", SACCT)]))
def test_fuzzed_logs_give_a_fit_or_our_error(write, sample):
    with suppress(sm.SymmsjError):
        fit = sm.fit_trace(write(*sample), moments=2)
        assert sm.load(write("fitted.toml", fit.toml())) == fit.workload


def test_dates_from_a_spreadsheet_are_reported_and_not_guessed(write):
    rows = "".join(f"{i}|01/03/2024 09:0{i}|00:01:00|1\n" for i in range(3))
    fit = sm.fit_trace(write("jobs.txt", "JobID|Submit|Elapsed|NCPUS\n" + rows), 1)
    assert (fit.jobs_used, fit.arrival_rate) == (3, None)
    assert "'01/03/2024 09:00' on line 2" in fit.warnings[0]
