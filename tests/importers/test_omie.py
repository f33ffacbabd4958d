from datetime import date, timedelta

import pytest

import m3
from m3.formats.importers import importer
from m3.formats.importers.omie.reports import read_prices
from m3.model import MaximumCost, MinimumIncome, Ramp
from tests.importers.made_up import (
    CURVE,
    HEADERS,
    OLD_DAY,
    STEPS,
    cab,
    capacities,
    det,
    old_cab,
    old_det,
    omie_day,
    prices,
    save,
    totals,
)

DAY = omie_day(HEADERS, STEPS)
NEXT_DAY = omie_day([cab(7, "SUN", "V", time="20250402090000")], [det(7, 1, 0, 5)], totals("03/04/2025"), "20250403")
BUYER = cab(9, "TOWN", "C")


def first_hour(market):
    result = m3.clear(market)
    return [result.commodities[f"omie:{zone}-H01"].sell_price for zone in ("ES", "PT")]


def test_units_become_entities_with_their_names_and_zones(imported):
    units = [(unit.id, unit.name, unit.related_to[0].target) for unit in imported("omie", DAY).entities]
    assert units[:2] == [("unit:WIND", "CENTRAL PEÑA WIND", "omie:ES"), ("unit:GAS", "CENTRAL PEÑA GAS", "omie:PT")]


def test_each_zone_has_its_commodities_in_period_order(imported):
    listed = [(commodity.place, commodity.period) for commodity in imported("omie", DAY).commodities]
    assert listed == [(f"omie:{zone}", f"omie:H{hour:02}") for zone in ("ES", "PT") for hour in range(1, 25)]


def test_without_capacities_the_zones_have_one_price(imported):
    assert first_hour(imported("omie", DAY)) == pytest.approx([10, 10])


def test_the_border_carries_power_to_spain_too(imported):
    bids = [cab(1, "SUN", "V", zone=2), BUYER], [det(1, 1, 5, 100), det(9, 1, 90, 80)]
    assert first_hour(imported("omie", omie_day(*bids))) == pytest.approx([5, 5])
    assert first_hour(imported("omie", omie_day(*bids, capacities(to_spain=30)))) == pytest.approx([90, 5])


def test_a_full_border_splits_the_prices(imported):
    assert first_hour(imported("omie", omie_day(HEADERS, STEPS, capacities(to_portugal=30)))) == pytest.approx([-5, 50])


@pytest.mark.parametrize("report", [totals, capacities])
@pytest.mark.parametrize(("export", "price"), [(40, 50), (-40, -5)])
def test_the_exchange_with_france_is_fixed(imported, report, export, price):
    assert first_hour(imported("omie", omie_day(HEADERS, STEPS, report(export=export)))) == pytest.approx([price] * 2)


@pytest.mark.parametrize(("cost", "least", "welfare"), [(100, 0, 700), (900, 0, 0), (0, 10, 800), (0, 11, 0)])
def test_a_complex_offer_has_its_fixed_cost_and_minimum_volume(imported, cost, least, welfare):
    steps = [det(1, 1, 10, 6, least=least), det(1, 1, 10, 6, step=2), det(9, 1, 90, 10)]
    market = imported("omie", omie_day([cab(1, "COAL", "V", cost=cost), BUYER], steps))
    assert m3.clear(market).welfare == pytest.approx(welfare)


@pytest.mark.parametrize(("ratio", "welfare"), [(0.5, 20 * 80), (0.6, 0)])
def test_a_block_is_taken_at_one_ratio_from_its_minimum(imported, ratio, welfare):
    block = [det(1, hour, 10, power, block=1, ratio=ratio) for hour, power in ((1, 10), (2, 30))]
    market = imported("omie", omie_day([cab(1, "DAM", "V"), BUYER], [*block, det(9, 1, 90, 5), det(9, 2, 90, 99)]))
    assert m3.clear(market).welfare == pytest.approx(welfare)


@pytest.mark.parametrize(("ratio", "welfare"), [(0.5, 5 * 80 + 5 * 10), (1, 10 * 10)])
def test_the_ratios_of_exclusive_blocks_sum_to_at_most_one(imported, ratio, welfare):
    blocks = [det(1, hour, 10, 10, block=hour, group=1, ratio=ratio) for hour in (1, 2)]
    market = imported("omie", omie_day([cab(1, "DAM", "V"), BUYER], [*blocks, det(9, 1, 90, 5), det(9, 2, 20, 99)]))
    assert m3.clear(market).welfare == pytest.approx(welfare)


def test_the_old_layout_has_ramps_and_minimum_income_and_its_scheduled_stops_are_free(imported):
    market = imported("omie", OLD_DAY)
    (group,) = market.groups
    assert group.conditions == (Ramp(30, 60), MinimumIncome(700, 12.5))
    assert (group.offers, group.cost) == (("unit:COAL.H01.2", "unit:COAL.H02.1"), 0)
    assert "unit:COAL.H01.1" in market.offers.ids


def test_a_buyers_old_conditions_are_those_of_a_buyer(imported):
    market = imported("omie", omie_day([old_cab(1, "PUMP", "C", up=1, fixed=5)], [old_det(1, 1, 9, 9)]))
    assert market.groups[0].conditions == (Ramp(None, 60), MaximumCost(5, 0))


@pytest.mark.parametrize(("start", "flags", "words"), [(2, "SS", "ramps of COAL"), (0, "NS", "flags other than")])
def test_old_terms_that_are_left_out_are_named(imported, start, flags, words):
    with pytest.warns(m3.M3Warning, match=words):
        imported("omie", omie_day([old_cab(1, "COAL", "V", start=start)], [old_det(1, 1, 9, 9, flags=flags)]))


@pytest.mark.parametrize(
    ("day", "count", "third_start"),
    [(date(2025, 3, 30), 23, "T03:00:00+02:00"), (date(2024, 10, 27), 25, "T02:00:00+02:00")],
)
def test_a_day_on_which_the_clocks_change_has_its_own_number_of_hours(imported, day, count, third_start):
    header = cab(1, "SUN", "V", time=f"{day - timedelta(days=1):%Y%m%d}100000")
    steps = [det(1, hour, 0, 5) for hour in range(1, 26)]
    market = imported("omie", omie_day([header], steps, totals(f"{day:%d/%m/%Y}", count), f"{day:%Y%m%d}"))
    assert len(market.periods) == len(market.offers) == count
    assert market.periods[2].start.isoformat() == f"{day}{third_start}"
    assert {period.end - period.start for period in market.periods} == {timedelta(hours=1)}


def test_in_quarter_hours_power_becomes_energy(imported):
    steps = [det(1, 1, 10, 100), det(1, 96, 10, 100), det(9, 96, 90, 80)]
    market = imported("omie", omie_day([cab(1, "SUN", "V"), BUYER], steps, totals(periods=96, export=40)))
    assert (len(market.periods), market.periods[-1].start.isoformat()) == (96, "2025-04-02T23:45:00+02:00")
    assert m3.clear(market).welfare == pytest.approx(20 * 80 - 10 * 10)


def test_bids_for_quarter_hours_are_not_cut_down_to_an_hourly_report(refusal):
    assert "has bids for quarter hours" in refusal("omie", omie_day([BUYER], [det(9, 96, 90, 80)]))


def test_files_are_known_by_their_content_in_any_order(imported):
    assert imported("omie", dict(zip("abc", reversed(DAY.values()), strict=True))) == imported("omie", DAY)


def test_a_folder_gives_the_day_that_is_asked_for_whatever_the_names(imported, tmp_path):
    save(tmp_path / "all", dict(zip("abcdefg", [*DAY.values(), *NEXT_DAY.values(), b"%PDF-1"], strict=True)))
    assert m3.import_market("omie", tmp_path / "all", date=date(2025, 4, 2)) == imported("omie", DAY)
    assert m3.import_market("omie", tmp_path / "all", date="2025-04-03") == imported("omie", NEXT_DAY)


def test_a_folders_markets_are_its_complete_days_and_its_curves(tmp_path):
    save(tmp_path, {**DAY, **NEXT_DAY, "curve.txt": CURVE, "DET_20250404.1": det(1, 1, 0, 5), "notes.txt": "x"})
    with pytest.warns(m3.M3Warning, match="2025-04-04 are left out. Missing: CAB_20250404.1"):
        found = importer("omie").find(tmp_path)
    names = [m3.import_market("omie", *paths).id for paths in found]
    assert names == ["omie:day-ahead-2025-04-02", "omie:offered-curves-2025-04-02", "omie:day-ahead-2025-04-03"]


@pytest.mark.parametrize("lost", ["CAB_20250403.1", "DET_20250403.1", "pdbf_tot_20250403.1"])
def test_a_batch_and_a_repository_name_the_day_that_they_leave_out(run, tmp_path, lost):
    days = tmp_path / "days"
    days.mkdir()
    save(days, {name: text for name, text in {**DAY, **NEXT_DAY}.items() if name != lost})
    for command in (["batch", days, "--jobs", 1, "-o", tmp_path / "results"], ["repo", "add", tmp_path / "repo", days]):
        done = run(*command, "--format", "omie")
        assert done.exit_code == 0
        assert done.stderr.count("the bids for 2025-04-03 are left out") == 1
        assert lost in done.stderr


def test_a_day_with_no_bid_file_earns_no_warning(tmp_path, recwarn):
    save(tmp_path, {**DAY, "pdbf_tot_20250403.1": totals("03/04/2025")})
    assert len(importer("omie").find(tmp_path)) == 1
    assert not recwarn.list


def changed(name, text):
    return {**DAY, name: text}


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({**DAY, **NEXT_DAY}, "of 2 days: 2025-04-02 (CAB_20250402.1"),
        ({k: v for k, v in DAY.items() if "DET" not in k}, "Missing: DET_20250402.1"),
        ({k: v for k, v in DAY.items() if "pdbf" not in k}, "capacidad_inter_pbc_20250402.1 or pdbf_tot_20250402.1"),
        (changed("pdbf_tot_20250402.1", totals("03/04/2025")), "2025-04-03 (pdbf_tot_20250402.1)"),
        (changed("CAB_20250402.1", NEXT_DAY["CAB_20250403.1"]), "has offers made on 2025-04-02"),
        (changed("DET_20250402.1", OLD_DAY["DET_20250402.1"]), "another layout"),
        (changed("DET_20250402.2", det(1, 1, 0, 5)), "different DET files"),
        (changed("notes.txt", "hello"), "notes.txt: is none of OMIE's"),
        (changed("other", totals().replace("PDBF", "PDBC")), "other: is none of OMIE's"),
        (changed("later", capacities().replace("ocupación;", "ocupación - Nº 1;")), "later: is none of OMIE's"),
        (changed("DET_20250402.1", DAY["DET_20250402.1"][:-9]), "DET_20250402.1:5: this record has 48 characters"),
        (omie_day(HEADERS, STEPS[:3]), "CAB_20250402.1:3: these offers have no steps"),
        (omie_day(HEADERS[:2], STEPS), "DET_20250402.1:4: these offers are not in"),
        (omie_day(HEADERS, [*STEPS, STEPS[0]]), ":6: repeats the offer, period and step of line 1"),
        (omie_day(HEADERS, [*STEPS, det(1, 2, float("nan"), 5)]), ":6: columns 25 to 41 hold no price: 'nan'"),
        (omie_day(HEADERS, [*STEPS, det(1, 2, 5, -5)]), ":6: columns 42 to 48 hold no power"),
        (omie_day([cab(1, "X", "Z")], STEPS[:1]), ":1: the side is neither"),
        (omie_day(HEADERS, STEPS, totals(periods=23)), "lacks the total sales for period 24"),
        (omie_day(HEADERS, STEPS, capacities().rpartition("24;02")[0]), "France (3) for period 24"),
        (omie_day(HEADERS, STEPS, capacities(to_spain=-5)), "a forced flow"),
        ({"curve": CURVE.removesuffix(";;;;;;;;\n")}, "the closing line"),
        ({"one": CURVE, "two": CURVE}, "has period 1 of MI"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_wrong_with_the_files_is_named(refusal, files, words):
    assert words in refusal("omie", files)


def test_another_of_omies_files_for_the_day_is_passed_over_with_a_warning(imported):
    with pytest.warns(m3.M3Warning, match="pdbf_20250402.1: is none of"):
        assert imported("omie", changed("pdbf_20250402.1", "PDBF;\n*\n")) == imported("omie", DAY)


def test_a_split_that_cannot_be_reproduced_is_named(imported):
    with pytest.warns(m3.M3Warning, match="without capacidad_inter_pbc_20250402.1"):
        imported("omie", changed("prices", prices(portugal=31)))


def test_published_prices_have_portugal_first(tmp_path):
    (path,) = save(tmp_path, {"prices": prices(portugal=1.5, spain=2.5)})
    assert read_prices(path).zones == {"ES": [2.5] * 24, "PT": [1.5] * 24}


def test_a_curve_file_gives_its_offered_or_its_matched_rows(imported):
    offered, matched = imported("omie", CURVE), imported("omie", CURVE, curve="matched")
    assert offered.offers.largest.tolist() == [1500, 200.5, 1000, 900]
    assert matched.offers.largest.tolist() == [1500, 1000, 500]
    assert m3.clear(offered).commodities["omie:MI-H01"].sell_price == pytest.approx(45.25)


def test_a_report_that_a_spreadsheet_saved_in_english_reads_the_same(imported):
    english = CURVE.translate(str.maketrans({";": ",", ",": ".", ".": ""})).replace("1500.0", '"1,500.0"')
    assert imported("omie", english) == imported("omie", CURVE)
