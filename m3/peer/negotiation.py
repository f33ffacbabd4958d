"""The rules of trade, which hold alike for what a peer sends and for what it receives. A breach is an `InputError`."""

from datetime import datetime
from math import isfinite

import sqlalchemy as sa

from m3.errors import InputError, Problem
from m3.formats.xml.fragments import to_xml
from m3.model import Offer, Offers
from m3.model.calendar import instant
from m3.model.validation import check
from m3.model.validation.findings import figure
from m3.peer import tables
from m3.peer.contracts import Contract, contract_xml, sign_of
from m3.peer.dictionary import refuse
from m3.peer.messages import enqueue, reference
from m3.peer.store import Book, Row

_ENDS = {
    "accepted": "has been accepted",
    "accepting": "is being accepted",
    "withdrawn": "has been withdrawn",
    "rejected": "has been rejected",
    "refused": "was refused by its recipient",
    "expired": "has expired",
    "closed": "is no longer on offer",
}


def breach(code: str, message: str, ref: str | None = None) -> InputError:
    return InputError(Problem(message, ref, code=code))


def valid_until(row: Row) -> datetime | None:
    return datetime.fromisoformat(row.valid_until) if row.valid_until else None


def status_of(book: Book, row: Row) -> str:
    deal, until = book.first(tables.deal, negotiation=row.negotiation), valid_until(row)
    if deal and deal.offer == row.serial:
        return "accepted" if deal.contract else "accepting"
    return "expired" if row.status == "open" and until and until <= book.now else str(row.status)


def require_open(book: Book, row: Row) -> None:
    if (status := status_of(book, row)) != "open":
        raise breach("expired" if status == "expired" else "closed", f"{row.id} {_ENDS[status]}.", row.id)


def require_free(book: Book, row: Row) -> None:
    """The offer is open, and no acceptance of another in its negotiation is under way."""
    require_open(book, row)
    if book.first(tables.deal, negotiation=row.negotiation):
        raise breach("closed", f"{row.id} is on hold: another offer of its negotiation is being accepted.", row.id)


def check_offer(book: Book, offer: Offer, owner: str, currency: str | None, until: datetime | None) -> None:
    problems = list(check(book.dictionary.with_offers([offer])).problems)
    if offer.owner != owner:
        problems.append(Problem(f"{offer.id} is offered by {offer.owner}, not by {owner}.", offer.id, code="forbidden"))
    if not problems:
        columns, largest_figure = Offers.of([offer]), max(abs(offer.price or 0), *(abs(f) for _, f in offer.shares))
        ours = book.own.currency
        faults = {
            "is mandatory, but a partner is free to decline": offer.mandatory,
            "is marked as withdrawn": columns.withdrawn[0],
            "has no volume": not columns.largest[0] or not any(factor for _, factor in offer.shares),
            "has figures too large to multiply": not isfinite(float(columns.largest[0]) * largest_figure),
            f"is in {currency}, but this peer trades in {ours or 'no named currency'}": currency not in (None, ours),
        }
        problems += (Problem(f"offer {offer.id} {fault}.", offer.id) for fault, found in faults.items() if found)
    if until and instant(until) <= book.now:
        problems.append(Problem(f"offer {offer.id} was valid until {until.isoformat()}.", offer.id, code="expired"))
    refuse(problems)


def check_counter(book: Book, counter: Offer, answered: Row) -> None:
    offer = book.offer_of(answered)
    same = {share.commodity for share in counter.shares} == {share.commodity for share in offer.shares}
    if not same or sign_of(counter) == sign_of(offer):
        message = f"{counter.id} must take the other side of the commodities of {offer.id}, which it answers."
        raise breach("invalid", message, counter.id)


def check_volume(offer: Offer, volume: float) -> None:
    if not (volume > 0 and any(low <= volume <= high for low, high in offer.ranges)):
        ranges = " or ".join(f"{figure(low)} to {figure(high)}" for low, high in offer.ranges if high)
        raise breach("invalid", f"The volume of {offer.id} is {ranges} and above 0, not {figure(volume)}.", offer.id)


def new_negotiation(book: Book) -> int:
    return (book.connection.scalar(sa.select(sa.func.max(tables.offer.c.negotiation))) or 0) + 1


def enter(book: Book, offer: Offer, partner: str, negotiation: int, answers: str | None, until: datetime | None) -> Row:
    if book.first(tables.offer, id=offer.id, partner=partner):
        raise breach("duplicate-id", f"The id of offer {offer.id} is in use. Choose another.", offer.id)
    return book.add(
        tables.offer,
        negotiation=negotiation,
        own=offer.owner == book.own.entity,
        id=offer.id,
        partner=partner,
        answers=answers,
        valid_until=instant(until).isoformat() if until else None,
        status="open",
        xml=to_xml(offer),
    )


def end(book: Book, row: Row, status: str) -> None:
    """An offer that has ended already keeps its status."""
    book.change(tables.offer, {"serial": row.serial, "status": "open"}, status=status)


def notify(book: Book, row: Row) -> Row:
    """Tell the partner that the offer has ended on this side."""
    return enqueue(book, "PeerWithdrawal" if row.own else "Rejection", row, reference("offer", row.id))


def conclude(book: Book, row: Row, contract: Contract) -> None:
    """The negotiation's deal is `row`. Its other offers end, and the partners that were passed over are told."""
    book.change(tables.deal, {"negotiation": row.negotiation}, contract=contract_xml(contract))
    book.change(tables.offer, {"serial": row.serial}, status="accepted")
    for other in book.rows(tables.offer, negotiation=row.negotiation, status="open"):
        end(book, other, "closed")
        if other.partner != row.partner:
            notify(book, other)
