"""The engine's results pass, and fail once any one figure is changed."""

import json
from dataclasses import replace

import numpy as np
import pytest

import m3
from m3.model import Commodity, Offers
from tests.markets import buy, market, sell
from tests.oracle.random_markets import random_pool
from tests.paths import CASES, SAMPLES

RULES = ("marginal", "uniform", "split", "pay-as-bid", "vcg", "pool")
TWO_ZONES = SAMPLES / "two-zones.xml"


def changes(result, step, offers):
    """The result with one figure moved by `step`, for every figure of it and of the offers at these positions."""
    for name in ("welfare", "operator_surplus"):
        yield name, result.replace(**{name: getattr(result, name) + step})
    for at in offers:
        for name in ("volume", "payment", "uplift"):
            figures = getattr(result.offers, name).copy()
            figures[at] += step
            yield f"{name} of {result.offers.ids[at]}", result.replace(offers=replace(result.offers, **{name: figures}))
    fields = {
        "commodities": [("buy_price",), ("buy_price", "sell_price"), ("supply",), ("demand",)],
        "groups": [("payment",), ("uplift",)],
        "entities": [("payment",)],
    }
    for section, choices in fields.items():
        for key, each in list(getattr(result, section).items())[:2]:
            for names in choices:
                changed = replace(each, **{name: (getattr(each, name) or 0) + step for name in names})
                yield f"{names} of {key}", result.replace(**{section: {**getattr(result, section), key: changed}})
    for section, name in (("flows", "flow"), ("programmes", "volume")):
        listed = list(getattr(result, section))
        for at, each in enumerate(listed[:3]):
            changed = replace(each, **{name: getattr(each, name) + step})
            yield f"{section} {at}", result.replace(**{section: [*listed[:at], changed, *listed[at + 1 :]]})


def unnoticed(given, rule, step, offers):
    result = m3.clear(given, rule)
    assert m3.verify(given, result).violations == ()
    return [what for what, changed in changes(result, step, offers) if m3.verify(given, changed)]


@pytest.mark.parametrize("rule", RULES[:-1])
@pytest.mark.parametrize(("case", "step"), [("groups-13", 1e-4), ("dc-01", -1e-4)])
def test_any_one_changed_figure_is_caught(case, step, rule):
    given = m3.read(CASES / f"{case}.xml")
    assert unnoticed(given, rule, step, range(0, len(given.offers), 3)) == []


def test_any_one_changed_figure_of_a_pool_is_caught():
    given = random_pool(3)
    assert unnoticed(given, "pool", 1e-4, range(len(given.offers))) == []


def test_a_cent_is_caught_in_a_day_of_real_size():
    count, random = 60_000, np.random.default_rng(1)
    hours, volume = [f"h{hour}" for hour in range(24)], random.uniform(-300, 300, count).round(1)
    names = [f"o{at}" for at in range(count)]
    steps = Offers.steps(names, ["p"] * count, hours * (count // 24), volume, random.uniform(0, 180, count).round(2))
    given = market(sell("first", 1, 1, "h0", by="p"), commodities=map(Commodity, hours)).with_offers(steps)
    assert m3.clear(given).welfare > 2e8
    assert unnoticed(given, "marginal", 0.01, [1]) == []


@pytest.mark.parametrize("rule", RULES)
def test_a_tiny_volume_beside_a_huge_one_passes_and_cannot_be_changed(rule):
    given = market(sell("tiny", 1e-4, 10), sell("huge", 1e7, 20), buy("small", 3e-4, 90), buy("large", 9e6, 50))
    missed = unnoticed(given, rule, 5e-5, [0, 2])
    assert [what for what in missed if what.endswith(("tiny", "small"))] == []


@pytest.fixture
def written(tmp_path):
    m3.write(m3.clear(m3.read(TWO_ZONES)), tmp_path / "result.xml")
    return tmp_path / "result.xml"


def test_the_command_passes_a_result_whatever_its_prefixes(run, written):
    text = written.read_text()
    for old, new in (("ex", "tmp"), ("op", "ex"), ("tmp", "op")):
        text = text.replace(f'"{old}:', f'"{new}:').replace(f"xmlns:{old}=", f"xmlns:{new}=")
    written.write_text(text)
    outcome = run("verify", TWO_ZONES, "--result", written)
    assert outcome.exit_code == 0
    assert "passes every check" in outcome.stdout and "Not checked" in outcome.stdout


def test_the_same_prefix_for_another_namespace_is_another_name(run, written):
    written.write_text(written.read_text().replace("urn:example:players", "urn:example:others"))
    outcome = run("verify", TWO_ZONES, "--result", written)
    assert outcome.exit_code == 1
    assert "ex:west-noon: the result leaves this offer out" in outcome.stdout


def test_the_command_names_a_violation_and_exits_1(run, written):
    m3.write(m3.read_result(written).replace(welfare=17700.5, bound=17700.5), written)
    outcome = run("verify", TWO_ZONES, "--result", written, "--json")
    assert outcome.exit_code == 1
    violation = {"check": "welfare", "ref": None, "message": "the welfare is 17,700.5, but the volumes give 17,700"}
    assert json.loads(outcome.stdout)["violations"] == [violation]


@pytest.mark.parametrize("result", ["missing.xml", TWO_ZONES])
def test_a_file_that_is_no_result_is_bad_input(run, result):
    outcome = run("verify", TWO_ZONES, "--result", result)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert str(result) in outcome.stderr
