"""Order books in CSV or xlsx: a row for each order."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from m3.formats.importers.base import Faults, Importer, Option, each_file, one_file, quoted, some
from m3.formats.importers.cells import Row, Table, cell_name, check_widths, split_table
from m3.formats.importers.numbers import MARK_NAMES
from m3.formats.importers.order_book.columns import FIELDS, REQUIRED, SELLS, Headings
from m3.formats.importers.order_book.orders import market_of_orders, read_orders
from m3.formats.importers.order_book.periods import Calendar, time_zone
from m3.formats.importers.order_book.times import DATE_ORDERS
from m3.formats.importers.order_book.workbook import check_formulas, is_workbook, workbook_table
from m3.formats.text import decode, read_bytes
from m3.model import Market

_MARKS = {name: mark for mark, name in MARK_NAMES.items()}


def read(
    paths: Sequence[Path],
    decimal: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    column: Mapping[str, str] | Iterable[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
) -> Market:
    path = one_file(paths)
    faults, headings, data = Faults(path), Headings(column), read_bytes(path)
    zone = time_zone(timezone) if timezone else None
    if is_workbook(data):
        table = workbook_table(data, headings.is_header, sheet, faults)
    else:
        table = split_table(decode(data, str(path), encoding), headings.is_header, faults)
    if table is None:
        faults.stop(None, headings.why_no_header())
    columns = headings.columns(table.header, faults)
    check_formulas(table, list(columns.values()), faults)
    check_widths(table, faults)
    rows = _order_rows(table, columns, faults)
    columns = {field: at for field, at in columns.items() if field in REQUIRED or any(row.cell(at) for row in rows)}
    orders = read_orders(rows, columns, _MARKS.get(decimal or ""), faults)
    calendar = Calendar(rows, columns, date_order, zone, faults) if {"period", "date"} & set(columns) else None
    _warn_of_gaps(table.header, rows, columns, faults)
    return market_of_orders(orders, rows, calendar)


def _order_rows(table: Table, columns: Mapping[str, int], faults: Faults) -> list[Row]:
    """Without empty rows and repeats of the header. An order above the header would be lost, so it is a fault."""
    for row in table.above:
        if row.cell(columns["side"]).casefold() in SELLS and row.cell(columns["price"]) and row.cell(columns["volume"]):
            faults.add(row.line, f"this order stands above the header, which is in row {table.header.line}.")
    rows = [row for row in table.filled() if row.cells != table.header.cells]
    if not rows:
        faults.add(table.header.line, "there are no orders below the header.")
    faults.check()
    return rows


def _warn_of_gaps(header: Row, rows: Sequence[Row], columns: Mapping[str, int], faults: Faults) -> None:
    """A misspelt `zone` or `min_volume` would change the result, so no column is passed over in silence."""
    filled = {at for row in rows for at, cell in enumerate(row.cells) if cell} - set(columns.values())
    if filled:
        unread = (quoted(header.cell(at)) if header.cell(at) else cell_name(header.line, at) for at in sorted(filled))
        hint = f"The fields are {', '.join(FIELDS)}; --column FIELD=HEADING gives one another heading."
        faults.warn(header.line, f"these columns are not read: {some(unread, 12)}. {hint}")
    if "owner" in columns and (lines := [row.line for row in rows if not row.cell(columns["owner"])]):
        faults.warn(lines[0], f"each order with no owner gets an owner of its own: row {some(lines)}.")


IMPORTER = Importer(
    read,
    each_file(".csv", ".tsv", ".xlsx", ".xlsm"),
    "An order book in CSV or xlsx, with a row for each order. It needs the columns side (sell or buy), price and "
    "volume, and may have id, owner, zone, period, date and min_volume. The encoding, the separator and the way of "
    "writing numbers and dates are found from the file; where it cannot show them, an option does.",
    (
        "orders.xlsx -o market.xml",
        "orders.csv --decimal comma --date-order dmy --timezone Europe/Madrid -o market.xml",
        'orders.csv --column side=Type --column "price=EUR per MWh" -o market.xml',
    ),
    (
        Option("decimal", "The decimal mark, where no cell shows what 1,200 means.", choices=tuple(_MARKS)),
        Option("date_order", "The order of day, month and year in 01/02/2025.", choices=DATE_ORDERS),
        Option("timezone", "The zone of times that have no offset, such as Europe/Madrid.", "ZONE"),
        Option(
            "column", "A field's own heading. With no heading the field is not read.", "FIELD=HEADING", repeats=True
        ),
        Option("sheet", "The sheet of a workbook, where several hold orders.", "NAME"),
        Option("encoding", "For text that is not UTF-8, UTF-16 or Windows-1252, such as cp1250.", "NAME"),
    ),
)
