"""How near a model comes to the bids of days that it has not seen, beside repeating yesterday's bid."""

import datetime
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from m3.errors import InputError, M3Warning
from m3.formats.importers.base import some
from m3.formats.tables import Row, Table
from m3.model.frozen import Floats
from m3.model.names import local_name
from m3.research.bidders.history import NO_STEPS, Bidder, History, PastDay, Steps
from m3.research.bidders.learning import LabelChoice, chosen_labels, model_of
from m3.research.bidders.model import Model

MEASURES = ("energy offered", "energy at the day's price", "whole curve")
_CURVE_POINTS = 50


@dataclass(frozen=True)
class Evaluation:
    """`units` has, for each unit and measure, the real energy and the absolute errors, summed over all periods."""

    days: tuple[datetime.date, ...]
    units: Table

    @property
    def summary(self) -> Table:
        """Errors in per cent of the real energy, and for how many units each of the two is the better."""
        rows: list[Row] = []
        for measure in MEASURES:
            real, model, baseline = np.array([row[2:] for row in self.units.rows if row[1] == measure], float).T
            errors = (float(100 * each.sum() / real.sum()) if real.any() else None for each in (model, baseline))
            rows.append((measure, *errors, int((model < baseline).sum()), int((baseline < model).sum())))
        return Table(("measure", "model_error", "baseline_error", "model_wins", "baseline_wins"), rows)


def evaluate(model: Model, history: History) -> Evaluation:
    """Score a model on the days of the history that it was not learnt from."""
    bidder = history.bidder(model.unit, model.side, model.zone)
    days = _scorable(history, (day for day in history.days.values() if day.date not in model.days), [model.zone])
    if days[0].minutes != model.minutes:
        raise InputError(f"The model is of periods of {model.minutes} minutes, but the files of {days[0].minutes}.")
    return _evaluation(days, _score(model, bidder, history, days))


def evaluate_all(
    history: History,
    until: datetime.date,
    labels: LabelChoice = "paper",
    progress: Callable[[str, int, int], None] | None = None,
) -> Evaluation:
    """Learn each selling unit from the days up to `until`, and score it on the later ones."""
    vocabulary = chosen_labels(labels)
    known = [day for day in history.days.values() if day.date <= until and day.bids]
    sellers = [bidder for bidder in history.bidders if bidder.side == "sell"]
    zones = sorted({bidder.zone for bidder in sellers})
    days = _scorable(history, (day for day in history.days.values() if day.date > until), zones)
    blind = [day.date for day in known if all(np.isnan(history.previous_prices(day, zone)).all() for zone in zones)]
    if len(blind) == len(known):
        raise InputError(f"No day up to {until} has both bids and the previous day's prices, so nothing can be learnt.")
    if blind:
        warnings.warn(f"Nothing is learnt from {some(blind)}: the files lack the previous day's prices.", M3Warning, 2)
    involved = [*known, *days, *filter(None, map(history.before, days))]
    sellers = [bidder for bidder in sellers if any(bidder in day.bids for day in involved)]
    rows: list[Row] = []
    for done, bidder in enumerate(sellers):
        if progress:
            progress(f"Scoring {local_name(bidder.unit)}", done, len(sellers))
        rows += _score(model_of(history, known, bidder, vocabulary), bidder, history, days)
    return _evaluation(days, rows)


def _evaluation(days: Sequence[PastDay], rows: list[Row]) -> Evaluation:
    header = ("unit", "measure", "real", "model_error", "baseline_error")
    return Evaluation(tuple(day.date for day in days), Table(header, rows))


def _scorable(history: History, unseen: Iterable[PastDay], zones: Sequence[str]) -> list[PastDay]:
    def complete(day: PastDay | None) -> bool:
        return bool(day and day.bids and any(np.isfinite(day.prices.get(zone, [])).any() for zone in zones))

    candidates = [day for day in unseen if day.bids]
    days = [day for day in candidates if complete(day) and complete(history.before(day))]
    needs = "A day is scored if the files hold its bids and prices, and those of the day before."
    if not days:
        unseen_days = some(day.date for day in candidates) or "none"
        raise InputError(f"There is no unseen day to score (unseen: {unseen_days}). {needs}")
    if left := sorted({day.date for day in candidates} - {day.date for day in days}):
        warnings.warn(f"Not scored: {some(left, 10)}. {needs}", M3Warning, 3)
    return days


def _score(model: Model | None, bidder: Bidder, history: History, days: Sequence[PastDay]) -> list[Row]:
    """A unit without a model is predicted to offer nothing."""
    sign, totals = (1 if bidder.side == "sell" else -1), np.zeros((3, len(MEASURES)))
    seen = np.concatenate([day.prices_at(bidder.zone, day.hours) for day in days])
    seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
    grid = np.linspace(seen.min(), seen.max(), _CURVE_POINTS)
    for day in days:
        before, count = history.before(day) or day, len(day.hours)
        own_prices = day.prices.get(bidder.zone, np.full(count, np.nan))
        probes = np.column_stack([np.full(count, sign * np.inf), own_prices, np.tile(grid, (count, 1))])
        real = _offered(day.bids.get(bidder, NO_STEPS), probes, sign)
        predicted = model.steps(day.hours, history.previous_prices(day, bidder.zone)) if model else NO_STEPS
        repeated = before.steps_at(bidder, day.hours)
        gaps = (np.abs(_offered(each, probes, sign) - real) for each in (predicted, repeated))
        for row, energy in enumerate((real, *gaps)):
            totals[row] += energy[:, 0].sum(), energy[:, 1].sum(), energy[:, 2:].mean(axis=1).sum()
    return [
        (local_name(bidder.unit), name, *row) for name, row in zip(MEASURES, totals.T.round(6).tolist(), strict=True)
    ]


def _offered(steps: Steps, probes: Floats, sign: int) -> Floats:
    """For each period, the energy that is in the money at each of its probing prices."""
    energy = np.zeros(probes.shape)
    np.add.at(
        energy, steps.period, steps.energy[:, None] * (sign * steps.price[:, None] <= sign * probes[steps.period])
    )
    return energy
