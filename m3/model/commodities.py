"""Commodities: what is traded, where and when."""

from dataclasses import dataclass
from datetime import datetime

from m3.model.items import Item


@dataclass(frozen=True, kw_only=True)
class Commodity(Item):
    """`place` is a node or an arc. The time is a calendar `period`, a `delivery` window, or neither.

    A `virtual` commodity is no good but a linear limit of one group. `sell_price` and `buy_price` record an earlier
    result and have no effect.
    """

    place: str | None = None
    period: str | None = None
    delivery: tuple[datetime, datetime] | None = None
    min_balance: float = 0.0
    max_balance: float = 0.0
    composite: bool = False
    virtual: bool = False
    grouping_cost: float | None = None
    activation: datetime | None = None
    expiration: datetime | None = None
    sell_price: float | None = None
    buy_price: float | None = None
