import json

import pytest

import m3
from tests.paths import CASES, DATA, needs_data

ANSWERS = json.loads((CASES / "answers.json").read_text())


def cases_with(key):
    return pytest.mark.parametrize("name", [name for name, answer in ANSWERS.items() if key in answer])


def cleared(name, rule, **options):
    market = m3.read(CASES / name)
    result = m3.clear(market, rule, **options)
    assert result.status == "optimal"
    assert m3.verify(market, result).violations == ()
    return market, result


def test_two_zones_gives_the_papers_market_its_prices():
    _, result = cleared("two-zones.xml", "marginal")
    assert result.welfare == 17700
    assert [each.price for each in result.commodities.values()] == [180, 180, 100]
    assert result.offers["ex:o23565-78"].volume == 140
    assert result.flows[0].flow == 110


@cases_with("welfare")
@pytest.mark.parametrize(
    ("rule", "switch_off"), [("marginal", ()), ("marginal", "all"), ("split", ()), ("pay-as-bid", ())]
)
def test_each_case_gives_its_greatest_welfare(name, rule, switch_off):
    assert cleared(name, rule, switch_off=switch_off)[1].welfare == pytest.approx(ANSWERS[name]["welfare"], abs=1e-5)


@cases_with("uniformWelfare")
@pytest.mark.parametrize("switch_off", [(), "all"])
def test_each_case_gives_its_uniform_welfare(name, switch_off):
    assert cleared(name, "uniform", switch_off=switch_off)[1].welfare == pytest.approx(
        ANSWERS[name]["uniformWelfare"], abs=1e-5
    )


@cases_with("vcgGain")
def test_each_case_gives_its_vcg_gains(name):
    market, result = cleared(name, "vcg")
    gains = {entity: outcome.payment for entity, outcome in result.entities.items()}
    for offer, sign in zip(market.offers, market.offers.sign, strict=True):
        gains[offer.owner] -= sign * offer.price * result.offers[offer.id].volume
    for group in market.groups:
        gains[group.owner] -= group.cost * result.groups[group.id].on
    assert gains == pytest.approx(ANSWERS[name]["vcgGain"], abs=1e-5)


@needs_data
@pytest.mark.parametrize(
    ("instance", "welfare"),
    [(1, 151_487_156.16), (2, 115_475_592.36), (3, 114_220_400.20), (4, 107_219_935.90), (5, 100_743_738.16)],
)
def test_madani_and_van_vyves_instances_are_proven_optimal_under_uniform(instance, welfare):
    market = m3.import_market("mp-orders", DATA / "mp-orders" / f"daminst-{instance}")
    result = m3.clear(market, "uniform")
    assert (result.status, result.welfare) == ("optimal", pytest.approx(welfare, abs=0.01))
    assert m3.verify(market, result).violations == ()


@needs_data
@pytest.mark.parametrize("day", ["20250320", "20250324", "20250403", "20250621"])
def test_an_iberian_days_published_prices_are_in_range_under_uniform(day):
    market = m3.import_market("omie", DATA / "omie", date=f"{day[:4]}-{day[4:6]}-{day[6:]}")
    result = m3.clear(market, "uniform", ranges=True)
    assert result.status == "optimal"
    assert m3.verify(market, result).violations == ()
    rows = [line.split(";") for line in (DATA / "omie" / f"marginalpdbc_{day}.1").read_text().splitlines()[1:25]]
    for zone, column in (("PT", 4), ("ES", 5)):
        ranges = [each.range for each in result.commodities.values() if each.node.endswith(zone)]
        for (low, high), row in zip(ranges, rows, strict=True):
            assert low - 0.005 <= float(row[column]) <= high + 0.005
