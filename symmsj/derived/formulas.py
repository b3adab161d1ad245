"""One function for each derived quantity, under that quantity's name."""

import sympy

from symmsj.chains.build import Model
from symmsj.derived.statement import Statement
from symmsj.model.expressions import ARRIVAL_RATE
from symmsj.model.operators import BOUNDED
from symmsj.passages import DELTA_DEPARTURE, THRESHOLD, Passage, Spelling, Words


def statement(quantity: str, model: Model) -> Statement:
    return globals()[quantity](model)


def predicted_response_time(model: Model) -> Statement:
    formula = (1 + DELTA_DEPARTURE) / (THRESHOLD - ARRIVAL_RATE)
    words = Words("With Poisson arrivals at rate $λ < λ*$, the mean response time is")
    mean = sympy.Symbol("E[T]")
    passage = Passage(words=words, equations=[(mean, formula + BOUNDED)])
    return Statement(formula, [passage], notation={s: Spelling(s.name) for s in (mean, BOUNDED)})
