"""Section 4.1 of the paper on the M³ communication model, played over real SOAP."""

import base64
import itertools
import secrets
import tempfile
import urllib.request
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import click
from lxml import etree

import m3
from m3.cli.terminal import Cell, print_table
from m3.errors import M3Error
from m3.formats.xml.fragments import declarations, to_xml
from m3.formats.xml.markup import element
from m3.formats.xml.tags import M3, Element
from m3.model import Market
from m3.operator.server import Deployment, Server
from m3.operator.settings import Settings
from m3.operator.transport.soap import enveloped
from m3.operator.transport.web import XML
from m3.resources import SAMPLES

_MESSAGE_IDS = itertools.count(1)


@dataclass(frozen=True)
class _Party:
    url: str
    market: Market
    account: str
    password: str
    entity: str | None

    def send(self, request: str, *content: str, refused: bool = False) -> Element:
        envelope = element("envelope", id=str(next(_MESSAGE_IDS)), sender=self.entity, recipient=self.market.operator)
        tag = f"m3:{request}Request"
        body = enveloped(f"<{tag}{declarations(self.market.namespaces)}>{envelope}{''.join(content)}</{tag}>")
        pair = base64.b64encode(f"{self.account}:{self.password}".encode()).decode()
        headers = {"Content-Type": XML, "Authorization": f"Basic {pair}"}
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))  # a proxy cannot reach our loopback
        with direct.open(urllib.request.Request(f"{self.url}/soap", body, headers)) as response:
            reply = etree.fromstring(response.read())[0][0]
        if (reply[0].get("status") == "error") != refused:
            raise M3Error(f"the demo's {request}Request went wrong: {' '.join(reply[0].itertext())}")
        return reply


def play() -> None:
    market, password = m3.read(SAMPLES / "two-zones.xml"), secrets.token_urlsafe()
    empty, deployment = market.replace(entities=(), offers=()), Deployment(port=0, password=password)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(empty, str(Path(folder, "demo.sqlite")), Settings(), deployment) as server,
    ):
        _step(1, "The operator starts, with two zones and no participants", [f"WSDL: {server.url}/soap?wsdl"])
        parties = [
            _Party(server.url, market, each.id.partition(":")[2], secrets.token_urlsafe(), each.id)
            for each in market.entities
        ]
        _enter(market, parties)
        _offer(market, parties)
        _clear(_Party(server.url, market, "operator", password, market.operator), parties)
    click.echo("\nThe operator has stopped. To run one of your own: m3 serve FILE")


def _step(number: int, title: str, lines: Iterable[str] = ()) -> None:
    click.secho(f"\n{number}. {title}", bold=True)
    for line in lines:
        click.echo(f"   {line}")


def _enter(market: Market, parties: list[_Party]) -> None:
    _step(2, "The participants register")
    for party, entity in zip(parties, market.entities, strict=True):
        click.echo(f"   {entity.id}: {party.send('Registration', to_xml(entity))[0].get('status')}")
    dictionary = parties[0].send("DictionaryData")
    nouns = {"CalendarPeriod": "periods", "node": "nodes", "MarketEntity": "entities", "Commodity": "commodities"}
    listed = (f"{noun}: {', '.join(e.get('id', '') for e in dictionary.iter(M3 + tag))}" for tag, noun in nouns.items())
    _step(3, "They fetch the dictionary", listed)


def _offer(market: Market, parties: list[_Party]) -> None:
    party_of = {party.entity: party for party in parties}
    bundle = next(offer for offer in market.offers if offer.bundled)
    misspelt = replace(bundle, owner=bundle.owner.replace("generator", "genetator"))
    errors = party_of[bundle.owner].send("Offer", to_xml(misspelt), refused=True)[0]
    _step(4, "An offer misspells its owner, as in the paper", (f"{each.get('code')}: {each.text}" for each in errors))
    _step(5, "They submit their offers")
    for offer in market.offers:
        status = party_of[offer.owner].send("Offer", to_xml(offer))[0].get("status")
        click.echo(f"   {offer.id} of {offer.owner}: {status}")
    _step(6, "Each checks how its offers were read, and sees no others")
    for party in parties:
        read = (f"{e.get('id')} at {e.get('offeredPrice')}" for e in party.send("DataStatus").iter(M3 + "Offer"))
        click.echo(f"   {party.entity}: {', '.join(read)}")


def _clear(operator: _Party, parties: list[_Party]) -> None:
    round = operator.send("Clearing")[1]
    welfare = f"{float(round.get('welfare', 'nan')):,.2f} {operator.market.currency}"
    _step(7, "The operator clears", [f"round {round.get('number')} is {round.get('status')}, welfare {welfare}"])
    prices = parties[0].send("Price").iter(M3 + "Price")
    rows = (_row(each, ["commodity"], ["sellPrice", "supply", "demand"]) for each in prices)
    print_table("8. Anyone asks for the prices", ["commodity", "price", "supply", "demand"], rows)
    statuses = (each for party in parties for each in party.send("OfferStatus").iter(M3 + "OfferStatus"))
    rows = (_row(each, ["offer", "status"], ["volume", "payment"]) for each in statuses)
    print_table("9. Each asks what became of its offers", ["offer", "status", "volume", "payment"], rows)


def _row(reply: Element, texts: list[str], numbers: list[str]) -> list[Cell]:
    return [*(reply.get(name) for name in texts), *(float(reply.get(name, "nan")) for name in numbers)]
