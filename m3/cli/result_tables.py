"""A result as tables for people."""

from collections.abc import Iterator, Sequence

import click
import numpy as np

from m3.cli.terminal import Cell, figure, print_table
from m3.model import Result

_MOST_ROWS = 50


def print_result(result: Result, *, everything: bool = False) -> None:
    """Prices are always listed in full. Other long tables are cut unless `everything` is wanted."""
    if result.status == "infeasible":
        click.secho(f"The market is infeasible under {result.rule}.", bold=True)
        for conflict in result.conflicts:
            click.echo(f"  {conflict}")
        return
    currency = f" {result.currency}" if result.currency else ""
    bound = f" (at most {figure(result.bound)})" if result.status == "feasible" else ""
    click.secho(f"Rule {result.rule}: {result.status}, welfare {figure(result.welfare)}{currency}{bound}", bold=True)
    click.echo(f"Operator's surplus: {figure(result.operator_surplus)}{currency}")
    _print_commodities(result)

    def table(title: str, header: Sequence[str], rows: Iterator[Sequence[Cell]], count: int) -> None:
        shown = count if everything else min(count, _MOST_ROWS)
        print_table(title, header, (row for _, row in zip(range(shown), rows, strict=False)))
        if shown < count:
            click.echo(f"  ... and {count - shown:,} more. --all lists them.")

    offers = result.offers
    # Where the table is cut, what trades is of more interest than what does not.
    order = (
        np.arange(len(offers)) if everything or len(offers) <= _MOST_ROWS else np.argsort(-offers.volume, kind="stable")
    )
    outcomes = ((offers.ids[index], offers[offers.ids[index]]) for index in order)
    header = ["Offer", "Status", "Volume", "Payment", "Uplift", "Reason"]
    rows = ((name, each.status, each.volume, each.payment, each.uplift, each.reason or "") for name, each in outcomes)
    table("Offers", header, rows, len(offers))
    groups = ((name, "on" if each.on else "off", each.payment, each.uplift) for name, each in result.groups.items())
    table("Groups", ["Group", "State", "Payment", "Uplift"], groups, len(result.groups))
    flows = ((each.arc, each.kind, each.period or "", each.flow) for each in result.flows)
    table("Flows", ["Arc", "Kind", "Period", "Flow"], flows, len(result.flows))
    entities = ((name, each.payment) for name, each in result.entities.items())
    table("Entities", ["Entity", "Payment"], entities, len(result.entities))


def _print_commodities(result: Result) -> None:
    outcomes = result.commodities.values()
    split = result.rule == "split"
    ranged = any(each.range for each in outcomes)
    header = ["Commodity", *(["Buy price", "Sell price"] if split else ["Price"]), "Supply", "Demand"]
    rows: list[list[Cell]] = []
    for name, each in result.commodities.items():
        prices = [each.buy_price, each.sell_price] if split else [each.price]
        rows.append([name, *prices, each.supply, each.demand, *(each.range or ())])
    print_table("Prices", header + ["Lowest", "Highest"] * ranged, rows)
