"""The supporting prices of an allocation: the optimal duals of the LP that is left when its choices are fixed."""

import numpy as np

from m3.clearing.solving.presolve import reduce
from m3.clearing.solving.program import Program
from m3.errors import SolverError
from m3.model.frozen import Floats


def supporting_prices(program: Program, x: Floats) -> Program:
    """All of them, as a program whose first `program.balances` columns are the prices. The rest are other duals.

    By complementary slackness: a column that could grow has no margin above 0, one that could shrink none below 0,
    and a row has a dual only on a side where it is tight.
    """
    tolerance = program.tolerance(x)
    fixed = reduce(program.with_choices(x[program.binaries]), tolerance)
    if fixed is None:
        raise SolverError("the allocation breaks a limit by more than a rounding residue, and is not published.")
    lp, x = fixed.program, x[fixed.columns]
    activity = lp.activity(x)
    above, below = x - lp.lower, lp.upper - x
    at_lower, at_upper = (above <= tolerance) & (above <= below), (below <= tolerance) & (below < above)
    # The LP solver keeps rows only to the tolerance itself, and an equation is tight however it was rounded.
    room = np.where(lp.row_lower == lp.row_upper, np.inf, 10 * tolerance)
    duals = Program.linear(
        np.where(lp.row_upper - activity <= room, -np.inf, 0),
        np.where(activity - lp.row_lower <= room, np.inf, 0),
    )
    margin_floor, margin_ceiling = np.where(at_lower, -np.inf, -lp.gain), np.where(at_upper, np.inf, -lp.gain)
    return duals.with_rows(lp.column, lp.row, lp.value, margin_floor, margin_ceiling)
