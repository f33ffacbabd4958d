"""Algorithm 1 of the paper."""

import datetime
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from m3.errors import InputError, M3Warning
from m3.formats.importers.base import some
from m3.model.names import local_name
from m3.model.offers import Side
from m3.research.bidders.history import ONE_DAY, Bidder, History, PastDay
from m3.research.bidders.labels import Vocabulary, labels_from, paper_labels
from m3.research.bidders.model import Model, Rule
from m3.research.bidders.model_file import read_labels

LabelChoice = Vocabulary | str | os.PathLike[str]


class Example(NamedTuple):
    """One offered block. `period` tells apart the two hours that have one name when the clocks go back."""

    day: datetime.date
    hour: int
    previous_price: float
    energy: float
    price: float
    period: int = 0


def rules_of(examples: Sequence[Example], labels: Vocabulary) -> list[Rule]:
    """One rule for each run of examples of one hour. Unlike the printed algorithm, it keeps the last run too."""
    previous = labels.previous.of([each.previous_price for each in examples])
    offered = labels.offered.of([each.price for each in examples])
    runs = groupby(zip(examples, previous, offered, strict=True), lambda row: (row[0][:2], row[0].period, row[1]))
    return [
        Rule(day, hour, label, tuple((example.energy, price) for example, _, price in run))
        for ((day, hour), _, label), run in runs
    ]


def learn(
    history: History, unit: str, *, labels: LabelChoice = "paper", side: Side | None = None, zone: str | None = None
) -> Model:
    """The model of one unit. `labels` is `paper`, `data`, or the path of a file of labels."""
    bidder = history.bidder(unit, side, zone)
    days = [day for day in history.days.values() if bidder in day.bids]
    model = model_of(history, days, bidder, chosen_labels(labels))
    if model is None:
        needed = some(day.date - ONE_DAY for day in days)
        raise InputError(f"No bid of {local_name(bidder.unit)} comes with the previous day's price. Add {needed}.")
    for day in days:
        unknown = history.previous_prices(day, bidder.zone)[day.bids[bidder].period]
        hours = [day.hours[at] for at, price in zip(day.bids[bidder].period, unknown, strict=True) if math.isnan(price)]
        if hours:
            what = f"hour {some(dict.fromkeys(hours))} of {day.date}" if day.date in model.days else day.date
            warnings.warn(f"{what} is left out: the files lack the prices of {day.date - ONE_DAY}.", M3Warning, 2)
    return model


def chosen_labels(labels: LabelChoice) -> Vocabulary | None:
    """`None` stands for labels that are still to be derived from the data."""
    if isinstance(labels, Vocabulary):
        return labels
    if labels in ("paper", "data"):
        return paper_labels() if labels == "paper" else None
    if not Path(labels).exists():
        raise InputError(f"The labels are paper, data or a file, and there is no file {labels}.")
    return read_labels(Path(labels))


def model_of(history: History, days: Sequence[PastDay], bidder: Bidder, labels: Vocabulary | None) -> Model | None:
    examples = list(_examples(history, days, bidder))
    if not examples:
        return None
    previous = [each.previous_price for each in examples]
    labels = labels or labels_from(previous, [each.price for each in examples])
    low, high = np.quantile(previous, (0.05, 0.95), method="nearest").tolist()
    return Model(*bidder, labels, tuple(rules_of(examples, labels)), (low, high), days[0].minutes)


def _examples(history: History, days: Iterable[PastDay], bidder: Bidder) -> Iterator[Example]:
    for day in days:
        if bidder in day.bids:
            previous = history.previous_prices(day, bidder.zone).tolist()
            for period, energy, price in zip(*(column.tolist() for column in day.bids[bidder]), strict=True):
                if not math.isnan(previous[period]):
                    yield Example(day.date, day.hours[period], previous[period], energy, price, period)
