"""Where the allocation that the tie rules chose breaks a promise, an equally good one may keep it.

A unit's profit at supporting prices is the same in all of them, and its income is that profit plus what it asked for.
So losses and incomes are linear in volumes and prices together. A linked family's profit is not: it is linear in
either once the other is known. Where both can move, a few prices are tried, and a failure proves nothing.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from m3.clearing.pricing.region import Region
from m3.clearing.pricing.supporting import supporting_prices
from m3.clearing.rules.uniform.promises import PartPromises
from m3.clearing.solving.program import PRICE_TOLERANCE, Program
from m3.clearing.solving.ties import Settled, break_ties
from m3.model.frozen import Floats, Ints


class TiedAllocations:
    """After `acceptable` has found none, `exhausted` says whether that is a proof."""

    def __init__(self, promises: PartPromises, settled: Settled, x: Floats) -> None:
        self._promises, self._settled, self._x = promises, settled, x
        self._face, self._columns = settled.face, settled.fixed.columns
        self._loose = self._face.lower < self._face.upper
        self.exhausted = True

    def acceptable(self) -> Floats | None:
        """The one with the greatest supply."""
        promises, face = self._promises, self._face
        families = self._moving_families()
        if not np.isin(self._columns[self._loose], promises.asked.indices).any() and not len(families):
            return None
        size = promises.sizes(self._x)[promises.all.incomes]
        active = np.flatnonzero(size > 0)
        incomes = promises.all.incomes[active]
        asked = self._on_face(csr_array(diags_array(1 / size[active]) @ promises.asked[active]))
        matrix, floor = promises.at(self._x)
        others = np.setdiff1d(np.arange(len(floor)), np.concatenate([incomes, families]))
        prices = supporting_prices(promises.program, self._x).with_matrix(matrix[others], floor[others], np.inf)
        level = floor[incomes] + asked @ self._x[self._columns]
        joint = face.beside(prices).with_matrix(csr_array(hstack([asked, matrix[incomes]])), level, np.inf)
        best = self._best(joint)
        if best is None:
            return None
        found = self._kept(best)
        return found if found is not None or not len(families) else self._at_fixed_prices(joint, best, families)

    def _on_face(self, on_columns: csr_array) -> csr_array:
        return on_columns[:, self._columns]

    def _moving_families(self) -> Ints:
        families = self._promises.all.families
        if len(families):
            members = self._on_face(self._promises.members[families])
            if (members @ self._loose).any():
                low, high = Region(self._face, self._face.width).ranges
                return families[members @ (high - low > self._settled.tolerance) > 0]
        return families[:0]

    def _best(self, joint: Program) -> Floats | None:
        return break_ties(joint, max(self._settled.tolerance, PRICE_TOLERANCE / 10))

    def _kept(self, best: Floats | None) -> Floats | None:
        if best is None:
            return None
        x = self._promises.without_idle(self._settled.at(best[: self._face.width]).x)
        return x if self._promises.can_be_kept(x) else None

    def _at_fixed_prices(self, joint: Program, start: Floats, families: Ints) -> Floats | None:
        promises, width = self._promises, self._face.width
        end = width + promises.program.balances
        involved = width + promises.balances_of(families)
        region = Region(joint, end)
        low, high = (np.clip(bound, start[:end] - 1e6, start[:end] + 1e6) for bound in region.ranges)
        weights = np.isin(np.arange(end), involved).astype(np.float64)
        self.exhausted = bool((high - low)[involved].max(initial=0) <= PRICE_TOLERANCE)
        found = []
        for target in (start[:end],) if self.exhausted else (start[:end], low, high):
            point = np.nan_to_num(region.nearest(target, weights))
            lower, upper = joint.lower.copy(), joint.upper.copy()
            lower[involved] = upper[involved] = point[involved]
            profit = promises.profits(point[width:])[families]
            floor = -(profit @ self._settled.fixed.values)
            found.append(
                self._kept(
                    self._best(
                        joint.replace(lower=lower, upper=upper).with_matrix(self._on_face(profit), floor, np.inf)
                    )
                )
            )
        return max((x for x in found if x is not None), key=lambda x: promises.program.ties[0] @ x, default=None)
