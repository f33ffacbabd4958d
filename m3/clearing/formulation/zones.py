"""Virtual networks: the zones that `--network` clears on, and the capacity of their arcs."""

import math

from m3.clearing.refusals import Refusals
from m3.errors import InputError, did_you_mean
from m3.model import Arc, Market, Network


def network_named(market: Market, name: str) -> Network:
    known = {network.id: network for network in market.networks if network.id}
    if name not in known:
        hint = did_you_mean(name, known) or f" The networks with an id are: {', '.join(known) or 'none'}."
        raise InputError(f"the market has no network {name}.{hint}")
    return known[name]


class Zones:
    """`zone_of` maps each node below the chosen network to its zone. `networks` are those that carry flow."""

    def __init__(self, market: Market, chosen: str | None, refusals: Refusals) -> None:
        self._market, self._index, self._refusals = market, market.index, refusals
        self.zone_of: dict[str, str] = {}
        for zone in network_named(market, chosen).nodes if chosen is not None else ():
            for node in sorted(self._index.node_hierarchy.below(zone.id) - {zone.id}):
                if self.zone_of.setdefault(node, zone.id) != zone.id:
                    refusals.add(
                        node, f"node {node} lies in two zones of {chosen}: {self.zone_of[node]} and {zone.id}."
                    )
        replaced = {id(self._index.network_of[node]) for node in self.zone_of}
        self.networks = [each for each in market.networks if id(each) not in replaced or each.id == chosen]
        for commodity in market.commodities:
            network = self._index.network_of.get(commodity.place or "")
            if network is None or id(network) not in replaced or network.id == chosen:
                continue
            kind = self._index.commodity_kinds.get(commodity.kind or "")
            if self._index.transportable(commodity) and commodity.place not in self.zone_of:
                message = (
                    f"commodity {commodity.id} is at node {commodity.place}, which no zone of {chosen} aggregates."
                )
                refusals.add(commodity.id, message)
            elif commodity.place in self._index.arcs and kind and kind.capacity_for:
                message = f"commodity {commodity.id} is a right to arc {commodity.place}, which {chosen} does not have."
                refusals.add(commodity.id, message)

    def capacities(self, arc: Arc, period: str | None) -> tuple[float, float]:
        """Forward and back. A virtual arc with no capacity of its own sums those that cross between its zones."""
        index = self._index
        network = index.network_of[arc.id]
        forward, back = index.number(arc, "ArcCapacity", period), index.number(arc, "ReverseCapacity", period)
        if forward is None and self._aggregates(arc):
            forward, crossing_back = self._crossing(arc, period)
            twins = [each for each in network.arcs if each is not arc and self._sums_too(each, arc, period)]
            if any(each.predecessor == arc.predecessor for each in twins):
                message = f"virtual arc {arc.id} has a twin between the same zones, and neither has an ArcCapacity."
                self._refusals.add(arc.id, message)
            return forward, back if back is not None else 0 if twins else crossing_back
        forward = math.inf if forward is None else forward
        return forward, back if back is not None else 0 if network.directed else forward

    def _aggregates(self, arc: Arc) -> bool:
        return any(self._index.nodes[end].aggregates for end in (arc.predecessor, arc.successor))

    def _sums_too(self, other: Arc, arc: Arc, period: str | None) -> bool:
        same_ends = {other.predecessor, other.successor} == {arc.predecessor, arc.successor}
        return same_ends and self._index.number(other, "ArcCapacity", period) is None

    def _crossing(self, arc: Arc, period: str | None) -> tuple[float, float]:
        index = self._index
        start, end = (set(index.nodes[node].aggregates) for node in (arc.predecessor, arc.successor))
        forward = back = 0.0
        for lower in index.arcs.values():
            if lower.predecessor in start and lower.successor in end:
                along, against = self.capacities(lower, period)
            elif lower.predecessor in end and lower.successor in start:
                against, along = self.capacities(lower, period)
            else:
                continue
            forward, back = forward + along, back + against
        return forward, back
