import warnings
from datetime import UTC, datetime
from math import inf, nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from m3 import InputError, M3Warning, model
from m3.model import Commodity, Entity, Kind, Member, Network, Node, Offer, Parameter, ParameterDefinition, Period
from m3.model.validation import check, is_name, validate
from tests.markets import bundle, buy, energy, grid, group, line, market, sell

NOON, ONE = datetime(2027, 5, 11, 12, tzinfo=UTC), datetime(2027, 5, 11, 13)
DAY = [Period("h1"), Period("h2"), Period("day", aggregates=["h1", "h2"])]
BASE = [energy("e1", period="h1"), energy("e2", period="h2"), energy("base", period="day", composite=True)]
FUEL = Commodity("fuel", virtual=True)


def grouped(*conditions, members=("a", "b"), more=(), commodities=(), **options):
    offers = [sell(name, 1, 1, by="plant") for name in "abc"]
    groups = [group("g", members, *conditions, **{"by": "plant", **options}), *more]
    return market(*offers, groups=groups, commodities=commodities)


def with_parameter(value, data_type=None, required=False):
    kind = Kind("Firm", "entity", [ParameterDefinition("size", "entity", data_type, required)])
    firm = Entity("firm", "Firm", [] if value is None else [Parameter("size", value)])
    return market(entities=[firm], kinds=[kind])


def with_zones(*zones, virtual=True):
    nodes = [Node(f"zone{n}", aggregates=each) for n, each in enumerate(zones)]
    return market(networks=[grid(line("a", "b")), Network(nodes, virtual=virtual)])


def with_arc(*parameters):
    return market(networks=[grid(model.Arc("ab", None, parameters, predecessor="a", successor="b"))], periods=DAY)


UNKNOWN = [
    (market(sell("a", 1, 1, by="plant")).replace(entities=[Entity("plants")]), "plant", "Did you mean plants?"),
    (market(sell("a", 1, 1)).replace(commodities=[Commodity("m3:x")]), "x", "Did you mean m3:x?"),
    (market(commodities=[energy("e", "nowhere")]), "nowhere", "unknown node or arc"),
    (market(commodities=[energy("e", period="h3")], periods=DAY), "h3", "unknown period"),
    (market(periods=[Period("day", aggregates=["h1"])]), "h1", "aggregates unknown period"),
    (market(entities=[Entity("a", aggregates=["b"])]), "b", "aggregates unknown entity"),
    (market(entities=[Entity("a", related_to=[model.Relation("b")])]), "b", "related to unknown"),
    (market(networks=[Network([Node("a")], [line("a", "b")])]), "b", "ends at unknown node"),
    (with_zones(["c"]), "c", "aggregates unknown node"),
    (with_arc(Parameter("ArcCapacity", "1", "week")), "week", "unknown period"),
    (market(kinds=[Kind("k", "node", ["height"])]), "height", "unknown parameter"),
    (market(programmes=[model.Programme("p", "a", "x", 1)]), "x", "unknown commodity"),
    (grouped(members=["a", "z"]), "z", "groups unknown offer"),
    (grouped(members=[Member("a", "fuel")]), "fuel", "unknown commodity"),
    (grouped(model.Link("a", "z")), "z", "links unknown offer"),
]
DUPLICATE = [
    (market(sell("a", 1, 1), buy("a", 1, 1)), "a", "more than once"),
    (grouped(more=[group("c", ["c"], by="plant")]), "c", "same id as offer c"),
    (market(periods=[Period("h"), Period("h")]), "h", "more than once"),
    (market(networks=[Network([Node("a")]), Network([Node("a")])]), "a", "more than once"),
    (market(kinds=[Kind("k", "arc")] * 2), "k", "more than once"),
    (market(definitions=[ParameterDefinition("p", "entity", each) for each in ("int", "date")]), "p", "more than once"),
]
INVALID = [
    (market(sell("a", 1, 1, minimum=2)), "a", "from 2 to 1, which is reversed"),
    (market(sell("a", 1, 1, minimum=-1)), "a", "cannot be negative"),
    (market(sell("a", inf, 1)), "a", "finite"),
    (market(sell("a", nan, 1)), "a", "NaN"),
    (market(sell("a", 1, nan), max_price=5), "a", "offeredPrice NaN"),
    (market(sell("a", 1, None)), "a", "no offeredPrice"),
    (market(Offer("a", "b", 1, [], [("x", 1)])), "a", "no volumeRange"),
    (market(bundle("a", 1, 1, {})), "a", "no offeredCommodity"),
    (market(bundle("a", 1, 1, {"x": 0})), "a", "trades nothing"),
    (market(bundle("a", 1, 1, {"x": nan}), min_price=0), "a", "shareFactor"),
    (market(bundle("a", 1, 1, {"x": 1, "y": -1})), "a", "needs side"),
    (market(bundle("a", 1, 1, {"x": 1}, side="buy")), "a", "no negative shareFactor"),
    (market(bundle("a", 1, 1, {"x": -1}, side="sell")), "a", "no positive shareFactor"),
    (market(Offer("a", "b", 1, [(0, 1)], [("x", 1), ("x", 1)])), "a", "names x more than once"),
    (market(sell("a", 1, 1, "fuel"), commodities=[FUEL]), "a", "which is virtual"),
    (market(buy("a", 1, 100.01), max_price=100), "a", "above the market's maxPrice 100"),
    (market(sell("a", 1, -1), min_price=0), "a", "below the market's minPrice 0"),
    (market(bundle("a", 1, 151, {"x": 1, "y": 0.5}), max_price=100), "a", "at most 150"),
    (market(bundle("a", 1, -101, {"x": 1, "y": -1}, side="buy"), min_price=0, max_price=100), "a", "at least -100"),
    (market(sell("a", 1, 201, "base"), commodities=BASE, periods=DAY, max_price=100), "a", "at most 200"),
    (market(min_price=2, max_price=1), None, "reversed"),
    (market(sell("17", 1, 1, by="b")), "17", "no valid identifier"),
    (market(sell("a\nb", 1, 1, by="b")), "a\nb", "no valid identifier"),
    (market(sell("ex:a", 1, 1, by="b")), "ex:a", "prefix of ex:a"),
    (market(entities=[Entity("a", role="big seller")]), "a", "no valid identifier"),
    (market(namespaces={"a": "urn:x", "b": "urn:x"}), None, "two prefixes"),
    (market(namespaces={"m3": "urn:x"}), None, "reserved"),
    (market(periods=[Period("a", aggregates=["b"]), Period("b", aggregates=["a"])]), "a", "cycle a > b > a"),
    (market(entities=[Entity("a", aggregates=["a"])]), "a", "cycle a > a"),
    (market(periods=[Period("h", ONE, NOON)]), "h", "before it starts"),
    (market(periods=[Period("h", NOON, NOON)]), "h", "is empty"),
    (market(commodities=[Commodity("x", min_balance=5)]), "x", "from 5 to 0, which is reversed"),
    (market(commodities=[Commodity("x", min_balance=inf, max_balance=inf)]), "x", "is empty"),
    (market(commodities=[Commodity("x", max_balance=nan)]), "x", "NaN"),
    (market(commodities=[Commodity("x", period="h", delivery=(NOON, ONE))]), "x", "both a period and a delivery"),
    (market(commodities=[Commodity("x", activation=ONE, expiration=NOON)]), "x", "before it starts"),
    (market(commodities=[energy("x", period="h", composite=True)]), "x", "period that aggregates"),
    (market(commodities=BASE[1:], periods=DAY), "base", "in period h1, not 0"),
    (market(programmes=[model.Programme("p", "a", "fuel", 1)], commodities=[FUEL]), "p", "virtual"),
    (market(programmes=[model.Programme("p", "a", "x", inf)], commodities=[energy("x")]), "p", "finite"),
    (market(networks=[grid(line("a", "a"))]), "a-a", "joins two nodes"),
    (market(networks=[Network([Node("a")], [line("a", "b")]), Network([Node("b")])]), "a-b", "another network"),
    (with_zones(["a"], ["a", "b"]), "zone1", "lies in one zone"),
    (with_zones(["zone1"], []), "zone0", "its own network"),
    (with_zones(["a"], virtual=False), "zone0", "VirtualNetwork"),
    (with_arc(Parameter("ArcCapacity", "-1")), "ab", "cannot be negative"),
    (with_arc(Parameter("m3:ReverseCapacity", "1_000")), "ab", "no number"),
    (with_arc(Parameter("ArcCapacity", 5)), "ab", "is text"),
    (with_arc(Parameter("Reactance", "INF")), "ab", "finite"),
    (with_arc(Parameter("ArcCapacity", "1"), Parameter("m3:ArcCapacity", "2")), "ab", "more than one ArcCapacity"),
    (with_parameter(None, required=True), "firm", "lacks the parameter size"),
    (with_parameter("1.5", "int"), "firm", "no int"),
    (with_parameter("128", "byte"), "firm", "no byte"),
    (with_parameter("2027-02-30", "date"), "firm", "no date"),
    (with_parameter("yes", "boolean"), "firm", "no boolean"),
    (market(kinds=[Kind("k", "commodity", capacity_for="k")]), "k", "for itself"),
    (grouped(members=[]), "g", "no members"),
    (grouped(by="stranger"), "g", "does not aggregate"),
    (grouped(cost=nan), "g", "groupingCost NaN"),
    (grouped(more=[group("h", ["a"], by="plant")]), "h", "at most one group"),
    (grouped(more=[group("h", ["g"], by="plant")]), "h", "do not nest"),
    (grouped(members=[Member("a", "x")]), "g", "not a VirtualCommodity"),
    (grouped(members=[Member("a", None, 2)]), "g", "no groupedCommodity"),
    (grouped(members=[Member("a", "fuel")] * 2, commodities=[FUEL]), "g", "twice"),
    (grouped(members=[Member("a", "fuel", inf)], commodities=[FUEL]), "g", "coefficientValue INF"),
    (
        grouped(
            members=[Member("a", "fuel")], more=[group("h", [Member("b", "fuel")], by="plant")], commodities=[FUEL]
        ),
        "h",
        "serves one group",
    ),
    (grouped(model.Link("a", "c")), "g", "not one of its members"),
    (grouped(model.Link("a", "b"), model.Link("b", "a")), "g", "cycle a > b > a"),
    (grouped(model.Exclusive(0)), "g", "maxCount 0"),
    (grouped(model.TotalVolume(2, 1)), "g", "reversed"),
    (grouped(model.Ramp(down=-1)), "g", "ramp down of -1"),
    (grouped(model.MinimumIncome(per_unit=nan)), "g", "perUnit NaN"),
]
FAULTS = {"unknown-reference": UNKNOWN, "duplicate-id": DUPLICATE, "invalid": INVALID}


@pytest.mark.parametrize(
    ("code", "faulty", "ref", "words"),
    [pytest.param(code, *case, id=case[2]) for code, cases in FAULTS.items() for case in cases],
)
def test_one_fault_is_one_problem(code, faulty, ref, words):
    (problem,) = check(faulty).problems
    assert (problem.code, problem.ref) == (code, ref)
    assert words in problem.message


AUTUMN = datetime(2027, 10, 31, 2, tzinfo=ZoneInfo("Europe/Madrid"))
VALID = {
    "nothing": market(),
    "a mandatory offer with no price, below the limit": market(buy("a", 1, None, mandatory=True), min_price=5),
    "prices on the limits": market(sell("a", 1, -5), buy("b", 1, 100), min_price=-5, max_price=100),
    "a bundle on its limit": market(bundle("a", 1, 80, {"x": 0.1, "y": 0.7}), max_price=100),
    "a spread with one limit": market(bundle("a", 1, 900, {"x": 1, "y": -1}, side="sell"), max_price=100),
    "one id for things of different sorts": market(sell("x", 1, 1, by="x"), periods=[Period("x")]),
    "the hour that the clock repeats": market(periods=[Period("h", AUTUMN, AUTUMN.replace(fold=1))]),
    "no limit and a negative reactance": with_arc(Parameter("ArcCapacity", "INF"), Parameter("Reactance", " -1E-2 ")),
    "capacities by period": with_arc(Parameter("ArcCapacity", "1"), Parameter("ArcCapacity", "2", "h1")),
    "a parameter of its type": with_parameter(" 2027-05-11T24:00:00Z ", "dateTime", required=True),
    "what only a clearing refuses": grouped().replace(
        commodities=[Commodity("x"), Commodity("fuel", virtual=True, grouping_cost=1)],
        groups=[model.Group("g", "plant", [Member("a", "fuel")], function="Max", system_constraint="<x/>")],
    ),
    "a group of a holding's holding": grouped(by="top").replace(
        entities=[Entity("top", aggregates=["middle"]), Entity("middle", aggregates=["plant"]), Entity("plant")]
    ),
}


@pytest.mark.parametrize("name", VALID)
def test_it_is_valid(name):
    report = check(VALID[name])
    assert (report.problems, report.warnings) == ((), ())


def with_status(name):
    return Offer(name, "b", 1, [(0, 1)], [("x", 1)], notes=model.OfferNotes(statuses=(model.Status("withdrwan"),)))


@pytest.mark.parametrize(
    ("doubtful", "words"),
    [
        (with_arc(Parameter("Capacity", "1"), Parameter("Capacity", "2")), "nearest built-in name is ArcCapacity"),
        (market(with_status("a"), with_status("b")), "Did you mean withdrawn?"),
        (market(entities=[Entity("a", None, [Parameter("ArcCapacity", "1")])]), "only on arcs"),
        (with_parameter("1", "dubble"), "Did you mean double?"),
        (market(definitions=[ParameterDefinition("p", "entity", required=True)]), "no kind lists p"),
        (market(commodities=[energy("x")], kinds=[Kind("r", "commodity", capacity_for="Enrgy")]), "mean Energy?"),
    ],
)
def test_a_doubt_is_one_warning_however_often_the_market_is_validated(doubtful, words):
    with warnings.catch_warnings(record=True, action="always") as caught:
        validate(doubtful)
        validate(doubtful)
    (warning,) = caught
    assert warning.category is M3Warning
    assert words in str(warning.message)


def test_a_changed_copy_of_a_valid_market_is_checked_anew():
    valid = market(sell("a", 1, 5), sell("b", 1, 6))
    validate(valid)
    for _ in range(2):
        with pytest.raises(InputError) as caught:
            validate(valid.replace(max_price=4))
        assert [each.ref for each in caught.value.problems] == ["a", "b"]


def test_a_slip_at_either_end_finds_its_name_among_thousands():
    names = [f"plant-{n:04}-north" for n in range(5000)]
    owners = ["plamt-1234-north", "plant-4321-nroth"]
    offers = model.Offers.steps(["a", "b"], owners, ["x", "x"], np.ones(2), np.ones(2))
    first, second = check(model.Market(entities=map(Entity, names), commodities=[energy("x")], offers=offers)).problems
    assert first.message.endswith("Did you mean plant-1234-north?")
    assert second.message.endswith("Did you mean plant-4321-north?")


def test_a_long_chain_of_entities_needs_no_deep_recursion():
    chain = [Entity(f"e{n}", aggregates=[f"e{(n + 1) % 2000}"]) for n in range(2000)]
    (problem,) = check(market(entities=chain)).problems
    assert problem.ref == "e0"


def test_names_are_those_of_xml():
    assert all(map(is_name, ["a", "_a.b-c", "ex:żuraw", "東京:a1"]))
    assert not any(map(is_name, ["", "1a", "ex:1", ":a", "a:", "a:b:c", "a b", "a\n", "€", "a\u00a0", None]))
