"""The best solution of a program that a judge accepts, and a bound on it."""

import math
from dataclasses import dataclass

import numpy as np

from m3.clearing.settings import Settings
from m3.clearing.solving.program import Program
from m3.clearing.solving.relaxation import Relaxation
from m3.clearing.solving.tree import Judge, Tree
from m3.errors import SolverError
from m3.model.frozen import Floats

_WIDEST_SPREAD = 1e8
_FIRST_PLUNGES = 20


@dataclass(frozen=True, eq=False)
class Found:
    x: Floats
    welfare: float
    bound: float


def search(program: Program, judge: Judge, settings: Settings) -> Found | None:
    """`None` if there is provably no acceptable solution."""
    relaxation = Relaxation(program, settings)
    root = relaxation.solve()
    if root is None:
        return None
    tree = Tree(relaxation, root, judge, settings)
    if not len(relaxation.open):
        tree.plunge()
    elif settings.uses("dive"):
        _dive(tree, settings)
    # A solver that the user named is asked even where the dive has left it nothing to prove.
    wanted = settings.solver is not None or not tree.proven()
    if wanted and len(tree.relaxation.open) and _within_solver_tolerances(program):
        _ask_solver(tree, settings)
    tree.search(settings)
    if tree.x is None and not tree.proven():
        _dive(tree, settings)
    if tree.x is not None:
        return Found(tree.x, tree.welfare, tree.bound)
    if tree.proven():
        return None
    raise SolverError("the time limit passed before any valid allocation was found. Allow more time.")


def _dive(tree: Tree, settings: Settings) -> None:
    """A first solution, so that a time limit has something to publish."""
    for _ in range(_FIRST_PLUNGES):
        if tree.x is None and not tree.proven():
            tree.plunge(settings)
    if tree.x is None and not tree.proven():
        tree.offer(np.floor(np.clip(tree.root.choices, 0, 1) + 1e-9))
    if tree.x is None and not tree.proven():
        tree.offer(tree.program.lower[tree.program.binaries])
    if tree.x is None and not tree.proven():
        tree.plunge()
    if tree.x is not None and not tree.proven() and settings.seconds_left > 0:
        tree.narrow()


def _within_solver_tolerances(program: Program) -> bool:
    """MILP solvers take 1e-6 for a whole 0, which lets a small offer trade with a huge one that is switched off."""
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
        start = None if tree.choices is None else tree.choices[relaxation.open]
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
