"""What a strategy is told, and what it answers."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from m3.model import Commodity, Condition, Group, Offers
from m3.model.frozen import Flags, Floats, Ints

StageKind = Literal["forward", "day-ahead", "intraday"]


@dataclass(frozen=True, eq=False)
class Bid:
    """Steps, as columns. `period` is a position in `Call.commodities`. A positive volume sells, a negative one buys.

    With `conditions` or a `cost` the steps are one grouping offer, where the stage takes complex conditions.
    """

    period: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    volume: Floats = field(default_factory=lambda: np.zeros(0))
    price: Floats = field(default_factory=lambda: np.zeros(0))
    conditions: tuple[Condition, ...] = ()
    cost: float = 0.0

    def priced(self, price: Floats) -> "Bid":
        """The same steps at other prices."""
        return Bid(self.period, self.volume, price, self.conditions, self.cost)

    def only(self, chosen: Flags) -> "Bid":
        """The steps where this mask is true."""
        return Bid(self.period[chosen], self.volume[chosen], self.price[chosen], self.conditions, self.cost)

    def marked_up(self, share: float) -> "Bid":
        """Sales dearer and purchases cheaper by this share of their price."""
        return self.priced(self.price + share * np.sign(self.volume) * np.abs(self.price))


@dataclass(frozen=True, eq=False)
class Proposal:
    """Any M³ offers of the agent, with their groups and virtual commodities. Ids need be unique only within it."""

    offers: Offers
    groups: Sequence[Group] = ()
    commodities: Sequence[Commodity] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "offers", Offers.of(self.offers))

    def marked_up(self, share: float) -> "Proposal":
        price = self.offers.price + share * self.offers.sign * np.abs(self.offers.price)
        return replace(self, offers=replace(self.offers, price=price))


@dataclass(frozen=True, eq=False)
class Call:
    """A call for proposals, as one agent sees it. Arrays have an entry for each commodity; a missing price is NaN.

    Attributes:
        agent: the identifier under which it offers.
        day: counts from 0.
        commodities: those of its zone, by period (empty where there is none); in a forward stage, the one product.
        hours: each period's hour by the clock, from 1 in steps of `minutes`.
        truth: what it would bid at true cost and value, given its position.
        position: what it has sold for these periods so far, less what it has bought.
        previous_prices: those of the day before, in the first pool.
        latest_prices: those of today's last pool so far.
        random: its own stream of random numbers, drawn from the scenario's seed.
    """

    agent: str
    day: int
    date: datetime.date
    stage: str
    kind: StageKind
    rule: str
    commodities: tuple[str, ...]
    hours: tuple[int, ...]
    minutes: int
    truth: Bid | Proposal
    position: Floats
    previous_prices: Floats
    latest_prices: Floats
    random: np.random.Generator


@dataclass(frozen=True, eq=False)
class Outcome:
    """What came of a call. `gain` is the payment less what the trade adds to the agent's true cost.

    Under a rule that sets no prices, `prices` are what sellers were paid on average.
    """

    call: Call
    prices: Floats
    delivered: Floats
    payment: float
    gain: float


class Strategy(Protocol):
    """One instance serves one agent for one run."""

    def bid(self, call: Call) -> Bid | Proposal: ...

    def learn(self, outcome: Outcome) -> None: ...
