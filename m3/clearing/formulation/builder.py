"""Writing columns and rows one at a time, in terms of offers' volumes."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array, csr_array

Name = tuple[str | None, ...]
Terms = Iterable[tuple[int, float]]

ALWAYS = -1  # in place of a switch: there is none, and what it would govern always holds
NO_UNIT = -1


class Entries:
    """A sparse matrix that grows."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._values: list[float] = []

    def add(self, row: int, terms: Terms) -> None:
        for column, value in terms:
            self._rows.append(row)
            self._columns.append(column)
            self._values.append(value)

    def matrix(self, height: int, width: int) -> csr_array:
        places = np.array(self._rows, np.int64), np.array(self._columns, np.int64)
        return coo_array((np.array(self._values, np.float64), places), (height, width)).tocsr()


class Builder:
    """A *switch* is a binary column. A *unit* is what wins or loses as one: an offer outside groups, or a group."""

    def __init__(self) -> None:
        self.column_names: list[Name] = []
        self.columns: list[tuple[float, float, float, bool, float]] = []
        self.column_units: list[int] = []
        self.row_names: list[Name] = []
        self.rows: list[tuple[float, float]] = []
        self.on_columns = Entries()  # rows × columns
        self.on_volumes = Entries()  # rows × offers
        self.volumes = Entries()  # offers × columns
        self.governed = Entries()  # columns × offers: a switch counts as off where all of these are zero
        self.unit = NO_UNIT  # to which the next columns belong

    def column(
        self,
        name: Name,
        lower: float = 0,
        upper: float = math.inf,
        *,
        gain: float = 0,
        binary: bool = False,
        effort: float = 0,
    ) -> int:
        """Among equally good solutions, the one with the least `effort` wins."""
        self.column_names.append(name)
        self.columns.append((gain, lower, upper, binary, effort))
        self.column_units.append(self.unit)
        return len(self.columns) - 1

    def switch(self, name: Name, gain: float = 0) -> int:
        return self.column(name, 0, 1, gain=gain, binary=True)

    def row(self, name: Name, low: float, high: float, *, columns: Terms = (), volumes: Terms = ()) -> int:
        index = len(self.rows)
        self.row_names.append(name)
        self.rows.append((low, high))
        self.on_columns.add(index, columns)
        self.on_volumes.add(index, volumes)
        return index

    def switched_row(
        self, name: Name, switch: int, low: float, high: float, *, columns: Terms = (), volumes: Terms = ()
    ) -> None:
        """low × switch ≤ the terms ≤ high × switch. Written so, a switch's margin is the profit of what it governs."""
        columns, volumes = list(columns), list(volumes)
        if switch == ALWAYS or (low in (0, -math.inf) and high in (0, math.inf)):
            self.row(name, low, high, columns=columns, volumes=volumes)
        elif low == high:
            self.row(name, 0, 0, columns=[*columns, (switch, -low)], volumes=volumes)
        else:
            if low > -math.inf:
                self.row((*name, "min"), 0, math.inf, columns=[*columns, (switch, -low)], volumes=volumes)
            if high < math.inf:
                self.row((*name, "max"), -math.inf, 0, columns=[*columns, (switch, -high)], volumes=volumes)
