"""What a derivation and a family share: their quantities, and the ways to use them."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, overload

import sympy

from symmsj.api.lambdified import Lambdified
from symmsj.chains.process import ByState, ServiceProcess
from symmsj.errors import Note
from symmsj.export.code.program import source
from symmsj.export.json_result import result_json
from symmsj.export.latex.document import document as latex_document
from symmsj.export.latex.fragment import fragment
from symmsj.export.presentation import present
from symmsj.export.text import conditions_text, result_text
from symmsj.expressions.conversion import Value, substitute
from symmsj.expressions.operators import Larger, Smaller, standard
from symmsj.model.parameters import ARRIVAL_RATE
from symmsj.results.attributes import PerState, Quantities
from symmsj.results.passages import Definitions
from symmsj.results.quantities import PER_STATE, RESULTS
from symmsj.results.solution import Solution

Values: TypeAlias = Mapping[Any, Value] | None


class Formulas(Quantities[sympy.Expr, sympy.Expr]):
    """Exact formulas for one model. Each is computed when it is first asked for."""

    process: ServiceProcess
    """The chain that the formulas solve."""
    _solution: Solution

    @property
    def form(self) -> str:
        return self._solution.form

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The parameters, in natural order."""
        return tuple(self._solution.parameters.symbols.values())

    @property
    def constraints(self) -> tuple[sympy.Eq, ...]:
        """The sums, such as p_1 + p_2 = 1, on which the formulas hold."""
        sums = self._solution.parameters.constraints
        return tuple(sympy.Eq(constraint.total, 1, evaluate=False) for constraint in sums)

    @property
    def definitions(self) -> Definitions:
        """The names that the formulas are written over, in order, as (symbol, formula)."""
        return list(self._solution.definitions)

    @overload
    def expression(self, quantity: PerState) -> ByState[sympy.Expr]: ...
    @overload
    def expression(self, quantity: str) -> sympy.Expr: ...
    def expression(self, quantity: str) -> Any:
        """A quantity in the free parameters alone, which is safe for diff, subs and limit.

        In each sum of probabilities the last is replaced, and λ is the symbol `arrival_rate`.
        """
        self._solution.check_explicit(quantity)
        names = self._solution.parameters.dependents | {
            ARRIVAL_RATE.name: sympy.Symbol("arrival_rate")
        }
        # sympy's own Max and Min would compare their long arguments anew, for minutes.
        kept = (
            f.replace(sympy.Max, Larger).replace(sympy.Min, Smaller) for f in self._whole(quantity)
        )
        return self._shaped(quantity, [standard(substitute(f, names)) for f in kept])

    @overload
    def evaluate(
        self, quantity: PerState, values: Values = None, /, **named: Value
    ) -> ByState[sympy.Expr]: ...
    @overload
    def evaluate(self, quantity: str, values: Values = None, /, **named: Value) -> sympy.Expr: ...
    def evaluate(self, quantity: str, values: Values = None, /, **named: Value) -> Any:
        """A quantity as an exact number, or one for each state. One probability may be omitted."""
        return self._shaped(quantity, self._solution.exact(quantity, {**(values or {}), **named}))

    def lambdify(self, quantity: str, modules: str = "numpy") -> Lambdified:
        """A function of keyword arguments that broadcasts, in "numpy" or "mpmath" numbers."""
        return Lambdified(self, quantity, modules)

    def text(self, *quantities: str, document: bool = False) -> str:
        """The results, or only those named, to read. `document` adds the equations behind them."""
        is_whole = document or not quantities
        solution = self._readable if is_whole else self._for(quantities)
        text = result_text(
            present(solution, quantities, document), solution.model if is_whole else None
        )
        # Programs read this text, so what the model's description would say is said apart.
        if not is_whole and self.constraints and set(quantities) & set(RESULTS):
            warnings.warn(conditions_text(solution.parameters), Note, stacklevel=2)
        return text

    def latex(self, *quantities: str, document: bool = False, columns: int = 1) -> str:
        """The results, or only those named, as a fragment that needs amsmath only.

        With `document`, a whole derivation that pdflatex compiles. With `columns=2`, the lines
        fit one column of a two-column page.
        """
        solution = self._readable if document or not quantities else self._for(quantities)
        if document:
            return latex_document(solution, quantities, columns)
        return fragment(present(solution, quantities), columns)

    def json(self, *quantities: str, document: bool = False) -> str:
        """The model and the results, under their attribute names. `document` adds the equations."""
        return result_json(self._solution, quantities, document)

    def code(self, language: str, *quantities: str, name: str = "formulas") -> str:
        """Source in "python", "matlab" or "mathematica", whose function, if any, has this `name`.

        By default it gives λ*, Δ(Y_d) and the prediction.
        """
        return source(language, self._solution, quantities, name)

    def python(self) -> str:
        """The source of a stand-alone function, `formulas`, for λ*, Δ(Y_d) and the prediction."""
        return self.code("python")

    @property
    def _readable(self) -> Solution:
        """The form for what people read."""
        raise NotImplementedError

    def _for(self, quantities: Iterable[str]) -> Solution:
        """The form in which quantities that are asked for by name are printed."""
        raise NotImplementedError

    def _whole(self, quantity: str) -> list[sympy.Expr]:
        """The formulas with no name in them but the parameters."""
        raise NotImplementedError

    def _function(self, quantity: str, modules: str) -> Callable[..., Any]:
        return self._solution.function(quantity, modules)

    def _quantity(self, name: str) -> Any:
        return self._shaped(name, self._solution.formulas(name))

    def _shaped(self, quantity: str, values: list[sympy.Expr]) -> Any:
        return ByState(self.process, values) if quantity in PER_STATE else values[0]
