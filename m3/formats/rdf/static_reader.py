"""A market without its offers, from a graph. What EMO leaves unsaid is filled in as its papers use it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from m3.formats.importers.base import some
from m3.formats.rdf import literals, ontology
from m3.formats.rdf.graph import Graph, is_blank
from m3.formats.rdf.layout import LIMITS, PRICE_LIMITS, UNIT_DEFINITION, Layout, period_numbers
from m3.formats.rdf.names import Names
from m3.formats.rdf.records import Records
from m3.formats.rdf.terms import full, split
from m3.formats.rdf.units import USUAL_UNIT
from m3.model import Arc, Commodity, Entity, Market, Network, Node, Parameter, ParameterDefinition, Period, Relation
from m3.model.names import local_name, prefix_of
from m3.model.validation.findings import figure

ENERGY = "m3:ElectricEnergy"
_EPOCH = datetime.fromtimestamp(0, UTC)


def choose_session(graph: Graph, wanted: str | None) -> str | None:
    """By the end of its IRI, its number or its date. Each session is a clearing of its own."""
    sessions = graph.all("emo:Session")
    fitting = [
        node
        for node in sessions
        if wanted is None
        or wanted
        in (node, split(node)[1], graph.label(node), *(str(graph.get(node, f"emo:{p}")) for p in ("number", "date")))
    ]
    if len(fitting) > 1 or (wanted is not None and not fitting):
        found = f"{len(fitting) or 'no'} sessions" + ("" if wanted is None else f" that are {wanted!r}")
        graph.stop(None, f"has {found}. Choose one with --session: {some(map(graph.label, sessions), 10)}.")
    return fitting[0] if fitting else None


def read_entities(graph: Graph, names: Names) -> list[Entity]:
    """A player that is only mentioned is left out, so that a misspelt one is reported."""
    found = []
    for node in graph.all("emo:Player"):
        if node in graph.described:
            entity = Records(graph, names).read(node, Entity, id=names.of(node, "player"))
            areas = sorted(names.of(area, "area") for area in graph.nodes(node, "emo:fromArea"))
            found.append(replace(entity, related_to=(*map(Relation, areas), *entity.related_to)))
    return found


class StaticReader:
    def __init__(self, graph: Graph, names: Names, session: str | None) -> None:
        self.graph, self.names, self.session = graph, names, session
        self.records = Records(graph, names)
        self.market_type = next(
            (n for n in graph.all("emo:MarketType") if session in graph.values(n, "emo:hasSession")), None
        )
        self.root = self._root()
        self.is_ours = bool(graph.values(self.root, "m3:formatVersion"))
        self.period_nodes: dict[str, str] = {}
        self._limits_used: dict[str, None] = {}

    def _root(self) -> str | None:
        graph = self.graph
        markets = graph.all("emo:Market")
        fitting = [node for node in markets if self.market_type in graph.values(node, "emo:hasMarketType")] or markets
        if len(fitting) > 1:
            graph.stop(
                None, f"has {len(fitting)} markets: {graph.listed(fitting)}. Keep one, or give each its sessions."
            )
        return fitting[0] if fitting else None

    def market(self) -> Market:
        graph, root = self.graph, self.root
        if not any(map(graph.members, ("emo:Market", "emo:Bid", "emo:Period", "emo:Player", "emo:Area"))):
            graph.stop(None, "describes no market: it has no emo:Market, emo:Bid, emo:Player, emo:Area or emo:Period.")
        if graph.all("m3:Result"):
            graph.stop(None, "is a result, not a market.")
        prices = {term: self._price_limit(term) for term in PRICE_LIMITS}
        periods, networks = self._periods(), self._networks([term for term in LIMITS if prices.get(term) is None])
        fields = self.records.fields(root, Market) if root else {}
        operators = [
            *graph.nodes(self.market_type, "emo:isOperatedBy"),
            *graph.ordered(graph.nodes(root, "emo:hasOperator")),
        ]
        operator = next((node for node in operators if not graph.is_a(node, "emo:SystemOperator")), None)
        market = Market(
            id=None if root is None or is_blank(root) else self.names.of(root),
            operator=operator and self.names.of(operator, "operator"),
            currency=graph.get(root, "m3:currency", literals.text),
            min_price=prices["emo:minPrice"],
            max_price=prices["emo:maxPrice"],
            periods=periods,
            networks=networks,
            entities=read_entities(graph, self.names),
            commodities=self._commodities(periods, networks),
            **fields,
        )
        for term in self._limits_used:
            market = self._declared(
                market, term, data_type=self.names.of(full(f"xsd:{ontology.DATA_PROPERTIES[term]}"))
            )
        graph.check()
        return market.replace(namespaces=self.names.namespaces)

    def with_unit(self, market: Market, unit: str) -> Market:
        """M³ volumes have no unit, so one other than the usual is noted in the dictionary."""
        if unit == USUAL_UNIT or unit == Layout(market).unit:
            return market
        others = [each for each in market.definitions if each.id != self.names.of(full(UNIT_DEFINITION))]
        market = self._declared(market.replace(definitions=others), UNIT_DEFINITION, "commodity", unit=unit)
        return market.replace(namespaces=self.names.namespaces)

    def _declared(self, market: Market, term: str, section: Any = "network", **fields: Any) -> Market:
        name = self.names.of(full(term))
        if any(each.id == name for each in market.definitions):
            return market
        return market.replace(definitions=[*market.definitions, ParameterDefinition(name, section, **fields)])

    def _price_limit(self, term: str) -> float | None:
        """What all the areas agree on is the market's."""
        given = {self.graph.get(area, term) for area in self.graph.all("emo:Area")}
        if not given:
            return self.graph.get(self.root, term.replace("emo:", "m3:"), literals.number)
        return given.pop() if len(given) == 1 else None

    def _periods(self) -> list[Period]:
        graph = self.graph
        sessions = graph.all("emo:Session")
        elsewhere = {node for each in sessions if each != self.session for node in graph.nodes(each, "emo:hasPeriod")}
        numbered: dict[int, str] = {}
        for node in (node for node in graph.all("emo:Period") if node not in elsewhere):
            number = graph.get(node, "emo:number")
            if len(sessions) > 1 and node not in graph.values(self.session, "emo:hasPeriod"):
                graph.fault(node, "is the emo:hasPeriod of no session, and there are several.")
            elif number is None:
                graph.fault(node, "has no emo:number, which every emo:Period needs.")
            elif numbered.setdefault(number, node) != node:
                graph.fault(node, f"has the emo:number {number}, as {graph.label(numbered[number])} does.")
        graph.check()
        numbered = dict(sorted(numbered.items()))
        ids = [self.names.of(node, f"period-{number}") for number, node in numbered.items()]
        if list(period_numbers(ids).values()) != list(numbered) and not self.is_ours:
            for name, (number, node) in zip(ids, numbered.items(), strict=True):  # so that results can name the number
                self.names.rename(node, f"{prefix_of(name)}:period-{number}".removeprefix(":"))
        self.period_nodes = {node: self.names.of(node) for node in numbered.values()}
        nodes = graph.ordered([*numbered.values(), *graph.all("m3:AggregatedPeriod")])
        return [self.records.read(node, Period, id=self.names.of(node), **self._instants(node)) for node in nodes]

    def _instants(self, period: str) -> dict[str, datetime]:
        found = {}
        for end in ("start", "end"):
            if (milliseconds := self.graph.get(period, f"lmo:{end}Instant")) is not None:
                try:
                    found[end] = _EPOCH + timedelta(milliseconds=milliseconds)
                except OverflowError:
                    self.graph.fault(period, f"has an lmo:{end}Instant past the year 9999. It counts milliseconds.")
        return found

    def _networks(self, limits: Sequence[str]) -> list[Network]:
        graph, names = self.graph, self.names
        nodes: dict[str | None, list[Node]] = {each: [] for each in (*graph.all("m3:Network"), None)}
        arcs: dict[str | None, list[Arc]] = {each: [] for each in nodes}
        for place in graph.all("emo:Area", "m3:Arc"):
            network = graph.node(place, "m3:inNetwork")
            if network not in nodes:
                graph.stop(place, f"is in {graph.label(str(network))}, which is no m3:Network.")
            if graph.is_a(place, "m3:Arc"):
                arcs[network].append(self.records.read(place, Arc, id=names.of(place, "arc")))
                continue
            node = self.records.read(place, Node, id=names.of(place, "area"))
            given = {term: value for term in limits if (value := graph.get(place, term)) is not None}
            self._limits_used |= dict.fromkeys(given)
            own = [Parameter(names.of(full(term)), figure(value)) for term, value in given.items()]
            nodes[network].append(replace(node, parameters=(*node.parameters, *own)))
        loose, joining = nodes.pop(None), arcs.pop(None)
        networks = [self.records.read(str(each), Network, nodes=nodes[each], arcs=arcs[each]) for each in nodes]
        if joining:
            networks.append(Network(tuple(loose), tuple(joining)))
        elif loose:  # EMO has no lines, and its papers' markets have one price for all their areas
            hub = loose[0].id
            links = [Arc(names.new(f"{each.id}-link"), predecessor=hub, successor=each.id) for each in loose[1:]]
            networks.append(Network(tuple(loose), tuple(links), directed=False))
        return networks

    def _commodities(self, periods: Sequence[Period], networks: Sequence[Network]) -> list[Commodity]:
        given = self.graph.all("m3:Commodity")
        if given or self.is_ours:
            return [self.records.read(node, Commodity, id=self.names.of(node, "commodity")) for node in given]
        areas = [node.id for network in networks if not network.virtual for node in network.nodes]
        numbers = {name: self.graph.get(node, "emo:number") for node, name in self.period_nodes.items()}
        return [
            Commodity(
                self.names.new(f"{area or _beside(period, 'energy')}-{number}"), ENERGY, place=area, period=period
            )
            for area in areas or [None]  # type: ignore[list-item]
            for period, number in numbers.items()
        ]


def _beside(name: str, local: str) -> str:
    return name.removesuffix(local_name(name)) + local
