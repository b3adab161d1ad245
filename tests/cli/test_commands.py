import csv
import io
import json
import os
import pty
import signal
import subprocess
import sys
import termios

import pytest

import symmsj as sm
from symmsj import limits
from tests.support import EXAMPLES, K2, ROOT

K2_FILE, RUNNING_FILE = EXAMPLES / "k2.toml", EXAMPLES / "running_example.toml"
FLAGS = ["-k", 2, "--class", 1, "p_1", "Exp(mu_1)", "--class", 2, "p_2", "Exp(mu_2)"]
SETTINGS = ["--set", "p_1=2/3", "--set", "μ₁=1", "--set", "mu_2=0.5"]


def test_a_file_and_flags_give_the_same(cli):
    assert cli("derive", K2_FILE) == cli("derive", *FLAGS) == (0, sm.derive(K2).text(), "")


def test_set_and_json(cli):
    data = json.loads(cli("derive", K2_FILE, *SETTINGS, "--format", "json")[1])
    assert (data["threshold"], data["delta_departure"]) == ("9/10", "43/100")


def test_the_output_files_name_picks_the_format(cli, tmp_path):
    assert cli("derive", K2_FILE, "--only", "threshold", "-o", tmp_path / "a.tex") == (0, "", "")
    assert (tmp_path / "a.tex").read_text() == sm.derive(K2).latex("threshold")
    assert cli("derive", K2_FILE, "--document")[1].startswith(r"\documentclass")


def test_a_large_fraction_falls_back_to_steps_with_a_note(cli, monkeypatch):
    monkeypatch.setattr(limits, "FRACTION_TERMS", 8)
    status, out, err = cli("derive", K2_FILE, "--form", "fraction")
    assert (status, out) == (0, cli("derive", K2_FILE, "--steps")[1])
    assert "as steps" in err


def test_people_get_the_readable_form_and_programs_the_fraction(cli):
    def output(*arguments):
        return cli("derive", EXAMPLES / "k3.toml", *arguments)[1]

    for arguments in ([], ["--document"], ["--format", "latex"]):
        assert output(*arguments) == output(*arguments, "--form", "worked")
    for arguments in (["--only", "threshold"], ["--format", "json"], ["--format", "python"]):
        assert output(*arguments) == output(*arguments, "--form", "fraction")
    assert cli("derive", K2_FILE) == cli("derive", K2_FILE, "--form", "fraction")
    assert cli("check", K2_FILE, "--form", "worked")[0] == 0


def test_every_output_states_the_sum_that_it_relies_on(cli):
    _, out, err = cli("derive", K2_FILE, "--only", "threshold")
    assert ("= 1" in out, err) == (False, "symmsj: note: these formulas hold where p_1 + p_2 = 1\n")
    for name in ("text", "latex", "json", "python", "matlab", "mathematica"):
        out = cli("derive", K2_FILE, "--format", name)[1]
        assert "p_1 + p_2 = 1" in out or "p_{1} + p_{2} = 1" in out
    assert "p_1 + p_2 = 1" in cli("derive", K2_FILE, "--sensitivity", "mu_1")[1]
    assert cli("derive", RUNNING_FILE, "--only", "threshold")[2] == ""


def test_suffixes(cli, tmp_path):
    assert cli("derive", K2_FILE, "-o", tmp_path / "two.m") == (0, "", "")
    assert (tmp_path / "two.m").read_text().startswith("function result = two(parameters)")
    assert cli("derive", K2_FILE, "-o", tmp_path / "two.wl") == (0, "", "")
    assert (tmp_path / "two.wl").read_text() == sm.derive(K2).code("mathematica")
    assert "two.jl holds text" in cli("derive", K2_FILE, "-o", tmp_path / "two.jl")[2]
    assert "cannot call a function '2-x'" in cli("derive", K2_FILE, "-o", tmp_path / "2-x.m")[2]
    assert not (tmp_path / "2-x.m").exists()


def test_check_exits_1_on_a_corrupted_formula(cli, monkeypatch):
    assert cli("check", K2_FILE)[0] == 0
    monkeypatch.setattr(sm.Derivation, "delta_departure", K2.symbols[0])
    status, out, _ = cli("check", K2_FILE)
    assert (status, "FAILED" in out) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["derive", "-k", 2, "--class", 3, 1, "Exp(1)"], "need 3 exceeds"),
        (["derive", "-k", 2, "--class", 1, 1, "Exp(-1)"], "class 1: rate is -1"),
        (["derive", "-k", 2, "--class", 1, 1, "PhaseType([1], [[0]])"], "never ends"),
        (["derive", "-k", 2, "--class", 1, 1, "Exp(9^9^9^9)"], "exponent"),
        (["derive", "missing.toml"], "missing.toml: no such file"),
        (["derive", EXAMPLES], "cannot read it"),
        (["derive", EXAMPLES / "k2.tex"], "k2.tex"),
        (["derive"], "either a FILE"),
        (["derive", K2_FILE, "--set", "mu_3=1"], "did you mean"),
        (["derive", K2_FILE, "--set", "mu_1"], "NAME=VALUE"),
        (["derive", K2_FILE, "--only", "treshold"], "did you mean"),
        (["derive", K2_FILE, "--format", "word"], "word"),
        (["derive", K2_FILE, "-o", "no/such/folder.txt"], "does not exist"),
        (["derive", K2_FILE, "--steps", "--form", "worked"], "keep one"),
        (["derive", K2_FILE, "--columns", 2, "--format", "json"], "is for LaTeX"),
        (["derive", K2_FILE, "--only", "delta", "--format", "matlab"], "unknown quantity"),
        (["drive"], "derive"),
        (["evaluate", K2_FILE, "--load", 0.5], "--set mu_1="),
        (["evaluate", RUNNING_FILE, "--load", 1], "unstable"),
        (["evaluate", RUNNING_FILE, "--target", 0.1], "raise the target"),
        (["simulate", RUNNING_FILE], "--load"),
        (["sweep", RUNNING_FILE, "--vary", "load=1:2"], "FIRST:LAST:COUNT"),
        (["plot", RUNNING_FILE, "-o", "figure.bmp"], ".png"),
        (["fit", K2_FILE], "no job"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_input_is_never_overwritten(cli, write):
    path = write("k2.toml", K2_FILE.read_text())
    assert cli("derive", path, "-o", path)[0] == 2
    assert path.read_text() == K2_FILE.read_text()


def test_the_probability_that_gives_way_can_be_named(cli):
    classes = [word for n in "123" for word in ("--class", 1, f"p_{n}", f"Exp({n})")]
    arguments = ["derive", "-k", 1, *classes, "--only", "threshold", "--sensitivity", "p_1"]
    assert "lets p_3 change" in cli(*arguments)[1]
    assert "lets p_2 change" in cli(*arguments, "--against", "p_2")[1]


def test_a_parameter_cannot_be_both_set_and_varied(cli):
    status, _, err = cli("sweep", K2_FILE, *SETTINGS, "--vary", "p_1=0:1:3")
    assert (status, "p_1 is in both --set and --vary" in err) == (2, True)


def test_evaluate(cli):
    data = json.loads(cli("evaluate", K2_FILE, *SETTINGS, "--load", 0.9, "--format", "json")[1])
    assert (data["response_time"], data["intervals"]) == (pytest.approx(15.4416092), {})
    assert data["bounded_term"] == pytest.approx(15.4416092 - 1.43 / 0.09)
    data = json.loads(cli("evaluate", RUNNING_FILE, "--target", 15.4416092, "--format", "json")[1])
    assert data["arrival_rate"] == pytest.approx(0.81)


def test_simulate_matches_the_library_and_passes_on_warnings(cli):
    out = cli("simulate", RUNNING_FILE, "--arrival-rate", 0.5, "--jobs", "1e5", "--format", "json")[
        1
    ]
    run = sm.simulate(sm.load(RUNNING_FILE), 0.5, 10**5, seed=0)
    assert json.loads(out)["intervals"]["response_time"] == list(run.interval)
    assert "unstable" in cli("simulate", RUNNING_FILE, "--load", 1.1, "--jobs", "1e5")[2]


def test_sweep_on_two_processes(cli):
    arguments = ["sweep", RUNNING_FILE, "--vary", "load=0.5:1.3:3"]
    status, out, err = cli(*arguments, "--workers", 2)
    assert (status, out, err) == cli(*arguments)
    times = [row["response_time"] for row in csv.DictReader(io.StringIO(out))]
    assert ([*map(float, times[:2])], times[2]) == (pytest.approx([2.81542313, 15.4416092]), "")
    assert "1 of 3 points failed" in err


def test_help_does_not_load_the_mathematics():
    command = [sys.executable, "-X", "importtime", "-m", "symmsj", "derive", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert " click" in done.stderr
    assert not any(f" {name}" in done.stderr for name in ("sympy", "numpy", "scipy", "flint"))


@pytest.mark.parametrize("name", ["k2.toml", "k3.toml"])
def test_a_small_derivation_does_not_wait_for_scipy(name):
    path = str(ROOT / "derivations" / name)
    command = [sys.executable, "-X", "importtime", "-m", "symmsj", "derive", path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert " sympy" in done.stderr
    assert " scipy" not in done.stderr


def test_long_work_shows_progress_on_a_terminal_and_stops_on_ctrl_c():
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "symmsj",
        "simulate",
        RUNNING_FILE,
        "--load",
        "0.5",
        "--jobs",
        "1e10",
    ]
    termios.tcsetwinsize(theirs, (24, 80))
    with subprocess.Popen(command, stderr=theirs) as process:
        os.close(theirs)
        seen = b""
        while b"simulating" not in seen:
            seen += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    os.close(ours)
