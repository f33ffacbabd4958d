from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from m3.errors import Problem
from m3.model import Commodity, Entity, Group, Member, Offer, OfferNotes
from m3.operator.board import overviews
from m3.operator.transport.routes import ROUTES
from tests.operators import field, refs, two_zones
from tests.pages import MARKUP, parsed, rows, tiles, words

WEST = "ex:el-w-070511-12"
PUBLIC = ["/", "/rounds", "/rounds/1", f"/rounds/1?commodity={WEST}", "/rounds/2", "/rounds/3", "/state"]
PRIVATE = ["/account", *(f"/account?round={n}" for n in (1, 2, 3)), "/account?round=3&search=ann&status=open"]


def get(party, path, status=200):
    answer = party.http("GET", path)
    assert answer.status == status, answer
    return parsed(answer.body)


def impossible(name):
    return replace(Offer.buy(name, "ex:west-retailer", WEST, 9999, 0, minimum=9999), mandatory=True)


def test_every_page_shows_each_visitor_only_what_is_theirs(database, serve):
    """Round 1 is cleared, round 2 is infeasible, and round 3 is open with the offers of round 2."""
    operator = serve(two_zones(), database)
    ann, bob = operator.join("ann", "ex:ann-mill"), operator.join("bob", "ex:bob")
    ann.do("Offer", Offer.sell("ex:ann-first", "ex:ann-mill", WEST, 13, 77.25))
    bob.do("Offer", Offer.sell("ex:bob-first", "ex:bob", WEST, 1, 500))
    operator.operator.do("Clearing")
    sealed = Offer.sell("ex:ann-sealed", "ex:ann-mill", WEST, 765.25, 432.75)
    ann.do("Offer", sealed, Group("ex:ann-group", "ex:ann-mill", [Member(sealed.id)], cost=654.125))
    operator.operator.do("Offer", impossible("op:must"))
    assert operator.operator.do("Clearing").round["status"] == "infeasible"

    visitors = {"anonymous": operator.anonymous, "other": bob, "owner": ann, "operator": operator.operator}
    secrets = ["ann-mill", "ann-first", "ann-sealed", "ann-group", "77.25", "2,340.00", "765.25", "432.75", "654.125"]
    seen = {}
    for who, party in visitors.items():
        answers = {path: party.http("GET", path) for path in PUBLIC + PRIVATE}
        refused = {path for path, answer in answers.items() if answer.status != 200}
        assert refused == (set(PRIVATE) if who == "anonymous" else set())
        assert all(answers[path].headers["WWW-Authenticate"].startswith("Basic") for path in refused)
        assert all(answer.headers["Cache-Control"] == "no-store" for answer in answers.values())
        assert [answers[path].body for path in PUBLIC] == [operator.anonymous.http("GET", p).body for p in PUBLIC]
        text = b"".join(answer.body for answer in answers.values()).decode()
        seen[who] = [each for each in [*secrets, "op:must", "west-generator", "o23787"] if each in text]
    assert seen == {
        "anonymous": [],
        "other": [],
        "owner": secrets,
        "operator": [*secrets, "op:must", "west-generator", "o23787"],
    }
    assert len([route for route in ROUTES if route[2].startswith("board.")]) == 5, "try the new route here"


@pytest.mark.parametrize("outcome", ["open", "infeasible", "failed"])
def test_offers_that_are_still_open_leave_no_trace_on_a_public_page(serve, monkeypatch, outcome):
    operator = serve(two_zones())
    if outcome == "failed":
        monkeypatch.setattr("tests.operators._SharedWorker.clear", lambda *_, **__: [Problem("ex:o23787-92 broke")])
    if outcome == "infeasible":
        operator.operator.do("Offer", impossible("op:must"))
    if outcome != "open":
        assert operator.operator.do("Clearing").round["status"] == outcome
        assert "stay sealed" in words(get(operator.anonymous, "/"))
        assert get(operator.operator, "/account?round=1").xpath("//*[@class='notice bad']//li")
    for path in ("/", "/rounds/1", f"/rounds/1?commodity={WEST}"):
        page = get(operator.anonymous, path)
        assert page.xpath("//main//svg | //main//table | //main//dl") == []
        assert "ex:" not in words(page)


def test_a_withdrawn_offer_is_not_in_the_curves(serve):
    def curves(*offers):
        operator = serve(two_zones())
        for offer in offers:
            operator.operator.do("Offer", offer)
        operator.operator.do("Withdrawal", refs("offer", "ex:east-afternoon", *(each.id for each in offers[1:])))
        operator.operator.do("Clearing")
        return get(operator.anonymous, "/").xpath("//path[@class='line supply']/@d")

    kept, gone = (Offer.sell(name, "ex:west-generator", WEST, 40, 190) for name in ("ex:kept", "ex:gone"))
    assert curves(kept, gone) == curves(kept) != curves()


def test_the_front_page_has_the_papers_prices_curves_and_flow(serve):
    operator = serve(two_zones())
    operator.operator.do("Clearing")
    page = get(operator.anonymous, "/")
    assert words(page.get_element_by_id("state")).startswith("Round 2 open")
    assert tiles(page)["Welfare"] == "17,700.00 PLN"
    assert rows(page, "prices") == [
        ["West zone", "180.00", "–"],
        ["East zone", "180.00", "100.00"],
        ["Volume", "290", "70"],
    ]
    assert "West zone + East zone 180.00 PLN Volume 290" in words(page.get_element_by_id("curves"))
    assert "East zone → West zone: 110 of 300" in words(page.find_class("network")[0])
    assert "Round 1 optimal 100.00 to 180.00 17,700.00" in words(get(operator.anonymous, "/rounds"))


def test_a_participant_sees_its_reasons_and_payments(serve):
    operator = serve(two_zones())
    ann = operator.join("ann", "ex:ann")
    ann.do("Offer", Offer.sell("ex:cheap", "ex:ann", WEST, 10, 50), Offer.sell("ex:dear", "ex:ann", WEST, 5, 900))
    assert [row[5] for row in rows(get(ann, "/account"), "offers")] == ["open", "open"]
    operator.operator.do("Clearing")
    page = get(ann, "/account")
    assert [row[3:] for row in rows(page, "offers")] == [
        ["50", "0 to 10", "accepted", "10", "1,800.00"],
        ["900", "0 to 5", "rejected out of the money", "0", "0.00"],
    ]
    assert (tiles(page)["You receive"], rows(page, "payments")) == ("1,800.00 PLN", [["ex:ann", "1,800.00"]])
    assert [row[0] for row in rows(get(ann, "/account?status=rejected"), "offers")] == ["ex:dear"]


def test_many_offers_and_rounds_come_page_by_page(serve, monkeypatch):
    monkeypatch.setattr("m3.operator.board.account._A_PAGE", 2)
    monkeypatch.setattr("m3.operator.board.public._ROUNDS_A_PAGE", 2)
    operator = serve(two_zones())
    operator.operator.do("Clearing")
    operator.operator.do("Clearing")

    def walk(path, onward, cells):
        page = get(operator.operator, path)
        later = page.xpath(f"//a[contains(., '{onward}')]/@href")
        return [words(each) for each in page.xpath(cells)] + (walk(later[0], onward, cells) if later else [])

    assert walk("/account?round=1", "Next", "//*[@id='offers']//tr/td[1]") == list(two_zones().offers.ids)
    assert walk("/rounds", "Older", "//tr/td[1]") == ["Round 3", "Round 2", "Round 1"]


def test_continuous_trading_shows_its_trades_and_never_its_book(database, serve):
    operator = serve(
        two_zones(empty=True).replace(networks=[replace(two_zones().networks[0], arcs=())]), database, trigger="arrival"
    )
    ann, bob = operator.join("ann", "ex:ann"), operator.join("bob", "ex:bob")
    ann.do("Offer", Offer.sell("ex:s1", "ex:ann", WEST, 10, 41.5), Offer.sell("ex:s2", "ex:ann", WEST, 7, 987.25))
    before = operator.anonymous.http("GET", "/state").body
    assert "Nothing has traded" in words(get(operator.anonymous, "/"))
    bob.do("Offer", Offer.buy("ex:b1", "ex:bob", WEST, 4, 63.25))
    assert operator.anonymous.http("GET", "/state").body != before
    assert tiles(get(bob, "/account"))["You pay"] == "166.00 PLN"
    while_open = get(operator.anonymous, "/")
    operator.operator.do("Clearing")
    for page in (while_open, get(operator.anonymous, "/")):
        assert [row[1:] for row in rows(page, "trades")] == [[WEST, "41.5", "4"]]
        assert not any(each in words(page) for each in ("987", "63.25", "ex:ann", "ex:bob", "ex:s1"))
        assert page.find_class("curves") == []


def test_names_descriptions_and_queries_stay_text(serve):
    market = two_zones()
    network = market.networks[0]
    marked = {"name": MARKUP, "description": MARKUP}
    network = replace(
        network, **{part: [replace(x, **marked) for x in getattr(network, part)] for part in ("nodes", "arcs")}
    )
    operator = serve(market.replace(networks=[network]))
    ann = operator.join("ann", Entity("ex:ann", **marked))
    own = replace(Offer.sell("ex:s", "ex:ann", WEST, 1, 1), notes=OfferNotes(**marked))
    group = Group("ex:g", "ex:ann", [Member("ex:s")], **marked)
    ann.do("Offer", Commodity("ex:own", **marked), own, Offer.sell("ex:t", "ex:ann", "ex:own", 1, 1), group)
    operator.operator.do("Clearing")
    for path in ("/", "/rounds/1?period=-", "/account", "/account?status=%22%3E%3Cimg%3E&search=%22%3E%3Cimg%3E"):
        page = get(ann, path)
        assert MARKUP in words(page)
        assert page.xpath("//img | //*[@onerror]") == []
        assert len(page.xpath("//script")) == 1


def test_a_wrong_address_or_password_gets_a_page_that_says_so(serve):
    operator = serve(two_zones())
    operator.operator.do("Clearing")
    paths = ["/rounds/0", "/rounds/3", "/rounds/" + "9" * 30, "/rounds?before=x", "/?period=no", "/?commodity=%00"]
    for path in [*paths, "/account?round=3", "/account?round=-1", "/account?page=1e9"]:
        assert "no such" in words(get(operator.operator, path, 404))
    assert "No offer matches" in words(get(operator.operator, "/account?page=999"))
    operator.join("ann", "ex:ann")
    for name in ("ann", "nobody"):
        assert "wrong" in words(get(operator.party(name, "guess"), "/account", 401))
    operator.operator.do("Account", field("account", "ann"), field("suspended", "true"))
    assert "suspended" in words(get(operator.party("ann"), "/account", 401))


def test_links_follow_the_public_address_and_no_other_host_is_allowed(serve):
    operator = serve(two_zones(), public_url="https://exchange.example/power")
    operator.operator.do("Clearing")
    for path in ("/", "/power/rounds", "/account"):
        answer = operator.operator.http("GET", path)
        addresses = parsed(answer.body).xpath("//body//@href | //@action | //@data-address | //@src")
        assert {each.split("/")[1] for each in addresses if each} == {"power"}
        policy = answer.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy


def test_the_time_to_the_gate_is_shown_without_a_script(serve):
    operator = serve(two_zones())
    operator.operator.do("MarketUpdate", field("gate", (datetime.now(UTC) + timedelta(hours=26.51)).isoformat()))
    assert words(get(operator.anonymous, "/").get_element_by_id("clock")).startswith("1 d 02:30:")


def test_a_crowd_that_waits_for_a_round_is_asked_to_come_back(serve, monkeypatch):
    operator = serve(two_zones())
    operator.operator.do("Clearing")
    monkeypatch.setattr(overviews, "_MOST_WAITING", 0)
    answer = operator.anonymous.http("GET", "/")
    assert (answer.status, answer.headers["Refresh"]) == (503, "3")
