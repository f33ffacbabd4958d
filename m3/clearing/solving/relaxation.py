"""The linear relaxation of a program, solved exactly on windows of its step curves."""

from dataclasses import dataclass

import numpy as np

from m3.clearing.settings import Settings
from m3.clearing.solving.curves import Curves
from m3.clearing.solving.lp import Lp, Outcome
from m3.clearing.solving.presolve import reduce
from m3.clearing.solving.program import VOLUME_TOLERANCE, Program, sums
from m3.model.frozen import Floats, Ints

_NEAR = np.array([0, 1, 2, 4, 8, 16])
_FIRST_STEPS = 8
_DENSE_STEPS = 3000  # about how many steps of a MILP's window stand side by side


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An optimum. `choices` are the binaries' values and `margins` their reduced costs."""

    welfare: float
    choices: Floats
    margins: Floats
    duals: Floats

    @property
    def rounded(self) -> Floats:
        return (self.choices > 0.5).astype(np.float64)


class Relaxation:
    """Binaries that the program's bounds fix are `settled`, and leave the LP. The others are `open`."""

    def __init__(self, program: Program, settings: Settings, near: Floats | None = None) -> None:
        """`near` are duals around which to put the first windows."""
        self.program, self._settings = program, settings
        largest = np.where(np.isfinite(program.upper), program.upper, 0)
        self.tolerance = program.tolerance(largest)
        self.noise = 1e-9 + 1e-14 * float(np.abs(program.gain) @ largest)  # how far off a welfare may be
        reduction = reduce(program, self.tolerance)
        self._feasible = reduction is not None
        if reduction is None:
            return
        self._rows = reduction.rows
        self.settled = reduction.values[program.binaries]
        self._curves = curves = Curves(reduction.program, merge=settings.uses("merge"))
        core = curves.core.program
        self.open = np.searchsorted(program.binaries, reduction.columns[curves.core.columns[core.binaries]])
        self._is_settled = np.ones(len(self.settled), bool)
        self._is_settled[self.open] = False
        self._bounds = core.lower[core.binaries], core.upper[core.binaries]

        has_curve = np.diff(curves.start) > 0
        alone = has_curve & (np.bincount(core.row, minlength=core.height) == 0) & settings.uses("sort")
        self._alone, self._coupled = np.flatnonzero(alone), np.flatnonzero(has_curve & ~alone)
        crossing = curves.cross(self._alone, VOLUME_TOLERANCE)
        if crossing is None:
            self._feasible = False
            return
        self._alone_duals = crossing[0]
        self._core = core.replace(
            row_lower=np.where(alone, -np.inf, core.row_lower),
            row_upper=np.where(alone, np.inf, core.row_upper),
            offset=core.offset + crossing[1],
        )
        self._lp = Lp(self._core, self.tolerance)
        self._steps = np.zeros(0, np.int64)  # the curves' steps in the LP, in the order of its columns
        self._lengths = np.zeros(0)
        self._widen(self._first_window(near))

    def _first_window(self, near: Floats | None) -> Ints:
        curves, rows = self._curves, self._coupled
        if not self._settings.uses("window"):
            return np.flatnonzero(np.isin(curves.row, rows))
        first, last = curves.start[rows, None], curves.start[rows + 1, None] - 1
        if near is None:
            return (first + (last - first) * np.arange(_FIRST_STEPS + 1) // _FIRST_STEPS).ravel()
        centre = curves.find(curves.price, rows, near[self._rows[rows]])
        return np.concatenate([first.ravel(), last.ravel(), curves.around(centre, _NEAR)])

    def _widen(self, steps: Ints) -> bool:
        curves = self._curves
        new = np.setdiff1d(steps, self._steps)
        if not len(new):
            return False
        old, self._steps = len(self._steps), np.concatenate([self._steps, new])
        order = np.argsort(self._steps)
        lengths = np.empty(len(order))
        lengths[order] = curves.stretched(self._steps[order])
        changed = np.flatnonzero(lengths[:old] != self._lengths)
        self._lp.set_bounds(self._core.width + changed, np.zeros(len(changed)), lengths[changed])
        self._lp.add_columns(curves.row[new], -curves.price[new], lengths[old:])
        self._lengths = lengths
        self._step_row, self._step_end = curves.row[self._steps], curves.end[self._steps]
        self._step_start = self._step_end - curves.width[self._steps]
        return True

    def _refine(self, on_steps: Floats, duals: Floats) -> bool:
        """Widen the window of each row whose solution lies on a stand-in. False if there is none."""
        if not len(on_steps):
            return False
        curves = self._curves
        fill = sums(self._step_row, on_steps, self._core.height)
        reached = fill[self._step_row]
        exact = np.zeros(len(fill), bool)
        exact[self._step_row[(self._step_start - 1e-9 <= reached) & (reached <= self._step_end + 1e-9)]] = True
        rows = self._coupled[~exact[self._coupled]]
        if not len(rows):
            return False
        by_volume, by_price = curves.find(curves.end, rows, fill[rows]), curves.find(curves.price, rows, duals[rows])
        return self._widen(np.concatenate([by_volume, curves.around(by_price, _NEAR)]))

    def solve(self, lower: Floats | None = None, upper: Floats | None = None, beat: float = -np.inf) -> Relaxed | None:
        """The optimum with these bounds on the binaries. `None` if there is none, or it cannot `beat` a welfare."""
        if not self._feasible:
            return None
        if lower is not None and upper is not None:
            if (self._is_settled & ((lower > self.settled) | (upper < self.settled))).any():
                return None
            lower, upper = lower[self.open], upper[self.open]
            changed = np.flatnonzero((lower != self._bounds[0]) | (upper != self._bounds[1]))
            self._lp.set_bounds(self._core.binaries[changed], lower[changed], upper[changed])
            self._bounds = lower, upper
        while True:
            if self._lp.solve() is not Outcome.OPTIMAL or self._lp.value <= beat:
                return None
            x, duals = self._lp.solution()
            if not self._refine(x[self._core.width :], duals):
                break
        choices, margins = self.settled.copy(), np.zeros(len(self.settled))
        choices[self.open] = x[self._core.binaries]
        margins[self.open] = self._core.margins(duals)[self._core.binaries]
        duals[self._alone] = self._alone_duals
        all_duals = np.zeros(self.program.height)
        all_duals[self._rows] = duals
        return Relaxed(self._lp.value, choices, margins, all_duals)

    def for_solver(self, duals: Floats, gap: float, also_near: list[Floats]) -> Program:
        """An optimistic MILP in the open binaries, exact near `duals` and near each of `also_near`.

        A window reaches no further than where moving along the curve would cost the whole `gap`.
        """
        curves, rows = self._curves, self._coupled
        if not self._settings.uses("window"):
            window = np.sort(self._steps)
        else:
            dense = int(np.clip(_DENSE_STEPS // (2 * len(rows) + 1), 2, 64))
            distances = np.concatenate([np.arange(dense), (dense * 1.5 ** np.arange(12)).astype(np.int64)])
            price = duals[self._rows]
            centre = curves.find(curves.price, rows, price[rows])
            near = curves.around(centre, distances)
            origin = np.repeat(centre, 2 * len(distances))
            loss = np.concatenate([[0], np.cumsum(np.abs(curves.price - price[curves.row]) * curves.width)])
            on_the_way = np.where(near >= origin, loss[near] - loss[origin], loss[origin] - loss[near + 1])
            chosen = [near[on_the_way <= gap], curves.start[rows], curves.start[rows + 1] - 1]
            for other in also_near:
                chosen.append(curves.around(curves.find(curves.price, rows, other[self._rows[rows]]), np.arange(3)))
            window = np.unique(np.concatenate(chosen))
        ones = np.ones(len(window))
        return self._core.with_columns(curves.row[window], ones, -curves.price[window], curves.stretched(window))
