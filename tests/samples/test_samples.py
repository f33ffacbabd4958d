"""Each sample's answers, worked out by hand."""

import json

import pytest

import m3
from tests.oracle.brute_force import BruteForce
from tests.paths import SAMPLES


def cleared(name, rule="marginal"):
    market = m3.read(SAMPLES / f"{name}.xml")
    result = m3.clear(market, rule)
    assert m3.verify(market, result).violations == ()
    assert result.welfare == pytest.approx(BruteForce(market).welfare())
    return result


def prices(result):
    return pytest.approx({name.removeprefix("op:"): each.price for name, each in result.commodities.items()})


def volumes(result, *names):
    return pytest.approx([result.offers[f"ex:{name}"].volume for name in names])


def test_reserve_costs_what_is_forgone_on_energy():
    result = cleared("energy-and-reserve")
    assert prices(result) == {"energy": 50, "reserve": 2 + (50 - 30)}
    assert volumes(result, "coal-energy", "coal-reserve", "gas-energy", "gas-reserve") == [185, 15, 55, 25]
    assert (result.welfare, result.operator_surplus) == pytest.approx((20345, -40 * 22))


def test_a_transmission_right_costs_the_difference_of_the_zones_prices():
    result = cleared("transmission-rights")
    assert prices(result) == {"energy-north": 10, "energy-south": 50, "right": 40}
    assert volumes(result, "contract-cover", "line-capacity") == [30, 100]
    assert [flow.flow for flow in result.flows] == pytest.approx([70])
    assert (result.welfare, result.operator_surplus) == pytest.approx((13850, 0))


def test_the_freight_train_takes_the_bypass_to_make_room_for_the_shuttle():
    result = cleared("railway-paths")
    trains = ("express", "commuter", "shuttle", "freight-by-junction", "freight-by-bypass")
    assert volumes(result, *trains) == [1, 0, 1, 0, 1]
    assert result.offers["ex:express"].payment == pytest.approx(-200)
    assert result.welfare == pytest.approx(1200)


def test_both_routes_of_the_broadcast_cost_the_same():
    result = cleared("bandwidth")
    links = {"warsaw-berlin": 6, "berlin-paris": 3, "warsaw-vienna": 5, "vienna-paris": 4}
    assert prices(result) == {f"band-{link}": price for link, price in links.items()}
    assert volumes(result, "by-berlin", "by-vienna", "backhaul") == [2, 8, 7]
    assert result.welfare == pytest.approx(100)


def test_each_spectrum_winner_pays_the_least_bid_that_would_have_won():
    result = cleared("spectrum-auction", "vcg")
    payments = [result.entities[f"ex:{name}"].payment for name in ("northern", "southern", "national")]
    assert payments == pytest.approx([-50, -40, 0])
    assert (result.welfare, result.operator_surplus) == pytest.approx((110, 90))


def test_the_vickrey_winner_pays_the_second_price():
    result = cleared("vickrey-auction", "vcg")
    assert volumes(result, "museum-bid", "gallery-bid", "collector-bid") == [0, 0, 1]
    assert result.offers["ex:collector-bid"].payment == pytest.approx(-100)


def test_the_battery_fills_up_when_energy_is_cheap_and_empties_when_it_is_dear():
    result = cleared("storage")
    assert prices(result) == {"energy-night": 20, "energy-day": 50, "energy-evening": 90}
    assert volumes(result, "charge-night", "charge-day", "discharge-day", "discharge-evening") == [10, 5, 0, 12]
    assert (result.welfare, result.entities["ex:battery"].payment) == pytest.approx((27030, 630))


def test_intraday_gets_only_the_capacity_that_the_day_ahead_left(run, tmp_path):
    day_ahead = cleared("day-ahead")
    assert prices(day_ahead) == {"energy-north": 60, "energy-south": 60}
    assert day_ahead.welfare == pytest.approx(27600)
    first, second = tmp_path / "day-ahead-result.xml", tmp_path / "intraday-result.xml"
    m3.write(day_ahead, first)
    shown = json.loads(run("clear", SAMPLES / "intraday.xml", first, "--json", "-o", second).stdout)
    assert shown["welfare"] == pytest.approx(10 * (55 - 5))
    assert [each["sellPrice"] for each in shown["commodities"].values()] == pytest.approx([5, 55])
    assert [each["flow"] for each in shown["flows"]] == pytest.approx([130])
    programmes = m3.read_result(second).programmes
    assert sum(each.volume for each in programmes if each.entity == "ex:wind") == pytest.approx(130)
    assert run("verify", SAMPLES / "intraday.xml", first, "--result", second).exit_code == 0
    assert cleared("intraday").welfare == pytest.approx(30 * (55 - 5))
