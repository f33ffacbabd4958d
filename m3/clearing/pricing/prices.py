"""The prices to publish: of all that a rule allows, the nearest to the middles of their ranges."""

import logging
from dataclasses import dataclass

import numpy as np

from m3.clearing.allocation import Allocation
from m3.clearing.pricing.region import Region
from m3.clearing.pricing.supporting import supporting_prices
from m3.clearing.rounding import tidy
from m3.clearing.solving.program import Program, sums
from m3.model.frozen import Floats

log = logging.getLogger("m3.clearing")


@dataclass(frozen=True, eq=False)
class Prices:
    """One entry for each balance row. NaN is no price; a range's open end is infinite."""

    buy: Floats
    sell: Floats
    low: Floats
    high: Floats


def commodities_in(allocation: Allocation) -> Floats:
    """How many commodities share each balance row."""
    formulation = allocation.formulation
    rows = np.fromiter(formulation.balances.row_of.values(), np.int64)
    return sums(rows, np.ones(len(rows)), formulation.balance_count)


def published_prices(allocation: Allocation, allowed: Program | None = None) -> Prices:
    """`allowed` is the supporting prices, with whatever rows the rule adds."""
    log.info("Pricing")
    formulation = allocation.formulation
    count, unit = formulation.balance_count, formulation.price_unit
    region = Region(allowed or supporting_prices(formulation.program, allocation.x), count)
    low, high = region.ranges
    ends = np.isfinite(low) * 1 + np.isfinite(high)
    targets = (np.where(np.isfinite(low), low, 0) + np.where(np.isfinite(high), high, 0)) / np.maximum(ends, 1)

    offers = formulation.offers
    traded = sums(formulation.share_row, np.abs(offers.share_factor) * allocation.volume[offers.share_offer], count) > 0
    for composite, parts in formulation.balances.parts.items():
        traded[parts] |= traded[composite]
    weights, pinned = commodities_in(allocation) * ((ends > 0) | traded), high - low <= 1e-9
    price = np.where(pinned, targets, region.nearest(targets, weights * ~pinned)) * unit
    for composite, parts in formulation.balances.parts.items():
        if not np.isnan(price[parts]).any():
            price[composite] = price[parts].sum()
    noise = 1e-9 * min(unit, 1)
    price = tidy(price, noise)
    return Prices(price, price, tidy(low * unit, noise), tidy(high * unit, noise))


def ranges_only(allocation: Allocation, wanted: bool) -> Prices:
    """No prices, for a rule that has none or sets its own. The ranges are worked out only if they are `wanted`."""
    none = np.full(allocation.formulation.balance_count, np.nan)
    if not wanted:
        return Prices(none, none, none, none)
    prices = published_prices(allocation)
    return Prices(none, none, prices.low, prices.high)
