"""The rows of an order book, checked, and the market that they make."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from m3.formats.identifiers import Identifiers, tidy, unaccented
from m3.formats.importers.base import Faults, quoted, some
from m3.formats.importers.cells import Row, cell_name
from m3.formats.importers.numbers import Numbers
from m3.formats.importers.order_book.columns import SELLS
from m3.formats.importers.order_book.periods import Calendar, Slot
from m3.model import Commodity, Entity, Market, Network, Node, OfferNotes, Offers, Period
from m3.model.names import local_name


class Order(NamedTuple):
    """A name that the book does not give is empty."""

    id: str
    owner: str
    zone: str
    sells: bool
    price: float
    volume: float
    least: float


def read_orders(rows: Sequence[Row], columns: Mapping[str, int], mark: str | None, faults: Faults) -> list[Order]:
    numeric = [columns[field] for field in ("price", "volume", "min_volume") if field in columns]
    numbers = Numbers(rows, numeric, faults, mark=mark, remedy="Give --decimal point or --decimal comma.")
    orders, seen = [], dict[str, int]()
    for row in rows:
        texts = {field: tidy(row.cell(column)) for field, column in columns.items()}
        sells = SELLS.get(_folded(texts["side"]))
        if sells is None:
            fault = f"{quoted(texts['side'])} is neither sell nor buy" if texts["side"] else "is missing"
            faults.add(
                row.line, f"cell {cell_name(row.line, columns['side'])}: the side {fault}. Is this row no order?"
            )
            continue
        price, volume = (numbers.read(row, columns[field], field) for field in ("price", "volume"))
        least = numbers.read(row, columns["min_volume"], "min_volume") if texts.get("min_volume", "").strip("-") else 0
        wrong = {field: "is missing" for field in ("zone", "period", "date") if texts.get(field) == ""}
        if volume < 0:
            wrong["volume"] = f"{volume:g} is negative. The side says whether an order buys or sells"
        elif least < 0 or least > volume:
            wrong["min_volume"] = f"{least:g} is not between 0 and the volume, {volume:g}"
        if texts.get("id") and seen.setdefault(texts["id"], row.line) != row.line:
            wrong["id"] = f"{quoted(texts['id'])} is already that of row {seen[texts['id']]}"
        for field, fault in wrong.items():
            faults.add(row.line, f"cell {cell_name(row.line, columns[field])}: the {field} {fault}.")
        names = (texts.get(field, "") for field in ("id", "owner", "zone"))
        orders.append(Order(next(names), next(names), next(names), sells, price, volume, least))
    faults.check()
    for field in ("zone", "owner"):
        _warn_of_look_alikes(field, [getattr(order, field) for order in orders], faults)
    return orders


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _spellings(names: Iterable[str]) -> dict[str, str]:
    """For each name, the first spelling of it in any letter case."""
    first: dict[str, str] = {}
    return {name: first.setdefault(_folded(name), name) for name in dict.fromkeys(names)}


def _warn_of_look_alikes(field: str, names: Iterable[str], faults: Faults) -> None:
    """`Aragon` beside `Aragón` is more likely a slip than a second zone with a price of its own."""
    alike = defaultdict(list)
    for name in dict.fromkeys(_spellings(names).values()):
        alike[re.sub(r"[\W_]", "", unaccented(name).casefold())].append(quoted(name))
    if listed := [" and ".join(names) for letters, names in alike.items() if letters and len(names) > 1]:
        faults.warn(
            None, f"these names differ only in accents or punctuation, yet each is its own {field}: {some(listed)}."
        )


def market_of_orders(orders: Sequence[Order], rows: Sequence[Row], calendar: Calendar | None) -> Market:
    """An order with no owner is its own, so that no rule takes strangers for one participant."""
    names = Identifiers("book")
    zone_of, owner_of = _spellings(order.zone for order in orders), _spellings(order.owner for order in orders)
    nodes = {zone: Node(names.new(zone, "zone"), name=zone) for zone in dict.fromkeys(zone_of.values()) if zone}
    entities = {name: Entity(names.new(name, "owner"), name=name) for name in dict.fromkeys(owner_of.values()) if name}
    given = {order.id: names.new(order.id, "order") for order in orders if order.id}
    ids = [given.get(order.id) or names.new(str(place), "order") for place, order in enumerate(orders, 1)]
    owners = [
        entities[owner_of[order.owner]] if order.owner else Entity(names.new(f"{local_name(id)}-owner", "owner"))
        for order, id in zip(orders, ids, strict=True)
    ]
    slots: list[Slot | None] = [*calendar.slots] if calendar else [None]
    periods = {slot: Period(names.new(slot.name, "period"), slot.start, slot.end) for slot in slots if slot}
    own_slots = [calendar.of(row) if calendar else None for row in rows]
    wanted = [(zone_of[order.zone], slot) for order, slot in zip(orders, own_slots, strict=True)]
    zone_place = {zone: place for place, zone in enumerate(nodes)}
    slot_place = {slot: place for place, slot in enumerate(slots)}
    commodities = {
        (zone, slot): _commodity(names, nodes.get(zone), slot, slot and periods[slot])
        for zone, slot in sorted(set(wanted), key=lambda pair: (zone_place.get(pair[0], 0), slot_place[pair[1]]))
    }
    offers = Offers.steps(
        ids,
        (owner.id for owner in owners),
        (commodities[pair].id for pair in wanted),
        [order.volume if order.sells else -order.volume for order in orders],
        [order.price for order in orders],
    )
    renamed = {at: order.id for at, order in enumerate(orders) if order.id not in ("", local_name(ids[at]))}
    notes = {at: OfferNotes(name) for at, name in renamed.items()}
    return Market(
        namespaces={"book": "urn:m3:order-book"},
        periods=list(periods.values()),
        networks=[Network(tuple(nodes.values()))] if nodes else [],
        entities=list({owner.id: owner for owner in owners}.values()),
        commodities=list(commodities.values()),
        offers=replace(offers, range_low=np.array([order.least for order in orders], float), notes=notes),
    )


def _commodity(names: Identifiers, node: Node | None, slot: Slot | None, period: Period | None) -> Commodity:
    title = " ".join(part.name or "" for part in (node, slot) if part)
    return Commodity(
        names.new(title if node and slot else f"product {title}", "product"),
        "book:Product",
        name=title or None,
        place=node.id if node else None,
        period=period.id if period else None,
    )
