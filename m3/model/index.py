"""Look-ups in a market: items by identifier, the hierarchies, and the value of a parameter in a period."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from m3.errors import Problem, UnsupportedError
from m3.model.calendar import Period, instant
from m3.model.commodities import Commodity
from m3.model.entities import Entity
from m3.model.items import Item, Kind
from m3.model.names import local_name
from m3.model.networks import Arc, Network, Node

if TYPE_CHECKING:
    from m3.model.market import Market


class Hierarchy:
    """Who aggregates whom, directly or through others."""

    def __init__(self, items: Iterable[Period | Entity | Node]) -> None:
        self.children = {item.id: item.aggregates for item in items}
        self._below: dict[str, frozenset[str]] = {}

    def below(self, name: str) -> frozenset[str]:
        """All that `name` aggregates, and itself."""
        if name not in self._below:
            found, waiting = {name}, [name]
            while waiting:
                new = set(self.children.get(waiting.pop(), ())) - found
                found |= new
                waiting.extend(new)
            self._below[name] = frozenset(found)
        return self._below[name]

    @cached_property
    def tops(self) -> tuple[str, ...]:
        """Those that nobody aggregates, in the market's order."""
        aggregated = {child for children in self.children.values() for child in children}
        return tuple(name for name in self.children if name not in aggregated)


class Index:
    def __init__(self, market: "Market") -> None:
        self.periods: Mapping[str, Period] = {period.id: period for period in market.periods}
        self.entities: Mapping[str, Entity] = {entity.id: entity for entity in market.entities}
        self.commodities: Mapping[str, Commodity] = {commodity.id: commodity for commodity in market.commodities}
        self.commodity_kinds: Mapping[str, Kind] = {kind.id: kind for kind in market.kinds if kind.of == "commodity"}
        self.nodes: Mapping[str, Node] = {node.id: node for network in market.networks for node in network.nodes}
        self.arcs: Mapping[str, Arc] = {arc.id: arc for network in market.networks for arc in network.arcs}
        self.network_of: Mapping[str, Network] = {
            item.id: network for network in market.networks for item in (*network.nodes, *network.arcs)
        }
        self.period_hierarchy = Hierarchy(market.periods)
        self.entity_hierarchy = Hierarchy(market.entities)
        self.node_hierarchy = Hierarchy(self.nodes.values())
        self._parsed: dict[tuple[type, str, str], list[tuple[str | None, float]]] = {}

    @cached_property
    def basic_periods(self) -> tuple[str, ...]:
        """The periods that aggregate no other: by start time if all have one, or else in the calendar's order."""
        basic = [period for period in self.periods.values() if not period.aggregates]
        starts = {period.id: instant(period.start) for period in basic if period.start}
        if len(starts) == len(basic):
            return tuple(sorted(starts, key=starts.__getitem__))
        return tuple(period.id for period in basic)

    def basic_periods_below(self, period: str) -> tuple[str, ...]:
        below = self.period_hierarchy.below(period)
        return tuple(basic for basic in self.basic_periods if basic in below)

    def transportable(self, commodity: Commodity) -> bool:
        """Whether arcs can carry it: it is a real, basic commodity at a node, of a kind that does not forbid it."""
        if commodity.virtual or commodity.composite or commodity.kind is None or commodity.place not in self.nodes:
            return False
        kind = self.commodity_kinds.get(commodity.kind)
        return kind is None or kind.transportable

    def number(self, item: Item, parameter: str, period: str | None) -> float | None:
        """A built-in parameter's value in a period. The one given for the narrowest period holds."""
        given = self._numbers(item, parameter)
        below = self.period_hierarchy.below
        timed = [(own, value) for own, value in given if own and period in below(own)]
        narrowest = {
            value for own, value in timed if not any(other != own and other in below(own) for other, _ in timed)
        }
        values = narrowest or {value for own, value in given if own is None}
        if len(values) > 1:
            when = f" in period {period}" if period else ""
            listed = " and ".join(f"{value:g}" for value in sorted(values))
            message = f"{item.id} has more than one {parameter}{when}: {listed}. Keep one."
            raise UnsupportedError(Problem(message, item.id))
        return values.pop() if values else None

    def _numbers(self, item: Item, parameter: str) -> list[tuple[str | None, float]]:
        key = type(item), item.id, parameter
        if key not in self._parsed:
            given = (each for each in item.parameters if local_name(each.definition) == parameter)
            self._parsed[key] = [(each.period, float(each.value)) for each in given]
        return self._parsed[key]
