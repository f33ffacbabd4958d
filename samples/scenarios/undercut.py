"""A strategy of one's own, which own-strategy.toml uses."""

import numpy as np

from m3.research.simulation import Bid, Call, Outcome


class Undercut:
    """Asks a little less than yesterday's price, but never less than its cost."""

    def __init__(self, by: float) -> None:
        self.by = by

    def bid(self, call: Call) -> Bid:
        truth = call.truth
        assert isinstance(truth, Bid)
        return truth.priced(np.fmax(truth.price, call.previous_prices[truth.period] - self.by))

    def learn(self, outcome: Outcome) -> None:
        if outcome.gain <= 0:
            self.by *= 2
