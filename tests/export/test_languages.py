"""Run the exported code in Octave and in Mathics3, each started once."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import symmsj as sm
from tests.support import K2, ON_AND_OFF, ROOT, RUNNING, example, workload

_MATHICS = shutil.which("mathics3", path=f"{ROOT}/.venv-mathics/bin:{os.environ['PATH']}")
_HEADLINE = ["threshold", "delta_departure", "predicted_response_time"]
_AWKWARD = workload(2, (1, "end", "Exp(E + _x*é)"), (2, "1 - end", "Exp(threshold*N_1/N1)"))
_K3 = {"p_1": 0.2, "p_2": 0.5, "mu_1": 1, "mu_2": 0.75, "mu_3": 3}
_K2 = {"p_1": 0.6, "mu_1": 1, "mu_2": 0.5}

# Each case: a result, its quantities, and a point.
CASES = [
    (sm.derive(K2), _HEADLINE, _K2),
    (sm.derive(RUNNING), _HEADLINE, {}),
    *((sm.derive(example("k3"), form), _HEADLINE, _K3) for form in ("fraction", "worked", "steps")),
    (sm.derive(example("erlang").subs(p_1="1/3"), "worked"), _HEADLINE, {"mu_1": 2, "mu_2": 3}),
    (
        sm.derive(_AWKWARD),
        _HEADLINE,
        {"end": 0.6, "E": 0.5, "_x": 2, "é": 0.25, "threshold": 3, "N_1": 2, "N1": 12},
    ),
    (sm.derive(K2), ["waste", "approximate_response_time"], _K2),
    (sm.derive(K2), ["lower_bound", "upper_bound"], _K2),
    (sm.derive(example("k3"), "worked"), ["lower_bound", "upper_bound"], _K3),
    (sm.derive(K2.replace(arrivals=ON_AND_OFF)), _HEADLINE, _K2 | {"alpha": 0.2, "beta": 0.1}),
    (
        sm.derive(K2.subs(p_1=0.7123456, mu_1=0.002170301202), "decimal"),
        [*_HEADLINE, "waste", "approximate_response_time"],
        {"mu_2": 0.5},
    ),
    (
        sm.derive(example("needs_1_and_4").replace(servers=16).subs(mu_1=1, mu_4=0.31), "decimal"),
        _HEADLINE,
        {"p_1": 0.6},
    ),
    (sm.one_and_k(), _HEADLINE, {"k": 6, "p_1": 0.6, "mu_1": 1, "mu_k": 0.5}),
    (
        sm.two_classes(),
        [*_HEADLINE, "approximate_response_time"],
        _K2 | {"k": 7, "n_1": 3, "n_2": 2},
    ),
    (sm.two_classes(1, 3), _HEADLINE, _K2 | {"k": 5, "p_1": 1}),
    (
        sm.equal_rates(workload("k", (1, "p", "Exp(mu)"), (4, "1 - p", "Exp(mu)"))),
        ["threshold", "waste"],
        {"k": 9, "p": 0.25, "mu": 2},
    ),
]
# Here the terms span far more than a double's range. Mathics3 would take too long over it.
LONG = (sm.two_classes(1, 8), _HEADLINE, _K2 | {"k": 3000})
RATES = [0.25, 1e9]


def expected(case, rate):
    result, quantities, point = case
    return [result.lambdify(name)(**point, arrival_rate=rate) for name in quantities]


def identifiers(source, names):
    """Each name as the comment at the top says that it is written."""
    renamed = dict(re.findall(r"(\S+) is written (\w+)\.", source))
    return [
        renamed.get("/xe9" if "(*" in source and n == "é" else ascii(n)[1:-1], n) for n in names
    ]


def numbers(output):
    return [[*map(float, line.split()[1:])] for line in output.splitlines() if line[:1] == "="]


@pytest.mark.parametrize("case", [*CASES, LONG], ids=range(len(CASES) + 1))
def test_python(case):
    source = case[0].code("python", *case[1])
    exec(source, namespace := {})
    point = dict(zip(identifiers(source, case[2]), case[2].values(), strict=True))
    for rate in RATES:
        found = namespace["formulas"](**point, arrival_rate=rate)
        assert [found[name] for name in case[1]] == pytest.approx(expected(case, rate), rel=1e-8)


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_matlab(write, tmp_path):
    script, cases = [], [*CASES, LONG]
    for number, (result, quantities, point) in enumerate(cases):
        source = result.code("matlab", *quantities, name=f"case{number}")
        write(f"case{number}.m", source)
        fields = zip(identifiers(source, point), point.values(), strict=True)
        script += [f"p = struct(); p.arrival_rate = {RATES};"]
        script += [f"p.{name} = [{value}; {value}];" for name, value in fields]
        script += [f"r = case{number}(p);"]
        for column in (1, 2):
            values = ", ".join(f"r.{name}(end, min(end, {column}))" for name in quantities)
            script += [f"printf('= %s\\n', sprintf('%.17g ', {values}));"]
    script += ["try, case0(struct('p_1', 2, 'mu_1', 1, 'mu_2', 1)); catch e, disp(e.message); end"]
    write("main.m", "\n".join(script))
    command = ["octave", "--no-gui", "--no-init-file", "--quiet", "main.m"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    wanted = [pytest.approx(expected(case, rate), rel=1e-8) for case in cases for rate in RATES]
    assert numbers(done.stdout) == wanted, done.stderr
    assert "it must hold that 0 <= p_1 <= 1" in done.stdout


@pytest.mark.skipif(not _MATHICS, reason="Mathics3 is not installed")
def test_mathematica(write, tmp_path):
    # Mathics3 cannot take N of Infinity.
    number = "ToString[InputForm[If[# === Infinity, #, N[#]]]] &"
    script = [f'show[x_] := Print["= ", StringRiffle[{number} /@ x, " "]];']
    for number, (result, quantities, point) in enumerate(CASES):
        source = result.code("mathematica", *quantities)
        write(f"case{number}.wl", source)
        values = dict(zip(identifiers(source, point), point.values(), strict=True))
        names = [re.sub("_(.)", lambda found: found[1].upper(), name) for name in quantities]
        script += [f'Get["case{number}.wl"];']
        for rate in RATES:
            given = {n: np.format_float_positional(v, trim="-") for n, v in values.items()}
            given["arrivalRate"] = np.format_float_positional(rate, trim="-")
            if head := re.search(r"(?m)^formulas\[(.*)\] :=", source):
                arguments = ", ".join(given[name] for name in re.findall(r"(\w+)_", head[1]))
                keys = ", ".join(f'r["{name}"]' for name in names)
                script += [f"r = formulas[{arguments}]; show[{{{keys}}}];"]
            else:
                rules = ", ".join(f"{name} -> {value}" for name, value in given.items())
                script += [f"show[{{{', '.join(names)}}} /. {{{rules}}}];"]
        assigned = set(re.findall(r"(?m)^(\w+)(?: =|\[)", source)) - {"Do"}
        script += [f"Clear[{', '.join(assigned)}];"]
    write("main.wl", "\n".join(script) + "\n")
    command = [_MATHICS, "--quiet", "--no-readline", "--file", "main.wl"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    output = done.stdout.replace("*^", "e").replace("`", "")
    wanted = [
        pytest.approx(expected(case, rate), rel=1e-8, abs=1e-9) for case in CASES for rate in RATES
    ]
    assert numbers(output) == wanted, done.stdout + done.stderr[-300:]


def test_an_unknown_language():
    with pytest.raises(sm.InvalidInputError, match="did you mean 'matlab'"):
        sm.derive(K2).code("mathlab")
