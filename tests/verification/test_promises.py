"""Results that add up and still break one promise. No engine takes part."""

from dataclasses import replace
from math import inf, nan

import pytest

import m3
from m3.model import (
    Commodity,
    Exclusive,
    Kind,
    Link,
    MaximumCost,
    Member,
    MinimumIncome,
    Network,
    Node,
    Offer,
    Period,
    Programme,
    Ramp,
    Result,
    Together,
    TotalVolume,
)
from tests.markets import buy, energy, grid, group, line, market, sell
from tests.verification.forgery import forged


def broken(given, *arguments, **options):
    return found(given, forged(given, *arguments, **options))


def found(given, result):
    report = m3.verify(given, result)
    assert bool(report) == report.ok == (not report.violations)
    return {(each.check, each.ref) for each in report.violations}


PLAIN = market(sell("s", 10, 20), sell("dear", 10, 40), buy("b", 15, 50))
BEST = {"s": 10, "dear": 5, "b": 15}
BLOCK = market(sell("block", 10, 30, minimum=10), buy("high", 6, 100), buy("low", 10, 20))
WITH_BLOCK = {"block": 10, "high": 6, "low": 4}


def test_an_offer_inside_its_range_pins_the_price():
    assert broken(PLAIN, BEST, {"x": 40}) == set()
    assert broken(PLAIN, BEST, {"x": 40.0001}) == {("supporting prices", "dear")}
    assert ("price list", "x") in broken(PLAIN, BEST)


def test_a_free_offer_in_the_money_may_not_be_left_out():
    assert broken(PLAIN, {"s": 10, "b": 10}, {"x": 50}) == {("supporting prices", "dear")}


def test_supply_must_meet_demand():
    assert broken(PLAIN, BEST | {"dear": 5.0001}, {"x": 40}) == {("balances", "x")}


def test_a_block_may_not_be_cut_nor_a_mandatory_offer_dropped():
    assert ("volume ranges", "block") in broken(BLOCK, {"block": 6, "high": 6}, {"x": 30})
    forced = market(buy("load", 5, None, minimum=5, mandatory=True), sell("s", 10, 20))
    assert broken(forced, {}, {"x": 20}) == {("volume ranges", "load")}


def test_a_price_must_be_the_middle_of_its_range_even_with_no_trade():
    idle = market(sell("s", 10, 60), buy("b", 10, 20), commodities=[Commodity("empty")])
    assert broken(idle, {}, {"x": 40}) == set()
    assert broken(idle, {}, {"x": 40.001}) == broken(idle, {}) == {("choice of prices", "x")}
    assert broken(idle, {}, {"x": 40, "empty": 0}) == {("choice of prices", "empty")}


def test_prices_off_their_targets_must_be_the_nearest_by_least_squares():
    three = Offer("abc", "b-owner", 30, [(0, 1)], [("a", -1), ("b", -1), ("c", -1)])
    given = market(three, *(sell(f"s{name}", 1, 0, name) for name in "abc"))
    volumes = dict.fromkeys(("abc", "sa", "sb", "sc"), 1)
    assert broken(given, volumes, dict.fromkeys("abc", 10)) == set()
    assert ("choice of prices", "a") in broken(given, volumes, {"a": 10.01, "b": 9.99, "c": 10})


def test_a_stated_range_must_be_the_true_one():
    result = forged(PLAIN, BEST, {"x": 40})
    wide = result.replace(commodities={"x": replace(result.commodities["x"], range=(40, None))})
    assert found(PLAIN, wide) == {("choice of prices", "x")}


def test_a_balance_with_room_has_the_price_zero():
    given = market(buy("b", 5, 50), commodities=[Commodity("x", min_balance=-10)])
    assert broken(given, {"b": 5}, {"x": 0}) == set()
    assert broken(given, {"b": 5}, {"x": 10}) == {("supporting prices", "x")}


def test_equal_offers_share_pro_rata_and_the_greatest_supply_wins():
    given = market(sell("s", 10, 20), sell("t", 30, 20), buy("b", 20, 20))
    assert broken(given, {"s": 5, "t": 15, "b": 20}, {"x": 20}) == set()
    assert broken(given, {"s": 10, "t": 10, "b": 20}, {"x": 20}) == {("ties", "s"), ("ties", "t")}
    assert broken(given, {}, {"x": 20}) == {("ties", "s"), ("ties", "t")}


def test_marginal_makes_a_loss_good_and_no_more():
    assert broken(BLOCK, WITH_BLOCK, {"x": 20}, extra={"block": 100}) == set()
    for uplift in (0, 100.001):
        assert broken(BLOCK, WITH_BLOCK, {"x": 20}, extra={"block": uplift}) == {("uplifts", "block")}


def test_uniform_allows_neither_a_loss_nor_an_uplift():
    assert broken(BLOCK, {}, {"x": 100}, rule="uniform") == set()
    assert broken(BLOCK, WITH_BLOCK, {"x": 20}, rule="uniform") == {("no loss", "block")}
    assert ("uplifts", "block") in broken(BLOCK, WITH_BLOCK, {"x": 20}, rule="uniform", extra={"block": 100})


def unit(*conditions, cost=0, members=("a", "c"), commodities=()):
    """Two blocks of one owner, at 10 and 45, in two hours in which buyers pay 40."""
    offers = [sell("a", 10, 10, "x", minimum=10, by="p"), sell("c", 5, 45, "y", minimum=5, by="p")]
    offers += [buy("bx", 50, 40, "x"), buy("by", 50, 40, "y")]
    goods = [energy("x", period="h1"), energy("y", period="h2"), *commodities]
    return market(*offers, commodities=goods, groups=[group("g", members, *conditions, cost=cost, by="p")])


BOTH, FIRST, SECOND = {"a": 10, "bx": 10, "c": 5, "by": 5}, {"a": 10, "bx": 10}, {"c": 5, "by": 5}
FORTY = {"x": 40, "y": 40}


@pytest.mark.parametrize(
    ("condition", "kept", "breached"),
    [
        (Exclusive(), FIRST, BOTH),
        (Together(), BOTH, FIRST),
        (Link("c", "a"), BOTH, FIRST),
        (TotalVolume(12), BOTH, FIRST),
        (TotalVolume(None, 12), FIRST, BOTH),
        (Ramp(down=5), BOTH, FIRST),
        (Ramp(up=4), BOTH, SECOND),
    ],
)
def test_each_group_condition_is_checked(condition, kept, breached):
    assert broken(unit(condition), kept, FORTY) == set()
    assert ("group conditions", "g") in broken(unit(condition), breached, FORTY)


def test_a_virtual_commodity_limits_its_group():
    members = [Member("a", "fuel"), Member("c", "fuel", 2)]
    given = unit(members=members, commodities=[Commodity("fuel", max_balance=19, virtual=True)])
    assert broken(given, FIRST, FORTY) == set()
    assert broken(given, BOTH, FORTY) == {("group conditions", "g")}


@pytest.mark.parametrize(
    ("given", "violations"),
    [
        (unit(MinimumIncome(300, 20), cost=275), set()),
        (unit(cost=275.01), {("no loss", "g")}),
        (unit(Link("a", "c")), {("no loss", "c")}),
        (unit(MinimumIncome(300.01, 20)), {("income and cost conditions", "g")}),
        (unit(MaximumCost(-600.01)), {("income and cost conditions", "g")}),
    ],
)
def test_uniform_keeps_its_promises_to_a_group(given, violations):
    assert broken(given, BOTH, FORTY, rule="uniform") == violations


def test_a_groups_members_must_agree_with_the_prices_together():
    offers = [sell("a", 10, 10, "x", by="p"), sell("c", 10, 20, "y", by="p"), buy("bx", 50, 40), buy("by", 50, 40, "y")]
    given = market(*offers, groups=[group("g", "ac", TotalVolume(None, 15), by="p")])
    assert broken(given, {"a": 10, "bx": 10, "c": 5, "by": 5}, FORTY) == set()
    swapped = broken(given, {"a": 5, "bx": 5, "c": 10, "by": 10}, FORTY)
    assert swapped and swapped <= {("supporting prices", "a"), ("supporting prices", "c")}


def test_under_split_the_spread_must_pay_for_the_uplifts():
    assert broken(BLOCK, WITH_BLOCK, {"x": (30, 30)}, rule="split", extra={"low": 40}) == {("budget", None)}
    assert broken(BLOCK, WITH_BLOCK, {"x": (20, 30)}, rule="split") == {("budget", None), ("price list", "x")}
    assert broken(BLOCK, WITH_BLOCK, {"x": (110 / 3, 30)}, rule="split", extra={"low": 200 / 3}) == set()


@pytest.mark.parametrize("rule", ["pay-as-bid", "vcg"])
def test_rules_with_no_prices_still_need_the_best_volumes(rule):
    assert broken(PLAIN, BEST, rule=rule) == set()
    assert {check for check, _ in broken(PLAIN, {"s": 10, "b": 10}, rule=rule)} == {"best volumes"}
    assert broken(PLAIN, BEST, {"x": 40}, rule=rule) == {("price list", "x")}


def test_a_vcg_gain_lies_between_nothing_and_the_welfare_and_is_spread_by_volume():
    given = market(sell("s", 10, 20, by="p"), sell("dear", 10, 40, by="p"), buy("b", 15, 50))
    assert broken(given, BEST, rule="vcg", extra={"s": 20, "dear": 10}) == set()
    assert broken(given, BEST, rule="vcg", extra={"s": 30}) == {("payments", "s"), ("payments", "dear")}
    for gain in (-1, 351):
        assert broken(given, BEST, rule="vcg", extra={"b": gain}) == {("gains", "b-owner")}


def test_the_pool_serves_by_price_then_arrival_at_the_last_sales_price():
    given = market(sell("s", 10, 20), sell("t", 10, 20), buy("b", 15, 50))
    assert broken(given, {"s": 10, "t": 5, "b": 15}, {"x": 20}, rule="pool") == set()
    assert broken(given, {"s": 5, "t": 10, "b": 15}, {"x": 20}, rule="pool") == {("merit order", "t")}
    assert broken(given, {"s": 10, "t": 5, "b": 15}, {"x": 50}, rule="pool") == {("merit order", "x")}
    assert broken(given, {"s": 10, "b": 10}, {"x": 20}, rule="pool") == {("merit order", "x")}


def test_the_pool_uses_a_balances_room_as_a_step_at_the_price_zero():
    given = market(sell("s", 15, 20), buy("b", 15, 50), commodities=[Commodity("x", min_balance=-10)])
    assert broken(given, {"s": 5, "b": 15}, {"x": 20}, rule="pool") == set()
    assert broken(given, {"s": 15, "b": 15}, {"x": 20}, rule="pool") == {("merit order", "x")}


def test_the_pool_has_no_flows():
    assert ("merit order", "xa") in broken(joined(line("a", "b", 30)), sent(30), APART, flows={"a-b": 30}, rule="pool")


def joined(*arcs, networks=(), commodities=(), **options):
    """Cheap energy at a, dear energy and the buyer at b."""
    offers = [sell("s", 100, 10, "xa"), sell("dear", 100, 50, "xb"), buy("b", 60, 90, "xb")]
    goods = [energy("xa", "a"), energy("xb", "b"), *commodities]
    return market(*offers, commodities=goods, networks=[grid(*arcs), *networks], **options)


def sent(volume):
    return {"s": volume, "dear": 60 - volume, "b": 60}


APART = {"xa": 10, "xb": 50}


def test_a_flow_keeps_within_its_capacity_and_fills_it_where_prices_differ():
    given = joined(line("a", "b", 30))
    assert broken(given, sent(30), APART, flows={"a-b": 30}) == set()
    assert broken(given, sent(31), APART, flows={"a-b": 31}) == {("capacities", "a-b")}
    assert broken(given, sent(29), APART, flows={"a-b": 29}) == {("supporting prices", "a-b")}
    assert ("capacities", "b-a") in broken(joined(line("b", "a", 30)), sent(30), APART, flows={"b-a": -30})
    assert ("names", "b-a") in broken(given, sent(30), APART, flows={"a-b": 30, "b-a": 0})


def test_flows_obey_the_power_flow_law_and_a_bare_node_passes_them_on():
    given = joined(line("a", "b", 30, 30, 1), line("a", "c", 99, 99, 1), line("c", "b", 99, 99, 1))
    assert broken(given, sent(45), APART, flows={"a-b": 30, "a-c": 15, "c-b": 15}) == set()
    assert "power-flow law" in dict(broken(given, sent(50), APART, flows={"a-b": 30, "a-c": 20, "c-b": 20}))
    assert ("balances", "c") in broken(given, sent(45), APART, flows={"a-b": 30, "a-c": 15, "c-b": 14})


def test_a_flow_uses_up_rights():
    right = Commodity("right", "Right", place="a-b", min_balance=-20)
    given = joined(line("a", "b", 30), commodities=[right], kinds=[Kind("Right", "commodity", capacity_for="Energy")])
    assert broken(given, sent(20), APART | {"right": 40}, flows={"a-b": 20}) == set()
    assert ("balances", "right") in broken(given, sent(30), APART | {"right": 40}, flows={"a-b": 30})


def test_a_zone_has_one_balance_and_one_price():
    given = joined(line("a", "b", 30), networks=[Network([Node("all", aggregates=("a", "b"))], id="one", virtual=True)])
    assert broken(given, sent(60), {"xa": 10, "xb": 10}, network="one") == set()
    assert "price list" in dict(broken(given, sent(60), APART, network="one"))
    assert ("balances", "xa") in broken(given, sent(60), {"xa": 10, "xb": 10})


def test_virtual_arcs_sum_what_crosses_between_their_zones_once():
    zones = [Node("A", aggregates=("a",)), Node("B", aggregates=("b",))]
    upper = Network(zones, [line("A", "B"), line("B", "A")], "zones", virtual=True)
    given = joined(line("a", "b", 20), line("b", "a", 5, 10), networks=[upper])
    assert broken(given, sent(30), APART, flows={"A-B": 30}, network="zones") == set()
    assert broken(given, sent(40), APART, flows={"A-B": 30, "B-A": -10}, network="zones") == {("capacities", "B-A")}


def test_a_composites_price_is_the_sum_of_its_periods():
    goods = [energy("x", period="h1"), energy("y", period="h2"), energy("base", period="day", composite=True)]
    periods = [Period("h1"), Period("h2"), Period("day", aggregates=("h1", "h2"))]
    offers = [sell("s", 10, 5, "base"), buy("bx", 50, 40), buy("by", 50, 40, "y")]
    given, volumes = market(*offers, commodities=goods, periods=periods), {"s": 10, "bx": 10, "by": 10}
    assert broken(given, volumes, FORTY | {"base": 80}) == set()
    assert broken(given, volumes, FORTY | {"base": 79}) == {("price list", "base")}


def test_programmes_count_in_the_balance_and_are_handed_on():
    given = PLAIN.replace(programmes=[Programme("agreed", "s-owner", "x", 2)])
    result = forged(given, BEST | {"dear": 3}, {"x": 40})
    assert found(given, result) == set()
    assert broken(given, BEST, {"x": 40}) == {("balances", "x")}
    assert found(given, result.replace(programmes=result.programmes[1:])) == {("programmes", "agreed")}
    assert found(given, result.replace(programmes=result.programmes[:-1])) == {("programmes", "b-owner")}


def test_a_missing_an_unknown_or_a_meaningless_figure_is_named():
    result = forged(PLAIN, BEST, {"x": 40})
    offers = dict(result.offers)
    assert found(PLAIN, result.replace(offers={"ghost": offers.pop("s"), **offers})) == {
        ("names", "ghost"),
        ("names", "s"),
    }
    assert found(PLAIN, result.replace(commodities={})) == {("names", "x")}
    assert found(PLAIN, result.replace(welfare=None)) == {("numbers", None)}
    assert ("numbers", "x") in broken(PLAIN, BEST, {"x": nan})
    assert ("numbers", "s") in broken(PLAIN, BEST | {"s": inf}, {"x": 40})


def test_optimal_needs_a_bound_that_meets_the_welfare():
    result = forged(PLAIN, BEST, {"x": 40})
    assert found(PLAIN, result.replace(bound=351, status="feasible")) == set()
    for bound in (349, 351, None, nan):
        assert found(PLAIN, result.replace(bound=bound)) == {("bound", None)}


def test_infeasibility_is_refuted_where_nothing_forces_trade_and_otherwise_left_unchecked():
    claim = Result(rule="marginal", status="infeasible")
    assert found(PLAIN, claim) == {("infeasibility", None)}
    report = m3.verify(market(buy("load", 5, None, minimum=5, mandatory=True)), claim)
    assert report.ok and "no allocation exists" in report.not_checked[0]


def test_optimality_is_left_on_trust_only_where_there_are_discrete_choices():
    def on_trust(given, *arguments, **options):
        return any(
            "more welfare" in each for each in m3.verify(given, forged(given, *arguments, **options)).not_checked
        )

    assert on_trust(BLOCK, WITH_BLOCK, {"x": 20}, extra={"block": 100})
    assert not on_trust(PLAIN, BEST, {"x": 40})


def test_an_unknown_rule_is_refused_by_name():
    with pytest.raises(m3.UnsupportedError, match="Did you mean uniform"):
        m3.verify(PLAIN, forged(PLAIN, BEST, {"x": 40}, rule="unifrom"))
