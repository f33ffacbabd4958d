"""Flows beside their limits, and which arcs are congested."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from m3.clearing.formulation.balances import Time
from m3.formats.html.chart import Axis, Chart
from m3.formats.html.figures import amount, same
from m3.formats.html.labels import Labels
from m3.model import Arc, Market, Result
from m3.model.calendar import instant

NodePrices = Mapping[tuple[str | None, Time, str | None], float | None]


@dataclass(frozen=True)
class Load:
    """An arc is `congested` if the kinds on it fill it, or if it is closed in the direction in which prices rise."""

    arc: Arc
    kind: str
    time: Time
    flow: float
    capacity: float
    reverse_capacity: float
    congested: bool

    @property
    def ends(self) -> tuple[str, str]:
        """From where to where it flows."""
        arc = self.arc
        return (arc.successor, arc.predecessor) if self.flow < 0 else (arc.predecessor, arc.successor)

    @property
    def limit(self) -> float:
        return self.reverse_capacity if self.flow < 0 else self.capacity

    @property
    def use(self) -> float:
        return abs(self.flow) / self.limit if self.limit else 0.0


def loads(market: Market, result: Result, labels: Labels, prices: NodePrices) -> list[Load]:
    """`prices` are by kind, time and node."""
    times = [Time(f.period, f.delivery and (instant(f.delivery[0]), instant(f.delivery[1]))) for f in result.flows]
    carried: dict[tuple[str, Time, bool], float] = defaultdict(float)
    for flow, time in zip(result.flows, times, strict=True):
        carried[flow.arc, time, flow.flow > 0] += abs(flow.flow)
    found = []
    for flow, time in zip(result.flows, times, strict=True):
        arc = market.index.arcs[flow.arc]
        forward, back = labels.zones.capacities(arc, flow.period)
        start, end = (prices.get((flow.kind, time, node)) for node in (arc.predecessor, arc.successor))
        rise = 0.0 if start is None or end is None or same(start, end) else end - start
        direction = flow.flow or rise
        full = carried[flow.arc, time, direction > 0] >= (forward if direction > 0 else back) * (1 - 1e-7)
        found.append(Load(arc, flow.kind, time, flow.flow, forward, back, bool(direction) and full))
    return found


@dataclass(frozen=True)
class ArcHistory:
    """One kind on one arc, through all its times."""

    loads: Sequence[Load]

    @property
    def congested(self) -> int:
        return sum(load.congested for load in self.loads)

    @property
    def peak(self) -> Load:
        return max(self.loads, key=lambda load: (load.congested, load.use, abs(load.flow)))


def histories(all_loads: Sequence[Load], labels: Labels) -> list[ArcHistory]:
    """The most congested first."""
    order = {time: at for at, time in enumerate(labels.times)}
    by_arc: dict[tuple[str, str], list[Load]] = defaultdict(list)
    for load in sorted(all_loads, key=lambda load: order.get(load.time, len(order))):
        by_arc[load.arc.id, load.kind].append(load)
    return sorted(map(ArcHistory, by_arc.values()), key=lambda each: (-each.congested, -each.peak.use))


def flow_chart(history: ArcHistory, labels: Labels) -> Chart:
    own = history.loads
    times, flows = [labels.times.get(load.time, "") for load in own], [load.flow for load in own]
    limits = [[load.capacity for load in own], [-load.reverse_capacity for load in own]]
    near = [limit for side in limits for limit in side if abs(limit) <= 3 * max(map(abs, flows))]
    chart = Chart(f"Flow on {labels.place(own[0].arc.id)}", Axis.of_periods(times), Axis.around([0, *flows, *near]))
    edges = range(len(own) + 1)
    chart.add_band("band", edges, [0] * len(own), flows)
    chart.add_steps("line series0", edges, flows)
    chart.legend.append(("series0", "Flow"))
    for side in limits:
        chart.add_steps("guide", edges, [limit if math.isfinite(limit) else None for limit in side])
    if near:
        chart.legend.append(("limit", "Capacity"))
    if history.congested:
        chart.legend.append(("congested", "Congested"))
    texts = [f"{time}\n{described(load, labels)}" for time, load in zip(times, own, strict=True)]
    chart.add_period_columns(texts, ["congested" * load.congested for load in own])
    return chart


def described(load: Load, labels: Labels) -> str:
    start, end = map(labels.place, load.ends)
    limit = f" of {amount(load.limit)}" if math.isfinite(load.limit) and load.flow else ""
    return f"{start} → {end}: {amount(abs(load.flow))}{limit}{', congested' * load.congested}"
