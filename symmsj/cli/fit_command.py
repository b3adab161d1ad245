"""The command that fits a workload to a job log."""

import shutil
import sys
from typing import Any

import click

import symmsj as sm
from symmsj.cli.options import check_output, emit, output_option, seed_option


@click.command()
@click.argument("trace")
@click.option(
    "-k", "--servers", metavar="K", help="The number of servers.  [default: from the log]"
)
@click.option("--powers-of-two", is_flag=True, help="Round each need up to a power of two.")
@click.option("--max-classes", metavar="N", help="Merge neighbouring needs into at most N classes.")
@click.option("--nodes", is_flag=True, help="Count servers in nodes and not in processors.")
@click.option(
    "--cpus-per-node", metavar="N", help="The same, for a log that gives only processors."
)
@click.option("--gpus", is_flag=True, help="Count servers in GPUs, from sacct's AllocTRES.")
@click.option(
    "--moments",
    type=click.IntRange(1, 2),
    default=1,
    help="2 also fits the variability of run times.",
)
@click.option(
    "--symbolic",
    multiple=True,
    metavar="NAMES",
    help="Leave as symbols: rates, probabilities, or names such as mu_8,p_1.",
)
@click.option("--fields", metavar="NAMES", help="The columns of sacct output that has no header.")
@click.option("--bursts", is_flag=True, help="Fit bursty arrivals and not Poisson ones.")
@click.option("--check", is_flag=True, help="Compare the model's mean wait with the log's own.")
@seed_option
@output_option
def fit(trace: str, output: str | None, **options: Any) -> None:
    """Fit a workload file to a job log.

    TRACE is in the Standard Workload Format, or is the output of sacct. It may be gzipped.

    \b
    For every user's jobs since a date:
      sacct -a -X -D -P -S 2024-01-01 -E now -o JobID,State,Submit,Start,End,Elapsed,AllocTRES
    """
    check_output(output)
    result = sm.fit_trace(trace, **options)
    emit(text := result.toml(), output)
    # On a terminal, the file's own comments show the report, unless they have scrolled away.
    is_in_view = output in (None, "-") and sys.stdout.isatty()
    if not is_in_view or text.count("\n") >= shutil.get_terminal_size().lines:
        click.echo(result.report(), err=True)
