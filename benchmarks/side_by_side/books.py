"""A market in the files that each contender starts from: a pickle and XML for m3, plain columns for the peers."""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import m3
from m3.model import Commodity, Entity, Market, Offers, Period


@dataclass(frozen=True)
class Book:
    pickle: str
    xml: str
    columns: str


def save(market: Market, stem: Path, *, xml: bool = True) -> Book:
    book = Book(f"{stem}.pickle", f"{stem}.xml", f"{stem}.npz")
    Path(book.pickle).write_bytes(pickle.dumps(market))
    if xml:
        m3.write(market, book.xml)
    np.savez(book.columns, **_columns(market))
    return book


def _columns(market: Market) -> dict[str, np.ndarray]:
    """Of free steps, blocks and two-way lines alone. A positive volume sells; a price is for one period."""
    offers, index = market.offers, market.index
    zones = {place: n for n, place in enumerate(dict.fromkeys(each.place for each in market.commodities))}
    periods = {period: n for n, period in enumerate(index.basic_periods)}
    traded = [index.commodities[name] for name in offers.commodity_names]
    first_share, length = offers.share_commodity[offers.share_start[:-1]], np.diff(offers.share_start)
    zone = np.array([zones[each.place] for each in traded])[first_share]
    period = np.array([periods[each.period] for each in traded])[first_share]
    volume, price, step = offers.sign * offers.largest, offers.price / length, ~offers.bundled
    lines = [
        (zones[a.predecessor], zones[a.successor], index.number(a, "ArcCapacity", None)) for a in index.arcs.values()
    ]
    return {
        "zones": np.array(len(zones)),
        "periods": np.array(len(periods)),
        "zone": zone[step],
        "period": period[step],
        "volume": volume[step],
        "price": price[step],
        "blocks": np.column_stack([zone, period, length, volume, price])[~step],
        "lines": np.array(lines, float).reshape(-1, 3),
    }


def steps_alone(day: Market) -> Market:
    """What a plain auction can express of an Iberian day: see `scenarios.days`."""
    offers = day.offers.take(~day.offers.bundled & (day.offers.largest > 0))
    period_of = np.array([day.index.commodities[name].period for name in offers.commodity_names], object)
    exchange = [each for each in day.commodities if not each.virtual and each.min_balance]
    dearest, cheapest = offers.price.max() + 1, offers.price.min() - 1
    periods = [*period_of[offers.share_commodity], *(each.period for each in exchange)]
    return Market(
        namespaces=day.namespaces,
        periods=[Period(name) for name in day.index.basic_periods],
        entities=[Entity("all")],
        commodities=[Commodity(f"{name}-energy", period=name) for name in day.index.basic_periods],
        offers=Offers.steps(
            [*offers.ids, *(f"{each.id}-exchange" for each in exchange)],
            ["all"] * len(periods),
            [f"{period}-energy" for period in periods],
            [*(offers.sign * offers.largest * np.abs(offers.share_factor)), *(-each.min_balance for each in exchange)],
            [*offers.price, *(dearest if each.min_balance > 0 else cheapest for each in exchange)],
        ),
    )
