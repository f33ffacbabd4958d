"""One measurement of ASSUME. Only `clear` is timed: not making the order book, and not ASSUME's check of it."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from assume.common.market_objects import MarketConfig, MarketProduct
from assume.markets.clearing_algorithms import clearing_mechanisms
from dateutil import rrule
from probe import Figures, serve, timed

START, HOUR = datetime(2027, 1, 1), timedelta(hours=1)


def order_book(book: Any) -> list[dict[str, Any]]:
    """`bid_id` comes first, because pay-as-clear compares orders and is fastest if they differ at once."""
    times = [START + n * HOUR for n in range(book["periods"] + 1)]

    def order(name: str, kind: str, zone: int, first: int, length: int, volume: Any, price: float) -> dict[str, Any]:
        return {
            "bid_id": name,
            "bid_type": kind,
            "node": f"z{zone}",
            "start_time": times[first],
            "end_time": times[first + length],
            "only_hours": None,
            "volume": volume,
            "price": price,
            "min_acceptance_ratio": 1 if kind == "BB" else None,
        }

    steps = zip(*(book[name].tolist() for name in ("zone", "period", "volume", "price")), strict=True)
    orders = [order(f"s{n}", "SB", zone, at, 1, volume, price) for n, (zone, at, volume, price) in enumerate(steps)]
    for n, (zone, first, length, volume, price) in enumerate(book["blocks"].tolist()):
        volumes = dict.fromkeys(times[int(first) : int(first + length)], volume)
        orders.append(order(f"b{n}", "BB", int(zone), int(first), int(length), volumes, price))
    return orders


def configuration(book: Any, mechanism: str) -> MarketConfig:
    lines = [{"bus0": f"z{start:.0f}", "bus1": f"z{end:.0f}", "s_nom": limit} for start, end, limit in book["lines"]]
    grid = {"buses": pd.DataFrame(index=[f"z{n}" for n in range(book["zones"])]), "lines": pd.DataFrame(lines)}
    return MarketConfig(
        market_id="benchmark",
        opening_hours=rrule.rrule(rrule.DAILY, dtstart=START, until=START + 1000 * HOUR),
        market_mechanism=mechanism,
        market_products=[MarketProduct(HOUR, int(book["periods"]), timedelta(0))],
        additional_fields=["bid_type", "node", *["min_acceptance_ratio"] * bool(len(book["blocks"]))],
        param_dict={"grid_data": grid} if lines else {},
    )


def measure(book: str, mechanism: str, highs: dict[str, Any] | None = None) -> Figures:
    columns, figures = dict(np.load(book)), Figures()
    role = clearing_mechanisms[mechanism](configuration(columns, mechanism))
    if highs:
        role.solver_options = highs
    orders = order_book(columns)
    products = [(START + n * HOUR, START + (n + 1) * HOUR, None) for n in range(columns["periods"])]
    with timed(figures, "clear"):
        accepted, *_ = role.clear(orders, products)
    cost = 0.0
    for order in accepted:
        volume = order["accepted_volume"]
        cost += order["price"] * (sum(volume.values()) if isinstance(volume, dict) else volume)
    return figures | {"welfare": -cost}


if __name__ == "__main__":
    serve(measure)
