"""Splitting a program into parts that share no row and no column."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from m3.clearing.solving.program import Piece, Program
from m3.model.frozen import Flags, Ints, starts_of


def split(program: Program, marked: Flags) -> Iterator[Piece]:
    """First all that is connected to no `marked` column, as one piece; then each part with one, smallest first."""
    from scipy.sparse.csgraph import connected_components  # slow to load, and a market of free offers needs none

    program = program.replace(offset=0.0)
    size = program.height + program.width
    links = coo_array((np.ones(len(program.row), bool), (program.row, program.height + program.column)), (size, size))
    count, component = connected_components(links, directed=False)
    marks = np.bincount(component[program.height :][marked], minlength=count)
    apart = np.flatnonzero(marks)
    part_of = np.zeros(count, np.int64)
    part_of[apart[np.argsort(marks[apart], kind="stable")]] = np.arange(1, len(apart) + 1)
    row_part, column_part = np.split(part_of[component], [program.height])
    parts = len(apart) + 1
    members = (_members(column_part, parts), _members(row_part, parts), _members(row_part[program.row], parts))
    for columns, rows, entries in zip(*members, strict=True):
        yield program.cut_out(columns, rows, entries)


def _members(part: Ints, count: int) -> list[Ints]:
    return np.split(np.argsort(part, kind="stable"), starts_of(np.bincount(part, minlength=count))[1:-1])
