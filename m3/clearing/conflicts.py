"""Why a market is infeasible: the balances that miss by the least in all, and the offers and arcs that hold them."""

import itertools
from collections.abc import Iterator

import numpy as np

from m3.clearing.allocation import InfeasibleError, allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import published_prices
from m3.clearing.settings import Settings
from m3.clearing.settlement import at_prices
from m3.clearing.solving.program import Piece
from m3.clearing.solving.relaxation import Relaxation
from m3.clearing.solving.search import search
from m3.errors import Problem, SolverError
from m3.model import MaximumCost, MinimumIncome
from m3.model.frozen import Flags, Floats

_MOST_NAMED = 20  # of each sort


def conflicts(formulation: Formulation, part: Piece, settings: Settings) -> list[Problem]:
    program = part.program
    balances, ones = np.arange(program.balances), np.ones(program.balances)
    elastic = program.replace(gain=np.zeros(program.width), offset=0.0)
    for sign in (1, -1):
        elastic = elastic.with_columns(balances, sign * ones, -ones, np.inf * ones)
    found = search(elastic, settings)
    if found is None:
        raise SolverError("the solver found the market infeasible, but no conflict in it. It may be badly scaled.")
    short, excess = np.split(found.x[program.width :], 2)
    missed = np.zeros(formulation.balance_count)
    missed[part.rows[balances]] = (short - excess) * formulation.volume_unit
    if not missed.any():
        return list(_price_conflicts(formulation, part, settings))

    relaxed = Relaxation(elastic.with_choices(found.x[elastic.binaries]), settings).solve()
    region = _region(missed != 0, part, relaxed.duals if relaxed else np.zeros(program.height))
    x = np.zeros(formulation.program.width)
    x[part.columns] = found.x[: program.width]
    sorts = _commodities(formulation, missed), _offers(formulation, region), _arcs(formulation, region, x)
    return [problem for sort in sorts for problem in itertools.islice(sort, _MOST_NAMED)]


def _region(missed: Flags, part: Piece, duals: Floats) -> Flags:
    """The balances where one more unit would change how much is missed."""
    region = missed.copy()
    region[part.rows[: part.program.balances]] |= np.abs(duals[: part.program.balances]) > 1e-7
    return region


def _commodities(formulation: Formulation, missed: Floats) -> Iterator[Problem]:
    names = formulation.names()[1]
    for row in np.flatnonzero(missed).tolist():
        sort, name = names[row][:2]
        what = f"commodity {name}" if sort == "balance" else f"node {name}"
        miss = f"falls short by {missed[row]:.10g}" if missed[row] > 0 else f"is too high by {-missed[row]:.10g}"
        yield Problem(f"{what} cannot balance: at best its supply {miss}.", name, code="infeasible")


def _offers(formulation: Formulation, region: Flags) -> Iterator[Problem]:
    offers = formulation.offers
    for programme in formulation.market.programmes:
        if region[formulation.balances.row_of[programme.commodity]]:
            message = f"programme {programme.id} fixes {programme.volume:.10g} of {programme.commodity}."
            yield Problem(message, programme.id, code="infeasible")
    involved = np.unique(offers.share_offer[region[formulation.share_row]])
    least = np.minimum.reduceat(offers.range_low, offers.range_start[:-1]) if len(offers) else np.zeros(0)
    forced = offers.mandatory & (least > 0) & (formulation.group_of < 0)
    for offer in involved[forced[involved]].tolist():
        message = f"offer {offers.ids[offer]} is mandatory, with a volume of at least {least[offer]:.10g}."
        yield Problem(message, offers.ids[offer], code="infeasible")
    for offer in involved[~forced[involved] & ~formulation.steps.is_step[involved]].tolist():
        message = f"offer {offers.ids[offer]} cannot close the gap within its ranges, its bundle or its group."
        yield Problem(message, offers.ids[offer], code="infeasible")


def _arcs(formulation: Formulation, region: Flags, x: Floats) -> Iterator[Problem]:
    program = formulation.program
    in_balance = program.row < program.balances
    inside = np.zeros(len(program.row))
    inside[in_balance] = region[program.row[in_balance]]
    touching = program.by_column(inside) > 0
    for flow in formulation.flows:
        columns = [flow.forward, flow.back]
        net = x[flow.forward] - x[flow.back]
        at_limit = net >= program.upper[flow.forward] or -net >= program.upper[flow.back]
        if at_limit and touching[columns].any():
            when = f" in period {flow.time.period}" if flow.time.period else ""
            message = (
                f"arc {flow.arc.id} is at its limit{when}, with a flow of {net * formulation.volume_unit + 0:.10g}."
            )
            yield Problem(message, flow.arc.id, code="infeasible")


def _price_conflicts(formulation: Formulation, part: Piece, settings: Settings) -> Iterator[Problem]:
    """The part balances, but the rule accepts none of the ways in which it does."""
    try:
        allocation = allocate(formulation, settings)
    except InfeasibleError as error:
        if np.array_equal(error.part.rows, part.rows):
            raise SolverError("the market is infeasible by no more than a rounding residue.") from error
        yield from conflicts(formulation, error.part, settings)
        return
    yield Problem(
        "the market can balance, but never at prices that spare every accepted offer a loss.", code="infeasible"
    )
    settlement = at_prices(allocation, published_prices(allocation), uplifts=True)
    for offer in np.flatnonzero(settlement.uplift)[:_MOST_NAMED].tolist():
        name = formulation.offers.ids[offer]
        yield Problem(
            f"offer {name} is needed, and would lose {settlement.uplift[offer]:.10g}.", name, code="infeasible"
        )
    for each, on, loss in zip(formulation.groups, allocation.on, settlement.group_uplift, strict=True):
        name = each.group.id
        if loss:
            yield Problem(f"group {name} is needed, and would lose {loss:.10g}.", name, code="infeasible")
        elif on and any(isinstance(condition, MinimumIncome | MaximumCost) for condition in each.group.conditions):
            yield Problem(
                f"group {name} is needed, and has a condition on its income or cost.", name, code="infeasible"
            )
