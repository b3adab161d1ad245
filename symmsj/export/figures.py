"""Numbers with their intervals and methods, as a table or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping

from symmsj.numeric.assessment import Figure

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


def figures_text(figures: Mapping[str, Figure]) -> str:
    rows = []
    for name, figure in figures.items():
        value = f"{figure.value:.9g}"
        if figure.interval:
            value = "{:.5g} [{:.5g}, {:.5g}]".format(figure.value, *figure.interval)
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
