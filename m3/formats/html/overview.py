"""What anyone may see of a result: prices, flows and aggregated curves."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import networkx as nx

from m3.clearing.formulation.balances import Time
from m3.formats.html.chart import Chart
from m3.formats.html.curves import Crossing, Curves, curve_chart
from m3.formats.html.figures import Shades, counted, same, span
from m3.formats.html.flows import Load, flow_chart, histories, loads
from m3.formats.html.labels import Labels
from m3.formats.html.network import MOST_NODES, Drawing, Plan
from m3.formats.html.prices import price_tables
from m3.model import Commodity, Market, Result

_MOST_AREAS = 4  # of one network: with more prices than this, it gets one pair of curves
_MOST_CURVES = 8
_MOST_FLOW_CHARTS = 4


@dataclass(frozen=True)
class Area:
    """Commodities that are traded as one."""

    title: str
    size: int
    crossing: Crossing
    chart: Chart


@dataclass(frozen=True)
class Moment:
    """All of one time. `left_out` counts the areas that have curves but are not shown."""

    time: Time
    areas: Sequence[Area]
    left_out: int
    drawings: Sequence[Drawing]


class Overview:
    """It keeps no offer, group, entity or programme, so a page that is made from it cannot name one."""

    def __init__(self, market: Market, result: Result, *, curves: bool = True) -> None:
        self._curves = Curves(market, result) if curves else None
        market = market.replace(offers=(), groups=(), entities=(), programmes=())
        self._index, self._outcomes, self.currency = market.index, result.commodities, result.currency
        self.labels = labels = Labels(market, result)
        self.sheets, self.listing = price_tables(labels, result)
        self._at: dict[Time, list[Commodity]] = defaultdict(list)
        self._prices: dict[tuple[str | None, Time, str | None], float | None] = {}
        for each in labels.commodities:
            self._at[Time.of(each)].append(each)
            self._prices[each.kind, Time.of(each), labels.place_of(each)] = self._outcomes[each.id].price
        self._alike = Counter((each.kind, Time.of(each), each.place) for each in labels.commodities)
        all_loads = loads(market, result, labels, self._prices)
        self._layers: dict[Time, dict[tuple[int, str], list[Load]]] = defaultdict(dict)
        for load in all_loads:
            self._layers[load.time].setdefault((id(self._index.network_of[load.arc.id]), load.kind), []).append(load)
        flowing = {network for layers in self._layers.values() for network, _ in layers}
        self._plans = {id(n): Plan(n.arcs) for n in market.networks if id(n) in flowing and len(n.nodes) <= MOST_NODES}
        self.arcs = histories(all_loads, labels)
        lasting = [each for each in self.arcs if len(each.loads) > 1]
        self.flow_charts = [(each, flow_chart(each, labels)) for each in lasting[:_MOST_FLOW_CHARTS]]
        self.congested = {load.time for load in all_loads if load.congested}
        basic = [self._outcomes[each.id] for each in labels.commodities if not each.composite]
        prices = [each.price for each in basic if each.price is not None]
        self._one_kind = one_kind = len({each.kind for each in labels.commodities}) == 1
        self.price_range = span(min(prices), max(prices)) if prices and one_kind else None
        self.traded = max(sum(each.supply for each in basic), sum(each.demand for each in basic)) if one_kind else None

    def has_curves(self, commodity: str) -> bool:
        """Whether it can be shown apart from its area."""
        return self._curves is not None and commodity in self._curves.crowded

    def choices(self, time: Time) -> list[tuple[str, str]]:
        """The commodities of a time that have curves of their own, each with a name."""
        return [(each.id, self._title([each], time)) for each in self._at[time] if self.has_curves(each.id)]

    def most_telling(self) -> Time | None:
        """The time whose prices lie furthest apart, or else the dearest."""

        def interest(time: Time) -> tuple[bool, float, float]:
            prices = [price for each in self._at[time] if (price := self._outcomes[each.id].price) is not None] or [0]
            return time in self.congested, max(prices) - min(prices), max(prices)

        return max(self.labels.timeline or self.labels.times, key=interest, default=None)

    def moment(self, time: Time, commodity: str | None = None) -> Moment:
        """The curves of the chosen `commodity` come first."""
        found = []
        if curves := self._curves:
            crossings = ((members, curves.crossing([each.id for each in members])) for members in self._areas(time))
            found = [(members, crossing) for members, crossing in crossings if len(crossing.step_prices)]
            if len(found) > _MOST_CURVES:
                found.sort(key=lambda each: -each[1].volume)
            if commodity and commodity in curves.crowded:
                chosen = [self._index.commodities[commodity]]
                found = [(chosen, curves.crossing([commodity])), *(each for each in found if each[0] != chosen)]
        areas = []
        for members, crossing in found[:_MOST_CURVES]:
            title = self._title(members, time)
            areas.append(Area(title, len(members), crossing, curve_chart(crossing, f"Supply and demand: {title}")))
        drawings = (self._drawing(network, layer) for (network, _), layer in self._layers.get(time, {}).items())
        return Moment(time, areas, len(found) - len(areas), [each for each in drawings if each])

    def _areas(self, time: Time) -> Iterable[list[Commodity]]:
        """The commodities that arcs join, split where their prices differ."""
        joined: nx.Graph[object] = nx.Graph()
        for layer in self._layers.get(time, {}).values():
            joined.add_edges_from(((x.kind, x.arc.predecessor), (x.kind, x.arc.successor)) for x in layer)
        part = {node: at for at, nodes in enumerate(nx.connected_components(joined)) for node in nodes}
        zones = set(self.labels.zones.zone_of.values())
        together: dict[object, list[Commodity]] = defaultdict(list)
        for each in self._at[time]:
            node = each.kind, self.labels.place_of(each)
            alone = node if node[1] in zones else each.id
            together[part.get(node, alone) if self._index.transportable(each) else each.id].append(each)
        for members in together.values():
            areas: list[list[Commodity]] = []
            for each in members:
                price = self._outcomes[each.id].price
                area = next((area for area in areas if same(self._outcomes[area[0].id].price, price)), None)
                area.append(each) if area else areas.append([each])
                if len(areas) > _MOST_AREAS:
                    areas = [members]
                    break
            yield from areas

    def _title(self, members: Sequence[Commodity], time: Time) -> str:
        labels, first = self.labels, members[0]
        places = [first.place] if len(members) == 1 else list(dict.fromkeys(map(labels.place_of, members)))
        if first.place is None or (len(members) == 1 and self._alike[first.kind, time, first.place] > 1):
            return first.name or first.id
        title = " + ".join(map(labels.place, places)) if len(places) <= 3 else counted(len(places), "place")
        return title if self._one_kind or not first.kind else f"{title}, {labels.kind(first.kind)}"

    def _drawing(self, network: int, layer: Sequence[Load]) -> Drawing | None:
        kind, time = layer[0].kind, layer[0].time
        if not (plan := self._plans.get(network)):
            return None
        prices = {node: self._prices.get((kind, time, node)) for node in plan.at}
        return plan.draw(layer, prices, Shades.of(prices.values()), self.labels)
