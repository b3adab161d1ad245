"""The object that users hold for needs 1 and k, with k a symbol."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from symmsj.errors import check_choice
from symmsj.export.latex import notebook
from symmsj.export.one_and_k_latex import one_and_k_document, one_and_k_fragment, one_and_k_lines
from symmsj.model.expressions import ARRIVAL_RATE, Value
from symmsj.numeric.saturated import predict
from symmsj.progress import progress
from symmsj.quantities import HEADLINE, PREDICTION
from symmsj.symbolic import one_and_k as family
from symmsj.symbolic.at_point import split_arrival_rate, to_arrival_rate
from symmsj.symbolic.over_arrays import broadcast


def one_and_k() -> "OneAndK":
    """λ* and Δ(Y_d) as finite sums, for k servers and jobs that need 1 of them or all k.

    >>> one_and_k().evaluate("threshold", k=2, p_1="2/3", mu_1=1, mu_k=0.5)
    9/10
    """
    return OneAndK()


class OneAndK:
    """Formulas in k, p_1, mu_1 and mu_k. After substituting for k, `doit()` writes the sums out."""

    symbols = (family.k, family.mu_1, family.mu_k, family.p_1)

    @cached_property
    def threshold(self) -> sympy.Expr:
        return family.closed_forms()[0]

    @cached_property
    def delta_departure(self) -> sympy.Expr:
        return family.closed_forms()[1]

    @cached_property
    def predicted_response_time(self) -> sympy.Expr:
        """(1 + Δ(Y_d)) / (λ* - λ) for λ < λ*. It is exact only up to a bounded term."""
        return (1 + self.delta_departure) / (self.threshold - ARRIVAL_RATE)

    def evaluate(
        self, quantity: str, values: Mapping[Any, Value] | None = None, /, **named: Value
    ) -> sympy.Expr:
        """A quantity as an exact number."""
        check_choice("quantity", quantity, HEADLINE)
        parameters, arrival_rate = split_arrival_rate(quantity, {**(values or {}), **named})
        threshold, delta = family.exact_values(family.bind(parameters))
        if quantity != PREDICTION:
            return threshold if quantity == "threshold" else delta
        gap = threshold - to_arrival_rate(arrival_rate)
        return (1 + delta) / gap if gap > 0 else sympy.oo

    def lambdify(self, quantity: str) -> Callable[..., Any]:
        """A function of keyword arguments that broadcasts, k included, in floats."""
        check_choice("quantity", quantity, HEADLINE)
        return partial(_in_floats, quantity)

    def latex(self, *, document: bool = False) -> str:
        """The formulas as a fragment, or with `document`, their derivation."""
        return one_and_k_document() if document else one_and_k_fragment()

    def __repr__(self) -> str:
        return "<Formulas for needs 1 and k, in k, mu_1, mu_k, p_1>"

    def _repr_latex_(self) -> str:
        return notebook.aligned(one_and_k_lines(notebook.WIDTH))


def _in_floats(quantity: str, /, **values: Any) -> Any:
    parameters, arrival_rate = split_arrival_rate(quantity, values)
    shape, columns = broadcast(parameters)
    results = np.empty((2, math.prod(shape)))
    with progress("evaluating", results.shape[1], "points") as advance:
        for i in range(results.shape[1]):
            results[:, i] = family.float_values(
                family.bind({name: c[i] for name, c in columns.items()})
            )
            advance(1)
    threshold, delta = (row.reshape(shape) if shape else row.item() for row in results)
    if quantity == PREDICTION:
        return predict(threshold, delta, arrival_rate)
    return threshold if quantity == "threshold" else delta
