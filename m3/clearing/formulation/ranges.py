"""An offer's volume: zero, or in one of its ranges.

volume = Σ (low × in_range + above_low),  0 ≤ above_low ≤ (high − low) × in_range,  Σ in_range ≤ on
"""

import math

from m3.clearing.formulation.builder import ALWAYS, Builder
from m3.model import Offers


def merged_ranges(offers: Offers, offer: int) -> list[tuple[float, float]]:
    """The ranges in order, joined where they touch. Unless the offer is mandatory, 0 to 0 goes without saying."""
    own = slice(offers.range_start[offer], offers.range_start[offer + 1])
    merged: list[tuple[float, float]] = []
    for low, high in sorted(zip(offers.range_low[own].tolist(), offers.range_high[own].tolist(), strict=True)):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    if len(merged) > 1 and merged[0] == (0, 0) and not offers.mandatory[offer]:
        del merged[0]
    return merged


def add_volume(builder: Builder, offers: Offers, offer: int, on: int = ALWAYS, *, counted: bool = False) -> list[int]:
    """Returns the offer's own switches. A `counted` offer has some even if it has no range to choose."""
    name, ranges = offers.ids[offer], merged_ranges(offers, offer)
    may_be_zero = ranges[0][0] == 0
    must_choose = bool(offers.mandatory[offer]) and not (counted and may_be_zero)
    if len(ranges) == 1 and not counted and (may_be_zero or must_choose):
        own, switches = [], [on]
    else:
        own = switches = [builder.switch(("in_range", name, _number(index, ranges))) for index in range(len(ranges))]
        if on != ALWAYS or len(own) > 1:
            terms = [(switch, 1.0) for switch in own]
            builder.switched_row(("one_range", name), on, 1 if must_choose else -math.inf, 1, columns=terms)
        if may_be_zero and not must_choose:
            builder.governed.add(own[0], [(offer, 1)])
    for index, (switch, (low, high)) in enumerate(zip(switches, ranges, strict=True)):
        if switch == ALWAYS:
            builder.volumes.add(offer, [(builder.column(("volume", name), low, high), 1)])
            continue
        if low > 0:
            builder.volumes.add(offer, [(switch, low)])
        if high > low:
            above = builder.column(("above_low" if low > 0 else "volume", name, _number(index, ranges)), 0, high - low)
            builder.row(
                ("range", name, _number(index, ranges)), -math.inf, 0, columns=[(above, 1), (switch, low - high)]
            )
            builder.volumes.add(offer, [(above, 1)])
    return own


def _number(index: int, ranges: list[tuple[float, float]]) -> str | None:
    return str(index + 1) if len(ranges) > 1 else None
