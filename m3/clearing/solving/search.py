"""The best solution of a program that a judge accepts, and a bound on it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from m3.clearing.settings import Settings
from m3.clearing.solving.program import Program
from m3.clearing.solving.rejections import Rejections
from m3.clearing.solving.relaxation import Relaxation, Relaxed
from m3.clearing.solving.ties import settle
from m3.clearing.solving.tree import Judge, Tree, Verdict
from m3.errors import SolverError
from m3.model.frozen import Floats

_WIDEST_SPREAD = 1e8
_FIRST_SOLVES = 200
_TURN = 200  # nodes
_HEAD_START = 4  # turns


@dataclass(frozen=True, eq=False)
class Found:
    x: Floats
    welfare: float
    bound: float


def search(program: Program, settings: Settings, judge: Judge | None = None) -> Found | None:
    """`None` if there is provably no acceptable solution. With no judge, every feasible one is acceptable."""
    relaxation = Relaxation(program, settings)
    root = relaxation.solve()
    if root is None:
        return None
    tree = Tree(relaxation, root, judge or _accept_any, settings)
    rejections = Rejections(tree) if judge and settings.uses("dive") else None
    if not len(relaxation.open):
        tree.plunge()
    elif rejections:
        rejections.first(settings)
        rejections.improve(settings.with_share(0.5), min(len(relaxation.open), _FIRST_SOLVES))
    if settings.uses("dive"):
        _first_solution(tree, settings)
    # The tree proves most markets in less time than a solver needs to start. One that the user named is asked first.
    head_start = _HEAD_START if settings.uses("tree") and settings.solver is None else 0
    for turn in itertools.count():
        if turn == head_start and (settings.solver or not tree.proven()) and _suits_a_solver(tree):
            _ask_solver(tree, settings.with_share(0.25) if judge else settings)
        if tree.proven() or settings.seconds_left <= 0:
            break
        # The local search finds most good solutions early; the tree, which alone can prove, gets ever more of the time.
        tree.search(settings, _TURN * (1 + turn // 10))
        if rejections:
            rejections.improve(settings, _TURN)
    _first_solution(tree, settings)
    if tree.x is not None:
        return Found(tree.x, tree.welfare, tree.bound)
    if tree.bound == -math.inf:
        return None
    if tree.proven():
        raise SolverError("no valid allocation was found, but one of several tied ones could not be ruled out.")
    raise SolverError("the time limit passed before any valid allocation was found. Allow more time.")


def _accept_any(relaxed: Relaxed, relaxation: Relaxation) -> Verdict:
    settled = settle(relaxation.program, relaxed.rounded, relaxed.duals)
    return Verdict(None if settled is None else settled.x)


def _first_solution(tree: Tree, settings: Settings) -> None:
    """Something for a time limit to publish. The later tries are made even if the time is up."""
    tries = (
        lambda: tree.plunge(settings),
        lambda: tree.offer(np.floor(np.clip(tree.root.choices, 0, 1) + 1e-9)),
        lambda: tree.offer(tree.program.lower[tree.program.binaries]),
        tree.plunge,
    )
    for attempt in tries:
        if tree.x is None and not tree.proven():
            attempt()
    tree.narrow()


def _suits_a_solver(tree: Tree) -> bool:
    """MILP solvers take 1e-6 for a whole 0, which lets a small offer trade with a huge one that is switched off."""
    program = tree.program
    if not len(tree.relaxation.open):
        return False
    switched = np.abs(program.value[program.binary[program.column]])
    sizes = np.concatenate([program.upper[~program.binary], switched, np.abs(program.row_lower)])
    return bool(switched.max(initial=0) <= _WIDEST_SPREAD * sizes[sizes > 1e-7].min(initial=math.inf))


def _ask_solver(tree: Tree, settings: Settings) -> None:
    """Solve the MILP on windows, and widen them until its solution is exact. The judge has no part in its bound."""
    from m3.clearing.solving import milp  # PuLP takes a while to load, and many markets need no MILP

    relaxation = tree.relaxation
    inexact: list[Floats] = []
    while settings.seconds_left > 0:
        program = relaxation.for_solver(tree.root.duals, tree.root.welfare - tree.welfare, inexact)
        start = None if tree.best is None else tree.best.rounded[relaxation.open]
        solved = milp.solve(program, settings, tree.root.welfare, start)
        # Infeasible beside a known solution is the solver's rounding: the tree will settle it.
        if solved.bound >= tree.welfare - settings.slack(tree.root.welfare, hurried=True):
            tree.ceiling = min(tree.ceiling, solved.bound)
        if solved.choices is None:
            return
        choices = relaxation.settled.copy()
        choices[relaxation.open] = solved.choices
        relaxed = tree.offer(choices)
        if relaxed is None or any(np.array_equal(relaxed.duals, each) for each in inexact):
            return
        hurried = solved.bound - solved.welfare > 1.01 * settings.slack(tree.root.welfare, hurried=False)
        if hurried:
            tree.hurry()
        if tree.proven() or solved.welfare - relaxed.welfare <= settings.slack(tree.root.welfare, hurried=False):
            return
        inexact.append(relaxed.duals)
