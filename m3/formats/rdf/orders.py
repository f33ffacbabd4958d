"""The bids of a graph as orders, held to the limits of their session and area."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

from m3.formats.importers.base import some
from m3.formats.rdf import literals, ontology
from m3.formats.rdf.graph import Graph
from m3.formats.rdf.layout import Layout
from m3.formats.rdf.names import Names
from m3.formats.rdf.syntax import TooLargeError
from m3.formats.rdf.units import Units
from m3.model.offers import Side
from m3.model.validation.findings import figure

Kind = Literal["hourly", "block", "flexible"]

_HOURLY_ORDER_OF = {"nordpool:ElspotSession": "nordpool:HourlyOrder", "epex:DayAheadSession": "epex:HourlyOrder"}
_MIBEL = ("mibel:DayAheadSession", "mibel:IntradaySession")


@dataclass(frozen=True)
class Fraction:
    """One `emo:Offer`. `volume` is the energy in one period, or in one hour of an order that `is_power`."""

    node: str
    volume: float
    price: float
    is_power: bool = False


@dataclass(frozen=True)
class Order:
    """One `emo:Bid`, with a commodity for each of its periods. `player` and the rest are identifiers in the market."""

    node: str
    player: str
    side: Side
    kind: Kind
    area: str | None
    periods: tuple[str | None, ...]
    commodities: tuple[str, ...]
    fractions: tuple[Fraction, ...]


@dataclass
class Book:
    """What it takes to read the bids of one session. `periods` gives the identifier of each period's resource."""

    graph: Graph
    names: Names
    layout: Layout
    units: Units
    session: str | None
    periods: Mapping[str, str]
    asymmetric: bool = False

    def orders(self, most_offers: int | None = None) -> list[Order]:
        """In order of arrival, where the proposals tell it."""
        graph, arrival = self.graph, self.arrivals()
        bids = sorted(graph.all("emo:Bid"), key=lambda bid: arrival.get(graph.node(bid, "emo:placedByPlayer"), 2**64))
        flexible = len(graph.members("nordpool:FlexibleHourlyOrder")) * len(self.layout.numbers)
        if most_offers is not None and flexible > most_offers:
            raise TooLargeError(f"The flexible orders make {flexible:,} offers. The limit is {most_offers:,}.")
        orders = [order for order in map(self._order, bids) if order]
        if self.asymmetric:
            orders = self._with_fixed_demand(orders)
        self._check_counts(orders)
        graph.check()
        return orders

    def arrivals(self) -> dict[str | None, int]:
        """When each player's first proposal came."""
        found: dict[str | None, int] = {}
        for proposal in self.graph.all("cfp:Proposal"):
            player, instant = self.graph.node(proposal, "emr:fromPlayer"), self.graph.get(proposal, "lmo:instant")
            if instant is not None and self.graph.node(proposal, "emr:fromSession") in (None, self.session):
                found[player] = min(instant, found.get(player, instant))
        return found

    def player(self, node: str, name: str) -> str | None:
        """The identifier of the player that a property of the resource names."""
        resource, entities = str(self.graph.node(node, name)), self.layout.index.entities
        if (player := self.names.of(resource, "player")) in entities:
            return player
        hint = self.graph.suggestion(player, entities)
        self.graph.fault(resource, f"is no player of this market.{hint}", "unknown-reference")
        return None

    def area(self, node: str, name: str) -> str | None:
        """The resource's own `emo:fromArea`, or else that of the player that its property names."""
        if own := self.graph.node(node, "emo:fromArea"):
            return self.names.of(own, "area")
        resource = str(self.graph.node(node, name))
        player, stated = self.names.of(resource, "player"), self.graph.nodes(resource, "emo:fromArea")
        areas = [self.names.of(each, "area") for each in stated] or self.layout.areas(player)
        if len(areas) > 1:
            self.graph.fault(node, f"could be in any of the areas {some(areas)}. Give it or {player} one emo:fromArea.")
        return areas[0]

    def commodity(self, node: str, area: str | None, period: str | None) -> str:
        found = self.layout.commodities(area, period)
        where = " and ".join(filter(None, (area and f"area {area}", period and f"period {period}")))
        if len(found) > 1:
            self.graph.fault(node, f"could trade any of {some(found)}. Name one with m3:commodity.")
        elif not found and period is None:
            self.graph.fault(node, "is placed in no period. Give it an emo:placedInSinglePeriod.")
        elif not found:
            self.graph.fault(node, f"is in {where}, where no commodity is traded.", "unknown-reference")
        return found[0] if found else ""

    def _order(self, bid: str) -> Order | None:
        graph = self.graph
        kind: Kind = "block" if graph.is_a(bid, "nordpool:BlockOrder", "epex:BlockOrder") else "hourly"
        kind = "flexible" if graph.is_a(bid, "nordpool:FlexibleHourlyOrder") else kind
        periods = self._periods(bid, kind)
        if periods is None or (player := self.player(bid, "emo:placedByPlayer")) is None:
            return None
        if graph.values(bid, "m3:commodity"):
            area, commodities = self._named_commodity(bid, kind, periods)
        else:
            area = self.area(bid, "emo:placedByPlayer")
            commodities = tuple(self.commodity(bid, area, period) for period in periods)
        side, hours = graph.get(bid, "emo:transactionType"), self.layout.hours
        lengths = {hours.get(period or "", 1.0) for period in periods}
        fractions = tuple(
            self._fraction(node, side, lengths) for node in graph.ordered(graph.nodes(bid, "emo:hasOffer"))
        )
        order = Order(bid, player, side, kind, area, periods, commodities, fractions)
        self._check_prices(order)
        if kind == "hourly":
            self._check_fractions(order)
        else:
            self._check_size(order)
        return order

    def _periods(self, bid: str, kind: Kind) -> tuple[str | None, ...] | None:
        """`None` for a bid of another session."""
        graph, placed = self.graph, self.graph.nodes(bid, "emo:placedInPeriod")
        if kind == "flexible":
            session = graph.node(bid, "nordpool:placedInSingleSession")
            if placed:
                graph.fault(bid, "is placed in a period, but the market chooses that of a flexible order.")
            elif session is None and len(graph.members("emo:Session")) > 1:
                graph.fault(bid, "has no nordpool:placedInSingleSession, and there are several sessions.")
            elif not self.layout.numbers:
                graph.fault(bid, "is flexible, but its session has no period.")
            return tuple(self.layout.numbers) or None if session in (None, self.session) else None
        own = [self.periods[node] for node in placed if node in self.periods]
        if own and len(own) < len(placed):
            graph.fault(bid, "is placed in periods of more than one session.")
        elif kind == "hourly" and len(own) > 1:
            graph.fault(bid, f"is placed in {len(own)} periods. Make it a BlockOrder, or place one bid in each period.")
        if placed and not own:
            return None
        return tuple(sorted(set(own), key=self.layout.numbers.__getitem__)) or (None,)

    def _named_commodity(
        self, bid: str, kind: Kind, periods: Sequence[str | None]
    ) -> tuple[str | None, tuple[str, ...]]:
        name, known = self.names.of(self.graph.node(bid, "m3:commodity") or bid), self.layout.index.commodities
        if name not in known:
            self.graph.fault(
                bid, f"trades unknown commodity {name}.{self.graph.suggestion(name, known)}", "unknown-reference"
            )
            return None, (name,)
        if kind != "hourly":
            self.graph.fault(bid, "has an m3:commodity, which only an order for one period can have.")
        elif periods[0] not in (None, known[name].period):
            self.graph.fault(bid, f"is placed in {periods[0]}, but its m3:commodity {name} is not of that period.")
        return known[name].place, (name,)

    def _fraction(self, node: str, side: Side, lengths: set[float]) -> Fraction:
        graph, units = self.graph, self.units
        power, price = str(graph.node(node, "emo:hasPower")), graph.node(node, "emo:hasPrice")
        if self.asymmetric and side == "buy":
            price = None
        elif price is None:
            graph.fault(node, "has no emo:hasPrice, which every emo:Offer needs.")
        uneven = len(lengths) > 1 and units.is_power(power)
        volume = units.energy(power, 1 if uneven else min(lengths))
        return Fraction(node, volume, units.price(price, power) if price else 0.0, uneven)

    def _with_fixed_demand(self, orders: list[Order]) -> list[Order]:
        """In an asymmetric pool buyers name no price, so they bid what every seller would take."""
        dearest = max((each.price for order in orders if order.side == "sell" for each in order.fractions), default=0.0)
        return [
            replace(order, fractions=tuple(replace(each, price=dearest) for each in order.fractions))
            if order.side == "buy"
            else order
            for order in orders
        ]

    def _check_prices(self, order: Order) -> None:
        limits = self.layout.limits(order.area)
        for each in () if self.asymmetric and order.side == "buy" else order.fractions:
            for term, words in (("emo:minPrice", "below"), ("emo:maxPrice", "above")):
                if term in limits and _breaks(each.price, term, limits[term]):
                    text = f"has the price {figure(each.price)}, {words} the {term} {figure(limits[term])}"
                    self.graph.fault(each.node, f"{text} of {order.area or 'the market'}.")

    def _check_fractions(self, order: Order) -> None:
        graph, count = self.graph, len(order.fractions)
        most, cause = graph.get(self.session, "emo:maxNumberOfFractions"), "its session's emo:maxNumberOfFractions is"
        if most is None and (graph.is_a(order.node, "mibel:RegularBid") or graph.is_a(self.session, *_MIBEL)):
            most, cause = ontology.MIBEL_FRACTIONS, "a mibel:RegularBid has at most"
        if most is not None and count > most:
            graph.fault(order.node, f"has {count} offers, but {cause} {most}.")
        for session, kind in _HOURLY_ORDER_OF.items():
            most = ontology.CARDINALITIES[kind]["emo:hasOffer"].most
            if most and count > most and graph.is_a(self.session, session):
                graph.fault(order.node, f"has {count} offers, but a {kind} has at most {most}.")

    def _limits(self, area: str | None, *names: str) -> Iterator[tuple[str, float]]:
        return ((term, value) for term, value in self.layout.limits(area).items() if term.endswith(names))

    def _check_size(self, order: Order) -> None:
        fraction, hours = order.fractions[0], self.layout.hours.get(order.periods[0] or "", 1.0)
        power = fraction.volume if fraction.is_power else literals.scaled(fraction.volume, 1, hours)
        for term, limit in self._limits(order.area, f"PowerPer{order.kind.title()}Order"):
            if _breaks(power, term, limit):
                text = f"has a power of {figure(power)} {self.units.unit[:-1]}, but the {term} of {order.area}"
                self.graph.fault(order.node, f"{text} is {figure(limit)}.")
        for term, limit in self._limits(order.area, "minConsecutivePeriods") if order.kind == "block" else ():
            shortest = min(map(len, runs([self.layout.numbers[str(period)] for period in order.periods])))
            if shortest < limit:
                text = (
                    f"has a run of {shortest} consecutive period{'s' * (shortest > 1)}, but the {term} of {order.area}"
                )
                self.graph.fault(order.node, f"{text} is {figure(limit)}.")

    def _check_counts(self, orders: Sequence[Order]) -> None:
        placed = defaultdict(list)
        for order in orders:
            placed[order.player, order.area, order.kind].append(order.node)
        for (player, area, kind), bids in placed.items():
            for term, limit in self._limits(area, f"max{kind.title()}Orders"):
                if len(bids) > limit:
                    text = (
                        f"is one of {len(bids)} {kind} orders of {player}, but the {term} of {area} is {figure(limit)}."
                    )
                    self.graph.fault(bids[-1], text)


def _breaks(value: float, term: str, limit: float) -> bool:
    return value < limit if ":min" in term else value > limit


def runs(numbers: Sequence[int]) -> list[list[int]]:
    """Rising numbers, split wherever one is skipped."""
    return [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
