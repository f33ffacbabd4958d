"""A market as statements: in EMO as far as that goes, and each fact once."""

from collections.abc import Sequence
from datetime import datetime, time
from math import isfinite
from typing import Any

from pyoxigraph import BlankNode, NamedNode

from m3.formats.rdf import ontology
from m3.formats.rdf.layout import LIMITS, PRICE_LIMITS, Layout
from m3.formats.rdf.records import Node as Resource
from m3.formats.rdf.records import Statements
from m3.formats.rdf.shapes import Bid, bids, contract_terms
from m3.formats.rdf.units import NO_CURRENCY
from m3.model import Entity, Market, Node, Programme
from m3.model.names import local_name
from m3.model.validation.findings import figure

_ORDER_CLASSES = {"hourly": "emo:Bid", "block": "nordpool:BlockOrder", "flexible": "nordpool:FlexibleHourlyOrder"}


def market_statements(market: Market) -> Statements:
    writer = MarketWriter(market)
    writer.venue()
    writer.entities()
    priced = writer.offers()
    writer.programmes()
    # EMO names the currency only beside a price, and we do so only by its code.
    if not priced or market.currency != writer.layout.price_unit or market.currency == NO_CURRENCY:
        writer.out.say(writer.root, "m3:currency", market.currency)
    writer.out.record(writer.root, market)
    writer.out.finish(writer.root)
    return writer.out


def root_of(out: Statements, market: str | None) -> Resource:
    return out.thing("market", market) if market else BlankNode("market")


def session_of(out: Statements, root: Resource, number: int) -> NamedNode:
    session = out.part(root, f"session-{number}", "emo:Session")
    out.say(session, "m3:position", 1)  # the first that a file says, so any piece of it is known for one of ours
    out.say(session, "emo:id", number)
    out.say(session, "emo:number", number)
    return session


def name_things(out: Statements, market: Market) -> None:
    """Where two things share a name, this order decides which has the plain IRI, whatever is written of them."""
    index = market.index
    for sort, names in (
        ("place", index.network_of),
        ("period", index.periods),
        ("commodity", index.commodities),
        ("entity", index.entities),
    ):
        for name in names:
            out.reserve(sort, name)


class MarketWriter:
    """`number` is that of the market's one session."""

    def __init__(self, market: Market, number: int = 1) -> None:
        self.market, self.layout, self.out = market, Layout(market), Statements(market.namespaces)
        name_things(self.out, market)
        self.root = root_of(self.out, market.id)
        self.out.is_a(self.root, "emo:Market")
        self.session = session_of(self.out, self.root, number)

    def venue(self) -> None:
        """The market with its operator, session, periods, areas and commodities."""
        out, root, market = self.out, self.root, self.market
        kind = out.part(root, "type", "emo:MarketType")
        out.say(root, "emo:name", market.id and local_name(market.id))
        out.say(root, "emo:hasMarketType", kind)
        out.say(kind, "emo:id", 1)
        out.say(kind, "emo:maxNumberOfSessions", 1)
        out.say(kind, "emo:hasSession", self.session)
        if market.operator:
            operator = out.thing("operator", market.operator)
            out.is_a(operator, "emo:MarketOperator")
            out.say(operator, "emo:name", local_name(market.operator))
            out.say(root, "emo:hasOperator", operator)
            out.say(kind, "emo:isOperatedBy", operator)
        self._calendar()
        self._networks()
        for position, commodity in enumerate(market.commodities, 1):
            self._entry("commodity", commodity, "m3:Commodity", position)

    def _entry(self, sort: str, entry: Any, kind: str, position: int | None, **changed: Any) -> NamedNode:
        node = self.out.thing(sort, entry.id)
        self.out.is_a(node, kind)
        self.out.record(node, entry, position, **changed)
        return node

    def _calendar(self) -> None:
        out, periods, numbers = self.out, self.market.periods, self.layout.numbers
        in_order = [period.id for period in periods] == list(numbers)
        out.say(self.session, "emo:numberOfPeriods", len(numbers))
        for position, period in enumerate(periods, 1):
            kind = "emo:Period" if period.id in numbers else "m3:AggregatedPeriod"
            node = self._entry("period", period, kind, None if in_order else position)
            if period.id in numbers:
                out.say(node, "emo:id", numbers[period.id])
                out.say(node, "emo:number", numbers[period.id])
                out.say(self.session, "emo:hasPeriod", node)
        days = [period.start.date() for period in periods if period.start]
        if days:
            out.say(self.root, "emo:startDate", min(days))
            out.say(self.root, "emo:endDate", max(days))
            out.say(self.session, "emo:date", datetime.combine(min(days), time()))  # its declared range

    def _networks(self) -> None:
        out, market, position = self.out, self.market, 0
        whole = dict(zip(PRICE_LIMITS, (market.min_price, market.max_price), strict=True))
        own = self._area_limits(whole)
        for number, network in enumerate(market.networks, 1):
            holder = out.part(self.root, f"network-{number}", "m3:Network")
            out.record(holder, network, number)
            for node in network.nodes:
                position += 1
                parameters = node.parameters[: len(node.parameters) - len(own[node.id])]
                area = self._entry("place", node, "emo:Area", position, parameters=parameters)
                for term, value in (*whole.items(), *own[node.id].items()):
                    out.say(area, term, value)
                out.say(area, "m3:inNetwork", holder)
                out.say(self.root, "emo:hasArea", area)
            for arc in network.arcs:
                position += 1
                out.say(self._entry("place", arc, "m3:Arc", position), "m3:inNetwork", holder)
        for term, limit in whole.items() if not market.index.nodes else ():
            out.say(self.root, term.replace("emo:", "m3:"), None if limit is None else float(limit))

    def _area_limits(self, whole: dict[str, float | None]) -> dict[str, dict[str, float]]:
        """The last parameters of each node, as far as they are limits that the reader would give back as they are."""
        nodes, terms = self.market.index.nodes.values(), list(LIMITS)
        for term in PRICE_LIMITS:
            given = {
                tuple(each for each in map(self.layout.limit, node.parameters) if each and each[0] == term)
                for node in nodes
            }
            if whole[term] is not None or len({each[-1:] for each in given}) == 1:
                terms.remove(term)
        return {node.id: self._last_limits(node, terms) for node in nodes}

    def _last_limits(self, node: Node, terms: Sequence[str]) -> dict[str, float]:
        declared, found = {each.id for each in self.market.definitions}, {}
        for parameter in reversed(node.parameters):
            term, value = self.layout.limit(parameter) or ("", 0.0)
            fits = (
                0 <= value < 2**32 and not value % 1
                if ontology.DATA_PROPERTIES.get(term) != "double"
                else isfinite(value)
            )
            if (
                term not in terms
                or parameter.definition not in declared
                or figure(value) != parameter.value
                or not fits
            ):
                break
            found[term], terms = value, terms[: terms.index(term)]
        return found

    def entities(self) -> None:
        for position, entity in enumerate(self.market.entities, 1):
            areas = self._areas(entity)
            kind = "emo:Aggregator" if entity.aggregates else "emo:Player"
            node = self._entry("entity", entity, kind, position, related_to=entity.related_to[len(areas) :])
            for area in areas:
                self.out.say(node, "emo:fromArea", self.out.thing("place", area))

    def _areas(self, entity: Entity) -> list[str]:
        """Its first relations, as far as they are plain ties to areas in the order in which the reader gives them."""
        found: list[str] = []
        for each in entity.related_to:
            if each.type or each.target not in self.market.index.nodes or [each.target] <= found[-1:]:
                break
            found.append(each.target)
        return found

    def offers(self) -> bool:
        """Returns whether any has an `emo:Price`."""
        out, market, said = self.out, self.market, set()
        group_position = {group.id: position for position, group in enumerate(market.groups, 1)}
        for position, entry in bids(self.layout, market.offers, market.groups):
            if isinstance(entry, Bid):
                node = self._bid(entry, position)
                out.say(node, "m3:groupPosition", group_position[entry.name] if entry.kind == "flexible" else None)
                said.add(entry.name)
            else:
                out.record(self._entry("offer", entry, "m3:Offer", position), entry.notes)
        for group in market.groups:
            if group.id not in said:
                self._entry("offer", group, "m3:Group", group_position[group.id])
        return bool(said)

    def _bid(self, bid: Bid, position: int) -> NamedNode:
        out, offer, layout = self.out, bid.offers[0], self.layout
        fraction, (low, high) = out.thing("offer", bid.name), offer.ranges[0]
        node = out.part(fraction, "bid", _ORDER_CLASSES[bid.kind])
        out.say(node, "emo:id", position if bid.given_id is None else bid.given_id)
        out.say(node, "emo:transactionType", "sell" if bid.sells else "buy")
        out.say(node, "emo:placedByPlayer", out.thing("entity", offer.owner))
        for period in bid.periods:
            out.say(
                node,
                "emo:placedInPeriod" if bid.kind == "block" else "emo:placedInSinglePeriod",
                out.thing("period", period),
            )
        out.say(node, "nordpool:placedInSingleSession", self.session if bid.kind == "flexible" else None)
        out.say(node, "emo:fromArea", bid.area and out.thing("place", bid.area))
        out.say(node, "emo:hasOffer", fraction)
        out.say(node, "m3:commodity", bid.commodity and out.thing("commodity", bid.commodity))
        out.say(node, "m3:side", offer.side)
        out.say(node, "m3:mandatory", offer.mandatory or None)
        out.record(node, offer.notes, position)
        out.is_a(fraction, "emo:Offer")
        out.say(fraction, "emo:id", position)
        out.say(fraction, "emo:number", 1)
        out.say(fraction, "m3:minimum", float(low) if low and bid.kind != "block" else None)
        out.amount(fraction, "emo:hasPower", "emo:Power", high, layout.power_unit)
        out.amount(fraction, "emo:hasPrice", "emo:Price", bid.price, layout.price_unit)
        return node

    def programmes(self) -> None:
        programmes, at = self.market.programmes, 0
        while at < len(programmes):
            pair = programmes[at : at + 2]
            if len(pair) == 2 and (terms := contract_terms(self.layout, *pair)):
                self._contract(pair[0], pair[1], *terms, at + 1)
                at += 1
            else:
                self._entry("programme", programmes[at], "m3:Programme", at + 1)
            at += 1

    def _contract(self, sale: Programme, purchase: Programme, period: str, price: float, position: int) -> None:
        out = self.out
        node = out.part(self.root, f"contract-{position}", "emo:BilateralContract")
        out.say(self.root, "emo:hasBilateralContract", node)
        for name, role, programme in (("emo:hasSeller", "m3:sale", sale), ("emo:hasBuyer", "m3:purchase", purchase)):
            out.say(node, name, out.thing("entity", programme.entity))
            out.say(node, role, out.thing("programme", programme.id))
        out.say(node, "emo:hasStartPeriod", out.thing("period", period))
        out.say(node, "emo:hasEndPeriod", out.thing("period", period))
        out.say(node, "m3:position", position)
        out.amount(node, "emo:hasPower", "emo:Power", sale.volume, self.layout.power_unit)
        out.amount(node, "emo:hasPrice", "emo:Price", price, self.layout.price_unit)
