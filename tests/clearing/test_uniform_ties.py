"""Under `uniform`, one of several equally good allocations may keep a promise that another breaks."""

import pytest

import m3
from m3.model import Link, MinimumIncome, TotalVolume
from tests.markets import buy, group, market, sell


def clear(book):
    result = m3.clear(book, "uniform")
    assert m3.verify(book, result).violations == ()
    return result


@pytest.mark.parametrize(("parent", "child"), [("a", "b"), ("b", "a")])
def test_a_loss_that_either_could_bear_goes_to_the_parent(parent, child):
    # The group must sell 15. Its cheap offer pays for 5 more at a loss, which the child may not bear.
    offers = sell("cheap", 10, 1, by="s"), sell(parent, 10, 50, by="s"), sell(child, 10, 50, by="s")
    plant = group("g", ["cheap", "a", "b"], Link(parent, child), TotalVolume(min_value=15), by="s")
    result = clear(market(*offers, buy("d", 100, 40), groups=[plant]))
    assert (result.status, result.welfare) == ("optimal", 10 * 39 - 5 * 10)
    assert (result.offers[parent].volume, result.offers[child].volume) == (5, 0)


def test_the_childs_greater_supply_does_not_win_a_tie_at_its_own_loss():
    child = m3.model.Offer("child", "s", 90, [(0, 10)], [("x", 2)])
    offers = sell("cheap", 10, 1, by="s"), sell("parent", 10, 50, by="s"), child
    plant = group("g", ["cheap", "parent", "child"], Link("parent", "child"), TotalVolume(min_value=15), by="s")
    result = clear(market(*offers, buy("d", 100, 40), groups=[plant]))
    assert (result.status, result.welfare, result.offers["child"].volume) == ("optimal", 340, 0)


def test_a_tied_step_is_cut_back_to_where_the_income_condition_holds():
    # At 20, the income 20 × (5 + v) covers 30 × (5 + v) − 80 only up to v = 3.
    offers = sell("base", 5, 0, by="s"), sell("step", 10, 20, by="s")
    plant = group("g", ["base", "step"], MinimumIncome(fixed=-80, per_unit=30), by="s")
    result = clear(market(*offers, buy("d", 100, 20), groups=[plant]))
    assert (result.welfare, result.offers["step"].volume) == (100, 3)
