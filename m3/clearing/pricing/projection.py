"""The point of a polyhedron that is nearest to a target in some of its coordinates.

A QP solver would add a penalty on the other coordinates to make the problem definite, which moves the answer. Instead
the target is projected on a growing set of half-spaces, exactly, until the point lies in the polyhedron. They are its
own rows where those hold no other coordinate, and otherwise cuts from the LP that measures the distance to it.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, vstack

from m3.clearing.solving.lp import Lp, Outcome
from m3.clearing.solving.program import PRICE_TOLERANCE, Program
from m3.model.frozen import Floats, Ints

_INSIDE = 1e-9
_MOST_ROUNDS = 5000


def project(program: Program, aimed: Ints, target: Floats, weight: Floats) -> Floats | None:
    """The `aimed` columns' values with least Σ weight × (value − target)². `None` if no point was found."""
    sides, floors = _own_half_spaces(program, aimed)
    distance = _Distance(program, aimed) if len(aimed) < program.width else None
    point, taken = target, np.zeros(len(floors), bool)
    normals, levels = np.zeros((0, len(aimed))), np.zeros(0)
    for _ in range(_MOST_ROUNDS):
        broken = np.flatnonzero((floors - sides @ point > _INSIDE) & ~taken)
        if len(broken):
            taken[broken] = True
            normals, levels = np.vstack([normals, sides[broken].toarray()]), np.concatenate([levels, floors[broken]])
        else:
            far, slope = distance.at(point) if distance else (0.0, point)
            if far <= _INSIDE:
                return point
            if np.isinf(far):
                return None
            if len(normals) and np.abs(normals + slope).max(axis=1).min() < 1e-12 and far <= 10 * PRICE_TOLERANCE:
                return point  # the same cut again: what is left is the LP's own rounding
            normals, levels = np.vstack([normals, -slope]), np.append(levels, far - slope @ point)
        step = _least_distance(normals / np.sqrt(weight), levels - normals @ target)
        if step is None:
            return None
        point = target + step / np.sqrt(weight)
    return None


def _own_half_spaces(program: Program, aimed: Ints) -> tuple[csr_array, Floats]:
    """The bounds and rows that concern aimed columns alone, as `sides × point ≥ floors`, scaled to prices."""
    position = np.full(program.width, -1)
    position[aimed] = np.arange(len(aimed))
    pure = program.by_row(position[program.column] < 0) == 0
    size = np.maximum(program.by_row(np.abs(program.value)), 1e-300)
    kept = pure[program.row]
    row, column = program.row[kept], position[program.column[kept]]
    rows = coo_array((program.value[kept] / size[row], (row, column)), (program.height, len(aimed)))
    stacked = csr_array(vstack([rows, eye_array(len(aimed))]))
    low = np.concatenate([np.where(pure, program.row_lower / size, -np.inf), program.lower[aimed]])
    high = np.concatenate([np.where(pure, program.row_upper / size, np.inf), program.upper[aimed]])
    has_low, has_high = np.flatnonzero(low > -np.inf), np.flatnonzero(high < np.inf)
    return csr_array(vstack([stacked[has_low], -stacked[has_high]])), np.concatenate([low[has_low], -high[has_high]])


class _Distance:
    """The least Σ |value − point| over the polyhedron, and its slope in the point."""

    def __init__(self, program: Program, aimed: Ints) -> None:
        count = len(aimed)
        self._rows = program.height + np.arange(count)
        ones, zeros = np.ones(count), np.zeros(count)
        tied = program.replace(gain=np.zeros(program.width), offset=0.0).with_rows(
            np.arange(count), aimed, ones, zeros, zeros
        )
        for sign in (1, -1):
            tied = tied.with_columns(self._rows, sign * ones, -ones, np.full(count, np.inf))
        self._lp = Lp(tied, _INSIDE)
        if self._lp.solve() is Outcome.INFEASIBLE:
            self._lp = Lp(tied, PRICE_TOLERANCE)

    def at(self, point: Floats) -> tuple[float, Floats]:
        self._lp.set_row_bounds(self._rows, point, point)
        if self._lp.solve() is not Outcome.OPTIMAL:
            return np.inf, point
        return -self._lp.value, self._lp.solution()[1][self._rows]


def _least_distance(normals: Floats, levels: Floats) -> Floats | None:
    """The shortest `step` with normals × step ≥ levels: Lawson and Hanson's reduction to non-negative least squares."""
    from scipy.optimize import nnls  # slow to load, and most markets' targets need no projection

    used = np.flatnonzero(np.abs(normals).max(axis=0) > 0)
    length = np.linalg.norm(normals, axis=1)
    if not length.all():
        return None
    sides, floors = normals[:, used] / length[:, None], levels / length
    scale = max(float(floors.max()), 1e-6)
    unit = np.append(np.zeros(len(used)), 1)
    # Two sides of one equation can miss each other by a rounding residue, so give them room.
    for room in (1e-11, 1e-9, PRICE_TOLERANCE):
        system = np.vstack([sides.T, (floors - room) / scale])
        multipliers = nnls(system, unit, maxiter=50 * sum(system.shape))[0]
        tight = multipliers > 0
        residual = system @ multipliers - unit
        rough = -scale * residual[:-1] / min(residual[-1], -1e-300)
        exact = np.linalg.lstsq(sides[tight], floors[tight], rcond=1e-10)[0] if tight.any() else rough
        for candidate in (exact, rough) if residual[-1] < -1e-14 else ():
            close = np.abs(candidate - rough).max() <= 1e-6 * scale + 100 * room
            if close and (floors - sides @ candidate).max() <= 2 * room + 1e-13 * scale:
                step = np.zeros(normals.shape[1])
                step[used] = candidate
                return step
    return None
