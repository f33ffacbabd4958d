"""Typed requests and replies. A request's class is named like its operation in the WSDL.

Identifiers are `prefix:local` with the operator's prefixes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from m3.client.records import Message as Message
from m3.client.records import OfferState as OfferState
from m3.client.records import Round as Round
from m3.client.records import RoundStatus as RoundStatus
from m3.client.records import Service as Service
from m3.errors import Problem
from m3.model import Commodity, CommodityResult, Entity, Group, GroupResult, Market, Offers, Programme


@dataclass(frozen=True)
class Credentials:
    name: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class Envelope:
    """`request_id` and `errors` belong to a reply."""

    id: str
    sender: str | None = None
    recipient: str | None = None
    sent: datetime | None = None
    expires: datetime | None = None
    request_id: str | None = None
    errors: tuple[Problem, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Reply:
    """Each operation fills in its own parts. One that is not `ok` has only its envelope and round."""

    envelope: Envelope = Envelope("")
    round: Round | None = None
    dictionary: Market | None = None
    submitted: Market | None = None
    prices: Mapping[str, CommodityResult] = field(default_factory=dict)
    offers: Mapping[str, OfferState] = field(default_factory=dict)
    groups: Mapping[str, GroupResult | Literal["open", "withdrawn"]] = field(default_factory=dict)
    programmes: Sequence[Programme] = ()
    conflicts: Sequence[Problem] = ()
    messages: Sequence[Message] = ()
    history: Sequence[Round] = ()
    services: Sequence[Service] = ()
    cursor: int | None = None

    @property
    def ok(self) -> bool:
        return not self.envelope.errors


@dataclass(frozen=True)
class Request:
    """`namespaces` holds the prefixes that the request uses and the operator's table did not have yet."""

    envelope: Envelope
    namespaces: Mapping[str, str] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class Register(Request):
    entities: Sequence[Entity]


@dataclass(frozen=True)
class GetDictionaryData(Request):
    pass


@dataclass(frozen=True)
class SubmitOffer(Request):
    offers: Offers
    groups: Sequence[Group] = ()
    commodities: Sequence[Commodity] = ()
    round: int | None = None


@dataclass(frozen=True)
class WithdrawOffer(Request):
    offers: Sequence[str]


@dataclass(frozen=True)
class GetDataStatus(Request):
    offers: Sequence[str] = ()
    round: int | None = None


@dataclass(frozen=True)
class Clear(Request):
    next_stage: str | None = None


@dataclass(frozen=True)
class UpdateMarket(Request):
    additions: Market = field(default_factory=Market)
    gate: datetime | None = None


@dataclass(frozen=True)
class AssignEntity(Request):
    account: str
    entities: Sequence[str]


@dataclass(frozen=True)
class GetPrices(Request):
    commodities: Sequence[str] = ()
    round: int | None = None


@dataclass(frozen=True)
class GetOfferStatus(Request):
    offers: Sequence[str] = ()
    round: int | None = None


@dataclass(frozen=True)
class GetProgrammes(Request):
    round: int | None = None


@dataclass(frozen=True)
class GetPublications(Request):
    cursor: int = 0


@dataclass(frozen=True)
class GetRounds(Request):
    cursor: int = 0


@dataclass(frozen=True)
class SendMessage(Request):
    text: str
    subject: str | None = None
    to: Sequence[str] = ()
    to_kind: str | None = None
    to_members_of: str | None = None


@dataclass(frozen=True)
class GetMessages(Request):
    cursor: int = 0


@dataclass(frozen=True)
class ChangePassword(Request):
    password: str = field(repr=False)


@dataclass(frozen=True)
class SetAccount(Request):
    """`None` leaves a setting as it is."""

    account: str
    password: str | None = field(default=None, repr=False)
    mandatory_offers: bool | None = None
    suspended: bool | None = None


@dataclass(frozen=True)
class PublishService(Request):
    name: str
    wsdl: str | None = None
    description: str | None = None


@dataclass(frozen=True)
class FindServices(Request):
    name: str | None = None
