"""Model objects from the elements of static data that the schema has accepted."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, cast

from lxml import etree

from m3.formats.xml.names import Names
from m3.formats.xml.tags import KIND_LISTS, KIND_TAGS, M3, SECTION_OF, Element, Section, local_tag, tag_of
from m3.formats.xml.values import delivery, flag, number, text_of, time
from m3.model import (
    Arc,
    Commodity,
    Condition,
    Entity,
    Exclusive,
    Group,
    Kind,
    Link,
    MaximumCost,
    Member,
    MinimumIncome,
    Network,
    Node,
    Offer,
    OfferNotes,
    Parameter,
    ParameterDefinition,
    Period,
    Programme,
    Ramp,
    Relation,
    Share,
    Status,
    Together,
    TotalVolume,
    VolumeRange,
)
from m3.model.offers import NO_NOTES, Side

_KIND_OF = {tag: of for of, tag in KIND_TAGS.items()}
_SECTION_OF_PARENT = {tag: of for of, tag in KIND_LISTS.items()} | {tag: SECTION_OF[of] for tag, of in _KIND_OF.items()}
_LOCAL = len(M3)


class Children:
    """An element's children by local name."""

    def __init__(self, element: Element, names: Names) -> None:
        self.element, self.names = element, names
        self.all: dict[str, list[Element]] = defaultdict(list)
        for child in element:
            self.all[tag_of(child)[_LOCAL:]].append(child)

    def one(self, tag: str) -> Element | None:
        return self.all[tag][0] if tag in self.all else None

    def text(self, tag: str) -> str | None:
        return text_of(self.all[tag][0]) if tag in self.all else None

    def ref(self, tag: str) -> str:
        return self.names.of(self.all[tag][0], "ref")

    def optional_ref(self, tag: str) -> str | None:
        return self.ref(tag) if tag in self.all else None

    def refs(self, tag: str) -> tuple[str, ...]:
        return tuple(self.names.of(each, "ref") for each in self.all[tag])

    def described(self) -> dict[str, Any]:
        return {"name": self.text("name"), "description": self.text("description")}

    def identified(self) -> dict[str, Any]:
        return {"id": self.names.of(self.element, "id"), **self.described()}

    def item(self) -> dict[str, Any]:
        names = self.names
        parameters = tuple(
            Parameter(names.of(each, "dref"), text_of(each), names.optional(each, "period"))
            for each in self.all["parameter"]
        )
        return {**self.identified(), "kind": names.optional(self.element, "dref"), "parameters": parameters}


def definition(element: Element, names: Names) -> ParameterDefinition:
    parent = element.getparent()
    section: Section = _SECTION_OF_PARENT.get("" if parent is None else local_tag(parent), "commodity")
    return ParameterDefinition(
        **Children(element, names).identified(),
        section=section,
        data_type=names.optional(element, "dataType"),
        required=flag(element, "required"),
        unit=element.get("unitOfMeasure"),
    )


def kind(element: Element, names: Names) -> Kind:
    listed = element.iterchildren(f"{M3}typeParameter", f"{M3}ParameterDefinition")
    return Kind(
        **Children(element, names).identified(),
        of=_KIND_OF[local_tag(element)],
        parameters=tuple(names.optional(each, "dref") or definition(each, names) for each in listed),
        category=names.optional(element, "category"),
        transportable=flag(element, "transportable", True),
        capacity_for=names.optional(element, "capacityFor"),
    )


def period(element: Element, names: Names) -> Period:
    start, end = time(element, "startTime"), time(element, "endTime")
    aggregates = Children(element, names).refs("aggregates")
    return Period(names.of(element, "id"), start, end, names.optional(element, "periodType"), aggregates)


def network(element: Element, names: Names) -> Network:
    children = Children(element, names)
    nodes, arcs = ([Children(each, names) for each in children.all[tag]] for tag in ("node", "arc"))
    virtual = children.one("VirtualNetwork")
    return Network(
        tuple(Node(**node.item(), aggregates=node.refs("aggregates")) for node in nodes),
        tuple(Arc(**arc.item(), predecessor=arc.ref("predecessor"), successor=arc.ref("successor")) for arc in arcs),
        names.optional(element, "id"),
        directed=flag(element, "isDirected", True),
        virtual=virtual is not None,
        aggregation_type=None if virtual is None else names.optional(virtual, "aggregationType"),
        **children.described(),
    )


def entity(element: Element, names: Names) -> Entity:
    children = Children(element, names)
    related = children.all["relatedTo"]
    return Entity(
        **children.item(),
        role=names.optional(element, "role"),
        uri=children.text("uri"),
        virtual="VirtualMarketEntity" in children.all,
        aggregates=children.refs("aggregates"),
        related_to=tuple(Relation(names.of(each, "ref"), names.optional(each, "relationshipType")) for each in related),
    )


def commodity(element: Element, names: Names) -> Commodity:
    children = Children(element, names)
    virtual, window = children.one("VirtualCommodity"), children.one("IndependentlyScheduledCommodity")
    return Commodity(
        **children.item(),
        place=children.optional_ref("availableAt"),
        period=children.optional_ref("CalendarScheduledCommodity"),
        delivery=None if window is None else delivery(window),
        min_balance=number(element, "minBalance", 0.0),
        max_balance=number(element, "maxBalance", 0.0),
        composite=flag(element, "composite"),
        virtual=virtual is not None,
        grouping_cost=None if virtual is None else number(virtual, "groupingCost"),
        activation=time(element, "activationTime"),
        expiration=time(element, "expirationTime"),
        sell_price=number(element, "sellPrice"),
        buy_price=number(element, "buyPrice"),
    )


def offer(element: Element, names: Names) -> Offer:
    children = Children(element, names)
    ranges = children.all["volumeRange"]
    shares = element.iter(f"{M3}offeredCommodity")
    statuses = tuple(_status(each, names) for each in children.all["offerStatus"])
    notes = (children.text("name"), children.text("description"), statuses, number(element, "acceptedVolume"))
    return Offer(
        names.of(element, "id"),
        children.ref("offeredBy"),
        number(element, "offeredPrice"),
        tuple(VolumeRange(number(each, "minValue", 0.0), number(each, "maxValue", 0.0)) for each in ranges),
        tuple(Share(names.of(each, "ref"), number(each, "shareFactor", 0.0)) for each in shares),
        cast(Side | None, element.get("side")),
        flag(element, "mandatory"),
        "BundledOffer" in children.all,
        NO_NOTES if notes == (None, None, (), None) else OfferNotes(*notes),
    )


def _status(element: Element, names: Names) -> Status:
    durations = element.iterchildren(f"{M3}durationPeriod")
    return Status(names.of(element, "status"), tuple((time(d, "startTime"), time(d, "endTime")) for d in durations))


_CONDITIONS: dict[str, Callable[[Element, Names], Condition]] = {
    f"{M3}exclusive": lambda element, _: Exclusive(int(number(element, "maxCount", 1))),
    f"{M3}together": lambda element, _: Together(),
    f"{M3}link": lambda element, names: Link(names.of(element, "parent"), names.of(element, "child")),
    f"{M3}totalVolume": lambda element, _: TotalVolume(number(element, "minValue"), number(element, "maxValue")),
    f"{M3}ramp": lambda element, _: Ramp(number(element, "up"), number(element, "down")),
    f"{M3}minimumIncome": lambda element, _: MinimumIncome(*_money(element)),
    f"{M3}maximumCost": lambda element, _: MaximumCost(*_money(element)),
}


def _money(element: Element) -> tuple[float, float]:
    return number(element, "fixed", 0.0), number(element, "perUnit", 0.0)


def group(element: Element, names: Names) -> Group:
    children = Children(element, names)
    constraint = children.one("SystemConstraint")
    return Group(
        **children.identified(),
        owner=children.ref("offeredBy"),
        members=tuple(_member(each, names) for each in children.all["groups"]),
        conditions=tuple(_CONDITIONS[str(each.tag)](each, names) for each in element.iterchildren(*_CONDITIONS)),
        cost=number(element, "groupingCost", 0.0),
        function=names.optional(element, "groupingFunction"),
        system_constraint=None if constraint is None else canonical(constraint),
    )


def _member(element: Element, names: Names) -> Member:
    *limit, member = [child for child in element if tag_of(child)]
    commodity = names.of(limit[0], "ref") if limit else None
    return Member(names.of(member, "ref"), commodity, number(member, "coefficientValue", 1.0))


def canonical(element: Element) -> str:
    """The element as text that stands alone, and is the same whichever other namespaces are in scope."""
    alone = etree.fromstring(etree.tostring(element, with_tail=False))
    values = (value for each in alone.iter(etree.Element) for value in (*each.values(), each.text, each.tail) if value)
    mentioned = {prefix for value in values for prefix in re.findall(r"(?<![\w.-])([\w.-]++):", value)}
    etree.cleanup_namespaces(alone, keep_ns_prefixes=sorted(mentioned))
    return etree.tostring(alone, encoding="unicode")


def programme(element: Element, names: Names) -> Programme:
    children = Children(element, names)
    return Programme(
        **children.identified(),
        entity=children.ref("programmeMarketEntity"),
        commodity=children.ref("programmeCommodity"),
        volume=number(element, "volume", 0.0),
        type=names.optional(element, "programmeType") or Programme.type,
        associated_value=number(element, "associatedValue"),
    )


# Element: the field of a `Market` that it goes into, and how it is read.
STATIC_UNITS: dict[str, tuple[str, Callable[[Element, Names], Any]]] = {
    **{M3 + tag: ("kinds", kind) for tag in _KIND_OF},
    f"{M3}ParameterDefinition": ("definitions", definition),
    f"{M3}CalendarPeriod": ("periods", period),
    f"{M3}Network": ("networks", network),
    f"{M3}MarketEntity": ("entities", entity),
    f"{M3}Commodity": ("commodities", commodity),
    f"{M3}Offer": ("offers", offer),
    f"{M3}GroupingOffer": ("groups", group),
    f"{M3}Programme": ("programmes", programme),
}
