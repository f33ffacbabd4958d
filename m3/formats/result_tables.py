"""A result as tidy tables. The columns that only the market can fill are there without it too, but empty."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import repeat
from pathlib import Path

import numpy as np

from m3.formats.pairing import paired
from m3.formats.tables import Cell, Row, Table
from m3.model import Market, Offers, Result
from m3.model.frozen import Floats
from m3.model.result import OFFER_STATUSES


def _table(header: str, rows: Iterable[Row]) -> Table:
    return Table(tuple(header.split()), list(rows))


def _times(market: Market | None, period: str | None, window: tuple[datetime, datetime] | None) -> Row:
    found = market.index.periods.get(period or "") if market else None
    times = (found.start, found.end) if found else window or (None, None)
    return period, *(time.isoformat() if time else None for time in times)


def _offers(result: Result, market: Market) -> Offers:
    """In the result's order."""
    offers, names = market.offers, result.offers.ids
    return offers if offers.ids == names else offers.take([offers.position[name] for name in names])


def _surplus(result: Result, offers: Offers) -> Floats:
    return _difference(result.offers.payment, offers.sign * offers.price * result.offers.volume)


def _difference(first: Floats, second: Floats) -> Floats:
    """Without the residue that an offer paid at its own price would show."""
    return np.where(np.abs(first - second) <= 1e-11 * np.abs(first), 0, first - second)


def summary_table(result: Result, market: Market | None) -> Table:
    header = "market rule network status welfare bound operator_surplus currency"
    return _table(header, [tuple(getattr(result, name) for name in header.split())])


def price_table(result: Result, market: Market | None) -> Table:
    rows: list[Row] = []
    for name, each in result.commodities.items():
        commodity = market.index.commodities[name] if market else None
        kind, window = (commodity.kind, commodity.delivery) if commodity else (None, None)
        figures = each.buy_price, each.sell_price, each.supply, each.demand, *(each.range or (None, None))
        rows.append((name, kind, each.node, *_times(market, each.period, window), *figures))
    header = "commodity kind node period start end buy_price sell_price supply demand lowest_price highest_price"
    return _table(header, rows)


def offer_table(result: Result, market: Market | None) -> Table:
    outcomes = result.offers
    given: list[Iterable[Cell]] = [repeat(None)] * 5
    surplus: Iterable[Cell] = repeat(None)
    if market:
        offers = _offers(result, market)
        first = offers.share_commodity[offers.share_start[:-1]].tolist()
        single = (np.diff(offers.share_start) == 1).tolist()
        given = [
            map(offers.owner_names.__getitem__, offers.owner.tolist()),
            (offers.commodity_names[code] if one else None for code, one in zip(first, single, strict=True)),
            ("sell" if sign > 0 else "buy" for sign in offers.sign.tolist()),
            (price if priced else None for price, priced in zip(offers.price.tolist(), offers.priced, strict=True)),
            offers.largest.tolist(),
        ]
        surplus = _surplus(result, offers).tolist()
    statuses = map(OFFER_STATUSES.__getitem__, outcomes.status.tolist())
    figures = outcomes.volume.tolist(), outcomes.payment.tolist(), outcomes.uplift.tolist(), surplus
    reasons = map(outcomes.reasons.__getitem__, outcomes.reason.tolist())
    header = "offer owner commodity side offered_price offered_volume status volume payment uplift surplus reason"
    return _table(header, zip(outcomes.ids, *given, statuses, *figures, reasons, strict=False))


def group_table(result: Result, market: Market | None) -> Table:
    given = {group.id: (group.owner, group.cost) for group in market.groups} if market else {}
    rows = (
        (name, *given.get(name, (None, None)), bool(each.on), each.payment, each.uplift)
        for name, each in result.groups.items()
    )
    return _table("group owner cost on payment uplift", rows)


def entity_table(result: Result, market: Market | None) -> Table:
    """An entity's `surplus` is its payment beyond its own prices and grouping costs: its part of the welfare."""
    header = "entity name sold bought uplift surplus payment"
    if not market or result.status == "infeasible":
        return _table(header, ((name, *[None] * 5, each.payment) for name, each in result.entities.items()))
    offers = _offers(result, market)
    delivered = offers.share_factor * result.offers.volume[offers.share_offer]
    columns = [
        *(np.bincount(offers.owner[offers.share_offer], np.maximum(side, 0)) for side in (delivered, -delivered)),
        *(np.bincount(offers.owner, amounts) for amounts in (result.offers.uplift, _surplus(result, offers))),
    ]
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
    totals.update(zip(offers.owner_names, np.array(columns, float).T, strict=True))
    for group in market.groups:
        outcome = result.groups[group.id]
        own = totals[group.owner]
        own[2] += outcome.uplift
        own[3] = _difference(own[3], np.array(group.cost * outcome.on - outcome.payment))
    entities = market.index.entities
    rows = ((name, entities[name].name, *totals[name].tolist(), each.payment) for name, each in result.entities.items())
    return _table(header, rows)


def flow_table(result: Result, market: Market | None) -> Table:
    ends = {name: (arc.predecessor, arc.successor) for name, arc in market.index.arcs.items()} if market else {}
    rows = (
        (each.arc, *ends.get(each.arc, (None, None)), each.kind, *_times(market, each.period, each.delivery), each.flow)
        for each in result.flows
    )
    return _table("arc predecessor successor kind period start end flow", rows)


def programme_table(result: Result, market: Market | None) -> Table:
    rows = ((each.id, each.type, each.entity, each.commodity, each.volume) for each in result.programmes)
    return _table("programme type entity commodity volume", rows)


def conflict_table(result: Result, market: Market | None) -> Table:
    return _table("ref message", ((each.ref, each.message) for each in result.conflicts))


TABLES: dict[str, Callable[[Result, Market | None], Table]] = {
    "summary": summary_table,
    "prices": price_table,
    "offers": offer_table,
    "groups": group_table,
    "entities": entity_table,
    "flows": flow_table,
    "programmes": programme_table,
    "conflicts": conflict_table,
}


def tables(result: Result, market: Market | None = None) -> dict[str, Table]:
    """`summary`, `prices`, `offers`, `groups`, `entities`, `flows`, `programmes` and `conflicts`.

    Each has `to_pandas()` and `write_csv(path)`. The market adds owners, offered prices, times and surpluses.
    """
    result = paired(result, market) if market else result
    return {name: make(result, market) for name, make in TABLES.items()}


def write_csv(result: Result, path: str | os.PathLike[str], market: Market | None = None) -> None:
    """The table that the last word of the file's name names, or else all, told apart by a first column `table`."""
    word = re.split(r"[\W_]", Path(path).stem.lower())[-1]
    if word in TABLES:
        TABLES[word](paired(result, market) if market else result, market).write_csv(path)
        return
    every = tables(result, market)
    header = tuple(dict.fromkeys(column for table in every.values() for column in table.header))
    rows = [(name, *map(record.get, header)) for name, table in every.items() for record in table.records()]
    Table(("table", *header), rows).write_csv(path)
