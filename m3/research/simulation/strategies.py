"""The built-in strategies, and the loading of a user's own."""

import sys
import types
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from m3.errors import InputError
from m3.model.frozen import Floats
from m3.model.offers import Side
from m3.research.bidders.history import Bidder, PastDay, Steps
from m3.research.bidders.model import Model
from m3.research.simulation.curves import Curve, ImbalancePrices
from m3.research.simulation.protocol import Bid, Call, Outcome, Proposal, Strategy


class TrueCost:
    def bid(self, call: Call) -> Bid | Proposal:
        return call.truth

    def learn(self, outcome: Outcome) -> None:
        pass


@dataclass
class MarkUp(TrueCost):
    markup: float

    def bid(self, call: Call) -> Bid | Proposal:
        return call.truth.marked_up(self.markup)


@dataclass
class RothErev:
    """Reinforcement learning over mark-ups, with the modified rule of Nicolaisen, Petrov and Tesfatsion (2001).

    A mark-up is drawn with a chance in proportion to its propensity q. Then every q decays by `recency`; the one
    drawn gains reward × (1 − e), and each of the n − 1 others q × e / (n − 1), where e is `experimentation`.
    The reward is the gain, scaled from the worst so far (at most 0) to the best. Each stage is learnt apart.
    """

    markups: Sequence[float] = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    recency: float = 0.1
    experimentation: float = 0.2
    propensities: dict[str, Floats] = field(default_factory=dict, init=False)
    _extremes: dict[str, tuple[float, float]] = field(default_factory=dict, init=False)
    _drawn: int = field(default=0, init=False)

    def bid(self, call: Call) -> Bid | Proposal:
        if call.stage not in self.propensities:
            self.propensities[call.stage] = np.ones(len(self.markups))
        ends = self.propensities[call.stage].cumsum()
        self._drawn = int(ends.searchsorted(call.random.random() * ends[-1]))
        return call.truth.marked_up(self.markups[self._drawn])

    def learn(self, outcome: Outcome) -> None:
        stage, gain = outcome.call.stage, round(outcome.gain, 4)
        seen = (gain, *self._extremes.get(stage, (0.0, 0.0)))
        worst, best = self._extremes[stage] = min(seen), max(seen)
        old = self.propensities[stage]
        added = old * self.experimentation / max(len(old) - 1, 1)
        added[self._drawn] = (1 - self.experimentation) * (gain - worst) / (best - worst) if best > worst else 0.0
        # The bounds keep a long run without reward, or with strong experimentation, within floating point.
        self.propensities[stage] = np.clip((1 - self.recency) * old + added, 1e-100, 1e100)


def _day_ahead_bid(call: Call, steps: Steps, side: Side) -> Bid:
    """Blocks that assume no earlier trade, less what the agent has already sold or bought."""
    bid = Bid(steps.period, steps.energy if side == "sell" else -steps.energy, steps.price)
    if not call.position.any():
        return bid
    curve = Curve(bid, len(call.position), ImbalancePrices())
    return curve.bid(np.clip(call.position, curve.lowest, curve.highest))


@dataclass
class Fuzzy(TrueCost):
    """The model's blocks in the day-ahead stage, and true cost in the others."""

    model: Model

    def bid(self, call: Call) -> Bid | Proposal:
        if call.kind != "day-ahead":
            return call.truth
        _check_minutes(call, self.model.minutes)
        return _day_ahead_bid(call, self.model.steps(call.hours, call.previous_prices), self.model.side)


@dataclass
class Replay(TrueCost):
    """One recorded day after another, and round again, in the day-ahead stage. True cost in the others."""

    bidder: Bidder
    days: Sequence[PastDay]

    def bid(self, call: Call) -> Bid | Proposal:
        if call.kind != "day-ahead":
            return call.truth
        day = next((each for each in self.days if each.date == call.date), self.days[call.day % len(self.days)])
        _check_minutes(call, day.minutes)
        return _day_ahead_bid(call, day.steps_at(self.bidder, call.hours), self.bidder.side)


def _check_minutes(call: Call, minutes: int) -> None:
    if minutes != call.minutes:
        raise InputError(f"its bids are for periods of {minutes} minutes, not {call.minutes}")


@dataclass(frozen=True)
class OwnClass:
    """Makes instances of a user's class. A file's `source` travels with it, as a worker may not have the file."""

    place: str
    name: str
    source: str | None
    options: Mapping[str, Any]

    def __call__(self) -> Strategy:
        try:
            strategy: Strategy = getattr(self._module(), self.name)(**deepcopy(self.options))
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.place}:{self.name} cannot be made: {type(error).__name__}: {error}") from error
        for method in ("bid", "learn"):
            if not callable(getattr(strategy, method, None)):
                raise InputError(f"{self.place}:{self.name} has no method {method}.")
        return strategy

    def _module(self) -> types.ModuleType:
        if self.source is None:
            return import_module(self.place)
        # Run anew for each agent, so that nothing in the module carries over from one run to the next.
        module = sys.modules["m3_strategy"] = types.ModuleType("m3_strategy")
        module.__file__ = self.place
        exec(compile(self.source, self.place, "exec"), vars(module))
        return module
