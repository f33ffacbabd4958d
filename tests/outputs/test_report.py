import re
import warnings
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import m3
from m3.formats.html.curves import Curves
from m3.formats.html.figures import amount, money
from m3.formats.html.overview import Overview
from m3.model import Commodity, Entity, Period
from m3.research.generator import generate
from tests.markets import buy, energy, grid, line, market, sell
from tests.oracle.random_markets import random_market
from tests.pages import MARKUP, parsed, rows, tiles, words
from tests.paths import DATA, SAMPLES, needs_data

TWO_ZONES = SAMPLES / "two-zones.xml"


@pytest.fixture
def report(tmp_path):
    def page_of(given, rule="marginal", **options):
        m3.write(m3.clear(given, rule, **options), tmp_path / "report.html", market=given)
        text = (tmp_path / "report.html").read_bytes()
        assert not re.search(rb"\b(nan|inf|None)\b", text)
        return parsed(text)

    return page_of


def cleared_random_markets(seeds, rule="marginal"):
    for seed in seeds:
        given, network = random_market(seed)
        try:
            yield given, m3.clear(given, rule, network=network)
        except m3.UnsupportedError:
            continue


def test_a_report_has_prices_welfare_uplifts_and_reasons(report):
    page = report(market(sell("block", 10, 40, minimum=10), sell("step", 5, 10), buy("b", 12, 100), buy("low", 9, 5)))
    assert rows(page, "prices") == [["x", "10.00", "12", "12"]]
    assert [(row[0], row[5]) for row in rows(page, "welfare")] == [
        ("b-owner", "1,080.00"),
        ("block-owner", "0.00"),
        ("step-owner", "0.00"),
    ]
    assert (tiles(page)["Welfare"], tiles(page)["Operator's surplus"]) == ("780.00", "−300.00")
    assert rows(page, "uplifts") == [["block", "block-owner", "300.00"]]
    assert rows(page, "reasons")[3][5] == "rejected out of the money"


def test_curves_join_equal_prices_and_put_what_ran_at_a_loss_first():
    offers = sell("block", 10, 40, minimum=10), sell("big", 99, 9, minimum=99), sell("s", 2, 10), sell("t", 3, 10)
    given = market(*offers, buy("b", 12, 100))
    crossing = Curves(given, m3.clear(given)).crossing(["x"])
    assert (crossing.supply.price.tolist(), crossing.supply.volume.tolist()) == ([-float("inf"), 10], [10, 5])


@pytest.mark.parametrize("rule", ["marginal", "uniform"])
def test_curves_cross_at_the_published_price_and_volume(rule):
    checked = 0
    for given, result in cleared_random_markets(range(40), rule):
        view = result.status != "infeasible" and Overview(given, result)
        for area in (area for time in (view.labels.times if view else ()) for area in view.moment(time).areas):
            crossing = area.crossing
            for curve, sign in ((crossing.supply, 1), (crossing.demand, -1)) if len(crossing.prices) == 1 else ():
                gain = sign * (crossing.prices[0] - curve.price)
                assert (
                    curve.volume[gain > 1e-6].sum() - 1e-6 <= crossing.volume <= curve.volume[gain > -1e-6].sum() + 1e-6
                )
                checked += 1
    assert checked > 80


@pytest.mark.parametrize("rule", ["marginal", "split", "pay-as-bid"])
def test_any_market_gives_a_report(tmp_path, rule):
    for given, result in cleared_random_markets(range(40, 60), rule):
        m3.write(result, tmp_path / "report.html", market=given)
        assert not re.search(r"\b(nan|inf|None)\b", (tmp_path / "report.html").read_text("utf-8"))


def test_a_market_with_nothing_in_it_gives_a_report(report):
    assert tiles(report(market()))["Welfare"] == "0.00"
    assert rows(report(market(commodities=[Commodity("x")])), "prices") == [["x", "0", "0"]]


def test_an_auction_without_periods_or_prices_shows_its_volumes(report):
    page = report(m3.read(SAMPLES / "vickrey-auction.xml"), "vcg")
    assert "no prices were set" in words(page.get_element_by_id("prices"))
    assert page.find_class("dot") == page.find_class("pills") == []


@pytest.mark.parametrize(
    ("capacity", "arcs", "curves"),
    [(9, ["arc "], ["a + b"]), (4, ["arc congested"], ["a", "b"]), (0, ["arc congested"], ["a", "b"])],
)
def test_an_arc_is_congested_when_it_is_full_or_closed_and_then_each_side_has_its_curves(
    report, capacity, arcs, curves
):
    offers = sell("cheap", 10, 1, "at-a"), sell("dear", 10, 8, "at-b"), buy("b", 5, 20, "at-b"), buy("a", 1, 20, "at-a")
    goods = [energy("at-a", "a"), energy("at-b", "b")]
    page = report(market(*offers, commodities=goods, networks=[grid(line("b", "a", 0, reverse=capacity))]))
    assert page.xpath("//g/@class") == arcs
    assert page.xpath("//figure[@class='curves']/figcaption/b[1]/text()") == curves


def test_one_owners_place_gets_no_curves_of_its_own():
    offers = [sell("lone", 9, 1, "at-a"), *(buy(f"b{n}", 1, 5 + n, "at-b") for n in range(3))]
    given = market(*offers, commodities=[energy("at-a", "a"), energy("at-b", "b")], networks=[grid(line("a", "b"))])
    view = Overview(given, m3.clear(given))
    titles = [[area.title for area in view.moment(view.most_telling(), name).areas] for name in ("at-a", "at-b")]
    assert titles == [["a + b"], ["b", "a + b"]]


def test_the_hour_that_comes_twice_is_told_apart(report):
    starts = [
        (datetime(2025, 10, 25, 23, tzinfo=UTC) + timedelta(hours=n)).astimezone(ZoneInfo("CET")) for n in range(4)
    ]
    periods = [Period(f"h{n}", datetime.fromisoformat(start.isoformat())) for n, start in enumerate(starts)]
    page = report(market(commodities=[energy(f"x{p.id}", period=p.id) for p in reversed(periods)], periods=periods))
    assert page.xpath("//th[@scope='col']/text()") == ["01:00", "02:00 UTC+02:00", "02:00 UTC+01:00", "03:00"]


def test_small_figures_keep_their_digits():
    assert list(map(money, [0.1394, 0.00000012, -1234.5, -0.0, None])) == [
        "0.1394",
        "0.00000012",
        "−1,234.50",
        "0.00",
        "–",
    ]
    assert list(map(amount, [0.0004, 3.9452, 100, 27413.14])) == ["0.0004", "3.945", "100", "27,413.1"]


def test_curves_of_many_offers_stay_small_and_close_to_their_crossing():
    given = generate(steps=30_000, periods=1)
    given = given.with_offers([buy("ex:cap", 10, 3000, given.commodities[0].id, by=given.entities[0].id)])
    view = Overview(given, m3.clear(given))
    chart = view.moment(view.most_telling()).areas[0].chart
    assert sum(len(path) for _, path in chart.paths) < 20_000
    assert chart.y.high - chart.y.low < 100 and chart.x.low > 0
    assert 30 < chart.dots[0][0] < 70


def test_many_zones_are_summed_up_in_the_chart_and_listed_in_the_table(report):
    page = report(generate(steps=2000, zones=12, periods=4))
    assert words(page.find_class("legend")[0]) == "Highest Median Lowest"
    assert len(rows(page, "prices")) == 13
    points = {(each.get("cx"), each.get("cy")) for each in page.find_class("network")[0].iter("circle")}
    assert len(points) == 12


def test_names_stay_text(report):
    goods = [Commodity("x", name=MARKUP, description=MARKUP)]
    given = market(sell("s", 1, 1, by="p"), buy("b", 1, 2), commodities=goods, entities=[Entity("p", name=MARKUP)])
    page = report(replace(given, currency=MARKUP))
    assert MARKUP in words(page.get_element_by_id("welfare")) and MARKUP in words(page.get_element_by_id("curves"))
    assert page.xpath("//img | //script | //*[@onerror or @src]") == []


def test_the_command_reports_on_a_result_and_warns_if_it_is_wrong(run, tmp_path):
    given, stated, page = m3.read(TWO_ZONES), tmp_path / "result.xml", tmp_path / "page.html"
    m3.write(m3.clear(given, "split"), stated)
    assert run("report", TWO_ZONES, "--result", stated, "-o", page).exit_code == 0
    assert "Result under split optimal" in words(parsed(page.read_bytes()))
    assert run("report", TWO_ZONES, "--result", stated, "--rule", "vcg", "-o", page).exit_code == 2
    other = run("report", SAMPLES / "storage.xml", "--result", stated, "-o", page)
    assert (other.exit_code, "not of this market" in other.stderr) == (2, True)
    m3.write(m3.clear(given).replace(welfare=1), stated)
    assert run("report", TWO_ZONES, "--result", stated, "-o", page).exit_code == 1
    assert "fails verification" in words(parsed(page.read_bytes()))
    stated.write_text(stated.read_text().replace('sellPrice="100"', 'sellPrice="INF"'))
    assert run("report", TWO_ZONES, "--result", stated, "-o", page).exit_code == 2


def test_an_infeasible_market_is_reported_with_its_conflict(run, tmp_path):
    m3.write(market(buy("must", 1, 1, minimum=1, mandatory=True)), tmp_path / "market.xml")
    assert run("report", tmp_path / "market.xml", "-o", tmp_path / "page.html").exit_code == 1
    assert "must" in words(parsed((tmp_path / "page.html").read_bytes()).find_class("notice")[0])
    assert run("report", tmp_path / "market.xml", "-o", tmp_path / "market.xml").exit_code == 2


@needs_data
def test_the_iberian_border_is_congested_in_the_hour_in_which_omie_split_the_zones(report, tmp_path):
    from m3.formats.importers.omie.reports import read_prices

    with warnings.catch_warnings(action="ignore", category=m3.M3Warning):
        page = report(m3.import_market("omie", DATA / "omie", date="2025-06-21"))
    published = read_prices(next((DATA / "omie").rglob("marginalpdbc_20250621*"))).zones
    split = [
        f"{hour:02}:00" for hour, (es, pt) in enumerate(zip(published["ES"], published["PT"], strict=True)) if es != pt
    ]
    assert page.xpath("//label[@class='congested']/text()") == split
    assert (tmp_path / "report.html").stat().st_size < 1_000_000
