import random

import pytest

import m3
from m3.formats.rdf.ontology import FIRST_BLOCK_IN_A_ROW, FIRST_BLOCK_IN_ALL_HOURS, FIRST_BLOCK_IN_EACH_HOUR
from m3.model import MinimumIncome, Offer
from tests.paths import SAMPLES
from tests.rdf.documents import bid, read, refusal, venue

BLOCK, FLEXIBLE = "nordpool:BlockOrder", "nordpool:FlexibleHourlyOrder"


def cleared(*parts):
    market = read(*parts)
    result = m3.clear(market, "uniform")
    assert m3.verify(market, result).ok
    return result


def volumes(result, *names):
    return [result.offers[f"ex:{name}"].volume for name in names]


@pytest.mark.parametrize(
    ("kind", "session", "most"),
    [
        ("nordpool:HourlyOrder", "emo:Session", 64),
        ("emo:Bid", "nordpool:ElspotSession", 64),
        ("epex:HourlyOrder", "emo:Session", 256),
        ("mibel:RegularBid", "emo:Session", 25),
        ("mibel:RegularBid", "mibel:DayAheadSession ; emo:maxNumberOfFractions 30", 30),
    ],
)
def test_one_pair_too_many_is_refused_by_name(kind, session, most):
    pairs = [(1, price) for price in range(most + 1)]
    assert len(read(venue(session=session), bid("s", "bob", "sell", 1, *pairs[:-1], kind=kind)).offers) == most
    message = refusal(venue(session=session), bid("s", "bob", "sell", 1, *pairs, kind=kind))
    assert f"ex:s has {most + 1} " in message and message.endswith(f" {most}.")


def test_a_flexible_purchase_is_refused_by_name():
    message = refusal(venue(), bid("any", "ann", "buy", [], (5, 40), kind=FLEXIBLE))
    assert 'ex:any has emo:transactionType "buy", but a nordpool:FlexibleHourlyOrder can only sell' in message


@pytest.mark.parametrize(
    ("limit", "met", "broken", "order"),
    [
        ("nordpool:maxBlockOrders", 2, 1, "k2"),
        ("nordpool:minPowerPerBlockOrder", 5, 5.1, "k1"),
        ("nordpool:maxPowerPerBlockOrder", 8, 7.9, "k2"),
        ("nordpool:minConsecutivePeriods", 2, 3, "k2"),
        ("nordpool:maxFlexibleOrders", 2, 1, "f2"),
        ("nordpool:minPowerPerFlexibleOrder", 1, 1.1, "f1"),
        ("nordpool:maxPowerPerFlexibleOrder", 2, 1.9, "f2"),
        ("epex:maxBlockOrders", 2, 1, "k2"),
        ("epex:minPowerPerBlockOrder", 5, 5.1, "k1"),
        ("epex:maxPowerPerBlockOrder", 8, 7.9, "k2"),
        ("epex:minConsecutivePeriods", 2, 3, "k2"),
    ],
)
def test_each_limit_of_an_area_is_refused_by_name(limit, met, broken, order):
    block = f"{limit.partition(':')[0]}:BlockOrder"
    orders = [
        bid("k1", "bob", "sell", [1, 2, 3], (5, 30), kind=block),
        bid("k2", "bob", "sell", [1, 2, 4, 5], (8000, 30), kind=block, power="kW", price="EUR/MWh"),
        bid("theirs", "ann", "buy", [1, 2, 3], (6, 30), kind=block),
        bid("f1", "bob", "sell", [], (1, 30), kind=FLEXIBLE),
        bid("f2", "bob", "sell", [], (2, 30), kind=FLEXIBLE),
    ]
    assert len(read(venue(5, area=f"{limit} {met}"), *orders).groups) == 2
    (message,) = refusal(venue(5, area=f"{limit} {broken}"), *orders).split("\n")
    assert f": ex:{order} " in message and f"the {limit} of ex:north is {broken}." in message


def curves(dice, periods):
    return [
        bid(f"{side}{n}", player, side, n, *[(dice.randint(2, 12), dice.randint(low, low + 50)) for _ in range(3)])
        for n in range(1, periods + 1)
        for side, player, low in (("sell", "bob", 10), ("buy", "ann", 30))
    ]


def test_a_block_is_filled_or_killed_and_never_accepted_at_a_loss():
    outcomes = set()
    for seed in range(12):
        dice = random.Random(seed)
        blocks = [(f"k{n}", dice.choice(["sell", "buy"]), dice.randint(4, 15), dice.randint(30, 55)) for n in range(3)]
        orders = [bid(name, "bob", side, [1, 2, 3], (power, price), kind=BLOCK) for name, side, power, price in blocks]
        result = cleared(venue(3), *curves(dice, 3), *orders)
        mean = sum(result.commodities[f"ex:north-{n}"].price for n in (1, 2, 3)) / 3
        for name, side, power, price in blocks:
            gain, (volume,) = (mean - price) * (1 if side == "sell" else -1), volumes(result, name)
            assert volume == 0 or (volume == power and gain >= -1e-9)
            outcomes.add((volume > 0, gain > 0))
    assert {(True, True), (False, True), (False, False)} <= outcomes


def test_a_block_that_greatest_welfare_would_take_at_a_loss_is_killed():
    orders = bid("k", "bob", "sell", [1], (10, 30), kind=BLOCK), bid("b", "ann", "buy", 1, (5, 100), (10, 20))
    assert volumes(m3.clear(read(venue(), *orders)), "k") == [10]
    assert volumes(cleared(venue(), *orders), "k") == [0]


@pytest.mark.parametrize("seed", range(3))
def test_a_flexible_order_lands_in_the_best_of_all_24_periods(seed):
    parts = venue(24), *curves(random.Random(seed), 24)
    plain = read(*parts)
    tried = {
        n: m3.clear(plain.with_offers([Offer.sell("ex:tried", "ex:bob", f"ex:north-{n}", 9, 25)])).welfare
        for n in range(1, 25)
    }
    result = cleared(*parts, bid("any", "bob", "sell", [], (9, 25), kind=FLEXIBLE))
    (landed,) = [n for n in tried if result.offers[f"ex:any-{n}"].volume]
    assert result.welfare == tried[landed] == max(tried.values()) > sorted(tried.values())[12]


def test_the_sample_has_the_shape_of_the_papers_case():
    market = m3.import_market("rdf", SAMPLES / "nord-pool.ttl")
    sides = [{offer.owner for offer in market.offers if offer.shares[0].factor == sign} for sign in (1, -1)]
    assert [len(each) for each in sides] == [41, 41]
    result = m3.clear(market, "uniform")
    for group in market.groups:
        (placed,) = [market.offers[name] for name in group.offers if result.offers[name].volume]
        assert (placed.owner, placed.price, result.offers[placed.id].volume) == ("ex:seller-22", 40, 2000)
    assert len(market.groups) == 3 and result.offers["ex:block-1"].status == "rejected"


def condition(kind, value=None, rate=None, player="bob"):
    values = "".join(
        f" ; {name} {x}" for name, x in (("emo:value", value), ("mibel:valuePerMWh", rate)) if x is not None
    )
    return f"ex:session mibel:hasComplexCondition [ a {kind} ; mibel:incorporatedByPlayer ex:{player}{values} ] ."


def plant(*demands, conditions):
    """Bob offers 10 at 20 and 10 at 30 in each hour, Eva plenty at 60, and Ann takes these amounts at 100."""
    hours = range(1, len(demands) + 1)
    bids = [bid(f"s{n}", "bob", "sell", n, (10, 20), (10, 30)) for n in hours]
    bids += [bid(f"e{n}", "eva", "sell", n, (99, 60)) for n in hours]
    bids += [bid(f"b{n}", "ann", "buy", n, (demand, 100)) for n, demand in zip(hours, demands, strict=True)]
    result = cleared(venue(len(demands), players=("ann", "bob", "eva")), *bids, *conditions)
    return [sum(volumes(result, f"s{n}-1", f"s{n}-2")) for n in hours]


@pytest.mark.parametrize(
    ("demands", "conditions", "sold"),
    [
        ((25, 5), [], [20, 5]),
        ((25, 5), [condition("mibel:Indivisibility")], [20, 5]),  # the second block takes the 5
        ((25, 5), [condition(FIRST_BLOCK_IN_EACH_HOUR)], [20, 0]),
        ((25, 5), [condition(FIRST_BLOCK_IN_ALL_HOURS)], [0, 0]),
        ((25, 15), [condition(FIRST_BLOCK_IN_ALL_HOURS)], [20, 15]),
        ((25, 5, 25), [condition(FIRST_BLOCK_IN_A_ROW, 2)], [0, 0, 0]),
        ((5, 25, 25), [condition(FIRST_BLOCK_IN_A_ROW, 2)], [5, 20, 20]),
        ((25, 5), [condition("mibel:LoadGradient", 7)], [12, 5]),
        ((25,), [condition("mibel:MaximumMatchedPower", 13)], [13]),
        ((25,), [condition("mibel:MaximumMatchedPower", 13), condition(FIRST_BLOCK_IN_A_ROW, 1)], [13]),
        ((25,), [condition("mibel:MinimumIncome", 400, 40)], [20]),
        ((25,), [condition("mibel:MinimumIncome", 401, 40)], [0]),
        ((25,), [condition("mibel:MinimumIncome", 400, 40), condition(FIRST_BLOCK_IN_A_ROW, 1)], [20]),
        ((25,) * 4, [condition("mibel:MinimumIncome", 9999, 0), condition("mibel:ScheduledStop")], [10, 10, 10, 0]),
        ((25,), [condition("mibel:MaximumPayment", 1500, 0, "ann")], [20]),
        ((25,), [condition("mibel:MaximumPayment", 1499, 0, "ann")], [0]),
    ],
)
def test_each_condition_of_mibel_holds(demands, conditions, sold):
    assert plant(*demands, conditions=conditions) == sold


def test_an_indivisible_first_block_is_all_or_nothing():
    offers = read(venue(), bid("s", "bob", "sell", 1, (10, 20), (10, 30)), condition("mibel:Indivisibility")).offers
    assert [offer.ranges for offer in offers] == [((10, 10),), ((0, 10),)]


def test_an_income_per_megawatt_hour_is_converted_with_the_market():
    parts = bid("s", "bob", "sell", 1, (10, 0.02), power="kW"), condition("mibel:MinimumIncome", 5, 40)
    assert read(venue(), *parts).groups[0].conditions == (MinimumIncome(5, 0.04),)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([condition("mibel:LoadGradient", 1), condition("mibel:LoadGradient", 2)], "is a second mibel:LoadGradient"),
        ([condition("mibel:MaximumPayment", 1, 1)], "is for bids that buy, and ex:bob has none"),
        ([condition("mibel:MinimumIncome", 1)], "has no mibel:valuePerMWh"),
        ([condition("ex:Unheard")], "must be exactly one of MIBEL's complex conditions"),
        ([condition(FIRST_BLOCK_IN_A_ROW, 2)], "asks for 2 hours in a row, but ex:bob bids in no such run"),
    ],
)
def test_a_condition_that_cannot_hold_is_refused(conditions, message):
    assert message in refusal(venue(), bid("s", "bob", "sell", 1, (10, 20)), *conditions)
