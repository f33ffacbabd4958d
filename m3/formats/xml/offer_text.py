"""Offers and groups as text."""

from collections.abc import Iterator

import numpy as np
from lxml import etree

from m3.formats.xml.markup import Spelling, block, boolean, decimal, double, element, moment, unwritable
from m3.formats.xml.schema import has_doctype
from m3.formats.xml.static import canonical
from m3.formats.xml.static_text import described
from m3.formats.xml.tags import M3
from m3.model import (
    Condition,
    Exclusive,
    Group,
    Link,
    MaximumCost,
    Member,
    MinimumIncome,
    Offer,
    Offers,
    Ramp,
    Together,
    TotalVolume,
)

_BLOCK = 4096


def offer_text(offer: Offer, name: Spelling) -> str:
    if not offer.ranges or not offer.shares:
        raise unwritable(f"offer {offer.id} needs a volume range and a commodity.", offer.id)
    children = [*described(offer.notes), *name.refs("offeredBy", offer.owner)]
    for each in offer.notes.statuses:
        times = (element("durationPeriod", startTime=moment(a), endTime=moment(b)) for a, b in each.durations)
        children.append(element("offerStatus", times, status=name(each.status)))
    children += (element("volumeRange", minValue=double(low), maxValue=double(high)) for low, high in offer.ranges)
    shares = (element("offeredCommodity", shareFactor=double(factor), ref=name(ref)) for ref, factor in offer.shares)
    children.append(element("BundledOffer" if offer.bundled else "ElementaryOffer", shares))
    name.check([offer.id])
    return element(
        "Offer",
        children,
        id=offer.id,
        offeredPrice=decimal(offer.price),
        side=offer.side,
        mandatory=boolean(offer.mandatory),
        acceptedVolume=double(offer.notes.accepted_volume),
    )


def offer_texts(offers: Offers, name: Spelling) -> Iterator[str]:
    """Each offer as `offer_text` gives it. The plain ones are written straight from the columns."""
    for names in (offers.owner_names, offers.commodity_names):
        name.check(names)
    single = (np.diff(offers.range_start) == 1) & (np.diff(offers.share_start) == 1)
    plain = single & offers.priced & (offers.side == 0) & ~offers.mandatory & ~offers.bundled
    plain[list(offers.notes)] = False
    for start in range(0, len(offers), _BLOCK):
        flags = plain[start : start + _BLOCK]
        name.check(offers.ids[start : start + _BLOCK])
        texts = _plain_texts(offers, start + np.flatnonzero(flags))
        for position, is_plain in enumerate(flags.tolist(), start):
            yield next(texts) if is_plain else offer_text(offers[position], name)


def _plain_texts(offers: Offers, chosen: np.ndarray) -> Iterator[str]:
    ranges, shares = offers.range_start[chosen], offers.share_start[chosen]
    columns = (
        chosen,
        offers.price[chosen],
        offers.owner[chosen],
        offers.range_low[ranges],
        offers.range_high[ranges],
        offers.share_factor[shares],
        offers.share_commodity[shares],
    )
    for at, price, owner, low, high, factor, commodity in zip(*(each.tolist() for each in columns), strict=True):
        yield (
            f'<m3:Offer id="{offers.ids[at]}" offeredPrice="{decimal(price)}">'
            f'<m3:offeredBy ref="{offers.owner_names[owner]}"/>'
            f'<m3:volumeRange minValue="{double(low)}" maxValue="{double(high)}"/><m3:ElementaryOffer>'
            f'<m3:offeredCommodity shareFactor="{double(factor)}" ref="{offers.commodity_names[commodity]}"/>'
            "</m3:ElementaryOffer></m3:Offer>"
        )


def group_text(group: Group, name: Spelling) -> str:
    if not group.members:
        raise unwritable(f"group {group.id} has no members.", group.id)
    children = [
        *described(group),
        *name.refs("offeredBy", group.owner),
        *(_member(each, name) for each in group.members),
        *(_condition(each, name) for each in group.conditions),
        "" if group.system_constraint is None else _system_constraint(group.id, group.system_constraint),
    ]
    cost = decimal(group.cost, 0)
    return block("GroupingOffer", children, id=name(group.id), groupingFunction=name(group.function), groupingCost=cost)


def _member(member: Member, name: Spelling) -> str:
    offer = element("groupedOffer", ref=name(member.offer), coefficientValue=double(member.coefficient, 1))
    return element("groups", [*name.refs("groupedCommodity", member.commodity), offer])


def _condition(condition: Condition, name: Spelling) -> str:
    match condition:
        case Exclusive(count):
            return element("exclusive", maxCount=double(count))
        case Together():
            return element("together")
        case Link(parent, child):
            return element("link", parent=name(parent), child=name(child))
        case TotalVolume(low, high):
            return element("totalVolume", minValue=double(low), maxValue=double(high))
        case Ramp(up, down):
            return element("ramp", up=double(up), down=double(down))
        case MinimumIncome(fixed, per_unit):
            return element("minimumIncome", fixed=decimal(fixed), perUnit=decimal(per_unit))
        case MaximumCost(fixed, per_unit):
            return element("maximumCost", fixed=decimal(fixed), perUnit=decimal(per_unit))
    raise unwritable(f"{condition!r} is no condition of a group.")


def _system_constraint(group: str, text: str) -> str:
    try:
        parsed = None if has_doctype(text.encode()) else etree.fromstring(text)
    except (etree.XMLSyntaxError, ValueError):
        parsed = None
    if parsed is None or parsed.tag != f"{M3}SystemConstraint":
        raise unwritable(f"group {group} needs a whole m3:SystemConstraint element, with its namespaces.", group)
    return canonical(parsed)
