"""What a participant does as a peer."""

import os
import uuid
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

from m3.client import Client, RefusedError
from m3.client.transport import endpoint
from m3.errors import InputError, M3Error, M3Warning, Problem, did_you_mean
from m3.formats.xml.fragments import Names, sections_xml
from m3.formats.xml.markup import double, text_element
from m3.model import Market, Offer, Share, VolumeRange
from m3.model.names import expanded, local_name
from m3.peer import negotiation, tables
from m3.peer.contracts import Contract, read_contract, sign_of
from m3.peer.delivery import Courier
from m3.peer.dictionary import extended, has_static_data, with_prefixes
from m3.peer.messages import enqueue, offer_content, reference
from m3.peer.negotiation import breach
from m3.peer.store import Book, Row, Store, parsed

PathLike = str | os.PathLike[str]
_SHORTEST_SECRET = 16


class PendingError(M3Error):
    """An acceptance has no answer yet. It stays binding, and is sent until it has one."""


@dataclass(frozen=True)
class Proposal:
    """An offer to or from one partner. `answers` is the offer that it counters.

    `status` is open, accepting, accepted, closed, withdrawn, rejected, refused or expired.
    """

    offer: Offer
    partner: str
    status: str
    answers: str | None
    valid_until: datetime | None


class Peer:
    """One entity's side of its trades, kept in a SQLite file that several processes may share.

    Each action is stored and then sent, for up to `patience` seconds. What is not answered by then waits for `deliver`
    or a running server. A refusal by the partner is a `RefusedError`, and one by this side an `InputError`.
    """

    def __init__(self, path: PathLike, *, patience: float = 10.0, ca_file: PathLike | None = None) -> None:
        self._store = Store(path, create=False)
        self._courier = Courier(self._store, patience, ca_file)
        with self._store.book() as book:
            self.entity: str = book.own.entity

    @classmethod
    def create(cls, path: PathLike, market: Market, entity: str, *, patience: float = 10.0) -> Self:
        """A new peer for one of the market's entities. It keeps the static data, and the market's prefixes."""
        dictionary = extended(Market(namespaces=market.namespaces), market)
        _require_entity(dictionary, entity)
        store = Store(path, create=True)
        try:
            with store.book(write=True) as book:
                if row := book.first(tables.peer):
                    raise InputError(Problem(f"is the peer of {row.entity} already.", file=store.name))
                book.add(tables.peer, entity=entity, currency=dictionary.currency, **_stored(dictionary))
        finally:
            store.close()
        return cls(path, patience=patience)

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def update(self, additions: Market) -> None:
        """Add static data, such as the next day's commodities or a new partner's entity."""
        if not has_static_data(additions):
            raise InputError("there is no static data to add, such as periods, commodities or entities.")
        with self._store.book(write=True) as book:
            dictionary = extended(book.dictionary, additions)
            if dictionary.currency != book.own.currency:
                raise InputError(f"the currency is {dictionary.currency}, but the peer was made with none.")
            book.change(tables.peer, {}, **_stored(dictionary))

    def add_partner(
        self,
        entity: str,
        secret: str,
        url: str | None = None,
        *,
        registry: str | None = None,
        publisher: str | None = None,
    ) -> None:
        """Trade with this entity, or change how. It must add this peer with the same secret.

        Its address is `url`, or else what the account `publisher` has entered for it in an operator's `registry`.
        """
        if bool(url) == bool(registry) or bool(registry) != bool(publisher):
            raise InputError("a partner needs either its URL, or a registry and the account that published it there.")
        if len(secret) < _SHORTEST_SECRET:
            raise InputError(
                f"a secret has at least {_SHORTEST_SECRET} characters. Make a random one for each partner."
            )
        with self._store.book() as book:
            _require_entity(book.dictionary, entity)
            name = expanded(entity, book.namespaces)
        if entity == self.entity:
            raise InputError(f"{entity} is this peer itself.")
        address = self._courier.look_up(registry, name, publisher) if registry and publisher else endpoint(url or "")
        with self._store.book(write=True) as book:
            book.remove(tables.partner, entity=entity)
            if other := book.first(tables.partner, secret=secret):
                raise InputError(f"{other.entity} has the same secret, so each could sign in as the other.")
            book.add(tables.partner, entity=entity, secret=secret, url=address, registry=registry, publisher=publisher)

    def partners(self) -> dict[str, str]:
        """The address of each."""
        with self._store.book() as book:
            return {row.entity: row.url for row in book.rows(tables.partner)}

    def advertise(self, registry: Client, url: str) -> None:
        """Enter the address at which partners reach this peer in an operator's registry."""
        with self._store.book() as book:
            name = expanded(self.entity, book.namespaces)
        registry.publish_service(name, f"{endpoint(url)}?wsdl", "An M³ peer")

    def offer(self, offers: Offer | Market, to: str | Iterable[str], *, until: datetime | None = None) -> None:
        """Offer to these partners. The first that accepts an offer gets it. A `Market` gives all its offers."""
        partners, messages = list(dict.fromkeys([to] if isinstance(to, str) else to)), []
        with self._store.book(write=True) as book:
            market = offers if isinstance(offers, Market) else Market().with_offers([offers])
            if market.groups or not market.offers or not partners:
                raise InputError("a peer needs one or more offers, in no group, and a partner to make them to.")
            bare = Market(namespaces=market.namespaces, offers=market.offers, currency=market.currency)
            market = with_prefixes(bare, book.namespaces)
            book.keep_namespaces(market.namespaces)
            for offer in market.offers:
                negotiation.check_offer(book, offer, self.entity, market.currency, until)
                messages += _propose(book, offer, partners, None, until)
        self._send(messages)

    def counter(
        self,
        offer: str,
        price: float | None = None,
        volume: float | None = None,
        *,
        id: str | None = None,
        partner: str | None = None,
        until: datetime | None = None,
    ) -> str:
        """Offer the other side of a partner's offer, at another price or for exactly this volume. Returns its id."""
        with self._store.book(write=True) as book:
            row = _received(book, offer, partner)
            negotiation.require_free(book, row)
            theirs = book.offer_of(row)
            counter = Offer(
                id or f"{self.entity}-{uuid.uuid4().hex[:8]}",
                self.entity,
                theirs.price if price is None else price,
                theirs.ranges if volume is None else (VolumeRange(volume, volume),),
                tuple(Share(commodity, -factor) for commodity, factor in theirs.shares),
                theirs.side and ("buy" if sign_of(theirs) > 0 else "sell"),
                bundled=theirs.bundled,
            )
            negotiation.check_offer(book, counter, self.entity, None, until)
            messages = _propose(book, counter, [row.partner], row, until)
        self._send(messages)
        return counter.id

    def accept(
        self, offer: str, volume: float | None = None, *, partner: str | None = None, until: datetime | None = None
    ) -> Contract:
        """Accept a partner's offer, by default at its largest volume. After `until`, the partner refuses the message.

        Raises `PendingError` if there is no answer yet. The same call again is safe, and gives the same contract.
        """
        with self._store.book(write=True) as book:
            row = _received(book, offer, partner)
            theirs = book.offer_of(row)
            volume = max(high for _, high in theirs.ranges) if volume is None else volume
            if not (deal := book.first(tables.deal, negotiation=row.negotiation, offer=row.serial, volume=volume)):
                negotiation.require_free(book, row)
                negotiation.check_volume(theirs, volume)
                content = reference("offer", row.id) + text_element("volume", double(volume))
                serial = enqueue(book, "Acceptance", row, content, until).serial
                deal = book.add(
                    tables.deal, negotiation=row.negotiation, offer=row.serial, message=serial, volume=volume
                )
            message = book.one(tables.outbox, serial=deal.message)
        if waiting := self._outcomes([message]):
            raise PendingError(f"{waiting[row.partner]} The acceptance is binding, and is sent until it is answered.")
        with self._store.book() as book:
            contract = _contract(book, book.one(tables.deal, negotiation=row.negotiation))
            passed_over = {each.partner for each in book.rows(tables.offer, negotiation=row.negotiation)}
        replace(self._courier, patience=0).deliver_all(passed_over - {row.partner})
        return contract

    def reject(self, offer: str, *, partner: str | None = None) -> None:
        """Tell a partner that its offer will not be accepted."""
        with self._store.book(write=True) as book:
            row = _received(book, offer, partner)
            negotiation.require_open(book, row)
            negotiation.end(book, row, "rejected")
            message = negotiation.notify(book, row)
        self._send([message])

    def withdraw(self, offer: str) -> None:
        """From now on nobody can accept this peer's offer, whether or not the partners have heard of it."""
        with self._store.book(write=True) as book:
            if not (rows := book.rows(tables.offer, id=offer, own=True)):
                raise breach("unknown-reference", f"This peer has made no offer {offer}.", offer)
            if any(row.status in ("accepted", "closed") for row in rows):
                raise breach("closed", f"It is too late to withdraw {offer}: a contract has been made.", offer)
            rows = [row for row in rows if row.status == "open"]
            for row in rows:
                negotiation.end(book, row, "withdrawn")
            messages = [negotiation.notify(book, row) for row in rows]
        self._send(messages)

    def offers(self) -> list[Proposal]:
        """All that were made and received, oldest first."""
        with self._store.book() as book:
            return [
                Proposal(
                    book.offer_of(r), r.partner, negotiation.status_of(book, r), r.answers, negotiation.valid_until(r)
                )
                for r in book.rows(tables.offer)
            ]

    def contracts(self) -> list[Contract]:
        """Oldest first."""
        with self._store.book() as book:
            found = [_contract(book, deal) for deal in book.rows(tables.deal) if deal.contract]
        return sorted(found, key=lambda each: (each.concluded, local_name(each.id)))

    def programmes(self) -> Market:
        """Both sides' programmes of every contract, as a part of a market that a clearing can start from."""
        programmes = [programme for contract in self.contracts() for programme in contract.programmes]
        with self._store.book() as book:
            return Market(namespaces=book.namespaces, programmes=programmes)

    def deliver(self) -> dict[str, str]:
        """Send what waits. Returns the cause for each partner whose messages still do."""
        return self._courier.deliver_all()

    def _send(self, messages: Sequence[Row]) -> None:
        for partner, cause in self._outcomes(messages).items():
            warnings.warn(f"the message to {partner} is kept for later: {cause}", M3Warning, stacklevel=3)

    def _outcomes(self, messages: Sequence[Row]) -> dict[str, str]:
        """Deliver, raise what was refused, and return the cause for each partner that has not answered."""
        causes = self._courier.deliver_all({message.partner for message in messages})
        with self._store.book() as book:
            rows = [book.one(tables.outbox, serial=message.serial) for message in messages]
        refusals = [
            Problem(f"{row.partner} refuses: {text}", ref, code=code)
            for row in rows
            for code, ref, text in row.errors or ()
        ]
        if refusals:
            raise RefusedError(refusals)
        return {row.partner: causes[row.partner] for row in rows if row.errors is None}


def _stored(dictionary: Market) -> Mapping[str, object]:
    return {"namespaces": dict(dictionary.namespaces), "dictionary": sections_xml(dictionary)}


def _require_entity(dictionary: Market, entity: str) -> None:
    if entity not in (known := dictionary.index.entities):
        raise breach("unknown-reference", f"The market has no entity {entity}.{did_you_mean(entity, known)}", entity)


def _propose(
    book: Book, offer: Offer, partners: Sequence[str], answered: Row | None, until: datetime | None
) -> list[Row]:
    if book.first(tables.offer, id=offer.id, own=True):
        raise breach("duplicate-id", f"The id of offer {offer.id} is in use. Choose another.", offer.id)
    known = [row.entity for row in book.rows(tables.partner)]
    if (name := next((each for each in partners if each not in known), None)) is not None:
        raise breach("unknown-reference", f"{name} is no partner of this peer.{did_you_mean(name, known)}", name)
    number, answers = (answered.negotiation, answered.id) if answered else (negotiation.new_negotiation(book), None)
    content = offer_content(offer, answers, book.own.currency, until)
    rows = [negotiation.enter(book, offer, partner, number, answers, until) for partner in partners]
    return [enqueue(book, "CounterOffer" if answered else "PeerOffer", row, content) for row in rows]


def _received(book: Book, offer: str, partner: str | None) -> Row:
    rows = [row for row in book.rows(tables.offer, id=offer, own=False) if partner in (None, row.partner)]
    if not rows:
        hint = did_you_mean(offer, {row.id for row in book.rows(tables.offer, own=False, status="open")} - {offer})
        raise breach("unknown-reference", f"No offer {offer} has come from {partner or 'a partner'}.{hint}", offer)
    if len(rows) > 1:
        raise InputError(f"{' and '.join(row.partner for row in rows)} each made an offer {offer}. Name the partner.")
    return rows[0]


def _contract(book: Book, deal: Row) -> Contract:
    around = parsed(deal.contract, book.namespaces)
    return read_contract(around[0], Names(around, book.namespaces))
