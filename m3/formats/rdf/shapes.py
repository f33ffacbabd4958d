"""Which M³ offers, groups and programmes EMO can say: those that the reader would give back exactly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import isfinite

from m3.formats.rdf.layout import Layout
from m3.formats.rdf.literals import scaled
from m3.formats.rdf.offers import flexible_group
from m3.formats.rdf.orders import Kind
from m3.model import Group, Offer, Programme, Share


@dataclass(frozen=True)
class Bid:
    """`offers` has one entry, but for a flexible order, whose `name` is that of its group.

    `price` is per unit of energy. `area` and `commodity` are there only if they do not go without saying.
    """

    name: str
    kind: Kind
    offers: tuple[Offer, ...]
    price: float
    periods: tuple[str, ...]
    area: str | None = None
    commodity: str | None = None

    @property
    def sells(self) -> bool:
        return self.offers[0].shares[0].factor > 0

    @property
    def given_id(self) -> int | None:
        """The `emo:id` under which it was read."""
        name = self.offers[0].notes.name or ""
        return int(name) if name.isascii() and name.isdigit() and len(name) <= 20 and int(name) < 2**64 else None


def bids(layout: Layout, offers: Sequence[Offer], groups: Sequence[Group]) -> Iterator[tuple[int, Bid | Offer]]:
    """Each offer with its position from 1, as a bid where it is one. A flexible order stands for its offers."""
    listed, at = list(offers), 0
    leading = {group.members[0].offer: group for group in groups if group.members}
    while at < len(listed):
        offer = listed[at]
        group = leading.get(offer.id)
        bid = (group and _flexible(layout, group, listed[at : at + len(group.members)])) or _bid(layout, offer)
        yield at + 1, bid or offer
        at += len(bid.offers) if bid else 1


def _bid(layout: Layout, offer: Offer) -> Bid | None:
    found = [layout.index.commodities.get(share.commodity) for share in offer.shares]
    traded = [each for each in found if each and not (each.virtual or each.composite)]
    plain = {share.factor for share in offer.shares} in ({1}, {-1}) and len(traded) == len(found)
    if not plain or offer.price is None or not isfinite(offer.price) or len(offer.ranges) != 1:
        return None
    place, periods = traded[0].place, tuple(each.period for each in traded if each.period in layout.numbers)
    in_area = place in layout.index.nodes or layout.areas(offer.owner) == [place]
    implied = (
        in_area and len(periods) == len(traded) and all(layout.commodities(place, c.period) == [c.id] for c in traded)
    )
    area = place if implied and layout.areas(offer.owner) != [place] else None
    names = tuple(map(str, periods))
    if not offer.bundled:
        return Bid(offer.id, "hourly", (offer,), offer.price, names, area, None if implied else traded[0].id)
    numbers, price = [layout.numbers[name] for name in names], scaled(offer.price, 1, len(traded))
    if not implied or numbers != sorted(set(numbers)) or scaled(price, len(traded)) != offer.price:
        return None
    return Bid(offer.id, "block", (offer,), price, names, area) if offer.ranges[0].low == offer.ranges[0].high else None


def _flexible(layout: Layout, group: Group, offers: Sequence[Offer]) -> Bid | None:
    first = _bid(layout, offers[0]) if len(offers) == len(layout.numbers) else None
    if (
        not first
        or first.kind != "hourly"
        or first.commodity
        or not first.sells
        or group != flexible_group(group.id, offers)
    ):
        return None
    place = layout.index.commodities[offers[0].shares[0].commodity].place
    for offer, (period, number) in zip(offers, layout.numbers.items(), strict=True):
        shares = tuple(Share(name, 1.0) for name in layout.commodities(place, period))
        if len(shares) != 1 or offer != replace(offers[0], id=f"{group.id}-{number}", shares=shares):
            return None
    return Bid(group.id, "flexible", tuple(offers), first.price, (), first.area)


def contract_terms(layout: Layout, sale: Programme, purchase: Programme) -> tuple[str, float] | None:
    """The period and the price, if the two programmes are the two sides of one bilateral contract."""
    commodity, value = layout.index.commodities.get(sale.commodity), sale.associated_value
    if not commodity or commodity.period not in layout.numbers or value is None or not isfinite(value):
        return None
    if not 0 < sale.volume < float("inf") or not isfinite(price := scaled(value, 1, sale.volume)):
        return None
    for given, volume in ((sale, sale.volume), (purchase, -sale.volume)):
        areas = layout.areas(given.entity)
        plain = Programme(given.id, given.entity, given.commodity, volume, associated_value=scaled(price, volume))
        if given != plain or len(areas) > 1 or layout.commodities(areas[0], commodity.period) != [given.commodity]:
            return None
    return str(commodity.period), price
