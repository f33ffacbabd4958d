"""Requests between peers as text, and the outbox in which they wait."""

import uuid
from datetime import datetime
from functools import cache

from lxml import etree

from m3.client.session import used_declarations
from m3.errors import InputError
from m3.formats.xml.fragments import to_xml
from m3.formats.xml.markup import element, moment, text_element
from m3.formats.xml.schema import Schema
from m3.model import Offer
from m3.model.names import M3_NAMESPACE
from m3.peer import tables
from m3.peer.dictionary import refuse
from m3.peer.store import Book, Row
from m3.resources import XSD

LARGEST_MESSAGE = 2**20  # bytes
_LARGEST_CONTENT = LARGEST_MESSAGE // 4  # the contract that answers an offer is several times its size


@cache
def schema() -> Schema:
    return Schema(XSD / "peer.xsd")


def reference(tag: str, name: str | None) -> str:
    return "" if name is None else element(tag, ref=name)


def offer_content(offer: Offer, answers: str | None, currency: str | None, until: datetime | None) -> str:
    terms = text_element("currency", currency) + text_element("validUntil", moment(until))
    return reference("answers", answers) + to_xml(offer) + terms


def message_xml(book: Book, tag: str, content: str) -> str:
    return f'<m3:{tag} xmlns:m3="{M3_NAMESPACE}"{used_declarations(content, book.namespaces)}>{content}</m3:{tag}>'


def enqueue(book: Book, stem: str, offer: Row, content: str, expires: datetime | None = None) -> Row:
    """A message that its recipient could not read would block all after it, so it is checked first."""
    id = uuid.uuid4().hex
    times = {"sent": moment(book.now), "expires": moment(expires)}
    head = element("envelope", id=id, sender=book.own.entity, recipient=offer.partner, **times)
    xml = message_xml(book, f"{stem}Request", head + content)
    if len(xml.encode()) > _LARGEST_CONTENT:
        raise InputError(f"offer {offer.id} takes more than {_LARGEST_CONTENT:,} bytes as a message.")
    refuse(schema().problems(etree.fromstring(xml)))
    return book.add(tables.outbox, offer=offer.serial, partner=offer.partner, id=id, stem=stem, xml=xml)
