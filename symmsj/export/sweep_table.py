"""The rows of a sweep, and their CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

from symmsj.chains.build import Model
from symmsj.model.expressions import Value
from symmsj.numeric.sweeping import Row, sweep_rows


@dataclass(frozen=True)
class Sweep:
    """`rows` are dicts with the same keys, ready for pandas.DataFrame. An absent value is None."""

    rows: list[Row]

    @property
    def failures(self) -> list[Row]:
        """The rows whose "error" says why they could not be solved."""
        return [row for row in self.rows if row["error"]]

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, self.rows[0]))
        writer.writerows(map(_cell, row.values()) for row in self.rows)
        return text.getvalue()

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.rows):,} points, {len(self.failures):,} failed>"


def sweep(
    model: Model,
    vary: Mapping[str, Iterable[Value] | Value],
    *,
    method: str = "auto",
    jobs: int | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Sweep:
    """Solve a model on a grid of parameters, "servers", and "load" or "arrival_rate".

    Each point is solved exactly if it fits and simulated if not; `method` can force "exact" or
    "simulate". A seed gives the same numbers with any executor.

    >>> from symmsj import JobClass, Workload
    >>> w = Workload(1, [JobClass(1, 1, "Exp(mu)")])
    >>> [round(row["response_time"], 9) for row in sweep(w, {"mu": [1, 2], "load": 0.5}).rows]
    [2.0, 1.0]
    """
    return Sweep(sweep_rows(model, vary, method, jobs, seed, executor))


def _cell(value: object) -> object:
    # A spreadsheet would run text that starts like a formula.
    return (
        f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value
    )
