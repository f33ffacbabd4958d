"""Directional messages and broadcasts to rows and back. Writers take turns, so a cursor never skips one."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from m3.model import CommodityResult
from m3.operator.messages import Message, Round
from m3.operator.store import results, tables
from m3.operator.store.transaction import Row, Transaction, build, chunks, grouped

PAGE = 100
_message, _recipient = tables.message, tables.message_recipient


def announce(txn: Transaction, topic: str, **content: Any) -> None:
    """Broadcast one of the operator's own events to the public."""
    common = {"topic": topic, "sent": txn.now, "sender": txn.catalogue.operator, "audience": "public"}
    txn.add(_message, [{**common, **content}])


def send(txn: Transaction, recipients: Sequence[str], **content: Any) -> None:
    statement = _message.insert().values(topic="notice", sent=txn.now, **content).returning(_message.c.serial)
    serial = txn.change(statement).scalar_one()
    txn.add_tuples(_recipient, [(serial, entity) for entity in dict.fromkeys(recipients)])


def broadcasts(
    txn: Transaction, cursor: int, kinds: Collection[str] | None = (), aggregates: Collection[str] = ()
) -> list[Message]:
    """A page of what went to the public, to these kinds and to these aggregates' members; with `kinds=None`, of all."""
    audience, target = _message.c.audience, _message.c.target
    if kinds is None:
        return _page(txn, cursor, [audience == each for each in ("public", "kind", "members")])
    wanted = [audience == "public"]
    wanted += [(audience == "kind") & target.in_(chunk) for chunk in chunks(kinds)]
    wanted += [(audience == "members") & target.in_(chunk) for chunk in chunks(aggregates)]
    return _page(txn, cursor, wanted)


def addressed_to(txn: Transaction, cursor: int, entities: Collection[str]) -> list[Message]:
    listing = sa.select(_recipient.c.message).where(_recipient.c.message > cursor)
    wanted = [_message.c.serial.in_(listing.where(_recipient.c.entity.in_(chunk))) for chunk in chunks(entities)]
    return _page(txn, cursor, wanted)


def _page(txn: Transaction, cursor: int, wanted: Sequence[sa.ColumnElement[bool]]) -> list[Message]:
    query = _message.select().where(_message.c.serial > cursor).order_by(_message.c.serial).limit(PAGE)
    found = {row.serial: row for condition in wanted for row in txn.rows(query.where(condition))}
    serials = sorted(found)[:PAGE]
    recipients = grouped(txn.select_in(_recipient.c.message, serials), "message")
    return [_message_of(txn, found[serial], recipients.get(serial, [])) for serial in serials]


def _message_of(txn: Transaction, row: Row, recipients: Sequence[Row]) -> Message:
    prices = results.prices(txn, row.round) if row.topic == "result" else {}
    if row.topic == "trade":
        prices = {row.commodity: CommodityResult(row.price, row.price, row.volume, row.volume)}
    return build(
        Message,
        row,
        number=row.serial,
        to=tuple(each.entity for each in recipients),
        to_kind=row.target if row.audience == "kind" else None,
        to_members_of=row.target if row.audience == "members" else None,
        round=_round_then(results.find_round(txn, row.round), row) if row.round else None,
        prices=prices,
    )


def _round_then(round: Round | None, row: Row) -> Round | None:
    """The round as it stood when the message was sent: a broadcast reads the same whenever it is fetched."""
    if round is None or row.topic == "result":
        return round
    status: Any = "closed" if row.topic == "gate-closed" else "open"
    return replace(round, status=status, gate=row.gate, published=None, welfare=None, bound=None)
