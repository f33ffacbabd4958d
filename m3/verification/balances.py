"""The balances, and the flows that join them."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from datetime import datetime
from math import inf
from statistics import median

import networkx as nx
import numpy as np
from scipy import sparse

from m3.model import Arc, Commodity, Network
from m3.model.frozen import Floats, Ints
from m3.verification.limits import Limit, Limits, Variable
from m3.verification.report import SOLVED, Findings

Time = tuple[str | None, tuple[datetime, datetime] | None]


def _during(time: Time) -> str:
    period, delivery = time
    return f" in {period}" if period else f" from {delivery[0].isoformat()}" if delivery else ""


def _slack(flow: float) -> float:
    return 2e-7 + SOLVED * abs(flow)


class Balances:
    """Puts the balances first among the limits. `parts` is commodities × those rows: where a unit of each counts."""

    def __init__(self, limits: Limits, findings: Findings) -> None:
        self.limits, self.claim, self.index = limits, limits.claim, limits.claim.market.index
        chosen = [network for network in self.claim.market.networks if network.id and network.id == self.claim.network]
        zones = [node.id for network in chosen for node in network.nodes]
        self.zone = {node: zone for zone in zones for node in self.index.node_hierarchy.below(zone)}
        self.row: dict[Hashable, int] = {}
        self.parts = self._add_balances()
        self.count = len(limits.rows)
        self.unstated = self._add_composites()
        limits.add_block(self.parts.T.tocsr() @ (self.claim.sells - self.claim.buys))
        findings.begin("names")
        self.stated = self._stated_flows(findings)
        self.rights = self._rights()
        for network in self.claim.market.networks:
            if network in chosen or not any(node.id in self.zone for node in network.nodes):
                self._add_flows(network)
        for arc, kind, time in self.stated:
            findings.fail(arc, f"the result has a flow of {kind}{_during(time)}, which cannot flow there")

    def _key(self, commodity: Commodity) -> Hashable:
        if not self.index.transportable(commodity) or commodity.place is None:
            return commodity.id
        return commodity.kind, (commodity.period, commodity.delivery), self.zone.get(commodity.place, commodity.place)

    def _add_balances(self) -> sparse.csr_array:
        claim = self.claim
        sharing: dict[Hashable, list[Commodity]] = defaultdict(list)
        for commodity in claim.commodities:
            if not commodity.composite:
                sharing[self._key(commodity)].append(commodity)
        self.row = {key: at for at, key in enumerate(sharing)}
        basic = {(c.kind, c.place, c.period): self.row[key] for key, shared in sharing.items() for c in shared}
        pairs = [(at, row) for at, commodity in enumerate(claim.commodities) for row in self._rows(commodity, basic)]
        commodities, rows = np.array(pairs, np.int64).reshape(-1, 2).T
        shape = (len(claim.commodities), len(sharing))
        agreed = claim.programmed
        for shared in sharing.values():
            low = sum(each.min_balance - agreed[each.id] for each in shared)
            high = sum(each.max_balance - agreed[each.id] for each in shared)
            what = f"supply − demand + net inflow{' in its zone' if len(shared) > 1 else ''}"
            what += ", which must also make up for the programmes," if any(agreed[each.id] for each in shared) else ""
            self.limits.add_row(Limit("balances", shared[0].id, what, low, high))
        return sparse.csr_array((np.ones(len(pairs)), (commodities, rows)), shape=shape)

    def _add_composites(self) -> list[int]:
        """What stays in a composite's own balance does not reach its basic periods. No result states it."""
        columns = []
        for at, each in enumerate(self.claim.commodities):
            if each.composite:
                low, high = (end - self.claim.programmed[each.id] for end in (each.min_balance, each.max_balance))
                variable = Variable(each.id, "balance", min(max(low, 0.0), high), _slack(0), low, high)
                columns.append(self.limits.add_variable(variable, [(row, -1.0) for row in self.rows_of(at).tolist()]))
        return columns

    def rows_of(self, commodity: int) -> Ints:
        return self.parts.indices[self.parts.indptr[commodity] : self.parts.indptr[commodity + 1]].astype(np.int64)

    def forced_trade(self) -> Floats:
        """For each commodity, what the operator must buy (or, if negative, sell). A zone's falls to one of them."""
        agreed, (low, high) = self.claim.programmed, self.limits.row_bounds
        forced = np.zeros(len(self.claim.commodities))
        for at, row in enumerate(self.limits.rows[: self.count]):
            forced[self.claim.commodity_at[row.ref]] = min(max(low[at], 0.0), high[at])
        for at, each in enumerate(self.claim.commodities):
            if each.composite:
                forced[at] = min(max(each.min_balance - agreed[each.id], 0.0), each.max_balance - agreed[each.id])
        return forced

    def _rows(self, commodity: Commodity, basic: dict[tuple[str | None, str | None, str | None], int]) -> list[int]:
        if not commodity.composite:
            return [self.row[self._key(commodity)]]
        periods = self.index.basic_periods_below(commodity.period) if commodity.period else ()
        return [basic[key] for period in periods if (key := (commodity.kind, commodity.place, period)) in basic]

    def _stated_flows(self, findings: Findings) -> dict[tuple[str, str, Time], float]:
        name, stated = self.claim.name, {}
        for flow in self.claim.result.flows:
            key = (name(flow.arc), name(flow.kind), (flow.period and name(flow.period), flow.delivery))
            if key in stated:
                findings.fail(key[0], f"the result lists its flow of {key[1]}{_during(key[2])} twice")
            stated[key] = flow.flow
        return stated

    def _rights(self) -> dict[tuple[str | None, str, Time], list[int]]:
        """The balances that a flow takes from, by arc, kind and time."""
        rights = defaultdict(list)
        for each in self.claim.commodities:
            kind = self.index.commodity_kinds.get(each.kind or "")
            if kind and kind.capacity_for and not each.composite and each.place in self.index.arcs:
                rights[each.place, kind.capacity_for, (each.period, each.delivery)].append(self.row[each.id])
        return rights

    def _capacities(self, arc: Arc, period: str | None) -> tuple[float, float]:
        network = self.index.network_of[arc.id]
        forward = self.index.number(arc, "ArcCapacity", period)
        backward = self.index.number(arc, "ReverseCapacity", period)
        if forward is None and network.virtual:
            crossing = list(self._crossing(arc, period))
            opposite = (a for a in network.arcs if (a.successor, a.predecessor) == (arc.predecessor, arc.successor))
            if backward is None and any(self.index.number(a, "ArcCapacity", period) is None for a in opposite):
                backward = 0.0  # the opposite arc sums that direction
            return sum(f for f, _ in crossing), sum(b for _, b in crossing) if backward is None else backward
        forward = inf if forward is None else forward
        return forward, backward if backward is not None else 0.0 if network.directed else forward

    def _crossing(self, arc: Arc, period: str | None) -> Iterator[tuple[float, float]]:
        """The capacities of the lower arcs between a virtual arc's zones, seen in its direction."""
        tails, heads = (set(self.index.nodes[end].aggregates) for end in (arc.predecessor, arc.successor))
        for lower in self.index.arcs.values():
            if lower.predecessor in tails and lower.successor in heads:
                yield self._capacities(lower, period)
            elif lower.predecessor in heads and lower.successor in tails:
                backward, forward = self._capacities(lower, period)
                yield forward, backward

    def _add_flows(self, network: Network) -> None:
        nodes = {node.id for node in network.nodes}
        kinds: dict[Time, dict[str, None]] = defaultdict(dict)
        for key in self.row:
            if isinstance(key, tuple) and key[2] in nodes:
                kinds[key[1]][key[0]] = None
        for time, flowing in kinds.items():
            capacities = {arc.id: self._capacities(arc, time[0]) for arc in network.arcs}
            columns = [self._add_layer(network, kind, time) for kind in flowing]
            for arc in network.arcs:
                for way, direction in enumerate(("forward", "backward")):
                    if capacities[arc.id][way] < inf:
                        what = f"the flow {direction}{_during(time)}"
                        limit = Limit("capacities", arc.id, what, -inf, capacities[arc.id][way])
                        self.limits.add_row(limit, [(layer[arc.id][way], 1.0) for layer in columns])

    def _node_row(self, kind: str, time: Time, node: str) -> int:
        if (kind, time, node) not in self.row:
            what = f"the net inflow of {kind}{_during(time)}, which it can only pass on,"
            self.row[kind, time, node] = self.limits.add_row(Limit("balances", node, what, 0.0, 0.0))
        return self.row[kind, time, node]

    def _add_layer(self, network: Network, kind: str, time: Time) -> dict[str, list[int]]:
        """The flows of one kind at one time. Gives each arc's forward and backward column."""
        columns: dict[str, list[int]] = defaultdict(list)
        flows = {arc.id: self.stated.pop((arc.id, kind, time), 0.0) for arc in network.arcs}
        for arc in network.arcs:
            tail, head = (self._node_row(kind, time, end) for end in (arc.predecessor, arc.successor))
            rights = [(row, -1.0) for row in self.rights.get((arc.id, kind, time), ())]
            for way, direction in ((1.0, "forward"), (-1.0, "backward")):
                level, what = max(way * flows[arc.id], 0.0), f"{direction} flow of {kind}{_during(time)}"
                variable = Variable(arc.id, what, level, _slack(level))
                columns[arc.id].append(self.limits.add_variable(variable, [(tail, -way), (head, way), *rights]))
        reactances = {arc: x for arc in network.arcs if (x := self.index.number(arc, "Reactance", time[0])) is not None}
        if reactances:
            self._add_law(reactances, flows, columns, f"{kind}{_during(time)}")
        return columns

    def _add_law(
        self, reactances: dict[Arc, float], flows: dict[str, float], columns: dict[str, list[int]], layer: str
    ) -> None:
        """flow × reactance = the difference of angles. A spanning tree fixes the angles; the other arcs test them."""
        unit = median(abs(x) for x in reactances.values()) or 1.0
        graph: nx.Graph[str] = nx.Graph()
        for arc, x in sorted(reactances.items(), key=lambda pair: -abs(pair[1])):
            graph.add_edge(arc.predecessor, arc.successor, arc=arc, weight=abs(x))
        angles: dict[str, tuple[float, float]] = {}
        for known, new in nx.dfs_edges(nx.minimum_spanning_tree(graph)):
            arc = graph[known][new]["arc"]
            (angle, slack), x = angles.setdefault(known, (0.0, 0.0)), reactances[arc] / unit
            drop = flows[arc.id] * x if known == arc.predecessor else -flows[arc.id] * x
            angles[new] = (angle - drop, slack + abs(x) * _slack(flows[arc.id]))
        at = {
            node: self.limits.add_variable(Variable(node, "angle", *angles.get(node, (0.0, 0.0)), -inf))
            for node in graph
        }
        for arc, x in reactances.items():
            forward, backward = columns[arc.id]
            weight = unit / x if x else 1.0
            terms = [(at[arc.predecessor], -weight), (at[arc.successor], weight)]
            what = f"the flow of {layer}, less what the power-flow law gives from the other flows,"
            limit = Limit("power-flow law", arc.id, what, 0.0, 0.0)
            self.limits.add_row(limit, [*terms, (forward, 1.0), (backward, -1.0)] if x else terms)

    def prices(self, of_commodities: Floats) -> Floats:
        """Each balance's price, from one of the basic commodities that share it."""
        basic = np.flatnonzero([not commodity.composite for commodity in self.claim.commodities])
        prices = np.full(self.count, np.nan)
        prices[self.parts.indices[self.parts.indptr[basic]]] = of_commodities[basic]
        return prices
