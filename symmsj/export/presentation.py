"""What a printed derivation shows: its equations by section, with recurring factors named once."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import sympy

from symmsj.chains import equations
from symmsj.chains.process import ServiceProcess
from symmsj.errors import check_choice
from symmsj.model.ordering import Ordering
from symmsj.model.parameters import Parameters
from symmsj.model.printer import PlainPrinter
from symmsj.symbolic.elimination import PER_STATE, PREDICTION
from symmsj.symbolic.forms.solution import Solution
from symmsj.symbolic.number_types.recorded import Definitions, fresh_symbols, needed_by
from symmsj.symbolic.planned_chain import Direction

# Every part, in the order of the paper's Appendix C.2.
TITLES = {
    "transitions": "Transition rates",
    "generator": "Generator",
    "balance_equations": "Balance equations",
    "stationary": "Time-average steady state",
    "threshold": "Stability threshold",
    "departure": "Departure-average steady state",
    "delta_recurrence": "Recurrence for the relative completions",
    "delta": "Relative completions",
    "delta_departure": "Relative completions at departures",
    PREDICTION: "Mean response time",
}
RESULTS = ("stationary", "threshold", "departure", "delta", "delta_departure", PREDICTION)
CAVEAT = "The prediction is exact only up to a term that stays bounded at all loads."

# Unless they are asked for, formulas for each state are left out past this many terms in all.
_UNASKED_TERMS = 1_000
# In characters: a factor that is worth a name, and a formula that is too long for a line.
_SHORT, _LONG = 16, 120
# The sum over states replaces the fraction for λ* if it is at most this share of its length.
_FAR_SHORTER = 0.75

Equation = tuple[sympy.Expr, sympy.Expr]


@dataclass
class Presentation:
    parameters: Parameters
    states: Sequence[str] = ()
    sections: dict[str, list[Equation]] = field(default_factory=dict)
    definitions: Definitions = field(default_factory=list)
    """Steps, or else named factors."""
    has_steps: bool = False
    notation: dict[sympy.Symbol, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    """For each symbol such as Y([1,2]), its kind and its arguments. Each printer spells them."""
    omitted: list[str] = field(default_factory=list)
    moving_along: list[sympy.Symbol] = field(default_factory=list)
    """For a derivative, the probabilities that move with the parameter to keep their sum."""

    def remarks(self, write: Callable[[sympy.Symbol], str]) -> list[str]:
        """The sentences that follow the formulas, with symbols as `write` spells them."""
        if not self.moving_along:
            return []
        names = ", ".join(map(write, self.moving_along))
        return [
            f"The derivative lets {names} change too, so that the probabilities still sum to 1."
        ]

    def symbol(self, kind: str, *arguments: str) -> sympy.Symbol:
        known = {"stationary": equations.stationary_symbol, "delta": equations.delta_symbol}
        if kind == "threshold":
            symbol = equations.THRESHOLD
        else:
            symbol = (
                known[kind](*arguments) if kind in known else sympy.Symbol(f"{kind}{arguments}")
            )
        self.notation[symbol] = (kind, arguments)
        return symbol

    def ordering(self) -> Ordering:
        names = (name for name, _ in self.definitions)
        return Ordering(self.parameters.probability_names, names, self.notation)

    def define(self, definitions: Definitions, solved: Iterable[str]) -> None:
        """Keep the steps that the solved sections need. If there are none, name their factors."""
        keys = [key for key in solved if key in self.sections]
        formulas = [formula for key in keys for _, formula in self.sections[key]]
        self.definitions = needed_by(formulas, definitions)
        self.has_steps = bool(definitions)
        if not self.has_steps:
            names = _name_factors(formulas, self.parameters)
            self.definitions = [(name, factor) for factor, name in names.items()]
            for key in keys:
                self.sections[key] = [(left, _renamed(f, names)) for left, f in self.sections[key]]


def chosen_parts(only: Iterable[str], document: bool) -> list[str]:
    """The parts to print, in order. The prediction brings the two quantities that it is made of."""
    parts = list(only)
    for part in parts:
        check_choice("quantity", part, TITLES)
    if not parts:
        return list(TITLES if document else RESULTS)
    if PREDICTION in parts:
        parts += ["threshold", "delta_departure"]
    return [part for part in TITLES if part in parts]


def present(solution: Solution, only: Iterable[str] = (), document: bool = False) -> Presentation:
    only, process = list(only), solution.process
    shown = Presentation(process.parameters, process.states)
    parts = chosen_parts(only, document)
    if not only and not document:
        states = len(process.states)
        if states > 1 and states * max(map(solution.terms, PER_STATE)) > _UNASKED_TERMS:
            shown.omitted = list(PER_STATE)
    shown.symbol("threshold")
    for kind in ("stationary", "delta"):
        for state in process.states:
            shown.symbol(kind, state)
    for part in parts:
        if part not in shown.omitted:
            shown.sections[part] = _equations(part, solution, shown)
    shown.define(solution.definitions, RESULTS)
    return shown


def present_sensitivity(
    parameters: Parameters,
    quantity: str,
    direction: Direction,
    definitions: Definitions,
    formula: sympy.Expr,
) -> Presentation:
    shown = Presentation(parameters)
    shown.moving_along = [symbol for symbol in direction.speeds if symbol != direction.parameter]
    name = shown.symbol("sensitivity", quantity, direction.parameter.name)
    shown.sections["sensitivity"] = [(name, formula)]
    shown.define(definitions, ["sensitivity"])
    return shown


def _equations(part: str, solution: Solution, shown: Presentation) -> list[Equation]:
    process: ServiceProcess = solution.process
    if part == "transitions":
        return [
            (shown.symbol(part, t.source, t.target, str(t.completions)), t.rate)
            for t in process.transitions
        ]
    if part == "generator":
        entries = sorted(process.generator.todok().items())
        return [
            (shown.symbol(part, process.states[i], process.states[j]), rate)
            for (i, j), rate in entries
        ]
    if part in ("balance_equations", "delta_recurrence"):
        return [equation.args for equation in getattr(equations, part)(process)]
    if part == PREDICTION:
        return []
    formulas = solution.formulas(part)
    if part in PER_STATE:
        return [(shown.symbol(part, y), f) for y, f in zip(process.states, formulas, strict=True)]
    if part == "threshold" and (total := solution.reciprocal_threshold()) is not None:
        printer = PlainPrinter()
        if len(printer(total)) <= _FAR_SHORTER * len(printer(formulas[0])) > _LONG / 2:
            return [(1 / shown.symbol(part), total)]
    return [(shown.symbol(part), formulas[0])]


def _factors(formula: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    return [factor.as_base_exp() for factor in sympy.Mul.make_args(formula)]


def _name_factors(
    formulas: list[sympy.Expr], parameters: Parameters
) -> dict[sympy.Expr, sympy.Symbol]:
    printer, uses = PlainPrinter(), Counter[sympy.Expr]()
    for formula in formulas:
        sums = [(base, power) for base, power in _factors(formula) if base.is_Add]
        is_long = (
            sum(len(base.args) for base, _ in sums) > _LONG / 4 or len(printer(formula)) >= _LONG
        )
        for base, power in sums:
            # A long fraction cannot be broken across lines until its denominator has a name.
            uses[base] += 2 if power < 0 and is_long else 1
    worthy = [b for b, count in uses.most_common() if count > 1 and len(printer(b)) >= _SHORT]
    if len(worthy) == 1 and not any(
        name.rstrip("0123456789_") == "D" for name in parameters.symbols
    ):
        return {worthy[0]: sympy.Symbol("D")}
    return dict(zip(worthy, fresh_symbols("D", parameters.symbols), strict=False))


def _renamed(formula: sympy.Expr, names: dict[sympy.Expr, sympy.Symbol]) -> sympy.Expr:
    factors = _factors(formula)
    if not any(base in names for base, _ in factors):
        return formula
    return sympy.Mul(*(names.get(base, base) ** power for base, power in factors))
