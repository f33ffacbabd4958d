"""From yesterday's prices to M³ offers."""

import datetime
import math
import warnings
from dataclasses import replace

from m3.errors import InputError, M3Warning
from m3.formats.importers.base import some
from m3.formats.importers.omie.days import Day
from m3.formats.importers.omie.markets import NAMESPACES
from m3.formats.importers.omie.offers import commodity_id
from m3.model import Commodity, Entity, Market, Network, Node, Offer
from m3.model.names import local_name, prefix_of
from m3.research.bidders.history import ONE_DAY, History, PastDay, hour_of
from m3.research.bidders.model import Model
from m3.research.timetable import Timetable


def predict(model: Model, history: History, market: Market | None = None, date: datetime.date | None = None) -> Market:
    """The unit's offers for `date`, by default the day of `market` or the one after the last prices.

    With a `market` the answer holds only what is to be added to it. Without one it is a whole market, of one zone.
    """
    if market is not None and date is None:
        date = next(iter(Timetable(market).days()), None)
    yesterday = _yesterday(model, history, date)
    frame = market or _tomorrow(model, yesterday)
    timetable, today = Timetable(frame), yesterday.date + ONE_DAY
    if {timetable.minutes("the market"), yesterday.minutes} != {model.minutes}:
        raise InputError(f"The model is of periods of {model.minutes} minutes, but those of the files differ.")
    names = timetable.commodities.get(model.zone, [])
    periods = [at for at in timetable.days().get(today, ()) if names and names[at]]
    if not periods:
        raise InputError(f"The market has no commodity in the zone {model.zone!r} on {today}.")
    hours = [hour_of(timetable.starts[at], model.minutes) for at in periods]
    previous = yesterday.prices_at(model.zone, hours).tolist()
    if unknown := [h for h, price in zip(hours, previous, strict=True) if math.isnan(price) and h in model.by_hour]:
        warnings.warn(f"{yesterday.date} has no price in hour {some(unknown)}, where all rules fire.", M3Warning, 2)
    make = Offer.sell if model.side == "sell" else Offer.buy
    blocks = zip(*(column.tolist() for column in model.steps(hours, previous)), strict=True)
    offers = [
        make(f"{model.unit}.predicted.{number}", model.unit, names[periods[at]] or "", energy, price)
        for number, (at, energy, price) in enumerate(blocks, 1)
    ]
    prefix = prefix_of(model.unit)
    namespaces = ({prefix: NAMESPACES.get(prefix, f"urn:m3:{prefix}")} if prefix else {}) | dict(frame.namespaces)
    entities = [] if model.unit in frame.index.entities else [Entity(model.unit)]
    return (Market() if market else frame).replace(namespaces=namespaces, entities=entities, offers=offers)


def _yesterday(model: Model, history: History, date: datetime.date | None) -> PastDay:
    priced = {
        when: day for when, day in history.days.items() if not all(map(math.isnan, day.prices.get(model.zone, ())))
    }
    if not priced:
        whose = f"the zone {model.zone!r} of {local_name(model.unit)}"
        raise InputError(f"The files hold no prices for {whose}. Give a marginalpdbc file, or a market and its result.")
    if date and date - ONE_DAY not in priced:
        raise InputError(f"The offers for {date} need the prices of {date - ONE_DAY}. The files have {some(priced)}.")
    return priced[date - ONE_DAY if date else max(priced)]


def _tomorrow(model: Model, yesterday: PastDay) -> Market:
    """The next day's calendar and commodities in the unit's zone, under the names that yesterday's files use."""
    if yesterday.market is None:
        day, zone = Day(yesterday.date + ONE_DAY, yesterday.minutes == 15), f"omie:{model.zone}"
        periods, namespaces = [day.period(number) for number in day.numbers], NAMESPACES
        commodities = [
            Commodity(commodity_id(model.zone, day.label(n)), "omie:ElectricEnergy", place=zone, period=period.id)
            for n, period in zip(day.numbers, periods, strict=True)
        ]
    else:
        timetable, namespaces = Timetable(yesterday.market), dict(yesterday.market.namespaces)
        own = timetable.days()[yesterday.date]
        old = (timetable.periods[at] for at in own)
        periods = [replace(p, start=p.start + ONE_DAY, end=p.end + ONE_DAY) for p in old if p.start and p.end]
        # All zones stay, because a zone's name depends on the kinds of the others.
        listed = (
            yesterday.market.index.commodities[name] for name, slot in timetable.slots.items() if slot.period in own
        )
        commodities = [Commodity(each.id, each.kind, place=each.place, period=each.period) for each in listed]
    nodes = tuple(map(Node, dict.fromkeys(each.place for each in commodities if each.place)))
    return Market(
        namespaces=namespaces, periods=periods, networks=[Network(nodes)] * bool(nodes), commodities=commodities
    )
