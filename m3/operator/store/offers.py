"""Offers and grouping offers to rows and back."""

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise, repeat
from typing import Any

import numpy as np
import sqlalchemy as sa

from m3.model import (
    Exclusive,
    Group,
    Link,
    MaximumCost,
    Member,
    MinimumIncome,
    OfferNotes,
    Offers,
    Ramp,
    Status,
    Together,
    TotalVolume,
)
from m3.model.frozen import Ints, encode, starts_of
from m3.model.names import local_name
from m3.model.offers import NO_NOTES, SIGN_OF_SIDE
from m3.operator.store import tables
from m3.operator.store.transaction import Row, Transaction, build, chunks, grouped

_CONDITIONS: dict[str, Any] = {
    "exclusive": Exclusive,
    "together": Together,
    "link": Link,
    "totalVolume": TotalVolume,
    "ramp": Ramp,
    "minimumIncome": MinimumIncome,
    "maximumCost": MaximumCost,
}
_CONDITION_NAMES = {cls: name for name, cls in _CONDITIONS.items()}
_SIDES = {sign: side for side, sign in SIGN_OF_SIDE.items()}
_LAST_SERIAL = sa.select(sa.func.max(tables.offer.c.serial))
_CHUNK: sa.BindParameter[Any] = sa.bindparam("chunk", expanding=True)
_TAKEN = sa.union_all(
    *(sa.select(each.c.id).where(each.c.id.in_(_CHUNK)) for each in (tables.offer, tables.offer_group))
)


def save_offers(txn: Transaction, offers: Offers, round: int) -> range:
    """Returns the offers' serial numbers."""
    first = (txn.memo.get("last offer") or txn.value(_LAST_SERIAL) or 0) + 1
    serials = range(first, first + len(offers))
    txn.memo["last offer"] = serials.stop - 1
    notes = [offers.notes.get(index, NO_NOTES) for index in range(len(offers))]
    columns: list[Iterable[Any]] = [
        serials,
        offers.ids,
        map(offers.owner_names.__getitem__, offers.owner.tolist()),
        (price if priced else None for price, priced in zip(offers.price.tolist(), offers.priced, strict=True)),
        map(_SIDES.__getitem__, offers.side.tolist()),
        offers.mandatory.tolist(),
        offers.bundled.tolist(),
        (each.name for each in notes),
        (each.description for each in notes),
        (each.accepted_volume for each in notes),
        repeat(txn.now.isoformat()),
        repeat(round),
        repeat(round),
        (round if withdrawn else None for withdrawn in offers.withdrawn.tolist()) if offers.notes else repeat(None),
    ]
    txn.add_tuples(tables.offer, list(zip(*columns, strict=False)))

    def parts(start: Ints, *values: Iterable[Any]) -> list[tuple[Any, ...]]:
        keys = ((serial, at) for serial, (a, b) in enumerate(pairwise(start.tolist()), first) for at in range(b - a))
        return [(*key, one, other) for key, one, other in zip(keys, *values, strict=True)]

    txn.add_tuples(tables.offer_range, parts(offers.range_start, offers.range_low.tolist(), offers.range_high.tolist()))
    commodities = map(offers.commodity_names.__getitem__, offers.share_commodity.tolist())
    txn.add_tuples(tables.offer_share, parts(offers.share_start, commodities, offers.share_factor.tolist()))
    if offers.notes:
        rows = (row for index, each in offers.notes.items() for row in _status_rows(serials[index], each.statuses))
        txn.add(tables.offer_status, rows)
    return serials


def _status_rows(serial: int, statuses: Sequence[Status]) -> Iterable[dict[str, Any]]:
    for position, status in enumerate(statuses):
        common = {"offer": serial, "position": position, "status": status.status}
        if not status.durations:
            yield common
        for duration, (start, end) in enumerate(status.durations):
            yield {**common, "duration": duration, "start_time": start, "end_time": end}


def save_groups(txn: Transaction, groups: Sequence[Group], round: int) -> None:
    if not groups:
        return
    life = {"submitted": txn.now, "first_round": round, "last_round": round}
    txn.add(tables.offer_group, ({**vars(group), **life} for group in groups))
    txn.add(tables.group_member, ({**vars(each), "offer_group": g.id} for g in groups for each in g.members))
    conditions = ((group.id, each) for group in groups for each in group.conditions)
    rows = ({**vars(each), "offer_group": name, "type": _CONDITION_NAMES[type(each)]} for name, each in conditions)
    txn.add(tables.group_condition, rows)


def in_round(table: sa.Table, round: int) -> sa.ColumnElement[bool]:
    """The condition that an offer or a group takes part in a round, or was withdrawn from it."""
    return (table.c.last_round >= round) & (table.c.first_round <= round)


def is_withdrawn(row: Row, round: int | None = None) -> bool:
    """Whether an offer or a group is withdrawn, or was at the gate of this round."""
    return row.withdrawn_in is not None and (round is None or row.withdrawn_in <= round)


def offers_of(txn: Transaction, rows: Sequence[Row], withdrawn: Collection[str] = ()) -> Offers:
    """The offers of these rows as they were read. Those named in `withdrawn` get that as their last status."""
    serials = [row.serial for row in rows]
    if not serials:
        return Offers.of()
    range_start, (low, high) = _parts(txn, tables.offer_range, serials)
    share_start, (commodities, factor) = _parts(txn, tables.offer_share, serials)
    statuses = grouped(txn.select_in(tables.offer_status.c.offer, serials), "offer")
    _, ids, owners, prices, sides, mandatory, bundled, *noted = list(zip(*rows, strict=True))[:10]
    notes = {}
    for index, (serial, name, description, accepted) in enumerate(zip(serials, *noted, strict=True)):
        history = _statuses(statuses[serial]) if serial in statuses else ()
        if ids[index] in withdrawn and not (history and local_name(history[-1].status).lower() == "withdrawn"):
            history += (Status("m3:withdrawn"),)
        if history or (name, description, accepted) != (None, None, None):
            notes[index] = OfferNotes(name, description, history, accepted)
    owner_names, owner = encode(owners)
    commodity_names, share_commodity = encode(commodities)
    return Offers(
        ids=ids,
        owner_names=owner_names,
        owner=owner,
        price=np.array([price or 0.0 for price in prices]),
        priced=np.array([price is not None for price in prices]),
        side=np.array([SIGN_OF_SIDE[side] for side in sides]),
        mandatory=np.array(mandatory),
        bundled=np.array(bundled),
        range_start=range_start,
        range_low=low,
        range_high=high,
        commodity_names=commodity_names,
        share_start=share_start,
        share_commodity=share_commodity,
        share_factor=factor,
        notes=notes,
    )


def _parts(txn: Transaction, table: sa.Table, serials: Sequence[int]) -> tuple[Ints, list[Any]]:
    """The ranges or shares of these offers as flat columns, and where each offer's begin."""
    by_offer = grouped(txn.select_in(table.c.offer, serials), "offer")
    parts = [by_offer[serial] for serial in serials]
    return starts_of(list(map(len, parts))), list(zip(*(row for rows in parts for row in rows), strict=True))[2:]


def _statuses(rows: Sequence[Row]) -> tuple[Status, ...]:
    return tuple(
        Status(same[0].status, tuple((row.start_time, row.end_time) for row in same if row.duration is not None))
        for same in grouped(rows, "position").values()
    )


def groups_of(txn: Transaction, rows: Sequence[Row]) -> list[Group]:
    ids = [row.id for row in rows]
    members = grouped(txn.select_in(tables.group_member.c.offer_group, ids), "offer_group")
    conditions = grouped(txn.select_in(tables.group_condition.c.offer_group, ids), "offer_group")
    return [
        build(
            Group,
            row,
            members=[build(Member, each) for each in members[row.id]],
            conditions=[build(_CONDITIONS[each.type], each) for each in conditions.get(row.id, ())],
        )
        for row in rows
    ]


def withdraw(txn: Transaction, table: sa.Table, rows: Iterable[Row], round: int) -> None:
    for chunk in chunks(row.serial for row in rows if row.withdrawn_in is None):
        txn.change(table.update().where(table.c.serial.in_(chunk)).values(withdrawn_in=round))


def carry_over(txn: Transaction, round: int) -> None:
    """Keep a failed round's offers for the next one. A withdrawn member goes along, since its group names it."""
    group, member, offer = tables.offer_group, tables.group_member, tables.offer
    live = group.c.last_round == round, group.c.withdrawn_in.is_(None)
    members = sa.select(member.c.offer).join(group, group.c.id == member.c.offer_group).where(*live)
    kept = offer.c.withdrawn_in.is_(None) | offer.c.id.in_(members)
    txn.change(offer.update().where(offer.c.last_round == round, kept).values(last_round=round + 1))
    txn.change(group.update().where(*live).values(last_round=round + 1))


def taken(txn: Transaction, names: Sequence[str]) -> list[str]:
    """Those of these identifiers that an offer or a group has, or had in any round."""
    if len(names) == 1:
        return list(names) if txn.has(tables.offer, tables.offer_group, id=names[0]) else []
    found = {row.id for chunk in chunks(names) for row in txn.rows(_TAKEN, chunk=chunk)}
    return [name for name in names if name in found]


def has_open_offers(txn: Transaction, round: int) -> bool:
    offer = tables.offer
    query = sa.select(offer.c.serial).where(offer.c.last_round == round, offer.c.withdrawn_in.is_(None))
    return txn.first(query.limit(1)) is not None
