"""Walks over a market that give each thing with its place."""

from collections.abc import Iterator
from typing import Any

from m3.model.items import Item, ParameterDefinition
from m3.model.market import Market
from m3.model.networks import Arc, Node
from m3.model.validation.findings import Subject

NOUNS = {
    "kinds": "kind",
    "periods": "period",
    "networks": "network",
    "entities": "entity",
    "commodities": "commodity",
    "groups": "group",
    "programmes": "programme",
}


def entries(market: Market, section: str) -> Iterator[tuple[Subject, Any]]:
    noun = NOUNS[section]
    for position, entry in enumerate(getattr(market, section)):
        yield Subject(section, position, noun, entry.id), entry


def offer_at(market: Market, position: int) -> Subject:
    return Subject("offers", int(position), "offer", market.offers.ids[position])


def places(market: Market) -> Iterator[tuple[Subject, Node | Arc]]:
    for position, network in enumerate(market.networks):
        yield from ((Subject("networks", position, "node", node.id), node) for node in network.nodes)
        yield from ((Subject("networks", position, "arc", arc.id), arc) for arc in network.arcs)


def items(market: Market) -> Iterator[tuple[Subject, Item]]:
    """Each subject's noun is also what a `Kind` of that item is `of`."""
    yield from places(market)
    yield from entries(market, "entities")
    yield from entries(market, "commodities")


def definitions(market: Market) -> Iterator[tuple[Subject, ParameterDefinition]]:
    for position, definition in enumerate(market.definitions):
        yield Subject("definitions", position, "parameter", definition.id), definition
    for position, kind in enumerate(market.kinds):
        for each in kind.parameters:
            if isinstance(each, ParameterDefinition):
                yield Subject("kinds", position, "parameter", each.id), each
