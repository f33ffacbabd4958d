"""Grouping offers. A group's switch `on` governs its members and carries its cost; each condition adds rows."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from m3.clearing.formulation.builder import Builder, Name
from m3.clearing.formulation.ranges import add_volume, merged_ranges
from m3.clearing.refusals import Refusals
from m3.model import Exclusive, Group, Link, Market, MaximumCost, MinimumIncome, Offers, Ramp, Together, TotalVolume
from m3.model.names import M3_NAMESPACE, expanded


class GroupRows:
    """One group in the program. `members` are positions among the offers that are not withdrawn.

    `may_idle` says whether it could be on with no volume at all.
    """

    def __init__(self, group: Group, market: Market, offers: Offers, builder: Builder, refusals: Refusals) -> None:
        self.group, self.market, self.offers, self.builder, self.refusals = group, market, offers, builder, refusals
        self.members = [offers.position[name] for name in sorted(group.offers) if name in offers.position]
        self.may_idle = not any(offers.mandatory[each] and merged_ranges(offers, each)[0][0] for each in self.members)
        first = len(builder.columns)
        self.on = builder.switch(("on", group.id), gain=-group.cost)
        counted = any(isinstance(condition, Exclusive) for condition in group.conditions)
        self.switches = [
            switch
            for member in self.members
            for switch in add_volume(builder, offers, member, self.on, counted=counted)
        ]
        self.columns = range(first, len(builder.columns))
        builder.governed.add(self.on, [(member, 1) for member in self.members])
        self._add_limits()
        for condition in group.conditions:
            CONDITIONS[type(condition)](self, condition)
        self._refuse_what_has_no_meaning()

    def limit(self, name: Name, volumes: list[tuple[int, float]], low: float | None, high: float | None) -> None:
        """While the group is on, low ≤ Σ coefficient × volume ≤ high."""
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        self.may_idle &= low <= 0 <= high
        # A side that the members' own ranges already keep needs no row.
        extremes = [coefficient * self.offers.largest[member] for member, coefficient in volumes]
        if low <= sum(min(each, 0) for each in extremes):
            low = -math.inf
        if high >= sum(max(each, 0) for each in extremes):
            high = math.inf
        if (low, high) != (-math.inf, math.inf):
            self.builder.switched_row(name, self.on, low, high, volumes=volumes)

    def ratio_difference(self, first: int, second: int) -> list[tuple[int, float]]:
        """The first member's ratio minus the second's, scaled to a volume between theirs."""
        largest = self.offers.largest
        size = math.sqrt(largest[first] * largest[second])
        return [(first, size / largest[first]), (second, -size / largest[second])]

    def _add_limits(self) -> None:
        """minBalance ≤ Σ coefficientValue × volume ≤ maxBalance, for each virtual commodity."""
        limits: dict[str, list[tuple[int, float]]] = {}
        for member in sorted(self.group.members, key=lambda each: (each.commodity or "", each.offer)):
            if member.commodity is not None:
                terms = limits.setdefault(member.commodity, [])
                if member.offer in self.offers.position:
                    terms.append((self.offers.position[member.offer], member.coefficient))
        for name, terms in limits.items():
            commodity = self.market.index.commodities[name]
            self.limit(("limit", name), terms, commodity.min_balance, commodity.max_balance)

    def _refuse_what_has_no_meaning(self) -> None:
        group = self.group
        if group.function and expanded(group.function, self.market.namespaces) != f"{{{M3_NAMESPACE}}}Sum":
            message = f"group {group.id} has the groupingFunction {group.function}; only m3:Sum can be cleared."
            self.refusals.add(group.id, message)
        if group.system_constraint is not None:
            message = f"group {group.id} has a SystemConstraint, which has no defined meaning. State it as conditions."
            self.refusals.add(group.id, message)
        if group.cost < 0 and self.may_idle and self.members:
            message = (
                f"group {group.id} has a negative groupingCost but no least volume, so ever smaller trades would "
                "earn it in full. Give it a totalVolume with a minValue."
            )
            self.refusals.add(group.id, message)


def exclusive(rows: GroupRows, condition: Exclusive) -> None:
    """Σ in_range ≤ maxCount × on"""
    terms = [(switch, 1.0) for switch in rows.switches]
    rows.builder.switched_row(("exclusive", rows.group.id), rows.on, -math.inf, condition.max_count, columns=terms)


def together(rows: GroupRows, _: Together) -> None:
    """ratio(member) = ratio(next member)"""
    sized = [member for member in rows.members if rows.offers.largest[member] > 0]
    for first, second in itertools.pairwise(sized):
        rows.limit(("together", rows.offers.ids[second]), rows.ratio_difference(first, second), 0, 0)


def link(rows: GroupRows, condition: Link) -> None:
    """ratio(child) ≤ ratio(parent). A parent that is withdrawn, or has no volume, has the ratio 0."""
    child, parent = rows.offers.position.get(condition.child), rows.offers.position.get(condition.parent)
    if child is None or rows.offers.largest[child] == 0:
        return
    orphan = parent is None or rows.offers.largest[parent] == 0
    terms = [(child, 1.0)] if parent is None or orphan else rows.ratio_difference(child, parent)
    rows.limit(("link", condition.parent, condition.child), terms, None, 0)


def total_volume(rows: GroupRows, condition: TotalVolume) -> None:
    """minValue × on ≤ Σ volume ≤ maxValue × on"""
    terms = [(member, 1.0) for member in rows.members]
    rows.limit(("total_volume", rows.group.id), terms, condition.min_value, condition.max_value)


def ramp(rows: GroupRows, condition: Ramp) -> None:
    """−down × on ≤ delivery(period) − delivery(the period before) ≤ up × on"""
    index, offers = rows.market.index, rows.offers
    delivery: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for member in rows.members:
        for share in range(offers.share_start[member], offers.share_start[member + 1]):
            commodity = index.commodities[offers.commodity_names[offers.share_commodity[share]]]
            period = commodity.period
            if period is None or (index.periods[period].aggregates and not commodity.composite):
                message = f"group {rows.group.id} has a ramp, but commodity {commodity.id} is not in a basic period."
                rows.refusals.add(rows.group.id, message)
                return
            for basic in index.basic_periods_below(period) if commodity.composite else (period,):
                delivery[basic].append((member, float(offers.share_factor[share])))
    places = [place for place, period in enumerate(index.basic_periods) if period in delivery]
    span = index.basic_periods[places[0] : places[-1] + 1] if places else ()
    for before, period in itertools.pairwise(span):
        change = delivery[period] + [(member, -factor) for member, factor in delivery[before]]
        down = None if condition.down is None else -condition.down
        rows.limit(("ramp", rows.group.id, period), change, down, condition.up)


def depends_on_prices(rows: GroupRows, _: MinimumIncome | MaximumCost) -> None:
    """No row: the `uniform` rule holds the prices to it, and the other rules refuse it."""


CONDITIONS: dict[type, Callable[[GroupRows, Any], None]] = {
    Exclusive: exclusive,
    Together: together,
    Link: link,
    TotalVolume: total_volume,
    Ramp: ramp,
    MinimumIncome: depends_on_prices,
    MaximumCost: depends_on_prices,
}
