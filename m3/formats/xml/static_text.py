"""The elements of static data as text, but for offers and groups."""

from collections.abc import Iterable

from m3.formats.xml.markup import (
    Spelling,
    block,
    boolean,
    decimal,
    double,
    element,
    escaped,
    moment,
    text_element,
    unwritable,
)
from m3.formats.xml.tags import KIND_TAGS
from m3.model import Commodity, Entity, Kind, Network, OfferNotes, ParameterDefinition, Period, Programme
from m3.model.items import Described, Item


def described(thing: Described | OfferNotes) -> list[str]:
    return [text_element("name", thing.name), text_element("description", thing.description)]


def _item(tag: str, item: Item, children: Iterable[str], name: Spelling, **attributes: str | None) -> str:
    parameters = (
        element("parameter", escaped(each.value) or "", dref=name(each.definition), period=name(each.period))
        for each in item.parameters
    )
    return element(
        tag, [*described(item), *parameters, *children], id=name(item.id), dref=name(item.kind), **attributes
    )


def definition_text(definition: ParameterDefinition, name: Spelling) -> str:
    return element(
        "ParameterDefinition",
        described(definition),
        id=name(definition.id),
        dataType=name(definition.data_type),
        required=boolean(definition.required),
        unitOfMeasure=escaped(definition.unit),
    )


def kind_text(kind: Kind, name: Spelling) -> str:
    parameters = (
        element("typeParameter", dref=name(each)) if isinstance(each, str) else definition_text(each, name)
        for each in kind.parameters
    )
    attributes = {
        "category": name(kind.category),
        "transportable": boolean(kind.transportable, True),
        "capacityFor": name(kind.capacity_for),
    }
    if kind.of != "commodity" and any(attributes.values()):
        raise unwritable(f"kind {kind.id} has attributes that only a commodity kind can have.", kind.id)
    return element(KIND_TAGS[kind.of], [*described(kind), *parameters], id=name(kind.id), **attributes)


def period_text(period: Period, name: Spelling) -> str:
    return element(
        "CalendarPeriod",
        name.refs("aggregates", *period.aggregates),
        id=name(period.id),
        periodType=name(period.type),
        startTime=moment(period.start),
        endTime=moment(period.end),
    )


def network_text(network: Network, name: Spelling) -> str:
    children = described(network)
    if network.virtual:
        children.append(element("VirtualNetwork", aggregationType=name(network.aggregation_type)))
    elif network.aggregation_type:
        raise unwritable("a network has an aggregation type but is not virtual.", network.id)
    children += (_item("node", node, name.refs("aggregates", *node.aggregates), name) for node in network.nodes)
    for arc in network.arcs:
        ends = name.refs("predecessor", arc.predecessor) + name.refs("successor", arc.successor)
        children.append(_item("arc", arc, ends, name))
    return block("Network", children, id=name(network.id), isDirected=boolean(network.directed, True))


def entity_text(entity: Entity, name: Spelling) -> str:
    children = [
        text_element("uri", entity.uri),
        element("VirtualMarketEntity") if entity.virtual else "",
        *name.refs("aggregates", *entity.aggregates),
        *(element("relatedTo", ref=name(each.target), relationshipType=name(each.type)) for each in entity.related_to),
    ]
    return _item("MarketEntity", entity, children, name, role=name(entity.role))


def commodity_text(commodity: Commodity, name: Spelling) -> str:
    if commodity.period and commodity.delivery:
        raise unwritable(f"commodity {commodity.id} has both a period and a delivery time.", commodity.id)
    if commodity.grouping_cost is not None and not commodity.virtual:
        raise unwritable(f"commodity {commodity.id} has a grouping cost but is not virtual.", commodity.id)
    children = [
        element("VirtualCommodity", groupingCost=decimal(commodity.grouping_cost)) if commodity.virtual else "",
        *name.refs("availableAt", commodity.place),
        *name.refs("CalendarScheduledCommodity", commodity.period),
    ]
    if commodity.delivery:
        start, end = map(moment, commodity.delivery)
        children.append(element("IndependentlyScheduledCommodity", deliveryStartTime=start, deliveryCompletionTime=end))
    return _item(
        "Commodity",
        commodity,
        children,
        name,
        minBalance=double(commodity.min_balance, 0),
        maxBalance=double(commodity.max_balance, 0),
        composite=boolean(commodity.composite),
        activationTime=moment(commodity.activation),
        expirationTime=moment(commodity.expiration),
        sellPrice=decimal(commodity.sell_price),
        buyPrice=decimal(commodity.buy_price),
    )


def programme_text(programme: Programme, name: Spelling) -> str:
    commodity = name.refs("programmeCommodity", programme.commodity)
    return element(
        "Programme",
        [*described(programme), *commodity, *name.refs("programmeMarketEntity", programme.entity)],
        id=name(programme.id),
        programmeType=name(programme.type),
        volume=double(programme.volume),
        associatedValue=decimal(programme.associated_value),
    )
