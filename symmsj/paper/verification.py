"""Judge each claim of the paper by exact arithmetic on what this package derives."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from itertools import groupby
from typing import Any

import sympy

from symmsj import limits
from symmsj.expressions.conversion import to_expression
from symmsj.expressions.evaluator import Evaluator
from symmsj.expressions.ordering import Ordering
from symmsj.expressions.plain_printer import PlainPrinter
from symmsj.model.parameters import ARRIVAL_RATE, Parameters
from symmsj.paper.report import ERRATUM, FAILS, HOLDS, Finding, Report
from symmsj.paper.settings import QUEUE_LENGTH, Case, cases_of
from symmsj.progress import progress
from symmsj.symbolic.algebra.rational_function import RationalFunction
from symmsj.symbolic.algebra.shortener import Shortener, converter, make_field


@dataclass(frozen=True)
class Claim:
    """One table of claims.toml, which explains the fields."""

    place: str
    setting: str
    claim: str
    left: str
    printed: Any
    summand: str | None = None
    normalized: bool = False
    tolerance: str | None = None
    correction: str | None = None
    counterexample: str | None = None
    effect: str | None = None
    remark: str | None = None


@cache
def _data() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("claims.toml").read_text("utf-8"))


def load_claims() -> list[Claim]:
    return [Claim(**table) for table in _data()["claim"]]


def verify() -> Report:
    """Check the paper's examples, formulas and lemmas. The report prints as a table.

    >>> verify().passed
    True
    """
    return judge_all(load_claims())


def judge_all(claims: list[Claim]) -> Report:
    findings = []
    with progress("verifying", len(claims), "claims") as advance:
        for claim in claims:
            judge = _judge_states if isinstance(claim.printed, list) else _judge
            findings.append(judge(claim))
            advance(1)
    return Report(tuple(findings), _data()["D"])


class _Algebra:
    """Rational functions in one model's parameters, on its constraints."""

    def __init__(self, parameters: Parameters) -> None:
        self.field = make_field(parameters, extra=[ARRIVAL_RATE.name, QUEUE_LENGTH.name])
        self.convert = converter(self.field, parameters)
        self._shortener = Shortener(self.field, parameters)
        self._printer = PlainPrinter(Ordering(parameters.probability_names))

    def value(self, text: str, names: dict[str, Any]) -> RationalFunction:
        """A transcribed formula, in which each of `names` stands for its value."""
        self.field.budget = limits.FRACTION_WORK
        expression = to_expression(re.sub(r"\bD\b", f"({_data()['D']})", text))
        table = {}
        for symbol in expression.free_symbols:
            item = names.get(symbol.name, symbol)
            table[symbol.name] = (
                item if isinstance(item, RationalFunction) else self.convert(sympy.S(item))
            )
        return Evaluator(table, self.field.constant)(expression)

    def written(self, value: RationalFunction | None, claim: Claim) -> str:
        if value is None:
            return "a division by zero"
        expression = self._shortener.expression(value)
        return f"{float(expression):.6g}" if claim.tolerance else self._printer(expression)


_algebra = cache(_Algebra)


def _right_sides(claim: Claim, text: str, cases: list[Case]) -> list[RationalFunction | None]:
    """The value of the printed or the corrected form in each case, or None where it has none."""
    values: list[Any] = []
    for parameters, group in groupby(cases, key=lambda case: case.parameters):
        algebra, members = _algebra(parameters), list(group)
        try:
            sides = []
            for case in members:
                total = algebra.field.zero
                if claim.summand:
                    for move in case.transitions:
                        total += algebra.value(claim.summand, case.names | move)
                sides.append(algebra.value(text, case.names | {"total": total}))
            scale = sum(sides, algebra.field.zero) if claim.normalized else algebra.field.one
            values += [side / scale for side in sides]
        except ZeroDivisionError:
            values += [None] * len(members)
    return values


def _left_side(claim: Claim, case: Case) -> RationalFunction:
    return _algebra(case.parameters).value(claim.left, case.names)


def _mismatches(
    claim: Claim, text: str, cases: list[Case]
) -> list[tuple[Case, RationalFunction | None]]:
    def agrees(case: Case, value: RationalFunction | None) -> bool:
        if value is None:
            return False
        difference = value - _left_side(claim, case)
        if claim.tolerance is None:
            return not difference.scale
        return bool(abs(sympy.Rational(str(difference.scale))) <= to_expression(claim.tolerance))

    pairs = zip(cases, _right_sides(claim, text, cases), strict=True)
    return [(case, value) for case, value in pairs if not agrees(case, value)]


def _judge(claim: Claim) -> Finding:
    cases = cases_of(claim.setting)
    wrong, evidence = _mismatches(claim, claim.printed, cases), None
    is_corrected = wrong and claim.correction and not _mismatches(claim, claim.correction, cases)
    if is_corrected and claim.counterexample:
        evidence = _counterexample(claim, cases_of(claim.counterexample))
    if len(cases) == 1:
        algebra = _algebra(cases[0].parameters)
        derived = algebra.written(_left_side(claim, cases[0]), claim)
        if claim.setting == "k = 2":
            derived = derived.replace(f"({algebra.written(algebra.value('D', {}), claim)})", "D")
    elif wrong:
        derived = f"differs in {len(wrong)} of {len(cases)} cases"
    else:
        derived = f"equal in all {len(cases)} cases"
    scale = "Z*" if claim.normalized else ""
    printed = scale + claim.printed.replace("total", f"sum({claim.summand})")
    verdict = ERRATUM if evidence else FAILS if wrong else HOLDS
    finding = Finding(
        claim.place, claim.claim, claim.left, printed, derived, verdict, claim.tolerance
    )
    if not evidence:
        return finding
    correction = f"{scale}{claim.correction}"
    return replace(finding, correction=correction, counterexample=evidence, remark=claim.remark)


def _counterexample(claim: Claim, cases: list[Case]) -> str | None:
    wrong = _mismatches(claim, claim.printed, cases)
    if not wrong:
        return None
    case, value = wrong[0]
    algebra, label, right = _algebra(case.parameters), case.label, _left_side(claim, case)
    if claim.effect:
        # The printed form is a distribution over the states; average Δ over it.
        shares = _right_sides(claim, claim.printed, cases)
        terms: Iterable[Any] = (
            algebra.value("share*Delta_y", c.names | {"share": s})
            for c, s in zip(cases, shares, strict=True)
        )
        label, value = label.partition(", state")[0], sum(terms, algebra.field.zero)
        right = algebra.value(claim.effect, case.names)
    found, true = algebra.written(value, claim), algebra.written(right, claim)
    quantity = "Δ(Y_d) = " if claim.effect else ""
    return f"For {label}, the printed form gives {quantity}{found}, and not {true}."


def _judge_states(claim: Claim) -> Finding:
    (case,) = cases_of(claim.setting)
    derived = case.names[claim.left]
    verdict = HOLDS if sorted(derived) == sorted(claim.printed) else FAILS
    # In the paper's order, where it can be, so that the two lists read alike.
    ordered = " ".join(sorted(derived, key=[*claim.printed, *derived].index))
    return Finding(claim.place, claim.claim, None, " ".join(claim.printed), ordered, verdict)
