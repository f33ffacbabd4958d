"""Our tables and our output, held against GECAD's own files."""

from itertools import combinations

import pytest
import rdflib
from rdflib import OWL, RDF, RDFS

import m3
from m3.formats.rdf import ontology
from m3.formats.rdf.terms import GECAD, short
from tests.paths import DATA, SAMPLES, needs_data
from tests.rdf.documents import turtle
from tests.rdf.owl import disjoint_pairs, owl, violations
from tests.rdf.test_round_trips import exchange
from tests.rich_markets import rich_market, rich_result

pytestmark = needs_data


def of_type(kind):
    return {short(str(each)) for each in owl().subjects(RDF.type, kind) if each.startswith(GECAD)}


def pairs(name):
    return {(short(str(a)), short(str(b))) for a, b in owl().subject_objects(name) if b.startswith(GECAD)}


def published(terms):
    return {term for term in terms if not (term if isinstance(term, str) else term[0]).startswith("lmo:")}


def restrictions():
    for kind, each in owl().subject_objects(RDFS.subClassOf):
        if name := owl().value(each, OWL.onProperty):
            yield (
                short(str(kind)),
                short(str(name)),
                {str(p).rpartition("#")[2]: o for p, o in owl().predicate_objects(each)},
            )


def test_our_terms_are_theirs():
    assert published(ontology.CLASSES) == of_type(OWL.Class)
    assert published(ontology.DATA_PROPERTIES) == of_type(OWL.DatatypeProperty)
    assert published(ontology.OBJECT_PROPERTIES) == of_type(OWL.ObjectProperty)


def test_our_hierarchies_and_inverses_are_theirs():
    for table, name in ((ontology.SUBCLASSES, RDFS.subClassOf), (ontology.SUBPROPERTIES, RDFS.subPropertyOf)):
        assert published((child, parent) for parent, below in table.items() for child in below) == pairs(name)
    assert set(ontology.INVERSES) == pairs(OWL.inverseOf)


def test_our_functional_properties_and_disjoint_classes_are_theirs():
    assert published(ontology.FUNCTIONAL) == of_type(OWL.FunctionalProperty)
    assert published(ontology.INVERSE_FUNCTIONAL) == of_type(OWL.InverseFunctionalProperty)
    ours = {frozenset(pair) for group in ontology.DISJOINT for pair in combinations(group, 2)}
    assert ours == {frozenset(short(str(each)) for each in pair) for pair in disjoint_pairs()}


def test_we_keep_each_most_count_and_ask_for_nothing_that_they_do_not():
    needed, most = set(), {}
    for kind, name, terms in restrictions():
        if terms.keys() & {"qualifiedCardinality", "cardinality", "someValuesFrom"}:
            needed.add((kind, name))
        limit = terms.get("qualifiedCardinality") or terms.get("cardinality") or terms.get("maxQualifiedCardinality")
        if limit and name not in ontology.FUNCTIONAL and name != "mibel:hasComplexCondition":  # those count by player
            most[kind, name] = int(limit)
    ours = {
        (kind, name): count
        for kind in published(ontology.CARDINALITIES)
        for name, count in ontology.CARDINALITIES[kind].items()
    }
    assert {key for key, count in ours.items() if count.least} <= needed
    kept = {key: count.most for key, count in ours.items() if count.most and key[1] not in ontology.FUNCTIONAL}
    assert kept | {("mibel:RegularBid", "emo:hasOffer"): ontology.MIBEL_FRACTIONS} == most


def test_our_datatypes_and_sides_are_theirs():
    assert {kind: str(terms["hasValue"]) for kind, _, terms in restrictions() if "hasValue" in terms} == ontology.SIDES
    for kind, name, terms in restrictions():
        if isinstance(terms.get("onDataRange"), rdflib.URIRef) and kind != ontology.FIRST_BLOCK_IN_A_ROW:
            assert f"xsd:{ontology.DATA_PROPERTIES[name]}" == short(str(terms["onDataRange"]))


def test_every_term_that_we_write_is_one_that_their_files_allow(tmp_path):
    markets = [rich_market(0), rich_market(1), exchange(), m3.read(SAMPLES / "two-zones.xml")]
    results = [
        (rich_result(0), None),
        (rich_result(1), markets[1]),
        *((m3.clear(m, "uniform"), m) for m in markets[2:]),
    ]
    for value, market in [*((each, None) for each in markets), *results]:
        m3.write(value, tmp_path / "value.ttl", market=market)
        assert violations(rdflib.Graph().parse(tmp_path / "value.ttl")) == []


@pytest.mark.parametrize(
    "statement",
    [
        "a emo:Bidd",
        "emo:hasOfer ex:b",
        "a emo:Period ; emo:number 1",
        "a emo:Bid, emo:Aggregator",
        'emr:removed "true"',
    ],
)
def test_the_check_of_what_we_write_can_fail(statement):
    assert violations(rdflib.Graph().parse(data=turtle(f"ex:a {statement} .")))


def test_the_ontologies_may_be_given_with_a_market(tmp_path):
    m3.write(exchange(), tmp_path / "market.ttl")
    assert m3.import_market("rdf", tmp_path / "market.ttl", *(DATA / "ontologies").glob("*.owl")) == exchange()
