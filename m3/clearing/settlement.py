"""Money: what each offer and each group gets."""

from dataclasses import dataclass

import numpy as np

from m3.clearing.allocation import Allocation
from m3.clearing.pricing.prices import Prices
from m3.clearing.solving.program import sums
from m3.model.frozen import Floats


@dataclass(frozen=True, eq=False)
class Settlement:
    """What a rule decides. Payments include uplifts. `proven` is false if a payment rests on an unproven optimum."""

    allocation: Allocation
    prices: Prices
    payment: Floats
    uplift: Floats
    group_payment: Floats
    group_uplift: Floats
    proven: bool = True


def unit_revenue(allocation: Allocation, prices: Prices) -> Floats:
    """What a unit of each offer's volume earns at the prices: NaN where one of them is missing."""
    formulation = allocation.formulation
    offers, row = formulation.offers, formulation.share_row
    price = np.where(offers.share_factor > 0, prices.sell[row], prices.buy[row])
    return sums(offers.share_offer, np.where(offers.share_factor == 0, 0, offers.share_factor * price), len(offers))


def by_group(allocation: Allocation, amounts: Floats) -> Floats:
    """The members' amounts, summed for each of the formulation's groups."""
    formulation = allocation.formulation
    members = np.flatnonzero(formulation.group_of >= 0)
    return sums(formulation.group_of[members], amounts[members], len(formulation.groups))


def at_prices(allocation: Allocation, prices: Prices, *, uplifts: bool) -> Settlement:
    """Every offer trades at the prices. With `uplifts`, each loss is made good."""
    formulation, volume = allocation.formulation, allocation.volume
    revenue = np.where(volume > 0, volume * unit_revenue(allocation, prices), 0)
    uplift, group_uplift = np.zeros(len(volume)), np.zeros(len(formulation.groups))
    if uplifts:
        bid = formulation.gains * volume
        alone = (formulation.group_of < 0) & ~formulation.offers.mandatory
        uplift = _loss(revenue + bid, np.abs(bid) + formulation.price_unit * volume) * alone
        size = by_group(allocation, np.abs(bid) + formulation.price_unit * volume)
        group_uplift = _loss(by_group(allocation, revenue + bid) - allocation.group_costs, size)
    return Settlement(allocation, prices, revenue + uplift, uplift, group_uplift, group_uplift)


def as_bid(allocation: Allocation, prices: Prices) -> Settlement:
    """Every offer trades at its own price, and a group that is on gets its cost."""
    payment = -allocation.formulation.gains * allocation.volume
    costs = allocation.group_costs
    return Settlement(allocation, prices, payment, np.zeros(len(payment)), costs, np.zeros(len(costs)))


def _loss(profit: Floats, size: Floats) -> Floats:
    """A rounding residue is no loss."""
    return np.where(profit < -1e-11 * size, -profit, 0)
