"""A large, sparse polyhedron of which most variables are pinned, and small LPs over the parts that are not."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from m3.model.frozen import Flags, Floats, Ints

_PINNED = 1e-9
_OPTIMAL, _UNBOUNDED = 0, 3


class UndecidedError(Exception):
    """An LP gave no answer, or the work allowed is used up."""


def _minimise(cost: Floats, bounds: tuple[Floats, Floats], matrix: sparse.csr_array, low: Floats, high: Floats) -> Any:
    """SciPy's outcome of an LP that is known to have a point."""
    rows = LinearConstraint(matrix, low, high)
    outcome = milp(cost, constraints=rows, bounds=Bounds(*bounds))
    if outcome.status not in (_OPTIMAL, _UNBOUNDED):  # presolve cannot tell no point from no limit
        outcome = milp(cost, constraints=rows, bounds=Bounds(*bounds), options={"presolve": False})
    if outcome.status not in (_OPTIMAL, _UNBOUNDED):
        raise UndecidedError(outcome.message)
    return outcome


def least_excess(
    bounds: tuple[Floats, Floats], matrix: sparse.csr_array, low: Floats, high: Floats, rigid: Flags | bool = False
) -> tuple[Floats, Floats]:
    """The point that breaks the rows least, and how far each is then above (or below) its ends. `rigid` ones hold."""
    rows, count = matrix.shape
    ones, room = sparse.eye_array(rows, format="csr"), np.tile(np.where(rigid, 0.0, np.full(rows, np.inf)), 2)
    widened = sparse.csr_array(sparse.hstack([matrix, -ones, ones]))
    bounds = np.append(bounds[0], np.zeros(2 * rows)), np.append(bounds[1], room)
    point = _minimise(np.append(np.zeros(count), np.ones(2 * rows)), bounds, widened, low, high).x
    return point[:count], point[count : count + rows] - point[count + rows :]


def single_entries(matrix: sparse.csr_array, low: Floats, high: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """The rows with one entry, each with its variable and the bounds that it sets."""
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    coefficient = matrix.data[matrix.indptr[rows]]
    ends = low[rows] / coefficient, high[rows] / coefficient
    return rows, matrix.indices[matrix.indptr[rows]].astype(np.int64), np.minimum(*ends), np.maximum(*ends)


class Region:
    """bounds[0] ≤ y ≤ bounds[1] and low ≤ matrix × y ≤ high, known to have a point.

    `work` limits the LPs: each counts 1, and 1 more for every 250 coefficients.
    """

    def __init__(
        self, bounds: tuple[Floats, Floats], matrix: sparse.csr_array, low: Floats, high: Floats, work: float
    ) -> None:
        self.least, self.most = bounds[0].copy(), bounds[1].copy()
        self.matrix, self.low, self.high, self.work = matrix, low, high, work
        while self._fold():
            pass
        entries, size = self.matrix.tocoo(), sum(self.matrix.shape)
        graph = sparse.coo_array(
            (np.ones(entries.nnz), (entries.col, entries.row + len(self.least))), shape=(size, size)
        )
        labels = connected_components(graph, directed=False)[1]
        self.part, self.row_part = labels[: len(self.least)], labels[len(self.least) :]
        self.tied = np.bincount(self.matrix.indices, minlength=len(self.least)) > 0

    def _fold(self) -> bool:
        """Turns rows with one unpinned variable into bounds. True if there were any."""
        pinned = self.most - self.least <= _PINNED
        self.most[pinned] = self.least[pinned]
        constant = self.matrix @ np.where(pinned, self.least, 0.0)
        matrix = sparse.csr_array(self.matrix @ sparse.diags_array((~pinned).astype(float)))
        matrix.eliminate_zeros()
        low, high = self.low - constant, self.high - constant
        rows, variable, least, most = single_entries(matrix, low, high)
        np.maximum.at(self.least, variable, least)
        np.minimum.at(self.most, variable, most)
        keep = (np.diff(matrix.indptr) > 1) & (np.isfinite(low) | np.isfinite(high))
        self.matrix, self.low, self.high = matrix[keep], low[keep], high[keep]
        return len(rows) > 0

    def _solve(self, variables: Ints, weights: Floats, least: Floats, most: Floats) -> tuple[float, Floats]:
        """The least Σ weight × variable, and the variables' levels there. They must all be tied to others."""
        if self.work < 0:
            raise UndecidedError("the market is too large")
        parts = self.part[variables]
        columns, rows = np.isin(self.part, parts), np.isin(self.row_part, parts)
        matrix, cost = self.matrix[rows][:, columns], np.zeros(len(least))
        self.work -= 1 + matrix.nnz / 250
        cost[variables] = weights
        outcome = _minimise(cost[columns], (least[columns], most[columns]), matrix, self.low[rows], self.high[rows])
        if outcome.status != _OPTIMAL:
            return -np.inf, np.full(len(variables), np.nan)
        return outcome.fun, outcome.x[np.cumsum(columns)[variables] - 1]

    def pin(self, variables: Ints) -> None:
        """Finds the parts in which all these variables are pinned, as a meshed grid's prices are, with two LPs each.

        Only a single point has no width in a direction that is drawn at random.
        """
        tied = variables[self.tied[variables]]
        parts, counts = np.unique(self.part[tied], return_counts=True)
        for part in parts[counts > 3]:
            here = tied[self.part[tied] == part]
            weights = np.random.default_rng(0).uniform(1, 2, len(here))
            one, other = (self._solve(here, way * weights, self.least, self.most)[1] for way in (1, -1))
            if np.abs(one - other).max() <= 1e-7:
                self.least[here], self.most[here], self.tied[here] = one, one, False

    def lowest(self, variables: Ints, weights: Floats, box: tuple[Floats, Floats] | None = None) -> float:
        """The least Σ weight × variable. `box` holds further bounds on all variables."""
        least, most = self.least, self.most
        if box is not None:
            least, most = np.clip(box[0], least, most), np.clip(box[1], least, most)
        tied = self.tied[variables]
        total = float(weights[~tied] @ np.where(weights > 0, least[variables], most[variables])[~tied])
        return total + self._solve(variables[tied], weights[tied], least, most)[0] if tied.any() else total

    def extent(self, variables: Ints) -> tuple[float, float]:
        """The least and the greatest sum of these variables."""
        ones = np.ones(len(variables))
        return self.lowest(variables, ones), -self.lowest(variables, -ones)
