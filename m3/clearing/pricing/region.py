"""A convex set of prices: whether it is empty, how far each price can move, and the point nearest to targets."""

from functools import cached_property

import numpy as np

from m3.clearing.pricing.projection import project
from m3.clearing.solving.lp import Lp, Outcome
from m3.clearing.solving.parts import split
from m3.clearing.solving.presolve import reduce
from m3.clearing.solving.program import PRICE_TOLERANCE, Piece, Program
from m3.errors import SolverError
from m3.model.frozen import Floats, Ints

_NO_PRICES = "no prices fit the allocation within rounding, so none are published. The market may be badly scaled."


class Region:
    """The values that the first `count` columns of a program can take."""

    def __init__(self, program: Program, count: int) -> None:
        self._count = count
        self._reduction = reduce(program, PRICE_TOLERANCE, slack=np.arange(program.width) >= count)

    @cached_property
    def _coupled(self) -> list[tuple[Piece, Ints]]:
        """The parts that presolving could not decide, each with its prices, which are its first columns."""
        assert self._reduction is not None
        rest, columns = self._reduction.program, self._reduction.columns
        if not rest.height:
            return []
        is_price = (columns < self._count) & (np.bincount(rest.column, minlength=rest.width) > 0)
        _, *parts = split(rest, is_price)
        return [(part, columns[part.columns][is_price[part.columns]]) for part in parts]

    def _presolved_bounds(self) -> tuple[Floats, Floats]:
        """Exact for each price that is not coupled to another."""
        if self._reduction is None:
            raise SolverError(_NO_PRICES)
        rest, expand = self._reduction.program, self._reduction.expand
        return expand(rest.lower)[: self._count], expand(rest.upper)[: self._count]

    def is_empty(self) -> bool:
        if self._reduction is None:
            return True
        rest = self._reduction.program
        return rest.height > 0 and Lp(rest, PRICE_TOLERANCE).solve() is Outcome.INFEASIBLE

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Each price's lowest and highest value."""
        low, high = self._presolved_bounds()
        for part, prices in self._coupled:
            low[prices], high[prices] = _Extremes(part.program, len(prices)).ranges()
        return low, np.maximum(low, high)

    def nearest(self, targets: Floats, weights: Floats) -> Floats:
        """Least Σ weight × (price − target)². A price of weight 0 is free to go anywhere, and comes back as NaN."""
        low, high = self._presolved_bounds()
        prices = np.where(weights > 0, np.clip(targets, low, high), np.nan)
        for part, own in self._coupled:
            aimed = np.flatnonzero(weights[own] > 0)
            if len(aimed):
                point = project(part.program, aimed, targets[own[aimed]], weights[own[aimed]])
                if point is None:
                    raise SolverError(_NO_PRICES)
                prices[own[aimed]] = point
        return prices


class _Extremes:
    """Minimises and maximises the first `count` columns of a program, with as few LPs as it can."""

    def __init__(self, program: Program, count: int) -> None:
        self._program, self._count = program.replace(gain=np.zeros(program.width), offset=0.0), count
        self._lp = Lp(self._program, PRICE_TOLERANCE)
        self._low, self._high = np.full(count, np.inf), np.full(count, -np.inf)  # of the solutions seen so far

    def _push(self, prices: Ints, direction: Floats | float) -> bool:
        """False if there is no end in that direction."""
        gain = np.zeros(self._program.width)
        gain[prices] = direction
        self._lp.set_gain(gain)
        outcome = self._lp.solve()
        if outcome is Outcome.INFEASIBLE:
            raise SolverError(_NO_PRICES)
        if outcome is Outcome.OPTIMAL:
            seen = self._lp.solution()[0][: self._count]
            self._low, self._high = np.minimum(self._low, seen), np.maximum(self._high, seen)
        return outcome is Outcome.OPTIMAL

    def _pinned(self) -> Ints:
        """Prices that do not move when pushed both ways in one random direction cannot move at all.

        On a meshed grid that is thousands of prices for two LPs.
        """
        random = np.random.default_rng(0)
        still = np.arange(self._count)
        while len(still) > 4:
            direction = random.uniform(1, 2, len(still)) * random.choice([-1, 1], len(still))
            if not (self._push(still, direction) and self._push(still, -direction)):
                break
            moved = self._high[still] - self._low[still] > 1e-9
            if not moved.any():
                return still
            still = still[~moved]
        return still[:0]

    def ranges(self) -> tuple[Floats, Floats]:
        for price in np.setdiff1d(np.arange(self._count), self._pinned()).tolist():
            if self._low[price] > self._program.lower[price] and not self._push(np.array([price]), -1.0):
                self._low[price] = -np.inf
            if self._high[price] < self._program.upper[price] and not self._push(np.array([price]), 1.0):
                self._high[price] = np.inf
        return self._low, self._high
