"""Third-party files, against the answers that their owners published or that a separate model computed."""

import pytest

import m3
from m3.formats.importers import importer
from m3.formats.importers.omie.reports import read_prices
from tests.paths import DATA, needs_data

pytestmark = needs_data
OMIE = DATA / "omie"


def cleared(market, **options):
    result = m3.clear(market, gap=1e-9, **options)
    assert (result.status, m3.verify(market, result).violations) == ("optimal", ())
    return result


@pytest.mark.parametrize(
    ("day", "welfare"),
    [
        ("20250320", 280_251_892.21),
        ("20250324", 236_467_290.64),
        ("20250403", 232_773_776.34),
        ("20250621", 220_363_908.16),
    ],
)
def test_an_iberian_day_has_its_welfare_and_every_published_price_in_range(day, welfare):
    result = cleared(m3.import_market("omie", *OMIE.glob(f"*_{day}.1")), ranges=True)
    assert result.welfare == pytest.approx(welfare, abs=0.02)
    published = read_prices(OMIE / f"marginalpdbc_{day}.1").zones
    ranges = {(z, h): result.commodities[f"omie:{z}-H{h:02}"].range for z in published for h in range(1, 25)}
    assert [
        (z, h) for (z, h), (low, high) in ranges.items() if not low - 0.005 <= published[z][h - 1] <= high + 0.005
    ] == []


def test_the_day_on_which_summer_time_began_has_23_periods():
    with pytest.warns(m3.M3Warning, match="period 13, 14, 15, 16, 17, 18,"):
        assert len(m3.import_market("omie", OMIE, date="2025-03-30").periods) == 23


def test_an_old_day_has_every_step_and_the_conditions_of_its_complex_offers():
    market = m3.import_market("omie", OMIE, date="2025-03-12")
    conditions = [type(condition).__name__ for group in market.groups for condition in group.conditions]
    assert len(market.offers) == (OMIE / "DET_20250312.1").read_bytes().count(b"\n")
    assert (conditions.count("MinimumIncome"), conditions.count("Ramp")) == (51, 5)


def test_the_curves_of_2009_give_the_published_volume_and_price():
    with pytest.warns(m3.M3Warning, match="c€/kWh"):
        offered, matched = [m3.import_market("omie", OMIE, date="2009-01-02", curve=c) for c in ("offered", "matched")]
    assert cleared(offered).commodities["omie:MI-H01"].sell_price == pytest.approx(4.994)
    hour = cleared(matched, ranges=True).commodities["omie:MI-H01"]
    assert (hour.supply, hour.range[0]) == pytest.approx((25_312.1, 5.369))


@pytest.mark.parametrize(
    ("instance", "welfare"),
    list(enumerate([151_491_730.88, 115_476_174.95, 114_220_937.36, 107_223_316.44, 100_749_507.51], 1)),
)
def test_a_market_with_start_up_costs_has_its_welfare(instance, welfare):
    market = m3.import_market("mp-orders", DATA / "mp-orders" / f"daminst-{instance}")
    assert cleared(market).welfare == pytest.approx(welfare, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*tap ratio or phase shift")
@pytest.mark.parametrize(
    ("case", "cost"),
    [
        ("5_pjm", 17_479.8969),
        ("14_ieee", 2_051.5263),
        ("30_ieee", 7_472.8147),
        ("118_ieee", 93_100.7299),
        ("1354_pegase", 1_218_182.0361),
    ],
)
def test_a_grid_has_its_published_dc_cost(case, cost):
    market = m3.import_market("matpower", DATA / "matpower" / f"pglib_opf_case{case}.m")
    assert cleared(market).welfare == pytest.approx(-cost, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "welfare"),
    [
        ("matching_80", 508.32553),
        ("paths_100", 36.7298429),
        ("regions_100", 9_401.7022),
        ("arbitrary-100-100-0000", 4_812.372),
    ],
)
def test_an_auction_has_its_optimum(name, welfare):
    assert cleared(m3.import_market("cats", DATA / "cats" / f"{name}.txt")).welfare == pytest.approx(welfare, rel=1e-8)


@pytest.mark.parametrize(("format", "count"), [("omie", 11), ("mp-orders", 5), ("matpower", 5), ("cats", 4)])
def test_every_market_in_a_folder_is_found(format, count):
    assert len(importer(format).find(DATA / format)) == count
