"""A history from OMIE's files, or from M³ markets and their results."""

import datetime
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from m3.errors import InputError
from m3.formats.files import read, read_result
from m3.formats.importers.base import Faults, files_below, some
from m3.formats.importers.omie import bids, files, reports
from m3.formats.importers.omie.days import MOST_HOURS, Day
from m3.formats.text import numbered_lines, read_text
from m3.model import Market, Result
from m3.research.bidders.history import Bidder, History, PastDay, hour_of
from m3.research.inputs import Input
from m3.research.timetable import Timetable

Report = Callable[[str, int, int], None]


def read_history(*paths: str | os.PathLike[str], progress: Report | None = None) -> History:
    """Files and folders, in any order: OMIE's `CAB`, `DET` and `marginalpdbc`, or M³ markets and their results."""
    markets, results, others = sort_files([Path(path) for path in paths])
    omie = files.by_day(_dated(others))
    days: dict[datetime.date, PastDay] = {}
    for done, (date, kinds) in enumerate(omie.items()):
        if progress:
            progress(f"Reading {date}", done, len(omie))
        for day in _omie_days(date, kinds):
            _merge(days, day, some(path for paths in kinds.values() for path in paths))
    for path, market, result in _paired(markets, results):
        for day in days_of(market, result, path):
            _merge(days, day, str(path))
    if not days:
        raise InputError(f"There are no bids or prices in {some(paths) or 'an empty list of files'}.")
    if len(lengths := {day.minutes: day.date for day in days.values()}) > 1:
        listed = " and ".join(f"{minutes} minutes on {date}" for minutes, date in lengths.items())
        raise InputError(f"The periods last {listed}. Give days of one kind.")
    return History(dict(sorted(days.items())))


def sort_files(paths: Sequence[Path]) -> tuple[list[Path], list[Path], list[Path]]:
    """The M³ markets, the M³ results, and the files and folders that may be OMIE's."""

    def is_xml(path: Path) -> bool:
        return path.name.lower().removesuffix(".gz").endswith(".xml")

    listed = (path for given in paths for path in (files_below(given) if given.is_dir() else [given]))
    documents = {path.resolve(): path for path in listed if is_xml(path)}.values()
    results = [path for path in documents if Input(path.name, (path,)).is_result()]
    others = [path for path in paths if path.is_dir() or not is_xml(path)]
    return [path for path in documents if path not in results], results, others


def _dated(paths: Sequence[Path]) -> list[files.File]:
    found = files.survey(paths)
    for file in found:
        if file.day is None and file.kind in ("headers", "steps", "prices"):
            Faults(file.path).stop(None, "shows no delivery day. Is it cut short, or is its CAB file missing?")
    return found


def _omie_days(date: datetime.date, kinds: dict[str, list[Path]]) -> Iterator[PastDay]:
    for kind in ("headers", "steps", "prices"):
        if len(copies := kinds.get(kind, ())) > 1 and len({tuple(numbered_lines(read_text(p))) for p in copies}) > 1:
            raise InputError(f"{some(copies)} are different {files.NAMES[kind]} files for {date}. Give only one.")
    if ("headers" in kinds) != ("steps" in kinds):
        given, missing = ("headers", "steps") if "headers" in kinds else ("steps", "headers")
        Faults(kinds[given][0]).stop(None, f"comes without its {files.NAMES[missing]}_{date:%Y%m%d}.1.")
    if "prices" in kinds:
        published = reports.read_prices(kinds["prices"][0])
        day = _empty(published.day)
        day.prices = {zone: np.array(prices) for zone, prices in published.zones.items()}
        yield day
    if "headers" in kinds:
        headers, steps = bids.read_headers(kinds["headers"][0]), bids.read_steps(kinds["steps"][0])
        if headers.last_submission >= date:
            Faults(headers.path).stop(None, f"is named for {date}, but has offers made on {headers.last_submission}.")
        delivery = Day(date, bool(steps.period.max() > MOST_HOURS))
        day = _empty(delivery)
        rows = steps.period <= len(day.hours)
        bidders = [Bidder(f"unit:{each.unit}", each.zone, "sell" if each.sells else "buy") for each in headers.offers]
        owners = map(bidders.__getitem__, bids.header_positions(headers, steps)[rows].tolist())
        day.add_bids(owners, steps.period[rows] - 1, steps.power[rows] * delivery.hours, steps.price[rows])
        yield day


def _empty(day: Day) -> PastDay:
    minutes = round(60 * day.hours)
    starts = (day.period(number).start for number in day.numbers)
    return PastDay(day.date, minutes, tuple(hour_of(start, minutes) for start in starts if start))


def _merge(days: dict[datetime.date, PastDay], new: PastDay, source: str) -> None:
    day = days.setdefault(new.date, new)
    if day is new:
        return
    if (day.bids and new.bids) or (day.prices and new.prices) or day.hours != new.hours:
        raise InputError(f"{source}: another file is also of {new.date}. Give each day's bids and prices once.")
    day.bids, day.prices, day.market = day.bids or new.bids, day.prices or new.prices, day.market or new.market


def _paired(markets: Sequence[Path], results: Sequence[Path]) -> Iterator[tuple[Path, Market, Result | None]]:
    """A result belongs to the market with its id and its offers. Where several have those, the files' order decides."""
    waiting = {path: read_result(path) for path in results}
    for path in markets:
        market = read(path)
        offers = set(market.offers.take(~market.offers.withdrawn).ids)
        own = next(
            (at for at, each in waiting.items() if each.market == market.id and set(each.offers) == offers), None
        )
        yield path, market, waiting.pop(own) if own else None
    for path in waiting:
        Faults(path).stop(None, "is the result of none of the markets given. Give its market too, for the dates.")


def days_of(market: Market, result: Result | None, path: Path | str) -> Iterator[PastDay]:
    """A bundle counts in each of its periods, at its price per unit of all that it delivers."""
    timetable, offers = Timetable(market), market.offers
    minutes = timetable.minutes(path)
    slots = [timetable.slots.get(name) for name in offers.commodity_names]
    period = np.array([slot.period if slot else -1 for slot in slots], np.int64)[offers.share_commodity]
    factor, offer = offers.share_factor, offers.share_offer
    size = np.bincount(offer, np.abs(factor), len(offers))
    usable = (factor * offers.sign[offer] > 0) & ~offers.withdrawn[offer]
    for date, periods in timetable.days().items():
        day = PastDay(date, minutes, tuple(hour_of(timetable.starts[at], minutes) for at in periods), market=market)
        rows = np.flatnonzero(usable & (period >= periods[0]) & (period <= periods[-1]))
        zones = [slot.zone if slot else "" for slot in slots]
        columns = (offers.owner[offer[rows]], offers.share_commodity[rows], factor[rows] > 0)
        bidders = (
            Bidder(offers.owner_names[owner], zones[commodity], "sell" if sells else "buy")
            for owner, commodity, sells in zip(*(column.tolist() for column in columns), strict=True)
        )
        energy, price = (
            np.abs(factor[rows]) * offers.largest[offer[rows]],
            offers.price[offer[rows]] / size[offer[rows]],
        )
        day.add_bids(bidders, period[rows] - periods[0], np.round(energy, 9), np.round(price, 9))
        for zone, names in timetable.commodities.items() if result else ():
            outcomes = (result.commodities.get(names[at] or "") if result else None for at in periods)
            day.prices[zone] = np.array([each.price if each else None for each in outcomes], float)
        yield day
