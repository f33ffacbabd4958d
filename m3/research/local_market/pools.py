"""The pool of one period: its bids as the constraints have left them, cleared by the engine's rule `pool`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from m3.clearing import clear
from m3.model import Commodity, Entity, Market, Offers
from m3.model.frozen import Floats
from m3.research.local_market.outcome import PeriodOutcome, rounded


class Step(NamedTuple):
    """`player` is a position among the session's players."""

    player: int
    side: str
    volume: float
    price: float


class Pool:
    """The steps are in order of arrival. It is `stale` once its bids have changed so as to alter its outcome."""

    def __init__(self, number: int, steps: Sequence[Step], *, as_published: bool = False) -> None:
        self.number, self.as_published = number, as_published
        self.player = np.array([step.player for step in steps], int)
        self.sells = np.array([step.side == "sell" for step in steps], bool)
        self.offered = np.array([step.volume for step in steps], float)
        self.bid_price = np.array([step.price for step in steps], float)
        self.traded = np.zeros(len(steps))
        self.price: float | None = None
        self.stale = True
        self._submitted = self.offered > 0
        self.commodity = f"period-{number}"
        self.ids = np.array([f"step-{number}-{at}" for at in range(len(steps))], object)
        self.bids: dict[tuple[int, str], list[int]] = defaultdict(list)  # each in merit order
        for at in sorted(range(len(steps)), key=lambda at: steps[at].price * (1 if self.sells[at] else -1)):
            self.bids[steps[at].player, steps[at].side].append(at)
        self.bids = dict(self.bids)

    def publish(self, traded: Floats, price: float | None) -> None:
        """`traded` is for the steps that have a volume."""
        self.traded = np.zeros(len(self.offered))
        self.traded[self.offered > 0] = traded
        self.price, self.stale = price, False
        if self.as_published and self.price is not None:
            self.price = max([self.price, *self._removed_sales_reached()])

    def _removed_sales_reached(self) -> list[float]:
        """The paper leaves a removed sale in the stack with no volume. A buyer who still wants energy reaches it."""
        wanting = self.bid_price[~self.sells & (self.traded < self.offered)]
        removed = self.bid_price[self.sells & self._submitted & (self.offered == 0)]
        return removed[removed <= wanting.max(initial=-np.inf)].tolist()

    def cut(self, player: int, side: str, limit: float) -> bool:
        """Leave the player at most so much on that side, its best steps first. Returns whether that changed its bid."""
        steps = self.bids.get((player, side), [])
        before = self.offered[steps]
        if not steps or rounded(before.sum()) <= limit:
            return False
        self.offered[steps] = np.clip(limit - (np.cumsum(before) - before), 0, before)
        self.stale |= self.as_published or bool(self.traded[steps].any())
        return True

    def by_player(self, side: str, count: int, column: Floats | None = None) -> Floats:
        chosen = self.sells == (side == "sell")
        return np.bincount(self.player[chosen], (self.traded if column is None else column)[chosen], count).astype(
            float
        )

    @property
    def welfare(self) -> float:
        return float(np.where(self.sells, -self.traded, self.traded) @ self.bid_price)

    @property
    def outcome(self) -> PeriodOutcome:
        return PeriodOutcome(self.number, self.price, rounded(self.traded[self.sells].sum()))


def run_stale(pools: Iterable[Pool]) -> None:
    """The pools stand alone, so one call of the engine clears them all."""
    stale = [(pool, pool.offered > 0) for pool in pools if pool.stale]
    if not stale:
        return
    ids = np.concatenate([pool.ids[live] for pool, live in stale])
    volume = np.concatenate([np.where(pool.sells, pool.offered, -pool.offered)[live] for pool, live in stale])
    price = np.concatenate([pool.bid_price[live] for pool, live in stale])
    counts = [int(live.sum()) for _, live in stale]
    names = [pool.commodity for pool, _ in stale]
    offers = Offers.steps(ids, ["players"] * len(ids), np.repeat(np.array(names, object), counts), volume, price)
    result = clear(Market(commodities=[*map(Commodity, names)], entities=[Entity("players")], offers=offers), "pool")
    for (pool, _), traded in zip(stale, np.split(result.offers.volume, np.cumsum(counts)[:-1]), strict=True):
        pool.publish(traded, result.commodities[pool.commodity].price)
