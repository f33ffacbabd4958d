"""Branch and bound on a relaxation, with a judge who may turn a whole-numbered solution down."""

import heapq
import itertools
import logging
import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from m3.clearing.settings import Settings
from m3.clearing.solving.program import Program
from m3.clearing.solving.relaxation import Relaxation, Relaxed
from m3.model.frozen import Flags, Floats, Ints

log = logging.getLogger("m3.clearing")

OPEN = -1
State = NDArray[np.int8]  # for each binary: 0, 1 or OPEN
_PATIENCE = 2000  # nodes after which the search is hurried


@dataclass(frozen=True, eq=False)
class Verdict:
    """The solution `x` if the judge accepts the choices.

    If not, and the choices are the best within some bounds, then all acceptable ones within those bounds change one
    of the `suspects`, likeliest first. `None` suspects every binary. The first so many are `accused` of a fault.
    A `doubtful` refusal is no proof, so the choices' welfare stays in the bound.
    """

    x: Floats | None = None
    suspects: Ints | None = None
    accused: int = 0
    doubtful: bool = False


class Judge(Protocol):
    def __call__(self, relaxed: Relaxed, relaxation: Relaxation) -> Verdict: ...


@dataclass(order=True)
class _Node:
    rank: tuple[float, int]
    bound: float = field(compare=False)
    state: State = field(compare=False)
    # The binary that was branched on, how far it moved, and the parent's welfare: for the pseudo-costs.
    branch: tuple[int, float, float] | None = field(compare=False, default=None)


class Tree:
    """`x` is the best accepted solution so far, with its `welfare`; `best` is the relaxation's view of it."""

    def __init__(self, relaxation: Relaxation, root: Relaxed, judge: Judge, settings: Settings) -> None:
        self.relaxation, self.root, self._judge, self._settings = relaxation, root, judge, settings
        self.program: Program = relaxation.program
        self.x: Floats | None = None
        self.best: Relaxed | None = None
        self.welfare = -math.inf
        self.ceiling = root.welfare  # a bound that was proven outside the tree
        self.nodes, self._patience = 0, _PATIENCE
        self._given_up = -math.inf  # the best bound that was dropped as near enough
        self._following = -math.inf  # the bound of the node that a plunge is at
        self._order = itertools.count()
        program, binaries = self.program, self.program.binaries
        self._reach = np.ones(program.width)
        np.maximum.at(self._reach, program.column, np.abs(program.value))
        self._reach = self._reach[binaries]
        self._losses, self._tries = np.zeros((2, len(binaries))), np.zeros((2, len(binaries)))
        lower, upper = program.lower[binaries], program.upper[binaries]
        self._start = np.where(lower == upper, lower, OPEN).astype(np.int8)
        self._waiting = [self._node(root.welfare, self._start)]

    def _node(self, bound: float, state: State, branch: tuple[int, float, float] | None = None) -> _Node:
        return _Node((-bound, -next(self._order)), bound, state, branch)

    @property
    def bound(self) -> float:
        """No acceptable solution has more welfare."""
        waiting = max(self._waiting[0].bound if self._waiting else -math.inf, self._following)
        return max(self.welfare, min(self.ceiling, max(waiting, self._given_up)))

    def hurry(self) -> None:
        self._patience = 0

    @property
    def _slack(self) -> float:
        return self._settings.slack(self.welfare, hurried=self.nodes >= self._patience) if self.x is not None else 0.0

    def proven(self) -> bool:
        return not self._waiting or self.bound <= self.welfare + 1.05 * self._slack

    def offer(self, choices: Floats) -> Relaxed | None:
        """Try choices that were found elsewhere."""
        relaxed = self.relaxation.solve(choices, choices)
        if relaxed is not None and relaxed.welfare > self.welfare:
            self.judged(relaxed)
        return relaxed

    def judged(self, relaxed: Relaxed) -> Verdict:
        """The verdict on a whole-numbered optimum, which becomes the best solution if it is accepted and better."""
        verdict = self._judge(relaxed, self.relaxation)
        if verdict.x is not None and self.program.objective(verdict.x) > self.welfare:
            self.x, self.best, self.welfare = verdict.x, relaxed, self.program.objective(verdict.x)
            log.info("Searching: gap %.1e", (self.bound - self.welfare) / max(abs(self.welfare), 1e-9))
        if verdict.doubtful:
            self._given_up = max(self._given_up, relaxed.welfare)
        return verdict

    def fractional(self, relaxed: Relaxed) -> Flags:
        """Measured in volume: beside an offer of ten million, a binary of 1e-9 is no rounding residue."""
        return np.abs(relaxed.choices - relaxed.rounded) * self._reach > self.relaxation.tolerance

    def narrow(self) -> None:
        """Settle each binary that cannot leave its root value without falling behind the best solution."""
        if self.x is None or self.proven() or not self._settings.uses("dive") or self._settings.seconds_left <= 0:
            return
        state = self._fixed_by_margins(self._start, self.root, self.welfare - self.relaxation.noise)
        if (state == OPEN).sum() < 0.8 * len(self.relaxation.open):
            narrowed = Relaxation(self.program.with_choices(*_bounds(state)), self._settings, self.root.duals)
            if narrowed.solve() is not None:
                self.relaxation = narrowed

    def _fixed_by_margins(self, state: State, relaxed: Relaxed, enough: float) -> State:
        hopeless = (
            (state == OPEN) & (relaxed.welfare - np.abs(relaxed.margins) < enough) & (np.abs(relaxed.margins) > 1e-6)
        )
        return np.where(hopeless, relaxed.margins > 0, state).astype(np.int8)

    def plunge(self, settings: Settings | None = None) -> None:
        """Follow the most promising node down until it is solved or beaten, or the settings' time is up."""
        children = [heapq.heappop(self._waiting)]
        while children and (settings is None or settings.seconds_left > 0):
            self._following = children[0].bound
            children = self._visit(children[0])
            while len(children) > 1:
                heapq.heappush(self._waiting, children.pop())
        for child in children:
            heapq.heappush(self._waiting, child)
        self._following = -math.inf

    def search(self, settings: Settings, nodes: float = math.inf) -> None:
        """Visit about so many more nodes, unless the proof or the deadline comes first."""
        until = self.nodes + nodes
        while self.nodes < until and not self.proven() and settings.seconds_left > 0:
            previous = self.welfare
            self.plunge(settings)
            if self.welfare > previous:
                self.narrow()

    def _near_enough(self, bound: float) -> bool:
        if bound > self.welfare + self._slack:
            return False
        self._given_up = max(self._given_up, bound)
        return True

    def _visit(self, node: _Node) -> list[_Node]:
        """The node's children, the one to follow first."""
        if self._near_enough(node.bound):
            return []
        self.nodes += 1
        relaxed = self.relaxation.solve(*_bounds(node.state), beat=self.welfare)
        if relaxed is not None or self.x is not None:
            self._learn(node, self.welfare if relaxed is None else relaxed.welfare)
        if relaxed is None or self._near_enough(relaxed.welfare):
            return []
        state = self._fixed_by_margins(node.state, relaxed, self.welfare)
        fractional = (state == OPEN) & self.fractional(relaxed)
        if fractional.any():
            return self._branch(state, relaxed, np.flatnonzero(fractional))
        verdict = self.judged(relaxed)
        if verdict.x is not None and self._near_enough(relaxed.welfare):
            return []
        return self._exclude(state, relaxed, verdict.suspects)

    def _learn(self, node: _Node, welfare: float) -> None:
        if node.branch is not None:
            binary, distance, before = node.branch
            self._losses[node.state[binary], binary] += max(before - welfare, 0) / max(distance, 1e-3)
            self._tries[node.state[binary], binary] += 1

    def _branch(self, state: State, relaxed: Relaxed, fractional: Ints) -> list[_Node]:
        value = relaxed.choices[fractional]
        distance = np.abs(np.stack([value, 1 - value]))
        tries = self._tries[:, fractional]
        usual = (self._losses.sum() + 1) / ((self._tries * self._reach).sum() + 1) * self._reach[fractional]
        loss = distance * np.where(tries > 0, self._losses[:, fractional] / np.maximum(tries, 1), usual)
        best = int(np.argmax(np.prod(np.maximum(loss, 1e-9), axis=0)))
        binary, first = int(fractional[best]), int(value[best] > 0.5)
        children = []
        for side in (first, 1 - first):
            child = state.copy()
            child[binary] = side
            children.append(self._node(relaxed.welfare, child, (binary, distance[side, best], relaxed.welfare)))
        return children

    def _exclude(self, state: State, relaxed: Relaxed, suspects: Ints | None) -> list[_Node]:
        """Child `k` changes suspect `k` and keeps those before it."""
        suspects = np.arange(len(state)) if suspects is None else suspects
        suspects = suspects[np.isin(suspects, self.relaxation.open) & (state[suspects] == OPEN)]
        children, kept, choices = [], state.copy(), relaxed.rounded
        for binary in suspects.tolist():
            child = kept.copy()
            child[binary], kept[binary] = 1 - choices[binary], choices[binary]
            children.append(self._node(relaxed.welfare - abs(relaxed.margins[binary]), child))
        return children


def _bounds(state: State) -> tuple[Floats, Floats]:
    return (state == 1).astype(np.float64), (state != 0).astype(np.float64)
