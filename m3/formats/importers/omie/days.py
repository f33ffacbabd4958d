"""A delivery day in Iberia: its periods, and the names that markets give them."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

from m3.model import Period

MADRID = ZoneInfo("Europe/Madrid")
MOST_HOURS = 25
YEARS = range(1998, 2200)


def calendar_day(year: int | str, month: int | str, day: int | str) -> date | None:
    try:
        found = date(int(year), int(month), int(day))
    except ValueError:
        return None
    return found if found.year in YEARS else None


def parse_day(text: str) -> date | None:
    """OMIE's own `31/03/2025`, or `2025-03-31` or `20250331`."""
    if match := re.fullmatch(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)", text):
        return calendar_day(match[3] if len(match[3]) == 4 else f"20{match[3]}", match[2], match[1])
    match = re.fullmatch(r"(\d{4})[/-]?(\d\d)[/-]?(\d\d)", text)
    return calendar_day(*match.groups()) if match else None


def parse_period(text: str) -> int | None:
    """A period's number, from `7`, `H07`, `P007` or `H2Q3`."""
    if match := re.fullmatch(r"H(\d\d?)Q([1-4])", text.upper()):
        return 4 * (int(match[1]) - 1) + int(match[2])
    match = re.fullmatch(r"[HP]?(\d{1,3})", text.upper())
    return int(match[1]) if match else None


@dataclass(frozen=True)
class Day:
    """Periods count from 1, in elapsed time: a day on which the clocks change has 23 or 25 hours."""

    date: date
    quarters: bool = False

    @property
    def hours(self) -> float:
        """A period's length, which turns the files' MW into MWh."""
        return 0.25 if self.quarters else 1.0

    @property
    def numbers(self) -> range:
        length = _midnight(self.date + timedelta(days=1)) - _midnight(self.date)
        return range(1, length // timedelta(hours=self.hours) + 1)

    def label(self, number: int) -> str:
        return f"H{(number + 3) // 4:02}Q{(number - 1) % 4 + 1}" if self.quarters else f"H{number:02}"

    def period(self, number: int) -> Period:
        start, end = (_local(_midnight(self.date) + timedelta(hours=self.hours * n)) for n in (number - 1, number))
        return Period(f"omie:{self.label(number)}", start, end)


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), MADRID).astimezone(UTC)


def _local(moment: datetime) -> datetime:
    """With a fixed offset, since Python compares two times of one named zone by the clock on the wall."""
    return moment.astimezone(timezone(moment.astimezone(MADRID).utcoffset() or timedelta()))
