"""The pool of one period: its bids as the constraints have left them, cleared by the engine's rule `pool`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from m3.clearing import clear
from m3.model import Commodity, Entity, Market, Offers
from m3.model.frozen import Floats
from m3.research.local_market.outcome import PeriodOutcome, rounded

_EMPTY = Market(commodities=[Commodity("energy")], entities=[Entity("players")])


class Step(NamedTuple):
    """`player` is a position among the session's players."""

    player: int
    side: str
    volume: float
    price: float


class Pool:
    """The steps are in order of arrival. It is `stale` when its bids have changed in a way that can alter its outcome."""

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
        self._ids = np.array([f"step-{at}" for at in range(len(steps))], object)
        self.bids: dict[tuple[int, str], list[int]] = defaultdict(list)  # each in merit order
        for at in sorted(range(len(steps)), key=lambda at: steps[at].price * (1 if self.sells[at] else -1)):
            self.bids[steps[at].player, steps[at].side].append(at)
        self.bids = dict(self.bids)

    def run(self) -> None:
        live = np.flatnonzero(self.offered > 0)
        volume = np.where(self.sells, self.offered, -self.offered)[live]
        offers = Offers.steps(
            self._ids[live], ["players"] * len(live), ["energy"] * len(live), volume, self.bid_price[live]
        )
        result = clear(_EMPTY.replace(offers=offers), "pool")
        self.traded = np.zeros(len(self.offered))
        self.traded[live] = result.offers.volume
        self.price, self.stale = result.commodities["energy"].price, False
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
