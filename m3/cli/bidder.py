"""`m3 bidder`: learn, show, predict and evaluate the fuzzy model of a unit's bids."""

import datetime
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

import m3
from m3.cli import options
from m3.cli.terminal import print_table, progress
from m3.formats.output import spare_inputs

if TYPE_CHECKING:
    from m3.research.bidders import History

_PATH = click.Path(path_type=Path)
_DAY = click.DateTime(["%Y-%m-%d"])
_model = click.argument("model_file", metavar="MODEL", type=_PATH)
_labels = click.option(
    "--labels", metavar="paper|data|FILE", help="The paper's, derived from the data, or your own.  [default: paper]"
)


@click.group("bidder")
def command() -> None:
    """Learn how a unit bids from the hour and the previous day's price, as rules in words.

    FILE... are OMIE's CAB, DET and marginalpdbc files, or M³ markets with their results, or folders of them.

    \b
    Example:
      m3 bidder learn downloads/ --unit VIES -o vies.json
      m3 bidder show vies.json
    """


def _history(files: Sequence[Path]) -> "History":
    from m3.research.bidders import read_history

    with progress("Reading") as report:
        return read_history(*files, progress=report)


@command.command()
@options.market_files
@click.option("--unit", required=True, help="The unit's code, or its market entity.")
@_labels
@click.option("--side", type=click.Choice(["sell", "buy"]), help="For a unit that does both.  [default: sell]")
@click.option("--zone", help="For a unit that bids in several.")
@click.option("-o", "--output", required=True, type=_PATH, help="The model to write, as JSON.")
def learn(
    files: tuple[Path, ...],
    unit: str,
    labels: str | None,
    side: Literal["sell", "buy"] | None,
    zone: str | None,
    output: Path,
) -> None:
    """Make one rule for each hour of each day.

    A day needs its bids and the previous day's prices.

    \b
    Example:
      m3 bidder learn CAB_2025031* DET_2025031* marginalpdbc_* --unit VIES -o vies.json
    """
    from m3.research import bidders

    spare_inputs(output, *files, Path(labels) if labels else None)
    model = bidders.learn(_history(files), unit, labels=labels or "paper", side=side, zone=zone)
    bidders.write_model(model, output)
    click.echo(f"Wrote {output}: {len(model.rules):,} rules, from {model.days[0]} to {model.days[-1]}.")


@command.command()
@_model
@click.option("--plot", type=_PATH, help="Also draw the rules into this PNG, SVG or PDF file.")
def show(model_file: Path, plot: Path | None) -> None:
    """Say the rules in words, and sum up the unit's habits.

    \b
    Example:
      m3 bidder show vies.json --plot vies.png
    """
    from m3.research.bidders import read_model
    from m3.research.bidders.plot import plot_model
    from m3.research.bidders.words import habits, rules_in_words
    from m3.research.figures import save_figure

    model = read_model(model_file)
    if plot:
        save_figure(plot_model(model), plot)
    merged = rules_in_words(model)
    click.secho(f"{model.unit}: {len(model.rules):,} rules from {len(model.days):,} days", bold=True)
    print_table("Rules", [f"{len(merged):,} once equal ones are merged"], ([each] for each in merged))
    print_table(
        "Habits", [f"at usual prices of {model.usual[0]:g} to {model.usual[1]:g}"], ([each] for each in habits(model))
    )


@command.command()
@_model
@options.market_files
@click.option("--date", type=_DAY, metavar="DAY", help="The day to bid for.  [default: the one after the last prices]")
@click.option("--market", type=_PATH, help="Bid for this market's commodities, and write only what it lacks.")
@click.option("-o", "--output", type=_PATH, help="Write the offers to this M³ file.")
def predict(
    model_file: Path, files: tuple[Path, ...], date: datetime.datetime | None, market: Path | None, output: Path | None
) -> None:
    """Turn yesterday's prices into M³ offers.

    \b
    Example:
      m3 bidder predict vies.json marginalpdbc_20250314.1 -o offers.xml
    """
    from m3.research import bidders

    spare_inputs(output, model_file, market, *files)
    model = bidders.read_model(model_file)
    predicted = bidders.predict(
        model, _history(files), m3.read(market) if market else None, date.date() if date else None
    )
    if output:
        m3.write(predicted, output)
    rows = ((each.shares[0].commodity, each.ranges[0].high, each.price) for each in predicted.offers)
    print_table(f"{model.unit} {model.side}s", ["Commodity", "Energy", "Price"], rows)


@command.command()
@click.argument("files", nargs=-1, required=True, type=_PATH, metavar="[MODEL] FILE...")
@click.option("--learn-until", type=_DAY, metavar="DAY", help="With no MODEL: learn every selling unit up to this day.")
@_labels
@options.as_json
@click.option("-o", "--output", type=_PATH, help="Write each unit's errors to this CSV file.")
def evaluate(
    files: tuple[Path, ...],
    learn_until: datetime.datetime | None,
    labels: str | None,
    as_json: bool,
    output: Path | None,
) -> None:
    """Score a model on days that it has not seen, beside repeating yesterday's bid.

    \b
    Examples:
      m3 bidder evaluate vies.json downloads/
      m3 bidder evaluate downloads/ --learn-until 2025-03-12
    """
    from m3.research import bidders

    spare_inputs(output, *files)
    if learn_until:
        history = _history(files)
        with progress("Scoring") as report:
            scored = bidders.evaluate_all(history, learn_until.date(), labels or "paper", report)
    elif len(files) < 2 or labels:
        raise click.UsageError("Give a MODEL and then FILE..., or else --learn-until, which --labels goes with.")
    else:
        scored = bidders.evaluate(bidders.read_model(files[0]), _history(files[1:]))
    if output:
        scored.units.write_csv(output)
    days, summary = list(map(str, scored.days)), scored.summary
    units = len(scored.units.rows) // len(summary.rows)
    if as_json:
        click.echo(json.dumps({"days": days, "units": units, "measures": summary.records()}, indent=2))
        return
    header = ["Error in", "Model, %", "Yesterday's bid, %", "Units: model better", "worse"]
    rows = ([round(cell, 2) if isinstance(cell, float) else cell for cell in row] for row in summary.rows)
    print_table(f"{units:,} unit{'s' * (units > 1)} on {len(days)} unseen days, {days[0]} to {days[-1]}", header, rows)
