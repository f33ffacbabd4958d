"""The one entry to the engine."""

import logging
import math
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

from m3.clearing.allocation import InfeasibleError
from m3.clearing.conflicts import conflicts
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.publication import heading, publish
from m3.clearing.refusals import Refusals
from m3.clearing.rules import RULES
from m3.clearing.settings import SHORTCUTS, Settings
from m3.errors import InputError, did_you_mean
from m3.model import Market, MaximumCost, MinimumIncome, Result
from m3.model.validation import validate

log = logging.getLogger("m3.clearing")


def clear(
    market: Market,
    rule: str = "marginal",
    *,
    network: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    ranges: bool = False,
    switch_off: Iterable[str] = (),
    executor: Executor | None = None,
) -> Result:
    """Clear a market. An infeasible one gives a result with `conflicts`.

    Args:
        rule: `marginal`, `uniform`, `split`, `pay-as-bid`, `vcg` or `pool`.
        network: the identifier of a virtual network to clear on.
        solver: the name of any installed PuLP solver, to make the discrete choices in place of HiGHS.
        time_limit: seconds after which the best valid result so far is returned, with its bound.
        gap: the relative gap at which to stop. Above 1e-6 the result may be `feasible`, not `optimal`.
        ranges: also give each commodity's lowest and highest supporting price.
        switch_off: shortcuts to do without, by name, or `all`. None of them changes the result.
        executor: where to run the many solves of `vcg`, such as a process pool or a Dask client's executor.

    Raises:
        InputError: the market or an argument is invalid.
        UnsupportedError: the rule gives no meaning to something in the market.
        SolverError: there is nothing to publish, as when the time ends before any valid allocation is known.
    """
    started = time.time()
    settings = _settings(solver, time_limit, gap, switch_off)
    formulation = _formulate(market, rule, network, merge=settings.uses("merge"))
    if time_limit is not None:
        # Pricing and publishing take a few times as long as formulating did, and may have to load a library.
        reserve = 0.3 + 0.02 * time_limit + 4 * (time.time() - started)
        settings = replace(settings, deadline=started + time_limit - min(reserve, time_limit / 2))
    settings = replace(settings, ranges=ranges, executor=executor)
    try:
        return publish(RULES[rule].settle(formulation, settings), rule, ranges=ranges)
    except InfeasibleError as error:
        log.info("Looking for the conflict")
        return heading(formulation, rule).replace(conflicts=conflicts(formulation, error.part, settings))


def check(market: Market, rule: str = "marginal", network: str | None = None) -> None:
    """Raise what `clear` would raise before it starts to solve."""
    _formulate(market, rule, network, merge=True)


def _formulate(market: Market, rule: str, network: str | None, *, merge: bool) -> Formulation:
    if rule not in RULES:
        raise InputError(f"there is no rule {rule}.{did_you_mean(rule, RULES)} The rules are: {', '.join(RULES)}.")
    validate(market)
    formulation = Formulation(market, network, merge=merge)
    refusals = Refusals()
    for group in () if RULES[rule].takes_income_conditions else market.groups:
        for condition in group.conditions:
            if isinstance(condition, MinimumIncome | MaximumCost):
                name = "minimumIncome" if isinstance(condition, MinimumIncome) else "maximumCost"
                message = f"group {group.id} has a {name} condition, which {rule} cannot honour. Use the rule uniform."
                refusals.add(group.id, message)
    if refuse := RULES[rule].refuse:
        refuse(formulation, refusals)
    refusals.raise_any()
    return formulation


def _settings(solver: str | None, time_limit: float | None, gap: float | None, switch_off: Iterable[str]) -> Settings:
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}.")
    if gap is not None and not 0 <= gap < math.inf:
        raise InputError(f"the gap must be a share of welfare, such as 1e-5, not {gap}.")
    names = frozenset([switch_off] if isinstance(switch_off, str) else switch_off)
    if unknown := names - {"all", *SHORTCUTS}:
        raise InputError(f"there is no shortcut {min(unknown)}. The shortcuts are: {', '.join(SHORTCUTS)}.")
    if solver is not None:
        from m3.clearing.solving.milp import solver_named  # PuLP takes a while to load

        solver = solver_named(solver)
    return Settings(solver=solver, gap=gap, switched_off=frozenset(SHORTCUTS) if "all" in names else names)
