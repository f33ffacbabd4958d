"""Numbers as spreadsheets spell them. One file has one decimal mark, and its cells show which."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from m3.formats.importers.base import Faults, quoted
from m3.formats.importers.cells import Row, Stored, cell_name

MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
_FULL_WIDTH = dict(zip("０１２３４５６７８９．，－＋", "0123456789.,-+", strict=True))
_SPELLING = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009'’", " ") | dict.fromkeys("−–‑", "-") | dict.fromkeys("€$£¥", "") | _FULL_WIDTH
)
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")


def _pattern(mark: str) -> re.Pattern[str]:
    decimal, other = re.escape(mark), re.escape(_OTHER_MARK[mark])
    grouped = rf"[1-9]\d{{0,2}}(?:(?: \d{{3}})+|(?:{other}\d{{3}})+)"
    plain = rf"(?:\d+(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"(?:[+-] *)?(?:{plain}|{grouped}(?:{decimal}\d*)?)", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in MARK_NAMES}


def number(text: str, mark: str) -> float | None:
    """The finite value that the text has with this decimal mark, if any."""
    return _spelt_number(text, "." if isinstance(text, Stored) else mark)


@lru_cache(maxsize=2**14)  # books repeat their prices and volumes
def _spelt_number(text: str, mark: str) -> float | None:
    spelt = text.translate(_SPELLING).strip()
    if negative := _NEGATIVE.fullmatch(spelt):
        spelt = "-" + (negative[1] or negative[2]).strip()
    if not _PATTERNS[mark].fullmatch(spelt):
        return None
    value = float(spelt.replace(" ", "").replace(_OTHER_MARK[mark], "").replace(mark, "."))
    return value + 0.0 if math.isfinite(value) else None


class Numbers:
    """Reads the numbers in some columns of a table.

    `mark` is the decimal mark that the user named. `usual` is the one to take if no cell shows it; without either,
    a cell such as `1,200` is refused, and `remedy` says what to do.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        columns: Iterable[int],
        faults: Faults,
        *,
        mark: str | None = None,
        usual: str | None = None,
        remedy: str = "Save the file with no thousands marks and with decimal points.",
    ) -> None:
        self._faults = faults
        self._reason = ""
        self._mark = mark or self._shown_mark(rows, list(columns), usual, remedy)

    def _shown_mark(self, rows: Sequence[Row], columns: list[int], usual: str | None, remedy: str) -> str:
        doubtful = None
        for row in rows:
            for column in columns:
                text = row.cell(column)
                point, comma = number(text, "."), number(text, ",")
                if (point is None) != (comma is None):
                    self._reason = f", which {cell_name(row.line, column)} ({text}) has"
                    return "." if comma is None else ","
                if point != comma and not doubtful:
                    doubtful = row.line, f"cell {cell_name(row.line, column)}: {text} may be {point:g} or {comma:g}"
        if doubtful and not usual:
            self._faults.stop(doubtful[0], f"{doubtful[1]}, and no other cell shows the decimal mark. {remedy}")
        return usual or "."

    def read(self, row: Row, column: int, what: str) -> float:
        """The cell's value. If it has none, that is recorded as a fault, and the answer is NaN."""
        text = row.cell(column)
        value = number(text, self._mark)
        if value is not None:
            return value
        fault = f"{quoted(text)} is not a number" if text else "is missing"
        if number(text, _OTHER_MARK[self._mark]) is not None:
            fault += f" with a decimal {MARK_NAMES[self._mark]}{self._reason}"
        self._faults.add(row.line, f"cell {cell_name(row.line, column)}: the {what} {fault}.")
        return math.nan
