"""`m3 simulate`"""

import datetime
import json
import os
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from m3.cli import options
from m3.cli.terminal import Cell, print_table, progress

if TYPE_CHECKING:
    from m3.research.simulation import LiveOperator, Report, Scenario

_PATH = click.Path(path_type=Path)
_MOST_AGENTS = 20


@click.command("simulate")
@click.argument("paths", nargs=-1, required=True, type=_PATH, metavar="SCENARIO | PATH...")
@click.option("--rule", "rules", multiple=True, metavar="RULE", help="Also run under this rule. May be repeated.")
@click.option("--without", multiple=True, metavar="NAME[,NAME]", help="Also run without these. May be repeated.")
@click.option(
    "--date", "dates", multiple=True, type=click.DateTime(["%Y-%m-%d"]), metavar="DAY", help="Replay this day."
)
@click.option("--days", type=click.IntRange(1, 1_000_000), metavar="N", help="In place of the scenario's number.")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="In place of the scenario's seed.")
@click.option("--seeds", type=click.IntRange(1), default=1, metavar="N", help="Run under so many seeds, counting up.")
@options.time_limit
@options.jobs
@options.scheduler
@click.option("--serve", type=click.IntRange(0, 65535), metavar="PORT", help="Clear at an operator on 127.0.0.1.")
@click.option("--operator", metavar="URL", help="Clear at this operator, with the password in M3_OPERATOR_PASSWORD.")
@click.option("--wait", type=click.FloatRange(0, 1e6), metavar="SECONDS", help="Keep rounds open for outside agents.")
@options.as_json
@click.option("--plot", type=_PATH, help="Draw the outcome into this PNG, SVG or PDF file.")
@click.option("--keep", type=_PATH, metavar="FOLDER", help="Write each round's market and result here.")
@click.option("-o", "--output", type=_PATH, metavar="FOLDER", help="Write the tables here, as CSV.")
def command(
    paths: tuple[Path, ...],
    rules: tuple[str, ...],
    without: tuple[str, ...],
    dates: tuple[datetime.datetime, ...],
    seeds: int,
    jobs: int | None,
    scheduler: str | None,
    serve: int | None,
    operator: str | None,
    wait: float | None,
    as_json: bool,
    plot: Path | None,
    keep: Path | None,
    output: Path | None,
    **changes: float | None,
) -> None:
    """Simulate a market of agents, or replay recorded days, and compare variants.

    Give a scenario in TOML, or else days to replay: OMIE's files, M³ markets, or folders of them.

    \b
    Examples:
      m3 simulate samples/scenarios/hybrid.toml --plot hybrid.png -o tables
      m3 simulate downloads/ --date 2025-03-20 --without VAN2 --rule pay-as-bid
    """
    from m3.research.figures import check_plot, save_figure
    from m3.research.simulation import simulate

    if plot:
        check_plot(plot)
    with ExitStack() as stack:
        with progress("Reading"):
            scenario = _scenario(paths, [each.date() for each in dates])
        scenario = scenario.replace(**{name: value for name, value in changes.items() if value is not None})
        scenario = _with_variants(scenario, rules, without)
        live = stack.enter_context(_live(scenario, serve, operator, wait))
        advance = stack.enter_context(progress("Simulating"))
        report = simulate(
            scenario,
            seeds=seeds,
            jobs=jobs,
            scheduler=scheduler,
            operator=live,
            output=output,
            keep=keep,
            tables=False,
            progress=advance,
        )
    try:
        if plot:
            save_figure(report.plot(), plot)
    finally:  # a plot that cannot be written must not cost the figures of a long run
        _print_incidents(report)
        if as_json:
            click.echo(json.dumps(report.summary.records(), indent=2))
        else:
            _print(report)


def _scenario(paths: Sequence[Path], dates: Sequence[datetime.date]) -> "Scenario":
    from m3.research.simulation.scenario_file import read_scenario, replay_of

    if not any(".toml" in path.name.lower() and not path.is_dir() for path in paths):
        return replay_of(paths, dates)
    if len(paths) > 1 or dates:
        raise click.UsageError("Give one scenario alone. It names its recorded days with `recorded` and `dates`.")
    return read_scenario(paths[0])


def _with_variants(scenario: "Scenario", rules: Sequence[str], without: Sequence[str]) -> "Scenario":
    """Each absence is tried under each rule."""
    others = [rule for rule in dict.fromkeys(rules) if any(stage.rule != rule for stage in scenario.stages)]
    for rule in (None, *others):
        for names in ("", *dict.fromkeys(without)):
            if name := " ".join(filter(None, (rule, names and f"without {names}"))):
                if name in (each.name for each in scenario.variants):
                    name += " (command line)"
                absent = filter(None, map(str.strip, names.split(",")))
                scenario = scenario.with_variant(name, rule=rule, without=absent)
    return scenario


@contextmanager
def _live(
    scenario: "Scenario", port: int | None, url: str | None, wait: float | None
) -> Iterator["LiveOperator | None"]:
    from m3.research.simulation import LiveOperator

    password = os.environ.get("M3_OPERATOR_PASSWORD")
    if url and (port is not None or not password):
        raise click.UsageError("--operator needs the password in M3_OPERATOR_PASSWORD, and does not go with --serve.")
    if port is None:
        if wait and not url:
            raise click.UsageError("--wait goes with --serve or --operator.")
        yield LiveOperator(url, password, wait or 0) if url and password else None
        return
    from m3.model import Market
    from m3.operator.server import Deployment, Server
    from m3.operator.settings import Settings, Stage

    stages = tuple(Stage(each.name, each.rule) for each in scenario.stages)
    settings = Settings(stages=stages or (Stage(),), time_limit=scenario.time_limit or Settings.time_limit)
    password = password or secrets.token_urlsafe(18)
    with (
        tempfile.TemporaryDirectory(prefix="m3-") as folder,
        Server(Market(), f"{folder}/simulation.sqlite", settings, Deployment(port=port, password=password)) as server,
    ):
        click.echo(f"The operator is running. Its WSDL is at {server.url}/soap?wsdl", err=True)
        yield LiveOperator(server.url, password, wait or 0)


def _print_incidents(report: "Report") -> None:
    for variant, seed, _, date, stage, agent, incident in report.first_incidents:
        text = f"{variant}, seed {seed}, {date}, {stage}: {f'{agent}: ' if agent else ''}{incident}"
        click.echo(f"warning: {text if text.isprintable() else ascii(text)}", err=True)
    if more := sum(each.incidents for each in report.variants.values()) - len(report.first_incidents):
        click.echo(f"warning: and {more:,} more incidents. With -o they are all in incidents.csv.", err=True)


def _print(report: "Report") -> None:
    def table(title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
        print_table(title, header, ([round(c, 2) if isinstance(c, float) else c for c in row] for row in rows))

    summary, names = report.summary, list(report.variants)
    labels = {"paid": "paid to sellers", "hhi": "concentration (HHI)", "welfare_deviation": "  its deviation by seed"}
    rows = [[labels.get(name, name.replace("_", " ")), *summary.column(name)] for name in summary.header[1:]]
    table("Means of a day", ["", *names], [row for row in rows if any(row[1:])])
    table(
        "Price by period (under a rule without prices, paid to sellers)", ["Period", *names], report.prices_by_period()
    )
    table("Profit per day", ["Agent", *names], report.daily_profits(_MOST_AGENTS))
