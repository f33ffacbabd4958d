"""Any round's market and result, put together from the store. They hold sealed offers: the caller guards them."""

from collections.abc import Collection

import sqlalchemy as sa

from m3.errors import InputError
from m3.model import Commodity, EntityResult, Flow, Market, OfferResults, Programme, Result
from m3.operator.clock import timestamp
from m3.operator.store import offers, results, static, tables
from m3.operator.store.transaction import Row, Transaction, build


def _row(txn: Transaction, number: int) -> Row:
    row = results.round_row(txn, number) if 0 < number < 2**31 else None
    if row is None:
        raise InputError(f"there is no round {number}. The latest is {results.latest_round(txn).number}.")
    return row


def market_of(txn: Transaction, number: int) -> Market:
    """What the round cleared, or would clear if its gate closed now."""
    round = _row(txn, number)
    revision = txn.catalogue.revision if round.revision is None else round.revision
    market = static.load(txn, revision, txn.catalogue).market
    group_rows = _rows_in(txn, tables.offer_group, number)
    groups = offers.groups_of(txn, [row for row in group_rows if not offers.is_withdrawn(row, number)])
    members = {name for group in groups for name in group.offers}
    rows = _rows_in(txn, tables.offer, number)
    withdrawn = {row.id for row in rows if offers.is_withdrawn(row, number)}
    traded = results.offer_outcomes(txn, [row for row in rows if row.id in withdrawn], number)  # under arrival
    rows = [row for row in rows if row.id not in withdrawn or row.id in members or row.id in traded]
    book = offers.offers_of(txn, rows, withdrawn - set(traded))
    current = _current(market, round.opened.timestamp(), set(book.commodity_names))
    limits = {member.commodity for group in groups for member in group.members if member.commodity}
    agreed = [
        row
        for row in txn.select_in(tables.programme.c.commodity, [each.id for each in current])
        if (row.revision <= revision if row.round is None else row.round < number)
    ]
    return market.replace(
        offers=book,
        groups=groups,
        commodities=(*current, *static.virtual_commodities(txn, limits)),
        programmes=[build(Programme, row) for row in sorted(agreed, key=lambda row: row.serial)],
    )


def _rows_in(txn: Transaction, table: sa.Table, number: int) -> list[Row]:
    # Sorted here, so that the database uses the index of rounds and does not walk all offers in order.
    return sorted(txn.rows(table.select().where(offers.in_round(table, number))), key=lambda row: row.serial)


def _current(market: Market, opened: float, offered: Collection[str]) -> list[Commodity]:
    """The commodities of a round: all but those of times for which nothing could be offered any more.

    Whole periods leave together, because flows and composites tie the balances of a period to one another.
    """

    def times(commodity: Commodity) -> Collection[object]:
        if commodity.period:
            return market.index.period_hierarchy.below(commodity.period)
        return {commodity.delivery} if commodity.place else {commodity.id}

    def expired(commodity: Commodity) -> bool:
        return bool(commodity.expiration and timestamp(commodity.expiration) <= opened and commodity.id not in offered)

    gone = {each.id: each for each in market.commodities if expired(each)}
    live = {time for each in market.commodities if gone and each.id not in gone for time in times(each)}
    while needed := [each for each in gone.values() if not live.isdisjoint(times(each))]:
        for each in needed:
            live.update(times(gone.pop(each.id)))
    return [each for each in market.commodities if each.id not in gone]


def result_of(txn: Transaction, number: int, market: Market) -> Result | None:
    """What the round published, given its `market_of`. `None` if it is not published, or failed."""
    round = _row(txn, number)
    if round.published is None or round.status == "failed":
        return None
    head = build(Result, round, market=market.id, currency=market.currency, namespaces=market.namespaces)
    if round.status == "infeasible":
        return head.replace(conflicts=results.conflicts(txn, number))
    flows = txn.select(tables.flow, tables.flow.c.round == number)
    payments = txn.select(tables.entity_payment, tables.entity_payment.c.round == number)
    return head.replace(
        commodities=results.prices(txn, number),
        offers=OfferResults.of(results.offer_outcomes(txn, _rows_in(txn, tables.offer, number), number)),
        groups=results.group_outcomes(txn, _rows_in(txn, tables.offer_group, number), number),
        entities={row.entity: EntityResult(row.payment) for row in payments},
        flows=[build(Flow, row, delivery=static.window_of(row)) for row in flows],
        programmes=[*market.programmes, *static.programmes(txn, tables.programme.c.round == number)],
    )
