"""What editors and type checkers see."""

import ast
import inspect
import typing
from itertools import pairwise

import pytest

import symmsj as sm
from symmsj.results.attributes import PerState, Quantities
from symmsj.results.quantities import PER_STATE, QUANTITIES, RESULTS


def test_each_quantity_is_declared_with_its_kind_and_a_docstring():
    declared = {
        line.targets[0].id: ast.unparse(line.value)
        for line, after in pairwise(ast.parse(inspect.getsource(Quantities)).body[0].body)
        if isinstance(line, ast.Assign) and isinstance(after, ast.Expr)
    }
    kinds = dict.fromkeys(RESULTS, "Number") | dict.fromkeys(PER_STATE, "ByState[Number]")
    kinds |= {name: "OfArrivalRate" for name in RESULTS if QUANTITIES[name].needs_arrival_rate}
    assert declared == {name: f"Declared[{kind}]()" for name, kind in kinds.items()}
    assert typing.get_args(PerState) == PER_STATE
    for holder in (sm.Derivation, sm.Family, sm.NumericSolution):
        assert all(QUANTITIES[name].meaning in getattr(holder, name).__doc__ for name in RESULTS)


def test_checkers_see_the_names_that_load():
    imports = ast.walk(ast.parse(inspect.getsource(sm)))
    seen = [node.asname for node in imports if isinstance(node, ast.alias) and node.asname]
    assert sorted(seen) == sm.__all__


@pytest.mark.parametrize("name", [n for n in sm.__all__ if inspect.isfunction(getattr(sm, n))])
def test_a_function_returns_a_type_that_users_can_import(name):
    returned = inspect.signature(getattr(sm, name)).return_annotation
    assert name == "restore" or returned in (
        int,
        float,
        "Figure",
        *(getattr(sm, public) for public in sm.__all__),
    )


def test_a_family_says_why_it_has_no_states():
    for name in ("process", "states", "stationary", "generator", "balance_equations"):
        assert not hasattr(sm.one_and_k(), name)
        with pytest.raises(sm.InvalidInputError, match="a family has no chain"):
            getattr(sm.one_and_k(), name)
