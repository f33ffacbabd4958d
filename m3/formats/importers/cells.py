"""Rows of cells from delimited text, whichever separator the program that saved it chose."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from m3.formats.importers.base import Faults

SEPARATORS = (";", "\t", ",", "|")
LATEST_HEADER = 100
_END = "\uffff"
_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)"?[ ;,\t]*$', re.IGNORECASE | re.MULTILINE)


class Stored(str):
    """A number that a workbook holds as a number. It is spelt as Python spells it, whatever the file's language."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Programs leave out the empty cells at a row's end."""
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    """`rows` are all that follow the header, empty ones too."""

    above: list[Row]
    header: Row
    rows: list[Row]
    separator: str | None = None

    def filled(self) -> list[Row]:
        return [row for row in self.rows if any(row.cells)]


def cell_name(line: int, column: int) -> str:
    """As a spreadsheet names it: C7."""
    letters = ""
    while column >= 0:
        column, letter = column // 26 - 1, column % 26
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{line}"


def find_table(rows: Iterator[Row], is_header: Callable[[Sequence[str]], bool]) -> Table | None:
    above: list[Row] = []
    for row in islice(rows, LATEST_HEADER):
        if is_header(row.cells):
            return Table(above, row, list(rows))
        above.append(row)
    return None


def split_table(text: str, is_header: Callable[[Sequence[str]], bool], faults: Faults) -> Table | None:
    """The table under the first separator with which some row is a header."""
    declared = _SEPARATOR_LINE.match(text)
    for separator in (declared[1],) if declared and declared[1] not in '" ' else SEPARATORS:
        if table := find_table(split_rows(text, separator), is_header):
            _check_quotes(table, separator, faults)
            return table._replace(rows=table.rows[:-1], separator=separator)
    return None


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """The rows, and then one that holds an end mark, unless a quotation mark was left open."""
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error:  # a cell of more than 128 KiB
        yield Row(line, [])


def _check_quotes(table: Table, separator: str, faults: Faults) -> None:
    """A stray quotation mark makes one cell of many rows, which would vanish without a word."""
    last = table.rows[-1] if table.rows else table.header
    if last.cells != [_END]:
        faults.stop(last.line, "a quotation mark opens here and is never closed. Is the file cut short?")
    separators = max(len(table.header.cells) - 1, 1)
    for row in table.rows:
        if any("\n" in cell and cell.count(separator) >= separators for cell in row.cells):
            faults.stop(row.line, "a quoted cell runs on over the next rows. Remove the stray quotation mark.")


def check_widths(table: Table, faults: Faults) -> None:
    """Refuse cells beyond the header, and a last row that alone is short."""
    width = max(column for column, cell in enumerate(table.header.cells) if cell) + 1
    rows = table.filled()
    for row in rows:
        if any(row.cells[len(table.header.cells) :]) or (table.separator == "," and any(row.cells[width:])):
            hint = " A number with a comma in it needs quotation marks." if table.separator == "," else ""
            faults.add(row.line, f"this row has more cells than the header's {width}.{hint}")
    if table.separator and len(rows) > 1 and len(rows[-1].cells) < width <= min(len(row.cells) for row in rows[:-1]):
        faults.add(rows[-1].line, f"the last row has {len(rows[-1].cells)} of {width} cells. Is the file cut short?")
    faults.check()
