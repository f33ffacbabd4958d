"""Step curves: the columns of a row that stand in no other row, in merit order.

Rejecting a bid supplies as much as accepting a sale, so each row has one rising curve, which starts where every bid
is accepted and every sale rejected. Its cost is convex, and so lies on or above the tangent of any of its steps. A
*window* is a choice of steps, each stretched to where it meets the next one's tangent. It is optimistic, and exact
wherever a solution lies on a chosen step's own length.
"""

import numpy as np

from m3.clearing.solving.program import Program, sums
from m3.model.frozen import Flags, Floats, Ints, starts_of


def merit_order(row: Ints, price: Floats) -> Ints:
    """The order by row, then by price."""
    by_price = np.argsort(price)
    # NumPy sorts 16-bit keys by radix, which is several times as fast.
    keys = row[by_price].astype(np.uint16) if row.max(initial=0) < 2**16 else row[by_price]
    return by_price[np.argsort(keys, kind="stable")]


def run_starts(*keys: Floats | Ints | Flags) -> Flags:
    """Where any of these sorted keys changes."""
    changes = np.zeros(len(keys[0]), bool)
    changes[:1] = True
    for key in keys:
        changes[1:] |= key[1:] != key[:-1]
    return changes


class Curves:
    """`core` is the program without the curves' columns. Step `s` adds up to `width[s]` to `row[s]` at `price[s]`."""

    def __init__(self, program: Program, *, merge: bool) -> None:
        in_one_row = np.bincount(program.column, minlength=program.width) == 1
        is_step = in_one_row & ~program.binary & np.isfinite(program.upper - program.lower)
        on_curve = is_step[program.column]
        row, column, value = program.row[on_curve], program.column[on_curve], program.value[on_curve]
        lower, upper, gain = program.lower[column], program.upper[column], program.gain[column]
        origin = np.where(value > 0, lower, upper)
        shift = sums(row, value * origin, program.height)
        shifted = program.replace(
            row_lower=program.row_lower - shift,
            row_upper=program.row_upper - shift,
            offset=program.offset + float((gain * origin).sum()),
        )
        self.core = shifted.cut_out(np.flatnonzero(~is_step), np.arange(program.height), np.flatnonzero(~on_curve))

        price = -gain / value
        order = merit_order(row, price)
        row, price, width = row[order], price[order], ((upper - lower) * np.abs(value))[order]
        first = np.flatnonzero(run_starts(row, price)) if merge else np.arange(len(row))
        self.row, self.price = row[first], price[first]
        self.width = np.add.reduceat(width, first) if len(first) else width
        self.start = starts_of(np.bincount(self.row, minlength=program.height))
        self.end = self._cumulative(self.width)
        self.cost = self._cumulative(self.width * self.price)

    def _cumulative(self, amounts: Floats) -> Floats:
        """Row by row, since one sum over a whole continent would round a small step away."""
        total = amounts.copy()
        for row in np.flatnonzero(np.diff(self.start) > 1).tolist():
            steps = slice(self.start[row], self.start[row + 1])
            np.cumsum(amounts[steps], out=total[steps])
        return total

    def find(self, rising: Floats, rows: Ints, wanted: Floats) -> Ints:
        """In each row, the first step whose `rising` figure reaches the wanted one, or else the last step."""
        low, high = self.start[rows], self.start[rows + 1] - 1
        while (low < high).any():
            middle = (low + high) // 2
            short = (rising[middle] < wanted) & (low < high)
            low, high = np.where(short, middle + 1, low), np.where(short, high, middle)
        return low

    def around(self, steps: Ints, distances: Ints) -> Ints:
        """The steps at these distances on both sides, within each one's own curve."""
        rows = self.row[steps, None]
        near = steps[:, None] + np.concatenate([-distances, distances])
        return np.clip(near, self.start[rows], self.start[rows + 1] - 1).ravel()

    def stretched(self, window: Ints) -> Floats:
        """The lengths of a window's steps. The window is ascending and holds both ends of each curve in it."""
        left, right = window[:-1], window[1:]
        gap = np.flatnonzero((self.row[left] == self.row[right]) & (right > left + 1))
        left, right = left[gap], right[gap]
        volume, cost = self.end[right - 1] - self.end[left], self.cost[right - 1] - self.cost[left]
        rise = self.price[right] - self.price[left]
        to_left = np.clip((self.price[right] * volume - cost) / np.where(rise > 0, rise, 1), 0, volume)
        lengths = self.width[window]
        lengths[gap] += to_left
        lengths[gap + 1] += volume - to_left
        return lengths

    def cross(self, rows: Ints, tolerance: float) -> tuple[Floats, float] | None:
        """The duals and total gain of rows that hold nothing but their curve. `None` if one cannot balance."""
        core = self.core.program
        total = self.end[self.start[rows + 1] - 1]
        room = tolerance + 4e-15 * total
        if ((core.row_lower[rows] > total + room) | (core.row_upper[rows] < -room)).any():
            return None
        turn = self.find(self.price, rows, np.zeros(len(rows)))
        gainful = np.where(self.price[turn] < 0, self.end[turn], self.end[turn] - self.width[turn])
        fill = np.clip(np.clip(gainful, core.row_lower[rows], core.row_upper[rows]), 0, total)
        step = self.find(self.end, rows, fill)
        price = self.price[step]
        duals = np.where(fill > gainful, np.maximum(price, 0), np.where(fill < gainful, np.minimum(price, 0), 0))
        return duals, float((price * (self.end[step] - fill) - self.cost[step]).sum())
