"""Each shortcut gives the plain formulation's result."""

import functools

import numpy as np
import pytest

import m3
from m3.clearing.settings import SHORTCUTS
from m3.model import Offers
from m3.research.generator import generate

BOOKS = {
    "auctions": {"steps": 900, "periods": 3},
    "zones": {"steps": 1600, "zones": 4, "periods": 2},
    "blocks": {"steps": 900, "blocks": 10, "zones": 3, "periods": 4},
    "parts": {"steps": 600, "blocks": 2, "periods": 24},
}


@functools.cache
def book(name, seed):
    """With whole prices and volumes in tens, so that ties and wide price ranges are common."""
    market = generate(**BOOKS[name], seed=seed)
    offers = vars(market.offers[:])
    rounded = {"price": np.round(offers["price"] / 2) * 2 + offers["bundled"] * 0.37}
    rounded |= {end: np.ceil(offers[end] / 10) * 10 for end in ("range_low", "range_high")}
    return market.replace(offers=Offers(**offers | rounded))


@functools.cache
def plain(name, seed, rule):
    return m3.clear(book(name, seed), rule, ranges=True, switch_off="all")


def assert_same(result, expected):
    assert result.status == expected.status == "optimal"
    assert result.welfare == pytest.approx(expected.welfare, rel=1e-11)
    for name, outcome in expected.commodities.items():
        assert result.commodities[name].price == pytest.approx(outcome.price, abs=1e-7)
        assert result.commodities[name].range == pytest.approx(outcome.range, abs=1e-7)
    assert sum(each.supply for each in result.commodities.values()) == pytest.approx(
        sum(each.supply for each in expected.commodities.values())
    )


@pytest.mark.parametrize("name", BOOKS)
@pytest.mark.parametrize("shortcut", [*SHORTCUTS, "every one"])
def test_a_shortcut_gives_the_plain_formulations_result(name, shortcut):
    switch_off = set(SHORTCUTS) - {shortcut} if shortcut in SHORTCUTS else ()
    for seed, rule in enumerate(["marginal", "uniform", "marginal"]):
        assert_same(m3.clear(book(name, seed), rule, ranges=True, switch_off=switch_off), plain(name, seed, rule))


@pytest.mark.parametrize("name", BOOKS)
@pytest.mark.parametrize("rule", ["marginal", "uniform", "split"])
def test_shuffling_the_offers_changes_nothing(name, rule):
    market = book(name, 3)
    shuffled = market.replace(offers=market.offers.take(np.random.default_rng(1).permutation(len(market.offers))))
    first, second = m3.clear(market, rule), m3.clear(shuffled, rule)
    assert m3.verify(market, first).violations == ()
    assert first.welfare == second.welfare
    assert [each.price for each in first.commodities.values()] == [each.price for each in second.commodities.values()]
    assert {name: each.volume for name, each in first.offers.items()} == {
        name: each.volume for name, each in second.offers.items()
    }


def test_an_unknown_shortcut_is_refused_with_the_known_ones():
    with pytest.raises(m3.InputError, match=r"no shortcut windows.*merge, parts"):
        m3.clear(book("auctions", 0), switch_off=["windows"])
