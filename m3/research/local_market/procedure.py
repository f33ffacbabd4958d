"""The paper's procedure: run the pools, apply the first constraint that is broken, and run them again."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from m3.errors import InputError, Problem
from m3.formats.rdf import literals
from m3.formats.rdf.graph import Value
from m3.model.frozen import Floats
from m3.research.local_market.knowledge import Check, Knowledge
from m3.research.local_market.outcome import Action, Run, rounded
from m3.research.local_market.pools import Pool, run_stale

MOST_CUTS = 100  # of one bid by one constraint
SIDES = ("sell", "buy")


def totals(pools: Sequence[Pool], count: int) -> Floats:
    """For each player: the energy sold, bought and both, the income and the cost."""
    sold, bought = (
        np.array([pool.by_player(side, count) for pool in pools]).reshape(len(pools), count) for side in SIDES
    )
    prices = np.array([pool.price or 0.0 for pool in pools])
    return np.array([sold.sum(0), bought.sum(0), (sold + bought).sum(0), prices @ sold, prices @ bought])


class Procedure:
    """Each step takes something from a bid for good, and one that does not is an error, so it always ends."""

    def __init__(self, pools: Mapping[str, Pool], knowledge: Knowledge, names: Sequence[str]) -> None:
        self.pools, self.knowledge, self.names = pools, knowledge, names
        self._cuts: Counter[Check] = Counter()

    def run(self, report: Callable[[str], None]) -> list[Run]:
        trace: list[Run] = []
        while not trace or trace[-1].removal:
            report(f"Run {len(trace) + 1}")
            changed = {period for period, pool in self.pools.items() if pool.stale}
            run_stale(self.pools.values())
            actions = [action for period in self.pools for action in self._settle(period, period in changed)]
            periods = tuple(pool.outcome for pool in self.pools.values())
            trace.append(Run(tuple(actions), periods, self._remove_first()))
        return trace

    def _settle(self, period: str, changed: bool) -> list[Action]:
        """A pool that has lost nothing that it traded keeps its outcome, and is not checked again."""
        pool, actions = self.pools[period], list[Action]()
        while True:
            run_stale([pool])
            self.knowledge.tell_pool(period, pool)
            if not changed or (broken := self.knowledge.first_broken(period)) is None:
                return actions
            actions.append(self._cut(pool, *broken))

    def _cut(self, pool: Pool, check: Check, selected: Mapping[str, Value]) -> Action:
        limit, side = self._selected(check, selected, "limit", literals.number), str(check.side)
        if limit is not None and limit < 0:
            self._stop(check, f"selects the negative ?limit {limit:g}")
        traded = rounded(pool.traded[pool.bids[check.player, side]].sum())
        self._cuts[check] += 1
        if not pool.cut(check.player, side, limit or 0.0):
            self._stop(
                check, f"would loop for ever: it is broken in period {pool.number}, but takes nothing from the bid"
            )
        if self._cuts[check] > MOST_CUTS:
            self._stop(check, f"would loop for ever: it has cut the bid in period {pool.number} {MOST_CUTS} times")
        return Action(self.names[check.player], check.constraint.kind, pool.number, traded, limit)

    def _remove_first(self) -> Action | None:
        figures = totals(list(self.pools.values()), len(self.names))
        self.knowledge.tell_totals(figures)
        if (broken := self.knowledge.first_broken(None)) is None:
            return None
        check, selected = broken
        side = self._selected(check, selected, "side", literals.reader(SIDES))
        cuts = [
            pool.cut(check.player, each, 0.0) for pool in self.pools.values() for each in ([side] if side else SIDES)
        ]
        if not any(cuts):
            self._stop(check, "would loop for ever: it is broken, but there is no bid left to remove")
        traded = figures[SIDES.index(side) if side else 2, check.player]
        return Action(self.names[check.player], check.constraint.kind, None, rounded(traded))

    def _selected(self, check: Check, selected: Mapping[str, Value], name: str, read: Callable[..., Any]) -> Any:
        try:
            if isinstance(selected.get(name), str):
                raise ValueError("a literal")
            return read(selected[name]) if name in selected else None
        except ValueError as error:
            self._stop(check, f"selects {selected[name]} as ?{name}, which must be {error}")

    def _stop(self, check: Check, text: str) -> NoReturn:
        message = f"the {check.rule.scope} rule {check.rule.constraint}, applied to {self.names[check.player]}, {text}."
        raise InputError(Problem(message, check.constraint.player, check.rule.file))
