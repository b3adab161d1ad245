"""What counts as a job in sacct output, what it needs, and when it came."""

import json
import os
import tracemalloc
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

import symmsj as sm
from symmsj.cli.fit_command import fit as fit_command
from symmsj.logs.readers import heterogeneous
from symmsj.logs.readers.log import read_log

T = 1_700_000_000


def as_text(rows):
    """A row is an ID, a state, the seconds from T to its submission, a run time, and resources."""
    lines = [f"{job}|{state}|{T + at}|{time}|{tres}\n" for job, state, at, time, tres in rows]
    return "JobID|State|Submit|ElapsedRaw|AllocTRES\n" + "".join(lines)


def with_shifted_columns(rows):
    header, *lines = as_text(rows).splitlines(True)
    return f"JobName|{header}" + "".join(f"a|b|{line}" for line in lines)


def as_json(rows):
    def resource(text):
        name, count = text.split("=")
        return {"type": name.partition("/")[0], "name": name.partition("/")[2], "count": int(count)}

    def job(name, state, at, time, tres):
        leader, is_part, offset = name.partition("+")
        return {
            "job_id": int(leader) + int(offset or 0),
            "het": {
                "job_id": int(leader) if is_part else 0,
                "job_offset": {"set": bool(is_part), "number": int(offset or 0)},
            },
            "state": {"current": ["PENDING"] * (state in ("REQUEUED", "RESIZING")) + [state]},
            "time": {"submission": T + at, "elapsed": time, "end": T + at + time},
            "tres": {"allocated": [*map(resource, tres.split(","))]},
        }

    return json.dumps({"jobs": [job(*row) for row in rows if "." not in row[0]]})


layouts = pytest.mark.parametrize("layout", [as_text, with_shifted_columns, as_json])


@pytest.fixture
def read(write):
    return lambda text, gpus=False: read_log(write("log", text), 64, False, None, None, True, gpus)


@layouts
def test_a_run_that_was_requeued_or_resized_held_its_servers(layout, read):
    rows = [
        ("7", "REQUEUED", 0, 31, "cpu=3"),
        ("7", "RESIZING", 40, 17, "cpu=3"),
        ("7", "FAILED", 57, 5, "cpu=2"),
        ("8", "PENDING", 60, 0, "cpu=2"),
    ]
    log = read(layout(rows))
    assert log.jobs.tolist() == [[T, 3, 31], [T + 40, 3, 17], [T + 57, 2, 5]]
    assert log.skipped == {"has not ended": 1}


@layouts
def test_the_parts_of_a_job_are_one_job_wherever_they_lie(layout, read):
    rows = [
        ("10+1", "REQUEUED", 0, 20, "cpu=3"),
        ("10+1.0", "FAILED", 0, 9, "cpu=3"),
        ("13", "COMPLETED", 0, 7, "cpu=1"),
        ("10+1", "CANCELLED", 50, 10, "cpu=3"),
        ("20+0", "COMPLETED", 55, 8, "cpu=1"),
        ("10+0", "REQUEUED", 0, 20, "cpu=2"),
        ("10+0.batch", "FAILED", 0, 20, "cpu=2"),
        ("20+1", "RUNNING", 55, 99, "cpu=1"),
        ("10+0", "COMPLETED", 50, 60, "cpu=2"),
    ]
    log = read(layout(rows))
    assert log.jobs.tolist() == [[T, 5, 20], [T, 1, 7], [T + 50, 5, (3 * 10 + 2 * 60) / 5]]
    log.skipped.pop("job step", None)
    assert log.skipped == {"part of a job counted whole": 3, "has not ended": 1}


def test_parts_are_not_all_held(write, monkeypatch):
    monkeypatch.setattr(heterogeneous, "_MOST_OPEN", 20)
    rows = [(f"{n - n % 2}+{n % 2}", "COMPLETED", n // 2, 5, "cpu=2") for n in range(2, 12_002)]
    path = write("log", as_text(rows))
    tracemalloc.start()
    log = read_log(path, 4, False, None, None, False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (log.by_need[4].jobs, peak < path.stat().st_size) == (6_000, True)


GPUS = [
    ("1", "COMPLETED", 0, 10, "cpu=9,gres/gpu:h100=2,gres/gpu=3,gres/gpumem=80,gres/gpuutil=95"),
    ("2", "COMPLETED", 4, 20, "cpu=9,gres/gpu:1g.5gb=1,gres/gpu:t4=3,gres/gpumem=80"),
    ("3+0", "COMPLETED", 8, 30, "cpu=9"),
    ("3+1", "COMPLETED", 8, 30, "cpu=9,gres/gpu=2"),
    ("5", "COMPLETED", 99, 40, "cpu=9,gres/gpumem=80,gres/shard=2"),
]


@layouts
def test_servers_in_gpus(layout, write):
    path = write("log", layout(GPUS))
    fit = sm.fit_trace(path, 4, gpus=True)
    assert [(c.need, c.mean) for c in fit.classes] == [(2, 30), (3, 10), (4, 20)]
    assert (fit.arrival_rate, fit.skipped["no GPU"]) == (0.25, 1)
    # The jobs start at 0, 10 and 30.
    assert sm.replay(path, 4, gpus=True).waiting_time == pytest.approx((6 + 22) / 3)
    assert "1: no GPU" in CliRunner().invoke(fit_command, [str(path), "--gpus"]).output


def test_a_cut_list_of_gpus_is_not_summed(read):
    log = read(as_text([*GPUS[:1], ("2", "FAILED", 4, 9, "cpu=1,gres/gpu:a=1,gres/g+")]), True)
    assert (log.total.jobs, "cut a value short" in log.warnings[0]) == (1, True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (as_text(GPUS), {"nodes": True}, "give --gpus alone"),
        (as_text(GPUS), {"cpus_per_node": 2}, "give --gpus alone"),
        (as_text(GPUS[-1:]), {}, "1: no GPU.*AccountingStorageTRES"),
        ("JobID|Elapsed|NCPUS\n1|01:00|2\n", {}, "no column AllocTRES"),
        ("1 0 -1 10 1 -1 -1 1 -1 -1 1\n", {}, "lists no GPUs"),
    ],
    ids=range(5),
)
def test_gpus_that_cannot_be_counted(text, options, message, write):
    with pytest.raises(sm.InvalidInputError, match=message):
        sm.fit_trace(write("log", text), gpus=True, **options)


# Only the last of these tells day from month.
MOMENTS = [
    datetime(2023, 11, day, hour, minute, second, tzinfo=UTC)
    for day, hour, minute, second in [(2, 0, 0, 0), (2, 12, 7, 41), (9, 0, 30, 9), (14, 23, 59, 58)]
]


def dated(dates):
    rows = "".join(f'{n},"{date}",01:00,1\n' for n, date in enumerate(dates, 1))
    return "JobID,Submit,Elapsed,NCPUS\n" + rows


@pytest.mark.parametrize("clock", ["%H:%M:%S", "%I:%M:%S %p", "%H.%M.%S", "%H:%M", "%I:%M%p"])
@pytest.mark.parametrize(
    "day",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y-%m-%d"),
        *("%d.%m.%y", "%m/%d/%y", "%y/%m/%d", "%d-%b-%y", "%B %d, %Y,"),
    ],
)
def test_respelled_dates(day, clock, read):
    dates, is_whole = [moment.strftime(f"{day} {clock}") for moment in MOMENTS], "%S" in clock
    for text in (dated(dates), dated(dates).replace("/0", "/").replace(" 0", " ")):
        log = read(text)
        assert log.jobs[:, 0].tolist() == [
            m.timestamp() - m.second * (not is_whole) for m in MOMENTS
        ]
        assert ["lost their seconds" in w for w in log.warnings] == [True] * (not is_whole)


def test_dates_as_day_numbers(read):
    log = read(dated(["45232", "45232.50534", "45239,02094", "45244.99998"]))
    assert log.jobs[:, 0].tolist() == [moment.timestamp() for moment in MOMENTS]
    assert read(dated(["45232", "45239"])).jobs[:, 0].tolist() == [45232, 45239]


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (["02/11/2023 09:00", "11/11/2023 09:00", "11/11/2023 10:00"], "could be swapped"),
        (["02.11.23 09:00", "03.11.23 09:00"], "could be swapped"),
        (["14/11/2023 09:00", "11/15/2023 09:00"], "not in the same order"),
        (["########", "31/02/2023 09:00"], "cannot be read as dates"),
    ],
)
def test_dates_in_doubt_are_left_out_for_a_named_cause(dates, cause, write):
    path = write("log", dated(dates))
    fit = sm.fit_trace(path, 1)
    assert (fit.jobs_used, fit.arrival_rate) == (len(dates), None)
    assert "line 2, in column Submit" in fit.warnings[0]
    with pytest.raises(sm.InvalidInputError, match=f"column Submit.*{cause}"):
        sm.replay(path, 1)


def test_run_times_from_respelled_dates(write):
    text = "JobID;Start;End;NCPUS\n1;11/12/2023 23:59:10;{}/2023 0:00:17;1\n"
    assert sm.fit_trace(write("log", text.format("11/13"))).mean_work == 67
    with pytest.raises(sm.InvalidInputError, match=r"column Start.*could be swapped"):
        sm.fit_trace(write("log", text.format("12/12")))


def test_a_repeated_header_is_not_a_date(read):
    assert read(dated(["2023-11-02T09:00:00"]) * 2).warnings == ()


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="a pipe has no path here")
def test_a_pipe_is_not_read_twice():
    source, sink = os.pipe()
    os.write(sink, dated(["14/11/2023 09:00:00"]).encode())
    os.close(sink)
    fit = sm.fit_trace(f"/dev/fd/{source}", 1)
    os.close(source)
    assert (fit.jobs_used, "this is a pipe" in fit.warnings[0]) == (1, True)
