"""Handing a program to a MILP solver through PuLP, version 3 or 4."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import highspy
import numpy as np
import pulp

from m3.clearing.rounding import finite_or_none
from m3.clearing.settings import Settings
from m3.clearing.solving.lp import Lp, Outcome
from m3.clearing.solving.program import Program
from m3.errors import InputError, SolverError, did_you_mean
from m3.model.frozen import Floats, starts_of

DEFAULT_SOLVER = "HiGHS"
# On step curves presolve and the sub-MILP heuristics cost several times the search, and they ignore the time limit.
_HIGHS_OPTIONS = {
    "presolve": "off",
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_cut_separation_at_nodes": False,
}
_PATIENCE = 200  # nodes after which HiGHS is hurried


@dataclass(frozen=True, eq=False)
class Solved:
    """The bound that a solver proved (−∞ if infeasible, ∞ if none), and its best choices with their welfare."""

    bound: float
    choices: Floats | None = None
    welfare: float = -math.inf


@cache
def _installed() -> list[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return list(pulp.listSolvers(onlyAvailable=True))


def solver_named(name: str) -> str:
    """PuLP's name for an installed solver, whatever the letter case. `CBC` is whichever CBC there is."""
    if name.lower() == DEFAULT_SOLVER.lower():
        return DEFAULT_SOLVER
    wanted = ("pulp_cbc_cmd", "coin_cmd") if name.lower() == "cbc" else (name.lower(), f"{name.lower()}_cmd")
    for each in wanted:
        for installed in _installed():
            if installed.lower() == each:
                return installed
    hint = ' Install it with: pip install "pulp[cbc]".' if name.lower() == "cbc" else did_you_mean(name, _installed())
    raise InputError(f"no solver named {name} is installed.{hint} PuLP finds: {', '.join(_installed())}.")


def state(program: Program, columns: Sequence[str], rows: Sequence[str]) -> tuple[pulp.LpProblem, list[Any]]:
    """The program as a PuLP problem that minimises minus the welfare, without the offset, and its variables.

    Minimising is the one sense that every solver and file format agrees on.
    """
    problem = pulp.LpProblem("m3", pulp.LpMinimize)
    expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    bounds = zip(columns, program.lower.tolist(), program.upper.tolist(), program.binary.tolist(), strict=True)
    variables = [
        problem.add_variable(
            name, finite_or_none(low), finite_or_none(high), pulp.LpInteger if binary else pulp.LpContinuous
        )
        for name, low, high, binary in bounds
    ]
    problem.setObjective(expression(list(zip(variables, (-program.gain).tolist(), strict=True))))
    order = np.argsort(program.row, kind="stable")
    terms = list(
        zip(map(variables.__getitem__, program.column[order].tolist()), program.value[order].tolist(), strict=True)
    )
    start = starts_of(np.bincount(program.row, minlength=program.height)).tolist()
    for row, (name, low, high) in enumerate(
        zip(rows, program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    ):
        own = terms[start[row] : start[row + 1]] or [
            (variable, 0.0) for variable in variables[:1] if low > 0 or high < 0
        ]
        if not own:
            continue
        if low == high:
            problem.addConstraint(expression(own) == low, name)
            continue
        ranged = math.isfinite(low) and math.isfinite(high)
        if math.isfinite(low):
            problem.addConstraint(expression(own) >= low, f"{name}_min" if ranged else name)
        if math.isfinite(high):
            problem.addConstraint(expression(own) <= high, f"{name}_max" if ranged else name)
    return problem, variables


def solve(program: Program, settings: Settings, welfare: float, start: Floats | None) -> Solved:
    """`welfare` is about what to expect, to turn relative gaps into money. `start` are choices known to be feasible."""
    # PuLP 3 orders variables by name, so pad the numbers.
    names = [f"x{column:08}" for column in range(program.width)]
    problem, variables = state(program, names, [f"r{row}" for row in range(program.height)])
    slack = settings.slack(welfare, hurried=False)
    options: dict[str, Any] = {"msg": False}
    if math.isfinite(settings.deadline):
        options["timeLimit"] = max(settings.seconds_left, 0.01)
    try:
        if settings.solver in (None, DEFAULT_SOLVER):
            solver = _Highs(program, start, settings.slack(welfare, hurried=True), gapRel=0, gapAbs=slack, **options)
            problem.solve(solver)
            return solver.solved
        return _solve_elsewhere(program, problem, variables, str(settings.solver), options)
    except pulp.PulpError as error:
        raise SolverError(f"the solver {settings.solver or DEFAULT_SOLVER} failed: {error}") from error


def _solve_elsewhere(
    program: Program, problem: pulp.LpProblem, variables: list[Any], name: str, options: dict[str, Any]
) -> Solved:
    if "timeLimit" in options:
        options["timeLimit"] = math.ceil(options["timeLimit"])  # some take whole seconds only
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            solver = pulp.getSolver(name, gapRel=0, **options)
        except TypeError:
            solver = pulp.getSolver(name, **options)
        outcome = problem.solve(solver)
    if hasattr(outcome, "has_solution"):
        found, proven = outcome.has_solution, outcome.status.name == "Optimal"
    else:
        found, proven = problem.sol_status > 0, problem.sol_status == pulp.LpSolutionOptimal
    if not found:
        return Solved(math.inf)  # some say "infeasible" when they merely ran out of time
    choices = np.round([variables[column].varValue or 0.0 for column in program.binaries])
    # Solvers that work through files round their figures, so the welfare comes from an LP of our own.
    lp = Lp(program.with_choices(choices))
    if lp.solve() is not Outcome.OPTIMAL:
        return Solved(math.inf)
    return Solved(lp.value if proven else math.inf, choices, lp.value)


class _Highs(pulp.HiGHS):
    """PuLP's interface, plus what it does not offer in every version: a start, the bound, and a hurried gap."""

    def __init__(self, program: Program, start: Floats | None, hurried_slack: float, **options: Any) -> None:
        super().__init__(**options)
        self._program, self._start, self._hurried_slack = program, start, hurried_slack
        self.solved = Solved(math.inf)

    def callSolver(self, lp: pulp.LpProblem, **_: Any) -> None:
        highs, binaries = lp.solverModel, self._program.binaries
        if self._start is not None:
            highs.setSolution(len(binaries), binaries.astype(np.int32), self._start)
        for option, value in _HIGHS_OPTIONS.items():
            highs.setOptionValue(option, value)
        highs.cbMipInterrupt.subscribe(self._hurry)
        highs.run()
        highs.cbMipInterrupt.clear()
        info, status = highs.getInfo(), highs.getModelStatus()
        Status = highspy.HighsModelStatus
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            self.solved = Solved(-math.inf)
        elif status in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
            found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
            choices = np.round(np.array(highs.getSolution().col_value)[binaries]) if found else None
            offset = self._program.offset
            self.solved = Solved(offset - info.mip_dual_bound, choices, offset - info.objective_function_value)

    def _hurry(self, event: Any) -> None:
        progress = event.data_out
        if (
            progress.mip_node_count > _PATIENCE
            and progress.mip_primal_bound - progress.mip_dual_bound <= self._hurried_slack
        ):
            event.interrupt()
