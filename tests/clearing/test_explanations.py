"""Reasons, conflicts and refusals: the engine says what is at fault, by name."""

import math

import pytest

import m3
from m3.model import (
    Arc,
    Commodity,
    Entity,
    Exclusive,
    Group,
    Kind,
    Link,
    MaximumCost,
    Member,
    MinimumIncome,
    Network,
    Node,
    Offer,
    OfferNotes,
    Programme,
    Ramp,
    Status,
    TotalVolume,
)
from tests.markets import bundle, buy, energy, grid, group, line, market, sell


def reasons(book, rule="marginal"):
    return {name: each.reason for name, each in m3.clear(book, rule).offers.items()}


def conflicts(book, rule="marginal"):
    result = m3.clear(book, rule)
    assert (result.status, result.welfare, len(result.offers)) == ("infeasible", None, 0)
    return {each.ref: each.message for each in result.conflicts}


def refused(book, rule="marginal", **options):
    with pytest.raises(m3.UnsupportedError) as caught:
        m3.clear(book, rule, **options)
    return {each.ref: each.message for each in caught.value.problems}


def test_free_offers_are_accepted_marginal_or_out_of_the_money():
    assert reasons(market(sell("a", 5, 10), sell("b", 5, 20), sell("c", 5, 30), buy("d", 8, 50))) == {
        "a": None,
        "b": "marginal: at the price, and needed only in part",
        "c": "out of the money",
        "d": None,
    }


def test_a_block_that_would_lose_money_is_rejected_though_in_the_money():
    book = market(sell("a", 10, 30, minimum=10), sell("b", 10, 31, minimum=10), buy("c", 15, 100), buy("d", 10, 20))
    assert reasons(book, "uniform")["b"] == "rejected though in the money"


def test_a_group_that_misses_its_income_or_cost_says_so():
    offers = sell("a", 10, 5, by="s"), sell("b", 20, 40), buy("c", 15, 50), buy("d", 2, 60, by="t")
    groups = group("g", ["a"], MinimumIncome(fixed=500), by="s"), group("h", ["d"], MaximumCost(per_unit=30), by="t")
    why = reasons(market(*offers, groups=groups), "uniform")
    assert (why["a"].split(":")[0], why["d"].split(":")[0]) == ("income not met", "cost limit not met")


def test_a_group_excludes_or_limits_its_members():
    offers = [sell(name, 5, price, by="s") for name, price in (("a", 1), ("b", 2), ("c", 3), ("d", 4))]
    groups = [
        group("either", ["a", "b"], Exclusive(), by="s"),
        group("capped", ["c"], TotalVolume(max_value=2), by="s"),
        group("costly", ["d"], cost=1000, by="s"),
    ]
    why = reasons(market(*offers, buy("e", 100, 50), groups=groups))
    assert why["b"] == "excluded by its group's conditions"
    assert why["c"] == "limited by its group's conditions"
    assert why["d"] == "excluded by its group, whose cost the prices would not cover"


def test_a_withdrawn_offer_is_left_out_and_takes_its_children_with_it():
    parent = Offer("parent", "s", 1, [(0, 5)], [("x", 1)], notes=OfferNotes(statuses=(Status("m3:withdrawn"),)))
    linked = group("g", ["parent", "child"], Link("parent", "child"), by="s")
    result = m3.clear(market(parent, sell("child", 5, 1, by="s"), buy("b", 5, 9), groups=[linked]))
    assert (list(result.offers), result.welfare) == (["child", "b"], 0)


@pytest.mark.parametrize("rule", ["marginal", "uniform", "split", "pay-as-bid", "vcg", "pool"])
def test_an_infeasible_market_names_the_commodity_and_the_mandatory_offer(rule):
    named = conflicts(
        market(sell("a", 4, 10), buy("load", 7, 0, minimum=7, mandatory=True), sell("b", 1, 1, "y")), rule
    )
    assert list(named) == ["x", "load"]
    assert "falls short by 3" in named["x"]


def test_an_infeasible_grid_names_the_full_arc_and_the_programme():
    book = market(
        sell("far", 100, 10, "north"),
        commodities=[energy("north", "n"), energy("south", "s"), energy("east", "e")],
        networks=[grid(line("n", "s", 5), line("n", "e", 50))],
        programmes=[Programme("contract", "town", "south", -8)],
    )
    assert list(conflicts(book)) == ["south", "contract", "n-s"]


def test_a_gap_that_no_block_fits_names_the_block():
    book = market(sell("block", 10, 1, minimum=10), commodities=[Commodity("x", min_balance=4, max_balance=4)])
    assert list(conflicts(book)) == ["x", "block"]


def test_a_market_that_balances_only_at_a_loss_is_infeasible_under_uniform():
    book = market(sell("block", 10, 50, minimum=10), buy("load", 6, 0, minimum=6, mandatory=True), buy("rest", 9, 20))
    assert "would lose 300" in conflicts(book, "uniform")["block"]
    assert m3.clear(book).offers["block"].uplift == 300


@pytest.mark.parametrize("rule", ["marginal", "split", "pay-as-bid", "vcg"])
def test_other_rules_refuse_an_income_condition_and_name_uniform(rule):
    book = market(sell("a", 1, 1, by="s"), groups=[group("g", ["a"], MinimumIncome(5), by="s")])
    assert "Use the rule uniform" in refused(book, rule)["g"]


def test_all_that_has_no_meaning_is_refused_at_once():
    offers = [sell(name, 1, 1, by="s") for name in "abcd"]
    groups = [
        Group("function", "s", [Member("a")], function="m3:Max"),
        Group("system", "s", [Member("b")], system_constraint="<m3:SystemConstraint/>"),
        group("bonus", ["c"], cost=-5, by="s"),
        group("timeless", ["d"], Ramp(up=1), by="s"),
    ]
    assert set(refused(market(*offers, groups=groups))) == {"function", "system", "bonus", "timeless"}


def test_a_virtual_commodity_with_a_cost_is_refused():
    fuel = Commodity("fuel", virtual=True, grouping_cost=3, max_balance=1)
    book = market(sell("a", 1, 1, by="s"), commodities=[fuel], groups=[group("g", [Member("a", "fuel")], by="s")])
    assert list(refused(book)) == ["fuel"]


def test_a_pool_refuses_blocks_bundles_groups_and_lines():
    book = market(
        sell("block", 2, 1, minimum=2),
        bundle("pair", 1, 1, {"x": 1, "y": 1}),
        sell("member", 1, 1, by="s"),
        commodities=[energy("north", "n"), energy("south", "s")],
        networks=[grid(line("n", "s"))],
        groups=[group("g", ["member"], by="s")],
    )
    assert set(refused(book, "pool")) == {"block", "pair", "g", "north", "south"}


def test_vcg_refuses_an_entity_that_the_market_cannot_do_without():
    assert list(refused(market(sell("a", 9, 1, by="only"), buy("b", 5, 0, minimum=5, mandatory=True)), "vcg")) == [
        "only"
    ]


def test_vcg_refuses_an_entity_with_two_owners():
    owners = [Entity(name, aggregates=["plant"]) for name in ("left", "right")]
    assert list(refused(market(sell("a", 1, 1, by="plant"), entities=owners), "vcg")) == ["plant"]


def test_twin_commodities_on_a_grid_are_refused():
    twins = [energy("x", "n"), energy("twin", "n"), energy("y", "s")]
    assert list(refused(market(commodities=twins, networks=[grid(line("n", "s"))]))) == ["twin"]


def test_rights_are_not_used_up_by_sending_flow_both_ways():
    def book(**rights):
        return market(
            commodities=[energy("x", "n"), energy("y", "s"), Commodity("right", "Right", place="n-s", **rights)],
            kinds=[Kind("Right", "commodity", capacity_for="Energy")],
            networks=[grid(line("n", "s"), directed=False)],
            programmes=[Programme("held", "grid", "right", 5)],
        )

    assert "maxBalance to INF" in refused(book())["n-s"]
    assert m3.clear(book(max_balance=math.inf)).flows[0].flow == 0


def zoned(*zones, arcs=()):
    basic = grid(line("a", "b", 3), line("b", "c", 4, 1), line("c", "a", 2, 5))
    nodes = [Node(name, aggregates=list(name.lower())) for name in zones]
    virtual = Network(nodes, [Arc(f"{x}-{y}", predecessor=x, successor=y) for x, y in arcs], "zones", virtual=True)
    goods = [energy(f"at-{node}", node) for node in "abc"]
    return market(sell("s", 99, 1, "at-a"), buy("d", 99, 9, "at-c"), commodities=goods, networks=[basic, virtual])


@pytest.mark.parametrize("arcs", [[("AB", "C")], [("C", "AB")], [("AB", "C"), ("C", "AB")]])
def test_a_virtual_arc_sums_the_lines_that_cross_once(arcs):
    assert m3.clear(zoned("AB", "C", arcs=arcs), network="zones").offers["d"].volume == 4 + 5


def test_a_node_left_out_of_every_zone_is_refused():
    assert list(refused(zoned("AB"), network="zones")) == ["at-c"]


def test_an_unknown_network_gets_the_nearest_name():
    with pytest.raises(m3.InputError, match=r"no network zone\. Did you mean zones\?"):
        m3.clear(zoned("AB", "C"), network="zone")
