"""OMIE's records as M³ markets: a day of bids, or its aggregate curves."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from m3.formats.identifiers import Identifiers
from m3.formats.importers.omie.bids import Headers, Steps
from m3.formats.importers.omie.days import Day
from m3.formats.importers.omie.offers import DayOfBids, commodity_id
from m3.formats.importers.omie.reports import CurvePoint, Exchange
from m3.model import Arc, Commodity, Entity, Market, Network, Node, Offers, Parameter

# Participants have a namespace of their own, because at an operator nobody else may use the operator's.
NAMESPACES = {"omie": "urn:m3:omie", "unit": "urn:m3:omie:units"}
ZONES = {"ES": "Spain", "PT": "Portugal", "MI": "Spain and Portugal"}


def market_of_bids(headers: Headers, steps: Steps, exchange: Exchange) -> Market:
    day = exchange.day
    bids = DayOfBids(day, headers, steps)
    spain = [_energy("ES", day, n, power * day.hours) for n, power in enumerate(exchange.net_export, 1)]
    return _market(
        f"day-ahead-{day.date}",
        currency="EUR",
        periods=map(day.period, day.numbers),
        networks=[Network(_nodes(("ES", "PT")), (_border(exchange),), directed=False)],
        entities=bids.entities,
        commodities=[*spain, *(_energy("PT", day, number) for number in day.numbers), *bids.limits],
        offers=bids.offers,
        groups=bids.groups,
    )


def market_of_curves(day: Day, points: Sequence[CurvePoint], currency: str | None) -> Market:
    """The zones stand alone: where they split, each one's curve has the exchange between them as a bid."""
    names = Identifiers("unit")
    units = [point.unit or ("sellers" if point.sells else "buyers") for point in points]
    owners = {unit: names.new(unit, "unit") for unit in dict.fromkeys(units)}
    traded = sorted({(point.zone, point.period) for point in points})
    ids, counts = [], Counter[str]()
    for unit, point in zip(units, points, strict=True):
        stem = f"{owners[unit]}.{day.label(point.period)}"
        counts[stem] += 1
        ids.append(f"{stem}.{counts[stem]}")
    return _market(
        f"{'matched' if points[0].matched else 'offered'}-curves-{day.date}",
        currency=currency,
        periods=map(day.period, sorted({period for _, period in traded})),
        networks=[Network(_nodes(dict.fromkeys(zone for zone, _ in traded)))],
        entities=[Entity(owner, "omie:Unit", name=unit) for unit, owner in owners.items()],
        commodities=[_energy(zone, day, period) for zone, period in traded],
        offers=Offers.steps(
            ids,
            map(owners.__getitem__, units),
            (commodity_id(point.zone, day.label(point.period)) for point in points),
            [point.power * (day.hours if point.sells else -day.hours) for point in points],
            [point.price for point in points],
        ),
    )


def _market(name: str, **content: Any) -> Market:
    return Market(id=f"omie:{name}", operator="omie:operator", namespaces=NAMESPACES, **content)


def _nodes(zones: Iterable[str]) -> tuple[Node, ...]:
    return tuple(Node(f"omie:{zone}", "omie:Zone", name=ZONES[zone]) for zone in zones)


def _energy(zone: str, day: Day, number: int, export: float = 0.0) -> Commodity:
    label = day.label(number)
    return Commodity(
        commodity_id(zone, label),
        "omie:ElectricEnergy",
        place=f"omie:{zone}",
        period=f"omie:{label}",
        min_balance=export,
        max_balance=export,
    )


def _border(exchange: Exchange) -> Arc:
    day = exchange.day
    parameters = tuple(
        Parameter(name, repr(power * day.hours), f"omie:{day.label(number)}")
        for number, limits in enumerate(exchange.limits or (), 1)
        for name, power in zip(("ArcCapacity", "ReverseCapacity"), limits, strict=True)
    )
    note = None if parameters else "Taken as unlimited: the day's capacities were not given."
    return Arc("omie:ES-PT", "omie:Border", parameters, predecessor="omie:ES", successor="omie:PT", description=note)
