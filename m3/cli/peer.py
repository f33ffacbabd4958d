"""`m3 peer`"""

import functools
import logging
import signal
import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import m3
from m3.cli import NEGATIVE_ANSWER, accounts
from m3.cli.accounts import FILE, Connection, connected, secret, time_of, time_text
from m3.cli.terminal import Cell, figure, print_table
from m3.errors import InputError

if TYPE_CHECKING:
    from m3.peer import Contract, Peer

_files = click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
_database = click.option(
    "--database", type=FILE, envvar="M3_PEER", default="peer.sqlite", show_default=True, help="The peer.  [M3_PEER]"
)
_until = click.option("--until", callback=time_of, metavar="TIME", help="When it lapses, as in 2027-05-11T12:00+02:00.")
_from = click.option("--from", "partner", metavar="ENTITY", help="Needed if several partners use this id.")


@click.group("peer")
def command() -> None:
    """Trade with other participants directly, with no operator.

    \b
    Example:
      m3 peer init samples/two-zones.xml --entity ex:east-generator
      m3 peer partner ex:east-retailer --url https://retailer.example
      m3 peer serve &
      m3 peer offer samples/clients/peer-offer.xml --to ex:east-retailer
      m3 peer contracts
    """


def _opened(function: Callable[..., None]) -> Callable[..., None]:
    """Hands the peer over as the first argument."""

    @functools.wraps(function)
    def opening(database: Path, ca_file: Path | None, patience: float, **given: Any) -> None:
        from m3.peer import Peer

        with Peer(database, patience=patience, ca_file=ca_file) as peer:
            function(peer, **given)

    return _database(accounts.ca_file(accounts.patience(opening)))


@command.command()
@_files
@click.option("--entity", required=True, metavar="ID", help="The market entity that this peer trades as.")
@_database
def init(files: tuple[Path, ...], entity: str, database: Path) -> None:
    """Make a peer from the market's static data, which its partners share."""
    from m3.peer import Peer

    Peer.create(database, m3.read(*files), entity).close()
    click.echo(f"{database} is the peer of {entity}.")


@command.command()
@_files
@_opened
def update(peer: "Peer", files: tuple[Path, ...]) -> None:
    """Add periods, commodities or entities."""
    with accounts.part_of_market(files) as market:
        peer.update(market)
    click.echo("The static data is updated.")


@command.command()
@click.argument("entity")
@click.option("--url", metavar="URL", help="Its address.")
@click.option("--registry", metavar="URL", help="The operator at which to look its address up.")
@click.option("--publisher", metavar="ACCOUNT", help="Its account at that operator.")
@_opened
def partner(peer: "Peer", entity: str, url: str | None, registry: str | None, publisher: str | None) -> None:
    """Add a partner, or change it. The secret that you two share is in M3_PEER_SECRET, or typed."""
    shared = secret("M3_PEER_SECRET", f"Secret shared with {entity}")
    peer.add_partner(entity, shared, url, registry=registry, publisher=publisher)
    print_table("Partners", ["Entity", "Address"], peer.partners().items())


@command.command()
@click.argument("address")
@_database
@connected
def advertise(registry: Connection, address: str, database: Path) -> None:
    """Enter this peer's ADDRESS in the registry of the operator at --url."""
    from m3.peer import Peer

    with Peer(database) as peer:
        peer.advertise(registry.signed_in(), address)
    click.echo("The peer is in the registry.")


@command.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", default=8100, show_default=True, type=click.IntRange(0, 65535), metavar="N", help="0 is any.")
@click.option("--public-url", metavar="URL", help="The address at which partners reach a proxy in front.")
@click.option("--tls-certificate", type=FILE, help="Serve https with this PEM certificate chain.")
@click.option("--tls-key", type=FILE, help="Its private key, if that is in another file.")
@_opened
def serve(peer: "Peer", **reach: Any) -> None:
    """Answer the partners, and keep sending what they have not answered."""
    from m3.peer.server import Server

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    with Server(peer, **reach) as server:
        click.echo(f"The peer of {peer.entity} is running. Its WSDL is at {server.url}/soap?wsdl")
        while not stop.wait(1):
            pass


@command.command()
@_files
@click.option("--to", multiple=True, required=True, metavar="ENTITY", help="Repeat it for each partner.")
@_until
@_opened
def offer(peer: "Peer", files: tuple[Path, ...], to: tuple[str, ...], until: datetime | None) -> None:
    """Make the offers in the files. The first partner that accepts one gets it."""
    with accounts.part_of_market(files) as market:
        peer.offer(market, to, until=until)
    click.echo(f"Offers made: {len(market.offers):,}.")


@command.command()
@click.argument("offer")
@click.option("--price", type=float, help="Per unit of volume.")
@click.option("--volume", type=float, help="Exactly this volume, in place of the offer's ranges.")
@click.option("--id", metavar="ID", help="The counter-offer's identifier.")
@_from
@_until
@_opened
def counter(peer: "Peer", **terms: Any) -> None:
    """Answer a partner's offer with other terms."""
    if terms["price"] is None and terms["volume"] is None:
        raise InputError("a counter-offer needs a --price or a --volume.")
    click.echo(f"The counter-offer is {peer.counter(**terms)}.")


@command.command()
@click.argument("offer")
@click.option("--volume", type=float, help="By default the largest.")
@_from
@_until
@_opened
def accept(peer: "Peer", **terms: Any) -> None:
    """Accept a partner's offer. It is safe to repeat."""
    _print_contracts(peer, [peer.accept(**terms)])


@command.command()
@click.argument("offer")
@_from
@_opened
def reject(peer: "Peer", offer: str, partner: str | None) -> None:
    """Decline a partner's offer."""
    peer.reject(offer, partner=partner)
    click.echo("Rejected.")


@command.command()
@click.argument("offer")
@_opened
def withdraw(peer: "Peer", offer: str) -> None:
    """Withdraw your offer from all partners."""
    peer.withdraw(offer)
    click.echo("Withdrawn.")


@command.command()
@_opened
def offers(peer: "Peer") -> None:
    """List the offers made and received."""
    from m3.peer.contracts import sign_of

    rows: list[Sequence[Cell]] = []
    for each in peer.offers():
        offer = each.offer
        volume = ", ".join(f"{figure(low)} to {figure(high)}" for low, high in offer.ranges if high)
        shares = ", ".join(f"{factor:+.15g} {commodity}" for commodity, factor in offer.shares)
        party = f"{'to' if offer.owner == peer.entity else 'from'} {each.partner}"
        terms = ("sell" if sign_of(offer) > 0 else "buy", offer.price, volume, shares, time_text(each.valid_until))
        rows.append((offer.id, party, each.status, *terms, each.answers or ""))
    print_table("Offers", ["Offer", "Partner", "Status", "Side", "Price", "Volume", "Shares", "Until", "Answers"], rows)
    if not rows:
        click.echo("There are no offers.")


@command.command()
@click.option("-o", "--output", type=FILE, help="Write their programmes to this M³ file.")
@_opened
def contracts(peer: "Peer", output: Path | None) -> None:
    """List the contracts and their programmes."""
    if output:
        m3.write(peer.programmes(), output)
    _print_contracts(peer, peer.contracts())


@command.command()
@_opened
def deliver(peer: "Peer") -> None:
    """Send the messages that still wait for an answer."""
    waiting = peer.deliver()
    print_table("Still waiting", ["Partner", "Cause"], waiting.items())
    if waiting:
        raise click.exceptions.Exit(NEGATIVE_ANSWER)
    click.echo("Every message is answered.")


def _print_contracts(peer: "Peer", listed: Sequence["Contract"]) -> None:
    rows: list[Sequence[Cell]] = []
    for each in listed:
        partner, sign = (each.acceptor, 1) if each.offerer == peer.entity else (each.offerer, -1)
        rows.append(
            (each.id, each.offer, partner, each.volume, each.price, sign * each.payment, time_text(each.concluded))
        )
    print_table("Contracts", ["Contract", "Offer", "Partner", "Volume", "Price", "Payment to you", "Concluded"], rows)
    programmes = ((p.id, p.entity, p.commodity, p.volume) for each in listed for p in each.programmes)
    print_table("Programmes", ["Programme", "Entity", "Commodity", "Volume"], programmes)
    if not listed:
        click.echo("There are no contracts.")
