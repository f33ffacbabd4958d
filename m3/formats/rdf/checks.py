"""Holds a graph to what the ontologies promise."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

from m3.formats.rdf import literals, ontology
from m3.formats.rdf.graph import TYPE, Graph
from m3.formats.rdf.syntax import Document
from m3.formats.rdf.terms import FORMAT_VERSION, VOCABULARIES, full
from m3.formats.rdf.vocabulary import OUR_TERMS

KNOWN_TERMS = frozenset((*ontology.CLASSES, *ontology.DATA_PROPERTIES, *ontology.OBJECT_PROPERTIES, *OUR_TERMS))


def checked_graph(documents: Sequence[Document], *, excerpt: bool = False) -> Graph:
    """Raises `InputError` with every promise that the documents break. An `excerpt` may quote a part of ours."""
    graph = Graph(documents)
    if not excerpt:
        _check_version(graph)
    _check_terms(graph)
    graph.check()
    holders = defaultdict(list)
    for node, own in graph.facts.items():
        for name in own:
            _check_values(graph, node, name)
            if name in ontology.INVERSE_FUNCTIONAL:
                for value in graph.nodes(node, name):
                    holders[name, value].append(node)
        _check_classes(graph, node)
    twins = {name for pair in ontology.INVERSES for name in pair}  # their functional inverse has said it
    for (name, value), nodes in holders.items():
        if len(nodes) > 1 and name not in twins:
            graph.fault(value, f"is the {name} of {graph.listed(nodes)}, but may be that of only one.")
    graph.check()
    _check_sessions(graph)
    graph.check()
    return graph


def _check_version(graph: Graph) -> None:
    """We write the version last, so a file of ours that lacks it has lost its end."""
    versions = [graph.get(node, "m3:formatVersion", literals.whole) for node in graph.facts]
    if newest := max(filter(None, versions), default=None):
        if newest > FORMAT_VERSION:
            graph.stop(None, f"has m3:formatVersion {newest}, and this m3 reads up to {FORMAT_VERSION}. Upgrade it.")
    elif any("m3:position" in own or "m3:prefix" in own for own in graph.facts.values()):
        graph.stop(None, "is cut short: it has m3:position or m3:prefix, but not the m3:formatVersion that ends it.")


def _check_terms(graph: Graph) -> None:
    """A misspelt term would leave its statement out in silence."""
    seen = set(KNOWN_TERMS)
    for node, own in graph.facts.items():
        for term in (*own, *graph.nodes(node, TYPE)):
            if term not in seen:
                seen.add(term)
                if term.partition(":")[0] in VOCABULARIES and full(term) not in graph.described:
                    hint = graph.suggestion(term, KNOWN_TERMS)
                    graph.fault(node, f"uses {term}, which is not in its ontology.{hint}")


def _check_values(graph: Graph, node: str, name: str) -> None:
    values = graph.values(node, name)
    if name in ontology.DATA_PROPERTIES:
        for value in values:
            graph.converted(node, name, value)
    elif name in ontology.OBJECT_PROPERTIES:
        for value in values:
            if not isinstance(value, str):
                graph.fault(node, f"has {name} {graph.listed([value])}, but that must be a resource, not text.")
    if name in ontology.FUNCTIONAL:
        graph.one(node, name)


@lru_cache(maxsize=256)
def _clashes(classes: tuple[str, ...]) -> list[tuple[str, str]]:
    return [pair for group in ontology.DISJOINT for pair in combinations([c for c in group if c in classes], 2)]


def _check_classes(graph: Graph, node: str) -> None:
    classes = tuple(graph.nodes(node, TYPE))
    for one, other in _clashes(classes):
        graph.fault(node, f"is both {one} and {other}, which are disjoint.")
    for kind in () if _clashes(classes) else classes:
        for name, (least, most) in ontology.CARDINALITIES.get(kind, {}).items():
            count = len(graph.values(node, name))
            if count < least:
                graph.fault(node, f"has no {name}, which every {kind} needs.")
            elif most is not None and count > most and name not in ontology.FUNCTIONAL:
                graph.fault(node, f"has {count} values of {name}, but every {kind} has at most {most}.")
        if kind in ontology.SIDES and (side := graph.get(node, "emo:transactionType")) not in (
            ontology.SIDES[kind],
            None,
        ):
            cause = "nordpool:FlexibleHourlyOrder" if graph.is_a(node, "nordpool:FlexibleHourlyOrder") else kind
            graph.fault(node, f'has emo:transactionType "{side}", but a {cause} can only {ontology.SIDES[kind]}.')
        if ":Invalid" in kind and kind in ontology.CLASSES:
            graph.fault(node, f"is a {kind}: it has more offers than an order may.")


def _check_sessions(graph: Graph) -> None:
    for kind in graph.all("emo:MarketType"):
        most, count = graph.get(kind, "emo:maxNumberOfSessions"), len(graph.values(kind, "emo:hasSession"))
        if most is not None and count > most:
            graph.fault(kind, f"has {count} sessions, but its emo:maxNumberOfSessions is {most}.")
    for session in graph.all("emo:Session"):
        most, count = graph.get(session, "emo:numberOfPeriods"), len(graph.values(session, "emo:hasPeriod"))
        if most is not None and count > most:
            graph.fault(session, f"has {count} periods, but its emo:numberOfPeriods is {most}.")
    offered = {offer for bid in graph.members("emo:Bid") for offer in graph.nodes(bid, "emo:hasOffer")}
    for offer in graph.members("emo:Offer"):
        if offer not in offered:
            graph.fault(offer, "is the emo:hasOffer of no bid, so nobody would offer it.")
