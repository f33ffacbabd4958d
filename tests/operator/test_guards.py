"""Each guard, tried by a second account: Ann owns things, and Bob tries."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from m3.model import Commodity, Entity, Group, Kind, Link, Member, MinimumIncome, Offer, Period, Ramp
from tests.operators import field, refs, running, two_zones

WEST, NOON = "ex:el-w-070511-12", "op:H07051112"
PAST, FUTURE = datetime(2020, 1, 1, tzinfo=UTC), datetime(2120, 1, 1, tzinfo=UTC)
ANNS, BOBS = Offer.sell("a:offer", "a:plant", WEST, 5, 77), Offer.sell("b:new", "b:plant", WEST, 5, 10)
FUEL = Commodity("a:fuel", virtual=True, max_balance=3)
TABLES = ("offer", "offer_group", "entity", "commodity", "namespace", "account", "assignment", "round", "programme")


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    market = two_zones()
    more = [
        Commodity("op:over", expiration=PAST),
        Commodity("op:not-yet", activation=FUTURE),
        Commodity("op:timeless"),
        Commodity("op:rail", "op:Rail", period=NOON),
        Commodity("op:rail-day", "op:Rail", period="op:day", composite=True),
    ]
    market = market.replace(
        commodities=[*market.commodities, *more],
        periods=[*market.periods, Period("op:day", aggregates=(NOON,))],
        kinds=[Kind("op:Right", "commodity", capacity_for="op:ElectricEnergy")],
    )
    with running(market, tmp_path_factory.mktemp("guards") / "operator.sqlite") as operator:
        operator.ann, operator.bob = (operator.join(n, f"{n[0]}:plant", **{n[0]: f"urn:{n}"}) for n in ("ann", "bob"))
        operator.ann.do("Offer", FUEL, ANNS)
        yield operator


def group(*members, conditions=(), **options):
    listed = [Member(each) if isinstance(each, str) else each for each in members]
    return Group("b:group", "b:plant", listed, conditions, **options)


def good(**options):
    return Commodity("b:good", **options)


ATTEMPTS = {
    "offer for another's entity": ("forbidden", "a:plant", "Offer", replace(BOBS, owner="a:plant")),
    "offer for a served entity": ("forbidden", "ex:west-generator", "Offer", replace(BOBS, owner="ex:west-generator")),
    "group for another's entity": ("forbidden", "a:plant", "Offer", BOBS, replace(group("b:new"), owner="a:plant")),
    "group another's offer": ("forbidden", "a:offer", "Offer", group("a:offer")),
    "link to another": ("forbidden", "a:offer", "Offer", BOBS, group("b:new", conditions=[Link("a:offer", "b:new")])),
    "use another's virtual commodity": ("forbidden", "a:fuel", "Offer", BOBS, group(Member("b:new", "a:fuel"))),
    "trade a virtual commodity": ("unknown-reference", "a:fuel", "Offer", replace(BOBS, shares=[("a:fuel", 1)])),
    "price another's virtual commodity": ("unknown-reference", "a:fuel", "Price", refs("commodity", "a:fuel")),
    "redefine another's virtual commodity": ("duplicate-id", "a:fuel", "Offer", replace(FUEL, max_balance=0)),
    "overwrite another's offer": ("duplicate-id", "ex:west-noon", "Offer", replace(BOBS, id="ex:west-noon")),
    "withdraw another's offer": ("forbidden", "a:offer", "Withdrawal", refs("offer", "a:offer")),
    "read another's offer": ("forbidden", "a:offer", "DataStatus", refs("offer", "a:offer")),
    "read another's status": ("forbidden", "a:offer", "OfferStatus", refs("offer", "a:offer")),
    "name an offer in another's namespace": ("forbidden", "a:new", "Offer", replace(BOBS, id="a:new")),
    "name an offer in the operator's namespace": ("forbidden", "op:new", "Offer", replace(BOBS, id="op:new")),
    "name an offer in the m3 namespace": ("forbidden", "m3:r1-1", "Offer", replace(BOBS, id="m3:r1-1")),
    "register in another's namespace": ("forbidden", "a:second", "Registration", Entity("a:second")),
    "register in the operator's namespace": ("forbidden", "op:second", "Registration", Entity("op:second")),
    "register the operator": ("duplicate-id", "op:operator", "Registration", Entity("op:operator")),
    "register another's entity": ("duplicate-id", "a:plant", "Registration", Entity("a:plant")),
    "aggregate another's entity": ("forbidden", "a:plant", "Registration", Entity("b:top", aggregates=("a:plant",))),
    "clear": ("forbidden", None, "Clearing"),
    "update the market": ("forbidden", None, "MarketUpdate"),
    "take over an entity": ("forbidden", None, "Assignment", field("account", "bob"), refs("entity", "a:plant")),
    "set another's password": ("forbidden", None, "Account", field("account", "ann"), field("password", "mine")),
    "be mandatory": ("forbidden", "b:new", "Offer", replace(BOBS, mandatory=True)),
    "force a balance up": ("forbidden", "b:good", "Offer", good(min_balance=1, max_balance=2)),
    "force a balance down": ("forbidden", "b:good", "Offer", good(min_balance=-2, max_balance=-1)),
    "feed the network": (
        "forbidden", "b:good", "Offer",
        good(kind="op:ElectricEnergy", place="ex:west", period="op:H07051113", min_balance=-9),
    ),
    "double a balance": ("forbidden", "b:good", "Offer", good(kind="op:ElectricEnergy", place="ex:west", period=NOON)),
    "join a composite": ("forbidden", "b:good", "Offer", good(kind="op:Rail", period=NOON)),
    "bring a composite": ("forbidden", "b:good", "Offer", good(kind="op:Rail", period="op:day", composite=True)),
    "put a toll on an arc": (
        "forbidden", "b:good", "Offer", good(kind="op:Right", place="ex:east-west-connection", period=NOON),
    ),
    "offer too late": ("closed", "op:over", "Offer", replace(BOBS, shares=[("op:over", 1)])),
    "offer too early": ("closed", "op:not-yet", "Offer", replace(BOBS, shares=[("op:not-yet", 1)])),
    "offer for another round": ("closed", None, "Offer", BOBS, field("round", 7)),
    "bring what the rule refuses": ("invalid", "b:group", "Offer", BOBS, group("b:new", conditions=[MinimumIncome(1)])),
    "bring an unknown function": ("invalid", "b:group", "Offer", BOBS, group("b:new", function="b:Max")),
    "be paid for nothing": ("invalid", "b:group", "Offer", BOBS, group("b:new", cost=-5)),
    "ramp over no period": (
        "invalid", "b:group", "Offer",
        replace(BOBS, shares=[("op:timeless", 1)]), group("b:new", conditions=[Ramp(1, 1)]),
    ),
    "ask an absurd price": ("invalid", "b:new", "Offer", replace(BOBS, price=-1e30)),
    "offer an absurd volume": ("invalid", "b:new", "Offer", replace(BOBS, ranges=[(0, 1e30)])),
    "offer an endless volume": ("invalid", "b:new", "Offer", replace(BOBS, ranges=[(0, float("inf"))])),
    "offer dust": ("invalid", "b:new", "Offer", replace(BOBS, shares=[(WEST, 1e-30)])),
    "ask an absurd cost": ("invalid", "b:group", "Offer", BOBS, group("b:new", cost=1e30)),
}  # fmt: skip


@pytest.mark.parametrize("attempt", ATTEMPTS)
def test_a_second_account_cannot(world, attempt):
    code, ref, request, *content = ATTEMPTS[attempt]
    count = "SELECT " + ", ".join(f"(SELECT count(*) FROM {table})" for table in TABLES)
    before = world.sql(count)
    answer = world.bob.send(request, *content)
    assert (code, ref) in answer.errors
    assert not answer.all("Offer")
    assert world.sql(count) == before
    assert world.ann.do("OfferStatus").statuses == {"a:offer": "open"}


@pytest.mark.parametrize("sender", ["a:plant", "op:operator", "ex:west-generator"])
def test_nobody_sends_in_another_s_name(world, sender):
    assert world.bob.send("Offer", BOBS, sender=sender).errors == [("forbidden", sender)]


def test_a_message_for_another_operator_is_refused(world):
    assert world.bob.send("Offer", BOBS, recipient="a:plant").errors == [("unknown-reference", "a:plant")]


def test_the_operator_does_not_offer_in_a_participant_s_name(world):
    assert world.operator.send("Offer", replace(ANNS, id="op:o")).errors == [("forbidden", "a:plant")]


def test_registering_does_not_take_over_an_account(world):
    for name in ("ann", "operator"):
        assert world.party(name, "guess").send("Registration", Entity("ex:mine")).status == 401
    assert world.party("Ann").send("Registration", Entity("ex:mine")).errors == [("duplicate-id", None)]
    assert world.party("../ann").send("Registration", Entity("ex:mine")).errors == [("invalid", None)]


def test_a_suggestion_names_nothing_of_another_s(world):
    for request, content in (("OfferStatus", refs("offer", "a:offe")), ("Offer", group(Member("a:offe", "a:fue")))):
        answer = world.bob.send(request, content)
        assert not answer.ok
        assert b"a:offer" not in answer.body
        assert b"a:fuel" not in answer.body


def test_what_the_guards_leave_open_is_accepted_and_clears(serve):
    operator = serve(two_zones())
    bob = operator.join("bob", "b:plant", Entity("b:top", aggregates=("b:plant",)), b="urn:bob")
    painting = good(kind="b:Painting", place="ex:west", period=NOON, max_balance=1)
    bob.do("Offer", painting, Offer.sell("ex:shared", "b:plant", "b:good", 1, 5))
    twin = replace(painting, id="b:twin", place="ex:east")
    assert bob.send("Offer", twin).errors == [("forbidden", "b:twin")]
    joining = two_zones(empty=True).replace(periods=(), networks=(), commodities=[replace(twin, id="op:twin")])
    assert operator.operator.send("MarketUpdate", joining).errors == [("invalid", "b:good")]
    bob.do("Offer", replace(BOBS, mandatory=True), replace(group("b:new"), owner="b:top"))
    operator.operator.do("Account", field("account", "bob"), field("mandatoryOffers", "true"))
    bob.do("Offer", replace(BOBS, id="b:must", mandatory=True))
    assert operator.operator.do("Clearing").round["status"] == "optimal"
    assert bob.do("OfferStatus").statuses == {"ex:shared": "rejected", "b:new": "accepted", "b:must": "accepted"}


def test_no_parent_may_make_vcg_refuse_an_offer_in_the_book(serve):
    bob = serve(two_zones(), rule="vcg").join("bob", "b:plant", Entity("b:top", aggregates=("b:plant",)), b="urn:bob")
    bob.do("Offer", BOBS)
    assert bob.send("Registration", Entity("b:other", aggregates=("b:plant",))).errors == [("invalid", "b:plant")]


def test_the_quick_check_of_repeated_offers_misses_nothing(serve):
    bob = serve(two_zones().replace(min_price=0, max_price=500)).join("bob", "b:plant", b="urn:bob")
    bob.do("Offer", replace(BOBS, id="b:first"))
    for change in ({"price": 501}, {"price": None}, {"ranges": [(0, -1)]}, {"side": "buy"}):
        assert set(bob.send("Offer", replace(BOBS, **change)).errors) == {("invalid", "b:new")}
    assert bob.send("Offer", BOBS, BOBS).errors == [("duplicate-id", "b:new")]
