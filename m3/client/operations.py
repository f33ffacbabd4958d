"""The operations of an operator, as methods."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from types import MappingProxyType

from m3.client.records import Clearing, Message, Messages, Prices, Round, Service, Statuses
from m3.client.responses import Response
from m3.client.session import Session
from m3.client.transport import Transport
from m3.errors import InputError
from m3.formats.xml.fragments import sections_xml, to_xml
from m3.formats.xml.markup import Spelling, boolean, moment, text_element
from m3.model import Commodity, Entity, Group, Market, Offer, Offers, Programme

_LAST_ROUND = 2**31 - 1


class Client:
    """One account at the operator at `url`, or an anonymous reader. Threads may share it.

    Identifiers go in and come out with the prefixes of `namespaces`, whatever the operator calls them. Any other
    prefix is the operator's. A `Market` that is passed in brings its own.

    A request that gets no answer within `timeout` seconds is sent again under the same message id, for `patience`
    seconds, and takes effect once. Give a call a `message_id` to make it as safe to repeat from another process.
    Calls raise `RefusedError`, `FaultError` or `NoAnswerError`.
    """

    def __init__(
        self,
        url: str,
        user: str | None = None,
        password: str | None = None,
        *,
        namespaces: Mapping[str, str] | None = None,
        sender: str | None = None,
        timeout: float = 120.0,
        patience: float = 30.0,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        if (user is None) != (password is None) or ":" in (user or ""):
            raise InputError("an account needs both a user name, with no colon in it, and a password.")
        transport = Transport(url, timeout=timeout, patience=patience, ca_file=ca_file)
        account = None if user is None or password is None else (user, password)
        self._session = Session(transport, account, namespaces or {}, sender)
        self._call, self._ask = self._session.call, self._session.ask
        self._currency: str | None = None

    @property
    def namespaces(self) -> Mapping[str, str]:
        """The prefixes that the client was given, and those that it has met since."""
        return MappingProxyType(self._session.namespaces)

    def register(
        self, entities: Market | Entity | str | Iterable[Entity | str], *, message_id: str | None = None
    ) -> Round:
        """Register entities, or bare identifiers. The first call with a new user name makes the account."""
        namespaces = entities.namespaces if isinstance(entities, Market) else None
        given = entities.entities if isinstance(entities, Market) else entities
        listed = [given] if isinstance(given, Entity | str) else given
        content = [to_xml(Entity(each) if isinstance(each, str) else each) for each in listed]
        if not content:
            raise InputError("there is no market entity to register.")
        return self._call("Registration", content, Response.round, message_id=message_id, namespaces=namespaces)

    def dictionary(self) -> Market:
        """The market's static data, without offers, programmes and virtual commodities."""
        return self._ask("DictionaryData", (), Response.dictionary)

    def submit(
        self,
        offers: Market | Offer | Iterable[Offer] = (),
        groups: Iterable[Group] = (),
        commodities: Iterable[Commodity] = (),
        *,
        round: int | None = None,
        expires: datetime | None = None,
        message_id: str | None = None,
    ) -> Round:
        """Submit all or none, and return the round that took them. With a `round`, no other does.

        A `Market` gives its offers, groups and virtual commodities. `commodities` are new ones that the offers bring.
        """
        namespaces = None
        if isinstance(offers, Market):
            self._check_currency(offers)
            groups, namespaces = (*offers.groups, *groups), offers.namespaces
            commodities = dict.fromkeys((*(each for each in offers.commodities if each.virtual), *commodities))
            offers = offers.offers
        columns = Offers.of([offers] if isinstance(offers, Offer) else offers)
        content = [*map(to_xml, commodities), to_xml(columns), *map(to_xml, groups), _whole("round", round)]
        return self._call(
            "Offer", content, Response.round, message_id=message_id, namespaces=namespaces, expires=expires
        )

    def _check_currency(self, market: Market) -> None:
        """A request carries no currency, so the operator would take the figures as they stand."""
        if market.currency and market.currency != self._currency:
            self._currency = self.dictionary().currency or market.currency
            if market.currency != self._currency:
                raise InputError(
                    f"the offers are in {market.currency}, but the operator's market is in {self._currency}."
                )

    def withdraw(self, offers: str | Iterable[str], *, message_id: str | None = None) -> Round:
        """Withdraw open offers. A group takes its members with it."""
        if not (content := _refs("offer", offers)):
            raise InputError("there is no offer to withdraw.")
        return self._call("Withdrawal", content, Response.round, message_id=message_id)

    def submitted(self, offers: str | Iterable[str] = (), *, round: int | None = None) -> Market:
        """Offers and groups as the operator read them: those named, or all that the account may see."""
        return self._ask("DataStatus", [*_refs("offer", offers), _whole("round", round)], Response.market)

    def status(self, offers: str | Iterable[str] = (), *, round: int | None = None) -> Statuses:
        """What became of offers and groups: those named, or all that the account may see."""
        return self._ask("OfferStatus", [*_refs("offer", offers), _whole("round", round)], Response.statuses)

    def prices(self, commodities: str | Iterable[str] = (), *, round: int | None = None) -> Prices:
        """The prices of a round, by default of the last that was published."""
        return self._ask("Price", [*_refs("commodity", commodities), _whole("round", round)], Response.prices)

    def programmes(self, *, round: int | None = None) -> Sequence[Programme]:
        """The programmes of the account's entities: all, or those that one round made."""
        return self._ask("Programme", [_whole("round", round)], Response.market).programmes

    def current_round(self) -> Round:
        """The round that is open, or being cleared."""
        return self._ask("Round", [_whole("cursor", _LAST_ROUND)], Response.round)

    def rounds(self, after: int = 0) -> list[Round]:
        """The rounds with a higher number, oldest first."""
        found: list[Round] = []
        while page := self._ask("Round", [_whole("cursor", found[-1].number if found else after)], Response.history):
            found += page
            if not page[-1].published:
                break
        return found

    def publications(self, cursor: int = 0) -> Messages:
        """The broadcasts after the cursor that the account may read."""
        return self._messages("Publication", cursor)

    def inbox(self, cursor: int = 0) -> Messages:
        """The messages after the cursor that list one of the account's entities."""
        return self._messages("Inbox", cursor)

    def _messages(self, stem: str, cursor: int) -> Messages:
        found: list[Message] = []
        while True:
            page, reached = self._ask(stem, [_whole("cursor", cursor)], Response.page)
            found += page
            if reached <= cursor:
                return Messages(found, cursor)
            cursor = reached

    def send_message(
        self,
        text: str,
        *,
        subject: str | None = None,
        to: str | Iterable[str] = (),
        to_kind: str | None = None,
        to_members_of: str | None = None,
        message_id: str | None = None,
    ) -> None:
        """Send to the entities in `to`, or broadcast to the members of an aggregate that the account owns.

        The operator may also broadcast to a kind or, with no audience, to the public.
        """
        content = [*_refs("to", to), *_refs("toKind", to_kind or ()), *_refs("toMembersOf", to_members_of or ())]
        content += [text_element("subject", subject), text_element("text", text)]
        self._call("Message", content, Response.round, message_id=message_id)

    def publish_service(
        self, name: str, wsdl: str | None, description: str | None = None, *, message_id: str | None = None
    ) -> None:
        """Enter the address of a WSDL in the operator's registry. With no address, remove the entry."""
        content = [text_element("name", name), text_element("wsdl", wsdl), text_element("description", description)]
        self._call("ServicePublication", content, Response.round, message_id=message_id)

    def find_services(self, name: str | None = None) -> list[Service]:
        """The registry's entry of this name, or all its entries."""
        return self._ask("ServiceLookup", [text_element("name", name)], Response.services)

    def change_password(self, password: str, *, message_id: str | None = None) -> None:
        """The client goes on with the new password."""
        self._set_password("Password", [text_element("password", password)], password, message_id)

    def _set_password(self, stem: str, content: list[str], own: str | None, message_id: str | None) -> None:
        self._call(stem, content, Response.round, message_id=message_id, new_password=own)
        if own and self._session.account:
            self._session.account = (self._session.account[0], own)

    def clear(
        self, next_stage: str | None = None, *, timeout: float = 3600.0, message_id: str | None = None
    ) -> Clearing:
        """Close the gate, and wait until the round is published. For the account `operator`."""
        content = [text_element("nextStage", next_stage)]
        return self._call("Clearing", content, Response.clearing, message_id=message_id, timeout=timeout)

    def update_market(
        self, additions: Market | None = None, gate: datetime | None = None, *, message_id: str | None = None
    ) -> Round:
        """Add calendar, networks, commodities and programmes, and set the gate closure. For the account `operator`."""
        market = additions or Market()
        if market.entities or market.offers or market.groups:
            raise InputError("a market update holds no entities or offers. Register and submit those.")
        content = [sections_xml(market), text_element("gate", moment(gate))]
        return self._call("MarketUpdate", content, Response.round, message_id=message_id, namespaces=market.namespaces)

    def assign_entities(self, account: str, entities: str | Iterable[str], *, message_id: str | None = None) -> None:
        """Hand entities, with their offers and programmes, to an account. For the account `operator`."""
        content = [text_element("account", account), *_refs("entity", entities)]
        self._call("Assignment", content, Response.round, message_id=message_id)

    def set_account(
        self,
        account: str,
        *,
        password: str | None = None,
        mandatory_offers: bool | None = None,
        suspended: bool | None = None,
        message_id: str | None = None,
    ) -> None:
        """Make or change an account. `None` leaves a setting as it is. For the account `operator`."""
        content = [text_element("account", account), text_element("password", password)]
        for tag, flag in (("mandatoryOffers", mandatory_offers), ("suspended", suspended)):
            content.append(text_element(tag, None if flag is None else boolean(flag, None)))
        own = self._session.account and self._session.account[0] == account
        self._set_password("Account", content, password if own else None, message_id)


def _refs(tag: str, names: str | Iterable[str]) -> list[str]:
    return Spelling().refs(tag, *([names] if isinstance(names, str) else names))


def _whole(tag: str, number: int | None) -> str:
    return text_element(tag, None if number is None else str(number))
