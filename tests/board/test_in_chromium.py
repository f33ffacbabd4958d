from dataclasses import replace
from datetime import UTC, datetime, timedelta

import m3
from m3.model import Entity, Offer
from tests.operators import field, two_zones
from tests.pages import MARKUP, fits
from tests.paths import SAMPLES


def test_a_visitor_watches_the_gate_sees_the_results_arrive_and_signs_in(serve, visit):
    operator = serve(two_zones())
    ann = operator.join("ann", Entity("ex:ann", name=MARKUP))
    ann.do("Offer", Offer.sell("ex:cheap", "ex:ann", "ex:el-w-070511-12", 10, 50))
    operator.operator.do("MarketUpdate", field("gate", (datetime.now(UTC) + timedelta(hours=1)).isoformat()))
    tab = visit(operator.url, http_credentials={"username": "ann", "password": "secret"})
    assert "They are sealed" in tab.inner_text("main")
    tab.locator("#clock", has_not_text=tab.inner_text("#clock")).wait_for()
    assert tab.inner_text("#clock").startswith("00:59:")

    operator.operator.do("Clearing")
    tab.get_by_role("heading", name="Results of round 1").wait_for()
    assert tab.locator(".curves b").all_inner_texts() == ["West zone + East zone", "180.00 PLN"]
    assert tab.locator(".network").bounding_box()["height"] > 100
    tab.get_by_role("navigation", name="Periods").get_by_text("13:00").click()
    tab.wait_for_url("**/rounds/1?period=*")
    assert tab.locator(".curves b").all_inner_texts() == ["East zone", "100.00 PLN"]

    tab.get_by_role("link", name="My offers").click()
    assert MARKUP in tab.inner_text("#payments") and "1,800.00" in tab.inner_text("#offers")
    tab.get_by_role("searchbox").fill("nothing")
    tab.keyboard.press("Enter")
    tab.get_by_text("No offer matches").wait_for()
    assert tab.errors == []
    assert [each for each in tab.requested if not each.startswith(operator.url)] == []


def test_the_board_fits_a_phone_and_follows_its_dark_mode(serve, visit):
    market = two_zones()
    network = replace(market.networks[0], nodes=[replace(each, name="W" * 300) for each in market.networks[0].nodes])
    operator = serve(market.replace(networks=[network]))
    operator.operator.do("Clearing")
    account = {"username": "operator", "password": operator.operator.password}
    tab = visit(operator.url, width=360, color_scheme="dark", http_credentials=account)
    assert tab.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(13, 19, 27)"
    for path in ("/", "/rounds", "/account"):
        tab.goto(operator.url + path)
        assert fits(tab), path


def test_a_report_needs_no_network_and_changes_period_without_a_script(visit, tmp_path):
    market, file = m3.read(SAMPLES / "two-zones.xml"), tmp_path / "report.html"
    m3.write(m3.clear(market), file, market=market)
    tab = visit(file.as_uri(), width=360, offline=True)
    assert tab.locator(".curves:visible b").all_inner_texts() == ["West zone + East zone", "180.00 PLN"]
    tab.locator("label", has_text="13:00").click()
    assert tab.locator(".curves:visible b").all_inner_texts() == ["East zone", "100.00 PLN"]
    assert (tab.requested, tab.errors, tab.locator("script").count(), fits(tab)) == ([file.as_uri()], [], 0, True)
