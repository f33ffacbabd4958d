"""Holds a result against brute force."""

from math import inf

from pytest import approx

from tests.oracle.brute_force import pool


def near(expected):
    return approx(expected, abs=2e-5)


def volumes_of(result):
    return dict(zip(result.offers.ids, result.offers.volume.tolist(), strict=True))


def prices_of(result, which="sell_price"):
    return {name: getattr(each, which) for name, each in result.commodities.items()}


def uplifts_of(result):
    return {name: each.uplift for name, each in (*result.offers.items(), *result.groups.items())}


def _check_prices(optimum, allowed, result):
    assert allowed.point() is not None, "no prices meet the rule"
    ranges = optimum.ranges(allowed)
    for name, (low, high) in ((name, each.range) for name, each in result.commodities.items()):
        assert (-inf if low is None else low, inf if high is None else high) == near(ranges[name]), f"range of {name}"
    published = optimum.published(allowed, ranges, volumes_of(result))
    assert prices_of(result) == near(published), f"prices {prices_of(result)}, not {published}; ranges {ranges}"


def _check_uplifts(optimum, result):
    losses = optimum.losses(volumes_of(result), prices_of(result, "buy_price"), prices_of(result))
    assert uplifts_of(result) == near(dict.fromkeys(uplifts_of(result), 0) | losses), "uplifts"


def _check_split(optimum, result):
    volumes = volumes_of(result)
    marginal = optimum.published(optimum.supporting, optimum.ranges(optimum.supporting), volumes)
    if sum(optimum.losses(volumes, marginal, marginal).values()) < 1e-6:
        least, buy, sell = 0, marginal, marginal
    else:
        least, buy, sell = optimum.split(volumes, marginal)
    assert sum(uplifts_of(result).values()) == near(least), f"least uplift {least}"
    for which, due in (("buy_price", buy), ("sell_price", sell)):
        assert prices_of(result, which) == near(due), f"{which} {prices_of(result, which)}, not {due}"


def _check_gains(reference, result):
    statement, hierarchy = reference.statement, reference.market.index.entity_hierarchy
    for top, gain in reference.vcg_gains().items():
        own = hierarchy.below(top)
        offers = [(name, result.offers[name]) for name, offer in statement.offers.items() if offer.owner in own]
        assert sum(each.payment + statement.gain[name] * each.volume for name, each in offers) == near(gain), "gain"


def check_result(reference, result):
    """The result must have been cleared with `ranges`."""
    rule = result.rule
    welfare = reference.uniform_welfare() if rule == "uniform" else reference.welfare()
    assert (result.status, result.welfare) == ("infeasible" if welfare is None else "optimal", near(welfare)), (
        f"welfare {result.welfare} ({result.status}), not {welfare}"
    )
    if welfare is None:
        assert result.conflicts, "no conflicts are named"
        return
    volumes = volumes_of(result)
    optimum = reference.at(volumes)
    assert optimum.allows(volumes), "the volumes break a limit"
    supply = optimum.uniform_supply() if rule == "uniform" else optimum.greatest_supply()
    assert sum(each.supply for each in result.commodities.values()) == near(supply), f"greatest supply {supply}"
    if rule == "uniform":
        _check_prices(optimum, optimum.uniform_prices(volumes), result)
    if rule == "marginal":
        _check_prices(optimum, optimum.supporting, result)
    if rule == "split":
        _check_split(optimum, result)
    if rule == "vcg":
        _check_gains(reference, result)
    if rule in ("marginal", "uniform", "split"):
        _check_uplifts(optimum, result)


def check_pool(market, result):
    outcome = pool(market)
    assert (result.status == "infeasible") == (outcome is None), f"pool is {result.status}"
    if outcome:
        assert volumes_of(result) == near(outcome[0]), f"volumes {volumes_of(result)}, not {outcome[0]}"
        assert prices_of(result) == near(outcome[1]), f"prices {prices_of(result)}, not {outcome[1]}"
