"""The records of OMIE's reports, which have semicolons: prices, totals, capacities and aggregate curves."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from m3.formats.identifiers import tidy, unaccented
from m3.formats.importers.base import Faults, quoted, some
from m3.formats.importers.cells import Row, Table, split_table
from m3.formats.importers.numbers import Numbers
from m3.formats.importers.omie.days import MOST_HOURS, Day, calendar_day, parse_day, parse_period
from m3.formats.text import read_text

FIRST_DAY_OF_QUARTERS = date(2025, 10, 1)
_PORTUGAL, _FRANCE = "2", "3"


@dataclass(frozen=True)
class Prices:
    """The published prices of each zone, `ES` and `PT`, from period 1 on."""

    day: Day
    zones: dict[str, list[float]]


@dataclass(frozen=True)
class Exchange:
    """In MW, from period 1 on: Iberia's net export, and the limits from Spain to Portugal and back where known."""

    day: Day
    net_export: list[float]
    limits: list[tuple[float, float]] | None = None


class CurvePoint(NamedTuple):
    period: int
    zone: str
    unit: str
    sells: bool
    power: float
    price: float
    matched: bool


@dataclass(frozen=True)
class Curve:
    """`in_cents` says that the prices have the three decimals of c€/kWh, not the two of €/MWh."""

    day: Day
    points: list[CurvePoint]
    in_cents: bool


def _words(cells: Sequence[str]) -> list[str]:
    return [tidy(unaccented(cell)).lower() for cell in cells]


def kind_of_header(cells: Sequence[str]) -> str | None:
    """`prices`, `totals`, `capacities` or `curve`, if these are the column names of such a report."""
    words = _words(cells[:8])
    if words[:1] == ["marginalpdbc"] and len(words) > 1:
        return "prices"
    if words[:2] == ["total", "pais"]:
        return "totals"
    if words[1:3] == ["fecha", "frontera"]:
        return "capacities"
    return "curve" if words[1:5] == ["fecha", "pais", "unidad", "tipo oferta"] else None


def report_day(table: Table) -> date | None:
    """The delivery day, which stands in the title of the totals, and in the rows of the other reports."""
    kind = kind_of_header(table.header.cells)
    if kind == "totals":
        return next((day for row in table.above for cell in row.cells[2:] if (day := parse_day(cell))), None)
    return next((_row_day(row, kind) for row in table.filled()), None)


def _row_day(row: Row, kind: str | None) -> date | None:
    if kind == "prices":
        return calendar_day(*(row.cell(column)[:9] for column in range(3)))
    return parse_day(row.cell(1))


def _open(path: Path, kind: str) -> tuple[Table, date, Faults]:
    """The report with only its rows of data, each of which is of the one day."""
    faults = Faults(path)
    table = split_table(read_text(path), lambda cells: kind_of_header(cells) == kind, faults)
    if table is None:
        faults.stop(None, f"has not the column names of OMIE's {kind}.")
    rows, last = table.filled(), next((row for row in reversed(table.rows) if len(row.cells) > 1), table.header)
    if kind == "prices":
        if not rows or rows.pop().cells[0] != "*":
            faults.stop(last.line, "the closing line, *, is missing. Is the file cut short?")
    elif kind == "curve" and any(last.cells):  # the other reports show a cut by the periods that they lack
        faults.stop(last.line, "the closing line, ;;;;;;;;, is missing. Is the file cut short? If not, add that line.")
    day = report_day(table)
    if day is None:
        faults.stop(table.header.line, "the report names no delivery day, written as 31/03/2025.")
    for row in rows if kind != "totals" else ():
        if _row_day(row, kind) != day:
            faults.add(row.line, f"this row is not of {day}, as the first is.")
    faults.check()
    return table._replace(rows=rows), day, faults


def _numbers(table: Table, columns: Sequence[int], faults: Faults, usual: str = ",") -> Numbers:
    return Numbers(table.rows, columns, faults, usual=usual if table.separator == ";" else None)


def _by_period(rows: Sequence[Row], column: int, faults: Faults) -> dict[int, Row]:
    found: dict[int, Row] = {}
    for row in rows:
        period = parse_period(row.cell(column))
        if period is None or period in found:
            faults.stop(row.line, f"the period {quoted(row.cell(column))} is {'repeated' if period else 'no number'}.")
        found[period] = row
    return found


def _whole_day(day: date, periods: Collection[int], what: str, faults: Faults) -> Day:
    """The day, in hours or in quarter hours. These must be all of its periods."""
    found = Day(day, max(periods, default=0) > MOST_HOURS)
    if missing := [number for number in found.numbers if number not in periods]:
        faults.stop(None, f"lacks {what} for period {some(missing)} of {day}. Is the file cut short?")
    if extra := [number for number in periods if number not in found.numbers]:
        faults.stop(None, f"has {what} for period {some(extra)}, but {day} has {len(found.numbers)} periods.")
    return found


def read_prices(path: Path) -> Prices:
    """A `marginalpdbc` file."""
    table, delivery, faults = _open(path, "prices")
    rows, numbers = _by_period(table.rows, 3, faults), _numbers(table, (4, 5), faults, ".")
    day = _whole_day(delivery, rows, "the prices", faults)
    zones = {zone: [numbers.read(rows[n], at, "price") for n in day.numbers] for zone, at in (("ES", 5), ("PT", 4))}
    faults.check()
    return Prices(day, zones)


def read_totals(path: Path) -> Exchange:
    """A `pdbf_tot` file: what Iberia sells beyond what it buys is its export."""
    table, delivery, faults = _open(path, "totals")
    columns = {period: at for at, cell in enumerate(table.header.cells) if (period := parse_period(cell))}
    named = {tuple(_words(row.cells[:2])): row for row in table.rows}
    if ("total ventas", "mi") not in named or ("total compras", "mi") not in named:
        faults.stop(None, "lacks the rows Total Compras and Total Ventas for MI. Is the file cut short?")
    sales, purchases = named["total ventas", "mi"], named["total compras", "mi"]
    if sales is table.rows[-1] and len(sales.cells) < len(purchases.cells):
        faults.stop(sales.line, "the last row is short. Is the file cut short?")
    day = _whole_day(delivery, [n for n, at in columns.items() if sales.cell(at)], "the total sales", faults)
    numbers = _numbers(table, list(columns.values()), faults)
    export = [
        round(numbers.read(sales, columns[n], "total") - numbers.read(purchases, columns[n], "total"), 6)
        for n in day.numbers
    ]
    faults.check()
    return Exchange(day, export)


def read_capacities(path: Path) -> Exchange:
    """A `capacidad_inter_pbc` file, which counts Spain's imports as negative."""
    table, delivery, faults = _open(path, "capacities")
    portugal, france = (
        _by_period([row for row in table.rows if row.cell(2) == border], 0, faults) for border in (_PORTUGAL, _FRANCE)
    )
    day = _whole_day(delivery, portugal, "the border with Portugal (2)", faults)
    if _whole_day(delivery, france, "the border with France (3)", faults) != day:
        faults.stop(None, "has hours for one border and quarter hours for another. Is the file cut short?")
    numbers = _numbers(table, range(3, 9), faults)
    export, limits = [], []
    for border, abroad in ((portugal[n], france[n]) for n in day.numbers):
        if not border.cell(8) or not abroad.cell(8):
            faults.add(max(border.line, abroad.line), "the period's record is incomplete. Is the file cut short?")
        export.append(round(numbers.read(abroad, 4, "import") + numbers.read(abroad, 7, "export"), 6))
        limits.append((numbers.read(border, 6, "capacity"), 0.0 - numbers.read(border, 3, "capacity")))
        if min(limits[-1]) < 0:
            faults.add(border.line, "the import capacity is above 0, or the export capacity below: a forced flow.")
    faults.check()
    return Exchange(day, export, limits)


def read_curve(path: Path) -> Curve:
    """An aggregate curve file, of one period or of a whole day."""
    table, delivery, faults = _open(path, "curve")
    periods = [parse_period(row.cell(0)) or 0 for row in table.rows]
    quarters = max(periods) > MOST_HOURS or "Q" in table.rows[0].cell(0).upper() or delivery >= FIRST_DAY_OF_QUARTERS
    day, numbers, points = Day(delivery, quarters), _numbers(table, (5, 6), faults), []
    known = day.numbers
    for row, period in zip(table.rows, periods, strict=True):
        zone, side, state = (row.cell(column).upper() for column in (2, 4, 7))
        power, price = numbers.read(row, 5, "volume"), numbers.read(row, 6, "price")
        if period not in known:
            faults.add(row.line, f"{delivery} has no period {quoted(row.cell(0))}.")
        if zone not in ("MI", "ES", "PT") or side not in ("C", "V") or state not in ("O", "C") or power < 0:
            faults.add(row.line, "expected the zone MI, ES or PT, the side C or V, a volume of 0 or more, and O or C.")
        points.append(CurvePoint(period, zone, tidy(row.cell(3)), side == "V", power, price, state == "C"))
    faults.check()
    in_cents = any(re.search(r"[.,]\d{3}$", row.cell(6)) for row in table.rows) and max(p.price for p in points) < 100
    return Curve(day, points, in_cents)
