"""Tidy tables, as CSV in which no cell runs as a formula, and as pandas frames."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from m3.extras import import_extra
from m3.formats.output import replacing

if TYPE_CHECKING:
    from pandas import DataFrame

Cell = str | float | int | bool | None
Row = tuple[Cell, ...]

# A spreadsheet that expects another separator starts a new cell after a semicolon, a tab or a line end too.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")


def _inert(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return _FORMULA.sub("'", cell)
    if isinstance(cell, float):
        return None if cell != cell else float(cell) + 0.0  # NaN is a missing value, and -0.0 is 0
    return cell


def csv_text(rows: Iterable[Sequence[Cell]]) -> str:
    """Rows as CSV. Text that would start a formula gets a leading apostrophe; numbers keep every digit."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


@dataclass(frozen=True, repr=False)
class Table:
    """One variable a column and one observation a row. A missing value is `None`."""

    header: tuple[str, ...]
    rows: Sequence[Row]

    def column(self, name: str) -> list[Any]:
        position = self.header.index(name)
        return [row[position] for row in self.rows]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.header, row, strict=True)) for row in self.rows]

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """UTF-8, with a byte-order mark where Excel would otherwise garble an accent."""
        text = csv_text([self.header, *self.rows])
        with replacing(path) as file:
            file.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))

    def to_pandas(self) -> "DataFrame":
        """Needs the extra `pandas`."""
        pandas = import_extra("pandas", "pandas", "A data frame")
        frame: DataFrame = pandas.DataFrame(list(self.rows), columns=list(self.header))
        return frame

    def __repr__(self) -> str:
        return f"<Table of {len(self.rows):,} rows: {', '.join(self.header)}>"
