"""`m3 batch`"""

from pathlib import Path
from typing import Any

import click

import m3
from m3.cli import options
from m3.cli.runs import report_runs, run_progress


@click.command("batch")
@options.market_paths
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The folder for the results.")
@options.rules
@options.market_format
@options.network
@options.solver
@options.time_limit
@options.gap
@options.ranges
@options.jobs
@options.scheduler
@options.as_json
def command(paths: tuple[Path, ...], rules: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Clear many markets, on all local cores or on a Dask cluster.

    Each file is one market, and folders are searched at any depth. A bad market does not stop the others. Running the
    command again skips what is done, and redoes what has changed.

    \b
    Examples:
      m3 batch days/ --rule marginal --rule uniform -o results/
      m3 batch downloads/ --format omie --scheduler tcp://HOST:8786 -o results/
    """
    with run_progress() as show:
        runs = m3.batch(paths, rules, progress=show, **settings)
    report_runs(runs, as_json=as_json)
