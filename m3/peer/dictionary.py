"""The static data that partners have in common."""

from collections.abc import Mapping, Sequence
from typing import Any

from m3.errors import InputError, Problem
from m3.formats.xml.fragments import read_fragment
from m3.formats.xml.markup import Spelling
from m3.formats.xml.writer import section_lines
from m3.model import Market
from m3.model.validation import check
from m3.peer.store import parsed

_SECTIONS = ("kinds", "definitions", "periods", "networks", "entities", "commodities")


def with_prefixes(market: Market, namespaces: Mapping[str, str]) -> Market:
    """The market's content under these prefixes. It keeps its own for other namespaces, where they are free."""
    table = {**namespaces, **market.namespaces}
    around = parsed("".join(section_lines(market, Spelling(table))), table)
    return read_fragment(around, namespaces).replace(currency=market.currency)


def has_static_data(market: Market) -> bool:
    return any(getattr(market, section) for section in _SECTIONS)


def extended(dictionary: Market, more: Market) -> Market:
    """The dictionary with the static data that is new in `more`. What it has cannot change: contracts name it."""
    real = [each for each in more.commodities if not each.virtual]
    more = with_prefixes(more.replace(commodities=real, offers=(), groups=(), programmes=()), dictionary.namespaces)
    problems, sections = [], {}
    for section in _SECTIONS:
        known = {each.id or each: each for each in getattr(dictionary, section)}  # a network may have no id
        for each in getattr(more, section):
            if known.setdefault(each.id or each, each) != each:
                problems.append(Problem(f"{each.id} differs from the one that the peer has.", each.id))
        sections[section] = list(known.values())
    if dictionary.currency and more.currency not in (None, dictionary.currency):
        problems.append(Problem(f"the currency is {more.currency}, but the peer trades in {dictionary.currency}."))
    fields: dict[str, Any] = {**sections, "currency": dictionary.currency or more.currency}
    merged = Market(namespaces=more.namespaces, **fields)
    refuse([*problems, *check(merged).problems])
    return merged


def refuse(problems: Sequence[Problem]) -> None:
    if problems:
        raise InputError(problems)
