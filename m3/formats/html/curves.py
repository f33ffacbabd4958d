"""Aggregated supply and demand, as the clearing left them.

A free offer stands at its price. So does any other offer for one commodity, as far as its outcome agrees with that
price: what was accepted out of the money takes any price, and what was rejected in the money is left out. Accepted
bundles and the net exchange with the outside take any price. The curves therefore cross at the published price.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from m3.clearing.formulation.steps import single_ranges
from m3.formats.html.chart import Axis, Chart
from m3.formats.html.figures import same
from m3.model import Market, Offers, Result
from m3.model.frozen import Flags, Floats, Ints

_FEW_STEPS = 24
_CROWD = 3  # owners


@dataclass(frozen=True)
class Curve:
    """Steps in merit order, one for each price. Volume that takes any price has an infinite one."""

    price: Floats
    volume: Floats

    @property
    def edges(self) -> Floats:
        return np.concatenate([[0], np.cumsum(self.volume)])


@dataclass(frozen=True)
class Crossing:
    """`prices` are the lowest and the highest that hold there, or the one. `imported` is negative for an export."""

    supply: Curve
    demand: Curve
    volume: float
    prices: tuple[float, ...]
    imported: float

    @property
    def step_prices(self) -> Floats:
        prices = np.concatenate([self.supply.price, self.demand.price])
        return prices[np.isfinite(prices)]


class Curves:
    """Keeps prices and volumes by commodity, and no name of an offer or an owner.

    The `crowded` commodities have priced steps of several owners, so that their own curves single out nobody.
    """

    def __init__(self, market: Market, result: Result) -> None:
        self._outcomes = result.commodities
        offers = market.offers
        offers = offers.take(~offers.withdrawn) if offers.withdrawn.any() else offers
        accepted = result.offers.volume[[result.offers.position[name] for name in offers.ids]]
        grouped = np.zeros(len(offers), bool)
        grouped[[offers.position[name] for g in market.groups for name in g.offers if name in offers.position]] = True
        single, low = single_ranges(offers)
        share, price, volume = self._steps(offers, accepted, single & ~grouped, low)
        key = 2 * offers.share_commodity[share] + (offers.share_factor[share] < 0)
        order = np.argsort(key, kind="stable")
        self._price, self._volume = price[order], volume[order]
        self._start = np.searchsorted(key[order], np.arange(2 * len(offers.commodity_names) + 1))
        self._position = {name: at for at, name in enumerate(offers.commodity_names)}
        priced = share[np.isfinite(price)]
        pairs = offers.share_commodity[priced] * len(offers.owner_names) + offers.owner[offers.share_offer[priced]]
        owners = np.bincount(np.unique(pairs) // max(len(offers.owner_names), 1))
        self.crowded = {offers.commodity_names[at] for at in np.flatnonzero(owners >= _CROWD)}

    def _steps(self, offers: Offers, accepted: Floats, free: Flags, low: Floats) -> tuple[Ints, Floats, Floats]:
        """For each share up to two steps: one that takes any price, and one at the offer's own."""
        offer, factor = offers.share_offer, offers.share_factor
        outcomes = [self._outcomes[name] for name in offers.commodity_names]
        sell, buy = np.array([(each.sell_price, each.buy_price) for each in outcomes], float).reshape(-1, 2).T
        cleared = np.where(factor > 0, sell[offers.share_commodity], buy[offers.share_commodity])
        own = offers.sign[offer] * offers.price[offer] / np.where(factor == 0, 1, factor)
        margin, noise = np.sign(factor) * (cleared - own), 1e-9 * (1 + np.abs(own))
        taken, largest = accepted[offer], offers.largest[offer]
        alone = (np.diff(offers.share_start) == 1)[offer] & offers.priced[offer]
        forced = np.where(~alone | (margin < -noise), taken, 0)
        end = np.where(~alone | (margin > noise), taken, largest)
        plain = alone & free[offer]
        forced, end = np.where(plain, low[offer], forced), np.where(plain, largest, end)
        volume = np.concatenate([forced, end - forced]) * np.tile(np.abs(factor), 2)
        price = np.concatenate([np.where(factor > 0, -np.inf, np.inf), own])
        kept = np.flatnonzero(volume > 0)
        return np.tile(np.arange(len(offer)), 2)[kept], price[kept], volume[kept]

    def crossing(self, commodities: Sequence[str]) -> Crossing:
        """Of these commodities taken together."""
        outcomes = [self._outcomes[name] for name in commodities]
        supply, demand = sum(each.supply for each in outcomes), sum(each.demand for each in outcomes)
        imported = 0.0 if same(supply, demand) else demand - supply
        prices = [price for each in outcomes for price in (each.sell_price, each.buy_price) if price is not None]
        ends = (min(prices), max(prices)) if prices else ()
        return Crossing(
            self._curve(commodities, 1, imported),
            self._curve(commodities, -1, -imported),
            max(supply, demand),
            ends[:1] if ends and same(*ends) else ends,
            imported,
        )

    def _curve(self, commodities: Sequence[str], sign: int, outside: float) -> Curve:
        keys = [2 * self._position[name] + (sign < 0) for name in commodities if name in self._position]
        parts = [slice(self._start[key], self._start[key + 1]) for key in keys]
        rank = np.concatenate([[-np.inf], *(sign * self._price[part] for part in parts)])
        volume = np.concatenate([[max(outside, 0)], *(self._volume[part] for part in parts)])
        ranks, level = np.unique(rank, return_inverse=True)
        total = np.bincount(level, volume).astype(float)
        return Curve(sign * ranks[total > 0], total[total > 0])


def curve_chart(crossing: Crossing, description: str) -> Chart:
    chart = Chart(description, *_window(crossing))
    for style, curve, beyond in (("supply", crossing.supply, np.inf), ("demand", crossing.demand, -np.inf)):
        if len(curve.price):
            chart.add_steps(f"line {style}", [*curve.edges, curve.edges[-1]], np.append(curve.price, beyond))
    if len(crossing.prices) == 1:
        chart.add_steps("guide", [chart.x.low, crossing.volume, crossing.volume], [*crossing.prices, -np.inf])
        chart.dots.append((chart.x.percent(crossing.volume), chart.y.percent(crossing.prices[0])))
        return chart
    chart.add_steps("guide", [crossing.volume] * 3, [np.inf, -np.inf])
    if crossing.prices:
        chart.add_band("band", [chart.x.low, chart.x.high], crossing.prices[:1], crossing.prices[1:])
    return chart


def _window(crossing: Crossing) -> tuple[Axis, Axis]:
    """Around the crossing: bids at a price cap would flatten all the rest."""
    supply, demand, traded, prices = crossing.supply, crossing.demand, crossing.volume, crossing.step_prices
    few = len(prices) <= _FEW_STEPS
    distance = np.abs(prices - np.mean(crossing.prices or np.median(prices)))
    reach = (10 if few else 1.2) * np.median(distance[distance > 0]) if distance.any() else 0
    y = Axis.around([*prices[distance <= reach].tolist(), *crossing.prices])
    end = max(supply.edges[-1], demand.edges[-1])
    if few or not traded:
        return Axis.between(0, 1.05 * end), y
    first = min(supply.volume[supply.price < y.low].sum(), demand.volume[demand.price > y.high].sum())
    last = max(supply.volume[supply.price <= y.high].sum(), demand.volume[demand.price >= y.low].sum())
    first, last = max(min(first, traded), 0.5 * traded), min(max(last, traded), 1.5 * traded)
    margin = 0.06 * ((last - first) or traded)
    return Axis.between(first - margin, last + margin), y
