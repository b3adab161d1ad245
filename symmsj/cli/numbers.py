"""The commands that give numbers and pictures for a workload with no symbol left."""

from typing import Any

import click

import symmsj as sm
from symmsj.cli.options import (
    assignments,
    check_output,
    emit,
    format_option,
    jobs_option,
    model_options,
    note,
    output_option,
    processes,
    rate_options,
    seed_option,
    uninterrupted,
    workers_option,
)
from symmsj.errors import InvalidInputError, located

_method_option = click.option(
    "--method",
    type=click.Choice(["auto", "exact", "simulate"]),
    default="auto",
    help="For the response time. By default exact where that fits.",
)


def _print_figures(figures: Any, warnings: Any, output_format: str) -> None:
    from symmsj.export.number_table import figures_json, figures_text

    emit(
        figures_json(figures, warnings) if output_format == "json" else figures_text(figures), None
    )
    for warning in warnings:
        note(f"warning: {warning}")


@click.command()
@model_options
@rate_options
@click.option(
    "--target",
    metavar="T",
    help="Find the highest arrival rate whose mean response time is at most T.",
)
@click.option(
    "--bounded-term", is_flag=True, help="Also give its range over all loads, and its limit at λ*."
)
@_method_option
@jobs_option
@seed_option
@format_option("text", "json")
def evaluate(
    model: Any,
    load: Any,
    arrival_rate: Any,
    target: Any,
    bounded_term: bool,
    method: str,
    jobs: Any,
    seed: int,
    output_format: str,
) -> None:
    """Give λ*, Δ(Y_d), and the predicted and true response time."""
    from symmsj.analysis.assessment import Assessor

    if target is not None and (load or arrival_rate):
        raise click.UsageError(
            "--target finds the arrival rate, so drop --load and --arrival-rate."
        )
    assessor = Assessor(model, method, jobs, seed)
    figures = assessor.figures(arrival_rate, load) if target is None else assessor.at_target(target)
    _print_figures(
        figures | (assessor.bounded_term() if bounded_term else {}),
        assessor.warnings,
        output_format,
    )


@click.command()
@model_options
@rate_options
@click.option("--saturated", is_flag=True, help="Estimate λ* and Δ(Y_d) and not the response time.")
@jobs_option
@click.option(
    "--replications", type=int, default=1, metavar="N", help="Independent runs of that many jobs."
)
@workers_option
@seed_option
@format_option("text", "json")
def simulate(
    model: Any,
    load: Any,
    arrival_rate: Any,
    saturated: bool,
    jobs: Any,
    replications: int,
    workers: int,
    seed: int,
    output_format: str,
) -> None:
    """Estimate the mean response time by simulation."""
    from symmsj.analysis.assessment import Assessor, saturated_figures
    from symmsj.export.number_table import Figure
    from symmsj.simulation.runs import run_open, run_saturated

    if [load is not None, arrival_rate is not None, saturated].count(True) != 1:
        raise click.UsageError("Give one of --load, --arrival-rate and --saturated.")
    with processes(workers) as executor:
        if saturated:
            estimates = run_saturated(model, jobs, seed, replications, executor)
            _print_figures(saturated_figures(estimates), estimates.warnings, output_format)
            return
        assessor = Assessor(model, "simulate", jobs, seed)
        figures = {} if load is None else {"threshold": assessor.saturated[0]}
        figures["arrival_rate"] = assessor.arrival_rate(arrival_rate, load)
        run = run_open(model, figures["arrival_rate"].value, jobs, seed, replications, executor)
    figures["response_time"] = Figure.of(run, f"simulated: {run.jobs:,} jobs")
    _print_figures(figures, [*assessor.warnings, *run.warnings], output_format)


@click.command()
@model_options
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=VALUES",
    help="A parameter, servers, load or arrival_rate. Repeat it for a grid.",
)
@rate_options
@_method_option
@jobs_option
@workers_option
@seed_option
@output_option
def sweep(
    model: Any,
    vary: tuple[str, ...],
    load: Any,
    arrival_rate: Any,
    method: str,
    jobs: Any,
    workers: int,
    seed: int,
    output: str | None,
) -> None:
    """Vary parameters, load or servers, and write CSV.

    VALUES is a list, 0.5,0.8,0.9, or FIRST:LAST:COUNT for even steps, or FIRST:LAST:COUNT:log.
    """
    from symmsj.files.ranges import parse_values

    check_output(output)
    fixed = (
        f"{name}={value}"
        for name, value in (("load", load), ("arrival_rate", arrival_rate))
        if value
    )
    if not vary and not load and not arrival_rate:
        raise click.UsageError("Give --vary, as in --vary load=0.1:0.9:9.")
    with located("--vary"):
        grid = {name: parse_values(values) for name, values in assignments((*vary, *fixed)).items()}
    for name in grid.keys() & assignments(click.get_current_context().params["settings"]):
        raise click.UsageError(f"{name} is in both --set and --vary; keep one.")
    with processes(workers) as executor:
        table = sm.sweep(model, grid, method=method, jobs=jobs, seed=seed, executor=executor)
    emit(table.csv(), output)
    if warned := [row["warning"] for row in table.rows if row["warning"]]:
        note(f"warning: at {len(warned)} of {len(table.rows)} points, {warned[0]}")
    if table.failures:
        summary = (
            f"{len(table.failures)} of {len(table.rows)} points failed, the first with: "
            f"{table.failures[0]['error']}"
        )
        if len(table.failures) == len(table.rows):
            raise InvalidInputError(summary)
        note(f"warning: {summary}")


@click.command()
@model_options
@click.option(
    "--kind",
    type=click.Choice(["response", "error", "delta"]),
    default="response",
    show_default=True,
    help="Response time or relative error against load, or Δ by state.",
)
@click.option(
    "--loads", metavar="VALUES", help="A list, or FIRST:LAST:COUNT.  [default: 0.02:0.98:49]"
)
@click.option("--simulate", "simulated", is_flag=True, help="Add simulated points.")
@jobs_option
@seed_option
@click.option(
    "-o", "--output", metavar="OUT", help="A .png, .svg or .pdf file.  [default: KIND.png]"
)
def plot(
    model: Any,
    kind: str,
    loads: str | None,
    simulated: bool,
    jobs: Any,
    seed: int,
    output: str | None,
) -> None:
    """Draw predicted, true and simulated response time."""
    from symmsj.export.plots import figure_format, save_figure
    from symmsj.files.ranges import parse_values

    path = output or f"{kind}.png"
    figure_format(path)
    check_output(path)
    with located("--loads"):
        grid = None if loads is None else parse_values(loads)
    figure = sm.plot(model, kind, loads=grid, simulate=simulated, jobs=jobs, seed=seed)
    with uninterrupted():
        save_figure(figure, path)
    note(f"wrote {path}")


COMMANDS = (evaluate, simulate, sweep, plot)
