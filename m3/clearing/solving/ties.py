"""From optimal duals to the one solution that the tie rules choose."""

from dataclasses import dataclass

import numpy as np

from m3.clearing.solving.lp import Lp, Outcome
from m3.clearing.solving.presolve import Reduction, reduce
from m3.clearing.solving.program import PRICE_TOLERANCE, Program
from m3.model.frozen import Floats


def optimal_face(program: Program, duals: Floats, tolerance: float = 2e-9) -> Program:
    """All optimal solutions: a column with a margin sits at its better bound, and a row with a dual is tight."""
    margins = program.margins(duals)
    noise = tolerance + 1e-13 * (np.abs(program.gain) + program.by_column(np.abs(program.value * duals[program.row])))
    at_upper, at_lower = (margins > noise) & (program.upper < np.inf), (margins < -noise) & (program.lower > -np.inf)
    low, high = (duals > tolerance) & (program.row_lower > -np.inf), (duals < -tolerance) & (program.row_upper < np.inf)
    return program.replace(
        lower=np.where(at_upper, program.upper, program.lower),
        upper=np.where(at_lower, program.lower, program.upper),
        row_lower=np.where(high, program.row_upper, program.row_lower),
        row_upper=np.where(low, program.row_lower, program.row_upper),
        balances=0,
    )


def break_ties(face: Program, tolerance: float) -> Floats | None:
    """The point of the face that is best by each of its `ties` in turn. `None` if the face is empty."""
    reduction = reduce(face, tolerance)
    if reduction is None:
        return None
    rest = reduction.program
    if rest.width == 0:
        return reduction.values
    rest = rest.replace(gain=rest.ties[0] if len(rest.ties) else np.zeros(rest.width), ties=rest.ties[1:])
    lp = Lp(rest, tolerance, presolve=rest.width > 1000)
    if lp.solve() is not Outcome.OPTIMAL:
        return None
    x, duals = lp.solution()
    better = break_ties(optimal_face(rest, duals), tolerance) if rest.ties.any() else None
    return reduction.expand(x if better is None else better)


@dataclass(frozen=True, eq=False)
class Settled:
    """A solution `x`, the set of equally good ones with the same choices, and what counts as a residue in them."""

    x: Floats
    face: Program
    fixed: Reduction
    tolerance: float

    def at(self, x: Floats) -> "Settled":
        """Another point of the face, with residues moved onto the bounds."""
        program = self.fixed.program
        above, below = x - program.lower, program.upper - x
        x = np.where((above <= self.tolerance) & (above <= below), program.lower, x)
        x = np.where((below <= self.tolerance) & (below < above), program.upper, x)
        return Settled(self.fixed.expand(x), self.face, self.fixed, self.tolerance)


def settle(program: Program, choices: Floats, duals: Floats) -> Settled | None:
    """The solution with these choices that the tie rules choose. `None` if the choices are infeasible.

    `duals` come from a relaxation with its own tolerances. If no solution fits them, the LP is solved in full.
    """
    chosen = program.with_choices(choices)
    fixed = reduce(chosen, chosen.tolerance(np.where(np.isfinite(chosen.lower), chosen.lower, 0)))
    if fixed is None:
        return None
    settled = _settle_at(chosen, fixed, duals[fixed.rows])
    if settled is None:
        lp = Lp(fixed.program)
        if lp.solve() is Outcome.OPTIMAL:
            return _settle_at(chosen, fixed, lp.solution()[1])
    return settled


def _settle_at(chosen: Program, fixed: Reduction, duals: Floats) -> Settled | None:
    for noise in (2e-9, PRICE_TOLERANCE / 2):
        face = optimal_face(fixed.program, duals, noise)
        tolerance = chosen.tolerance(fixed.expand(np.where(np.isfinite(face.lower), face.lower, 0)))
        x = break_ties(face, tolerance)
        if x is not None:
            tolerance = max(tolerance, chosen.tolerance(fixed.expand(x)))
            return Settled(x, face, fixed, tolerance).at(x)
    return None
