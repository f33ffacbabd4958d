"""`uniform`: the greatest welfare among allocations that have supporting prices at which every promise is kept.

The search is branch and bound on welfare alone. A judge looks for prices whenever it finds whole-numbered choices.
If there are none, accepting more cannot help: every further offer would have to profit, so by LP duality the larger
allocation would have at least the welfare of this one, which was the best within its bounds. So one of the accepted
units must change. That is the cut of Madani and Van Vyve (arXiv 1508.07967), with a unit's every choice kept in it.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from m3.clearing.allocation import allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import published_prices
from m3.clearing.pricing.promises import Promises
from m3.clearing.pricing.region import PriceRegion
from m3.clearing.pricing.supporting import supporting_prices
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement, at_prices
from m3.clearing.solving import ties
from m3.clearing.solving.program import PRICE_TOLERANCE, Piece
from m3.clearing.solving.relaxation import Relaxation, Relaxed
from m3.clearing.solving.tree import Verdict
from m3.model.frozen import Floats


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    promises = Promises(formulation)
    allocation = allocate(formulation, settings, lambda part: _Judge(formulation, promises, part))
    allowed = supporting_prices(formulation.program, allocation.x).with_matrix(*promises.at(allocation.x), np.inf)
    return at_prices(allocation, published_prices(allocation, allowed), uplifts=False)


class _Judge:
    def __init__(self, formulation: Formulation, promises: Promises, part: Piece) -> None:
        self._formulation, self._promises, self._part = formulation, promises, part
        self._program = program = part.program
        self._balances = part.rows[: program.balances]
        self._unit = formulation.column_unit[part.columns[program.binaries]]
        self._unit_count = len(formulation.groups) + len(formulation.lone_offers)
        # With one switch a unit is homogeneous in it: turning the switch down scales the whole unit.
        self._scalable = np.bincount(self._unit)[self._unit] == 1
        self._loss_of = np.full(self._unit_count, -1)
        self._loss_of[promises.unit[: promises.losses]] = np.arange(promises.losses)
        self._scalable &= self._loss_of[self._unit] >= 0

    def _whole(self, x: Floats) -> Floats:
        whole = np.zeros(self._formulation.program.width)
        whole[self._part.columns] = x
        return whole

    def __call__(self, relaxed: Relaxed, relaxation: Relaxation) -> Verdict:
        choices = relaxed.rounded
        if self._gains_by_shrinking(choices, relaxed, relaxation):
            return self._refusal(relaxed, np.minimum(relaxed.margins, 0) * choices)
        settled = ties.settle(self._program, choices, relaxed.duals)
        if settled is None:
            return Verdict()
        x = self._without_idle(settled.x)
        if self._has_prices(x):
            return Verdict(x)
        other = self._another_tie(settled, x)
        if other is not None:
            return Verdict(other)
        prices = np.zeros(self._formulation.balance_count)
        prices[self._balances] = relaxed.duals[: len(self._balances)]
        missed = np.zeros(self._unit_count)
        np.minimum.at(missed, self._promises.unit, -self._promises.shortfalls(self._whole(x), prices))
        return self._refusal(relaxed, missed[self._unit])

    def _without_idle(self, x: Floats) -> Floats:
        return self._formulation.without_idle(self._whole(x))[self._part.columns]

    def _gains_by_shrinking(self, choices: Floats, relaxed: Relaxed, relaxation: Relaxation) -> bool:
        """A quick proof that no prices exist: if none of them lost, turning units down could not raise welfare."""
        movable = np.zeros(len(choices), bool)
        movable[relaxation.open] = self._scalable[relaxation.open]
        if not (movable & (choices > 0) & (relaxed.margins < 0)).any():
            return False
        enough = relaxed.welfare + 1e-11 * abs(relaxed.welfare) + 1e-4
        return relaxation.solve(np.where(movable, 0, choices), choices, beat=enough) is not None

    def _has_prices(self, x: Floats) -> bool:
        matrix, floor = self._promises.at(self._whole(x))
        allowed = supporting_prices(self._program, x).with_matrix(matrix[:, self._balances], floor, np.inf)
        return not PriceRegion(allowed, self._program.balances).is_empty()

    def _another_tie(self, settled: ties.Settled, x: Floats) -> Floats | None:
        """The equally good allocation with the greatest supply among those that meet the income conditions.

        A unit's profit at supporting prices is the same in all of them, and income is profit plus what was asked for.
        So the conditions are linear in volumes and prices together.
        """
        promises, face, formulation = self._promises, settled.face, self._formulation
        whole = self._whole(x)
        size = promises.sizes(whole)
        incomes = promises.losses + np.flatnonzero(size[promises.losses : promises.incomes] > 0)
        columns = self._part.columns[settled.fixed.columns]
        loose = np.flatnonzero((face.lower < face.upper) & (columns < formulation.written))
        if not len(incomes) or not len(loose):
            return None
        change = promises.own_terms[incomes] - promises.own_terms[self._loss_of[promises.unit[incomes]]]
        change = csr_array(diags_array(1 / size[incomes] / formulation.price_unit) @ change[:, columns[loose]])
        change.eliminate_zeros()
        if not change.nnz:
            return None
        matrix, floor = promises.at(whole)
        matrix, rest = matrix[:, self._balances], np.setdiff1d(np.arange(len(floor)), incomes)
        prices = supporting_prices(self._program, x).with_matrix(matrix[rest], floor[rest], np.inf)
        on_volumes = csr_array((change.data, loose[change.indices], change.indptr), (len(incomes), face.width))
        level = floor[incomes] + on_volumes @ x[settled.fixed.columns]
        joint = face.beside(prices).with_matrix(csr_array(hstack([on_volumes, matrix[incomes]])), level, np.inf)
        best = ties.break_ties(joint, max(settled.tolerance, PRICE_TOLERANCE / 10))
        if best is None:
            return None
        other = self._without_idle(settled.at(best[: face.width]).x)
        return other if self._has_prices(other) else None

    def _refusal(self, relaxed: Relaxed, missed: Floats) -> Verdict:
        """Suspects each choice of each accepted unit: first those that miss a promise, then the cheapest to change."""
        accepted = np.zeros(self._unit_count, bool)
        accepted[self._unit[relaxed.rounded > 0]] = True
        suspects = np.flatnonzero(accepted[self._unit])
        order = np.lexsort((np.abs(relaxed.margins[suspects]), missed[suspects]))
        return Verdict(suspects=suspects[order], accused=int((missed[suspects] < -PRICE_TOLERANCE).sum()))
