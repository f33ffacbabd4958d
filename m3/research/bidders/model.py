"""The model: rules, and how they answer a price."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from m3.model.offers import Side
from m3.research.bidders.history import Steps
from m3.research.bidders.labels import Vocabulary

Blocks = tuple[tuple[float, str], ...]


class Rule(NamedTuple):
    """IF the hour is `hour` AND the previous day's price was `previous` THEN offer `blocks` of (energy, label)."""

    day: datetime.date
    hour: int
    previous: str
    blocks: Blocks


@dataclass(frozen=True, repr=False)
class Model:
    """Hours count from 1 by the clock, in steps of `minutes`. 90% of the market's prices lay in `usual`."""

    unit: str
    zone: str
    side: Side
    labels: Vocabulary
    rules: tuple[Rule, ...]
    usual: tuple[float, float]
    minutes: int = 60

    @cached_property
    def days(self) -> tuple[datetime.date, ...]:
        return tuple(sorted({rule.day for rule in self.rules}))

    @cached_property
    def by_hour(self) -> dict[int, list[Rule]]:
        """The latest rules come first."""
        rules = defaultdict(list)
        for rule in sorted(self.rules, key=lambda rule: (-rule.hour, rule.day), reverse=True):
            rules[rule.hour].append(rule)
        return dict(rules)

    def steps(self, hours: Sequence[int], previous: ArrayLike) -> Steps:
        """The blocks for periods with these hours, given the previous day's price in each (NaN if it is unknown).

        Of the hour's rules, those whose label fits the price best fire. Their most frequent list of blocks wins, and
        then the latest. Each label becomes the middle of its maximum.
        """
        names, middles = self.labels.previous.names, self.labels.offered.middles
        closeness = np.nan_to_num(self.labels.previous.closeness(previous)).tolist()
        blocks = []
        for period, (hour, row) in enumerate(zip(hours, closeness, strict=True)):
            fit, rules = dict(zip(names, row, strict=True)), self.by_hour.get(hour, ())
            best = max((fit[rule.previous] for rule in rules), default=0)
            fired = Counter(rule.blocks for rule in rules if fit[rule.previous] == best)
            winner = max(fired, key=fired.__getitem__, default=())
            blocks += [(period, energy, middles[label]) for energy, label in winner]
        columns = np.array(blocks).reshape(-1, 3).T
        return Steps(columns[0].astype(np.int64), columns[1], columns[2])

    def __repr__(self) -> str:
        return f"<Model of {self.unit}: {len(self.rules):,} rules from {len(self.days):,} days>"
