"""A partner's request goes in and its response comes out, in one transaction."""

import hashlib
import hmac
import uuid
from collections.abc import Callable, Sequence

from lxml import etree

from m3.errors import InputError, Problem
from m3.formats.xml import values
from m3.formats.xml.fragments import Names, read_fragment
from m3.formats.xml.markup import element, escaped, moment
from m3.formats.xml.names import Prefixes
from m3.formats.xml.tags import M3, Element, local_tag
from m3.model.calendar import instant
from m3.model.names import local_name, prefix_of
from m3.operator.errors import Malformed, NotSignedIn
from m3.operator.messages import Credentials
from m3.operator.transport.documents import validated
from m3.peer import contracts, negotiation, tables
from m3.peer.messages import message_xml
from m3.peer.negotiation import breach
from m3.peer.store import Book, Row, Store

_MOST_ERRORS = 100


class _Request:
    def __init__(self, book: Book, body: Element) -> None:
        self.book, self.body, self.head = book, body, body[0]
        self.names = Names(body, Prefixes(book.namespaces))
        self.partner = self.names.optional(self.head, "sender") or ""

    def offer_named(self, tag: str, *, own: bool) -> Row:
        """An offer to another partner is as unknown as one that does not exist."""
        name = self.names.of(next(self.body.iterchildren(M3 + tag)), "ref")
        if not (row := self.book.first(tables.offer, id=name, partner=self.partner, own=own)):
            raise breach("unknown-reference", f"No offer {name} was made {'to' if own else 'by'} you.", name)
        return row


def _offer(request: _Request) -> str:
    book, body = request.book, request.body
    offer = read_fragment(body, names=request.names).offers[0]
    text = body.findtext(M3 + "validUntil")
    until = None if text is None else values.time(etree.Element("terms", validUntil=text), "validUntil")
    book.keep_namespaces(request.names.prefixes.used)
    negotiation.check_offer(book, offer, request.partner, body.findtext(M3 + "currency"), until)
    if body.find(M3 + "answers") is None:
        negotiation.enter(book, offer, request.partner, negotiation.new_negotiation(book), None, until)
    else:
        answered = request.offer_named("answers", own=True)
        negotiation.require_open(book, answered)
        negotiation.check_counter(book, offer, answered)
        negotiation.enter(book, offer, request.partner, answered.negotiation, answered.id, until)
    return ""


def _acceptance(request: _Request) -> str:
    book, row = request.book, request.offer_named("offer", own=True)
    offer, volume = book.offer_of(row), float(request.body.findtext(M3 + "volume", ""))
    negotiation.require_free(book, row)
    negotiation.check_volume(offer, volume)
    contract = contracts.draw_up(offer, row.partner, volume, book.dictionary, book.now)
    book.add(tables.deal, negotiation=row.negotiation, offer=row.serial, volume=volume)
    negotiation.conclude(book, row, contract)
    return contracts.contract_xml(contract)


def _ending(status: str, *, own: bool) -> Callable[[_Request], str]:
    def perform(request: _Request) -> str:
        row = request.offer_named("offer", own=own)
        if row.status == "accepted":
            raise breach("closed", f"{row.id} has been accepted.", row.id)
        negotiation.end(request.book, row, status)
        return ""

    return perform


OPERATIONS: dict[str, Callable[[_Request], str]] = {
    f"{M3}PeerOfferRequest": _offer,
    f"{M3}CounterOfferRequest": _offer,
    f"{M3}AcceptanceRequest": _acceptance,
    f"{M3}RejectionRequest": _ending("rejected", own=True),
    f"{M3}PeerWithdrawalRequest": _ending("withdrawn", own=False),
}


def answer(store: Store, body: Element, credentials: Credentials | None) -> str:
    """The response element. It is on disk before it is returned, and the same request gets it again."""
    with store.book() as book:
        partner = _signed_in(book, credentials)
    if body.tag not in OPERATIONS:
        raise Malformed(f"No operation of a peer takes the element {local_tag(body)[:100]}.")
    content = b"".join(etree.tostring(each, with_tail=False) for each in body[1:])
    digest = hashlib.sha256(local_tag(body).encode() + content).hexdigest()
    body = validated(body, {}, large=False, schema_file="peer.xsd")  # our prefixes may mean other things to a partner
    with store.book(write=True) as book:
        request = _Request(book, body)
        if request.partner != partner:
            raise NotSignedIn("The envelope's sender must be the partner that signs in.")
        key = {"partner": partner, "id": request.head.get("id")}
        if not (receipt := book.first(tables.receipt, **key)):
            receipt = book.add(tables.receipt, **key, digest=digest, response=_perform(request))
        if receipt.digest != digest:
            message = f"Your message {receipt.id} had other content. Give this one a new id."
            return _response(request, "", [Problem(message, code="duplicate-id")])
        return str(receipt.response)


def _signed_in(book: Book, credentials: Credentials | None) -> str:
    name, secret = (credentials.name, credentials.password) if credentials else ("", "")
    for row in book.rows(tables.partner):
        if hmac.compare_digest(row.secret.encode(), secret.encode()) and name == local_name(row.entity):
            return str(row.entity)
    raise NotSignedIn("Sign in with the local name of your entity, and the secret that you share with this peer.")


def _perform(request: _Request) -> str:
    book, namespaces = request.book, request.book.namespaces
    try:
        with book.connection.begin_nested():
            if (expires := values.time(request.head, "expires")) and instant(expires) <= book.now:
                raise breach("expired", f"The message expired at {expires.isoformat()}.")
            if request.names.optional(request.head, "recipient") not in (None, book.own.entity):
                raise breach("unknown-reference", f"The recipient is not this peer, which is {book.own.entity}.")
            return _response(request, OPERATIONS[str(request.body.tag)](request), ())
    except (InputError, ValueError) as error:
        book.namespaces = namespaces
        return _response(request, "", error.problems if isinstance(error, InputError) else [Problem(f"{error}.")])


def _response(request: _Request, content: str, problems: Sequence[Problem]) -> str:
    book = request.book

    def error(problem: Problem) -> str:
        ref = problem.ref if prefix_of(problem.ref or "") in book.namespaces else None
        return element("error", escaped(problem.message[:1000]) or "", code=problem.code, ref=ref)

    head = element(
        "envelope",
        map(error, problems[:_MOST_ERRORS]),
        id=uuid.uuid4().hex,
        sender=book.own.entity,
        recipient=request.partner,
        sent=moment(book.now),
        requestId=escaped(request.head.get("id")),
        status="error" if problems else "ok",
    )
    return message_xml(book, local_tag(request.body).replace("Request", "Response"), head + content)
