"""`vcg`: the greatest welfare, and each top-level entity gains what welfare would drop by without its offers."""

import functools
import logging
import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np

from m3.clearing.allocation import InfeasibleError, allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import ranges_only
from m3.clearing.refusals import Refusals
from m3.clearing.settings import Settings, within_optimal_gap
from m3.clearing.settlement import Settlement, as_bid
from m3.errors import M3Warning
from m3.model import Market
from m3.model.frozen import Flags

log = logging.getLogger("m3.clearing")


def _tops(market: Market) -> dict[str, list[str]]:
    """For each entity, the top-level ones above it."""
    hierarchy = market.index.entity_hierarchy
    tops = defaultdict(list)
    for top in hierarchy.tops:
        for entity in hierarchy.below(top):
            tops[entity].append(top)
    return tops


def refuse(formulation: Formulation, refusals: Refusals) -> None:
    tops = _tops(formulation.market)
    for owner in formulation.offers.owner_names:
        if len(tops[owner]) > 1:
            both = " and ".join(tops[owner][:2])
            refusals.add(owner, f"entity {owner} belongs to both {both}, so vcg cannot tell who gains from its offers.")


def _offers_of(market: Market, top: str) -> Flags:
    below = market.index.entity_hierarchy.below(top)
    return np.array([owner in below for owner in market.offers.owner_names], bool)[market.offers.owner]


def _welfare_without(
    market: Market, network: str | None, settings: Settings, top: str, share: float
) -> tuple[float, float] | None:
    """The welfare and how much more is not ruled out, or `None` if the rest of the market is infeasible."""
    below = market.index.entity_hierarchy.below(top)
    rest = market.replace(
        offers=market.offers.take(~_offers_of(market, top)),
        groups=[group for group in market.groups if group.owner not in below],
    )
    try:
        allocation = allocate(Formulation(rest, network, merge=settings.uses("merge")), settings.with_share(share))
    except InfeasibleError:
        return None
    return allocation.welfare, allocation.unproven


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    allocation = allocate(formulation, settings.with_share(0.3))
    market, volume = formulation.market.replace(offers=formulation.offers), allocation.volume
    tops = _tops(market)
    # Who trades nothing is not missed.
    winners = sorted(
        {tops[market.offers.owner_names[owner]][0] for owner in np.unique(market.offers.owner[volume > 0])}
    )
    solve = functools.partial(_welfare_without, market, formulation.network, replace(settings, executor=None))
    each = map if settings.executor is None else settings.executor.map
    outcomes = each(solve, winners, [1 / left for left in range(len(winners), 0, -1)])

    settlement = as_bid(allocation, ranges_only(allocation, settings.ranges))
    payment, unproven, refusals = settlement.payment.copy(), 0.0, Refusals()
    for number, (top, outcome) in enumerate(zip(winners, outcomes, strict=True), 1):
        log.info("Clearing without each winner: %d of %d", number, len(winners))
        if outcome is None:
            refusals.add(top, f"the market is infeasible without entity {top}, so vcg has no payment for it.")
            continue
        own, gain = _offers_of(market, top), allocation.welfare - outcome[0]
        if not (own & market.offers.mandatory & (formulation.group_of < 0)).any():
            gain = max(gain, 0)  # it could have stayed out, so less can only come of an unproven optimum
        payment[own] += gain * volume[own] / volume[own].sum()
        unproven = max(unproven, outcome[1], allocation.unproven)
    refusals.raise_any()
    proven = within_optimal_gap(unproven, allocation.welfare, formulation.money_unit)
    if not proven:
        message = f"not every optimum behind the vcg payments is proven; an entity's gain may be off by {unproven:.6g}."
        warnings.warn(message, M3Warning, stacklevel=3)
    return replace(settlement, payment=payment, proven=proven)
