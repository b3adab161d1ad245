"""Numbers with their intervals and methods, as a table or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symmsj.chains.build import Model, workload_of
from symmsj.model.labels import class_labels
from symmsj.results.quantities import QUANTITIES, SOLVED

_MOST_CLASSES = 12
PERCENTILES = (50, 90, 99)
_BY_CLASS = "response_time_by_class"
_LABELS = {
    **{name: QUANTITIES[name].symbol for name in SOLVED},
    **{f"percentile_{q}": f"{q}th percentile" for q in PERCENTILES},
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
    def of(cls, estimate: Any, method: str) -> "Figure":
        """From anything that has a mean and an interval."""
        return cls(estimate.mean, method, estimate.interval)

    @property
    def ends(self) -> tuple[float, float]:
        return self.interval or (self.value, self.value)


def by_class(model: Model, means: Sequence[Figure]) -> dict[str, Figure]:
    """Each class's mean response time, under a name that both printers know."""
    workload = workload_of(model)
    if workload is None or len(means) != len(workload.classes):
        return {}
    labels = (
        f"{label} ({c.name})" if c.name else label
        for c, label in zip(workload.classes, class_labels(workload), strict=True)
    )
    return {f"{_BY_CLASS} {label}": mean for label, mean in zip(labels, means, strict=True)}


def figures_text(figures: Mapping[str, Figure]) -> str:
    rows, classes = [], sum(name.startswith(_BY_CLASS) for name in figures)
    for name, figure in figures.items():
        if name.startswith(_BY_CLASS) and not 1 < classes <= _MOST_CLASSES:
            continue
        value = f"{figure.value:.9g}"
        if figure.interval:
            low, high = figure.interval
            # Enough digits to tell the ends apart.
            is_finite = 0 < high - low < math.inf and figure.value
            digits = max(
                5, 2 + round(math.log10(abs(figure.value) / (high - low))) if is_finite else 0
            )
            value = f"{figure.value:.{digits}g} [{low:.{digits}g}, {high:.{digits}g}]"
        label = _LABELS.get(name, name.replace("_", " "))
        if name.startswith(_BY_CLASS):
            label = name.replace(_BY_CLASS, "mean of class", 1)
        rows.append((label, value, figure.method))
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    lines = [
        f"{label:<{widths[0]}}  {value:<{widths[1]}}  {method}" for label, value, method in rows
    ]
    if classes > _MOST_CLASSES:
        lines.append(f"The means of the {classes:,} classes are in --format json.")
    if any(figure.method.startswith("simulated") for figure in figures.values()):
        lines.append(
            "Brackets hold 95% intervals of simulated values, and what follows from their ends."
        )
    return "\n".join(lines)


def figures_json(figures: Mapping[str, Figure], warnings: Iterable[str]) -> str:
    """Values under their names. JSON has no infinity, so an unbounded end is null."""

    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    values: dict[str, Any] = {}
    intervals: dict[str, Any] = {}
    methods: dict[str, str] = {}
    for name, figure in figures.items():
        entries: list[Any] = [(values, finite(figure.value))]
        entries += [(intervals, [*map(finite, figure.ends)])] * bool(figure.interval)
        key = name.partition(" ")[0]
        methods[key] = figure.method
        for table, entry in entries:
            table[key] = [*table.get(key, []), entry] if key == _BY_CLASS else entry
    details = {"intervals": intervals, "methods": methods, "warnings": list(warnings)}
    return json.dumps(values | details, indent=2, ensure_ascii=False)
