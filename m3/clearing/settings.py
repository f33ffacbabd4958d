"""How hard, how long and with what a clearing searches."""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, replace

OPTIMAL_GAP = 1e-6

SHORTCUTS = {
    "merge": "free offers with one price on one commodity are one column",
    "parts": "independent parts of the market are solved apart",
    "sort": "a commodity with nothing but free offers is a sort and a cumulative sum",
    "window": "the solver sees the steps near the price, and optimistic stand-ins for the others",
    "dive": "a first result is rounded from the LP, and choices that cannot beat it are fixed",
    "tree": "a short branch and bound on the LP comes before the MILP solver",
}


def within_optimal_gap(unproven: float, welfare: float, money_unit: float) -> bool:
    """Whether a result with so much welfare left unproven may be called optimal."""
    return unproven <= OPTIMAL_GAP * abs(welfare) + 1e-7 * money_unit


@dataclass(frozen=True)
class Settings:
    """`gap` is `None` unless the user set one. `deadline` is on the clock of `time.time`, which processes share."""

    solver: str | None = None
    deadline: float = math.inf
    gap: float | None = None
    switched_off: frozenset[str] = frozenset()
    ranges: bool = False
    executor: Executor | None = None

    def uses(self, shortcut: str) -> bool:
        return shortcut not in self.switched_off

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def with_share(self, share: float) -> "Settings":
        """The same, with this share of the time that is left."""
        return replace(self, deadline=time.time() + share * self.seconds_left)

    def slack(self, welfare: float, *, hurried: bool) -> float:
        """How much welfare a search may leave unproven.

        A gap of 1e-6 is hundreds of euros on a real day, so a search first aims at a thousandth of that. Only one
        that has become long is `hurried`. Effort is counted in nodes, so that the outcome is reproducible.
        """
        gap = self.gap if self.gap is not None else OPTIMAL_GAP * (1 if hurried else 1e-3)
        return max(0.9 * gap * abs(welfare), 1e-9)
