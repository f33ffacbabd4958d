"""What an operator tells, beyond the data model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from m3.errors import Problem
from m3.model import CommodityResult, GroupResult, OfferResult

RoundStatus = Literal["open", "closed", "optimal", "feasible", "infeasible", "failed"]
OfferState = OfferResult | Literal["open", "withdrawn"]


@dataclass(frozen=True)
class Round:
    number: int
    stage: str
    rule: str
    status: RoundStatus
    opened: datetime
    gate: datetime | None = None
    published: datetime | None = None
    welfare: float | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Message:
    """Directional if it lists recipients in `to`, and otherwise a broadcast."""

    number: int
    topic: str
    sent: datetime
    sender: str | None = None
    to: tuple[str, ...] = ()
    to_kind: str | None = None
    to_members_of: str | None = None
    subject: str | None = None
    text: str | None = None
    round: Round | None = None
    prices: Mapping[str, CommodityResult] = field(default_factory=dict)


@dataclass(frozen=True)
class Service:
    name: str
    wsdl: str
    publisher: str
    published: datetime
    description: str | None = None


@dataclass(frozen=True)
class Clearing:
    """A published round. `conflicts` say why it is infeasible or has failed."""

    round: Round
    conflicts: Sequence[Problem] = ()


@dataclass(frozen=True)
class Prices:
    round: Round
    commodities: Mapping[str, CommodityResult]


@dataclass(frozen=True)
class Statuses:
    """`groups` holds those that were cleared. An open or withdrawn group is among the `offers`."""

    round: Round
    offers: Mapping[str, OfferState]
    groups: Mapping[str, GroupResult]


@dataclass(frozen=True)
class Messages:
    """Oldest first. Give `cursor` to the next call to get only what is new."""

    messages: Sequence[Message]
    cursor: int
