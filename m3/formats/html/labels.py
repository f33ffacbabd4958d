"""What a page calls the places, times and commodities of a result."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from m3.clearing.formulation.balances import Time
from m3.clearing.formulation.zones import Zones
from m3.clearing.refusals import Refusals
from m3.model import Commodity, Market, Result
from m3.model.calendar import instant
from m3.model.names import local_name

NO_TIME = Time(None)


class Labels:
    """`times` names each time that the result has: those of `timeline` in order, then aggregated periods, then none."""

    def __init__(self, market: Market, result: Result) -> None:
        self._index = index = market.index
        self.zones = Zones(market, result.network, Refusals())
        self.commodities = [each for each in market.commodities if each.id in result.commodities]
        used = {Time.of(each): each for each in self.commodities}
        periods = [Time(name) for name in index.basic_periods if Time(name) in used]
        windows = sorted((time for time in used if time.delivery), key=lambda time: time.delivery or ())
        self.timeline = periods + windows
        self._spans = {time: self._span(used[time]) for time in used}
        clock = _clock_labels([self._spans[time][0] for time in self.timeline])
        self.times = dict(zip(self.timeline, clock or map(self._plain, self.timeline), strict=True))
        for time in sorted(used, key=lambda time: time == NO_TIME):
            self.times.setdefault(time, self._plain(time))

    def _span(self, commodity: Commodity) -> tuple[datetime | None, datetime | None]:
        period = self._index.periods.get(commodity.period or "")
        return (period.start, period.end) if period else commodity.delivery or (None, None)

    def _plain(self, time: Time) -> str:
        return self.span(time) if time.delivery else local_name(time.period or "No period")

    def span(self, time: Time) -> str:
        """From when to when, if the calendar says."""
        start, end = self._spans[time]
        return _span_text(start, end) if start and end else ""

    @property
    def delivery(self) -> str:
        """From the first start to the last end."""
        spans = [(start, end) for start, end in self._spans.values() if start and end]
        if not spans:
            return ""
        return _span_text(min((start for start, _ in spans), key=instant), max((end for _, end in spans), key=instant))

    @staticmethod
    def time_of(commodity: Commodity) -> Time:
        return Time.of(commodity)

    @staticmethod
    def key(time: Time) -> str:
        """Names a time in an address."""
        return time.period or "/".join(each.isoformat() for each in time.delivery or ()) or "-"

    def place_of(self, commodity: Commodity) -> str | None:
        """Its zone, if the market was cleared on zones."""
        if commodity.place and self._index.transportable(commodity):
            return self.zones.zone_of.get(commodity.place, commodity.place)
        return commodity.place

    def place(self, name: str | None) -> str:
        item = self._index.nodes.get(name or "") or self._index.arcs.get(name or "")
        return (item and item.name) or local_name(name or "")

    def kind(self, name: str | None) -> str:
        kind = self._index.commodity_kinds.get(name or "")
        return (kind and kind.name) or local_name(name or "")


def _clock_labels(starts: Sequence[datetime | None]) -> list[str] | None:
    """The shortest form of the start times that tells them apart, if one does."""
    known = [start for start in starts if start]
    if len(known) < len(starts):
        return None
    one_day = len({start.date() for start in known}) == 1
    whole_days = not one_day and not any(start.hour or start.minute for start in known)
    labels = [f"{start:%H:%M}" if one_day else _day(start) + f" {start:%H:%M}" * (not whole_days) for start in known]
    count = Counter(labels)  # an hour comes twice when summer time ends
    labels = [f"{text} {_offset(at)}" if count[text] > 1 else text for text, at in zip(labels, known, strict=True)]
    return labels if len(set(labels)) == len(labels) else None


def _day(time: datetime) -> str:
    return f"{time.day} {time:%b}"


def _offset(time: datetime) -> str:
    offset = f"{time:%z}"
    return f"UTC{offset[:3]}:{offset[3:5]}" if time.utcoffset() else "UTC"


def _span_text(start: datetime, end: datetime) -> str:
    if not start.hour + start.minute + end.hour + end.minute and (end.date() - start.date()).days == 1:
        return f"{start:%A}, {_day(start)} {start.year} ({' to '.join(dict.fromkeys(map(_offset, (start, end))))})"
    first = f"{_day(start)} {start.year}, {start:%H:%M}"
    if _offset(start) != _offset(end):
        first += f" {_offset(start)}"
    last = f"{end:%H:%M}" if end.date() == start.date() else f"{_day(end)} {end.year}, {end:%H:%M}"
    return f"{first} to {last} {_offset(end)}"
