"""Static data and outcomes inside other documents, such as messages. This is internal to m3.

The text that is made here uses the prefix `m3` and the identifiers' own. Put `declarations` on an element around it.
"""

from collections.abc import Callable, Mapping
from typing import Any

from m3.errors import InputError, Problem
from m3.formats.xml import static_text
from m3.formats.xml.contents import Contents
from m3.formats.xml.markup import Spelling, declarations
from m3.formats.xml.names import Names
from m3.formats.xml.offer_text import group_text, offer_text, offer_texts
from m3.formats.xml.result_text import price_text, status_text
from m3.formats.xml.schema import fault
from m3.formats.xml.static import STATIC_UNITS
from m3.formats.xml.tags import CONTAINERS, Element, tag_of
from m3.formats.xml.writer import section_lines
from m3.model import (
    Commodity,
    CommodityResult,
    Entity,
    Group,
    Market,
    Network,
    Offer,
    OfferResult,
    Offers,
    Period,
    Programme,
)

__all__ = ["Names", "declarations", "price_xml", "read_fragment", "sections_xml", "status_xml", "to_xml"]

_TEXTS: dict[type, Callable[[Any, Spelling], str]] = {
    Period: static_text.period_text,
    Network: static_text.network_text,
    Entity: static_text.entity_text,
    Commodity: static_text.commodity_text,
    Programme: static_text.programme_text,
    Offer: offer_text,
    Offers: lambda offers, name: "".join(offer_texts(offers, name)),
    Group: group_text,
}


def read_fragment(element: Element, namespaces: Mapping[str, str] | None = None, names: Names | None = None) -> Market:
    """The static data among the children of an element that its schema has accepted, not validated by meaning.

    Identifiers get the prefixes of `namespaces`, which also resolves those that are not declared. The market's own
    table is that one, with any new namespaces. Give `names` instead to share it with other uses of the element.
    """
    names = names or Names(element, namespaces or {})
    contents = Contents()
    problems: list[Problem] = []

    def gather(parent: Element) -> None:
        for child in parent:
            tag = tag_of(child)
            if tag in CONTAINERS:
                gather(child)
            elif tag in STATIC_UNITS:
                section, build = STATIC_UNITS[tag]
                try:
                    contents.add(section, build(child, names), 0)
                except ValueError as error:
                    problems.append(fault(child, f"{error}.").problem)

    gather(element)
    if problems:
        raise InputError(problems)
    return contents.market(names.prefixes.used)


def to_xml(thing: Period | Network | Entity | Commodity | Programme | Offer | Offers | Group) -> str:
    return _TEXTS[type(thing)](thing, Spelling())


def sections_xml(market: Market) -> str:
    """`calendar`, `networks`, `marketEntities`, `commodities`, `Offers` and `programmes`: those that are not empty."""
    return "".join(section_lines(market, Spelling()))


def price_xml(commodity: str, outcome: CommodityResult) -> str:
    return price_text(commodity, outcome, Spelling())


def status_xml(offer: str, outcome: OfferResult | str) -> str:
    """An outcome, or just the status `open` or `withdrawn`."""
    return status_text(offer, outcome, Spelling())
