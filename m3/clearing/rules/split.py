"""`split`: the greatest welfare, with a buy and a sell price whose spread pays for the uplifts."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from m3.clearing.allocation import Allocation
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.formulation.builder import Entries
from m3.clearing.pricing.prices import commodities_in
from m3.clearing.pricing.region import Region
from m3.clearing.rounding import tidy
from m3.clearing.rules import marginal
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement, at_prices
from m3.clearing.solving.lp import Lp, Outcome
from m3.clearing.solving.program import Program, sums
from m3.clearing.solving.ties import optimal_face
from m3.errors import SolverError
from m3.model.frozen import Flags, Ints


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    start = marginal.settle(formulation, settings)
    if not (start.uplift.any() or start.group_uplift.any()):
        return start
    allocation, count, unit = start.allocation, formulation.balance_count, formulation.price_unit
    priced = ~np.isnan(start.prices.sell)
    program = _prices_and_uplifts(allocation, priced)
    region = Region(program.replace(upper=np.where(program.gain < 0, 0, program.upper)), 2 * count)
    if region.is_empty():
        lp = Lp(program, presolve=True)
        if lp.solve() is not Outcome.OPTIMAL:
            raise SolverError("no buy and sell prices were found that cover the uplifts.")
        region = Region(optimal_face(program, lp.solution()[1]), 2 * count)
    targets, weights = np.nan_to_num(start.prices.sell) / unit, commodities_in(allocation) * priced
    buy, sell = np.split(tidy(region.nearest(np.tile(targets, 2), np.tile(weights, 2)) * unit, 1e-9 * min(unit, 1)), 2)
    return at_prices(allocation, replace(start.prices, buy=np.maximum(buy, sell), sell=sell), uplifts=True)


def _prices_and_uplifts(allocation: Allocation, priced: Flags) -> Program:
    """Columns: the buy prices, the sell prices, then an uplift per unit of volume for whoever could lose.

    Minimise Σ uplift, with buyPrice ≥ sellPrice, no loss for anybody, and none for the operator.
    """
    formulation, volume = allocation.formulation, allocation.volume
    offers, count = formulation.offers, formulation.balance_count
    price_column = formulation.share_row + count * (offers.share_factor > 0)
    delivered = offers.share_factor * volume[offers.share_offer]
    party, parties = _parties(allocation)
    counted, shares = party >= 0, np.flatnonzero((party[offers.share_offer] >= 0) & (delivered != 0))
    size = sums(party[counted], volume[counted], parties)
    bid = sums(party[counted], (formulation.gains * volume)[counted], parties)
    bid[: allocation.on.sum()] -= allocation.group_costs[allocation.on]
    row = party[offers.share_offer[shares]]
    revenue = csr_array((delivered[shares] / size[row], (row, price_column[shares])), (parties, 2 * count))

    free = np.full(2 * count, np.inf)
    program = Program.linear(-free, free).with_matrix(revenue, -bid / size / formulation.price_unit, np.inf)
    program = program.with_columns(np.arange(parties), np.ones(parties), -size / size.mean(), np.full(parties, np.inf))

    # The operator pays as a buyer for what its balances and programmes force it to take, and likewise sells.
    low, high = formulation.balances.bounds
    purchase, sale = np.zeros(count), np.zeros(count)
    purchase[: len(low)], sale[: len(high)] = np.maximum(low, 0), np.maximum(-high, 0)
    budget = np.concatenate([purchase * priced, -sale * priced]) - sums(price_column, delivered, 2 * count)
    program = program.with_matrix(csr_array(np.concatenate([budget, -size])[None, :] / size.mean()), 0, np.inf)

    spread, summed = Entries(), Entries()
    for balance in range(count):
        spread.add(balance, [(balance, 1), (count + balance, -1)])
    composites = [(side, *each) for side in (0, count) for each in formulation.balances.parts.items()]
    for index, (side, composite, parts) in enumerate(composites):
        summed.add(index, [(side + composite, -1), *((side + part, 1) for part in parts)])
    program = program.with_matrix(spread.matrix(count, 2 * count), 0, np.inf)
    return program.with_matrix(summed.matrix(len(composites), 2 * count), 0, 0)


def _parties(allocation: Allocation) -> tuple[Ints, int]:
    """For each offer, who would bear its loss (−1 for nobody), and how many they are.

    First the groups that are on, then the other offers; the steps of one level lose alike and count as one.
    """
    formulation, steps = allocation.formulation, allocation.formulation.steps
    key = formulation.group_of.copy()
    key[formulation.lone_offers] = len(formulation.groups) + np.arange(len(formulation.lone_offers))
    key[steps.offer] = len(formulation.groups) + len(formulation.lone_offers) + steps.level
    may_lose = (allocation.volume > 0) & ((formulation.group_of >= 0) | ~formulation.offers.mandatory)
    party = np.full(len(key), -1)
    distinct, party[may_lose] = np.unique(key[may_lose], return_inverse=True)
    return party, len(distinct)
