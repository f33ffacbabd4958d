"""The calendar of an order book, from its `period` and `date` columns.

A period is a time, or a label such as `7` or `peak`. Rows mean the same period when they name the same instant, or
the same label on the same date.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from m3.errors import InputError, did_you_mean
from m3.formats.identifiers import tidy
from m3.formats.importers.base import Faults, quoted
from m3.formats.importers.cells import Row, cell_name
from m3.formats.importers.order_book.times import Cell, Moment, parse_span, read_dates

# Where no time zone is given, we still know the hours that these repeat, and most markets' clocks change with theirs.
_CHANGING_CLOCKS = ("Europe/Lisbon", "Europe/Madrid", "Europe/Athens", "America/New_York", "Australia/Sydney")
_SOME_DAY = datetime(2001, 1, 1)


class Slot(NamedTuple):
    """A period: its `name` for people, and its times if the book gives them."""

    name: str
    start: datetime | None = None
    end: datetime | None = None


class _Entry(NamedTuple):
    """A distinct pair of date and period, with the cell in which it first stands."""

    cell: Cell
    text: str
    label: str | None
    start: Moment | None
    end: Moment | None


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        hint = did_you_mean(name, available_timezones()) or " Examples: Europe/Madrid, UTC."
        raise InputError(f"There is no time zone {name!r}.{hint}") from error


class Calendar:
    """`slots` are the periods in order, and `of(row)` is a row's."""

    def __init__(
        self, rows: Sequence[Row], columns: Mapping[str, int], order: str | None, zone: ZoneInfo | None, faults: Faults
    ) -> None:
        self._columns, self._zone, self._faults = columns, zone, faults
        first: dict[tuple[str, str], Row] = {}
        for row in rows:
            first.setdefault(self._texts(row), row)
        entries = {texts: self._entry(row) for texts, row in first.items()}
        self._check_alike(list(entries.values()))
        days = {m.day: e.cell for e in reversed(entries.values()) for m in (e.end, e.start) if m and m.day}
        self._days = read_dates(dict(sorted(days.items(), key=lambda day: day[1])), order, faults)
        self._timed = any(entry.start and entry.start.clock for entry in entries.values())
        slots: dict[tuple[datetime, str], Slot] = {}
        self._slot_of = {}
        for texts, entry in entries.items():
            key, slot = self._slot(entry)
            self._slot_of[texts] = slots.setdefault(key, slot)
            if slot.end != slots[key].end:
                self._fault(entry, "starts with another row's period, but ends at another time.")
        faults.check()
        self.slots = [slots[key] for key in _in_order(list(slots))]

    def of(self, row: Row) -> Slot:
        return self._slot_of[self._texts(row)]

    def _texts(self, row: Row) -> tuple[str, str]:
        day, period = (row.cell(self._columns[name]) if name in self._columns else "" for name in ("date", "period"))
        return day, period

    def _fault(self, entry: _Entry, message: str) -> None:
        self._faults.add(entry.cell[0], f"cell {cell_name(*entry.cell)}: {quoted(entry.text)} {message}")

    def _entry(self, row: Row) -> _Entry:
        day, period = map(tidy, self._texts(row))
        cell = row.line, self._columns["period" if period else "date"]
        start, end = parse_span(period) or (None, None)
        entry = _Entry(cell, period or day, period if period and not start else None, start, end)
        if not day:
            return entry
        date_cell = row.line, self._columns["date"]
        dated, last = parse_span(day) or (None, None)
        if not dated or not dated.day or (period and (dated.clock or last)):
            self._fault(entry._replace(cell=date_cell, text=day), "is no date. To leave it out, give --column date=")
        elif not period:
            return entry._replace(start=dated, end=last)
        elif not start:
            return entry._replace(cell=date_cell, start=Moment(dated.day, None, None))
        elif not start.day:
            return entry._replace(start=start._replace(day=dated.day))
        return entry

    def _check_alike(self, entries: Sequence[_Entry]) -> None:
        """One period in two spellings would become two, each with its own price."""
        self._faults.check()

        def form(entry: _Entry) -> str:
            if entry.label or not entry.start:
                return "a label"
            if not entry.start.day:
                return "a time with no date"
            return "a time with an offset" if entry.start.offset and not self._zone else "a date or a local time"

        for entry in entries:
            if form(entry) != form(entries[0]):
                self._fault(entry, f"is {form(entry)}, but {cell_name(*entries[0].cell)} is {form(entries[0])}.")
        self._faults.check()

    def _slot(self, entry: _Entry) -> tuple[tuple[datetime, str], Slot]:
        """The period, and the key that tells it from others."""
        first, last = entry.start, entry.end
        day = self._days[first.day] if first and first.day else _SOME_DAY
        if entry.label or not first:
            label = entry.label or ""
            label = whole[1] if (whole := re.fullmatch(r"0*([0-9]+)(?:[.,]0{1,2})?", label)) else label
            key = re.sub(r"(?<![0-9.,])0+(?=[0-9])", "", label.casefold())
            return (day, key), Slot(f"{day:%Y-%m-%d} {label}" if first else label)
        start = day + (first.clock or timedelta())
        end = last and (self._days[last.day] if last.day else day) + (last.clock or timedelta())
        if end and last and not last.day and end <= start:
            end += timedelta(days=1)
        if not first.day:
            name = f"{_clock(start, day)}{f'-{_clock(end, day)}' if end else ''}"
            instant = start.replace(tzinfo=first.offset or UTC)
            return (instant, f"{end}"), Slot(f"{name} {first.offset}" if first.offset else name)
        name = f"{start:%Y-%m-%d}" + (f" {_clock(start, start)}" if self._timed else "")
        placed = self._placed(start, first.offset, entry)
        if end and last:
            end = end.replace(tzinfo=last.offset) if last.offset and placed.tzinfo else self._end(placed, end)
            if end <= placed:
                self._fault(entry, "does not end after it starts.")
        return (placed, ""), Slot(name, placed, end)

    def _placed(self, local: datetime, offset: timezone | None, entry: _Entry) -> datetime:
        """With a fixed offset where one is known. A time that the clocks show twice, or never, is a fault."""
        if offset:
            return local.replace(tzinfo=offset)
        if self._zone is None:
            if any(len(_readings(local, ZoneInfo(name))) == 2 for name in _CHANGING_CLOCKS):
                message = "may be an hour that occurs twice, as clocks go back that night."
                self._fault(entry, f"{message} Write its offset, or give --timezone (UTC if the clocks never change).")
            return local
        readings = _readings(local, self._zone)
        if not readings:
            self._fault(entry, f"does not exist in {self._zone}: the clocks skip it.")
        elif len(readings) == 2:
            both = " or ".join(reading.isoformat(" ", "minutes") for reading in readings)
            self._fault(entry, f"occurs twice in {self._zone}. Write {both}.")
        return readings[0] if readings else local.replace(tzinfo=self._zone)

    def _end(self, start: datetime, local: datetime) -> datetime:
        """The first time after the start that the clocks show `local`."""
        later = [end for end in _readings(local, self._zone) if end > start] if self._zone else []
        return later[0] if later else local.replace(tzinfo=start.tzinfo)


def _readings(local: datetime, zone: ZoneInfo) -> list[datetime]:
    """The instants at which the zone's clocks show this time."""
    first, second = (local.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return [local.replace(tzinfo=timezone(offset)) for offset in dict.fromkeys((first, second)) if first >= second]


def _clock(moment: datetime, day: datetime) -> str:
    hour = 24 if moment.date() > day.date() and moment.hour == 0 else moment.hour
    return f"{hour:02}:{moment:%M:%S}".removesuffix(":00")


def _in_order(keys: list[tuple[datetime, str]]) -> list[tuple[datetime, str]]:
    """By time, then by the numbers in the labels if all have some, so that H2 precedes H10; or else as they come."""
    numbered = all(re.search("[0-9]", label) for _, label in keys)

    def place(key: tuple[datetime, str]) -> tuple[datetime, str]:
        return key[0], re.sub("[0-9]+", lambda digits: digits[0].zfill(20), key[1]) if numbered else ""

    return sorted(keys, key=place)
