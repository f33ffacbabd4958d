"""A linear program that stays in HiGHS between solves.

A search and the pricing re-solve one LP hundreds of times from its last basis, which no PuLP interface to another
solver can do. So these LPs go to HiGHS directly, and prices do not depend on which solver made the discrete choices.
"""

import enum

import highspy
import numpy as np

from m3.clearing.solving.program import VOLUME_TOLERANCE, Program
from m3.errors import SolverError
from m3.model.frozen import Floats, Ints, starts_of

_Status = highspy.HighsModelStatus


class Outcome(enum.Enum):
    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()


_OUTCOMES = {
    _Status.kOptimal: Outcome.OPTIMAL,
    _Status.kInfeasible: Outcome.INFEASIBLE,
    _Status.kUnbounded: Outcome.UNBOUNDED,
}


class Lp:
    """The program with its binaries relaxed."""

    def __init__(self, program: Program, tolerance: float = VOLUME_TOLERANCE, *, presolve: bool = False) -> None:
        self._program, self._tolerance = program, tolerance
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "on" if presolve else "off")  # on step curves it costs more than the solve
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.setOptionValue("small_matrix_value", 1e-12)
        none = np.zeros(0, np.int32)
        self._check(highs.addRows(program.height, program.row_lower, program.row_upper, 0, none, none, np.zeros(0)))
        order = np.argsort(program.column, kind="stable")
        start = starts_of(np.bincount(program.column, minlength=program.width))[:-1]
        self._add(program.gain, program.lower, program.upper, start, program.row[order], program.value[order])

    def _add(self, gain: Floats, lower: Floats, upper: Floats, start: Ints, row: Ints, value: Floats) -> None:
        starts, rows = start.astype(np.int32), row.astype(np.int32)
        self._check(self._highs.addCols(len(gain), -gain, lower, upper, len(value), starts, rows, value))

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Its volumes or prices may be too large; use larger units.")

    def add_columns(self, row: Ints, gain: Floats, upper: Floats) -> None:
        """Columns from 0 up that each add to one row."""
        self._add(gain, np.zeros(len(row)), upper, np.arange(len(row)), row, np.ones(len(row)))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._check(self._highs.changeRowBounds(row, low, high))

    def set_gain(self, gain: Floats) -> None:
        self._check(self._highs.changeColsCost(len(gain), np.arange(len(gain), dtype=np.int32), -gain))

    def solve(self) -> Outcome:
        if self._highs.getNumCol() == 0:
            program, room = self._program, self._tolerance
            broken = (program.row_lower > room) | (program.row_upper < -room)
            return Outcome.INFEASIBLE if broken.any() else Outcome.OPTIMAL
        self._highs.run()
        for strategy in (1, 4):  # in numerical trouble start afresh: the dual simplex method, then the primal one
            if self._highs.getModelStatus() in _OUTCOMES:
                break
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "off")
            self._highs.setOptionValue("simplex_strategy", strategy)
            self._highs.run()
        status = self._highs.getModelStatus()
        if status not in _OUTCOMES:
            raise SolverError(f"HiGHS could not solve a linear program: {self._highs.modelStatusToString(status)}.")
        return _OUTCOMES[status]

    @property
    def value(self) -> float:
        return self._program.offset - float(self._highs.getObjectiveValue())

    def solution(self) -> tuple[Floats, Floats]:
        """The columns' values and the rows' duals. A row at its lower bound has a dual ≥ 0."""
        if self._highs.getNumCol() == 0:
            return np.zeros(0), np.zeros(self._program.height)
        solution = self._highs.getSolution()
        return _array(solution.col_value), _array(solution.row_dual)


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, np.float64, len(values))
