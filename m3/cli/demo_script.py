"""Section 4.1 of the paper on the M³ communication model, played over real SOAP."""

import secrets
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import click

import m3
from m3.cli.terminal import print_table
from m3.client import Client, RefusedError
from m3.errors import M3Error
from m3.model import Market
from m3.operator.server import Deployment, Server
from m3.operator.settings import Settings
from m3.resources import SAMPLES


def play() -> None:
    market, password = m3.read(SAMPLES / "two-zones.xml"), secrets.token_urlsafe()
    empty, deployment = market.replace(entities=(), offers=()), Deployment(port=0, password=password)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(empty, str(Path(folder, "demo.sqlite")), Settings(), deployment) as server,
    ):
        _step(1, "The operator starts, with two zones and no participants", [f"WSDL: {server.url}/soap?wsdl"])
        parties = {
            each.id: Client(server.url, each.id.partition(":")[2], secrets.token_urlsafe(), sender=each.id)
            for each in market.entities
        }
        anyone = Client(server.url)
        _enter(market, parties, anyone)
        _offer(market, parties)
        round = Client(server.url, "operator", password).clear().round
        outcome = f"round {round.number} is {round.status}, welfare {round.welfare:,.2f} {market.currency}"
        _step(7, "The operator clears", [outcome])
        _ask(parties, anyone)
    click.echo("\nThe operator has stopped. To run one of your own: m3 serve FILE")


def _step(number: int, title: str, lines: Iterable[str] = ()) -> None:
    click.secho(f"\n{number}. {title}", bold=True)
    for line in lines:
        click.echo(f"   {line}")


def _enter(market: Market, parties: dict[str, Client], anyone: Client) -> None:
    _step(2, "The participants register")
    for entity in market.entities:
        parties[entity.id].register(entity)
        click.echo(f"   {entity.id}: ok")
    index = anyone.dictionary().index
    listed = (f"{noun}: {', '.join(getattr(index, noun))}" for noun in ("periods", "nodes", "entities", "commodities"))
    _step(3, "They fetch the dictionary", listed)


def _offer(market: Market, parties: dict[str, Client]) -> None:
    bundle = next(offer for offer in market.offers if offer.bundled)
    try:
        parties[bundle.owner].submit(replace(bundle, owner=bundle.owner.replace("generator", "genetator")))
    except RefusedError as error:
        _step(4, "An offer misspells its owner, as in the paper", (f"{e.code}: {e.message}" for e in error.problems))
    else:
        raise M3Error("the demo's operator took an offer of an unknown entity.")
    _step(5, "They submit their offers")
    for offer in market.offers:
        parties[offer.owner].submit(offer)
        click.echo(f"   {offer.id} of {offer.owner}: ok")
    _step(6, "Each checks how its offers were read, and sees no others")
    for entity, party in parties.items():
        click.echo(f"   {entity}: {', '.join(f'{each.id} at {each.price:g}' for each in party.submitted().offers)}")


def _ask(parties: dict[str, Client], anyone: Client) -> None:
    prices = ((name, each.price, each.supply, each.demand) for name, each in anyone.prices().commodities.items())
    print_table("8. Anyone asks for the prices", ["commodity", "price", "supply", "demand"], prices)
    states = (pair for party in parties.values() for pair in party.status().offers.items())
    rows = ((name, each.status, each.volume, each.payment) for name, each in states if not isinstance(each, str))
    print_table("9. Each asks what became of its offers", ["offer", "status", "volume", "payment"], rows)
