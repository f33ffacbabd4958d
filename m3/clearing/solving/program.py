"""A sparse mixed-integer linear program in NumPy columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from m3.model.frozen import Flags, Floats, Ints

VOLUME_TOLERANCE = 1e-8
PRICE_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Maximise `offset + gain · x` with `lower ≤ x ≤ upper` and `row_lower ≤ A x ≤ row_upper`.

    `A` has `value[k]` at (`row[k]`, `column[k]`), each place at most once. The first `balances` rows are those whose
    duals are prices. Each line of `ties` is a further objective that decides among equal solutions.
    """

    gain: Floats
    lower: Floats
    upper: Floats
    binary: Flags
    ties: Floats
    row: Ints
    column: Ints
    value: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    balances: int = 0

    @classmethod
    def linear(cls, lower: Floats, upper: Floats) -> "Program":
        """Continuous columns with no rows and no objective yet."""
        none, nowhere, count = np.zeros(0), np.zeros(0, np.int64), len(lower)
        return cls(
            gain=np.zeros(count),
            lower=lower,
            upper=upper,
            binary=np.zeros(count, bool),
            ties=np.zeros((0, count)),
            row=nowhere,
            column=nowhere,
            value=none,
            row_lower=none,
            row_upper=none,
        )

    @property
    def width(self) -> int:
        return len(self.gain)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @cached_property
    def binaries(self) -> Ints:
        return np.flatnonzero(self.binary)

    def replace(self, **changes: Any) -> "Program":
        return replace(self, **changes)

    def objective(self, x: Floats) -> float:
        return self.offset + float((self.gain * x).sum())

    def by_row(self, entries: Floats | Flags) -> Floats:
        """Sums one number for each entry of `A` into its row."""
        return sums(self.row, entries, self.height)

    def by_column(self, entries: Floats) -> Floats:
        return sums(self.column, entries, self.width)

    def activity(self, x: Floats) -> Floats:
        return self.by_row(self.value * x[self.column])

    def margins(self, duals: Floats) -> Floats:
        """Each column's profit per unit if every row pays its dual: the reduced costs."""
        return self.gain + self.by_column(self.value * duals[self.row])

    def tolerance(self, x: Floats) -> float:
        """What counts as a rounding residue in a solution of this size."""
        return max(VOLUME_TOLERANCE, 4e-15 * float(self.by_row(np.abs(self.value * x[self.column])).max(initial=0)))

    def with_choices(self, lower: Floats, upper: Floats | None = None) -> "Program":
        """The same with these bounds on the binaries; with one argument, fixed."""
        if not len(self.binaries):
            return self
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[self.binaries], new_upper[self.binaries] = lower, lower if upper is None else upper
        return self.replace(lower=new_lower, upper=new_upper)

    def with_rows(self, row: Ints, column: Ints, value: Floats, lower: Floats, upper: Floats) -> "Program":
        """The same with more rows, which `row` counts from 0."""
        return self.replace(
            row=np.concatenate([self.row, row + self.height]),
            column=np.concatenate([self.column, column]),
            value=np.concatenate([self.value, value]),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_matrix(self, matrix: csr_array, lower: Floats | float, upper: Floats | float) -> "Program":
        """The same with the matrix's rows."""
        entries, ones = matrix.tocoo(), np.ones(matrix.shape[0])
        kept = entries.data != 0
        row, column = entries.row[kept].astype(np.int64), entries.col[kept].astype(np.int64)
        return self.with_rows(row, column, entries.data[kept], lower * ones, upper * ones)

    def with_columns(self, row: Ints, value: Floats, gain: Floats, upper: Floats) -> "Program":
        """The same with more columns, each from 0 up and in one row."""
        count = len(row)
        return self.replace(
            gain=np.concatenate([self.gain, gain]),
            lower=np.concatenate([self.lower, np.zeros(count)]),
            upper=np.concatenate([self.upper, upper]),
            binary=np.concatenate([self.binary, np.zeros(count, bool)]),
            ties=np.hstack([self.ties, np.zeros((len(self.ties), count))]),
            row=np.concatenate([self.row, row]),
            column=np.concatenate([self.column, self.width + np.arange(count)]),
            value=np.concatenate([self.value, value]),
        )

    def beside(self, other: "Program") -> "Program":
        """Both programs as one, with the other's columns and rows after our own. Our `ties` are kept."""
        return self.replace(
            ties=np.hstack([self.ties, np.zeros((len(self.ties), other.width))]),
            **{name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in _COLUMN_FIELDS},
        ).with_rows(other.row, other.column + self.width, other.value, other.row_lower, other.row_upper)

    def cut_out(self, columns: Ints, rows: Ints, entries: Ints) -> "Piece":
        """These columns and rows, both ascending, with the entries that lie in both."""
        program = self.replace(
            ties=self.ties[:, columns],
            row=_positions(rows, self.row[entries], self.height),
            column=_positions(columns, self.column[entries], self.width),
            value=self.value[entries],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            balances=int(np.searchsorted(rows, self.balances)),
            **{name: getattr(self, name)[columns] for name in _COLUMN_FIELDS},
        )
        return Piece(program, columns, rows)


_COLUMN_FIELDS = ("gain", "lower", "upper", "binary")


@dataclass(frozen=True, eq=False)
class Piece:
    """Some columns and rows of a larger program, and where they stand in it."""

    program: Program
    columns: Ints
    rows: Ints

    @staticmethod
    def whole(program: Program) -> "Piece":
        return Piece(program, np.arange(program.width), np.arange(program.height))


def sums(place: Ints, amounts: Floats | Flags, count: int) -> Floats:
    """The amounts summed by place. (`bincount` alone gives integers when there are none.)"""
    return np.bincount(place, amounts, count).astype(np.float64, copy=False)


def _positions(ascending: Ints, wanted: Ints, count: int) -> Ints:
    if 16 * len(wanted) < count:
        return np.searchsorted(ascending, wanted)
    position = np.empty(count, np.int64)
    position[ascending] = np.arange(len(ascending))
    return position[wanted]
