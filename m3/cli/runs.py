"""Showing many clearings: their progress, their table, and the exit status that they come to."""

import json
import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from m3.cli import BAD_INPUT, NEGATIVE_ANSWER
from m3.cli.terminal import print_table, progress
from m3.errors import InputError

if TYPE_CHECKING:
    from m3.research.jobs import Progress, Run

_MOST_ERRORS = 3  # of one run: the JSON has them all


@contextmanager
def run_progress() -> Iterator["Progress"]:
    """A bar on a terminal, and a line for each run in a log."""
    with progress("Clearing") as report:

        def show(run: "Run", done: int, total: int) -> None:
            text = f"{done:,} of {total:,}: {run.market} under {run.rule}: {run.status}"
            report(text, done, total)
            if not sys.stderr.isatty() and not run.skipped:
                click.echo(text, err=True)

        yield show


def _row(run: "Run") -> dict[str, Any]:
    return {
        "market": run.market,
        "rule": run.rule,
        "solver": run.solver,
        "status": run.status,
        "welfare": run.welfare,
        "bound": run.bound if run.bound is not None and math.isfinite(run.bound) else None,
        "seconds": run.seconds,
        "skipped": run.skipped,
        "result": run.path and str(run.path),
        "warnings": run.warnings,
        "error": run.error and str(run.error),
    }


def report_runs(runs: Sequence["Run"], *, as_json: bool) -> None:
    """Print them, and exit as the worst of them would have by itself."""
    messages = [f"warning: {run.market}: {doubt}" for run in runs for doubt in run.warnings]
    for run in (run for run in runs if run.error):
        lines = str(run.error).splitlines()
        more = [f"and {len(lines) - _MOST_ERRORS:,} more."] * (len(lines) > _MOST_ERRORS)
        messages += [f"error: {run.market}: {line}" for line in lines[:_MOST_ERRORS] + more]
    for message in dict.fromkeys(messages):
        click.echo(message, err=True)
    if as_json:
        click.echo(json.dumps([_row(run) for run in runs], indent=2))
    else:
        solvers = any(run.solver for run in runs)
        header = ["Market", "Rule", *["Solver"] * solvers, "Status", "Welfare", "Seconds"]
        rows = ([r.market, r.rule, *[r.solver or ""] * solvers, r.status, r.welfare, r.seconds] for r in runs)
        print_table("Runs", header, rows)
        counts = ", ".join(f"{count:,} {status}" for status, count in Counter(run.status for run in runs).items())
        click.echo(f"\n{counts or 'Nothing to clear'}; {sum(run.skipped for run in runs):,} done before.")
    if any(isinstance(run.error, InputError) for run in runs):
        sys.exit(BAD_INPUT)
    if any(run.status in ("failed", "infeasible") for run in runs):
        sys.exit(NEGATIVE_ANSWER)
