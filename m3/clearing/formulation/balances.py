"""One balance row for each commodity that is not virtual:

minBalance ≤ supply − demand + programmes + inflow − outflow ≤ maxBalance
"""

import math
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np

from m3.clearing.formulation.builder import Builder
from m3.clearing.formulation.zones import Zones
from m3.clearing.refusals import Refusals
from m3.model import Commodity, Market
from m3.model.calendar import instant


class Time(NamedTuple):
    period: str | None
    delivery: tuple[datetime, datetime] | None = None

    @classmethod
    def of(cls, commodity: Commodity) -> "Time":
        window = commodity.delivery
        return cls(commodity.period, window and (instant(window[0]), instant(window[1])))


class Balances:
    """`row_of` gives each commodity's row; the commodities of one zone share one. `parts` gives a composite's."""

    def __init__(self, market: Market, zones: Zones, builder: Builder, refusals: Refusals) -> None:
        self._builder, self._refusals = builder, refusals
        self.commodities = [commodity for commodity in market.commodities if not commodity.virtual]
        self.row_of: dict[str, int] = {}
        self.parts: dict[int, list[int]] = {}
        self._at: dict[tuple[str | None, str | None, Time], list[str]] = defaultdict(list)
        programmed: dict[str, list[float]] = defaultdict(list)
        for programme in market.programmes:
            programmed[programme.commodity].append(programme.volume)
        zones_in_use = set(zones.zone_of.values())
        sharing: dict[object, list[Commodity]] = defaultdict(list)
        for commodity in self.commodities:
            zone = zones.zone_of.get(commodity.place or "", commodity.place)
            merged = zone in zones_in_use and market.index.transportable(commodity)
            sharing[(commodity.kind, zone, Time.of(commodity)) if merged else commodity.id].append(commodity)
            if not commodity.composite:
                for place in {commodity.place, zone if merged else commodity.place}:
                    self._at[commodity.kind, place, Time.of(commodity)].append(commodity.id)
        for members in sharing.values():
            agreed = math.fsum(volume for each in members for volume in programmed.get(each.id, ()))
            low, high = sum(each.min_balance for each in members), sum(each.max_balance for each in members)
            row = builder.row(("balance", members[0].id), low - agreed, high - agreed)
            self.row_of.update((each.id, row) for each in members)
        self.bounds = np.array(builder.rows, np.float64).reshape(-1, 2).T  # less the programmes
        for commodity in self.commodities:
            if commodity.composite and commodity.period:
                self._add_composite(commodity, market.index.basic_periods_below(commodity.period))

    def find(self, kind: str | None, place: str | None, time: Time) -> int | None:
        """The row of the one commodity of this kind there and then."""
        found = self._at.get((kind, place, time), [])
        if len({self.row_of[name] for name in found}) > 1:
            message = (
                f"commodities {found[0]} and {found[1]} have the same kind, place and time, so it is not clear which "
                "of them a flow or a composite delivers. Merge them, or give them different kinds."
            )
            self._refusals.add(found[1], message)
        return self.row_of[found[0]] if found else None

    def _add_composite(self, composite: Commodity, periods: tuple[str, ...]) -> None:
        """Each net unit of a composite becomes one unit in every basic period below it, so its price is their sum."""
        row = self.row_of[composite.id]
        spread = self._builder.column(("spread", composite.id), -math.inf, math.inf)
        self._builder.on_columns.add(row, [(spread, -1)])
        self.parts[row] = []
        for period in periods:
            part = self.find(composite.kind, composite.place, Time(period))
            if part is None:
                message = (
                    f"composite commodity {composite.id} needs a commodity of its kind and place in period {period}."
                )
                self._refusals.add(composite.id, message)
            else:
                self._builder.on_columns.add(part, [(spread, 1)])
                self.parts[row].append(part)
