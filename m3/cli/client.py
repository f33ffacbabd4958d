"""`m3 client`"""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import m3
from m3.cli import NEGATIVE_ANSWER
from m3.cli.accounts import FILE, Connection, connected, part_of_market, secret, time_of, time_text
from m3.cli.terminal import Cell, figure, print_table

if TYPE_CHECKING:
    from m3.client import Round

_files = click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
_round = click.option("--round", "number", type=click.IntRange(1), metavar="N", help="Of this round.")
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, with the keys of m3 clear --json.")
_output = click.option("-o", "--output", type=FILE, required=True, help="The M³ file to write.")
_id = click.option("--message-id", metavar="ID", help="The same command with the same id takes effect once.")


@click.group("client")
def command() -> None:
    """Take part in an operator's market.

    The password comes from M3_PASSWORD or a prompt. A request that gets no answer is sent again, and takes effect once.

    \b
    Example:
      export M3_URL=http://127.0.0.1:8000 M3_USER=acme
      m3 client register samples/clients/offers.xml
      m3 client submit samples/clients/offers.xml
      m3 client status
    """


def _title(round: "Round") -> str:
    return f"Round {round.number} ({round.stage}, {round.rule}): {round.status}"


def _print(title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]], nothing: str) -> None:
    print_table(title, header, rows)
    if not rows:
        click.echo(nothing)


def _print_json(round: "Round", **parts: Any) -> None:
    click.echo(json.dumps({"round": round.number, "rule": round.rule, "status": round.status, **parts}, indent=1))


@command.command()
@click.argument("files", nargs=-1, type=FILE, metavar="[FILE]...")
@click.option("--entity", "entities", multiple=True, metavar="ID", help="Register this bare identifier.")
@_id
@connected
def register(to: Connection, files: tuple[Path, ...], entities: tuple[str, ...], message_id: str | None) -> None:
    """Register the entities in the files. A new user name makes the account."""
    with part_of_market(files) as market:
        listed: list[Any] = [*market.entities, *entities]
        to.signed_in(market.namespaces, new=True).register(listed, message_id=message_id)
    click.echo(f"Entities registered: {len(listed):,}.")


@command.command()
@_files
@click.option("--round", "number", type=click.IntRange(1), metavar="N", help="Only if this round is the open one.")
@click.option("--with-commodities", is_flag=True, help="Bring all the files' commodities, not only virtual ones.")
@_id
@connected
def submit(
    to: Connection, files: tuple[Path, ...], number: int | None, with_commodities: bool, message_id: str | None
) -> None:
    """Submit the offers and groups in the files: all of them, or none."""
    with part_of_market(files) as market:
        brought = market.commodities if with_commodities else ()
        round = to.signed_in(market.namespaces).submit(market, (), brought, round=number, message_id=message_id)
    click.echo(f"Submitted to round {round.number}. Offers: {len(market.offers):,}. Groups: {len(market.groups):,}.")


@command.command()
@click.argument("offers", nargs=-1, required=True, metavar="ID...")
@_id
@connected
def withdraw(to: Connection, offers: tuple[str, ...], message_id: str | None) -> None:
    """Withdraw open offers or groups."""
    click.echo(f"Withdrawn from round {to.signed_in().withdraw(offers, message_id=message_id).number}.")


@command.command()
@click.argument("offers", nargs=-1, metavar="[ID]...")
@_round
@_json
@connected
def status(to: Connection, offers: tuple[str, ...], number: int | None, as_json: bool) -> None:
    """Show what became of your offers."""
    client = to.signed_in()
    found = client.status(offers, round=number)
    states = {name: {"status": each} if isinstance(each, str) else vars(each) for name, each in found.offers.items()}
    if as_json:
        groups = {name: vars(each) for name, each in found.groups.items()}
        _print_json(found.round, namespaces=dict(client.namespaces), offers=states, groups=groups)
        return
    keys = ("status", "volume", "payment", "uplift")
    rows = [[name, *map(each.get, keys), each.get("reason") or ""] for name, each in states.items()]
    _print("Offers", ["Offer", "Status", "Volume", "Payment", "Uplift", "Reason"], rows, "There are no offers.")
    rows = [[name, "on" if each.on else "off", each.payment, each.uplift] for name, each in found.groups.items()]
    print_table("Groups", ["Group", "State", "Payment", "Uplift"], rows)


@command.command()
@click.argument("commodities", nargs=-1, metavar="[COMMODITY]...")
@_round
@_json
@connected
def prices(to: Connection, commodities: tuple[str, ...], number: int | None, as_json: bool) -> None:
    """Show the prices of the last published round. Needs no account."""
    client = to.anonymous()
    found = client.prices(commodities, round=number)
    keys = ("buyPrice", "sellPrice", "supply", "demand", "node", "period")
    rows = {
        name: [c.buy_price, c.sell_price, c.supply, c.demand, c.node, c.period] for name, c in found.commodities.items()
    }
    if as_json:
        listed = {name: dict(zip(keys, row, strict=True)) for name, row in rows.items()}
        _print_json(found.round, namespaces=dict(client.namespaces), commodities=listed)
        return
    header, title = ["Commodity", "Buy price", "Sell price", "Supply", "Demand"], _title(found.round)
    _print(title, header, [[name, *row[:4]] for name, row in rows.items()], f"{title}, with no prices.")


@command.command()
@_round
@connected
def programmes(to: Connection, number: int | None) -> None:
    """Show what your entities deliver (positive) and take."""
    rows: list[Sequence[Cell]] = [
        (p.id, p.entity, p.commodity, p.volume) for p in to.signed_in().programmes(round=number)
    ]
    _print("Programmes", ["Programme", "Entity", "Commodity", "Volume"], rows, "There are no programmes.")


@command.command()
@click.argument("offers", nargs=-1, metavar="[ID]...")
@_round
@_output
@connected
def submitted(to: Connection, offers: tuple[str, ...], number: int | None, output: Path) -> None:
    """Write your offers as the operator read them."""
    m3.write(to.signed_in().submitted(offers, round=number), output)


@command.command()
@_output
@connected
def dictionary(to: Connection, output: Path) -> None:
    """Write the market's static data. Needs no account."""
    m3.write(to.anonymous().dictionary(), output)


@command.command()
@connected
def rounds(to: Connection) -> None:
    """List the rounds. Needs no account."""
    rows = ((str(r.number), r.stage, r.rule, r.status, time_text(r.gate), r.welfare) for r in to.anonymous().rounds())
    print_table("Rounds", ["Round", "Stage", "Rule", "Status", "Gate", "Welfare"], rows)


@command.command()
@click.option("--after", default=0, type=click.IntRange(0), metavar="N", help="Only those with a higher number.")
@connected
def messages(to: Connection, after: int) -> None:
    """List the broadcasts and, with an account, the messages to your entities."""
    client = to.signed_in() if to.user else to.anonymous()
    found = [*client.publications(after).messages, *(client.inbox(after).messages if to.user else ())]
    rows: list[Sequence[Cell]] = []
    for each in sorted(found, key=lambda message: message.number):
        words = ": ".join(filter(None, (each.subject, each.text))) or (_title(each.round) if each.round else "")
        rows.append((str(each.number), time_text(each.sent), each.sender or "", each.topic, words))
    _print("Messages", ["Number", "Sent", "Sender", "Topic", "Text"], rows, "There are no messages.")


@command.command()
@click.argument("text")
@click.option("--subject")
@click.option("--to", "recipients", multiple=True, metavar="ENTITY", help="Repeat it for each recipient.")
@click.option("--to-kind", metavar="KIND", help="Broadcast to the entities of a kind.")
@click.option("--to-members-of", metavar="ENTITY", help="Broadcast to the members of an aggregate.")
@_id
@connected
def send(to: Connection, text: str, recipients: tuple[str, ...], **more: str | None) -> None:
    """Send a message. The operator may also broadcast, and an aggregate's owner to its members."""
    to.signed_in().send_message(text, to=recipients, **more)
    click.echo("Sent.")


@command.command()
@connected
def services(to: Connection) -> None:
    """List the operator's registry. Needs no account."""
    rows: list[Sequence[Cell]] = [(s.name, s.wsdl, s.publisher) for s in to.anonymous().find_services()]
    _print("Services", ["Name", "WSDL", "Publisher"], rows, "The registry is empty.")


@command.command()
@connected
def password(to: Connection) -> None:
    """Change your password to that in M3_NEW_PASSWORD, or a typed one."""
    to.signed_in().change_password(secret("M3_NEW_PASSWORD", "New password", new=True))
    click.echo("The password is changed.")


@command.command()
@click.option("--next-stage", metavar="NAME", help="The stage of the round that opens next.")
@_id
@connected
def clear(to: Connection, next_stage: str | None, message_id: str | None) -> None:
    """Operator: close the gate, and wait for the result."""
    found = to.signed_in(user="operator").clear(next_stage, message_id=message_id)
    click.echo(
        _title(found.round) + ("" if found.round.welfare is None else f", welfare {figure(found.round.welfare)}")
    )
    print_table("Conflicts", ["Code", "Cause"], ((each.code, each.message) for each in found.conflicts))
    if found.round.status not in ("optimal", "feasible"):
        raise click.exceptions.Exit(NEGATIVE_ANSWER)


@command.command()
@click.argument("files", nargs=-1, type=FILE, metavar="[FILE]...")
@click.option("--gate", callback=time_of, metavar="TIME", help="When the open round's gate closes.")
@_id
@connected
def update(to: Connection, files: tuple[Path, ...], gate: datetime | None, message_id: str | None) -> None:
    """Operator: add periods, networks, commodities and programmes, or set the gate."""
    if not files and not gate:
        raise click.UsageError("Name a file, or give --gate.")
    with part_of_market(files) as market:
        to.signed_in(market.namespaces, user="operator").update_market(market, gate, message_id=message_id)
    click.echo("The market is updated.")


@command.command()
@click.argument("account")
@click.argument("entities", nargs=-1, required=True, metavar="ENTITY...")
@connected
def assign(to: Connection, account: str, entities: tuple[str, ...]) -> None:
    """Operator: hand entities to an account."""
    to.signed_in(user="operator").assign_entities(account, entities)
    click.echo("Assigned.")


@command.command()
@click.argument("name")
@click.option(
    "--set-password", is_flag=True, help="To that in M3_NEW_PASSWORD, or a typed one. A new account needs it."
)
@click.option("--mandatory-offers/--no-mandatory-offers", default=None, help="Whether it may submit them.")
@click.option("--suspend/--resume", "suspended", default=None)
@connected
def account(
    to: Connection, name: str, set_password: bool, mandatory_offers: bool | None, suspended: bool | None
) -> None:
    """Operator: make or change an account."""
    client = to.signed_in(user="operator")
    new = secret("M3_NEW_PASSWORD", f"New password of {name}", new=True) if set_password else None
    client.set_account(name, password=new, mandatory_offers=mandatory_offers, suspended=suspended)
    click.echo("The account is set.")
