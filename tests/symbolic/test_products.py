"""Our own sums and products must be the very objects that sympy would build."""

import random

import pytest
import sympy

import symmsj as sm
from symmsj.symbolic.algebra.products import as_product, grouped, ratio, replaced, summed
from tests.support import example, same

SYMBOLS = [*sympy.symbols("a b p_1 p_10"), sympy.Symbol("a", positive=True)]
NUMBERS = [*map(sympy.Rational, (1, -1, 2, -2, 3, "1/2", "-1/2", "2/3", 10**30))]


def random_expression(generator, depth):
    if depth == 0:
        return generator.choice(SYMBOLS + NUMBERS)
    parts = [random_expression(generator, generator.randrange(depth)) for _ in range(3)]
    powers = (part ** generator.choice([1, 1, 2, -1]) for part in parts if part != 0)
    return generator.choice([sympy.Add(*parts), sympy.Mul(*powers)])


def rebuilt(expression):
    return expression.func(*map(rebuilt, expression.args)) if expression.args else expression


@pytest.mark.parametrize("seed", range(10))
def test_they_equal_sympys(seed):
    generator = random.Random(seed)
    for _ in range(15):
        x, y, z = (random_expression(generator, 2) for _ in range(3))
        assert summed(map(as_product, (x, y, z))) == x + y + z
        assert ratio([x, y, z]) == sympy.Mul(x, y, z)
        values = {SYMBOLS[0]: SYMBOLS[1], SYMBOLS[2]: 2 * SYMBOLS[3] + 5}
        if not x.xreplace(values).has(sympy.zoo, sympy.nan):
            assert same(replaced(x, values), x.xreplace(values))
            assert rebuilt(replaced(x, values)) == replaced(x, values)
        for thorough in (False, True):
            assert same(grouped([*map(as_product, (x * y, x * z, z))], thorough), x * y + x * z + z)


@pytest.mark.parametrize("form", ["fraction", "worked"])
def test_formulas_are_in_sympys_own_form(form):
    derivation = sm.derive(example("k3"), form)
    for formula in [derivation.delta_departure, *(f for _, f in derivation.definitions)]:
        assert rebuilt(formula) == formula
