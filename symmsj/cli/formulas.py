"""The commands that derive and check formulas."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

import symmsj as sm
from symmsj.cli.options import (
    check_output,
    emit,
    format_option,
    model_options,
    note,
    output_option,
    seed_option,
    with_options,
)
from symmsj.quantities import QUANTITIES

Result = TypeVar("Result")

CHECK_FAILED = 1

_steps_option = click.option(
    "--steps", is_flag=True, help="Use named steps and not single fractions."
)
_effort_option = click.option(
    "--effort", type=int, default=1, metavar="N", help="Try N times longer for single fractions."
)
_full_option = click.option(
    "--full", is_flag=True, help="Use the full saturated system of Section 3.5."
)
_form_options = with_options(_steps_option, _effort_option, _full_option)


def _with_derivation(
    use: Callable[["sm.Derivation"], Result], model: Any, steps: bool, effort: int, full: bool
) -> Result:
    chain = sm.saturated_system(model, full=True) if full else model
    derivation = sm.derive(chain, "steps" if steps else "fraction", effort=effort)
    try:
        return use(derivation)
    except sm.FormulaTooLargeError as error:
        note(f"note: {str(error).partition(';')[0]}, so the same formulas follow as steps")
        return use(sm.derive(derivation.process, "steps"))


@click.command()
@model_options
@format_option("text", "latex", "json", "python")
@click.option(
    "--document", is_flag=True, help="The whole worked derivation. Alone, it implies LaTeX."
)
@click.option(
    "--only",
    multiple=True,
    metavar="QUANTITY",
    help=f"One of {', '.join(QUANTITIES)}. Repeat it.",
)
@click.option("--sensitivity", metavar="NAME", help="Differentiate the results by this parameter.")
@click.option("--against", metavar="NAME", help="The probability that falls as that one rises.")
@_form_options
@output_option
def derive(
    model: Any,
    output_format: str,
    document: bool,
    only: tuple[str, ...],
    sensitivity: str | None,
    against: str | None,
    output: str | None,
    **form: Any,
) -> None:
    """Derive the formulas for a workload.

    FILE is a workload in TOML, a CSV or TSV table of classes (with -k), or a stored JSON result.
    """
    check_output(output)
    if (
        click.get_current_context().get_parameter_source("output_format")
        is click.core.ParameterSource.DEFAULT
    ):
        by_suffix = {"tex": "latex", "json": "json", "py": "python"}
        output_format = by_suffix.get(
            (output or "").rpartition(".")[2].lower(), "latex" if document else "text"
        )
    if output_format == "python" and (document or only):
        raise click.UsageError("--format python takes neither --document nor --only.")
    if against and not sensitivity:
        raise click.UsageError("--against needs --sensitivity.")
    if sensitivity and (document or output_format not in ("text", "latex")):
        raise click.UsageError("--sensitivity prints text or a LaTeX fragment.")

    def write(derivation: "sm.Derivation") -> str:
        if sensitivity:
            slopes = (
                derivation.sensitivity(q, sensitivity, against)
                for q in only or ("threshold", "delta_departure")
            )
            return "\n".join(getattr(slope, output_format)() for slope in slopes)
        if output_format == "python":
            return derivation.python()
        return getattr(derivation, output_format)(*only, document=document)

    emit(_with_derivation(write, model, **form), output)


@click.command()
@model_options
@click.option(
    "--points", type=int, default=3, show_default=True, help="How many random points to try."
)
@seed_option
@_form_options
def check(model: Any, points: int, seed: int, **form: Any) -> int:
    """Check a workload's formulas three ways.

    They are substituted into their equations exactly, and compared with the float solver and with
    mpmath, at seeded random points.
    """
    result = _with_derivation(lambda derivation: sm.check(derivation, points, seed), model, **form)
    emit(str(result), None)
    return 0 if result.passed else CHECK_FAILED


@click.command()
@format_option("text", "json", "latex")
@output_option
def verify(output_format: str, output: str | None) -> int:
    """Check the paper's claims against derived values."""
    check_output(output)
    report = sm.verify()
    emit(getattr(report, output_format)(), output)
    return 0 if report.passed else CHECK_FAILED


COMMANDS = (derive, check, verify)
