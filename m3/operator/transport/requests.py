"""From a valid request element to a typed request."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from lxml import etree

from m3.errors import InputError
from m3.formats.xml import values
from m3.formats.xml.fragments import Names, read_fragment
from m3.formats.xml.names import Prefixes
from m3.formats.xml.tags import M3, SPACE, Element
from m3.model import Market
from m3.operator import messages as m
from m3.operator.errors import Malformed
from m3.operator.operations import OPERATIONS

REQUESTS = {f"{M3}{operation.element}Request": kind for kind, operation in OPERATIONS.items()}

# What toolkits make up, or use for their own ends. In the operator's table it would mean one thing, there another.
_TOOLKIT_PREFIX = re.compile(r"(?:ns|q|d\d+p)\d*|tns|s|(?:soap|xml).*|", re.IGNORECASE)


class _Fields:
    def __init__(self, element: Element, table: Mapping[str, str]) -> None:
        self.element, self.prefixes = element, Prefixes(table)
        inner = [declaration for _, declaration in etree.iterwalk(element, events=("start-ns",))]
        declared: list[Any] = [*element.nsmap.items(), *inner]
        for prefix, namespace in dict.fromkeys(declared):
            if namespace:
                self.prefixes.reserve(
                    _word_of(namespace) if _TOOLKIT_PREFIX.fullmatch(prefix or "") else prefix, namespace
                )
        self.names = Names(element, self.prefixes)
        self._market: Market | None = None

    @property
    def market(self) -> Market:
        # No cached_property: in Python 3.11 all instances share its lock, so a large request would hold up the rest.
        self._market = self._market or read_fragment(self.element, names=self.names)
        return self._market

    def envelope(self) -> m.Envelope:
        head = self.element[0]
        sender, recipient = (self.names.optional(head, name) for name in ("sender", "recipient"))
        return m.Envelope(
            head.get("id", ""), sender, recipient, values.time(head, "sent"), values.time(head, "expires")
        )

    def refs(self, tag: str) -> list[str]:
        return [self.names.of(each, "ref") for each in self.element.iterchildren(M3 + tag)]

    def ref(self, tag: str) -> str | None:
        return next(iter(self.refs(tag)), None)

    def text(self, tag: str) -> str | None:
        return next((each.text or "" for each in self.element.iterchildren(M3 + tag)), None)

    def whole(self, tag: str) -> int | None:
        return None if (text := self.text(tag)) is None else int(text)

    def flag(self, tag: str) -> bool | None:
        return None if (text := self.text(tag)) is None else text.strip(SPACE) in ("true", "1")

    def time(self, tag: str) -> datetime | None:
        return None if (text := self.text(tag)) is None else values.time(etree.Element(tag, {tag: text}), tag)


def _word_of(namespace: str) -> str:
    """A prefix made of the last word of a namespace: `acme` for `urn:example:acme`."""
    words = [word for word in re.findall(r"[a-z][a-z0-9]*", namespace[-200:].lower()) if word not in ("com", "org")]
    return words[-1][:12] if words and not _TOOLKIT_PREFIX.fullmatch(words[-1]) else "p"


# The fields of each request that follow its envelope.
_CONTENT: dict[type[m.Request], Callable[[_Fields], tuple[Any, ...]]] = {
    m.Register: lambda f: (f.market.entities,),
    m.GetDictionaryData: lambda f: (),
    m.SubmitOffer: lambda f: (f.market.offers, f.market.groups, f.market.commodities, f.whole("round")),
    m.WithdrawOffer: lambda f: (f.refs("offer"),),
    m.GetDataStatus: lambda f: (f.refs("offer"), f.whole("round")),
    m.Clear: lambda f: (f.text("nextStage"),),
    m.UpdateMarket: lambda f: (f.market, f.time("gate")),
    m.AssignEntity: lambda f: (f.text("account"), f.refs("entity")),
    m.GetPrices: lambda f: (f.refs("commodity"), f.whole("round")),
    m.GetOfferStatus: lambda f: (f.refs("offer"), f.whole("round")),
    m.GetProgrammes: lambda f: (f.whole("round"),),
    m.GetPublications: lambda f: (f.whole("cursor") or 0,),
    m.GetRounds: lambda f: (f.whole("cursor") or 0,),
    m.SendMessage: lambda f: (f.text("text"), f.text("subject"), f.refs("to"), f.ref("toKind"), f.ref("toMembersOf")),
    m.GetMessages: lambda f: (f.whole("cursor") or 0,),
    m.ChangePassword: lambda f: (f.text("password"),),
    m.SetAccount: lambda f: (f.text("account"), f.text("password"), f.flag("mandatoryOffers"), f.flag("suspended")),
    m.PublishService: lambda f: (f.text("name"), f.text("wsdl"), f.text("description")),
    m.FindServices: lambda f: (f.text("name"),),
}


def read_request(element: Element, table: Mapping[str, str]) -> m.Request:
    """`table` holds the operator's prefixes. A new namespace keeps the request's prefix if that is free."""
    kind, fields = REQUESTS[str(element.tag)], _Fields(element, table)
    try:
        envelope, content = fields.envelope(), _CONTENT[kind](fields)
    except (InputError, ValueError) as error:
        raise Malformed(f"The message cannot be read: {str(error)[:2000]}") from error
    new = {prefix: namespace for prefix, namespace in fields.prefixes.used.items() if prefix not in table}
    return kind(envelope, *content, namespaces=new)
