"""Numbers with their intervals and methods, as a table or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from symmsj.simulation.statistics import Estimate

_LABELS = {
    "threshold": "λ*",
    "delta_departure": "Δ(Y_d)",
    "arrival_rate": "arrival rate λ",
    "response_time": "true response time",
    "bounded_term": "difference",
    "bounded_term_lowest": "lowest difference",
    "bounded_term_highest": "highest difference",
    "bounded_term_limit": "difference at λ*",
}


@dataclass(frozen=True)
class Figure:
    """A number, and how it was obtained. Only an estimate has an interval."""

    value: float
    method: str
    interval: tuple[float, float] | None = None

    @classmethod
    def of(cls, estimate: Estimate, method: str) -> "Figure":
        return cls(estimate.mean, method, estimate.interval)

    @property
    def ends(self) -> tuple[float, float]:
        return self.interval or (self.value, self.value)


def figures_text(figures: Mapping[str, Figure]) -> str:
    rows = []
    for name, figure in figures.items():
        value = f"{figure.value:.9g}"
        if figure.interval:
            low, high = figure.interval
            # Enough digits to tell the ends apart.
            is_finite = 0 < high - low < math.inf and figure.value
            digits = max(
                5, 2 + round(math.log10(abs(figure.value) / (high - low))) if is_finite else 0
            )
            value = f"{figure.value:.{digits}g} [{low:.{digits}g}, {high:.{digits}g}]"
        rows.append((_LABELS.get(name, name.replace("_", " ")), value, figure.method))
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    lines = [
        f"{label:<{widths[0]}}  {value:<{widths[1]}}  {method}" for label, value, method in rows
    ]
    if any(figure.method.startswith("simulated") for figure in figures.values()):
        lines.append(
            "Brackets hold 95% intervals of simulated values, and what follows from their ends."
        )
    return "\n".join(lines)


def figures_json(figures: Mapping[str, Figure], warnings: Iterable[str]) -> str:
    """Values under their names. JSON has no infinity, so an unbounded end is null."""

    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    data = {name: finite(figure.value) for name, figure in figures.items()}
    details = {
        "intervals": {
            name: [*map(finite, f.interval)] for name, f in figures.items() if f.interval
        },
        "methods": {name: figure.method for name, figure in figures.items()},
        "warnings": list(warnings),
    }
    return json.dumps(data | details, indent=2, ensure_ascii=False)
