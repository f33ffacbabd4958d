"""`pool`: merit order in each commodity, ties by arrival, and the price of the last accepted sale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from m3.clearing.allocation import Allocation, allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import ranges_only
from m3.clearing.refusals import Refusals
from m3.clearing.rounding import tidy
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement, at_prices
from m3.model.frozen import Flags, Floats


def refuse(formulation: Formulation, refusals: Refusals) -> None:
    offers, program = formulation.offers, formulation.program
    for each in formulation.groups:
        refusals.add(each.group.id, f"group {each.group.id} cannot be cleared by pool, which takes no grouping offers.")
    for offer in formulation.lone_offers:
        name = offers.ids[offer]
        what = "is a bundle" if offers.bundled[offer] else "has a least volume or several ranges"
        refusals.add(name, f"offer {name} {what}; pool takes only free and mandatory elementary offers.")
    links = np.flatnonzero(formulation.column_unit < 0)
    joined = set(program.row[np.isin(program.column, links)].tolist())
    shared = np.bincount(list(formulation.balances.row_of.values()), minlength=1) > 1
    for name, row in formulation.balances.row_of.items():
        if row in joined or shared[row]:
            message = f"commodity {name} is joined to others by a flow, a zone or a composite; pool clears each alone."
            refusals.add(name, message)


@dataclass(frozen=True, eq=False)
class _ByArrival(Allocation):
    @cached_property
    def volume(self) -> Floats:
        """What a level trades goes to its earliest offers."""
        formulation, steps = self.formulation, self.formulation.steps
        volume = formulation.volumes(self.x)
        largest = formulation.offers.largest[steps.offer]
        residue = formulation.program.tolerance(self.x) * formulation.volume_unit
        ends = np.append(steps.first[1:], len(steps.offer))
        for level in np.unique(steps.level[(volume[steps.offer] > steps.low) & (volume[steps.offer] < largest)]):
            own = np.arange(steps.first[level], ends[level])
            own = own[np.argsort(steps.offer[own])]
            factor, size = np.abs(steps.factor[own]), steps.size[own]
            left = ((volume[steps.offer[own]] - steps.low[own]) * factor).sum() - (np.cumsum(size) - size)
            partial = tidy(steps.low[own] + left / factor, residue / 100)
            volume[steps.offer[own]] = np.where(
                left <= residue, steps.low[own], np.where(left >= size - residue, largest[own], partial)
            )
        return volume


def _last_sale(allocation: Allocation) -> Floats:
    """The low end of a mandatory sale goes first at any price, so it sets the price only if nothing else is sold.

    Even then no accepted bid pays more than it offered.
    """
    formulation, steps = allocation.formulation, allocation.formulation.steps
    volume = allocation.volume[steps.offer]
    row, price, sells = steps.row[steps.level], steps.price[steps.level], steps.sells[steps.level]

    def extreme(which: np.ufunc, chosen: Flags) -> Floats:
        found = np.full(formulation.balance_count, np.nan)
        which.at(found, row[chosen], price[chosen])
        return found

    last_sale = extreme(np.fmax, sells & (volume > steps.low))
    fallback = np.fmin(extreme(np.fmax, sells & (volume > 0)), extreme(np.fmin, ~sells & (volume > steps.low)))
    traded = ~np.isnan(extreme(np.fmax, volume > 0))
    return np.where(np.isnan(last_sale), np.where(traded, np.nan_to_num(fallback), np.nan), last_sale) + 0.0


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    # On commodities that stand alone, the merit order is the allocation of greatest welfare.
    allocation = _ByArrival(formulation, allocate(formulation, settings).x)
    price = _last_sale(allocation)
    return at_prices(
        allocation, replace(ranges_only(allocation, settings.ranges), buy=price, sell=price), uplifts=False
    )
