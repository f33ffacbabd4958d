"""Dates and times as spreadsheets spell them."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

from m3.formats.identifiers import unaccented
from m3.formats.importers.base import Faults
from m3.formats.importers.cells import cell_name

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = "jan,ene feb,fev mar apr,abr may,mai jun jul aug,ago sep,set oct,out,okt nov dec,dic,dez"
_MONTHS = {start: month for month, starts in enumerate(_MONTH_NAMES.split(), 1) for start in starts.split(",")}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    rf"\d{{1,4}}[/.-] ?\d\d?[/.-] ?\d{{1,4}}\.?|\d\d?\.?[ /-]{_MONTH},?[ /-]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.0+)?)?(?: ?[ap]\.? ?m\.?)?|\d\d? ?[ap]\.? ?m\.?"
_OFFSET = r"z|utc|gmt|(?:utc|gmt)[+-]\d\d?(?::\d\d)?|[+-]\d\d(?::?\d\d)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_MOMENT = re.compile(rf"(?:{_WEEKDAY}({_DATE})(?:t|,? |$))?(?:({_CLOCK})(?: ?({_OFFSET}))?)?", re.ASCII)
_UNTIL = re.compile(r" ?[–—] ?| - | to |(?<=:\d\d)-(?=\d\d?:\d\d)")

Cell = tuple[int, int]  # line and column


class Moment(NamedTuple):
    """A cell's date, still as text, its time since midnight, and its offset. It has a date or a time, or both."""

    day: str | None
    clock: timedelta | None
    offset: timezone | None


def parse_span(text: str) -> tuple[Moment, Moment | None] | None:
    """A start, and the end if one follows a dash. `None` if the text is no date or time."""
    spelt = unaccented(text.replace("−", "-")).lower()
    # After a date, `12:00-05:00` has an offset, while `04:00-05:00` and `23:00-00:00` last an hour.
    start = _moment(spelt)
    parts = _UNTIL.split(spelt)
    if len(parts) == 2 and (first := _moment(parts[0])) and (last := _moment(parts[1])):
        spelt_as_iso = parts[0].count(":") > 1 or re.search(r"\dt\d", parts[0])
        if not (start and start.day and (spelt_as_iso or not _within_an_hour(first, last))):
            return first, last
    return start and (start, None)


def _within_an_hour(first: Moment, last: Moment) -> bool:
    if first.clock is None or last.clock is None:
        return False
    return timedelta() < (last.clock - first.clock) % timedelta(days=1) <= timedelta(hours=1)


def _moment(text: str) -> Moment | None:
    match = _MOMENT.fullmatch(text)
    if not match or not text:
        return None
    day, clock, offset = match.groups()
    if not clock:
        return Moment(day, None, None)
    hours, minutes, seconds, *_ = [*map(int, re.findall(r"\d+", clock)), 0, 0]
    if "m" in clock:
        hours = hours % 12 + 12 * ("p" in clock) if 1 <= hours <= 12 else 99
    since_midnight = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    digits = re.search(r"([+-])(\d\d?):?(\d\d)?$", offset or "")
    shift = timedelta(hours=int(digits[2]), minutes=int(digits[3] or 0)) if digits else timedelta()
    if max(minutes, seconds) > 59 or since_midnight > timedelta(days=1) or shift > timedelta(hours=14):
        return None
    return Moment(day, since_midnight, timezone(-shift if digits and digits[1] == "-" else shift) if offset else None)


def _date(text: str, order: str) -> date | None:
    """A year of four digits in front, or a month's name, settles the order."""
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not all(map(str.isdigit, parts)):
        order = "dmy" if parts[0].isdigit() else "mdy"
    named = dict(zip(order, parts, strict=True))
    year = int(named["y"]) + (2000 if len(named["y"]) == 2 else 0)
    try:
        found = date(year, _MONTHS.get(named["m"][:3]) or int(named["m"]), int(named["d"]))
    except ValueError:
        return None
    return found if 1900 <= year < 3000 else None


def read_dates(cells: Mapping[str, Cell], order: str | None, faults: Faults) -> dict[str, datetime]:
    """The midnight of each spelt date. All have one order of day and month, which some must show if it matters."""
    readings = [{text: _date(text, each) for text in cells} for each in ([order] if order else ["dmy", "mdy"])]
    best = max(readings, key=lambda dates: sum(map(bool, dates.values())))
    for text, (line, column) in cells.items():
        if best[text] is None:
            alone = any(_date(text, each) for each in DATE_ORDERS)
            why = f" in the order {order or 'of the other dates'}. See --date-order" if alone else ""
            faults.add(line, f"cell {cell_name(line, column)}: {text} is no date{why}.")
    faults.check()
    if all(all(dates.values()) for dates in readings):
        for text, (line, column) in cells.items():
            if (first := readings[0][text]) != (second := readings[-1][text]):
                message = f"cell {cell_name(line, column)}: {text} may be {first} or {second}"
                faults.stop(line, f"{message}, and no other cell shows which. Give --date-order dmy or mdy.")
    return {text: datetime(day.year, day.month, day.day) for text, day in best.items() if day}
