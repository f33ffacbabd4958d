"""`m3 report`"""

from pathlib import Path

import click
from click.core import ParameterSource

import m3
from m3.cli import NEGATIVE_ANSWER, options
from m3.cli.terminal import logged_progress
from m3.formats.output import spare_inputs

_FOR_CLEARING = ("rule", "network", "solver", "time_limit", "gap")


@click.command("report")
@options.market_files
@click.option("--result", "stated", type=click.Path(path_type=Path), help="Verify and show this result; do not clear.")
@options.rule
@options.network
@options.solver
@options.time_limit
@options.gap
@click.option("-o", "--output", default="report.html", show_default=True, type=click.Path(path_type=Path))
def command(
    files: tuple[Path, ...],
    stated: Path | None,
    rule: str,
    network: str | None,
    solver: str | None,
    time_limit: float | None,
    gap: float | None,
    output: Path,
) -> None:
    """Write one HTML file with a market's prices, curves, flows, welfare by participant, uplifts and reasons.

    The file needs no network. It names participants and shows their offers. If the market is infeasible, or the
    result fails verification, the report says so and the exit status is 1.

    \b
    Example:
      m3 report samples/two-zones.xml -o two-zones.html
    """
    from m3.formats.html.report import write_report

    context = click.get_current_context()
    for name in _FOR_CLEARING if stated else ():
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} is for clearing, and with --result nothing is cleared.")
    spare_inputs(output, *files, stated)
    if output.suffix.lower() not in (".html", ".htm", ""):
        raise m3.InputError(m3.Problem("is no place for a report. Name a file that ends in .html.", file=str(output)))
    with logged_progress("Reading"):
        market, violations = m3.read(*files), []
        if stated:
            result = m3.read_result(stated)
            found = m3.verify(market, result).violations
            if unusable := [m3.Problem(str(each), file=str(stated)) for each in found if each.check == "numbers"]:
                raise m3.InputError(unusable)
            violations = list(map(str, found))
        else:
            result = m3.clear(market, rule, network=network, solver=solver, time_limit=time_limit, gap=gap)
        write_report(result, output, market, violations)
    click.echo(f"Wrote {output}")
    if violations:
        click.echo("warning: the result fails verification. m3 verify lists every violation.", err=True)
    if violations or result.status == "infeasible":
        context.exit(NEGATIVE_ANSWER)
