"""GECAD's OWL files, as rdflib reads them."""

from functools import cache

import rdflib
from rdflib import OWL, RDF, RDFS, XSD
from rdflib.collection import Collection

from m3.formats.rdf.terms import GECAD
from tests.paths import DATA


@cache
def owl():
    graph = rdflib.Graph()
    for path in (DATA / "ontologies").glob("*.owl"):
        graph.parse(path, format="xml")
    return graph


def above(kind):
    return set(owl().transitive_objects(kind, RDFS.subClassOf))


@cache
def restrictions(kind):
    """Those on the class and on its superclasses, each with its property."""
    return [(owl().value(each, OWL.onProperty), each) for each in above(kind) if owl().value(each, OWL.onProperty)]


def disjoint_pairs():
    pairs = {frozenset(pair) for pair in owl().subject_objects(OWL.disjointWith)}
    for members in owl().objects(None, OWL.members):
        listed = list(Collection(owl(), members))
        pairs |= {frozenset((one, other)) for one in listed for other in listed if one != other}
    return pairs


def _fits(graph, value, allowed):
    if (words := owl().value(allowed, OWL.oneOf)) is not None:
        return str(value) in map(str, Collection(owl(), words))
    if allowed.startswith(str(XSD)):
        return isinstance(value, rdflib.Literal) and (value.datatype or XSD.string) == allowed and not value.ill_typed
    kinds = list(graph.objects(value, RDF.type))  # a message need not describe what it mentions
    return not isinstance(value, rdflib.Literal) and (not kinds or any(allowed in above(kind) for kind in kinds))


def violations(graph):
    """Where a graph uses GECAD's terms in a way that their files do not allow."""
    found, disjoint = [], disjoint_pairs()
    for subject, name, value in graph:
        kinds = set(graph.objects(subject, RDF.type))
        if name == RDF.type and value.startswith(GECAD):
            if (value, RDF.type, OWL.Class) not in owl():
                found.append(("no such class", value))
            if any(frozenset((a, b)) in disjoint for kind in kinds for a in above(kind) for b in above(value)):
                found.append(("disjoint", subject))
        if not name.startswith(GECAD):
            continue
        if (
            name,
            RDF.type,
            OWL.DatatypeProperty if isinstance(value, rdflib.Literal) else OWL.ObjectProperty,
        ) not in owl():
            found.append(("no such property", name))
        if (name, RDF.type, OWL.FunctionalProperty) in owl() and len(set(graph.objects(subject, name))) > 1:
            found.append(("functional", subject, name))
        if (name, RDF.type, OWL.InverseFunctionalProperty) in owl() and len(set(graph.subjects(name, value))) > 1:
            found.append(("inverse functional", value, name))
        if any(not any(domain in above(kind) for kind in kinds) for domain in owl().objects(name, RDFS.domain)):
            found.append(("domain", subject, name))
        own = [each for kind in kinds for on, each in restrictions(kind) if on == name]
        fillers = (OWL.onDataRange, OWL.onClass, OWL.someValuesFrom)
        allowed = list(owl().objects(name, RDFS.range)) or [
            f for r in own for p in fillers for f in owl().objects(r, p)
        ]
        if not all(_fits(graph, value, each) for each in allowed):
            found.append(("type", subject, name, value))
    return found
