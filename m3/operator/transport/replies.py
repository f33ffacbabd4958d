"""From a typed reply to its response element, as text."""

import re
from collections.abc import Iterator, Mapping

from m3.errors import Problem
from m3.formats.xml.fragments import declarations, price_xml, sections_xml, status_xml, to_xml
from m3.formats.xml.markup import boolean, double, element, escaped, moment, text_element
from m3.model import GroupResult, Market
from m3.model.names import M3_NAMESPACE, prefix_of
from m3.model.validation import is_name
from m3.operator import messages as m
from m3.operator.operations import OPERATIONS

_PREFIX = re.compile(r'="([^\s":]+):')
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def reply_xml(request: type[m.Request], reply: m.Reply, table: Mapping[str, str]) -> str:
    """Declares the prefixes of `table` that the reply uses."""
    text = "".join(_parts(reply, table))
    used = {prefix: table[prefix] for prefix in sorted(set(_PREFIX.findall(text))) if prefix in table}
    tag = f"m3:{OPERATIONS[request].element}Response"
    return f"<{tag}{declarations({'m3': M3_NAMESPACE, **used})}>{text}</{tag}>"


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def _parts(reply: m.Reply, table: Mapping[str, str]) -> Iterator[str]:
    """In an order that fits the schema of every response."""
    envelope = reply.envelope
    yield element(
        "envelope",
        [_problem("error", each, table) for each in envelope.errors],
        id=escaped(envelope.id),
        sender=_name(envelope.sender, table),
        recipient=_name(envelope.recipient, table),
        sent=moment(envelope.sent),
        requestId=escaped(envelope.request_id),
        status="ok" if reply.ok else "error",
    )
    yield _round("Round", reply.round)
    if reply.dictionary is not None:
        yield from _dictionary(reply.dictionary)
    if (submitted := reply.submitted) is not None:
        yield from map(to_xml, submitted.commodities)
        yield to_xml(submitted.offers)
        yield from map(to_xml, submitted.groups)
    yield from (price_xml(name, price) for name, price in reply.prices.items())
    yield from (status_xml(name, state) for name, state in reply.offers.items())
    yield from (status_xml(name, state) for name, state in reply.groups.items() if isinstance(state, str))
    yield from (_group(name, state) for name, state in reply.groups.items() if not isinstance(state, str))
    yield from map(to_xml, reply.programmes)
    yield from (_problem("Conflict", each, table) for each in reply.conflicts)
    yield from map(_message, reply.messages)
    yield from (_round("history", each) for each in reply.history)
    yield from map(_service, reply.services)
    yield text_element("cursor", None if reply.cursor is None else str(reply.cursor))


def _name(name: str | None, table: Mapping[str, str]) -> str | None:
    return name if name and is_name(name) and (":" not in name or prefix_of(name) in table) else None


def _problem(tag: str, problem: Problem, table: Mapping[str, str]) -> str:
    return element(tag, escaped(printable(problem.message)) or "", code=problem.code, ref=_name(problem.ref, table))


def _round(tag: str, round: m.Round | None) -> str:
    if round is None:
        return ""
    return element(
        tag,
        number=str(round.number),
        stage=round.stage,
        rule=round.rule,
        status=round.status,
        opened=moment(round.opened),
        gate=moment(round.gate),
        published=moment(round.published),
        welfare=double(round.welfare),
        bound=double(round.bound),
    )


def _dictionary(market: Market) -> Iterator[str]:
    yield from (element("prefix", name=prefix, namespace=escaped(uri)) for prefix, uri in market.namespaces.items())
    limits = {"minPrice": double(market.min_price), "maxPrice": double(market.max_price)}
    yield element("terms", market=market.id, operator=market.operator, currency=escaped(market.currency), **limits)
    yield sections_xml(market)


def _group(name: str, state: GroupResult) -> str:
    figures = {"payment": double(state.payment), "uplift": double(state.uplift)}
    return element("GroupStatus", group=name, on=boolean(state.on, None), **figures)


def _message(message: m.Message) -> str:
    audience = [("to", name) for name in message.to]
    audience += [("toKind", message.to_kind or ""), ("toMembersOf", message.to_members_of or "")]
    content = [
        *(element(tag, ref=name) for tag, name in audience if name),
        text_element("subject", message.subject),
        text_element("text", message.text),
        _round("Round", message.round),
        *(price_xml(name, price) for name, price in message.prices.items()),
    ]
    head = {"number": str(message.number), "topic": message.topic, "sender": message.sender}
    return element("Message", content, **head, sent=moment(message.sent))


def _service(service: m.Service) -> str:
    texts = {name: escaped(getattr(service, name)) for name in ("name", "wsdl", "publisher")}
    description = text_element("description", service.description)
    return element("Service", description, **texts, published=moment(service.published))
