import json
import re
import warnings
from dataclasses import replace

import highspy
import pytest

import m3
from m3.formats.model_file import write_model
from m3.model import Commodity, MinimumIncome
from tests.markets import buy, group, market, sell
from tests.oracle.random_markets import random_market
from tests.paths import CASES, DATA, SAMPLES, needs_data

ANSWERS = json.loads((CASES / "answers.json").read_text()) | {"two-zones.xml": {"welfare": 17700}}
formats = pytest.mark.parametrize("name", ["model.lp", "model.mps"])


def read(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def optimum(path):
    highs = read(path)
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if solved else None


def without_price_conditions(given):
    def kept(each):
        return [condition for condition in each.conditions if not hasattr(condition, "per_unit")]

    return given.replace(groups=[replace(each, conditions=kept(each)) for each in given.groups])


@formats
def test_highs_alone_finds_the_known_welfare_of_every_case(tmp_path, name):
    found, known = {}, {}
    for case, answer in ANSWERS.items():
        given = m3.read(CASES / case)
        with warnings.catch_warnings(action="ignore", category=m3.M3Warning):
            m3.write(given, tmp_path / name)
        found[case] = optimum(tmp_path / name)
        known[case] = answer.get("welfare") or m3.clear(without_price_conditions(given)).welfare
        assert found[case] >= (answer.get("uniformWelfare") or 0) - 1e-5
    assert len(found) == len(list(CASES.glob("*.xml")))
    assert found == pytest.approx(known, rel=1e-8, abs=1e-5)


@formats
def test_highs_alone_agrees_with_the_engine_on_random_markets(tmp_path, name):
    for seed in range(40):
        given, network = random_market(seed)
        given = without_price_conditions(given)
        write_model(given, tmp_path / name, network=network)
        assert optimum(tmp_path / name) == pytest.approx(m3.clear(given, network=network).welfare, abs=1e-5), seed


@needs_data
def test_highs_alone_finds_the_published_cost_of_a_grid(tmp_path):
    with warnings.catch_warnings(action="ignore", category=m3.M3Warning):
        m3.write(m3.import_market("matpower", *DATA.glob("matpower/*case118*")), tmp_path / "model.mps")
    assert optimum(tmp_path / "model.mps") == pytest.approx(-93_100.7299, abs=1e-3)


@formats
@pytest.mark.parametrize("minimise", [False, True])
def test_what_mandatory_offers_must_trade_counts_in_the_objective(tmp_path, name, minimise):
    given = market(sell("must", 10, 7, minimum=4, mandatory=True), buy("b", 4, 20))
    write_model(given, tmp_path / name, minimise=minimise)
    assert optimum(tmp_path / name) == (-52 if minimise else 52)


@formats
def test_extreme_figures_stay_in_the_markets_units(tmp_path, name):
    m3.write(market(sell("s", 3e6, 0.002, minimum=1e6), buy("b", 2e6, 0.005)), tmp_path / name)
    model = read(tmp_path / name).getLp()
    assert dict(zip(model.col_names_, model.col_upper_, strict=True))["traded(b)"] == 2e6
    assert optimum(tmp_path / name) == pytest.approx(6000)


@formats
def test_names_are_readable_legal_and_unique(tmp_path, name):
    ids = ["a:x-1", "a:x_1", "a.x_1", "a:é", "a:e", "a:电", "a:气", "inf", "e1", "a:" + "n" * 300, "a:" + "n" * 301]
    offers = [sell(each, 1, price, by="owner") for price, each in enumerate(ids)]
    limits = [Commodity("x", min_balance=-1, max_balance=1)]
    m3.write(market(*offers, buy("b", 20, 100), commodities=limits, namespaces={"a": "urn:a"}), tmp_path / name)
    model = read(tmp_path / name).getLp()
    names = [*model.col_names_, *model.row_names_]
    assert len(set(names)) == len(ids) + 4
    assert {"traded(a.x_1)", "traded(a.x_1)_3", "traded(a.e)_2", "balance(x)_min", "balance(x)_max"} <= set(names)
    assert all(re.fullmatch(r"[a-z][\w.,()]{0,99}", each, re.ASCII) for each in names)
    assert optimum(tmp_path / name) == 1200 - sum(range(11))


@formats
def test_a_market_with_no_offer_has_a_model_too(tmp_path, name):
    m3.write(market(commodities=[Commodity("x")]), tmp_path / name)
    assert optimum(tmp_path / name) == 0
    m3.write(market(commodities=[Commodity("x", min_balance=1, max_balance=1)]), tmp_path / name)
    assert optimum(tmp_path / name) is None


def test_a_condition_that_depends_on_prices_is_named_as_left_out(tmp_path):
    given = market(sell("s", 5, 1, by="p"), buy("b", 5, 3), groups=[group("g", ["s"], MinimumIncome(99), by="p")])
    with pytest.warns(m3.M3Warning, match="leaves out minimumIncome of g"):
        m3.write(given, tmp_path / "model.lp")
    assert "depends on prices: minimumIncome of g" in (tmp_path / "model.lp").read_text()


def test_the_command_writes_a_model_and_refuses_another_suffix(run, tmp_path):
    assert run("model", SAMPLES / "two-zones.xml", "--minimise", "-o", tmp_path / "m.MPS").exit_code == 0
    assert optimum((tmp_path / "m.MPS").rename(tmp_path / "n.mps")) == pytest.approx(-17700)
    refused = run("model", SAMPLES / "two-zones.xml", "-o", tmp_path / "m.xml")
    assert (refused.exit_code, ".lp or .mps" in refused.stderr, (tmp_path / "m.xml").exists()) == (2, True, False)
