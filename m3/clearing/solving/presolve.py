"""Taking out of a program what its bounds already decide."""

from dataclasses import dataclass

import numpy as np

from m3.clearing.solving.program import Piece, Program, sums
from m3.model.frozen import Flags, Floats

_MOST_PASSES = 50  # a longer chain of deductions is the LP solver's job


@dataclass(frozen=True, eq=False)
class Reduction(Piece):
    """What is left of a program. `values` has the value of each column that was fixed."""

    values: Floats

    def expand(self, x: Floats) -> Floats:
        whole = self.values.copy()
        whole[self.columns] = x
        return whole


def reduce(program: Program, tolerance: float, slack: Flags | None = None) -> Reduction | None:
    """Drop fixed columns and turn rows of one entry into bounds, until neither is left. `None` if infeasible.

    Balance rows stay. Nobody needs the value of a `slack` column, so one that stands in a single row is folded into
    that row's bounds.
    """
    entries = np.bincount(program.row, minlength=program.height)
    if (
        slack is None
        and entries.all()
        and (entries[program.balances :] > 1).all()
        and (program.lower < program.upper).all()
    ):
        return Reduction(program, np.arange(program.width), np.arange(program.height), np.zeros(program.width))
    state = _State(program, tolerance)
    for _ in range(_MOST_PASSES):
        state.drop_fixed_columns()
        folded = slack is not None and state.fold(slack)
        tightened = state.bound_by_single_entries()
        if not state.feasible:
            return None
        if not (folded or tightened):
            break
    state.drop_fixed_columns()
    if not state.drop_empty_rows():
        return None
    bounded = program.replace(
        lower=state.lower,
        upper=state.upper,
        row_lower=state.row_lower,
        row_upper=state.row_upper,
        offset=program.objective(state.values),
    )
    piece = bounded.cut_out(np.flatnonzero(state.live_column), np.flatnonzero(state.live_row), state.entries)
    return Reduction(piece.program, piece.columns, piece.rows, state.values)


class _State:
    def __init__(self, program: Program, tolerance: float) -> None:
        self.program, self.tolerance = program, tolerance
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.row_lower, self.row_upper = program.row_lower.copy(), program.row_upper.copy()
        self.values = np.zeros(program.width)
        self.live_column, self.live_row = np.ones(program.width, bool), np.ones(program.height, bool)
        self.entries = np.arange(len(program.value))
        self.row, self.column, self.value = program.row, program.column, program.value
        self.feasible = True

    def _keep(self, kept: Flags) -> None:
        at = np.flatnonzero(kept)
        self.entries, self.row, self.column, self.value = (
            self.entries[at],
            self.row[at],
            self.column[at],
            self.value[at],
        )

    def drop_fixed_columns(self) -> None:
        fixed = self.live_column & (self.upper <= self.lower)
        if not fixed.any():
            return
        self.values[fixed] = self.lower[fixed]
        self.live_column &= ~fixed
        gone = fixed[self.column]
        shift = sums(self.row[gone], self.value[gone] * self.values[self.column[gone]], self.program.height)
        self.row_lower -= shift
        self.row_upper -= shift
        self._keep(~gone)

    def fold(self, slack: Flags) -> bool:
        single = (slack & (np.bincount(self.column, minlength=self.program.width) == 1))[self.column]
        if single.any():
            row, column, value = self.row[single], self.column[single], self.value[single]
            ends = value * self.lower[column], value * self.upper[column]
            self.row_lower -= sums(row, np.maximum(*ends), self.program.height)
            self.row_upper -= sums(row, np.minimum(*ends), self.program.height)
            self.live_column[column] = False
        unbounded = self.live_row & (self.row_lower == -np.inf) & (self.row_upper == np.inf)
        self.live_row &= ~unbounded
        self._keep(~single & ~unbounded[self.row])
        return bool(single.any() or unbounded.any())

    def bound_by_single_entries(self) -> bool:
        lone = np.bincount(self.row, minlength=self.program.height) == 1
        lone[: self.program.balances] = False
        if not lone.any():
            return False
        single = lone[self.row]
        row, column, value = self.row[single], self.column[single], self.value[single]
        ends = self.row_lower[row] / value, self.row_upper[row] / value
        low, high = np.minimum(*ends), np.maximum(*ends)
        binary = self.program.binary[column]
        if binary.any():
            room = self.tolerance / np.abs(value[binary])
            low[binary], high[binary] = np.ceil(low[binary] - room), np.floor(high[binary] + room)
        old_lower, old_upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(self.lower, column, low)
        np.minimum.at(self.upper, column, high)
        crossed = np.flatnonzero(self.lower > self.upper)
        self.feasible = not (self.lower[crossed] - self.upper[crossed] > self.tolerance).any()
        # Bounds that cross by a residue meet, and inside the bounds that the column had before.
        self.lower[crossed] = self.upper[crossed] = np.clip(self.lower[crossed], old_lower[crossed], old_upper[crossed])
        self.live_row &= ~lone
        self._keep(~single)
        return True

    def drop_empty_rows(self) -> bool:
        empty = self.live_row & (np.bincount(self.row, minlength=self.program.height) == 0)
        if ((self.row_lower[empty] > self.tolerance) | (self.row_upper[empty] < -self.tolerance)).any():
            return False
        self.row_lower[empty] = np.minimum(self.row_lower[empty], 0)
        self.row_upper[empty] = np.maximum(self.row_upper[empty], 0)
        empty[: self.program.balances] = False
        self.live_row &= ~empty
        return True
