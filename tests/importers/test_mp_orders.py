import pytest

import m3
from m3.formats.importers import importer
from tests.importers.made_up import MP_ORDERS, save


def changed(name, old, new):
    assert old in MP_ORDERS[name]
    return {**MP_ORDERS, name: MP_ORDERS[name].replace(old, new)}


def test_a_unit_that_is_on_pays_its_fixed_cost_and_runs_at_its_least_ratio_in_every_period(imported):
    first = 100 * 90.5 - 70 * 20.5 - 30 * 60  # the line carries 70
    second = 20 * 90.5 - 15 * 20.5 - 5 * 5  # the unit's 15 go before cheaper power
    assert m3.clear(imported("mp-orders", MP_ORDERS)).welfare == pytest.approx(first + second - 300)


def test_a_unit_whose_fixed_cost_is_too_high_stays_off(imported):
    market = imported("mp-orders", changed("mp_headers.csv", "300", "3000"))
    assert m3.clear(market).welfare == pytest.approx(100 * 30.5 + 20 * 85.5)


def test_tables_that_a_spreadsheet_saved_with_decimal_commas_read_the_same(imported):
    spelling = str.maketrans({",": ";", ".": ",", '"': ""})
    files = {name: text.translate(spelling).replace("1500,5", "1.500,5") for name, text in MP_ORDERS.items()}
    assert imported("mp-orders", files) == imported("mp-orders", MP_ORDERS)


def test_each_folder_of_tables_is_a_market(imported, tmp_path):
    for name in ("one", "two"):
        save(tmp_path / "all" / name, MP_ORDERS)
    found = importer("mp-orders").find(tmp_path / "all")
    assert [m3.import_market("mp-orders", *paths) for paths in found] == [imported("mp-orders", MP_ORDERS)] * 2
    with pytest.raises(m3.InputError, match="Give one instance's folder"):
        m3.import_market("mp-orders", tmp_path / "all")


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("hourly_quad.csv", "60,60", "60,70", ":4: order 3 slopes from 60 to 70"),
        ("hourly_quad.csv", "-40,12,2\n", "-4", ":5: the last row has 4 of 6 cells"),
        ("hourly_quad.csv", "4,5,5", "3,5,5", ":5: repeats the I of line 4"),
        ("hourly_quad.csv", "60,60", "60,sixty", "cell C4: the PI1 'sixty' is not a number"),
        ("hourly_quad.csv", '"QI"', '"Q"', "no row that names the columns"),
        ("areas.csv", "12\n", "", "zone 12 is not in areas.csv"),
        ("periods.csv", "2\n", "", "period 2 is not in periods.csv"),
        ("mp_headers.csv", "20.5\n", "20.5\n2,12,0,0\n", ":3: order 2 has no steps"),
        ("mp_headers.csv", "1,12,300,20.5\n", "", "order 1 is not in mp_headers.csv"),
        ("mp_hourly.csv", "1,1,0.5", "1,1,1.5", "AR is 1.5"),
        ("line_cap.csv", "11,12,2,5\n", "", "lacks period 2 from zone 11 to 12"),
    ],
)
def test_what_is_wrong_with_a_table_is_named(refusal, name, old, new, words):
    assert words in refusal("mp-orders", changed(name, old, new))


def test_a_missing_table_is_named(refusal):
    assert refusal("mp-orders", {k: v for k, v in MP_ORDERS.items() if k != "line_cap.csv"}).endswith("line_cap.csv.")
