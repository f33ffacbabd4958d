"""From bytes to an element that the message schema accepts, in bounded memory."""

import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cache

from lxml import etree

from m3.formats.xml.fragments import declarations
from m3.formats.xml.schema import Schema, has_doctype
from m3.formats.xml.tags import M3, Element
from m3.operator.errors import Malformed, TooLarge
from m3.operator.settings import Limits
from m3.resources import XSD

LARGE = 2**18  # bytes; above it a document waits its turn, and its faults are not explained at length
_BYTES_PER_NODE = 10  # real offers take about twice as many
_MOST_FAULTS = 20
_DECIMALS = {
    M3 + "Offer": ("offeredPrice",),
    M3 + "GroupingOffer": ("groupingCost",),
    M3 + "VirtualCommodity": ("groupingCost",),
    M3 + "Commodity": ("sellPrice", "buyPrice"),
    M3 + "Programme": ("associatedValue",),
    M3 + "minimumIncome": ("fixed", "perUnit"),
    M3 + "maximumCost": ("fixed", "perUnit"),
}
_EXPONENT = re.compile(r"\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]{1,3}\s*")
_SELF_DESCRIBING = re.compile(rb"\xef\xbb\xbf|\xff\xfe|\xfe\xff|<\?xml[^>]*encoding")


def too_large(limits: Limits) -> TooLarge:
    return TooLarge(f"The message is larger than {limits.body_bytes:,} bytes, counted after unpacking. Split it.")


def unpacked(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """gzip or zlib data, a bounded piece at a time."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        for block in blocks:
            while block:
                if inflater.eof:  # a gzip file may have several members
                    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
                yield inflater.decompress(block, LARGE)
                block = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        yield inflater.flush()
    except zlib.error as error:
        raise Malformed(f"The compressed message is damaged: {error}.") from error
    if not inflater.eof:
        raise Malformed("The compressed message is cut short.")


def parse(data: bytes, limits: Limits, charset: str | None = None) -> Element:
    """`charset` is what the transport says. A byte order mark or a declaration counts for more."""
    data = data.lstrip()
    if charset and charset.lower() not in ("utf-8", "utf8") and not _SELF_DESCRIBING.match(data):
        try:
            data = data.decode(charset).encode()
        except (LookupError, ValueError) as error:
            raise Malformed(f"The message cannot be read in the charset {charset[:40]!a}.") from error
    tags = data.count(b"<")
    if tags + data.count(b"=") > max(limits.body_bytes, LARGE) // _BYTES_PER_NODE:
        raise TooLarge("The message has more elements and attributes than its size limit allows. Split it.")
    if has_doctype(data):
        raise Malformed("A message cannot have a DTD.")
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True, collect_ids=False)
    too_deep = TooLarge(f"The message nests elements more than {limits.nesting} deep.")
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise too_deep if "Excessive depth" in error.msg else Malformed(f"Not XML: {error.msg}") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise Malformed("A message cannot have a DTD.")
    if tags > limits.nesting and _deeper_than(limits.nesting)(root):
        raise too_deep
    return root


@cache
def _deeper_than(depth: int) -> etree.XPath:
    return etree.XPath(f"boolean({'/*' * (depth + 1)})", regexp=False)


@cache
def _schema(file: str, large: bool) -> Schema:
    """A schema validates one document at a time, so small requests have one of their own."""
    return Schema(XSD / file)


def validated(element: Element, table: Mapping[str, str], *, large: bool, schema_file: str = "messages.xsd") -> Element:
    """The element, or a copy that mends two habits of SOAP toolkits: undeclared prefixes and exponents in prices."""
    schema = _schema(schema_file, large)
    if schema.accepts(element):
        return element
    lines = "\n" * ((element.sourceline or 1) - 1)  # so that faults keep their line numbers
    around = f"<around{declarations(table)}>{lines}".encode(), b"</around>"
    element = etree.fromstring(etree.tostring(element, with_tail=False).join(around))[0]
    for each in element.iter(*_DECIMALS):
        for name in _DECIMALS[str(each.tag)]:
            if _EXPONENT.fullmatch(text := each.get(name, "")):
                each.set(name, format(Decimal(text), "f"))
    if faults := schema.faults(element, explain=not large):
        listed = (f"line {at.sourceline}: {problem.message[:500]}" for at, problem in faults[:_MOST_FAULTS])
        raise Malformed("Not valid against the schema. " + " ".join(listed))
    return element
