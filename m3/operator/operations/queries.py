"""The operations that only read."""

from collections.abc import Sequence

import sqlalchemy as sa

from m3.model import Market, Programme
from m3.operator import messages as m
from m3.operator.operations.call import Call
from m3.operator.operations.offers import find
from m3.operator.settings import CONTINUOUS
from m3.operator.store import offers as stored
from m3.operator.store import post, results, static, tables
from m3.operator.store.transaction import Row, build, chunks


def dictionary(call: Call, request: m.GetDictionaryData) -> m.Reply:
    return m.Reply(dictionary=call.catalogue.market)


def rounds(call: Call, request: m.GetRounds) -> m.Reply:
    """The cursor stops before the first round that is not published, since that one will still change."""
    history = results.rounds_after(call.txn, request.cursor, post.PAGE)
    return m.Reply(
        history=history, cursor=max((each.number for each in history if each.published), default=request.cursor)
    )


def prices(call: Call, request: m.GetPrices) -> m.Reply:
    round, known = call.round(request.round), call.catalogue.market.index.commodities
    if request.round is None and round.rule != CONTINUOUS:
        round = results.last_published(call.txn) or round
    found = results.prices(call.txn, round.number)
    if request.round is None and not found and round.rule == CONTINUOUS:  # nothing traded yet
        round = results.last_published(call.txn) or round
        found = results.prices(call.txn, round.number)
    for name in request.commodities:
        if name not in known:
            call.unknown("commodity", name, known)
    return m.Reply(round=round, prices={name: found[name] for name in request.commodities or found if name in found})


def data_status(call: Call, request: m.GetDataStatus) -> m.Reply:
    txn, (offer_rows, group_rows) = call.txn, _offers(call, request.offers, request.round)
    withdrawn = {row.id for row in offer_rows if stored.is_withdrawn(row, request.round)}
    groups = stored.groups_of(txn, group_rows)
    limits = {member.commodity for group in groups for member in group.members if member.commodity}
    submitted = Market(
        namespaces=call.catalogue.market.namespaces,
        offers=stored.offers_of(txn, offer_rows, withdrawn),
        groups=groups,
        commodities=list(static.virtual_commodities(txn, limits)),
    )
    return m.Reply(round=call.round(request.round), submitted=submitted)


def offer_status(call: Call, request: m.GetOfferStatus) -> m.Reply:
    txn, number, (offer_rows, group_rows) = call.txn, request.round, _offers(call, request.offers, request.round)
    offers, groups = results.offer_outcomes(txn, offer_rows, number), results.group_outcomes(txn, group_rows, number)
    return m.Reply(
        round=call.round(number),
        offers={
            row.id: offers.get(row.id) or ("withdrawn" if stored.is_withdrawn(row, number) else "open")
            for row in offer_rows
        },
        groups={
            row.id: groups.get(row.id) or ("withdrawn" if stored.is_withdrawn(row, number) else "open")
            for row in group_rows
        },
    )


def programmes(call: Call, request: m.GetProgrammes) -> m.Reply:
    round, table = call.round(request.round), tables.programme
    rows = _visible(call, table.c.entity, *([] if request.round is None else [table.c.round == request.round]))
    return m.Reply(round=round, programmes=[build(Programme, row) for row in rows])


def _offers(call: Call, names: Sequence[str], number: int | None) -> tuple[list[Row], list[Row]]:
    if number is not None:
        call.round(number)
    if not names:
        offers, groups = (
            _visible(call, table.c.owner, *([] if number is None else [stored.in_round(table, number)]))
            for table in (tables.offer, tables.offer_group)
        )
        return offers, groups
    offers, groups = find(call, names, "read")
    for row in (*offers, *groups):
        if number is not None and not row.first_round <= number <= row.last_round:
            call.refuse("unknown-reference", f"{row.id} was not in round {number}.", row.id)
    call.stop_if_refused()
    return offers, groups


def _visible(call: Call, owner: sa.Column[str], *conditions: sa.ColumnElement[bool]) -> list[Row]:
    """All the rows that the account may see, in order of arrival."""
    most = call.settings.limits.items_per_response
    query = owner.table.select().where(*conditions).limit(most + 1)
    entities = chunks(call.catalogue.entities_of(call.account.name))
    rows: list[Row] = []
    for part in [query] if call.account.is_operator else (query.where(owner.in_(chunk)) for chunk in entities):
        rows += call.txn.rows(part)
        if len(rows) > most:
            call.refuse("invalid", f"The answer would hold more than {most:,} items. Name a round, or some offers.")
            call.stop_if_refused()
    return sorted(rows, key=lambda row: row.serial)
