import functools
import re
import runpy
import subprocess

import pytest
import sympy

import symmsj as sm
from symmsj.export.latex.boxes import name_box
from tests.support import (
    EXAMPLES,
    K2,
    compile_latex,
    example,
    in_article,
    needs_tex,
    symbolic,
    value_at,
    workload,
)

_AWKWARD = r"a_b 50% R&D \x {$#~^} <é中>"
_AWKWARD_MODELS = [
    sm.Workload(
        2,
        [sm.JobClass(1, "p", "Exp(setup_rate)", _AWKWARD), sm.JobClass(2, "1 - p", "Exp(_mu__1_)")],
    ),
    sm.ServiceProcess([(_AWKWARD, "[b", "é", 0), ("[b", _AWKWARD, "mu_1_10", 1)]),
    sm.ServiceProcess([("u_p%", r"d&\n", "a", 0), (r"d&\n", "u_p%", "b", 1)]),
    workload([sm.Pool("x_%", 1, "s"), sm.Pool("&", 1)], (1, "p", "Exp(a)"), (1, "1 - p", "Exp(1)")),
    workload(40, (1, "0.123456789", "Exp(mu)"), (40, "0.876543211", "Exp(1)")),
]


def test_the_stored_documents_are_fresh():
    documents = dict(runpy.run_path(str(EXAMPLES / "regenerate.py"))["documents"]())
    assert set(documents) == set(EXAMPLES.glob("*.tex"))
    stale = [path.name for path, text in documents.items() if path.read_text("utf-8") != text]
    assert stale == [], "run: make derivations"


@needs_tex
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.tex")), ids=lambda path: path.stem)
def test_the_stored_documents_compile(path, tmp_path):
    assert compile_latex(path.read_text("utf-8"), tmp_path) == []


@needs_tex
@pytest.mark.parametrize(
    ("model", "form"),
    [
        (symbolic(30, [3, 10]), "fraction"),
        (symbolic(4, [1, 2, 4]), "fraction"),
        (symbolic(4, [1, 2, 4]), "steps"),
        (symbolic(4, [1, 2, 3, 4]), "worked"),
    ]
    + [(model, "fraction") for model in _AWKWARD_MODELS]
    + [(model, "worked") for model in _AWKWARD_MODELS[1:4]],
    ids=range(12),
)
def test_hard_cases_compile_with_no_overfull_line(model, form, tmp_path):
    derivation = sm.derive(model, form)
    assert compile_latex(derivation.latex(document=True), tmp_path) == []
    fragments = [
        derivation.latex(),
        derivation.sensitivity("threshold", derivation.symbols[0]).latex(),
    ]
    assert compile_latex(in_article("".join(fragments)), tmp_path) == []


_COLUMNS = {
    "article": r"\documentclass[twocolumn]{article}\usepackage{amsmath}",
    "IEEEtran": r"\documentclass[conference]{IEEEtran}\usepackage{amsmath}",
    "acmart": r"\documentclass[sigconf]{acmart}\title{A}",
}


@needs_tex
@pytest.mark.parametrize("style", _COLUMNS)
def test_every_fragment_fits_a_column(style, tmp_path):
    if not subprocess.run(["kpsewhich", f"{style}.cls"], capture_output=True).stdout:
        pytest.skip(f"{style} is not installed")
    body = "\n".join(narrow_fragments())
    page = f"{_COLUMNS[style]}\\begin{{document}}\n{body}\\end{{document}}\n"
    assert compile_latex(page, tmp_path) == []


@functools.cache
def narrow_fragments():
    models = [*map(sm.load, sorted(EXAMPLES.glob("*.toml"))), symbolic(30, [3, 10])]
    fragments = [sm.derive(model).latex(columns=2) for model in [*models, *_AWKWARD_MODELS]]
    one_rate = workload("k", *((need, f"p_{need}", "Exp(mu)") for need in (1, 2, 4)))
    fragments += [
        f.latex(columns=2) for f in (sm.one_and_k(), sm.two_classes(), sm.derive(one_rate))
    ]
    return fragments + [sm.derive(example("k3"), f).latex(columns=2) for f in ("fraction", "steps")]


def read_back(display):
    """Turn our own LaTeX into equations again, by plain rewriting."""
    text = re.sub(r"\\\\\n&\\(quad|hspace\{.*?\})", " ", display).replace(r"\mathcal{B}", "B")
    text = re.sub(r"\\(begin|end)\{align\*\}|\\[bB]ig+[lr]|\\times|\\,|&", " ", text)
    text = re.sub(r"\\?([A-Za-z]+)_\{(\w+)\}", r" \1_\2 ", text)
    text = text.replace(r"\lambda^*", " L ").replace(r"\Delta(Y_d)", " X ").replace(r"\frac", " ")
    while True:
        shorter = re.sub(r"\^\{(-?\d+)\}", r"**(\1) ", text)
        shorter = re.sub(r"\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", shorter)
        if shorter == text:
            break
        text = shorter
    text = re.sub(r"(?<=[\w)])\s+(?=[\w(])|(?<=\))(?=[\w(])", "*", text.replace("\n", " "))
    rows = [[sympy.sympify(side) for side in row.split("=")] for row in text.split("\\\\")]
    brackets = {}
    for left, right in reversed(rows):
        if str(left).startswith("B_"):
            brackets[left] = right.xreplace(brackets)
    return [[left, right.xreplace(brackets)] for left, right in rows if left not in brackets]


@pytest.mark.parametrize("form", ["fraction", "steps"])
@pytest.mark.parametrize(
    "model",
    [K2, symbolic(3, [1, 2, 3]), symbolic(30, [3, 10]), symbolic(14, [1, 14])],
    ids=range(4),
)
@pytest.mark.parametrize("columns", [1, 2])
def test_broken_lines_keep_the_value(model, form, columns):
    derivation = sm.derive(model, form)
    shares = [symbol.name for symbol in model.symbols if symbol.name.startswith("p")]
    point = {symbol.name: 2 + i for i, symbol in enumerate(model.symbols)}
    point |= {name: sympy.Rational(2 * i + 1, len(shares) ** 2) for i, name in enumerate(shares)}
    for quantity in ("threshold", "delta_departure"):
        displays = re.findall(
            r"(?s)\\begin\{align\*\}.*?\\end\{align\*\}",
            derivation.latex(quantity, columns=columns),
        )
        ((left, right),), *named = map(read_back, displays)
        value = value_at(right, point, [pair for display in named for pair in display])
        assert (value if left.is_Symbol else 1 / value) == derivation.evaluate(quantity, point)


def test_one_quantity_alone():
    text = sm.derive(K2).latex("threshold")
    assert (
        r"\lambda^* &= \frac{2 \mu_{1} \mu_{2}}{2 \mu_{1} p_{2} + \mu_{2} p_{1} (1 + p_{2})}"
        in text
    )
    assert r"\Delta" not in text


def test_fractions_come_with_their_decimals():
    derivation = sm.derive(K2.subs(p_1="2/3", mu_1=1, mu_2=0.5))
    assert r"\frac{43}{100} = 0.43" in derivation.latex("delta_departure")
    slow = sm.derive(sm.ServiceProcess([("on", "on", "2/3 * 1e-9", 1)]))
    assert r"\approx 6.66667 \times 10^{-10}" in slow.latex("threshold")


def test_a_derivative_says_which_probability_gives_way():
    derivation = sm.derive(K2)
    assert "lets $p_{2}$ change" in derivation.sensitivity("threshold", "p_1").latex()
    assert "lets p_1 change" in derivation.sensitivity("threshold", "p_2").text()
    assert "lets" not in derivation.sensitivity("threshold", "mu_1").text()


def test_a_recurring_factor_is_named_once():
    assert sm.derive(K2).latex().count(r"2 \mu_{1} p_{2} + ") == 1


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mu_1_10", r"\mu_{1,10}"),
        ("mu_small", r"\mu_{\mathrm{small}}"),
        ("setup_rate", r"\mathrm{setup\_rate}"),
        ("setup_rate_2", r"\mathrm{setup\_rate}_{2}"),
        ("Gamma", r"\Gamma"),
        ("E", "E"),
    ],
)
def test_names(name, expected):
    assert name_box(name).tex == expected


def test_names_that_would_look_alike_are_kept_apart():
    text = sm.derive(workload(2, (1, 0.5, "Exp(mu1)"), (2, 0.5, "Exp(mu_1)"))).latex("threshold")
    assert r"\text{mu1}" in text
    assert r"\text{mu\_1}" in text


def test_users_text_stays_text():
    assert r"a\_b 50\% R\&D \textbackslash{}x" in sm.derive(_AWKWARD_MODELS[0]).latex(document=True)


def test_notebooks_get_mathematics_or_a_summary():
    assert r"\mathrm{Exp}(\mu_{1})" in K2._repr_latex_()
    assert r"\mu_{\text{up},\text{down},0} &= \alpha" in example("breakdowns")._repr_latex_()
    assert r"\lambda^* &= \frac{2 \mu_{1} \mu_{2}}{D}" in sm.derive(K2)._repr_latex_()
    assert r"\sum_{j = 1}^{k - 1}" in sm.one_and_k()._repr_latex_()
    assert r"\partial" in sm.derive(K2).sensitivity("threshold", "p_1")._repr_latex_()
    assert r"& h(y) \\ \hline" in sm.derive(example("k3"))._repr_latex_()
    assert "57 states" in sm.derive(symbolic(8, [1, 2, 4, 8]))._repr_latex_()
    assert "more lines" in symbolic(50, range(1, 51))._repr_latex_()
