"""The small chains behind derived quantities, solved as single fractions."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import sympy

from symmsj import limits
from symmsj.chains.build import Model
from symmsj.chains.process import ServiceProcess
from symmsj.results.statement import Convert
from symmsj.symbolic.algebra.elimination import Elimination
from symmsj.symbolic.algebra.plan import plan_elimination
from symmsj.symbolic.algebra.rational_function import RationalFunction
from symmsj.symbolic.algebra.shortener import Shortener, converter, make_field


class FractionSolver:
    def __init__(self, model: Model) -> None:
        self._parameters = model.parameters

    def threshold(self, process: ServiceProcess) -> sympy.Expr:
        return self.computed(lambda convert: [_eliminated(process, convert).threshold])[0]

    def delta_over_threshold(self, process: ServiceProcess) -> sympy.Expr:
        def ratio(convert: Convert) -> list[RationalFunction]:
            solved = _eliminated(process, convert)
            return [solved.delta_departure / solved.threshold]

        return self.computed(ratio)[0]

    def computed(self, compute: Callable[[Convert], Sequence[Any]]) -> list[sympy.Expr]:
        field = make_field(self._parameters)
        # These come unasked in a document, so they must give up well before its main results do.
        field.budget = limits.FRACTION_WORK // (10 if field.names else 1)
        values = compute(cache(converter(field, self._parameters)))
        shortener = Shortener(field, self._parameters)
        return [shortener.expression(value) for value in values]


def _eliminated(process: ServiceProcess, convert: Convert) -> Elimination[RationalFunction]:
    graph = process.graph
    plan = plan_elimination(graph, graph.recurrent_nodes(process.states).tolist())
    weights = [convert(weight) for weight in graph.weights]
    return Elimination(graph, plan, weights, convert(sympy.S.Zero), convert(sympy.S.One))
