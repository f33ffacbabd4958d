"""Results from RDF: a whole one of ours, or what any EMR message tells its players."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from m3.formats.rdf.checks import checked_graph
from m3.formats.rdf.graph import Graph
from m3.formats.rdf.names import Names
from m3.formats.rdf.records import Records
from m3.formats.rdf.syntax import Document
from m3.formats.rdf.units import USUAL_UNIT, Units
from m3.model import CommodityResult, EntityResult, GroupResult, OfferResult, Programme, Result


@dataclass(frozen=True)
class BidResult:
    """`kind` is `hourly`, `block` or `flexible`. `power` is in MW (or MWh, if so stated) and `price` per MWh."""

    kind: str | None
    id: int | None
    periods: tuple[int, ...]
    power: float
    price: float | None
    removed: bool
    justification: str | None


@dataclass(frozen=True)
class PlayerResult:
    """`player` is an IRI."""

    player: str
    removed: bool
    justification: str | None
    bids: tuple[BidResult, ...]


def result_of(documents: Sequence[Document]) -> Result:
    graph = checked_graph(documents)
    roots, names = graph.all("m3:Result"), Names(graph, {})
    if len(roots) != 1:
        graph.stop(None, f"has {len(roots) or 'no'} m3:Result, and a whole result has one.")
    records = Records(graph, names)

    def outcomes(link: str, kind: type, nodes: list[str], rest: Any = lambda node: {}) -> dict[str, Any]:
        for node in nodes:
            if not graph.values(node, link):
                graph.stop(node, f"has no {link}, to say whose result it is.")
        return {records.name(graph.one(node, link)): records.read(node, kind, **rest(node)) for node in nodes}

    def amount(node: str, name: str) -> Any:
        return graph.get(graph.node(node, name), "emo:value")

    def of_offer(node: str) -> dict[str, Any]:
        if not graph.values(node, "emo:hasPower"):
            graph.stop(node, "has no emo:hasPower, which every result of an offer needs.")
        return {"volume": amount(node, "emo:hasPower"), "reason": graph.get(node, "emr:removalJustification")}

    offers = [
        node for node in graph.all("emr:BidResult", "m3:OfferResult") if not graph.is_a(node, "emr:FlexibleResult")
    ]
    prices = graph.all("m3:CommodityResult")
    parts = {
        "commodities": outcomes(
            "m3:commodity", CommodityResult, prices, lambda n: {"sell_price": amount(n, "emo:hasPrice")}
        ),
        "offers": outcomes("m3:offer", OfferResult, offers, of_offer),
        "groups": outcomes("m3:group", GroupResult, graph.all("m3:GroupResult")),
        "entities": outcomes("emr:fromPlayer", EntityResult, graph.all("emr:PlayerResult")),
        "programmes": [records.read(node, Programme, id=names.of(node)) for node in graph.all("m3:Programme")],
    }
    result = records.read(roots[0], Result, **parts)
    graph.check()
    return result.replace(namespaces=names.namespaces)


def player_results(documents: Sequence[Document]) -> list[PlayerResult]:
    graph = checked_graph(documents)
    stated, units = Units.of(graph), Units.of(graph, USUAL_UNIT)

    def bid(node: str) -> BidResult:
        kind = next(
            (each for each in ("hourly", "block", "flexible") if graph.is_a(node, f"emr:{each.title()}Result")), None
        )
        periods = sorted(
            graph.converted(node, "emr:periodNumber", each) for each in graph.values(node, "emr:periodNumber")
        )
        price = graph.node(node, "emo:hasPrice")
        return BidResult(
            kind,
            graph.get(node, f"emr:{kind}Id") if kind else None,
            tuple(periods),
            units.energy(str(graph.node(node, "emo:hasPower"))),
            units.price(price, per=stated.unit) if price else None,
            *_removal(graph, node),
        )

    found = [
        PlayerResult(
            str(graph.node(node, "emr:fromPlayer")),
            *_removal(graph, node),
            tuple(map(bid, graph.ordered(graph.nodes(node, "emr:gotResult")))),
        )
        for node in graph.all("emr:PlayerResult")
    ]
    if not found:
        graph.fault(None, "has no emr:PlayerResult.")
    graph.check()
    return found


def _removal(graph: Graph, node: str) -> tuple[bool, str | None]:
    texts = [
        graph.converted(node, "emr:removalJustification", each)
        for each in graph.values(node, "emr:removalJustification")
    ]
    return graph.get(node, "emr:removed") == "yes", "; ".join(sorted(texts)) or None
