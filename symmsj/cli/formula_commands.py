"""The commands that derive and check formulas."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import symmsj as sm
from symmsj.cli.options import (
    assignments,
    check_output,
    emit,
    format_option,
    model_options,
    note,
    output_option,
    seed_option,
    with_options,
)
from symmsj.errors import located, without_remedy
from symmsj.export.code import SUFFIXES
from symmsj.results.quantities import PREDICTION, QUANTITIES

Result = TypeVar("Result")

CHECK_FAILED = 1

_FORMATS = {"text": "txt", "latex": "tex", "json": "json"} | SUFFIXES

_form_options = with_options(
    click.option(
        "--form",
        type=click.Choice(["auto", "fraction", "worked", "steps", "decimal"], case_sensitive=False),
        help="By default people read auto, or decimal if that is a wall, "
        "and programs get fraction.",
    ),
    click.option("--steps", is_flag=True, help="The same as --form steps."),
    click.option(
        "--tolerance", metavar="X", help="The decimal form's relative error.  [default: 0.001]"
    ),
    click.option(
        "--range",
        "ranges",
        multiple=True,
        metavar="NAME=LOW:HIGH",
        help="Where the decimal form must hold. A narrow range makes it shorter.",
    ),
    click.option(
        "--effort", default=1, metavar="N", help="Try N times longer for single fractions."
    ),
    click.option("--full", is_flag=True, help="Use the full saturated system of Section 3.5."),
)


def _with_derivation(
    use: Callable[["sm.Derivation"], Result],
    model: Any,
    form: str | None,
    steps: bool,
    tolerance: str | None,
    ranges: tuple[str, ...],
    effort: int,
    full: bool,
) -> Result:
    if steps and form not in (None, "steps"):
        raise click.UsageError(f"--steps and --form {form} disagree; keep one.")
    chain = sm.saturated_system(model, full=True) if full else model
    accuracy: dict[str, Any] = {"tolerance": tolerance} if tolerance else {}
    with located("--range"):
        if ranges:
            accuracy["ranges"] = {name: r.split(":") for name, r in assignments(ranges).items()}
    form = "steps" if steps else form or ("decimal" if accuracy else None)
    derivation = sm.derive(chain, form, effort=effort, **accuracy)
    try:
        return use(derivation)
    except sm.FormulaTooLargeError as error:
        if derivation.form != "fraction":
            raise
        note(f"note: {without_remedy(error)}, so the same formulas follow as steps")
        return use(sm.derive(derivation.process, "steps"))


@click.command()
@model_options
@format_option(*_FORMATS)
@click.option(
    "--document", is_flag=True, help="The whole worked derivation. Alone, it implies LaTeX."
)
@click.option(
    "--only", multiple=True, metavar="QUANTITY", help=f"One of {', '.join(QUANTITIES)}. Repeat it."
)
@click.option(
    "--columns", type=click.IntRange(1, 2), default=1, help="2 fits LaTeX to a two-column page."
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
    columns: int,
    sensitivity: str | None,
    against: str | None,
    output: str | None,
    **form: Any,
) -> None:
    """Derive the formulas for a workload.

    FILE is a workload in TOML, a CSV or TSV table of classes (with -k), or a stored JSON result.
    """
    check_output(output)
    source = click.get_current_context().get_parameter_source("output_format")
    if is_guessed := source is click.core.ParameterSource.DEFAULT:
        by_suffix = {suffix: name for name, suffix in _FORMATS.items() if name != "text"}
        fallback = "latex" if document or columns > 1 else "text"
        output_format = by_suffix.get(_suffix(output), fallback)
    if output_format in SUFFIXES and document:
        raise click.UsageError(f"--format {output_format} does not take --document.")
    if columns > 1 and output_format != "latex":
        raise click.UsageError("--columns is for LaTeX.")
    layout = {"columns": columns} if output_format == "latex" else {}
    if against and not sensitivity:
        raise click.UsageError("--against needs --sensitivity.")
    if sensitivity and (document or output_format not in ("text", "latex")):
        raise click.UsageError("--sensitivity prints text or a LaTeX fragment.")

    def write(derivation: "sm.Derivation") -> str:
        if sensitivity:
            slopes = (
                derivation.sensitivity(q, sensitivity, against)
                for q in only or (q for q in derivation._solution.headline if q != PREDICTION)
            )
            return "\n".join(getattr(slope, output_format)(**layout) for slope in slopes)
        if output_format in SUFFIXES:
            # MATLAB finds a function by the name of its file.
            is_named = output_format == "matlab" and output not in (None, "-")
            name = Path(str(output)).stem if is_named else "formulas"
            return derivation.code(output_format, *only, name=name)
        return getattr(derivation, output_format)(*only, document=document, **layout)

    def noted(derivation: "sm.Derivation") -> str:
        text = write(derivation)
        is_for_programs = bool(only and not document) or output_format not in ("text", "latex")
        is_default = not form["form"] and not form["steps"]
        is_chosen = form["form"] == "auto" or (is_for_programs and is_default)
        if is_chosen and not sensitivity and _is_a_wall(derivation, text):
            note("note: this exact result is long; --form decimal gives a short approximate one")
        return text

    emit(_with_derivation(noted, model, **form), output)
    if is_guessed and (suffix := _suffix(output)) and suffix not in _FORMATS.values():
        note(f"note: .{suffix} names no format, so {output} holds {output_format}; see --format")


def _is_a_wall(derivation: "sm.Derivation", text: str) -> bool:
    from symmsj.api.derivation import LONGEST_INTEGER

    if derivation.form in ("family", "decimal"):
        return False
    is_steps = derivation.form == "steps" and len(derivation.process.parameters.free) == 1
    return is_steps or bool(re.search(rf"(?<![.0-9])[0-9]{{{LONGEST_INTEGER + 1}}}", text))


def _suffix(output: str | None) -> str:
    return Path(output or "").suffix[1:].lower()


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
