"""From a response element to model objects, with the client's prefixes."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import cast

from m3.client.records import Clearing, Message, OfferState, Prices, Round, RoundStatus, Service, Statuses
from m3.errors import Problem
from m3.formats.xml import outcomes, values
from m3.formats.xml.fragments import Names, read_fragment
from m3.formats.xml.names import Prefixes
from m3.formats.xml.static import Children
from m3.formats.xml.tags import M3, Element
from m3.model import Market


class Response:
    """What cannot be read is a `ValueError`. Elements that a later version may add are passed over."""

    def __init__(self, element: Element, namespaces: Mapping[str, str]) -> None:
        self.element, self.prefixes = element, Prefixes(namespaces)
        self.names = Names(element, self.prefixes)

    def all(self, tag: str) -> Iterator[Element]:
        return self.element.iterchildren(M3 + tag)

    def errors(self) -> list[Problem]:
        head = next(self.all("envelope"))
        found = [outcomes.conflict(each, self.names) for each in head.iterchildren(M3 + "error")]
        if not found and head.get("status") != "ok":
            raise ValueError("its status is not ok, and it names no error")
        return found

    def round(self) -> Round:
        found = next(self.all("Round"), None)
        if found is None:
            raise ValueError("it names no round")
        return _round(found)

    def history(self) -> list[Round]:
        return [_round(each) for each in self.all("history")]

    def market(self) -> Market:
        return read_fragment(self.element, names=self.names)

    def dictionary(self) -> Market:
        for each in self.all("prefix"):
            self.prefixes.reserve(required(each, "name"), required(each, "namespace"))
        for each in self.all("prefix"):
            self.prefixes.use(required(each, "namespace"))
        terms = next(self.all("terms"), self.element)
        return self.market().replace(
            id=self.names.optional(terms, "market"),
            operator=self.names.optional(terms, "operator"),
            currency=terms.get("currency"),
            min_price=values.number(terms, "minPrice"),
            max_price=values.number(terms, "maxPrice"),
        )

    def clearing(self) -> Clearing:
        return Clearing(self.round(), tuple(outcomes.conflict(each, self.names) for each in self.all("Conflict")))

    def prices(self) -> Prices:
        return Prices(self.round(), dict(outcomes.price(each, self.names) for each in self.all("Price")))

    def statuses(self) -> Statuses:
        groups = dict(outcomes.group_status(each, self.names) for each in self.all("GroupStatus"))
        return Statuses(self.round(), dict(map(self._status, self.all("OfferStatus"))), groups)

    def _status(self, element: Element) -> tuple[str, OfferState]:
        if (status := element.get("status")) in ("open", "withdrawn"):
            return self.names.of(element, "offer"), cast(OfferState, status)
        return outcomes.offer_status(element, self.names)

    def page(self) -> tuple[list[Message], int]:
        return list(map(self._message, self.all("Message"))), int(self.element.findtext(M3 + "cursor", ""))

    def _message(self, element: Element) -> Message:
        parts = Children(element, self.names)
        return Message(
            int(required(element, "number")),
            required(element, "topic"),
            required_time(element, "sent"),
            self.names.optional(element, "sender"),
            parts.refs("to"),
            parts.optional_ref("toKind"),
            parts.optional_ref("toMembersOf"),
            parts.text("subject"),
            parts.text("text"),
            next(map(_round, parts.all["Round"]), None),
            dict(outcomes.price(each, self.names) for each in parts.all["Price"]),
        )

    def services(self) -> list[Service]:
        return [
            Service(
                required(each, "name"),
                required(each, "wsdl"),
                required(each, "publisher"),
                required_time(each, "published"),
                each.findtext(M3 + "description"),
            )
            for each in self.all("Service")
        ]


def required(element: Element, attribute: str) -> str:
    if (text := element.get(attribute)) is None:
        raise ValueError(f"{attribute} is missing")
    return text


def required_time(element: Element, attribute: str) -> datetime:
    if (time := values.time(element, attribute)) is None:
        raise ValueError(f"{attribute} is missing")
    return time


def _round(element: Element) -> Round:
    return Round(
        int(required(element, "number")),
        required(element, "stage"),
        required(element, "rule"),
        cast(RoundStatus, required(element, "status")),
        required_time(element, "opened"),
        values.time(element, "gate"),
        values.time(element, "published"),
        values.number(element, "welfare"),
        values.number(element, "bound"),
    )
