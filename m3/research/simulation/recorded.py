"""Real days, replayed: every unit offers what it offered then, unless it is left out or an agent takes it over."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from m3.errors import InputError
from m3.formats.importers.base import some
from m3.formats.importers.omie import files
from m3.model import Market, MaximumCost, MinimumIncome
from m3.research.bidders.history import find_unit
from m3.research.bidders.sources import sort_files
from m3.research.inputs import Input, Parcel
from m3.research.simulation.days import TradingDay
from m3.research.simulation.protocol import Proposal
from m3.research.simulation.renaming import renamed_day, renamed_proposal
from m3.research.simulation.scenario import Scenario
from m3.research.timetable import Timetable


def find_days(paths: Sequence[Path], dates: Collection[datetime.date] = ()) -> tuple[Input, ...]:
    """OMIE's days by date, and then each M³ file as a day, in the order given."""
    markets, _, others = sort_files(paths)
    omie = {
        day: kinds for day, kinds in files.by_day(files.survey(others)).items() if kinds.keys() & {"headers", "steps"}
    }
    found: list[tuple[datetime.date | None, Input]] = [
        (day, Input(str(day), tuple(path for kind, own in kinds.items() if kind != "curve" for path in own), "omie"))
        for day, kinds in omie.items()
    ]
    for market in (Input(path.name, (path,)) for path in markets):
        found.append((_date_of(market.read()) if dates else None, market))
    if not found:
        raise InputError(f"There are no bids in {some(paths)}. Give OMIE's files, or M³ markets.")
    if missing := [day for day in dates if day not in dict(found)]:
        raise InputError(f"There are no bids for {some(missing)}, only for {some((day for day, _ in found), 20)}.")
    return tuple(market for day, market in found if not dates or day in dates)


def read_day(source: Input | Parcel) -> Market:
    return source.opened(Input.read) if isinstance(source, Parcel) else source.read()


def usual_rule(market: Market) -> str:
    """`marginal`, unless the market has conditions that only `uniform` honours."""
    conditions = (each for group in market.groups for each in group.conditions)
    return "uniform" if any(isinstance(each, MinimumIncome | MaximumCost) for each in conditions) else "marginal"


def _date_of(market: Market) -> datetime.date | None:
    return next(iter(Timetable(market).days()), None)


class Recording:
    """Reads one day at a time. `units` has the unit that each agent takes over, by the agent's name."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._read = lru_cache(1)(lambda position: read_day(scenario.recorded[position]))
        self._known: list[str] = []
        self._looked_at = 0
        self._absent = [self._find(name) for name in scenario.absent_units]
        self.units = {each.name: self._find(each.replaces) for each in scenario.agents if each.replaces}
        if len({*self.units.values()} - {*self._absent}) < len(self.units):
            raise InputError(f"Of {some(self.units.values())}, a unit is replaced twice, or is also left out.")

    def _find(self, name: str) -> str:
        """Days are read only until the unit turns up."""
        while True:
            try:
                return find_unit(name, self._known)
            except InputError:
                if self._looked_at == len(self._scenario.recorded):
                    raise
            self._known += self._read(self._looked_at).index.entities
            self._looked_at += 1

    def days(self) -> Iterator[TradingDay]:
        """Days beyond the last recorded one start again with the first, on later dates."""
        earliest = datetime.date.min
        for number in range(self._scenario.days):
            market = self._read(number % len(self._scenario.recorded))
            own_date = _date_of(market) or self._scenario.start
            date = max(own_date, earliest)
            earliest = date + datetime.timedelta(days=1)
            yield self._day(market, number, date, date - own_date)

    def _day(self, market: Market, number: int, date: datetime.date, shift: datetime.timedelta) -> TradingDay:
        rename = partial("{1}.d{0}".format, number + 1)
        virtual = [each for each in market.commodities if each.virtual]
        whole = renamed_proposal(Proposal(market.offers, market.groups, virtual), rename, rename)
        below = market.index.entity_hierarchy.below
        apart = {name for unit in (*self._absent, *self.units.values()) for name in below(unit)}
        taken_over = {unit: part_of(whole, below(unit)) for unit in self.units.values()}
        others = part_of(whole, market.index.entities.keys() - apart) if apart else whole
        return TradingDay(number, date, renamed_day(market, rename, shift), others, taken_over)


def part_of(proposal: Proposal, owners: Iterable[str]) -> Proposal:
    """The offers of these owners. A group goes along only if it is theirs, and then whole."""
    offers, wanted = proposal.offers, set(owners)
    groups = [group for group in proposal.groups if group.owner in wanted]
    chosen = np.array([name in wanted for name in offers.owner_names], bool)[offers.owner]
    for group in groups:
        if missing := [name for name in group.offers if not chosen[offers.position[name]]]:
            owner = offers[missing[0]].owner
            raise InputError(f"{owner} cannot be taken out alone: {group.owner} has its offers in a group.")
    limits = {member.commodity for group in groups for member in group.members}
    return Proposal(offers.take(chosen), groups, [each for each in proposal.commodities if each.id in limits])


def without_conditions(proposal: Proposal) -> Proposal:
    """Steps leave their groups. A choice among blocks stays, since without it all of them could be taken at once."""
    offers = proposal.offers
    groups = [g for g in proposal.groups if all(offers.bundled[offers.position[name]] for name in g.offers)]
    limits = {member.commodity for group in groups for member in group.members}
    return Proposal(offers, groups, [each for each in proposal.commodities if each.id in limits])
