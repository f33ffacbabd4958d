"""`m3 session`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from m3.cli import options
from m3.cli.terminal import Cell, figure, print_table, progress

if TYPE_CHECKING:
    from m3.research.local_market import Action, Outcome


@click.command("session")
@options.market_files
@click.option("--config", type=click.Path(path_type=Path), help="A JSON file with rules of your own, or a store's URL.")
@click.option("--as-published", is_flag=True, help="Let a removed sale set the price, as in the paper's figures.")
@click.option("--compare", is_flag=True, help="Also clear the session under the rule uniform, and show both outcomes.")
@click.option("--session", "chosen", metavar="SESSION", help="Its name, number or date, if there are several.")
@options.time_limit
@options.as_json
def command(
    files: tuple[Path, ...],
    config: Path | None,
    as_published: bool,
    compare: bool,
    chosen: str | None,
    time_limit: float | None,
    as_json: bool,
) -> None:
    """Run a session of a local market from an RDF knowledge base.

    Each period is a pool. The players' constraints are SPARQL templates: the first that is broken cuts or removes a
    bid, and the pools run again. --time-limit concerns the clearing of --compare.

    \b
    Example:
      m3 session samples/local-market/session.ttl --compare
    """
    from m3.research.local_market import Session

    if time_limit is not None and not compare:
        raise click.UsageError("--time-limit concerns only the clearing of --compare.")
    with progress("Reading") as report:
        session = Session(*files, config=config, session=chosen)
        report("Clearing")
        uniform = session.clear(time_limit) if compare else None
        outcome = session.run(as_published=as_published, report=report)
    if as_json:
        click.echo(json.dumps(outcome.to_dict() | ({"uniform": uniform.to_dict()} if uniform else {}), indent=1))
        return
    _print_trace(outcome)
    _print_outcomes({"procedure": outcome, "uniform": uniform} if uniform else {"": outcome})
    if uniform and uniform.status != "optimal":
        click.echo("\nThe time ran out, so the outcome under uniform is valid but not proven the best.")


def _print_trace(outcome: "Outcome") -> None:
    def row(number: int, action: "Action") -> list[Cell]:
        what = "removed" if action.limit is None else f"cut to {figure(action.limit)}"
        where = "session" if action.period is None else f"period {action.period}"
        return [number, where, action.player, action.constraint, action.traded, what]

    runs = list(enumerate(outcome.trace, 1))
    rows = [row(number, action) for number, run in runs for action in (*run.actions, run.removal) if action]
    print_table("Constraints applied", ["run", "in", "player", "constraint", "traded kWh", "bid"], rows)
    header = ["run", "kWh", *(f"price {period.number}" for period in outcome.periods)]
    rows = [[n, sum(each.volume for each in run.periods), *(each.price for each in run.periods)] for n, run in runs]
    print_table("Runs", header, rows)


def _print_outcomes(outcomes: dict[str, "Outcome"]) -> None:
    """Side by side."""
    listed = list(outcomes.values())

    def header(first: str, *columns: str) -> list[str]:
        return [first, *(f"{name} {column}".strip() for name in outcomes for column in columns)]

    periods = zip(*(each.periods for each in listed), strict=True)
    rows: list[list[Cell]] = [
        [own[0].number, *(x for each in own for x in (each.volume, each.price))] for own in periods
    ]
    print_table("Periods", header("period", "kWh", "price"), rows)
    rows = []
    for name in dict.fromkeys(name for each in listed for name in each.players):
        trades = [each.players.get(name) for each in listed]
        rows.append(
            [name, *(x for t in trades for x in ((t.sold - t.bought, t.income - t.cost) if t else (None, None)))]
        )
    print_table("Players (a sale is positive)", header("player", "kWh", "payment"), rows)
    rows = [
        ["kWh", *(each.volume for each in listed)],
        ["turnover", *(each.turnover for each in listed)],
        ["welfare", *(each.welfare for each in listed)],
        ["players who trade", *(len(each.players) for each in listed)],
    ]
    print_table(f"Session, in {listed[0].currency}" if listed[0].currency else "Session", header("", ""), rows)
