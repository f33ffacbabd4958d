"""Steps: offers for one commodity, outside groups, with no range to choose. They are most of any real market."""

import numpy as np

from m3.clearing.formulation.ranges import merged_ranges
from m3.clearing.rounding import significant
from m3.clearing.solving.curves import merit_order, run_starts
from m3.clearing.solving.program import sums
from m3.model import Offers
from m3.model.frozen import Flags, Floats, Ints


def single_ranges(offers: Offers) -> tuple[Flags, Floats]:
    """Which offers can take any volume of one interval and no other, and the interval's low end."""
    single, low = np.diff(offers.range_start) == 1, offers.range_low[offers.range_start[:-1]]
    for offer in np.flatnonzero(~single).tolist():
        ranges = merged_ranges(offers, offer)
        single[offer], low[offer] = len(ranges) == 1, ranges[0][0]
    return single & ((low == 0) | offers.mandatory), low


class Steps:
    """The steps in merit order, in *levels* of one balance, side and price. A level's offers share pro rata.

    `offer`, `low`, `factor` and `size` have an entry for each step; `row`, `price`, `sells` and `total` one for each
    level. Sizes and prices are in units of the commodity, and a size is what may be traded above the low end.
    """

    def __init__(self, offers: Offers, share_row: Ints, grouped: Flags) -> None:
        single, low = single_ranges(offers)
        first_share = offers.share_start[:-1]
        on_one_commodity = (np.diff(offers.share_start) == 1) & (offers.share_factor[first_share] != 0)
        self.is_step = single & on_one_commodity & ~grouped
        offer = np.flatnonzero(self.is_step)
        factor, row = offers.share_factor[first_share[offer]], share_row[first_share[offer]]
        price = offers.sign[offer] * offers.price[offer] / factor
        scaled = np.abs(factor) != 1
        price[scaled] = significant(price[scaled], 14)  # 0.3 for 3 units is 0.1 for one
        curve = 2 * row + (factor < 0)
        order = merit_order(curve, price)
        self.offer, self.factor, curve, price = offer[order], factor[order], curve[order], price[order]
        self.low, self._high = low[self.offer], offers.largest[self.offer]
        self.size = (self._high - self.low) * np.abs(self.factor)
        new_level = run_starts(curve, price)
        self.level, self.first = np.cumsum(new_level) - 1, np.flatnonzero(new_level)
        self.row, self.sells, self.price = curve[self.first] // 2, curve[self.first] % 2 == 0, price[self.first]
        self.total = sums(self.level, self.size, len(self.first))
        # Rounded, a sum does not depend on the order of its terms.
        several = np.flatnonzero(np.diff(self.first, append=len(offer)) > 1)
        precise = np.add.reduceat(self.size.astype(np.longdouble), self.first) if len(several) else self.total
        self.total[several] = significant(precise[several].astype(np.float64), 15)

    def least_delivery(self, rows: int) -> Floats:
        """What the low ends of mandatory steps add to each balance."""
        forced = np.flatnonzero(self.low)
        forced = forced[np.argsort(self.low[forced] * self.factor[forced])]
        return sums(self.row[self.level[forced]], self.low[forced] * self.factor[forced], rows)

    def volumes(self, traded: Floats) -> Floats:
        """Each step's volume, given what each level trades."""
        share = np.divide(traded, self.total, out=np.zeros(len(traded)), where=self.total > 0)[self.level]
        return np.where(share >= 1 - 1e-14, self._high, self.low + share * (self._high - self.low))
