"""`m3 verify`: check a result without trusting whoever made it."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

import m3
from m3.cli import NEGATIVE_ANSWER
from m3.cli.terminal import print_table, progress

if TYPE_CHECKING:
    from m3.verification import Report


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--result", required=True, type=click.Path(path_type=Path), help="The result, as `m3 clear -o` writes it."
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
def command(files: tuple[Path, ...], result: Path, as_json: bool) -> None:
    """Check a result against the market in FILE..., without clearing it again.

    Names each violation, and says what it did not check. The exit status is 1 if anything is violated.

    \b
    Example:
      m3 clear samples/two-zones.xml -o result.xml
      m3 verify samples/two-zones.xml --result result.xml
    """
    with progress("Reading") as step:
        market, stated = m3.read(*files), m3.read_result(result)
        step("Verifying")
        report = m3.verify(market, stated)
    if as_json:
        click.echo(json.dumps({"ok": report.ok, **asdict(report)}, indent=2))
    else:
        _print(report, f"The {stated.status} result under {stated.rule}")
    if not report:
        click.get_current_context().exit(NEGATIVE_ANSWER)


def _print(report: "Report", subject: str) -> None:
    failed = Counter(violation.check for violation in report.violations)
    print_table("Violations", ("check", "violation"), ((each.check, str(each)) for each in report.violations))
    outcomes = ((check, f"{failed[check]:,} violated" if failed[check] else "passed") for check in report.checked)
    print_table("Checked", ("check", "outcome"), outcomes)
    print_table("Not checked", ("what",), ((what,) for what in report.not_checked))
    count = len(report.violations)
    verdict = f"fails, with {count:,} violation{'s' * (count > 1)}" if count else "passes every check that was made"
    click.echo(f"\n{subject} {verdict}.")
