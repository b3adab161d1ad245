"""What people type: its echo, 32-bit floats, sympy's names, and durations by their moments."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import symmsj as sm
from symmsj.export.text import model_text
from symmsj.files.workload_file import model_data, model_toml

P = sympy.Symbol("p")


def one_class(duration):
    return sm.Workload(1, [sm.JobClass(1, 1, duration)])


def loaded(tmp_path, name, text, *servers):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return sm.load(tmp_path / name, *servers)


@pytest.mark.parametrize(
    "duration",
    [
        "Exp(0.7)",
        "Exp(11/50)",
        "Exp(1/0.7)",
        "Exp(mean=2)",
        "Erlang(2, 1e-3*mu)",
        "HyperExp([0.5, 1/2], [1/2, 0.5])",
        "Coxian([0.9 - a, 2.50], [40%])",
        "PhaseType([0.5, 1/2], [[-0.3, 1/10], [0, -0.1]])",
        "TwoMoments(0.1, 3/2)",
    ],
)
def test_a_duration_is_echoed_and_stored_as_typed(duration, tmp_path):
    workload = pickle.loads(pickle.dumps(one_class(duration)))
    assert f"duration {duration}" in model_text(workload)
    assert f'"{duration}"' in model_toml(workload)
    stored = loaded(tmp_path, "w.toml", model_toml(workload))
    assert (stored, repr(stored)) == (workload, repr(workload))


def test_every_other_value_is_echoed_after_subs_and_replace():
    workload = sm.Workload.from_rates(
        [sm.Pool("a", 1, 1.1)],
        [(1, 1.2, "Exp(mu)"), (1, "x", "Exp(1)")],
        environment=sm.Environment([sm.Mode("u", speed=1.3), sm.Mode("d")], [("u", "d", 1.4)]),
        arrivals=sm.Arrivals({"on": 1.5, "off": 0}, [("on", "off", 1.6), ("off", "on", "3/2")]),
        setup_rate=1.7,
        shutdown_rate="s",
    )
    workload = workload.subs(mu=1.8, s=1.9, x=2.1).replace(preemption_rate=2.2)
    for text in (model_text(workload), model_toml(workload), workload._repr_latex_()):
        assert all(f"{n / 10}" in text for n in [*range(11, 20), 21, 22])
    process = sm.ServiceProcess([("a", "b", 0.7, 1), ("b", "a", "r", 0)]).subs(r=0.5)
    assert [row["rate"] for row in model_data(process)["transition"]] == ["0.7", "0.5"]


def test_the_spelling_changes_no_value():
    typed, exact = (
        sm.Workload(2, [sm.JobClass(1, a, sm.Exp(b)), sm.JobClass(2, c, "Exp(1)")])
        for a, b, c in [(0.1 + P, 0.5, "0.9-p"), ("1/10 + p", Fraction(1, 2), "9/10 - p")]
    )
    assert (typed, hash(typed)) == (exact, hash(exact))
    assert type(typed.subs(p=0.6).classes[0].probability) is sympy.Rational
    assert "p + 0.1, duration Exp(0.5)" in model_text(typed)
    assert "9/10 - p" in model_text(exact)
    assert "0.9 - p" in typed._repr_latex_()
    assert "probability 0.3," in model_text(typed.subs(p=0.6))
    assert "probability 17/30," in model_text(typed.subs(p="1/3"))


def test_a_table_is_echoed_in_the_first_format(tmp_path):
    workload = loaded(tmp_path, "t.csv", "need,percent,mean\n1,70,0.7\n2,30,2\n", 2)
    assert "probability 70%, duration Exp(1/0.7)" in model_text(workload)
    assert "format_version = 1" in model_toml(workload)


@pytest.mark.parametrize("duration", ["Exp(mean=2)", "TwoMoments(1, 2)"])
def test_moments_are_stored_in_the_third_format(duration, cli):
    _, out, _ = cli("derive", "-k", "1", "--class", "1", "1", duration, "--format", "json")
    data = json.loads(out)
    assert (data["format_version"], data["model"]["class"][0]["duration"]) == (3, duration)


@pytest.mark.parametrize("widen", [float, np.float32])
def test_probabilities_that_were_32_bit_floats(widen):
    thirds = [widen(np.float32(1 / 3))] * 3
    values = dict(zip("abc", thirds, strict=True))
    workload = sm.Workload(1, [sm.JobClass(1, p, sm.Exp(i)) for i, p in enumerate("abc", 1)])
    derivation, threshold = sm.derive(workload), sympy.Rational(18, 11)
    assert derivation.evaluate("threshold", values) == threshold
    for model in (
        workload.subs(values),
        sm.saturated_system(workload).subs(values),
        one_class(sm.HyperExp(thirds, [1, 2, 3])),
    ):
        assert sm.derive(model).threshold == threshold
    arrays = {name: np.array([value] * 2) for name, value in values.items()}
    assert derivation.lambdify("threshold")(**arrays) == pytest.approx(18 / 11, rel=1e-12)
    # Earlier releases would refuse the typed sum.
    assert model_toml(workload.subs(values)).count('"1/3"') == 3


@pytest.mark.parametrize("third", [0.333, 0.333333])
def test_a_wrong_sum_is_refused(third):
    with pytest.raises(sm.InvalidInputError, match="not 1"):
        sm.Workload(1, [sm.JobClass(1, third, "Exp(1)")] * 3)


@pytest.mark.parametrize(
    "name",
    [r"\mu_{1}", r"\mu_1", "mu_{1}", "mu[1]", sympy.Symbol(r"\mu_{1}"), sympy.IndexedBase("mu")[1]],
    ids=str,
)
def test_names_as_sympy_users_write_them(name):
    workload = one_class(sm.Exp(name))
    assert workload == one_class(f"Exp({name})") == one_class("Exp(mu_1)")
    assert workload.subs({name: 3}) == one_class("Exp(3)")
    assert sm.derive(workload).evaluate("threshold", {name: 3}) == 3


@pytest.mark.parametrize("quote", ['"', "'"])
@pytest.mark.parametrize("letter", ["mu", "nu", "tau", "beta"])
def test_a_latex_letter_in_toml_is_no_escape(letter, quote, tmp_path):
    text = "servers = 1\n[[class]]\nneed = 1\nprobability = 1\nduration = "
    text += rf"{quote}Exp(\{letter}_{{1}}){quote}"
    assert loaded(tmp_path, "w.toml", text) == one_class(f"Exp({letter}_1)")


@pytest.mark.parametrize("scv", ["c", "0.07", "1/3", "0.4321", "1/2", "1", "17.123456789"])
def test_two_moments_give_pollaczek_khinchine(scv):
    derivation = sm.derive(one_class(sm.TwoMoments("m", scv)))
    values, c = ({"c": 4}, 4) if scv == "c" else ({}, Fraction(scv))
    assert derivation.evaluate("threshold", values, m=3) * 3 == 1
    # E[T] tends to (1 + Δ(Y_d))/(λ* − λ), and the textbook has (1 + c)/2 over the same gap.
    delta = derivation.evaluate("delta_departure", values, m=3)
    assert float(1 + delta) == pytest.approx(float((1 + c) / 2), rel=1e-9)
    time = sm.exact_response_time(one_class(sm.TwoMoments(3, c)), arrival_rate=0.25)
    assert time == pytest.approx(3 + 3 * 3 * float(1 + c) / 2)


def test_a_symbolic_scv_holds_from_one_half_up():
    workload = one_class("TwoMoments(scv=c, mean=2)")
    derivation = sm.derive(workload)
    assert "for c from 1/2 up" in derivation.text()
    for refused in (
        lambda: derivation.evaluate("delta_departure", c=0.25),
        lambda: derivation.lambdify("delta_departure")(c=np.array([1, 0.25])),
        lambda: sm.saturated_system(workload).subs(c=0.25),
    ):
        with pytest.raises(sm.InvalidInputError, match="from 1/2 up"):
            refused()
    assert sm.derive(workload.subs(c=0.25)).delta_departure == sympy.Rational(-3, 8)


@pytest.mark.parametrize(
    ("duration", "message"),
    [
        ("Det(2)", "TwoMoments"),
        ("Gamma(shape=2, scale=1)", "TwoMoments"),
        ("Exp(2, mean=2)", r"write Exp\(rate\)"),
        ("Exp(mean=1, mean=2)", "twice"),
        ("Exp(maen=2)", "did you mean 'mean'"),
        ("Exp(mean=0)", "mean is 0"),
        ("TwoMoments(1, mean=2)", r"write TwoMoments\(mean, scv\)"),
        ("TwoMoments(1, 0)", "scv is 0"),
        ("TwoMoments(1, 1e-400)", "phases"),
        ("Exp(Sqrt[2])", "cannot read"),
    ],
)
def test_bad_durations(duration, message):
    with pytest.raises(sm.SymmsjError, match=message):
        one_class(duration)


@pytest.mark.parametrize("count", [3, 12])
def test_only_many_classes_are_told_of_max_classes(count):
    classes = [sm.JobClass(n, Fraction(1, count), sm.Exp(n)) for n in range(1, count + 1)]
    for solve in (sm.derive, sm.solve_numeric, sm.OpenQueue):
        with pytest.raises(sm.LimitError) as refusal:
            solve(sm.Workload(5000, classes))
        assert ("--max-classes" in str(refusal.value)) == (count > 3)
