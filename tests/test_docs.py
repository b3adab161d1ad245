"""Run every example in the README and the docs.

`pycon` blocks are doctests, and `console` blocks are commands with their output. A block whose
fence names a file is saved under that name, and loaded. `sh` blocks set up an environment, which
.ci/run and tests/release do for real.
"""

import doctest
import re
import shlex
import shutil

import pytest

import symmsj as sm
from symmsj import limits
from symmsj.cli import command
from tests.support import EXAMPLES, K2, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def page_text(name):
    return (ROOT / name).read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, cli):
    shutil.copytree(EXAMPLES, tmp_path / "derivations")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, name, body in re.findall(
        r"(?ms)^```(\w*) ?(\S*)\n(.*?)^```", page.read_text("utf-8")
    ):
        if name:
            (tmp_path / name).write_text(body, encoding="utf-8")
            if kind == "toml":
                sm.load(name)
        elif kind == "pycon":
            test, report = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0), []
            results = doctest.DocTestRunner(optionflags=FLAGS).run(
                test, out=report.append, clear_globs=False
            )
            assert not results.failed, "".join(report)
            names = test.globs
        elif kind == "console":
            for line, expected in re.findall(r"(?m)^\$ symmsj (.*)\n((?:(?!\$ ).*\n)*)", body):
                status, out, err = cli(*shlex.split(line))
                assert status == (2 if "symmsj: error" in expected else 0), err
                assert doctest.OutputChecker().check_output(expected, out + err, FLAGS), out + err
        else:
            assert kind in ("sh", "math"), f"this example does not run:\n{body}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(
        r"\]\(([^)#]+)[^)]*\)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_formulas_are_the_derived_ones():
    for line in sm.derive(K2).latex("threshold", "delta_departure").splitlines():
        if "&=" in line:
            assert line.removesuffix(r" \\") in page_text("README.md")


def test_every_limit_is_documented():
    for name in filter(str.isupper, vars(limits)):
        assert f"| {getattr(limits, name):,} | `{name}` |" in page_text("docs/limits.md")


def test_every_public_name_exists_and_is_documented():
    for name in sm.__all__:
        assert getattr(sm, name).__doc__
        assert re.search(rf"`{name}\b", page_text("docs/api.md"))


def test_every_option_is_documented():
    options = {max(p.opts, key=len) for c in command.commands.values() for p in c.params}
    text = page_text("docs/commands.md") + page_text("docs/traces.md")
    assert [option for option in options if option.startswith("-") and option not in text] == []
