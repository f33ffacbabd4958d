"""The table in an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time, timedelta
from typing import Any

from m3.formats.importers.base import Faults, quoted, some
from m3.formats.importers.cells import Row, Stored, Table, cell_name, find_table
from m3.formats.text import LARGEST_UNPACKED

_MOST_ROWS = 2**20
_UNCOMPUTED = "\0"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def workbook_table(
    data: bytes, is_header: Callable[[Sequence[str]], bool], sheet: str | None, faults: Faults
) -> Table | None:
    """The table of the sheet that is named, or else of the one visible sheet that has a header."""
    sheets, hidden = _sheets(data, faults)
    names = [name for name in sheets if name.casefold() == sheet.casefold()] if sheet else list(sheets)
    if sheet and not names:
        faults.stop(None, f"has no sheet {quoted(sheet)}, only {some(map(quoted, sheets), 12)}.")
    tables = {name: table for name in names if (table := find_table(iter(sheets[name]), is_header))}
    tables = {name: table for name, table in tables.items() if name not in hidden} or tables
    if len(tables) > 1:
        faults.stop(None, f"the sheets {some(map(quoted, tables), 12)} each hold orders. Choose one with --sheet.")
    return next(iter(tables.values()), None)


def check_formulas(table: Table, columns: Sequence[int], faults: Faults) -> None:
    """A program that writes formulas does not always compute them, and such a cell is not an empty one."""
    for row in table.rows:
        for column in columns:
            if row.cell(column) == _UNCOMPUTED:
                message = "is a formula with no stored value. Open the workbook in a spreadsheet and save it."
                faults.add(row.line, f"cell {cell_name(row.line, column)} {message}")
    faults.check()


def _sheets(data: bytes, faults: Faults) -> tuple[dict[str, list[Row]], set[str]]:
    """The rows of each sheet, and the names of the hidden sheets."""
    import openpyxl

    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
                raise ValueError("it unpacks to more than 2 GiB")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed).worksheets
                for computed in (True, False)
            )
            sheets = {own.title: list(_rows(own, written)) for own, written in zip(values, formulas, strict=True)}
            return sheets, {own.title for own in values if own.sheet_state != "visible"}
    except Exception as error:  # openpyxl lets through whatever zipfile, zlib and its XML parser raise
        faults.stop(None, f"is cut short or damaged, or is no xlsx workbook: {quoted(str(error))}.")


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly, and rows beyond them would be lost
    for line, (cells, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        if line > _MOST_ROWS:
            raise ValueError("it has more rows than a sheet can")
        if cells:
            yield Row(line, [_text(cell, own.data_type == "f") for cell, own in zip(cells, written, strict=True)])


def _text(cell: Any, is_formula: bool) -> str:
    value = cell.value
    if value is None:
        return _UNCOMPUTED if is_formula and cell.data_type == "n" else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(f"{value:.15g}" if isinstance(value, float) else value)  # the digits that a spreadsheet keeps
    # Times are stored as fractions of a day, so one that was filled down may be a moment short of the hour.
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
