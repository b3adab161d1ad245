from contextlib import suppress

import pytest
from hypothesis import given, settings

import symmsj as sm
from symmsj.files.workload_file import model_toml
from tests.files.damage import SAVINGS, damaged
from tests.support import EXAMPLES, K2, workload

TOML = """\
servers = 4

[[class]]
name = "café"
need = 1
probability = 0.42
duration = "Exp(0.25)"

[[class]]
need = 4
probability = 0.58
duration = "Exp(2 - 1)"
"""
CSV = "name,need,probability,rate\ncafé,1,0.42,0.25\n,4,0.58,2 - 1\n"
EXPECTED = workload(4, (1, "0.42", "Exp(1/4)", "café"), (4, "0.58", "Exp(1)"))
UNNAMED = workload(4, (1, "0.42", "Exp(1/4)"), (4, "0.58", "Exp(1)"))


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    ("name", "text"), [("w.toml", TOML), ("w.csv", CSV), ("w", TOML)], ids=["toml", "csv", "bare"]
)
def test_files_as_people_save_them(name, text, saving, write):
    assert sm.load(write(name, SAVINGS[saving](text)), 4) == EXPECTED


def test_the_k2_file():
    assert sm.load(EXAMPLES / "k2.toml") == K2


def test_decimal_commas_and_spaced_keys_in_toml(write):
    text = "Setup Rate = 0,5\nshutdown-rate = 1\n" + TOML.replace("0.", "0,")
    assert sm.load(write("w.toml", text)) == EXPECTED.replace(setup_rate=0.5, shutdown_rate=1)


@pytest.mark.parametrize(
    ("text", "durations"),
    [
        ("Need;Probability (%);Mean Duration (s)\n1;42;4,0\n4;58;1\n;;\n", None),
        ("need\tcount\tduration\n1\t1260\tExp(0.25)\n4\t1740\tExp(1.0)", None),
        ("sep=;\ncores;arrival rate;distribution\n1;0,84;Exp(0,25)\n4;1,16;Exp(1)\n", None),
        ('servers,jobs,mean,notes\n1,"4,200",4.0,"a, b"\n4,5800,1\n', None),
        ("need,p,duration\n1,0.42,0.25\n4,0.58,1\n", "rate"),
        ("(1, 0.42, 4.0)\n(4, 5.8e-01, 1.0)\n", "mean"),
        ('"(1","0.42","4.0)"\n"(4","0.58","1.0)"\n', "mean"),
        ("need;count;mean\n1;4.200;4,0\n4;5800;1\n", None),
        ("need,p,rate\n１,０．４２,1/4\n4,0.58,1\n", None),
        ("1 0.42 0.25\n4 0.58 1\n", "rate"),
        ("need,p,duration (mean)\n1,0.42,4\n4,0.58,1\n", None),
        ("need,p,rate (1/mean)\n1,0.42,0.25\n4,0.58,1\n", None),
    ],
)
def test_class_tables(text, durations, write):
    assert sm.load(write("classes.txt", text), 4, durations=durations) == UNNAMED


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "w.csv",
            "need,probability,duration\n1,1,2.5\n",
            "line 2: '2.5' could be a rate or a mean",
        ),
        ("w.txt", "(1, 1, 2.5)\n", "--durations"),
        ("w.csv", "need,p,mean (rate)\n1,1,2.5\n", "could be a rate or a mean"),
        ("w.csv", "need;count;mean\n1;1,234;2\n", "line 2: '1,234' could be 1234 or 1.2340"),
        (
            "w.csv",
            "need,probability,rate,mean\n1,1,2,2\n",
            "line 1: columns give both rate and mean",
        ),
        ("w.csv", "need,probability,mean\n1,0,5,2\n", "line 2: it has more than the 3 columns"),
        ("w.csv", "need,probability,mean\n1,,2\n", "line 2: the probability is empty"),
        ("w.csv", "need,probability,mean\n1,1,N/A\n", "line 2: the mean is 'N/A'"),
        ("w.csv", "need,probability,rate\n1,NaN,2\n", "line 2: the probability is 'NaN'"),
        ("w.csv", "need;count;mean\n1;1.000;1\n2;400;2\n", "line 2: '1.000' could be 1000 or"),
        ("w.tsv", "need\tcount\tmean\n1\t1.200\t1\n2\t30\t2\n", "'1.200' could be 1200 or"),
        ("w.csv", "name,need,jobs,mean\na,1,3,1\nb,2,1,2\nTotal,3,4,3\n", "line 4: .* totals"),
        ("w.csv", "need,probability,mean\n1,1,0\n", "line 2: mean is 0"),
        ("w.csv", "size,odds,length\n1,1,2\n", "found no table"),
        ("w.csv", "", "found no table"),
        ("w.csv", b"PK\x03\x04\x14\0", "not a text file"),
        (
            "w.toml",
            TOML.replace("need = 4", "need = 5"),
            "w.toml, class 2: need 5 exceeds the 4 servers",
        ),
        (
            "w.toml",
            TOML.replace("probability", "probabilty"),
            "class 1: unknown key .* mean 'probability'",
        ),
        ("w.toml", TOML.replace("need = 4", "need = "), "malformed TOML.*line 10"),
        ("w.toml", TOML + 'policy = "FirstFit(2)"', "move it above"),
        ("w.toml", "policy: FirstFit(2)\n" + TOML, "malformed TOML.*line 1"),
        ("w.toml", "Servers = 3\n" + TOML, "given twice"),
        ("w.toml", TOML.replace("0.42", "nan"), "finite"),
        ("w.toml", "format_version = 4\n" + TOML, "upgrade"),
        ("w.toml", "a = " + "[" * 5000, "nests too deep"),
        ("w.toml", "#\n" * 600_000, "passes 1,000,000"),
        ("w.json", "{", "malformed JSON"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_errors_name_the_place(name, text, message, write):
    with pytest.raises(sm.SymmsjError, match=message):
        sm.load(write(name, text), 4)


def test_names_survive_being_written_and_read(write):
    name = 'a "b" \\ “c” = [d] #😀'
    model = workload([sm.Pool(name, {name: 2})], ({name: 1}, 1, "Exp(1)", name))
    assert sm.load(write("w.toml", model_toml(model, [name, "two\nlines"]))) == model


_SAMPLES = [("w.csv", CSV), ("w.txt", "(1, 0.5, 2)\n(2, 0.5, 1)\n")] + [
    ("w.toml", (EXAMPLES / f"{name}.toml").read_text())
    for name in ("pools", "environment", "resources", "breakdowns", "dag")
]


@settings(max_examples=1000)
@given(damaged(_SAMPLES))
def test_fuzzed_files_give_a_model_or_our_error(write, sample):
    path = write(*sample)
    with suppress(sm.SymmsjError):
        model = sm.load(path, None if path.suffix == ".toml" else 4, durations="rate")
        assert sm.load(write("again.toml", model_toml(model))) == model
