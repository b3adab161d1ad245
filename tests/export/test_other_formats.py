import json
import math
import os

import pytest
import sympy

import symmsj as sm
from symmsj.export.axes import save_figure
from symmsj.files.writing import write_file
from tests.support import (
    EXAMPLES,
    K2,
    RUNNING,
    RUNNING_VALUES,
    example,
    symbolic,
    value_at,
    workload,
)

FORMS = ["fraction", "worked", "steps"]


def test_text_orders_names_naturally_and_opens_with_no_minus():
    derivation = sm.derive(symbolic(10, [2, 10]))
    text = derivation.text("delta", "threshold")
    assert "mu_2*mu_10" in text
    assert "mu_10*mu_2" not in text
    assert "= -" not in text
    assert "(-" not in text


def test_a_sum_over_states_is_printed_where_it_is_far_shorter():
    text = sm.derive(symbolic(20, [1, 20])).text("threshold")
    formula = " ".join(text.partition("1/λ* = ")[2].split())
    mu_1, mu_k, p, q = sympy.symbols("mu_1 mu_20 p_1 p_20")
    expected = q / mu_k + (q * sum(p**j / j for j in range(1, 20)) + p**20 / 20) / mu_1
    assert sympy.expand(sympy.sympify(formula) - expected) == 0
    assert "1/λ*" not in sm.derive(K2).text()


def test_long_formulas_for_each_state_wait_to_be_asked_for():
    derivation = sm.derive(symbolic(3, [1, 2, 3]), "fraction")
    assert "Δ([3])" not in derivation.text()
    assert "ask for them by name" in derivation.text()
    assert "Δ([3])" in derivation.text("delta")


@pytest.mark.parametrize("method", ["text", "latex", "json", "python", "_repr_latex_"])
def test_the_prediction_always_comes_with_its_caveat(method):
    # A notebook shows the exact mean for two servers, so it is asked about three.
    model = symbolic(3, [1, 2, 3]) if method == "_repr_latex_" else K2
    assert "exact only up to" in getattr(sm.derive(model), method)()


@pytest.mark.parametrize("form", FORMS)
def test_json_holds_the_formulas_under_their_names(form):
    data = json.loads(sm.derive(K2, form).json(document=True))
    steps = [(sympy.Symbol(name), sympy.sympify(formula)) for name, formula in data["definitions"]]
    point = RUNNING_VALUES | {"p_2": "1/3", "arrival_rate": "4/5"}
    found = [
        data["threshold"],
        data["delta"]["[2]"],
        data["predicted_response_time"],
        data["generator"]["[2]"]["[2]"],
    ]
    assert [str(value_at(formula, point, steps)) for formula in found] == [
        "9/10",
        "-37/100",
        "143/10",
        "-1/3",
    ]
    assert len(data["balance_equations"]) == len(data["delta_recurrence"]) == 4


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_stored_result_opens_as_its_model(path, write):
    model = sm.load(path)
    assert sm.load(write("result.json", sm.derive(model).json("threshold"))) == model


def test_a_policy_in_python_is_stored_as_its_chain(write):
    policy = sm.Policy("Oldest", lambda jobs, servers: [servers.serve(job) for job in jobs], 1)
    stored = sm.load(write("result.json", sm.derive(K2.replace(policy=policy)).json()))
    assert sm.derive(stored).evaluate("threshold", RUNNING_VALUES) == sympy.Rational(3, 4)


def exported(model, form):
    source = sm.derive(model, form).python()
    assert "import symmsj" not in source
    exec(source, namespace := {})
    return namespace["formulas"]


@pytest.mark.parametrize("form", FORMS)
def test_the_python_function(form):
    formulas = exported(K2, form)
    assert formulas(p_1=2 / 3, mu_1=1, mu_2=0.5, arrival_rate=0.8) == pytest.approx(
        {"threshold": 0.9, "delta_departure": 0.43, "predicted_response_time": 14.3}
    )
    assert formulas(p_1=1, mu_1=1, mu_2=5, arrival_rate=2)["predicted_response_time"] == math.inf
    assert formulas(p_1=0, p_2=1, mu_1=1, mu_2=5) == pytest.approx(
        {"threshold": 5, "delta_departure": 0}
    )
    for wrong in ({"p_2": 0.1}, {"mu_1": -1}, {"arrival_rate": -1}):
        with pytest.raises(ValueError, match="must"):
            formulas(**{"p_1": 0.5, "mu_1": 1, "mu_2": 1} | wrong)
    assert exported(RUNNING, form)() == pytest.approx({"threshold": 0.9, "delta_departure": 0.43})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("share", [1e-6, 0.999])
def test_the_python_function_loses_no_digits(form, share):
    model, point = symbolic(90, [3, 10]), {"p_3": share, "mu_3": 1e3, "mu_10": 1e-3}
    exact = float(sm.derive(model).evaluate("delta_departure", point))
    assert exported(model, form)(**point)["delta_departure"] == pytest.approx(exact, rel=1e-14)


@pytest.mark.parametrize("form", FORMS)
def test_names_that_python_uses_are_renamed(form):
    model = workload(2, (1, "if", "Exp(number + number_)"), (2, "1 - if", "Exp(x*D/str)"))
    found = exported(model, form)(if_=2 / 3, number__=0.5, number_=0.5, x=1, D=1, str_=2)
    assert found["delta_departure"] == pytest.approx(0.43)


def test_plots_draw_the_solvers_numbers():
    (axes,) = sm.plot(RUNNING, loads=[0.5, 0.9], simulate=True, jobs=10**6, seed=1).axes
    predicted, true, simulated = (line.get_ydata().tolist() for line in axes.lines[:3])
    assert predicted == pytest.approx([1.43 / 0.45, 1.43 / 0.09])
    assert true == pytest.approx([2.81542313, 15.4416092])
    assert simulated == pytest.approx(true, rel=0.1)
    (axes,) = sm.plot({"a $ b": RUNNING}, "error", loads=[0.5]).axes
    assert axes.lines[0].get_ydata()[0] == pytest.approx(1.43 / 0.45 / 2.81542313 - 1)
    (axes,) = sm.plot(RUNNING, "delta").axes
    assert [bar.get_height() for bar in axes.patches] == pytest.approx([1.38, -0.27, -0.37])


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_picture_formats(suffix, start, tmp_path):
    process = example("breakdowns").subs(alpha=1, beta=1, mu=1)
    save_figure(sm.plot(process, "delta"), tmp_path / f"figure.{suffix}")
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)


def test_a_failed_write_leaves_the_old_file(write, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    path = write("out.tex", "old")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(sm.InvalidInputError, match="No space left"):
        write_file(path, "new")
    assert [(p.name, p.read_text()) for p in path.parent.iterdir()] == [("out.tex", "old")]
