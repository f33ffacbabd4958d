import io
import random
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

import m3
from tests.importers.damage import damaged, is_refused
from tests.paths import SAMPLES

HEADER = ["id", "owner", "side", "zone", "period", "price", "volume", "min_volume"]
ORDERS = [
    ["1", "Eólica del Ebro", "sell", "Aragón", 1, -2.5, 1000, None],
    ["2", "Peña Gas, S.A.", "sell", "Aragón", 1, 45.25, 2500.5, 100],
    ["3", "Cooperativa €", "buy", "Aragón", 1, 1200, 1800, None],
]
SPANISH = """Libro de órdenes;;;;;;;
;;;;;;;
ID;Owner ; SIDE;Zone;Period;Price (€/MWh);Volume;Min. volume
1;Eólica del Ebro;Sell;Aragón;1;-2,5;1.000,0;
;;;
2; Peña Gas, S.A. ;SELL ;ARAGÓN;01;45,25 €;2.500,5;100
3;Cooperativa €;buy;Aragón;1,0;1.200;1.800,0;
"""
SALE = "side,price,volume,period\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def in_periods(*periods):
    return SALE + "".join(f'sell,1,1,"{period}"\n' for period in periods)


def starts(market):
    return [period.start.isoformat(" ", "minutes") for period in market.periods]


def test_the_sample_clears_as_worked_out_by_hand():
    result = m3.clear(m3.import_market("csv", SAMPLES / "orders.csv"))
    assert [each.sell_price for each in result.commodities.values()] == pytest.approx([62.25, 45.5, 95])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8", "utf-8-sig"])
def test_a_spanish_excel_export_is_the_same_market_as_its_workbook(imported, encoding):
    market = imported("csv", SPANISH.replace("\n", "\r\n").encode(encoding))
    assert market == imported("csv", workbook(Notes=[["None"]], Book=[["Libro de órdenes"], [], HEADER, *ORDERS]))
    assert m3.clear(market).welfare == pytest.approx(1800 * 1200 + 1000 * 2.5 - 800 * 45.25)


def test_names_get_valid_identifiers_and_keep_their_text(imported):
    names = ["Peña Alta", "Pena Alta", "7 Ríos", "Łódź <&>", "東京", "???"]
    with pytest.warns(m3.M3Warning, match="its own owner: 'Peña Alta' and 'Pena Alta'"):
        market = imported("csv", "owner;side;price;volume\n" + "".join(f"{name};buy;1;1\n" for name in names))
    locals_ = ["Pena-Alta", "Pena-Alta_2", "owner-7-Rios", "Lodz", "東京", "owner"]
    assert [(entity.id, entity.name) for entity in market.entities] == [
        (f"book:{local}", name) for local, name in zip(locals_, names, strict=True)
    ]


@pytest.mark.filterwarnings("ignore:.*differ only in accents")
def test_any_names_survive_the_way_through_xml(imported, tmp_path):
    draw = random.Random(0)
    letters = [*map(chr, range(1, 0x600)), *"東京ｱ한😀\u2028\ufffe"]
    names = ["".join(draw.choices(letters, k=4)).replace('"', "") + str(n) for n in range(300)]
    market = imported("csv", "id,owner,zone,side,price,volume\n" + "".join(f'"{n}",' * 3 + "buy,1,1\n" for n in names))
    m3.write(market, tmp_path / "market.xml")
    assert m3.read(tmp_path / "market.xml") == market


def test_an_order_with_no_owner_is_its_own(imported):
    market = imported("csv", "side,price,volume\nsell,1,1\nsell,2,1\n")
    assert [offer.owner for offer in market.offers] == ["book:order-1-owner", "book:order-2-owner"]


def test_a_minimum_volume_is_the_low_end_of_the_range(imported):
    assert imported("csv", SPANISH).offers["book:order-2"].ranges == ((100, 2500.5),)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234,567", 1234.567),
        ("1'234.5", 1234.5),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("−3,5", -3.5),
        ("(3.50)", -3.5),
        ("3,5-", -3.5),
        ("-$1,200.00", -1200),
        ("1,5E+03", 1500),
        ("－２．５", -2.5),
    ],
)
def test_a_number_that_has_one_meaning_is_read(imported, cell, value):
    assert imported("csv", f"side;price;volume\nsell;{cell};1\n").offers[0].price == value


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,200", 1200, 1.2), ("1.200", 1.2, 1200)])
def test_a_number_with_two_meanings_needs_another_cell_or_the_option(imported, refusal, cell, point, comma):
    book = f'side,price,volume\nsell,10,"{cell}"\n'
    assert f"input:2: cell C2: {cell} may be" in refusal("csv", book)
    assert "--decimal" in refusal("csv", book)
    for mark, other, value in (("point", "0.5", point), ("comma", '"0,5"', comma)):
        assert imported("csv", book, decimal=mark).offers.largest[0] == value
        assert imported("csv", f"{book}buy,{other},1\n").offers.largest[0] == value


def test_a_workbooks_own_numbers_are_never_in_doubt(imported):
    market = imported("csv", workbook(Book=[["side", "price", "volume"], ["sell", 1.234, "2.500,5"]]))
    assert (market.offers[0].price, market.offers.largest[0]) == (1.234, 2500.5)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_book_reads_the_same_in_any_spelling(imported, seed):
    draw = random.Random(seed)
    orders = [(draw.randint(-9999, 999999) / 100, draw.randint(0, 10**8) / 1000) for _ in range(10)]
    decimal, thousands = draw.choice([".,", ",.", ", ", ".'", (".", ""), (",", "")])
    separator, spelling = draw.choice(";,\t|"), str.maketrans({".": decimal, ",": thousands})
    rows = [["Sell", f"{price:,}".translate(spelling), f"{volume:,}".translate(spelling)] for price, volume in orders]
    lines = [separator.join(f'"{cell}"' for cell in row) for row in [["side", "price", "volume"], *rows]]
    market = imported("csv", draw.choice(["", f"sep={separator}\n", "Orders, May; draft\n\n"]) + "\n".join(lines))
    assert list(zip(market.offers.price, market.offers.largest, strict=True)) == orders


@pytest.mark.parametrize(
    "cell",
    [
        "2027-05-13T14:00:00",
        "2027/5/13 14:00",
        "13/05/2027 14:00",
        "5/13/27 2:00 PM",
        "13.05.2027 14:00",
        "13-May-27 14:00",
        "Thursday, May 13, 2027 2 pm",
        "13/05/2027 14:00-15:00",
        "13.05.2027 14:00 - 13.05.2027 15:00",
    ],
)
def test_a_time_that_has_one_meaning_is_read(imported, cell):
    assert starts(imported("csv", in_periods(cell))) == ["2027-05-13 14:00"]


def test_day_and_month_need_another_cell_or_the_option(imported, refusal):
    book = in_periods("01/02/2027 10:00")
    assert "cell D2: 01/02/2027 may be 2027-02-01 or 2027-01-02" in refusal("csv", book)
    assert "--date-order" in refusal("csv", book)
    assert starts(imported("csv", book, date_order="mdy")) == ["2027-01-02 10:00"]
    assert starts(imported("csv", in_periods("01/02/2027 10:00", "13/02/2027 10:00")))[0] == "2027-02-01 10:00"


def test_two_spellings_of_an_instant_are_one_period(imported):
    market = imported("csv", in_periods("2027-05-13T12:00-05:00", "2027-05-13 17:00Z", "2027-05-13T24:00:00+07:00"))
    assert starts(market) == ["2027-05-13 12:00-05:00"]


def test_labels_are_put_in_the_order_of_their_numbers(imported):
    market = imported("csv", in_periods("H10", "H2", "h02", "H1"))
    assert [commodity.name for commodity in market.commodities] == ["H1", "H2", "H10"]


@pytest.mark.parametrize(("day", "hours"), [(datetime(2027, 3, 28), 23), (datetime(2027, 10, 31), 25)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_days_on_which_the_clocks_change_keep_every_period(imported, day, hours, minutes):
    madrid = ZoneInfo("Europe/Madrid")
    midnight = day.replace(tzinfo=madrid).astimezone(UTC)
    instants = [midnight + timedelta(minutes=minutes * n) for n in range(hours * 60 // minutes)]
    market = imported("csv", in_periods(*(each.astimezone(madrid).isoformat() for each in reversed(instants))))
    assert [period.start for period in market.periods] == instants
    assert len(imported("csv", in_periods(*range(1, len(instants) + 1))).commodities) == len(instants)


def test_a_local_time_that_occurs_twice_or_never_is_named(imported, refusal):
    twice, madrid = in_periods("2027-10-31 02:00"), {"timezone": "Europe/Madrid"}
    assert "--timezone" in refusal("csv", twice)
    assert "Write 2027-10-31 02:00+02:00 or 2027-10-31 02:00+01:00" in refusal("csv", twice, **madrid)
    assert "the clocks skip it" in refusal("csv", in_periods("2027-03-28 02:00"), **madrid)
    settled = in_periods("2027-10-31 03:00", "2027-10-31 02:00+01:00", "2027-10-31 02:00+02:00", "2027-10-31 01:00")
    hours = [start[11:] for start in starts(imported("csv", settled, **madrid))]
    assert hours == ["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"]


def test_a_date_column_keeps_the_hours_of_two_days_apart(imported):
    book = "Fecha;Hora;Sentido;Precio;Cantidad\n14/05/2027;1;venta;1;1\n13/05/2027;1;compra;1;1\n"
    assert [commodity.name for commodity in imported("csv", book).commodities] == ["2027-05-13 1", "2027-05-14 1"]


def test_a_workbooks_dates_and_times_are_those_of_the_text(imported):
    header = ["side", "price", "volume", "date", "period"]
    rows = [["sell", 1, 1, datetime(2027, 2, 1), clock] for clock in (time(0), time(0, 14, 59, 999000))]
    assert imported("csv", workbook(Book=[header, *rows])) == imported(
        "csv", in_periods("2027-02-01 00:00", "2027-02-01 00:15")
    )


def test_one_of_several_sheets_of_orders_must_be_chosen(imported, refusal):
    book = workbook(May=[HEADER, ORDERS[0]], June=[HEADER, *ORDERS])
    assert "'May', 'June' each hold orders. Choose one with --sheet" in refusal("csv", book)
    assert len(imported("csv", book, sheet="june").offers) == 3


def test_a_formula_with_no_value_is_not_an_empty_cell(refusal):
    assert "cell H2 is a formula" in refusal("csv", workbook(Book=[HEADER, [*ORDERS[0][:7], "=G2/2"]]))


def test_a_damaged_workbook_gives_a_market_or_our_error(imported):
    with zipfile.ZipFile(io.BytesIO(workbook(Book=[HEADER, *ORDERS]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    draw, refused = random.Random(2), 0
    for _ in range(60):
        hit = draw.choice([*parts, *["xl/worksheets/sheet1.xml"] * 10])
        with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, damaged(part, draw) if name == hit else part)
        refused += is_refused(imported, "csv", saved.getvalue())
    assert refused > 20


def test_columns_may_have_other_headings(imported):
    book = "Type;EUR per MWh;volume\nsell;7;1\n"
    assert imported("csv", book, column=["side=type", "price=EUR per MWh"]).offers[0].price == 7
    assert imported("csv", book, column={"side": "Type", "price": "EUR per MWh"}).offers[0].price == 7


def test_another_code_page_can_be_named(imported):
    book = "owner;side;price;volume\nŁódź;sell;1;1\n".encode("cp1250")
    assert imported("csv", book, encoding="cp1250").entities[0].name == "Łódź"


def test_one_pasted_byte_does_not_garble_a_file_in_utf8(imported):
    book = "owner;side;price;volume\nŁódź;sell;1;1\n".encode() + "Peña;buy;1;1\n".encode("cp1252")
    assert [entity.name for entity in imported("csv", book).entities] == ["Łódź", "Peña"]


def test_a_column_that_is_not_read_is_named(imported):
    with pytest.warns(m3.M3Warning, match="not read: 'zoen'"):
        imported("csv", "side,price,volume,zoen\nsell,1,1,north\n")


@pytest.mark.parametrize(
    ("book", "words"),
    [
        ("", "no row has the headings"),
        ("side,cost,volume\n", "no column for price among 'side', 'cost', 'volume'"),
        ("side,price (EUR),price (PLN),volume\n", "B1 ('price (EUR)') and C1 ('price (PLN)') each name the price"),
        (SALE, "no orders below the header"),
        (f"sell,1,1,1\n{SALE}sell,1,1,1", ":1: this order stands above the header"),
        (f"{SALE}Total,,5,", "cell A2: the side 'Total' is neither sell nor buy"),
        (f"{SALE}sell,,5,1", "cell B2: the price is missing"),
        (f"{SALE}sell,NaN,5,1", "cell B2: the price 'NaN' is not a number"),
        (f"{SALE}sell,1e999,5,1", "is not a number"),
        (f"{SALE}sell,5%,5,1", "is not a number"),
        (f"{SALE}sell,1,-5,1", "cell C2: the volume -5 is negative"),
        (f'{SALE}sell,1.5,"2,5",1', "'2,5' is not a number with a decimal point, which B2 (1.5) has"),
        (f"{SALE}sell,1,5,5,1", ":2: this row has more cells than the header's 4"),
        (f"{SALE}sell,1,5,1\nsell,1,5,1\nbuy,1,5", ":4: the last row has 3 of 4 cells"),
        (f"{SALE}sell,1,5,\nsell,1,5,1", "cell D2: the period is missing"),
        (f'{SALE}sell,1,5,"a\nsell,1,5,b\n', ":2: a quotation mark opens here"),
        (f'{SALE}sell,1,5,"a\nsell,1,5,"b\n', ":2: a quoted cell runs on"),
        ("id,side,price,volume\na,sell,1,1\na,buy,1,1", "cell A3: the id 'a' is already that of row 2"),
        ("side,price,volume,min_volume\nsell,1,1,2", "cell D2: the min_volume 2 is not between"),
        (in_periods("2027-05-13 12:00", "noon"), "cell D3: 'noon' is a label, but D2 is a date"),
        (in_periods("2027-05-13 12:00", "2027-05-13 12:00Z"), "is a time with an offset"),
        (in_periods("2027-02-30 12:00"), "2027-02-30 is no date"),
        (in_periods("13/02/2027", "02/13/2027"), "02/13/2027 is no date in the order of the other dates"),
        (in_periods("2027-05-13 12:00 - 13:00", "2027-05-13 12:00 - 12:15"), "ends at another time"),
        (b"\xd0\xcf\x11\xe0 an xls file", "old or encrypted Office file"),
        (workbook(Book=[HEADER, *ORDERS])[:-40], "is cut short or damaged"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_what_is_wrong_with_a_book_is_named(refusal, book, words):
    assert words in refusal("csv", book)
