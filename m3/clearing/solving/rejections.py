"""Good solutions for a strict judge, by a local search over which switches to forbid.

An LP optimum that is whole-numbered although no switch was forced on has no unit at a loss. So a dive that only ever
forbids ends in a solution that a judge is likely to accept. Each later dive starts from the best solution so far,
lifts a few of its bans and bans a few of its weakest units. This proves nothing: it only feeds the tree.
"""

import numpy as np

from m3.clearing.settings import Settings
from m3.clearing.solving.tree import Tree, Verdict
from m3.model.frozen import Floats, Ints


class Rejections:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._lower, self._upper = tree.program.lower[tree.program.binaries], tree.program.upper[tree.program.binaries]
        self._random = np.random.default_rng(0)  # the same market must give the same result
        self._verdicts: dict[bytes, Verdict] = {}  # dives often end in the same choices
        self._solves = 0

    def first(self, settings: Settings) -> None:
        self._dive(self._upper.copy(), np.zeros(0, np.int64), settings, noise=0)

    def improve(self, settings: Settings, solves: int) -> None:
        """Dive until so many more LPs are solved, or the time is up."""
        tree, random, until = self._tree, self._random, self._solves + solves
        while self._solves < until and settings.seconds_left > 0 and not tree.proven():
            upper, spared = self._upper.copy(), np.zeros(0, np.int64)
            if tree.best is not None:
                open_, choices = tree.relaxation.open, np.round(tree.best.choices)
                banned = open_[(choices[open_] == 0) & (tree.best.margins[open_] > 0)]
                spared = random.permutation(banned)[: random.integers(1, 4)]
                upper[np.setdiff1d(banned, spared)] = 0
                accepted = open_[choices[open_] == 1]
                worth = np.maximum(tree.root.margins[accepted], 0) + 0.1 * (tree.root.welfare - tree.welfare)
                upper[accepted[np.argsort(worth * random.exponential(size=len(worth)))[: random.integers(3)]]] = 0
            self._dive(upper, spared, settings, noise=0.7)

    def _dive(self, upper: Floats, spared: Ints, settings: Settings, noise: float) -> None:
        """The `spared` switches are the last to be forbidden."""
        tree, previous = self._tree, self._tree.welfare
        while settings.seconds_left > 0:
            self._solves += 1
            relaxed = tree.relaxation.solve(self._lower, upper, beat=previous + tree.relaxation.noise)
            if relaxed is None:
                return
            movable = self._lower < upper
            candidates = np.flatnonzero(tree.fractional(relaxed) & movable)
            if len(candidates):
                rank = relaxed.choices[candidates] + noise * self._random.random(len(candidates))
            else:
                key = np.packbits(relaxed.rounded > 0).tobytes()
                verdict = self._verdicts.get(key) or tree.judged(relaxed)
                if verdict.x is not None or verdict.suspects is None:
                    break
                suspects = verdict.suspects[: max(verdict.accused, 1)]
                self._verdicts[key] = Verdict(suspects=suspects.copy(), accused=len(suspects))
                candidates = suspects[movable[suspects] & (relaxed.choices[suspects] > 0.5)]
                if not len(candidates):
                    return
                rank = np.arange(len(candidates)) / len(candidates) + noise * self._random.random(len(candidates))
            rank += np.isin(candidates, spared)
            upper[candidates[np.argsort(rank)[: 1 + len(candidates) // 16]]] = 0
        if tree.welfare > previous:
            tree.narrow()
