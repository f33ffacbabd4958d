from datetime import UTC, datetime, timedelta

import pytest
import rdflib
from rdflib.compare import isomorphic

import m3
from m3.formats.rdf.files import read_player_results
from m3.formats.rdf.terms import PREFIXES
from m3.formats.rdf.vocabulary import OUR_TERMS
from m3.model import Commodity, Entity, Network, Node, Period, Programme, Relation
from tests.markets import bundle, buy, energy, market, sell
from tests.paths import CASES, ROOT, SAMPLES
from tests.rdf.documents import HEAD, amount, bid, read, turtle, venue
from tests.rich_markets import rich_market, rich_result

SUFFIXES = (".ttl", ".rdf", ".jsonld")
EMO = rdflib.Namespace(PREFIXES["emo"])


def back(value, path):
    m3.write(value, path)
    return m3.import_market("rdf", path)


def exchange():
    """A market of which EMO can say nearly everything."""
    return read(
        venue(3, area="emo:minPrice -5 ; emo:maxPrice 90 ; nordpool:maxBlockOrders 2 ; epex:maxPowerPerBlockOrder 7.5"),
        "ex:south a emo:Area ; emo:minPrice -5 ; emo:maxPrice 100 .",
        "ex:pool a emo:Aggregator ; emo:aggregates ex:bob, ex:ann . ex:exchange a emo:Market .",
        bid("hour", "ann", "buy", 2, (10, 60), (5, 50.1)),
        "ex:hour emo:id 77 .",
        bid("base", "bob", "sell", [1, 2, 3], (2, 0.1), kind="nordpool:BlockOrder"),
        bid("any", "bob", "sell", [], (3, 20), kind="nordpool:FlexibleHourlyOrder"),
        "ex:any emo:id 78 .",
        "ex:deal a emo:BilateralContract ; emo:hasSeller ex:bob ; emo:hasBuyer ex:ann ; emo:hasStartPeriod ex:H1 ;",
        f"emo:hasEndPeriod ex:H2 ; emo:hasPower {amount(4, 'MW')} ; emo:hasPrice {amount(33.3, 'EUR')} .",
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("seed", range(10))
def test_xml_to_rdf_and_back_loses_nothing(seed, suffix, tmp_path):
    m3.write(rich_market(seed), tmp_path / "market.xml")
    given = m3.read(tmp_path / "market.xml")
    m3.write(back(given, tmp_path / f"market{suffix}"), tmp_path / "again.xml")
    assert m3.read(tmp_path / "again.xml") == given
    assert (tmp_path / "again.xml").read_bytes() == (tmp_path / "market.xml").read_bytes()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("seed", range(4))
def test_a_result_comes_back_as_it_was(seed, suffix, tmp_path):
    m3.write(rich_result(seed), tmp_path / f"result{suffix}", market=rich_market(seed) if seed % 2 else None)
    assert m3.read_result(tmp_path / f"result{suffix}") == rich_result(seed)


def test_every_case_and_sample_comes_back_as_it_was(tmp_path):
    for path in (*sorted(CASES.glob("*-01.xml")), SAMPLES / "two-zones.xml", SAMPLES / "storage.xml"):
        given = m3.read(path)
        assert back(given, tmp_path / "market.ttl") == given, path


def test_things_of_different_sorts_may_share_a_name(tmp_path):
    given = market(
        sell("x", 1, 2, "x", by="x"),
        commodities=[energy("x", "x", "x")],
        entities=[Entity("x", related_to=[Relation("x")])],
        networks=[Network([Node("x")], id="x")],
        programmes=[Programme("x", "x", "x", 1.0)],
        id="x",
        operator="x",
    )
    assert back(given, tmp_path / "market.ttl") == given


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_namespaces_that_make_no_iri_or_the_same_one_are_kept_apart(suffix, tmp_path):
    spaces = {"a": "urn:x", "b": "urn:x#", "c": "relative", "emo": "http://x/{y}#z", "d.é": "http://x/"}
    offers = [sell(f"{prefix}:e\u0301", 1, 2, f"{prefix}:good", by=f"{prefix}:owner.") for prefix in spaces]
    given = market(*offers, namespaces=spaces, currency="zł/t")
    assert back(given, tmp_path / f"market{suffix}") == given


def test_what_emo_can_say_is_said_in_emo_alone(tmp_path):
    assert back(exchange(), tmp_path / "market.ttl") == exchange()
    graph = rdflib.Graph().parse(tmp_path / "market.ttl")
    classes = {str(each).rpartition("#")[2] for each in graph.objects(None, rdflib.RDF.type)}
    ours = {str(each).rpartition("#")[2] for each in graph.objects(None, rdflib.RDF.type) if "openM3" in each}
    assert {"BlockOrder", "FlexibleHourlyOrder", "Bid", "BilateralContract", "Aggregator", "Area"} <= classes
    assert ours == {"Commodity", "Network", "Arc", "Namespace", "ParameterDefinition"}


def test_a_change_to_the_emo_statements_changes_the_market(tmp_path):
    m3.write(exchange(), tmp_path / "market.ttl")
    graph = rdflib.Graph().parse(tmp_path / "market.ttl")
    graph.update(
        HEAD.replace("@prefix", "PREFIX").replace(" .\n", "\n")
        + """DELETE { ?price emo:value ?p . ?power emo:value ?v . ?bid emo:placedInSinglePeriod ?period .
                      ?bid emo:transactionType "buy" ; emo:placedByPlayer ex:ann . ex:bob emo:fromArea ex:north }
             INSERT { ?price emo:value 61 . ?power emo:value 11 . ?bid emo:placedInSinglePeriod ex:H3 .
                      ?bid emo:transactionType "sell" ; emo:placedByPlayer ex:bob . ex:bob emo:fromArea ex:south }
             WHERE { ?bid emo:hasOffer ex:hour-1 ; emo:placedInSinglePeriod ?period .
                     ex:hour-1 emo:hasPrice ?price ; emo:hasPower ?power . ?price emo:value ?p .
                     ?power emo:value ?v }"""
    )
    graph.serialize(tmp_path / "changed.rdf", format="xml")
    offer = m3.import_market("rdf", tmp_path / "changed.rdf").offers["ex:hour-1"]
    assert (offer.owner, offer.price, offer.ranges, offer.shares) == ("ex:bob", 61, ((0, 11),), (("ex:south-3", 1),))


def test_quarter_hours_are_written_as_energy_and_come_back(tmp_path):
    start = datetime(2027, 1, 1, tzinfo=UTC)
    periods = [
        Period(f"q{n}", start + timedelta(minutes=15 * n), start + timedelta(minutes=15 * n + 15)) for n in (1, 2)
    ]
    goods = [Commodity(f"x{n}", period=f"q{n}") for n in (1, 2)]
    given = market(
        buy("b", 3, 9, "x1"), bundle("s", 2, 7, {"x1": 1, "x2": 1}, minimum=2), commodities=goods, periods=periods
    )
    assert back(given, tmp_path / "market.ttl") == given
    assert set(map(str, rdflib.Graph().parse(tmp_path / "market.ttl").objects(None, EMO.unit))) == {"MWh", "XXX"}


def test_a_market_in_kilowatts_stays_in_kilowatts(tmp_path):
    given = read(venue(), bid("b", "ann", "buy", 1, (3, 0.2), power="kW"))
    assert back(given, tmp_path / "market.ttl") == given
    assert given.offers["ex:b"].ranges == ((0, 3),)
    assert set(map(str, rdflib.Graph().parse(tmp_path / "market.ttl").objects(None, EMO.unit))) == {"kW", "EUR"}


@pytest.mark.filterwarnings("ignore:ConjunctiveGraph")
@pytest.mark.parametrize("seed", range(2))
def test_rdflib_reads_all_three_syntaxes_as_the_same_graph(seed, tmp_path):
    for value in (rich_market(seed), rich_result(seed), exchange()):
        graphs = []
        for suffix in SUFFIXES:
            m3.write(value, tmp_path / f"value{suffix}")
            graphs.append(rdflib.Graph().parse(tmp_path / f"value{suffix}"))
        assert len(graphs[0]) > 100
        assert isomorphic(graphs[0], graphs[1]) and isomorphic(graphs[0], graphs[2])


def test_clear_writes_each_player_its_results(run, tmp_path):
    m3.write(exchange(), tmp_path / "market.xml")
    assert run("clear", tmp_path / "market.xml", "--rule", "uniform", "-o", tmp_path / "result.rdf").exit_code == 0
    results = {each.player.rpartition("#")[2]: each for each in read_player_results(tmp_path / "result.rdf")}
    told = {
        name: {(b.kind, b.periods, b.power, b.price, b.removed) for b in results[name].bids} for name in ("ann", "bob")
    }
    assert told["ann"] == {("hourly", (2,), 3, 60, False), ("hourly", (2,), 0, 60, False)}
    assert ("flexible", (2,), 3, 60, False) in told["bob"]
    assert [(each.power, each.removed) for each in results["bob"].bids if each.kind == "block"] == [(0, True)]
    assert {each.id for each in results["ann"].bids} == {77}
    assert run("verify", tmp_path / "market.xml", "--result", tmp_path / "result.rdf").exit_code == 0


def test_results_keep_the_numbers_that_the_periods_came_with(tmp_path):
    text = "\n".join([venue(), bid("s", "bob", "sell", 2, (1, 5)), bid("b", "ann", "buy", 2, (1, 9))])
    given = read(text.replace("emo:number 1 .", "emo:number 57 .").replace("emo:number 2 .", "emo:number 58 ."))
    m3.write(m3.clear(given), tmp_path / "result.ttl", market=given)
    assert {each.bids[0].periods for each in read_player_results(tmp_path / "result.ttl")} == {(58,)}


def test_the_result_of_another_operator_is_read_in_megawatts(tmp_path):
    (tmp_path / "result.ttl").write_text(
        turtle(
            'ex:r a emr:PlayerResult ; emr:fromPlayer ex:ann ; emr:removed "yes" ; emr:removalJustification "Income" ;',
            "emr:gotResult [ a emr:HourlyResult ; emr:hourlyId 4 ; emr:periodNumber 19 ;",
            f"emo:hasPower {amount(1500, 'kW')} ; emo:hasPrice {amount(0.06152, 'EUR/kWh')} ] .",
        )
    )
    (result,) = read_player_results(tmp_path / "result.ttl")
    assert (result.player, result.removed, result.justification) == ("urn:example:x#ann", True, "Income")
    assert [(each.id, each.periods, each.power, each.price) for each in result.bids] == [(4, (19,), 1.5, 61.52)]


def test_the_manual_lists_each_term_of_ours():
    listed = (ROOT / "docs" / "rdf.md").read_text("utf-8").partition("## Our vocabulary\n")[2]
    assert [term for term in OUR_TERMS if f"`{term.removeprefix('m3:')}`" not in listed] == []
