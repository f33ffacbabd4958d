"""Seeded day-ahead markets of any size."""

from datetime import UTC, datetime, timedelta

import numpy as np

from m3.errors import InputError
from m3.model import Arc, Commodity, Entity, Market, Network, Node, Offer, Offers, Parameter, Period, Share, VolumeRange
from m3.model.frozen import Floats

_START = datetime(2027, 1, 1, tzinfo=UTC)
_TRADERS_PER_ZONE = 25
_SPREAD = 50.0  # steps are priced this far to either side of their commodity's usual price


def generate(*, steps: int = 1000, blocks: int = 0, zones: int = 1, periods: int = 24, seed: int = 0) -> Market:
    """A made-up market: free steps of 1 to 100 units, half of them bids, dealt evenly over zones and periods.

    Zones have different price levels and lie on a ring whose lines are often full. Blocks are all or none, last 3 to
    12 periods, and are priced near the margin, which is what makes them hard to clear. Four in five of them sell.
    """
    for name, count, least in (
        ("steps", steps, 0),
        ("blocks", blocks, 0),
        ("zones", zones, 1),
        ("periods", periods, 1),
        ("seed", seed, 0),
    ):
        if count < least:
            raise InputError(f"{name} must be at least {least}, not {count}.")
    random = np.random.default_rng(seed)
    level = 70 + random.uniform(-10, 10, (zones, 1)) - 15 * np.cos(np.arange(periods) * 2 * np.pi / periods)
    names = np.array(
        [[f"op:energy-z{zone + 1}-t{period + 1}" for period in range(periods)] for zone in range(zones)], object
    )
    traders = np.array([f"ex:trader-{number + 1}" for number in range(zones * _TRADERS_PER_ZONE)], object)
    length = timedelta(minutes=15 if periods == 96 else 60)
    calendar = [Period(f"op:t{n + 1}", _START + n * length, _START + (n + 1) * length) for n in range(periods)]
    commodities = [
        Commodity(names[zone, period], "op:Energy", place=f"op:z{zone + 1}", period=calendar[period].id)
        for zone in range(zones)
        for period in range(periods)
    ]

    commodity, turn = np.arange(steps) % level.size, np.arange(steps) // level.size
    free = Offers.steps(
        (f"ex:step-{number + 1}" for number in range(steps)),
        traders[commodity // periods * _TRADERS_PER_ZONE + random.integers(_TRADERS_PER_ZONE, size=steps)],
        names.ravel()[commodity],
        np.where(turn % 2, -1, 1) * random.uniform(1, 100, steps).round(1),
        (level.ravel()[commodity] + random.uniform(-_SPREAD, _SPREAD, steps)).round(2),
    )
    return Market(
        id=f"op:generated-{seed}",
        operator="op:operator",
        currency="EUR",
        namespaces={"op": "urn:m3:generated:operator", "ex": "urn:m3:generated:traders"},
        periods=calendar,
        networks=[_ring(random, zones, steps / level.size)],
        entities=[Entity(name) for name in traders],
        commodities=commodities,
        offers=free + [_block(random, number + 1, level, names, traders) for number in range(blocks)],
    )


def _ring(random: np.random.Generator, zones: int, steps_each: float) -> Network:
    nodes = [Node(f"op:z{zone + 1}", "op:Zone") for zone in range(zones)]
    arcs = []
    for zone in range(zones if zones > 2 else zones - 1):
        start, end = zone + 1, (zone + 1) % zones + 1
        capacity = Parameter("ArcCapacity", str(round(max(steps_each, 1) * random.uniform(1, 3))))
        arcs.append(
            Arc(f"op:z{start}-z{end}", "op:Line", (capacity,), predecessor=f"op:z{start}", successor=f"op:z{end}")
        )
    return Network(tuple(nodes), tuple(arcs), id="op:grid", directed=False)


def _block(random: np.random.Generator, number: int, level: Floats, names: np.ndarray, traders: np.ndarray) -> Offer:
    zones, periods = level.shape
    zone, length = int(random.integers(zones)), min(int(random.integers(3, 13)), periods)
    first = int(random.integers(periods - length + 1))
    during = slice(first, first + length)
    # Lines pull a zone's price towards the others'.
    margin = (level[zone, during] + level[:, during].mean(axis=0)).sum() / 2
    volume, factor = float(random.integers(20, 301)), 1.0 if random.random() < 0.8 else -1.0
    return Offer(
        f"ex:block-{number}",
        traders[zone * _TRADERS_PER_ZONE + random.integers(_TRADERS_PER_ZONE)],
        round(float(margin + length * random.normal(0, 3)), 2),
        (VolumeRange(volume, volume),),
        tuple(Share(name, factor) for name in names[zone, during]),
        bundled=True,
    )
