"""Why an offer is not fully accepted, in a trader's words."""

import numpy as np

from m3.clearing.allocation import Allocation
from m3.clearing.settlement import Settlement, by_group, unit_revenue
from m3.clearing.solving.program import PRICE_TOLERANCE
from m3.model import MaximumCost, MinimumIncome
from m3.model.frozen import Flags, Floats, Ints


def reasons(settlement: Settlement) -> tuple[Ints, tuple[str | None, ...]]:
    """For each offer a position among the texts. The first reason that applies is given."""
    allocation = settlement.allocation
    formulation, volume = allocation.formulation, allocation.volume
    offers = formulation.offers
    revenue = unit_revenue(allocation, settlement.prices)
    margin = revenue + formulation.gains
    tolerance = PRICE_TOLERANCE * formulation.price_unit + 1e-12 * np.abs(offers.price)
    rejected, grouped = volume == 0, formulation.group_of >= 0
    in_the_money, out_of_the_money = margin > tolerance, margin < -tolerance
    no_income, too_dear, cost_uncovered = _failings(allocation, revenue, margin)

    def of_group(flags: Flags) -> Flags:
        return np.append(flags, False)[formulation.group_of] if len(flags) else np.zeros(len(volume), bool)

    group_on = of_group(allocation.on)
    group_off = grouped & ~group_on
    cases: dict[str | None, Flags] = {
        "no volume was offered": offers.largest == 0,
        None: volume >= offers.largest,
        "left out of the allocation with the greatest welfare": np.isnan(margin) & rejected,
        "only this much fits the allocation with the greatest welfare": np.isnan(margin),
        "out of the money": out_of_the_money & rejected,
        "out of the money, and accepted only as far as its ranges or its group require": out_of_the_money,
        "income not met: its group would earn less than its minimum": group_off & of_group(no_income),
        "cost limit not met: its group would pay more than its maximum": group_off & of_group(too_dear),
        "excluded by its group, whose cost the prices would not cover": group_off & of_group(cost_uncovered),
        "excluded by its group, which is rejected as a whole though this offer is in the money": group_off
        & in_the_money,
        "excluded by its group's conditions": group_on & rejected & in_the_money,
        "limited by its group's conditions": group_on & in_the_money,
        "rejected though in the money": in_the_money & rejected,
        "cut back though in the money": in_the_money,
        "marginal: at the price, and not needed": rejected,
        "marginal: at the price, and needed only in part": ~rejected,
    }
    return np.select(list(cases.values()), range(len(cases))), tuple(cases)


def _failings(allocation: Allocation, revenue: Floats, margin: Floats) -> tuple[Flags, Flags, Flags]:
    """For each group, what it would miss if all its offers in the money were accepted at today's prices."""
    groups = allocation.formulation.groups
    no_income, too_dear = np.zeros(len(groups), bool), np.zeros(len(groups), bool)
    if not groups:
        return no_income, too_dear, no_income
    wanted = np.where(margin >= 0, allocation.formulation.offers.largest, 0)
    income, profit = (by_group(allocation, wanted * np.nan_to_num(each)) for each in (revenue, margin))
    volume = by_group(allocation, wanted)
    for index, each in enumerate(groups):
        for condition in each.group.conditions:
            if isinstance(condition, MinimumIncome):
                no_income[index] |= income[index] < condition.fixed + condition.per_unit * volume[index]
            elif isinstance(condition, MaximumCost):
                too_dear[index] |= -income[index] > condition.fixed + condition.per_unit * volume[index]
    return no_income, too_dear, profit < [each.group.cost for each in groups]
