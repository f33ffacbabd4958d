"""A trading day's static data: made up from the scenario's zones, or taken from a recorded market."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from m3.formats.identifiers import Identifiers
from m3.model import Arc, Commodity, Market, Network, Node, Offers, Parameter, Period
from m3.model.frozen import Floats
from m3.research.bidders.history import hour_of
from m3.research.simulation.protocol import Proposal
from m3.research.simulation.scenario import Grid, Line, Scenario
from m3.research.timetable import Timetable

NAMESPACES = {"sim": "urn:m3:simulation", "agent": "urn:m3:simulation:agents"}
ONE_ZONE = "system"


@dataclass(frozen=True, eq=False)
class TradingDay:
    """`market` has no offers. Those of a recorded day are in `recorded`, and by owner in `taken_over`."""

    number: int
    date: datetime.date
    market: Market
    recorded: Proposal = field(default_factory=lambda: Proposal(Offers.of()))
    taken_over: Mapping[str, Proposal] = field(default_factory=dict)

    @cached_property
    def timetable(self) -> Timetable:
        return Timetable(self.market)

    @cached_property
    def minutes(self) -> int:
        return self.timetable.length or max(1440 // max(len(self.timetable.periods), 1), 1)

    @cached_property
    def hours(self) -> tuple[int, ...]:
        """By the clock where the periods have times, and else by their order."""
        if self.timetable.length:
            return tuple(hour_of(start, self.minutes) for start in self.timetable.starts)
        return tuple(range(1, len(self.timetable.periods) + 1))

    @cached_property
    def _starts(self) -> np.ndarray:
        return (np.array(self.hours, np.int64) - 1) * self.minutes % 1440

    def spread(self, values: Sequence[float]) -> Floats:
        """Values for equal parts of the day, as one for each period."""
        return np.asarray(values, float)[self._starts * len(values) // 1440]


def identifiers(names: Iterable[str], noun: str) -> dict[str, str]:
    handed_out = Identifiers("sim")
    return {name: handed_out.new(name, noun) for name in dict.fromkeys(names)}


def zone_ids(grid: Grid | None) -> dict[str, str]:
    return identifiers(grid.zone_of.values() if grid else [ONE_ZONE], "zone")


def network_of(name: str, nodes: Mapping[str, str], lines: Sequence[Line]) -> Network:
    """`nodes` gives the identifier of each place that the lines name."""
    arcs = []
    for number, line in enumerate(lines, 1):
        values = {"ArcCapacity": line.capacity, "Reactance": line.reactance}
        parameters = tuple(Parameter(key, repr(value)) for key, value in values.items() if value is not None)
        start, end = nodes[line.start], nodes[line.end]
        arcs.append(Arc(f"sim:_{name}{number}", "sim:Line", parameters, predecessor=start, successor=end))
    places = tuple(Node(id, "sim:Place", name=text) for text, id in nodes.items())
    return Network(places, tuple(arcs), id=f"sim:_{name}s", directed=False)


def energy_at(nodes: Iterable[str], periods: Sequence[Period]) -> list[Commodity]:
    return [
        Commodity(f"{node}.{period.id.partition(':')[2]}", "sim:Energy", place=node, period=period.id)
        for node in nodes
        for period in periods
    ]


def _borders(grid: Grid | None) -> list[Line]:
    """Between two zones, the sum of the lines that cross. Where each node is a zone, the lines themselves."""
    if grid is None:
        return []
    zone = grid.zone_of
    if len(set(zone.values())) == len(zone):
        return [line._replace(start=zone[line.start], end=zone[line.end]) for line in grid.lines]
    crossing = defaultdict(list)
    for line in grid.lines:
        if zone[line.start] != zone[line.end]:
            crossing[min(zone[line.start], zone[line.end]), max(zone[line.start], zone[line.end])].append(line.capacity)
    return [
        Line(f"{start}-{end}", start, end, None if None in limits else sum(filter(None, limits)), None)
        for (start, end), limits in crossing.items()
    ]


def made_up_days(scenario: Scenario) -> Iterator[TradingDay]:
    zones = zone_ids(scenario.grid)
    network = network_of("border", zones, _borders(scenario.grid))
    length = datetime.timedelta(days=1) / scenario.periods
    for number in range(scenario.days):
        date = scenario.start + datetime.timedelta(days=number)
        midnight = datetime.datetime.combine(date, datetime.time(), datetime.UTC)
        periods = [
            Period(f"sim:d{number + 1}.t{at + 1:02}", midnight + at * length, midnight + (at + 1) * length)
            for at in range(scenario.periods)
        ]
        commodities = energy_at(zones.values(), periods)
        yield TradingDay(number, date, Market(periods=periods, networks=[network], commodities=commodities))
