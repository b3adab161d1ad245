"""A derived quantity: a formula in λ*, Δ(Y_d), λ and the parameters, and its printed form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy

from symmsj.model.expressions import Evaluator, Number
from symmsj.passages import Definitions, Notation, Passage, symbol_of
from symmsj.quantities import SINGLE


@dataclass(frozen=True)
class Statement:
    formula: sympy.Expr
    passages: Sequence[Passage]
    definitions: Definitions = field(default_factory=list)
    """Names of its own."""
    notation: Notation = field(default_factory=dict)

    @cached_property
    def needs(self) -> list[str]:
        """The solved quantities that it is made of."""
        formulas = [self.formula, *(formula for _, formula in self.definitions)]
        return [name for name in SINGLE if any(f.has(symbol_of(name)) for f in formulas)]

    def value(self, evaluate: Evaluator[Number], solved: Callable[[str], Number]) -> Number:
        """In the number type of `evaluate`, which knows the parameters and learns the rest."""
        evaluate.values |= {symbol_of(name).name: solved(name) for name in self.needs}
        for name, formula in self.definitions:
            evaluate.values[name.name] = evaluate(formula)
        return evaluate(self.formula)
