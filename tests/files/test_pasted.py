"""Tables and workload files as they are pasted from elsewhere, with names as people give them."""

import csv
import io

import pytest

import symmsj as sm
from symmsj.files.workload_file import model_toml
from tests.files.damage import SAVINGS
from tests.files.test_loading import CSV, EXPECTED, TOML, UNNAMED
from tests.support import workload

FENCES = [
    "```\n{}```\n",
    "```CSV\n{}```",
    "  ~~~~ toml title=x\n{}  ~~~~\n",
    "Here it is, with k = 4:\n\n```text\n{}```\n\nNeeds are 1, or else 4.\n",
    "```toml\n{}",
    "{}```\n",
]
NAMES = [
    "🔥",
    "👩\u200d👩\u200d👧 jobs",
    "❤\ufe0f",
    "1\ufe0f\u20e3",
    "🇸🇪",
    "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
    "👍🏽",
    "\U0001fae9",
    "می\u200cخواهم",
    "[big], or; not | so",
    "```",
    "#1",
    "1,5",
]


@pytest.mark.parametrize("fence", FENCES)
@pytest.mark.parametrize(("name", "text"), [("w.toml", TOML), ("w.csv", CSV), ("w.md", TOML)])
def test_fences(name, text, fence, write):
    for saving in ("clean", "UTF-16", "CRLF"):
        assert sm.load(write(name, SAVINGS[saving](fence.format(text))), 4) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "need,count,mean\ncores,jobs,s\n1,42,4\n4,58,1\n",
        "need;probability;mean\n;%;MIN\n1;42;4,0\n4;58;1\n",
        "need,p,duration\n[CPUs],[-],[1/s]\n1,0.42,0.25\n4,0.58,1\n",
        "need,p,duration\n#,,s⁻¹\n1,0.42,0.25\n4,0.58,1\n",
        "need,p,duration\n(sockets),(%),(hours)\n1,42,4\n4,58,1\n",
        "name,need,p,rate,notes\nunits,nodes,-,jobs per hour,any\n,1,0.42,0.25\n,4,0.58,1\n",
        "| need | p | mean |\n|---:|:-:|---|\n| cores | % | s |\n| 1 | 42 | 4 |\n| 4 | 58 | 1 |\n",
        "need,p,duration (s)\n1,0.42,4\n4,0.58,1\n",
    ],
)
def test_units(text, write):
    assert sm.load(write("classes.csv", text), 4) == UNNAMED


def test_symbols_that_look_like_units_stay_a_class(write):
    model = sm.load(write("w.csv", "need,count,mean\n1,jobs,s\n2,1,1\n"), 2)
    assert [symbol.name for symbol in model.symbols] == ["jobs", "s"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.csv", "need,count,mean\ntwo,n,s\n1,1,1\n", "line 2: need"),
        ("w.csv", "need,count,mean\ncores,200,s\n1,1,1\n", "line 2: need"),
        ("w.csv", "name,need,count,mean\nbig\nsmall,1,1,1\n", "line 2: the need is empty"),
        ("w.csv", "Hello\n```\nneed,count,mean\n1,1,0\n```\n", "line 4: mean is 0"),
        ("w.csv", "```\nneed,count,mean\n1,1,1\n```\n2,1,1\n", "line 5, .* outside"),
        ("w.toml", f'policy = "FirstFit(2)"\n```\n{TOML}```\n', "line 1, .* outside"),
        ("w.toml", f"```\n{TOML}```\n" * 2, "line 15 opens a second"),
    ],
    ids=range(7),
)
def test_nothing_is_dropped_unseen(name, text, message, write):
    with pytest.raises(sm.InvalidInputError, match=message):
        sm.load(write(name, text), 4)


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_any_printable_name_survives(name, write):
    table = io.StringIO()
    csv.writer(table).writerows([["name", "need", "count", "rate"], [name, 1, "1,000", "2.0"]])
    model = sm.load(write("classes.txt", table.getvalue()), 1)
    assert model == workload(1, (1, 1, "Exp(2)", name))
    assert model.classes[0].name == name
    assert sm.load(write("w.toml", SAVINGS["UTF-16"](model_toml(model)))) == model
    derivation = sm.derive(model)
    assert sm.load(write("result.json", derivation.json())) == model
    assert derivation.latex(document=True).isascii()


def test_unseen_spaces_do_not_change_a_name():
    assert sm.JobClass(1, 1, "Exp(1)", "\u200bbig\u00a0jobs").name == "big jobs"


@pytest.mark.parametrize(
    "name", ["a\nb", "a\u2028b", "\x1b[1m", "\u202eab", "\u200d", "\ud83d"], ids=ascii
)
def test_names_that_cannot_be_printed(name):
    with pytest.raises(sm.InvalidInputError, match="printable"):
        sm.JobClass(1, 1, "Exp(1)", name)


def test_one_emoji_does_not_stand_for_another(write):
    text = (
        'servers = {"🔥" = 2}\n[[class]]\nneed = {"💧" = 1}\nprobability = 1\nduration = "Exp(1)"'
    )
    with pytest.raises(sm.InvalidInputError, match="💧"):
        sm.load(write("w.toml", text))


@pytest.mark.parametrize(("name", "page"), [("большие", "cp1251"), ("大型作业", "gbk")])
def test_another_code_page_is_named_as_the_cause(name, page, write):
    with pytest.warns(sm.SymmsjWarning, match="line 2 is not in UTF-8"):
        model = sm.load(write("w.csv", CSV.replace("café", name).encode(page)), 4)
    assert [c.probability for c in model.classes] == [c.probability for c in EXPECTED.classes]


@pytest.mark.parametrize(
    ("header", "mean", "share"),
    [("jobs", "0,5", "3/4"), ("jobs", "0.5", "3/1003"), ("weight", "2", "3/1003")],
)
def test_a_point_in_a_count_follows_the_other_numbers(write, header, mean, share):
    path = write("w.tsv", f"need\t{header}\tmean\n1\t1.200\t{mean}\n2\t400\t1\n")
    assert str(sm.load(path, 2).classes[0].probability) == share


def test_units_may_stand_in_full_width_brackets(write):
    path = write("w.csv", "need,arrival rate（1/h）,duration（h）\n1,3,2\n")
    model = sm.load(path, 1)
    assert (model.arrival_rate, model.classes[0].duration) == (3, sm.Exp(mean=2))
