"""Sending a partner its messages in order, and acting on the answers. Several processes may do so at once."""

import os
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from m3.client import Client, FaultError, NoAnswerError
from m3.client.responses import Response
from m3.client.transport import Transport, endpoint
from m3.errors import InputError, M3Error
from m3.formats.xml.tags import M3, Element
from m3.model.names import expanded, local_name
from m3.peer import contracts, negotiation, tables
from m3.peer.messages import LARGEST_MESSAGE
from m3.peer.store import Book, Row, Store

_TIMEOUT = 10.0  # seconds
_AT_ONCE = 32


@dataclass(frozen=True)
class Courier:
    store: Store
    patience: float
    ca_file: str | os.PathLike[str] | None

    def deliver_all(self, partners: Collection[str] | None = None) -> dict[str, str]:
        """The cause for each partner whose messages still wait. One that is slow holds up no other."""
        if partners is None:
            with self.store.book() as book:
                partners = {row.partner for row in book.rows(tables.outbox, errors=None)}
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            causes = dict(zip(partners, pool.map(self._deliver, partners), strict=True))
        return {partner: cause for partner, cause in causes.items() if cause is not None}

    def _deliver(self, partner: str) -> str | None:
        try:
            while self._send_next(partner):
                pass
        except NoAnswerError as error:
            return error.cause
        except M3Error as error:
            return str(error)
        return None

    def look_up(self, registry: str, name: str, publisher: str) -> str:
        """Any account can take a free name, so only that of `publisher` is sent the secret."""
        client = Client(registry, timeout=_TIMEOUT, patience=self.patience, ca_file=self.ca_file)
        for entry in client.find_services(name):
            if entry.publisher != publisher:
                raise InputError(f"the registry's entry for {name} is from {entry.publisher!r}, not {publisher!r}.")
            return endpoint(entry.wsdl)
        raise InputError(f"the registry at {registry} has no entry for {name}.")

    def _send_next(self, entity: str) -> bool:
        with self.store.book() as book:
            if not (message := book.first(tables.outbox, partner=entity, errors=None)):
                return False
            partner, name = book.one(tables.partner, entity=entity), expanded(entity, book.namespaces)
            account = (local_name(book.own.entity), partner.secret)
        try:
            answer = self._transport(partner.url).exchange(message.xml, message.id, account)
        except (NoAnswerError, FaultError):
            # A fault says nothing of earlier attempts, so only a response ends a message.
            if (
                not partner.registry
                or (moved := self.look_up(partner.registry, name, partner.publisher)) == partner.url
            ):
                raise
            with self.store.book(write=True) as book:
                book.change(tables.partner, {"entity": entity, "url": partner.url}, url=moved)
            return True
        with self.store.book(write=True) as book:
            if book.first(tables.outbox, serial=message.serial, errors=None):
                try:
                    _settle(book, message, answer)
                except (ValueError, LookupError, InputError) as error:
                    raise M3Error(f"the response of {entity} cannot be used: {error}.") from error
        return True

    def _transport(self, url: str) -> Transport:
        patience, ca_file = self.patience, self.ca_file
        return Transport(
            url, timeout=_TIMEOUT, patience=patience, ca_file=ca_file, largest_response=4 * LARGEST_MESSAGE
        )


def _settle(book: Book, message: Row, answer: Element) -> None:
    response, row = Response(answer, book.namespaces), book.one(tables.offer, serial=message.offer)
    if answer.tag != f"{M3}{message.stem}Response":
        raise ValueError(f"it is no {message.stem}Response")
    errors = [(each.code, each.ref, each.message) for each in response.errors()]
    book.change(tables.outbox, {"serial": message.serial}, errors=errors)
    if message.stem == "Acceptance" and errors:
        book.remove(tables.deal, message=message.serial)
    elif message.stem == "Acceptance":
        negotiation.conclude(book, row, _agreed(book, row, response))
    elif message.stem in ("PeerOffer", "CounterOffer") and errors:
        negotiation.end(book, row, "refused")


def _agreed(book: Book, row: Row, response: Response) -> contracts.Contract:
    """The partner's contract, which must be the one that was accepted. The partner chooses only the time."""
    if (node := next(response.all("Contract"), None)) is None:
        raise ValueError("it holds no contract")
    theirs = contracts.read_contract(node, response.names)
    volume = book.one(tables.deal, negotiation=row.negotiation).volume
    ours = contracts.draw_up(book.offer_of(row), book.own.entity, volume, book.dictionary, theirs.concluded)
    if replace(theirs, currency=theirs.currency or ours.currency) != ours:
        raise ValueError("its contract is not the one that was accepted")
    return theirs
