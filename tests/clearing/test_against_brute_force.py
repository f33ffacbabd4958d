"""Seeded small markets under every rule. M3_SEEDS=3000 runs more of them."""

import os
import random

import pytest

import m3
from m3.model import MaximumCost, MinimumIncome
from tests.oracle.brute_force import BruteForce
from tests.oracle.comparison import check_pool, check_result, near, prices_of, volumes_of
from tests.oracle.random_markets import random_market, random_pool

SEEDS = range(int(os.environ.get("M3_SEEDS", "60")))
RULES = ("marginal", "uniform", "split", "pay-as-bid", "vcg")


def must_be_refused(reference, rule):
    conditions = [condition for group in reference.market.groups for condition in group.conditions]
    if rule != "uniform" and any(isinstance(each, MinimumIncome | MaximumCost) for each in conditions):
        return True
    return rule == "vcg" and reference.welfare() is not None and None in reference.vcg_gains().values()


def check_rule(reference, rule):
    market, network = reference.market, reference.network
    if must_be_refused(reference, rule):
        with pytest.raises(m3.UnsupportedError):
            m3.clear(market, rule, network=network)
        return
    result = m3.clear(market, rule, network=network, ranges=rule in ("marginal", "uniform"))
    check_result(reference, result)
    assert m3.verify(market, result).violations == ()


def check_shuffled(market, network, rule):
    shuffle = random.Random(len(market.offers)).sample
    shuffled = market.replace(
        offers=shuffle(list(market.offers), len(market.offers)), groups=list(reversed(market.groups))
    )
    first, second = (m3.clear(each, rule, network=network) for each in (market, shuffled))
    assert (second.status, second.welfare) == (first.status, near(first.welfare))
    assert prices_of(second) == near(prices_of(first))
    assert volumes_of(second) == near(volumes_of(first))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_rule_agrees_with_brute_force_and_is_verified(seed):
    reference = BruteForce(*random_market(seed))
    for rule in RULES:
        check_rule(reference, rule)


@pytest.mark.parametrize("seed", SEEDS)
def test_shuffling_the_offers_changes_nothing(seed):
    market, network = random_market(seed)
    refused = must_be_refused(BruteForce(market, network), "marginal")
    check_shuffled(market, network, "uniform" if refused or seed // 10 % 2 else "marginal")


@pytest.mark.parametrize("seed", SEEDS)
def test_the_pool_agrees_with_a_walk_down_the_merit_order(seed):
    market = random_pool(seed)
    result = m3.clear(market, "pool")
    check_pool(market, result)
    assert m3.verify(market, result).violations == ()
