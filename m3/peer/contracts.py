"""What an accepted offer becomes. Each side works it out for itself."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from m3.client.responses import required, required_time
from m3.formats.xml.fragments import Names, read_fragment, to_xml
from m3.formats.xml.markup import double, element, escaped, moment
from m3.formats.xml.tags import Element
from m3.model import Market, Offer, Offers, Programme
from m3.model.names import expanded, local_name


@dataclass(frozen=True)
class Contract:
    """`payment` is money from the acceptor to the offerer: negative if the offerer buys at a positive price."""

    id: str
    offer: str
    offerer: str
    acceptor: str
    volume: float
    price: float
    payment: float
    currency: str | None
    concluded: datetime
    programmes: tuple[Programme, ...]


def sign_of(offer: Offer) -> int:
    return int(Offers.of([offer]).sign[0])


def _contract_id(offer: Offer, acceptor: str, namespaces: Mapping[str, str]) -> str:
    """It lies in the offer's namespace, and does not depend on either side's prefixes."""
    names = " ".join(expanded(name, namespaces) for name in (offer.id, offer.owner, acceptor))
    return f"{offer.id.removesuffix(local_name(offer.id))}contract-{hashlib.sha256(names.encode()).hexdigest()[:16]}"


def draw_up(offer: Offer, acceptor: str, volume: float, dictionary: Market, concluded: datetime) -> Contract:
    id = _contract_id(offer, acceptor, dictionary.namespaces)
    price, currency = offer.price or 0.0, dictionary.currency
    deliveries = [
        (entity, commodity, sign * factor * volume)
        for commodity, factor in offer.shares
        for entity, sign in ((offer.owner, 1), (acceptor, -1))
        if factor
    ]
    programmes = tuple(Programme(f"{id}-{number}", *each) for number, each in enumerate(deliveries, 1))
    payment = sign_of(offer) * price * volume + 0.0
    return Contract(id, offer.id, offer.owner, acceptor, volume, price, payment, currency, concluded, programmes)


def contract_xml(contract: Contract) -> str:
    return element(
        "Contract",
        map(to_xml, contract.programmes),
        **{name: getattr(contract, name) for name in ("id", "offer", "offerer", "acceptor")},
        **{name: double(getattr(contract, name)) for name in ("volume", "price", "payment")},
        currency=escaped(contract.currency),
        concluded=moment(contract.concluded),
    )


def read_contract(node: Element, names: Names) -> Contract:
    id, offer, offerer, acceptor = (names.of(node, name) for name in ("id", "offer", "offerer", "acceptor"))
    volume, price, payment = (float(required(node, name)) for name in ("volume", "price", "payment"))
    programmes, concluded = tuple(read_fragment(node, names=names).programmes), required_time(node, "concluded")
    return Contract(id, offer, offerer, acceptor, volume, price, payment, node.get("currency"), concluded, programmes)
