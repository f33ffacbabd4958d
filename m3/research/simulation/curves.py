"""What delivering costs an agent, in each period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from m3.model.frozen import Floats
from m3.research.simulation.protocol import Bid

RESIDUE = 1e-4  # a smaller volume is what rounding left over


class ImbalancePrices(NamedTuple):
    """What an agent pays for energy that it sold but cannot deliver, and gets for what it bought but cannot use."""

    short: float = 200.0
    long: float = 0.0


class Delivery(NamedTuple):
    """A day's totals. `cost` is that of production and imbalance, less the value of consumption."""

    production: float
    consumption: float
    imbalance: float
    cost: float


def joined(bids: Sequence[Bid]) -> Bid:
    """The steps of all, without their conditions."""
    if len(bids) <= 1:
        return Bid(bids[0].period, bids[0].volume, bids[0].price) if bids else Bid()
    period, volume, price = map(np.concatenate, zip(*((b.period, b.volume, b.price) for b in bids), strict=True))
    return Bid(period, volume, price)


class Curve:
    """Supply and demand as one rising curve of net delivery.

    It starts where all is consumed and nothing produced. Each step further produces more or consumes less, at that
    step's price. So a position divides the steps into those that can be bought back and those that can still be sold.
    """

    def __init__(self, steps: Bid, periods: int, imbalance: ImbalancePrices) -> None:
        self._order = order = np.lexsort((steps.price, steps.period))
        self._period, self._price, volume = steps.period[order], steps.price[order], steps.volume[order]
        self._size, self._demand = np.abs(volume), np.maximum(-volume, 0)
        self._imbalance = imbalance
        width = np.bincount(self._period, self._size, periods)
        self.lowest = -np.bincount(self._period, self._demand, periods)
        self.highest = self.lowest + width
        self._start = self._size.cumsum() - self._size + (self.highest - width.cumsum())[self._period]

    def _passed(self, position: Floats) -> Floats:
        return np.minimum(np.maximum(position[self._period] - self._start, 0), self._size)

    def _beyond(self, position: Floats) -> Floats:
        return position - np.minimum(np.maximum(position, self.lowest), self.highest)

    def bid(self, position: Floats) -> Bid:
        """Every move from the position, at its true price."""
        passed, beyond = self._passed(position), self._beyond(position)
        volume = np.concatenate([self._size - passed, -passed, -beyond])
        period = np.concatenate([self._period, self._period, np.arange(len(beyond))])
        price = np.concatenate([self._price, self._price, np.where(beyond > 0, *self._imbalance)])
        real = np.abs(volume) >= RESIDUE
        return Bid(period[real], volume[real], price[real])

    def delivery(self, position: Floats) -> Delivery:
        net, beyond = self._passed(position) - self._demand, self._beyond(position)
        cost = net @ self._price + beyond @ np.where(beyond > 0, *self._imbalance)
        production = net @ (self._demand == 0)
        return Delivery(float(production), float(production - net.sum()), float(beyond.sum()), float(cost))

    def shares(self, position: Floats, counts: Sequence[int]) -> Floats:
        """The position of each of the parties whose steps were joined, `counts` of each, when the cheapest go first.

        Equal prices share pro rata. What lies beyond the curve is shared by the parties' sizes.
        """
        parties, periods = len(counts), len(position)
        level = np.cumsum((np.diff(self._price, prepend=np.nan) != 0) | (np.diff(self._period, prepend=-1) != 0))
        passed, size = (np.bincount(level, each)[level] for each in (self._passed(position), self._size))
        net = self._size * np.divide(passed, size, out=np.zeros(len(size)), where=size > 0) - self._demand
        cell = np.repeat(np.arange(parties), counts)[self._order] * periods + self._period
        own, width = (np.bincount(cell, each, parties * periods).reshape(parties, -1) for each in (net, self._size))
        weight = np.where(width.any(axis=0), width, 1)
        return own + self._beyond(position) * weight / weight.sum(axis=0)
