"""One workload at one load, by the best method that fits: exact where possible, else simulated."""

from dataclasses import dataclass, field
from functools import cache, cached_property

from symmsj.chains.build import Model
from symmsj.errors import ComputationError, LimitError, check_choice
from symmsj.export.number_table import Figure
from symmsj.model.expressions import Value, to_positive_float
from symmsj.model.workload import Workload
from symmsj.numeric.open_queue import OpenQueue, arrival_rate_for, highest_load, unreachable_target
from symmsj.numeric.saturated import predict, solve_numeric, without_symbols
from symmsj.simulation.runs import (
    SaturatedSimulation,
    Simulation,
    run_open,
    run_saturated,
    to_seed,
)

METHODS = ("auto", "exact", "simulate")
# A simulation of any bearable length says little above this load.
_HIGHEST_SIMULATED_LOAD = 0.98


def saturated_figures(run: SaturatedSimulation) -> dict[str, Figure]:
    method = f"simulated: {run.jobs:,} jobs of the saturated system"
    return {
        name: Figure.of(getattr(run, name), method) for name in ("threshold", "delta_departure")
    }


@dataclass
class Assessor:
    """Answers questions about one model, and collects the warnings of its simulations.

    `method` is for the response time. λ* and Δ(Y_d) are simulated only if their chain is too large.
    """

    model: Model
    method: str = "auto"
    jobs: int | None = None
    seed: int | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        self.model, self.seed = without_symbols(self.model), to_seed(self.seed)

    def _workload_or(self, refusal: Exception) -> Workload:
        if self.method == "exact" or not isinstance(self.model, Workload):
            raise refusal
        return self.model

    @cached_property
    def queue(self) -> OpenQueue | None:
        """None if the response time is to be simulated."""
        if self.method == "simulate":
            return None
        try:
            return OpenQueue(self.model)
        except (LimitError, ComputationError) as refusal:
            self._workload_or(refusal)
            return None

    @cached_property
    def saturated(self) -> tuple[Figure, Figure]:
        """λ* and Δ(Y_d)."""
        try:
            solved = self.queue.saturated if self.queue else solve_numeric(self.model)
        except (LimitError, ComputationError) as refusal:
            run = run_saturated(self._workload_or(refusal), self.jobs, self.seed)
            self.warnings += [f"λ* and Δ(Y_d): {note}" for note in run.warnings]
            threshold, delta = saturated_figures(run).values()
            return threshold, delta
        states = len(solved.states)
        method = f"solved: {states:,} saturated state{'s' * (states > 1)}, {solved.method}"
        return Figure(solved.threshold, method), Figure(solved.delta_departure, method)

    def arrival_rate(self, arrival_rate: Value | None, load: Value | None) -> Figure:
        if load is None:
            return Figure(to_positive_float(arrival_rate, "the arrival rate"), "given")
        return Figure(to_positive_float(load, "the load") * self.saturated[0].value, "load × λ*")

    def figures(
        self, arrival_rate: Value | None = None, load: Value | None = None
    ) -> dict[str, Figure]:
        threshold, delta = self.saturated
        figures = {"threshold": threshold, "delta_departure": delta}
        if arrival_rate is None and load is None:
            return figures
        rate = arrival_rate_for(threshold.value, arrival_rate, load)
        (least, most), (low, high) = threshold.ends, delta.ends
        is_estimated = threshold.interval is not None
        figures["arrival_rate"] = self.arrival_rate(arrival_rate, load)
        figures["load"] = Figure(
            rate / threshold.value, "λ / λ*", (rate / most, rate / least) if is_estimated else None
        )
        predicted = figures["predicted_response_time"] = Figure(
            predict(threshold.value, delta.value, rate),
            "(1 + Δ(Y_d)) / (λ* - λ), exact only up to a bounded term",
            (predict(most, low, rate), predict(least, high, rate)) if is_estimated else None,
        )
        extras = {}
        if self.queue:
            exact, method = self.queue.at(rate), "solved: quasi-birth-death process"
            true = Figure(exact.response_time, method)
            extras = {
                key: Figure(getattr(exact, key), method)
                for key in ("waiting_time", "number_in_system", "utilization")
            }
        else:
            run = self._simulated(rate)
            self.warnings += [f"response time: {note}" for note in run.warnings]
            true = Figure.of(run, f"simulated: {run.jobs:,} jobs")
        spread = (true.ends[0] - predicted.ends[1], true.ends[1] - predicted.ends[0])
        difference = Figure(
            true.value - predicted.value, "true - predicted", spread if true.interval else None
        )
        return figures | {"response_time": true, "bounded_term": difference} | extras

    def bounded_term(self) -> dict[str, Figure]:
        if not self.queue:
            raise LimitError(
                "the bounded term over all loads needs the exact solver; "
                "use sweep to simulate some loads"
            )
        term = self.queue.bounded_term()
        method = f"among {len(term.loads)} loads and the limit"
        return {
            "bounded_term_lowest": Figure(term.range[0], method),
            "bounded_term_highest": Figure(term.range[1], method),
            "bounded_term_limit": Figure(
                term.limit, "extrapolated, with its error", term.limit_interval
            ),
        }

    def at_target(self, response_time: Value) -> dict[str, Figure]:
        """The figures at the highest arrival rate that meets a target."""
        rate = self._highest_arrival_rate(
            to_positive_float(response_time, "the target response time")
        )
        return self.figures(rate.value) | {"arrival_rate": rate}

    def _highest_arrival_rate(self, target: float) -> Figure:
        goal = f"the highest with a true response time of at most {target:g}"
        if self.queue:
            return Figure(self.queue.highest_arrival_rate(target), f"solved: {goal}")
        threshold = self.saturated[0].value
        # One seed for every load makes the estimate a smooth function that can be searched.
        run_at = cache(lambda load: self._simulated(load * threshold))

        def search(end: int | None) -> float:
            def time(load: float) -> float:
                return run_at(load).mean if end is None else max(run_at(load).interval[end], 1e-300)

            return highest_load(time, target, _HIGHEST_SIMULATED_LOAD, tolerance=1e-3)

        load, lowest, highest = search(None), search(1), search(0)
        if not load:
            raise unreachable_target(target, run_at(1e-6).mean)
        if highest == _HIGHEST_SIMULATED_LOAD:
            self.warnings.append(
                f"the target may be met above load {highest}, where the search stops"
            )
            highest = 1.0
        method = f"simulated: {goal}"
        return Figure(
            load * threshold,
            method,
            (min(lowest, load) * threshold, max(highest, load) * threshold),
        )

    def _simulated(self, rate: float) -> Simulation:
        return run_open(self.model, rate, self.jobs, self.seed)  # type: ignore[arg-type]
