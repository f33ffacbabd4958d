"""`m3 clear`"""

import sys
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import click

import m3
from m3.cli import NEGATIVE_ANSWER, options
from m3.cli.terminal import logged_progress
from m3.formats.output import spare_inputs


@click.command("clear")
@options.market_files
@options.rule
@options.network
@options.solver
@options.time_limit
@options.gap
@options.ranges
@click.option("--switch-off", multiple=True, metavar="SHORTCUT", help="merge, parts, sort, window, dive, tree or all.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Share the solves of vcg among so many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Share them among the workers of this Dask scheduler.")
@options.as_json
@click.option("--all", "everything", is_flag=True, help="List every row of the long tables.")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Also write the result to this file.")
def command(
    files: tuple[Path, ...],
    rule: str,
    network: str | None,
    solver: str | None,
    time_limit: float | None,
    gap: float | None,
    ranges: bool,
    switch_off: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    everything: bool,
    output: Path | None,
) -> None:
    """Clear a market and print its prices and what became of each offer.

    The files together are one market. A result among them brings its programmes. An infeasible market exits with 1.

    \b
    Example:
      m3 clear samples/two-zones.xml --rule uniform --ranges -o result.xml
    """
    from m3.cli.result_tables import print_result
    from m3.formats.files import writer_for
    from m3.formats.result_json import json_text

    spare_inputs(output, *files)
    if output is not None:
        writer_for(m3.Result, output)  # a bad suffix must fail before a long clearing, not after
    with logged_progress("Reading"), _executor(jobs, scheduler) as executor:
        market = m3.read(*files)
        result = m3.clear(
            market,
            rule,
            network=network,
            solver=solver,
            time_limit=time_limit,
            gap=gap,
            ranges=ranges,
            switch_off=switch_off,
            executor=executor,
        )
        if output is not None:
            m3.write(result, output, market=market)
    if as_json:
        sys.stdout.writelines(json_text(result))
    else:
        print_result(result, everything=everything)
    if result.status == "infeasible":
        sys.exit(NEGATIVE_ANSWER)


def _executor(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Executor | None]:
    if jobs is None and scheduler is None:
        return nullcontext()
    from m3.research.workers import Workers

    return Workers(jobs, scheduler)
