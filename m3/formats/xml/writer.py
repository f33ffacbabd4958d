"""Markets and results as XML files, written a line at a time."""

import gzip
import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import BinaryIO

from m3.formats.output import replacing
from m3.formats.xml import static_text
from m3.formats.xml.markup import Spelling, block, decimal, declarations, double, element, escaped
from m3.formats.xml.offer_text import group_text, offer_texts
from m3.formats.xml.result_text import result_texts
from m3.formats.xml.tags import FORMAT_VERSION, KIND_LISTS, SECTION_OF, Section
from m3.model import Market, Result
from m3.model.names import M3_NAMESPACE

_LINES_AT_ONCE = 2048
_COMPRESSION = 6  # gzip's own default. Python's 9 takes several times as long for little gain


def write_xml(value: Market | Result, path: str | os.PathLike[str]) -> None:
    with replacing(path) as file:
        _write(document_lines(value), file)


def write_compressed_xml(value: Market | Result, path: str | os.PathLike[str]) -> None:
    with replacing(path) as file, gzip.GzipFile("", "wb", _COMPRESSION, file, mtime=0) as compressed:
        _write(document_lines(value), compressed)


def _write(lines: Iterator[str], file: BinaryIO | gzip.GzipFile) -> None:
    while text := "".join(islice(lines, _LINES_AT_ONCE)):
        file.write(text.encode())


def document_lines(value: Market | Result) -> Iterator[str]:
    namespaces = {"m3": M3_NAMESPACE, **value.namespaces}
    name = Spelling(namespaces)
    if isinstance(value, Market):
        attributes = {
            "id": name(value.id),
            "operator": name(value.operator),
            "minPrice": decimal(value.min_price),
            "maxPrice": decimal(value.max_price),
            "currency": escaped(value.currency),
        }
        return _document("Market", namespaces, attributes, section_lines(value, name))
    attributes = {
        "rule": escaped(value.rule),
        "status": escaped(value.status),
        "welfare": double(value.welfare),
        "bound": double(value.bound),
        "operatorSurplus": double(value.operator_surplus),
        "market": name(value.market),
        "network": name(value.network),
        "currency": escaped(value.currency),
    }
    return _document("Result", namespaces, attributes, (f"  {text}\n" for text in result_texts(value, name)))


def _document(
    root: str, namespaces: Mapping[str, str], attributes: Mapping[str, str | None], lines: Iterable[str]
) -> Iterator[str]:
    start = element(root, **attributes, formatVersion=FORMAT_VERSION).removesuffix("/>")
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n{start}\n          {declarations(namespaces)}>\n'
    yield from lines
    yield f"</m3:{root}>\n"


def section_lines(market: Market, name: Spelling) -> Iterator[str]:
    """The children of `m3:Market`. Each list of kinds stands with its items, and an empty list is left out."""

    def kinds(section: Section) -> list[str]:
        texts = [static_text.definition_text(each, name) for each in market.definitions if each.section == section]
        texts += [static_text.kind_text(each, name) for each in market.kinds if SECTION_OF[each.of] == section]
        return [block(KIND_LISTS[section], texts)] if texts else []

    sections: dict[str, Iterable[str]] = {
        "calendar": (static_text.period_text(each, name) for each in market.periods),
        "networks": chain((static_text.network_text(each, name) for each in market.networks), kinds("network")),
        "marketEntities": chain((static_text.entity_text(each, name) for each in market.entities), kinds("entity")),
        "commodities": chain((static_text.commodity_text(c, name) for c in market.commodities), kinds("commodity")),
        "Offers": chain(offer_texts(market.offers, name), (group_text(each, name) for each in market.groups)),
        "programmes": (static_text.programme_text(each, name) for each in market.programmes),
    }
    for tag, texts in sections.items():
        lines = (f"    {text}\n" for text in texts)
        if first := next(lines, None):
            yield f"  <m3:{tag}>\n{first}"
            yield from lines
            yield f"  </m3:{tag}>\n"
