"""RDF agents at a running operator."""

import time
from datetime import UTC, datetime, timedelta

import pytest
import rdflib
import requests
import zeep
from rdflib import RDF, BNode, Graph, Literal, Namespace
from rdflib.compare import isomorphic

from m3.formats.rdf.terms import PREFIXES
from m3.operator.settings import Limits
from tests.operators import PASSWORD, field
from tests.paths import needs_data
from tests.rdf.documents import bid, read, turtle, venue
from tests.rdf.owl import violations

EMO, CFP, EMR, M3 = (Namespace(PREFIXES[prefix]) for prefix in ("emo", "cfp", "emr", "m3"))
EX = Namespace("urn:example:x#")


def elspot():
    limits = "emo:minPrice 0 ; emo:maxPrice 200 ; nordpool:maxPowerPerBlockOrder 50"
    market = read(venue(area=limits, players=()), "ex:elspot a emo:Market ; emo:hasOperator ex:operator .")
    # The operator's own namespace is closed to participants, so it has one apart.
    return market.replace(currency="EUR", operator="op:operator", namespaces={**market.namespaces, "op": "urn:op"})


def graph_of(answer):
    return Graph().parse(data=answer.body, format=answer.headers["Content-Type"].partition(";")[0])


def errors(answer):
    graph = graph_of(answer)
    return answer.status, sorted(str(graph.value(each, M3.code)) for each in graph.objects(None, M3.error))


def register(party, name, **headers):
    return party.http("POST", "/rdf/players", turtle(f"ex:{name} a emo:Player ; emo:fromArea ex:north ."), **headers)


def propose(party, *parts, name="p1", round=1):
    head = (
        f"ex:{name} a cfp:Proposal ; cfp:forElectricityMarket ex:elspot ; emr:fromSession ex:elspot:session-{round} ."
    )
    return party.http("POST", "/rdf/proposals", turtle(head, *parts))


def traded(answer):
    graph = graph_of(answer)
    rows = graph.query(
        """SELECT ?player (SUM(?power) AS ?sum)
           WHERE { ?r emr:fromPlayer ?player ; emr:gotResult/emo:hasPower/emo:value ?power } GROUP BY ?player""",
        initNs={"emo": EMO, "emr": EMR},
    )
    return {player.rpartition("#")[2]: float(power) for player, power in rows}


@pytest.fixture
def market(serve):
    running = serve(elspot())
    running.ann, running.bob = running.party("ann"), running.party("bob")
    assert errors(register(running.ann, "ann")) == errors(register(running.bob, "bob")) == (200, [])
    return running


class Agent:
    """Knows the ontologies and the operator's address, and nothing of m3."""

    def __init__(self, url, me):
        self.url, self.me, self.http = url, me, requests.Session()
        self.http.auth, self.http.trust_env = ("agent", "secret"), False

    def get(self, path):
        answer = self.http.get(f"{self.url}/rdf/{path}", headers={"Accept": "application/rdf+xml"})
        return Graph().parse(data=answer.content, format="xml")

    def post(self, path, graph):
        answer = self.http.post(f"{self.url}/rdf/{path}", graph.serialize(format="json-ld", encoding="utf-8"))
        assert answer.status_code == 200, answer.text

    def sell(self, number, kilowatts, price):
        call, graph = self.get("call"), Graph()
        graph.add((self.me, RDF.type, EMO.Player))
        self.post("players", graph)
        market = next(call.objects(None, CFP.forElectricityMarket))
        session = call.value(call.value(market, EMO.hasMarketType), EMO.hasSession)
        (period,) = [p for p in call.objects(session, EMO.hasPeriod) if call.value(p, EMO.number).value == number]
        proposal, order, offer, power, worth = self.me + "-proposal", BNode(), BNode(), BNode(), BNode()
        for subject, said in {
            proposal: {RDF.type: CFP.Proposal, CFP.forElectricityMarket: market, EMR.fromSession: session},
            self.me: {EMO.placesBid: order},
            order: {EMO.id: 7, EMO.transactionType: "sell", EMO.placedInSinglePeriod: period, EMO.hasOffer: offer},
            offer: {EMO.hasPower: power, EMO.hasPrice: worth},
            power: {EMO.value: kilowatts, EMO.unit: "kW"},
            worth: {EMO.value: price, EMO.unit: "EUR/MWh"},
        }.items():
            for name, value in said.items():
                graph.add((subject, name, value if isinstance(value, rdflib.term.Node) else Literal(value)))
        self.post("proposals", graph + call)


def test_an_rdflib_agent_and_a_zeep_client_trade_with_each_other_in_one_round(serve):
    running = serve(elspot())
    agent = Agent(running.url, rdflib.URIRef("http://agents.example/wind"))
    agent.sell(2, 10_000.0, 30.0)

    def soap(name, password):
        session = requests.Session()
        session.auth, session.trust_env = (name, password), False
        return zeep.Client(f"{running.url}/soap?wsdl", transport=zeep.Transport(session=session)).service

    def envelope(number):
        return {"id": str(number)}

    buyer = soap("buyer", "secret")
    buyer.Register(envelope=envelope(1), MarketEntity=[{"id": "ex:town"}])
    share = {"offeredCommodity": {"ref": "ex:north-2", "shareFactor": -1}}
    offer = {"id": "ex:need", "offeredPrice": 80, "offeredBy": {"ref": "ex:town"}, "ElementaryOffer": share}
    sent = buyer.SubmitOffer(envelope=envelope(2), Offer=[{**offer, "volumeRange": [{"minValue": 0, "maxValue": 6}]}])
    assert sent.envelope.status == "ok"
    assert soap("operator", PASSWORD).Clear(envelope=envelope(3)).Round.welfare == 6 * 50

    assert running.party("buyer").do("OfferStatus").all("OfferStatus")[0]["payment"] == "-180"
    results = agent.get("results")
    (own,) = results.subjects(EMR.fromPlayer, None)
    (result,) = results.objects(own, EMR.gotResult)
    assert (results.value(own, EMR.fromPlayer), results.value(own, M3.payment).value) == (agent.me, 180)
    assert [results.value(result, name).value for name in (EMR.hourlyId, EMR.periodNumber)] == [7, 2]
    assert [results.value(results.value(result, p), EMO.value).value for p in (EMO.hasPower, EMO.hasPrice)] == [6, 30]


def test_each_route_as_anonymous_another_participant_the_owner_and_the_operator(market):
    sale = bid("secret-sale", "ann", "sell", 1, (10, 23.45))
    callers = {"anonymous": market.anonymous, "wrong": market.party("ann", "guess"), "other": market.bob}
    callers |= {"operator": market.operator, "owner": market.ann}
    statuses = {who: propose(party, sale).status for who, party in callers.items()}
    assert statuses == {"anonymous": 401, "wrong": 401, "other": 403, "operator": 403, "owner": 200}
    statuses = {who: register(party, "ann").status for who, party in callers.items()}
    assert statuses == {"anonymous": 401, "wrong": 401, "other": 409, "operator": 409, "owner": 409}
    calls = {who: party.http("GET", "/rdf/call") for who, party in callers.items()}
    assert {who for who, answer in calls.items() if answer.status != 200} == {"wrong"}
    assert not any(b"secret-sale" in answer.body or b"23.45" in answer.body for answer in calls.values())

    assert errors(propose(market.bob, bid("b", "bob", "buy", 1, (4, 50)), name="p2")) == (200, [])
    assert errors(market.ann.http("GET", "/rdf/results")) == (409, ["not-published"])
    market.operator.do("Clearing")
    seen = {who: party.http("GET", "/rdf/results") for who, party in callers.items()}
    assert (seen["anonymous"].status, seen["wrong"].status) == (401, 401)
    assert traded(seen["owner"]) == {"ann": 4} and traded(seen["operator"]) == {"ann": 4, "bob": 4}
    assert traded(seen["other"]) == {"bob": 4} and b"secret-sale" not in seen["other"].body
    assert errors(market.ann.http("GET", "/rdf/results?round=9")) == (422, ["unknown-reference"])
    assert market.ann.http("GET", "/rdf/results?round=x").status == 400


def test_the_guards_of_the_service_hold_for_a_proposal(market):
    assert errors(propose(market.ann, bid("s", "ann", "sell", 1, (10, 20)))) == (200, [])
    own = bid("b", "bob", "buy", 1, (1, 20))
    contract = """[] a emo:BilateralContract ; emo:hasSeller ex:ann ; emo:hasBuyer ex:bob ; emo:hasStartPeriod ex:H1 ;
        emo:hasEndPeriod ex:H1 ; emo:hasPower [ emo:value 1 ; emo:unit "MW" ] ;
        emo:hasPrice [ emo:value 1 ; emo:unit "EUR" ] ."""
    tries = [
        (f"{own} ex:b m3:mandatory true .", 403, "forbidden"),
        (f"{own} ex:g a m3:Group ; m3:owner ex:bob ; m3:member [ m3:offer ex:s ] .", 403, "forbidden"),
        (f"{own} {contract}", 403, "forbidden"),
        (own.replace("ex:b ", "<urn:op#b> "), 403, "forbidden"),
        (bid("s", "bob", "buy", 1, (1, 20)), 409, "duplicate-id"),
        (bid("b", "bob", "buy", 1, (1e12, 20)), 422, "invalid"),
        (bid("b", "bob", "buy", 1, (1, 201)) + " ex:north emo:maxPrice 999 .", 422, "invalid"),
        (bid("b", "bob", "buy", [1, 2], (51, 20), kind="nordpool:BlockOrder"), 422, "invalid"),
        (bid("b", "bob", "buy", 1, (1, 20), price="NOK"), 422, "invalid"),
        (bid("b", "bob", "buy", 1, (1, 20), power="kW"), 422, "invalid"),
        (bid("b", "bob", "buy", 3, (1, 20)), 422, "unknown-reference"),
        (bid("b", "bobb", "buy", 1, (1, 20)), 422, "unknown-reference"),
        (f"{own} ex:bob emo:fromArea ex:south .", 422, "unknown-reference"),
        ("not Turtle", 400, "invalid"),
    ]
    for number, (text, status, code) in enumerate(tries):
        assert errors(propose(market.bob, text, name=f"try-{number}")) == (status, [code]), text
    assert market.operator.do("OfferStatus").statuses == {"ex:s": "open"}


def test_the_same_message_again_has_no_second_effect(market):
    sale = bid("s", "ann", "sell", 1, (10, 20)).replace("ex:s ", "[] ")
    assert errors(propose(market.ann, sale)) == errors(propose(market.ann, sale)) == (200, [])
    assert errors(propose(market.ann, sale.replace("20", "21"))) == (409, ["duplicate-id"])
    assert errors(propose(market.ann, sale, name="p2")) == (200, [])
    assert list(market.ann.do("OfferStatus").statuses) == ["ex:ann-p1-sell-1", "ex:ann-p2-sell-1"]
    assert [register(market.ann, "second", Idempotency_Key="k").status for _ in range(2)] == [200, 200]


def test_a_proposal_after_cfp_time_is_refused_and_enters_no_later_round(market):
    assert errors(propose(market.ann, bid("early", "ann", "sell", 1, (10, 20)))) == (200, [])
    market.operator.do("MarketUpdate", field("gate", (datetime.now(UTC) + timedelta(seconds=1)).isoformat()))
    left = graph_of(market.ann.http("GET", "/rdf/call")).value(EX.elspot, EMO.cfpTime).value
    assert left <= 1000
    time.sleep(left / 1000 + 0.01)
    late = bid("late", "ann", "sell", 1, (10, 20))
    assert errors(propose(market.ann, late, name="p2")) == (409, ["closed"])
    assert errors(propose(market.ann, late, name="p3", round=2)) == (200, [])


def test_the_limits_hold(serve):
    running = serve(elspot(), limits=Limits(body_bytes=80_000, offers_per_request=3))
    ann = running.join("ann", "ex:ann")
    assert propose(ann, bid("s", "ann", "sell", 1, *[(1, 2)] * 3)).status == 200
    assert propose(ann, bid("t", "ann", "sell", 1, *[(1, 2)] * 4), name="p2").status == 413
    assert propose(ann, "#" * 10_000).status == 413
    assert propose(ann, f"@prefix long: <urn:{'x' * 4000}#> .", "long:a long:b long:c .\n" * 10).status == 413


@needs_data
@pytest.mark.filterwarnings("ignore:ConjunctiveGraph")
def test_calls_and_results_are_in_the_ontologies_in_each_syntax(market):
    orders = bid("k", "ann", "sell", [1, 2], (2, 10), kind="nordpool:BlockOrder")
    orders += bid("f", "ann", "sell", [], (3, 10), kind="nordpool:FlexibleHourlyOrder")
    propose(market.ann, orders)
    propose(market.bob, bid("b1", "bob", "buy", 1, (9, 50)), bid("b2", "bob", "buy", 2, (9, 60)))
    market.operator.do("Clearing")
    for path in ("/rdf/call", "/rdf/results?round=1"):
        kinds = ("text/turtle", "application/rdf+xml", "application/ld+json")
        answers = [market.ann.http("GET", path, Accept=f"text/turtle;q=0.1, {kind}") for kind in kinds]
        assert [answer.headers["Content-Type"].partition(";")[0] for answer in answers] == list(kinds)
        graphs = list(map(graph_of, answers))
        assert violations(graphs[0]) == [] and all(isomorphic(graphs[0], each) for each in graphs[1:])
    (flexible,) = graphs[0].subjects(RDF.type, EMR.FlexibleResult)
    assert (graphs[0].value(flexible, EMR.periodNumber).value, traded(answers[0])) == (2, {"ann": 5})
