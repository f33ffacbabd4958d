"""What a clearing publishes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np

from m3.errors import Problem
from m3.model.display import result_html
from m3.model.frozen import Floats, FrozenMap, Ints, column, freeze
from m3.model.programmes import Programme

ResultStatus = Literal["optimal", "feasible", "infeasible"]
OfferStatus = Literal["rejected", "partial", "accepted"]
OFFER_STATUSES: tuple[OfferStatus, ...] = ("rejected", "partial", "accepted")


@dataclass(frozen=True)
class CommodityResult:
    """A missing price is `None`. `range` is there only if it was asked for; `None` in it is an open end.

    `supply` and `demand` are what accepted offers deliver and take of this very commodity.
    """

    buy_price: float | None
    sell_price: float | None
    supply: float
    demand: float
    node: str | None = None
    period: str | None = None
    range: tuple[float | None, float | None] | None = None

    @property
    def price(self) -> float | None:
        """The one price of every rule but `split`, under which it is what sellers get."""
        return self.sell_price


@dataclass(frozen=True)
class OfferResult:
    """`payment` is money to the owner, `uplift` included. `reason` says why an offer is not fully accepted."""

    status: OfferStatus
    volume: float
    payment: float
    uplift: float = 0.0
    reason: str | None = None


@dataclass(frozen=True)
class GroupResult:
    """`payment` is what the group gets on top of its members' payments, `uplift` included."""

    on: bool
    payment: float = 0.0
    uplift: float = 0.0


@dataclass(frozen=True)
class EntityResult:
    """`payment` sums the offers and groups that the entity itself owns."""

    payment: float


@dataclass(frozen=True)
class Flow:
    """Positive from the arc's predecessor to its successor. The time is that of the commodities that it joins."""

    arc: str
    kind: str
    period: str | None
    flow: float
    delivery: tuple[datetime, datetime] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OfferResults(Mapping[str, OfferResult]):
    """Each offer's outcome by identifier, held as read-only columns.

    `status` is a position in `OFFER_STATUSES`, and `reason` one in `reasons`.
    """

    ids: tuple[str, ...]
    status: Ints
    volume: Floats
    payment: Floats
    uplift: Floats
    reason: Ints
    reasons: tuple[str | None, ...]

    def __post_init__(self) -> None:
        for name in ("status", "reason"):
            object.__setattr__(self, name, column(getattr(self, name), np.int64))
        for name in ("volume", "payment", "uplift"):
            object.__setattr__(self, name, column(getattr(self, name), np.float64))

    @classmethod
    def of(cls, outcomes: Mapping[str, OfferResult]) -> "OfferResults":
        if isinstance(outcomes, OfferResults):
            return outcomes
        listed = list(outcomes.values())
        reasons = {reason: index for index, reason in enumerate(dict.fromkeys(each.reason for each in listed))}
        return cls(
            ids=tuple(outcomes),
            status=np.array([OFFER_STATUSES.index(each.status) for each in listed]),
            volume=np.array([each.volume for each in listed]),
            payment=np.array([each.payment for each in listed]),
            uplift=np.array([each.uplift for each in listed]),
            reason=np.array([reasons[each.reason] for each in listed]),
            reasons=tuple(reasons),
        )

    @cached_property
    def position(self) -> Mapping[str, int]:
        return dict(zip(self.ids, range(len(self.ids)), strict=True))

    def __getitem__(self, offer: str) -> OfferResult:
        index = self.position[offer]
        return OfferResult(
            OFFER_STATUSES[self.status[index]],
            float(self.volume[index]),
            float(self.payment[index]),
            float(self.uplift[index]),
            self.reasons[self.reason[index]],
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<outcomes of {len(self):,} offers>"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The outcome of one clearing.

    `bound` is a proven upper limit on the welfare that the rule can reach. `network` is the aggregation that was
    cleared, if one was asked for. `commodities` leaves out the virtual ones, and `offers` the withdrawn ones.
    `programmes` are the market's own, followed by one for what each entity traded of each commodity: all that the
    next stage starts from. An infeasible result has `conflicts` and no figures.
    """

    rule: str
    status: ResultStatus
    welfare: float | None = None
    bound: float | None = None
    operator_surplus: float | None = None
    market: str | None = None
    network: str | None = None
    currency: str | None = None
    namespaces: Mapping[str, str] = field(default_factory=FrozenMap)
    commodities: Mapping[str, CommodityResult] = field(default_factory=FrozenMap)
    offers: OfferResults = field(default_factory=lambda: OfferResults.of({}))
    groups: Mapping[str, GroupResult] = field(default_factory=FrozenMap)
    entities: Mapping[str, EntityResult] = field(default_factory=FrozenMap)
    flows: Sequence[Flow] = ()
    programmes: Sequence[Programme] = ()
    conflicts: Sequence[Problem] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "offers", OfferResults.of(self.offers))
        freeze(self)

    def replace(self, **changes: Any) -> "Result":
        """A copy with these fields changed."""
        return replace(self, **changes)

    def _repr_html_(self) -> str:
        return result_html(self)

    def __repr__(self) -> str:
        welfare = "" if self.welfare is None else f", welfare {self.welfare:,.2f}"
        return f"<Result under {self.rule}: {self.status}{welfare}>"
