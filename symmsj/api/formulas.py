"""What a derivation and a family share: their quantities, and the ways to use them."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import sympy

from symmsj.errors import Note
from symmsj.export.code.program import source
from symmsj.export.json_result import result_json
from symmsj.export.latex import notebook
from symmsj.export.latex.document import document as latex_document
from symmsj.export.latex.fragment import fragment
from symmsj.export.presentation import present
from symmsj.export.text import conditions_text, result_text
from symmsj.expressions.conversion import Value, substitute
from symmsj.model.parameters import ARRIVAL_RATE
from symmsj.results.passages import Definitions
from symmsj.results.quantities import QUANTITIES, RESULTS, SINGLE
from symmsj.results.solution import Solution


class Formulas:
    """Exact formulas for one model. Each is computed when it is first asked for."""

    _solution: Solution

    if TYPE_CHECKING:
        # The quantities are added from their table.
        def __getattr__(self, name: str) -> Any: ...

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

    def expression(self, quantity: str) -> Any:
        """A quantity in the free parameters alone, which is safe for diff, subs and limit.

        In each sum of probabilities the last is replaced, and λ is the symbol `arrival_rate`.
        """
        names = self._solution.parameters.dependents | {
            ARRIVAL_RATE.name: sympy.Symbol("arrival_rate")
        }
        return self._shaped(quantity, [substitute(f, names) for f in self._whole(quantity)])

    def evaluate(
        self, quantity: str, values: Mapping[Any, Value] | None = None, /, **named: Value
    ) -> Any:
        """A quantity as an exact number, or one for each state. One probability may be omitted."""
        return self._shaped(quantity, self._solution.exact(quantity, {**(values or {}), **named}))

    def lambdify(self, quantity: str, modules: str = "numpy") -> Callable[..., Any]:
        """A function of keyword arguments that broadcasts, in "numpy" or "mpmath" numbers."""
        return self._solution.function(quantity, modules)

    def text(self, *quantities: str, document: bool = False) -> str:
        """The results, or only those named, to read. `document` adds the equations behind them."""
        is_whole = document or not quantities
        solution = self._readable if is_whole else self._solution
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
        solution = self._readable if document or not quantities else self._solution
        shown = present(solution, quantities, document)
        return (
            latex_document(shown, solution.model, columns) if document else fragment(shown, columns)
        )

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
        return self._solution

    def _whole(self, quantity: str) -> list[sympy.Expr]:
        """The formulas with no name in them but the parameters."""
        return self._solution.formulas(quantity)

    def _shaped(self, quantity: str, values: list[sympy.Expr]) -> Any:
        return values[0]

    def _repr_latex_(self) -> str:
        return notebook.result_math(self._readable)


def add_quantities(holder: type[Formulas], names: Iterable[str]) -> None:
    """Make each an attribute that is computed when it is first read."""
    for name in names:
        attribute = cached_property(partial(_formula, name))
        attribute.__set_name__(holder, name)
        attribute.__doc__ = (
            f"{QUANTITIES[name].meaning} {QUANTITIES[name].caveat}\n\n"
            "It holds only on `constraints`, and may be written over `definitions`. So do not give "
            f"it to sympy's diff, subs or limit; give them `expression({name!r})`."
        )
        setattr(holder, name, attribute)


def _formula(quantity: str, holder: Formulas) -> Any:
    return holder._shaped(quantity, holder._solution.formulas(quantity))


add_quantities(Formulas, SINGLE)
