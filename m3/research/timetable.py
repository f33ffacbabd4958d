"""A market seen as zones by periods, which is how bidders and agents see it."""

import datetime
from collections import Counter, defaultdict
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from m3.formats.importers.base import Faults
from m3.model import Market
from m3.model.names import local_name


class Slot(NamedTuple):
    zone: str
    period: int


class Timetable:
    """A zone is a place, named with the kind of commodity too if the market has several.

    `slots` has each real commodity of a basic period, unless another has the same zone and period.
    """

    def __init__(self, market: Market) -> None:
        self.periods = [market.index.periods[name] for name in market.index.basic_periods]
        position = {period.id: at for at, period in enumerate(self.periods)}
        timed = [each for each in market.commodities if not each.virtual and each.period in position]
        several = len({each.kind for each in timed}) > 1
        slots = {
            each.id: Slot(
                " ".join(local_name(name) for name in (each.place, each.kind if several else None) if name),
                position[each.period or ""],
            )
            for each in timed
        }
        counts = Counter(slots.values())
        self.slots = {name: slot for name, slot in slots.items() if counts[slot] == 1}
        self.commodities: dict[str, list[str | None]] = {}
        for name, (zone, period) in self.slots.items():
            if zone not in self.commodities:
                self.commodities[zone] = [None] * len(self.periods)
            self.commodities[zone][period] = name

    @cached_property
    def starts(self) -> list[datetime.datetime]:
        """Empty unless every period has its times."""
        timed = [period.start for period in self.periods if period.start and period.end]
        return timed if len(timed) == len(self.periods) else []

    @cached_property
    def length(self) -> int | None:
        """In minutes, if all periods have one length that divides a day."""
        lengths = {(each.end - each.start).total_seconds() / 60 for each in self.periods if each.start and each.end}
        if not self.starts or len(lengths) > 1 or min(lengths) < 1 or min(lengths) % 1 or 1440 % min(lengths):
            return None
        return int(min(lengths))

    def minutes(self, file: Path | str) -> int:
        if self.length is None:
            message = "needs periods with a startTime and an endTime, all of one length that divides a day."
            Faults(file).stop(None, message)
        return self.length

    def days(self) -> dict[datetime.date, list[int]]:
        """The positions of each day's periods, by the clock in which their times are written."""
        days = defaultdict(list)
        for position, start in enumerate(self.starts):
            days[start.date()].append(position)
        return dict(days)
