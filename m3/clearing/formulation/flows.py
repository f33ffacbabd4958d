"""Flows along arcs: flow = forward − back, each within its capacity."""

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass

from m3.clearing.formulation.balances import Balances, Time
from m3.clearing.formulation.builder import Builder
from m3.clearing.formulation.zones import Zones
from m3.model import Arc, Market, Network


@dataclass(frozen=True)
class FlowColumns:
    """`back` is the column after `forward`. `rights` are the balance rows that each unit of flow takes from."""

    arc: Arc
    kind: str
    time: Time
    forward: int
    rights: tuple[int, ...]

    @property
    def back(self) -> int:
        return self.forward + 1


class Flows:
    """Adding them takes two steps, because the balances of nodes that only pass flow on precede all other rows."""

    def __init__(self, market: Market, zones: Zones, balances: Balances, builder: Builder) -> None:
        self._market, self._zones, self._balances, self._builder = market, zones, balances, builder
        self.columns: list[FlowColumns] = []
        carried: dict[int, dict[tuple[str, Time], None]] = defaultdict(dict)
        for commodity in balances.commodities:
            if market.index.transportable(commodity) and commodity.kind and commodity.place:
                network = market.index.network_of[zones.zone_of.get(commodity.place, commodity.place)]
                carried[id(network)][commodity.kind, Time.of(commodity)] = None
        self._layers = [
            (network, kind, time, self._node_rows(network, kind, time))
            for network in zones.networks
            for kind, time in carried[id(network)]
            if network.arcs
        ]

    def _node_rows(self, network: Network, kind: str, time: Time) -> dict[str, int]:
        rows = {}
        for node in dict.fromkeys(end for arc in network.arcs for end in (arc.predecessor, arc.successor)):
            row = self._balances.find(kind, node, time)
            rows[node] = self._builder.row(("transit", node, kind, time.period), 0, 0) if row is None else row
        return rows

    def add(self) -> None:
        sharing: dict[tuple[str, Time], list[FlowColumns]] = defaultdict(list)
        for network, kind, time, rows in self._layers:
            layer = [self._add_flow(arc, kind, time, rows) for arc in network.arcs]
            self._add_power_flow_law(layer)
            self.columns += layer
            for flow in layer:
                sharing[flow.arc.id, time].append(flow)
        for flows in sharing.values():
            if len(flows) > 1:
                self._add_shared_capacity(flows)

    def _add_flow(self, arc: Arc, kind: str, time: Time, rows: dict[str, int]) -> FlowColumns:
        builder = self._builder
        capacity, reverse_capacity = self._zones.capacities(arc, time.period)
        forward = builder.column(("forward", arc.id, kind, time.period), 0, capacity, effort=1)
        back = builder.column(("back", arc.id, kind, time.period), 0, reverse_capacity, effort=1)
        builder.on_columns.add(rows[arc.predecessor], [(forward, -1), (back, 1)])
        builder.on_columns.add(rows[arc.successor], [(forward, 1), (back, -1)])
        right_kinds = (each.id for each in self._market.index.commodity_kinds.values() if each.capacity_for == kind)
        found = (self._balances.find(right, arc.id, time) for right in right_kinds)
        rights = tuple(row for row in found if row is not None)
        for right in rights:
            builder.on_columns.add(right, [(forward, -1), (back, -1)])
        return FlowColumns(arc, kind, time, forward, rights)

    def _add_shared_capacity(self, flows: list[FlowColumns]) -> None:
        """Σ forward ≤ ArcCapacity and Σ back ≤ ReverseCapacity, over the kinds on one arc in one period."""
        arc, period = flows[0].arc, flows[0].time.period
        forward, back = self._zones.capacities(arc, period)
        self._builder.row(("capacity", arc.id, period), -math.inf, forward, columns=[(f.forward, 1) for f in flows])
        self._builder.row(("reverse_capacity", arc.id, period), -math.inf, back, columns=[(f.back, 1) for f in flows])

    def _add_power_flow_law(self, layer: list[FlowColumns]) -> None:
        """flow × reactance = angle(predecessor) − angle(successor)"""
        given = ((flow, self._market.index.number(flow.arc, "Reactance", flow.time.period)) for flow in layer)
        lines = [(flow, reactance) for flow, reactance in given if reactance is not None]
        # Only the reactances' ratios matter, and the solver likes them near 1.
        usual = statistics.median([abs(reactance) for _, reactance in lines if reactance] or [1])
        angles: dict[str, int] = {}
        for flow, reactance in lines:
            where = flow.kind, flow.time.period
            for node in (flow.arc.predecessor, flow.arc.successor):
                if node not in angles:
                    limit = math.inf if angles else 0  # the first is the reference
                    angles[node] = self._builder.column(("angle", node, *where), -limit, limit)
            terms = [(flow.forward, reactance / usual), (flow.back, -reactance / usual)]
            terms += [(angles[flow.arc.predecessor], -1), (angles[flow.arc.successor], 1)]
            self._builder.row(("law", flow.arc.id, *where), 0, 0, columns=terms)
