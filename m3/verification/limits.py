"""The linear limits that an allocation must keep, as rows over its volumes, flows and node angles."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from m3.model.frozen import Floats
from m3.verification.claim import Claim
from m3.verification.region import least_excess
from m3.verification.report import ABSOLUTE, ARITHMETIC, Findings, show

Terms = Iterable[tuple[int, float]]


@dataclass(frozen=True)
class Limit:
    """low ≤ Σ terms ≤ high. `what` names the sum, in words that follow the identifier `ref`."""

    check: str
    ref: str
    what: str
    low: float
    high: float


@dataclass(frozen=True)
class Variable:
    """A flow in one direction, an angle, or a composite's balance. `slack` is the error that its level may have."""

    ref: str
    what: str
    level: float
    slack: float
    low: float = 0.0
    high: float = np.inf


class Limits:
    """The first columns are the offers' volumes. Add all rows and variables before reading any figure."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.rows: list[Limit] = []
        self.variables: list[Variable] = []
        self._entries: list[tuple[int, int, float]] = []
        self._blocks: list[sparse.coo_array] = []

    def add_row(self, limit: Limit, terms: Terms = ()) -> int:
        self._entries += [(len(self.rows), column, coefficient) for column, coefficient in terms]
        self.rows.append(limit)
        return len(self.rows) - 1

    def add_variable(self, variable: Variable, terms: Terms = ()) -> int:
        column = len(self.claim.offers) + len(self.variables)
        self._entries += [(row, column, coefficient) for row, coefficient in terms]
        self.variables.append(variable)
        return column

    def add_block(self, block: sparse.csr_array) -> None:
        """Coefficients of the first rows and the first columns."""
        self._blocks.append(block.tocoo())

    def settle(self, unstated: list[int]) -> None:
        """Gives variables that no result states the levels that fit the rows best. Call it before all else."""
        columns = [at for at in unstated if self.bounds[0][at] < self.bounds[1][at]]
        if columns:
            self.level[columns] = 0
            rows = np.flatnonzero(abs(self.matrix[:, columns]).sum(axis=1))
            low, high = (ends[rows] - (self.matrix @ self.level)[rows] for ends in self.row_bounds)
            bounds = self.bounds[0][columns], self.bounds[1][columns]
            self.level[columns] = least_excess(bounds, self.matrix[rows][:, columns], low, high)[0]

    def _column(self, of_offers: Floats, name: str) -> Floats:
        return np.concatenate([of_offers, [getattr(variable, name) for variable in self.variables]])

    @cached_property
    def level(self) -> Floats:
        return self._column(self.claim.volume, "level")

    @cached_property
    def slack(self) -> Floats:
        return self._column(self.claim.slack, "slack")

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        low, high = self.claim.chosen_range
        return self._column(low, "low"), self._column(high, "high")

    @cached_property
    def matrix(self) -> sparse.csr_array:
        entries = np.array(self._entries, float).reshape(-1, 3).T
        parts = [entries, *(np.array([block.row, block.col, block.data]) for block in self._blocks)]
        row, column, coefficient = np.concatenate(parts, axis=1)
        where = (row.astype(np.int64), column.astype(np.int64))
        matrix = sparse.csr_array((coefficient, where), shape=(len(self.rows), len(self.level)))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def row_level(self) -> Floats:
        return self.matrix @ self.level

    @cached_property
    def row_bounds(self) -> tuple[Floats, Floats]:
        return np.array([row.low for row in self.rows], float), np.array([row.high for row in self.rows], float)

    @cached_property
    def row_slack(self) -> Floats:
        """A volume that stands exactly on a bound brings no error of the solver's into a sum."""
        exact = (self.level == self.bounds[0]) | (self.level == self.bounds[1])
        return ABSOLUTE + abs(self.matrix) @ np.where(exact, ARITHMETIC * np.abs(self.level), self.slack)

    def check(self, findings: Findings) -> None:
        (low, high), level = self.row_bounds, self.row_level
        broken = np.flatnonzero((level < low - self.row_slack) | (level > high + self.row_slack)).tolist()
        for check in dict.fromkeys(row.check for row in self.rows):
            findings.begin(check)
            for at in (at for at in broken if self.rows[at].check == check):
                row = self.rows[at]
                due = f"at least {show(row.low)}" if level[at] < row.low else f"at most {show(row.high)}"
                due = show(row.low) if row.low == row.high else due
                findings.fail(row.ref, f"{row.what} is {show(round(level[at], 9))}, but must be {due}")
