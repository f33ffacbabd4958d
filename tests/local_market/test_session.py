import itertools
import json
import random
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import requests
from jsonschema import Draft202012Validator

import m3
from m3.errors import InputError, UnsupportedError
from m3.research.local_market import Session, Trade
from m3.research.local_market.config import SCHEMA
from tests.paths import SAMPLES
from tests.rdf.documents import amount, bid, turtle, venue

FOLDER = SAMPLES / "local-market"
CASE, V2 = FOLDER / "session.ttl", (FOLDER / "library-v2.ttl", "--config", FOLDER / "v2.json")
SPARQL_PREFIXES = turtle().replace("@prefix", "PREFIX").replace(" .\n", "\n")
OXIGRAPH = shutil.which("oxigraph", path=Path(sys.executable).parent) or shutil.which("oxigraph")

# Runs, kWh by period, prices, turnover, players who trade. The first row is the paper's table 6.
ROWS = {
    "published": (7, [2.332, 3.9452, 0.1929, 0.3825], [0.1394, 0.137, 0.0974, 0.0987], 0.92211, 13),
    "sound": (6, [2.332, 3.9452, 0.1929, 0.3825], [0.1394, 0.137, 0.0968, 0.0968], 0.92127, 14),
    "v2": (5, [4.2826, 4.3067, 0.1929, 0.3825], [0.1394, 0.137, 0.0968, 0.0968], 1.24271, 17),
}


def printed(run, *arguments):
    outcome = run("session", *arguments, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def row(found):
    volumes = [each["volume"] for each in found["periods"]]
    assert found["volume"] == pytest.approx(sum(volumes))
    return found["runs"], volumes, found["prices"], round(found["turnover"], 5), len(found["players"])


@pytest.mark.parametrize(("name", "arguments"), [("published", ["--as-published"]), ("sound", []), ("v2", V2)])
def test_the_case_study_gives_each_known_answer(run, name, arguments):
    assert row(printed(run, CASE, *arguments)) == ROWS[name]


def test_as_published_the_trace_is_the_papers_account(run):
    found = printed(run, CASE, "--as-published")
    assert found["removed"] == ["Library", "House 4", "House 23", "House 8", "House 1", "Municipal Market"]
    assert [
        (each["player"], each["period"], each["traded"], each["limit"]) for each in found["trace"][0]["actions"]
    ] == [
        ("Municipal Market", 57, 1.987, 1.9),
        ("Municipal Market", 58, 1.8907, 1.8),
        ("Culture Hall", 59, 7.3038, None),
        ("House 8", 60, 0.6224, 0.6077),
    ]
    assert [(each["removal"]["constraint"], each["removal"]["traded"]) for each in found["trace"][1:5]] == [
        ("lmo:MaximumMatchedEnergy", 1.1307),
        ("lmo:MinimumMatchedEnergy", 0.377),
        ("lmo:MaximumMatchedEnergy", 2.0145),
        ("lmo:MaximumCost", 0.1127),
    ]


@pytest.fixture(scope="module")
def endpoint():
    if not OXIGRAPH:
        pytest.skip("the oxigraph server is not installed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with subprocess.Popen([OXIGRAPH, "serve", "--bind", address], stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(300):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", int(address.partition(":")[2]))) == 0:
                        break
                time.sleep(0.05)
            yield {"query": f"http://{address}/query", "update": f"http://{address}/update"}
        finally:
            server.kill()


def test_a_real_sparql_server_gives_the_same_and_is_left_as_it_was(run, endpoint, tmp_path):
    http = requests.Session()
    http.trust_env = False
    # What would change the outcome if a template could see it.
    other = "<urn:example:community#library> lmo:totalSoldEnergy [ emo:value 1 ] ; lmo:totalIncome [ emo:value 0 ] ."
    http.post(endpoint["update"], {"update": f"{SPARQL_PREFIXES} INSERT DATA {{ {other} GRAPH ex:g {{ {other} }} }}"})

    def contents():
        query = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { OPTIONAL { ?s ?p ?o } } } }"
        return sorted(http.post(endpoint["query"], {"query": query}, headers={"Accept": "text/csv"}).text.splitlines())

    before = contents()
    rules = [
        {"constraint": "lmo:MinimumIncomeV2", "scope": "session", "template": str(FOLDER / "minimum-income-v2.rq")}
    ]
    (tmp_path / "config.json").write_text(json.dumps({"store": endpoint, "rules": rules}))
    (tmp_path / "text.ttl").write_text(turtle(r'ex:a ex:b "\" } } ; DROP ALL # \\u0022 \n" .'))
    for local, own in ((["--as-published"],) * 2, ([], [tmp_path / "text.ttl"]), (V2, V2[:1])):
        assert printed(run, CASE, *own, "--config", tmp_path / "config.json") == printed(run, CASE, *local)
    assert contents() == before and len(before) == 9


def test_a_store_that_is_not_there_is_named_without_its_password(run, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://me:hush@127.0.0.1:{closed.getsockname()[1]}/x"
        (tmp_path / "config.json").write_text(json.dumps({"store": {"query": url, "update": url}}))
        outcome = run("session", CASE, "--config", tmp_path / "config.json")
    assert outcome.exit_code == 2 and "/x cannot be reached" in outcome.stderr and "hush" not in outcome.stderr


@pytest.fixture
def session(tmp_path):
    """A session of these statements. With a `template`, it is the rule of the class ex:Own."""

    def make(*parts, template=None, scope="session"):
        (tmp_path / "session.ttl").write_text(turtle(venue(players=("ann", "bob", "eva")), *parts))
        (tmp_path / "own.rq").write_text(f"{SPARQL_PREFIXES}{template}")
        rules = [{"constraint": "urn:example:x#Own", "scope": scope, "template": "own.rq"}] if template else []
        (tmp_path / "config.json").write_text(json.dumps({"rules": rules}))
        return Session(tmp_path / "session.ttl", config=tmp_path / "config.json")

    return make


def order(player, side, period, *pairs):
    return bid(f"{player}-{side}-{period}", player, side, period, *pairs, power="kWh")


def constraint(player, kind, energy=None, period=None, more=""):
    said = [
        f"a {kind}",
        more,
        energy and f"emo:hasPower {amount(energy, 'kWh')}",
        period and f"emo:placedInPeriod ex:H{period}",
    ]
    return f"ex:{player} lmo:set{'Period' if period else 'Session'}Constraint [ {' ; '.join(filter(None, said))} ] ."


def arrival(*players):
    proposal = "[] a cfp:Proposal ; cfp:forElectricityMarket ex:m ; emr:fromPlayer ex:{} ; lmo:instant {} ."
    return "\n".join(proposal.format(player, at) for at, player in enumerate(players))


def sold(outcome):
    return {name: trade.sold for name, trade in outcome.players.items() if trade.sold}


MARKET = order("ann", "buy", 1, (5, 9)), order("bob", "sell", 1, (4, 2)), order("eva", "sell", 1, (4, 2))
LEAST, MOST = "lmo:MinimumMatchedEnergy", "lmo:MaximumMatchedEnergy"


def test_equal_prices_go_by_arrival(session):
    assert sold(session(*MARKET, arrival("eva", "bob")).run()) == {"Eva": 4, "Bob": 1}
    assert sold(session(*MARKET, arrival("bob", "eva")).run()) == {"Eva": 1, "Bob": 4}


@pytest.mark.parametrize(("priority", "expected"), [(1, {"Bob": 2, "Eva": 3}), (3, {"Eva": 4})])
def test_priority_decides_between_a_players_constraints(session, priority, expected):
    template = "SELECT ?check { ?check m3:result/emo:hasPower/emo:value ?energy FILTER (?energy > 3) }"
    rules = (
        constraint("bob", MOST, 2, 1, f"lmo:priority {priority}"),
        constraint("bob", "ex:Own", None, 1, "lmo:priority 2"),
    )
    assert sold(session(*MARKET, *rules, template=template, scope="period").run()) == expected


@pytest.mark.parametrize(("demand", "price", "volume"), [(3, 2, 3), (6, 7, 6), (20, 7, 8)])
def test_an_asymmetric_pool_serves_demand_at_any_price(session, demand, price, volume):
    need = f"""ex:ann emo:placesBid [ emo:transactionType "buy" ; emo:placedInPeriod ex:H1 ;
               emo:hasOffer [ emo:hasPower {amount(demand, "kWh")} ] ] . ex:session lmo:algorithm "asymmetric" ."""
    made = session(need, order("bob", "sell", 1, (4, 2)), order("eva", "sell", 1, (4, 7)))
    assert (made.run().prices, made.run().volume, made.clear().volume) == ([price, None], volume, volume)


def test_a_prosumer_that_misses_its_income_still_buys(session):
    rule = constraint("bob", "lmo:MinimumIncome", more=f"lmo:hasTotalIncome {amount(99, 'EUR')}")
    outcome = session(*MARKET, order("bob", "buy", 2, (1, 5)), order("eva", "sell", 2, (1, 1)), rule).run()
    assert (outcome.removed, outcome.players["Bob"].sold, outcome.players["Bob"].bought) == (["Bob"], 0, 1)


def test_amounts_in_other_units_reach_the_templates_in_kilowatt_hours(session):
    bids = bid("b", "ann", "buy", 1, (5, 90)), bid("s", "bob", "sell", 1, (4, 20))
    rule = f"ex:bob lmo:setPeriodConstraint [ a {MOST} ; emo:placedInPeriod ex:H1 ; emo:hasPower {amount(3, 'MW')} ] ."
    rate = constraint("bob", "lmo:MinimumIncome", more=f"lmo:pricePerkWh {amount(0.02, 'EUR')}")
    for outcome in (session(*bids, rule, rate).run(), session(*bids, rule, rate).clear()):
        assert outcome.volume == 3000 and 0.02 <= outcome.prices[0] <= 0.09


@pytest.mark.parametrize(
    ("scope", "template", "message"),
    [
        ("session", "SELECT ?check { ?check m3:player ?p }", "Own, applied to Bob, would loop for ever"),
        ("period", "SELECT ?check (4 AS ?limit) { ?check m3:player ?p }", "would loop for ever.*takes nothing"),
        ("period", "SELECT ?check (?v * 0.999 AS ?limit) { ?check m3:result/m3:offered ?v }", "loop.*100 times"),
        ("period", "SELECT ?check (-1 AS ?limit) { ?check m3:player ?p }", "negative"),
        ("session", 'SELECT ?check ("both" AS ?side) { ?check m3:player ?p }', 'must be "sell" or "buy"'),
        ("session", "SELECT ?check { ?check emo:name ?n }", "none of its checks"),
        ("session", "SELECT ?player { ?check m3:player ?player }", r"must SELECT \?check"),
        ("session", "DELETE WHERE { ?s ?p ?o }", "is not a SPARQL SELECT query"),
        ("session", "SELECT ?check { GRAPH ?g { ?check ?p ?o } }", "uses GRAPH"),
        ("session", "SELECT ?check FROM ex:g { ?check ?p ?o }", "uses FROM"),
        ("session", "SELECT ?check { ?check ?p ?o .service ex:elsewhere { ?s ?p ?o } }", "uses service"),
    ],
)
def test_a_rule_that_would_loop_or_reach_elsewhere_is_stopped_and_named(session, scope, template, message):
    with pytest.raises(InputError, match=rf"own\.rq.*{message}"):
        rule = constraint("bob", "ex:Own", period=1 if scope == "period" else None)
        session(*MARKET, rule, template=template, scope=scope).run()


def test_a_template_may_have_those_words_in_its_names_and_texts(session):
    template = 'SELECT ?check { ?check m3:player ?from . ?from emr:fromPlayer ex:graph, "SERVICE" } # FROM'
    assert session(*MARKET, constraint("bob", "ex:Own"), template=template).run().runs == 1


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (constraint("bob", "ex:Own"), "for which the configuration has no template"),
        (constraint("bob", "lmo:MinimumIncome"), "so it limits nothing"),
        (constraint("bob", LEAST), "has no emo:hasPower"),
        (constraint("bobb", LEAST, 1), "ex:bobb has a lmo:setSessionConstraint, but is no player"),
        (constraint("bob", LEAST, 1, 1).replace("setPeriod", "setSession"), "cannot have an emo:placedInPeriod"),
        (bid("k", "bob", "sell", [1, 2], (1, 1), kind="epex:BlockOrder", power="kWh"), "ex:k has no meaning"),
    ],
)
def test_what_cannot_be_applied_is_refused(session, statement, message):
    with pytest.raises(InputError, match=message):
        session(*MARKET, statement)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"rule": []}', "'rule' was unexpected"),
        ('{"formatVersion": 2}', "1 was expected"),
        ("{\n,}", "json:2: is not JSON"),
    ],
)
def test_a_configuration_is_held_to_its_schema(run, tmp_path, text, message):
    Draft202012Validator(json.loads(SCHEMA.read_text())).validate(
        json.loads(SCHEMA.with_name("rules.json").read_text())
    )
    (tmp_path / "config.json").write_text(text)
    outcome = run("session", CASE, "--config", tmp_path / "config.json")
    assert outcome.exit_code == 2 and message in outcome.stderr


def test_under_uniform_the_case_study_meets_every_constraint_with_more_welfare(run):
    found = printed(run, CASE, "--compare")
    uniform = found["uniform"]
    assert uniform["status"] == "optimal" and uniform["welfare"] > found["welfare"]
    players = {name: Trade(**each) for name, each in uniform["players"].items()}
    assert players["House 4"].sold <= 1.1 and 1 <= players["House 8"].sold <= 2
    assert not players.keys() & {"Library", "Municipal Market"}
    assert sum(each.income for each in players.values()) == pytest.approx(uniform["turnover"])
    assert m3.import_market("rdf", CASE) == Session(CASE).market


def test_under_uniform_the_order_of_arrival_does_not_matter(session):
    bids = order("ann", "buy", 1, (5, 9)), order("bob", "sell", 1, (4, 2)), order("eva", "sell", 1, (5, 3))
    rules = constraint("bob", MOST, 3), constraint("eva", LEAST, 2)
    made = [session(*bids, *rules, arrival(*players)) for players in (("bob", "eva"), ("eva", "bob"))]
    assert [sold(each.run()) for each in made] == [{"Eva": 5}, {}]
    assert [sold(each.clear()) for each in made] == [{"Bob": 3, "Eva": 2}] * 2


def test_the_tables_tell_who_was_cut_or_removed_and_show_both_outcomes(run, tmp_path):
    rules = constraint("bob", MOST, 3), constraint("eva", MOST, 2.5, 1)
    (tmp_path / "session.ttl").write_text(turtle(venue(players=("ann", "bob", "eva")), *MARKET, *rules))
    lines = [
        " ".join(line.split()) for line in run("session", tmp_path / "session.ttl", "--compare").stdout.split("\n")
    ]
    assert "1 session Bob lmo:MaximumMatchedEnergy 4.00 removed" in lines
    assert "2 period 1 Eva lmo:MaximumMatchedEnergy 4.00 cut to 2.50" in lines
    assert "welfare 17.50 35.00" in lines


@pytest.mark.parametrize("seed", range(12))
def test_period_limits_on_a_bid_of_several_steps_allow_what_they_say(session, seed):
    dice = random.Random(seed)
    steps = [(dice.randint(1, 3), price) for price in (1, 2, 3)]
    least, most, demand = dice.randint(1, 6), dice.randint(3, 8), dice.randint(1, 8)
    rules = constraint("bob", LEAST, least, 1), constraint("bob", MOST, most, 1)
    made = session(order("ann", "buy", 1, (demand, 9)), order("bob", "sell", 1, *steps), *rules)
    best = max(
        sum(volume * (9 - price) for volume, (_, price) in zip(volumes, steps, strict=True))
        for volumes in itertools.product(*(range(size + 1) for size, _ in steps))
        if sum(volumes) == 0 or least <= sum(volumes) <= min(most, demand)
    )
    assert m3.clear(made.market).welfare == pytest.approx(best)


def test_a_rule_of_the_users_own_has_no_m3_form(run):
    outcome = run("session", CASE, *V2, "--compare")
    assert outcome.exit_code == 2 and "ex:library-income is a lmo:MinimumIncomeV2" in outcome.stderr
    with pytest.raises(UnsupportedError, match="lmo:MinimumIncomeV2, which has no M³ form"):
        m3.import_market("rdf", CASE, V2[0])
