"""Past days: what each unit offered in each period, and the prices that came out."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from m3.errors import InputError
from m3.model import Market
from m3.model.frozen import Floats, Ints
from m3.model.names import local_name
from m3.model.offers import Side

ONE_DAY = datetime.timedelta(days=1)


class Bidder(NamedTuple):
    unit: str
    zone: str
    side: Side


class Steps(NamedTuple):
    """One bidder's blocks of a day, by period and in merit order. `period` is a position in the day."""

    period: Ints
    energy: Floats
    price: Floats


NO_STEPS = Steps(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


@dataclass
class PastDay:
    """`hours` gives each period's hour by the clock, from 1 in steps of `minutes`. A missing price is NaN.

    `market` is the M³ market that it was read from, if any.
    """

    date: datetime.date
    minutes: int
    hours: tuple[int, ...]
    prices: dict[str, Floats] = field(default_factory=dict)
    bids: dict[Bidder, Steps] = field(default_factory=dict)
    market: Market | None = None

    def add_bids(self, bidders: Iterable[Bidder], period: Ints, energy: Floats, price: Floats) -> None:
        codes: dict[Bidder, int] = {}
        code = np.array([codes.setdefault(each, len(codes)) for each in bidders], np.int64)
        distinct = list(codes)
        sign = np.array([1 if each.side == "sell" else -1 for each in distinct])
        order = np.lexsort((sign[code] * price, period, code))
        order = order[energy[order] > 0]
        for rows in np.split(order, np.flatnonzero(np.diff(code[order])) + 1) if len(order) else ():
            self.bids[distinct[code[rows[0]]]] = Steps(period[rows], energy[rows], price[rows])

    def periods_like(self, hours: Sequence[int]) -> Ints:
        """The period with each of these hours. The hour before stands in for one that the clocks skipped."""
        first = {hour: period for period, hour in reversed(list(enumerate(self.hours)))}
        short = len(self.hours) * self.minutes == 23 * 60
        back = 60 // self.minutes if short else 0
        return np.array([first.get(hour, first.get(hour - back, -1)) for hour in hours], np.int64)

    def steps_at(self, bidder: Bidder, hours: Sequence[int]) -> Steps:
        """The bidder's blocks, moved to a day whose periods have these hours."""
        steps = self.bids.get(bidder, NO_STEPS)
        period, row = np.nonzero(self.periods_like(hours)[:, None] == steps.period)
        return Steps(period, steps.energy[row], steps.price[row])

    def prices_at(self, zone: str, hours: Sequence[int]) -> Floats:
        known = self.prices.get(zone, np.full(len(self.hours), np.nan))
        return np.append(known, np.nan)[self.periods_like(hours)]


def hour_of(start: datetime.datetime, minutes: int) -> int:
    return (60 * start.hour + start.minute) // minutes + 1


@dataclass(frozen=True)
class History:
    """Days in order, all with periods of one length."""

    days: dict[datetime.date, PastDay]

    def before(self, day: PastDay) -> PastDay | None:
        return self.days.get(day.date - ONE_DAY)

    def previous_prices(self, day: PastDay, zone: str) -> Floats:
        """For each period, the price at the same hour of the day before."""
        before = self.before(day)
        return before.prices_at(zone, day.hours) if before else np.full(len(day.hours), np.nan)

    @property
    def bidders(self) -> list[Bidder]:
        return list(dict.fromkeys(bidder for day in self.days.values() for bidder in day.bids))

    def bidder(self, unit: str, side: Side | None = None, zone: str | None = None) -> Bidder:
        """The one that bids under this name. A unit that both sells and buys is taken as a seller."""
        bidders = self.bidders
        if not bidders:
            raise InputError("The files hold no bids. Give CAB and DET files, or M³ markets.")
        name = find_unit(unit, (each.unit for each in bidders))
        own = [each for each in bidders if each.unit == name]
        wanted = side or ("sell" if any(each.side == "sell" for each in own) else "buy")
        found = [each for each in own if each.side == wanted and zone in (None, each.zone)]
        if len(found) != 1:
            listed = "; ".join(f"{each.side}s in {each.zone!r}" for each in own)
            raise InputError(f"{name} {listed}. A model is of one side in one zone: choose with --side and --zone.")
        return found[0]


def find_unit(name: str, units: Iterable[str]) -> str:
    """The identifier that a user means, with or without its prefix and in either case."""
    known = list(dict.fromkeys(units))
    for form in (str, local_name, lambda unit: local_name(unit).casefold()):
        matches = [unit for unit in known if form(unit) in (name, name.casefold())]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{name} may mean {' or '.join(matches)}. Give one of those.")
    plain = {local_name(unit).casefold(): local_name(unit) for unit in known}
    nearest = [plain[each] for each in get_close_matches(local_name(name).casefold(), plain, n=5, cutoff=0.4)]
    raise InputError(f"There is no unit {name}." + (f" The nearest are {', '.join(nearest)}." if nearest else ""))
