"""A workload fitted to a log, and the report on how well it fits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import sympy

from symmsj.errors import counted
from symmsj.files.logs.moments import MOST_PHASES
from symmsj.files.workload_file import model_toml
from symmsj.model.printer import PlainPrinter
from symmsj.model.workload import Workload

# An exponential has variability 1. Outside this range it is a poor stand-in.
_NEAR_EXPONENTIAL = (0.5, 1.5)
# Fewer jobs than this say nothing about variability.
ENOUGH_JOBS = 10


@dataclass(frozen=True)
class ClassFit:
    need: int
    jobs: int
    mean: float
    """The mean run time, in seconds."""
    variability: float
    """The squared coefficient of variation of the run time."""


@dataclass(frozen=True)
class TraceFit:
    """A workload fitted to a log. Every row of the log is in `jobs_used` or in `skipped`."""

    workload: Workload = field(repr=False)
    jobs_used: int
    skipped: dict[str, int]
    classes: tuple[ClassFit, ...] = field(repr=False)
    arrival_rate: float | None
    """Jobs a second, as observed. None if the log has no times of submission."""
    mean_work: float
    """The mean of need × run time, before any grouping."""
    work_change: float
    """The share by which grouping moved that mean."""
    values: dict[str, sympy.Expr] = field(repr=False)
    """The fitted value of each parameter that was left symbolic."""
    warnings: tuple[str, ...] = field(repr=False)

    def report(self) -> str:
        rows = counted(self.jobs_used + sum(self.skipped.values()), "row")
        observed = f"{self.arrival_rate:.6g} jobs a second" if self.arrival_rate else "unknown"
        moved = f"Grouping moved it by {self.work_change:+.2%}."
        lines = [
            f"Used {self.jobs_used:,} of {rows}. Times are in seconds.",
            *(f"  skipped {count:,}: {reason}" for reason, count in self.skipped.items()),
            f"Mean need × run time: {self.mean_work:.3f}. {moved}",
            f"Observed arrival rate: {observed}. Arrivals are assumed to be Poisson.",
            f"{'need':>8} {'jobs':>10} {'mean time':>12}  squared coefficient of variation",
        ]
        for c in self.classes:
            lines.append(f"{c.need:>8} {c.jobs:>10,} {c.mean:>12.6g}  {c.variability:.2f}")
        if self.values:
            settings = (f"--set {n}={PlainPrinter().value(v)}" for n, v in self.values.items())
            lines.append(f"Fitted values: {' '.join(settings)}")
        return "\n".join([*lines, *(f"Warning: {warning}." for warning in self.warnings)])

    def toml(self) -> str:
        """A workload file, with the report as comments."""
        return model_toml(self.workload, self.report().splitlines())


def variability_warnings(classes: Sequence[ClassFit], moments: int) -> list[str]:
    def needs(chosen: Iterable[ClassFit]) -> str:
        return ", ".join(str(c.need) for c in chosen)

    judged, (low, high) = [c for c in classes if c.jobs >= ENOUGH_JOBS], _NEAR_EXPONENTIAL
    warnings = []
    if moments == 1 and (poor := needs(c for c in judged if not low <= c.variability <= high)):
        warnings.append(
            f"an exponential fits badly for need {poor}, whose squared coefficient of variation "
            "is far from 1, so response times will be off; try --moments 2"
        )
    if moments == 2 and (steady := needs(c for c in judged if c.variability < 1 / MOST_PHASES)):
        warnings.append(
            f"for need {steady}, run times vary less than {MOST_PHASES} phases can match"
        )
    if few := needs(c for c in classes if c.jobs < ENOUGH_JOBS):
        warnings.append(
            f"need {few}: fewer than {ENOUGH_JOBS} jobs, so the fit is a rough exponential"
        )
    return warnings
