"""Whether whole-numbered choices have prices that keep the promises, and if not, what must change.

The search is branch and bound on welfare alone. If its best choices within some bounds have no such prices, accepting
more cannot help: every further unit would have to profit, so by LP duality the larger allocation would have at least
the same welfare, and its prices would do for the smaller one too. So one of the accepted units must change. That is
the cut of Madani and Van Vyve (arXiv 1508.07967), with every choice inside a unit kept in it.
"""

import numpy as np

from m3.clearing.rules.uniform.promises import PartPromises, Promises
from m3.clearing.rules.uniform.tied import TiedAllocations
from m3.clearing.solving.program import PRICE_TOLERANCE, Piece
from m3.clearing.solving.relaxation import Relaxation, Relaxed
from m3.clearing.solving.ties import settle
from m3.clearing.solving.tree import Verdict
from m3.model.frozen import Floats


class PriceJudge:
    def __init__(self, promises: Promises, part: Piece) -> None:
        self._promises, self._program = PartPromises(promises, part), part.program
        self._unit = promises.formulation.column_unit[part.columns[part.program.binaries]]
        self._unit_count = len(promises.loss_of)
        # With one switch a unit is homogeneous in it: turning the switch down scales the whole unit.
        self._scalable = (np.bincount(self._unit)[self._unit] == 1) & (promises.loss_of[self._unit] >= 0)

    def __call__(self, relaxed: Relaxed, relaxation: Relaxation) -> Verdict:
        if self._gains_by_shrinking(relaxed, relaxation):
            return self._refusal(relaxed, np.minimum(relaxed.margins, 0) * relaxed.rounded)
        settled = settle(self._program, relaxed.rounded, relaxed.duals)
        if settled is None:
            return Verdict()
        x = self._promises.without_idle(settled.x)
        if self._promises.can_be_kept(x):
            return Verdict(x)
        tied = TiedAllocations(self._promises, settled, x)
        other = tied.acceptable()
        if other is not None:
            return Verdict(other)
        if not tied.exhausted:
            return Verdict(doubtful=True)
        missed = np.zeros(self._unit_count)
        np.minimum.at(missed, self._promises.all.unit, self._promises.margins(x, relaxed.duals))
        return self._refusal(relaxed, missed[self._unit])

    def _gains_by_shrinking(self, relaxed: Relaxed, relaxation: Relaxation) -> bool:
        """A quick proof that no prices exist: if none of them lost, turning units down could not raise welfare."""
        choices, movable = relaxed.rounded, np.zeros(len(relaxed.choices), bool)
        movable[relaxation.open] = self._scalable[relaxation.open]
        if not (movable & (choices > 0) & (relaxed.margins < 0)).any():
            return False
        enough = relaxed.welfare + relaxation.noise + 1e-4
        return relaxation.solve(np.where(movable, 0, choices), choices, beat=enough) is not None

    def _refusal(self, relaxed: Relaxed, missed: Floats) -> Verdict:
        """Suspects each choice of each accepted unit: first those that miss a promise, then the cheapest to change."""
        accepted = np.zeros(self._unit_count, bool)
        accepted[self._unit[relaxed.rounded > 0]] = True
        suspects = np.flatnonzero(accepted[self._unit])
        order = np.lexsort((np.abs(relaxed.margins[suspects]), missed[suspects]))
        return Verdict(suspects=suspects[order], accused=int((missed[suspects] < -PRICE_TOLERANCE).sum()))
