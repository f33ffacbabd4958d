"""What other clearing tools get wrong, under every rule that it applies to."""

import itertools

import pytest

import m3
from m3.model import Commodity, Ramp
from tests.markets import bundle, buy, energy, grid, group, line, market, sell
from tests.paths import SAMPLES

PRICED = ["marginal", "uniform", "split", "pool"]
WITH_BLOCKS = ["marginal", "uniform", "split"]
ALL = [*PRICED, "pay-as-bid", "vcg"]
PRO_RATA = [rule for rule in ALL if rule != "pool"]


def clear(book, rule, **options):
    result = m3.clear(book, rule, **options)
    assert m3.verify(book, result).violations == ()
    return result


def volumes(result):
    return {name: each.volume for name, each in result.offers.items()}


@pytest.mark.parametrize(
    ("rule", "welfare"), [("uniform", 700), *((rule, 990) for rule in PRO_RATA if rule != "uniform")]
)
def test_two_blocks_that_lose_together_do_not_throw_away_all_trade(rule, welfare):
    blocks = sell("a", 10, 30, minimum=10), sell("b", 10, 31, minimum=10)
    assert clear(market(*blocks, buy("high", 15, 100), buy("low", 10, 20)), rule).welfare == welfare


@pytest.mark.parametrize("rule", PRO_RATA)
def test_equal_prices_share_pro_rata_in_any_order(rule):
    for offers in itertools.permutations([sell("a", 10, 50), sell("b", 30, 50), buy("c", 20, 60)]):
        assert volumes(clear(market(*offers), rule)) == {"a": 5, "b": 15, "c": 20}


def test_equal_prices_go_by_arrival_in_a_pool():
    first, second, bid = sell("a", 10, 50), sell("b", 30, 50), buy("c", 20, 60)
    assert volumes(clear(market(first, second, bid), "pool")) == {"a": 10, "b": 10, "c": 20}
    assert volumes(clear(market(second, first, bid), "pool")) == {"a": 0, "b": 20, "c": 20}


@pytest.mark.parametrize("rule", ALL)
def test_a_sale_and_a_bid_at_one_price_trade_all_they_can(rule):
    assert volumes(clear(market(sell("a", 10, 50), buy("b", 7, 50)), rule)) == {"a": 7, "b": 7}


@pytest.mark.parametrize("rule", PRO_RATA)
def test_a_tie_between_zones_does_not_depend_on_the_order_of_the_offers(rule):
    zones = {"commodities": [energy("x", "n"), energy("y", "s")], "networks": [grid(line("n", "s"), directed=False)]}
    offers = [sell("a", 10, 50), sell("b", 10, 50, "y"), buy("c", 6, 60), buy("d", 6, 60, "y")]
    for order in itertools.permutations(offers):
        result = clear(market(*order, **zones), rule)
        assert (volumes(result), result.flows[0].flow) == (dict.fromkeys("abcd", 6), 0)


@pytest.mark.parametrize("rule", PRICED)
def test_a_rounding_residue_does_not_set_the_price(rule):
    short = market(sell("a", 0.3, 10), sell("dear", 5, 90), buy("b", 0.1, 100), buy("c", 0.2, 99))
    result = clear(short, rule)
    assert result.commodities["x"].price == (10 if rule == "pool" else 50)
    assert (result.offers["dear"].status, result.offers["c"].status) == ("rejected", "accepted")
    long = market(sell("a", 0.1, 10), sell("b", 0.2, 20), buy("c", 0.3, 100), buy("cheap", 5, 30))
    assert clear(long, rule).commodities["x"].price == (20 if rule == "pool" else 65)


@pytest.mark.parametrize("rule", PRICED)
def test_a_commodity_with_one_side_or_none_gets_no_price_of_zero(rule):
    book = market(sell("a", 5, 40, "unwanted"), buy("b", 5, 70, "scarce"), commodities=[Commodity("idle")])
    prices = {name: each.price for name, each in clear(book, rule).commodities.items()}
    assert prices == (dict.fromkeys(prices) if rule == "pool" else {"idle": None, "unwanted": 40, "scarce": 70})


@pytest.mark.parametrize("rule", ALL)
def test_a_market_with_no_offers_clears_to_nothing(rule):
    for book in (market(), market(commodities=[Commodity("x")])):
        result = clear(book, rule)
        assert (result.status, result.welfare) == ("optimal", 0)


@pytest.mark.parametrize("rule", PRICED)
def test_an_offer_of_no_volume_sets_no_price(rule):
    result = clear(market(sell("a", 5, 10), sell("empty", 0, 35), buy("b", 5, 50), buy("void", 0, 12)), rule)
    assert result.commodities["x"].price == (10 if rule == "pool" else 30)
    assert result.offers["empty"].reason == "no volume was offered"


@pytest.mark.parametrize("rule", ALL)
def test_a_rejected_offer_shows_no_payment(rule):
    outcome = clear(market(sell("a", 5, 10, by="s"), sell("dear", 5, 90, by="s"), buy("b", 5, 50)), rule).offers["dear"]
    assert (outcome.status, outcome.volume, outcome.payment, outcome.uplift) == ("rejected", 0, 0, 0)


@pytest.mark.parametrize("rule", WITH_BLOCKS)
def test_prices_exist_beside_a_block_and_may_be_negative(rule):
    result = clear(market(sell("block", 10, -30, minimum=10), buy("b", 6, 5), buy("dump", 10, -8)), rule)
    assert result.commodities["x"].price == -8


@pytest.mark.parametrize("rule", WITH_BLOCKS)
def test_a_ramp_can_push_a_price_past_every_offer(rule):
    plant = sell("p1", 100, 10, "h1", by="plant"), sell("p2", 100, 10, "h2", by="plant")
    book = market(
        *plant,
        buy("night", 20, 30, "h1"),
        buy("day", 100, 90, "h2"),
        commodities=[energy("h1", period="t1"), energy("h2", period="t2")],
        groups=[group("g", ["p1", "p2"], Ramp(up=10), by="plant")],
        min_price=0,
    )
    # One more unit at night lets the plant sell one more by day: it is worth 90 − 10 − 10.
    assert [each.price for each in clear(book, rule).commodities.values()] == [-70, 90]


@pytest.mark.parametrize("rule", ALL)
def test_volumes_of_a_ten_thousandth_and_ten_million_clear_together(rule):
    offers = sell("huge", 1e7, 10), sell("tiny", 2e-4, 40), buy("all", 1e7, 100), buy("speck", 1e-4, 60)
    result = clear(market(*offers), rule)
    assert volumes(result) == pytest.approx({"huge": 1e7, "tiny": 1e-4, "all": 1e7, "speck": 1e-4}, rel=1e-4)
    assert result.commodities["x"].price == (40 if rule in PRICED else None)


@pytest.mark.parametrize("rule", PRO_RATA)
@pytest.mark.parametrize("switch_off", [(), "all"])
def test_a_speck_does_not_trade_with_a_huge_offer_that_is_switched_off(rule, switch_off):
    offers = sell("huge", 1e7, 1, minimum=1e6), sell("tiny", 1e-3, 500), buy("speck", 1e-4, 1000)
    assert volumes(clear(market(*offers), rule, switch_off=switch_off)) == pytest.approx(
        {"huge": 0, "tiny": 1e-4, "speck": 1e-4}
    )


@pytest.mark.parametrize("rule", WITH_BLOCKS)
@pytest.mark.parametrize(("size", "money"), [(1e-9, 1), (1e9, 1), (1, 1e-9), (1, 1e9), (1e-6, 1e6)])
def test_the_units_do_not_change_the_outcome(rule, size, money):
    def book(size, money):
        return market(
            bundle("block", 10 * size, 70 * money, {"x": 1, "y": 1}, minimum=10 * size),
            sell("a", 8 * size, 45 * money),
            buy("b", 15 * size, 100 * money),
            buy("c", 12 * size, 38 * money, "y"),
        )

    usual, scaled = m3.clear(book(1, 1), rule), m3.clear(book(size, money), rule)
    assert scaled.welfare == pytest.approx(usual.welfare * size * money, rel=1e-9, abs=0)
    for name, outcome in usual.commodities.items():
        assert scaled.commodities[name].price == pytest.approx(outcome.price * money, rel=1e-9, abs=0)


@pytest.mark.parametrize("rule", PRICED)
def test_a_backstop_of_a_trillion_does_not_blur_the_other_volumes(rule):
    result = clear(market(sell("a", 10.001, 20), sell("b", 5, 30), buy("c", 10, 50), buy("dump", 1e12, 1)), rule)
    assert (result.offers["a"].volume, result.commodities["x"].price) == (10, 20)


def test_an_offer_too_small_to_resolve_gets_a_warning():
    with pytest.warns(m3.M3Warning, match="offer speck is too small"):
        m3.clear(market(sell("a", 1e12, 10), buy("b", 1e12, 50), buy("speck", 1e-6, 70)))


@pytest.mark.parametrize("rule", WITH_BLOCKS)
def test_a_balance_that_the_solver_misses_by_a_residue_still_has_its_price(rule):
    book = m3.read(SAMPLES / "two-zones.xml")
    west, east, _ = (each.id for each in book.commodities)
    extremes = [
        buy("dump", 1e9, 0.001, west, by="ex:west-generator"),
        sell("speck", 1e-6, 859.3, east, by="ex:west-generator"),
        bundle("lopsided", 1e9, 37, {west: 1e-6, east: 1}, by="ex:west-generator"),
    ]
    assert clear(book.with_offers(extremes), rule).commodities[east].price == pytest.approx(37 / (1 + 1e-6), rel=1e-9)
