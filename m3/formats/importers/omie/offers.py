"""OMIE's bids as M³ offers: free steps, complex offers as groups, and blocks as bundles."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from m3.errors import UnsupportedError
from m3.formats.identifiers import Identifiers
from m3.formats.importers.base import Faults, some
from m3.formats.importers.omie.bids import Header, Headers, Steps, header_positions
from m3.formats.importers.omie.days import MOST_HOURS, Day
from m3.model import (
    Commodity,
    Condition,
    Entity,
    Exclusive,
    Group,
    MaximumCost,
    Member,
    MinimumIncome,
    Offer,
    Offers,
    Ramp,
    Relation,
    Share,
    VolumeRange,
)
from m3.model.frozen import Flags

_SCHEDULED_STOP = "SN"


def commodity_id(zone: str, label: str) -> str:
    return f"omie:{zone}-{label}"


class DayOfBids:
    """The `entities`, `offers`, `groups` and virtual commodities (`limits`) that a day's bids make. Volumes are MWh."""

    def __init__(self, day: Day, headers: Headers, steps: Steps) -> None:
        self._day, self._headers, self._steps = day, headers.offers, steps
        self._header = header_positions(headers, steps)
        self._check(headers)
        self._labels = ["", *map(day.label, day.numbers)]
        self._energy = steps.power * day.hours
        self._name_units()
        self.groups: list[Group] = []
        self.limits: list[Commodity] = []

        in_day = steps.period < len(self._labels)
        simple = in_day & (steps.block == 0)
        has_terms = [bool(h.fixed_term or h.variable_term or h.ramp_up or h.ramp_down) for h in self._headers]
        is_complex = np.array(has_terms)
        is_complex[self._header[simple & (steps.minimum_power > 0)]] = True
        for index, rows in self._by_offer(simple & is_complex[self._header] & (steps.flags != _SCHEDULED_STOP)):
            self._add_complex(index, rows)
        blocks = [each for offer in self._by_offer(in_day & (steps.block > 0)) for each in self._blocks(*offer)]
        self.offers = self._simple_offers(simple) + blocks

    def _check(self, headers: Headers) -> None:
        steps, in_det, in_cab = self._steps, Faults(self._steps.path), Faults(headers.path, UnsupportedError)
        if (steps.period.max() > MOST_HOURS) != self._day.quarters:
            own, other = ("hours", "quarter hours") if self._day.quarters else ("quarter hours", "hours")
            in_det.stop(None, f"has bids for {own}, but the day's exchange with France is given in {other}.")
        for index in np.unique(self._header[steps.block > 0]):
            if (header := self._headers[index]).fixed_term and (steps.block[self._header == index] > 0).all():
                in_cab.add(header.line, f"offer {header.offer} has a fixed cost, but only blocks, which carry none.")
        in_cab.check()
        if odd := [header for header in self._headers if header.has_start_or_stop_ramp]:
            in_cab.warn(odd[0].line, f"the start-up and shut-down ramps of {some(h.unit for h in odd)} are left out.")
        if len(lines := steps.line[~np.isin(steps.flags, ("", "SS", _SCHEDULED_STOP))]):
            in_det.warn(lines[0], f"steps with flags other than SS and SN are read as SS: line {some(lines)}.")

    def _name_units(self) -> None:
        """A unit's code names its entity, and begins the names of its offers."""
        names = Identifiers("unit")
        units: dict[str, Entity] = {}
        self._stems = []
        for header in self._headers:
            self._stems.append(names.new(header.unit, "unit"))
            if header.unit not in units:
                zone = Relation(f"omie:{header.zone}")
                units[header.unit] = Entity(self._stems[-1], "omie:Unit", name=header.name or None, related_to=(zone,))
        self._owners = [units[header.unit].id for header in self._headers]
        self.entities = list(units.values())

    def _by_offer(self, chosen: Flags) -> Iterator[tuple[int, list[int]]]:
        rows = defaultdict(list)
        for row in np.flatnonzero(chosen).tolist():
            rows[int(self._header[row])].append(row)
        return iter(rows.items())

    def _step_id(self, index: int, period: int, step: int) -> str:
        return f"{self._stems[index]}.{self._labels[period]}.{step}"

    def _simple_offers(self, chosen: Flags) -> Offers:
        steps, header = self._steps, self._header[chosen]
        indices, periods = header.tolist(), steps.period[chosen].tolist()
        in_zone = {zone: [commodity_id(zone, label) for label in self._labels] for zone in ("ES", "PT")}
        commodities = [in_zone[each.zone] for each in self._headers]
        sign = np.array([1.0 if each.sells else -1.0 for each in self._headers])
        return Offers.steps(
            map(self._step_id, indices, periods, steps.step[chosen].tolist()),
            map(self._owners.__getitem__, indices),
            (commodities[index][period] for index, period in zip(indices, periods, strict=True)),
            sign[header] * self._energy[chosen],
            steps.price[chosen],
        )

    def _add_complex(self, index: int, rows: list[int]) -> None:
        steps, header, stem = self._steps, self._headers[index], self._stems[index]
        minimum: dict[int, float] = defaultdict(float)
        for period, power in zip(steps.period[rows].tolist(), steps.minimum_power[rows].tolist(), strict=True):
            minimum[period] = max(minimum[period], power * self._day.hours)
        limits = {
            period: _limit(f"{stem}.{self._labels[period]}.minimum", energy, math.inf)
            for period, energy in minimum.items()
            if energy
        }
        members = tuple(
            Member(self._step_id(index, period, step), limits[period].id if period in limits else None)
            for period, step in zip(steps.period[rows].tolist(), steps.step[rows].tolist(), strict=True)
        )
        conditions, cost = (_old_conditions(header), 0.0) if steps.old_layout else ((), header.fixed_term)
        self.limits.extend(limits.values())
        self.groups.append(Group(f"{stem}.complex", self._owners[index], members, conditions, cost))

    def _blocks(self, index: int, rows: list[int]) -> list[Offer]:
        steps, blocks = self._steps, []
        exclusive = defaultdict(list)
        for number in dict.fromkeys(steps.block[rows].tolist()):
            own = [row for row in rows if steps.block[row] == number]
            if len({(steps.minimum_ratio[row], steps.exclusive_group[row]) for row in own}) > 1:
                message = f"the rows of block {number} differ in their minimum ratio or their exclusive group."
                Faults(steps.path).stop(steps.line[own[0]], message)
            if own := [row for row in own if self._energy[row]]:
                blocks.append(self._block(index, number, own))
                exclusive[int(steps.exclusive_group[own[0]])].append(blocks[-1])
        for number, members in exclusive.items():
            if number and len(members) > 1:
                self._add_exclusive(f"{self._stems[index]}.exclusive{number}", members)
        return blocks

    def _block(self, index: int, number: int, rows: list[int]) -> Offer:
        """Its volume is the energy over all its periods, so that its price stays one per MWh."""
        steps, header = self._steps, self._headers[index]
        total = round(float(self._energy[rows].sum()), 6)
        factors: dict[str, float] = defaultdict(float)
        for period, energy in zip(steps.period[rows].tolist(), self._energy[rows].tolist(), strict=True):
            factors[commodity_id(header.zone, self._labels[period])] += (energy if header.sells else -energy) / total
        return Offer(
            f"{self._stems[index]}.block{number}",
            self._owners[index],
            round(float(steps.price[rows] @ self._energy[rows]) / total, 10),
            (VolumeRange(round(float(steps.minimum_ratio[rows[0]]) * total, 6), total),),
            tuple(map(Share._make, factors.items())),
            bundled=True,
        )

    def _add_exclusive(self, name: str, blocks: list[Offer]) -> None:
        """The blocks' ratios sum to at most 1. Where no two minimum ratios fit in that, one block at most is taken."""
        smallest = sorted(block.ranges[0].low / block.ranges[0].high for block in blocks)[:2]
        if sum(smallest) > 1 + 1e-6:
            self.groups.append(Group(name, blocks[0].owner, tuple(Member(b.id) for b in blocks), (Exclusive(),)))
            return
        self.limits.append(limit := _limit(f"{name}.ratio", 0.0, 1.0))
        members = tuple(Member(block.id, limit.id, 1 / block.ranges[0].high) for block in blocks)
        self.groups.append(Group(name, blocks[0].owner, members))


def _limit(name: str, low: float, high: float) -> Commodity:
    return Commodity(name, virtual=True, min_balance=low, max_balance=high)


def _old_conditions(header: Header) -> tuple[Condition, ...]:
    conditions: list[Condition] = []
    if header.ramp_up or header.ramp_down:
        up, down = (round(60 * ramp, 6) or None for ramp in (header.ramp_up, header.ramp_down))
        conditions.append(Ramp(up, down) if header.sells else Ramp(down, up))  # a buyer's delivery falls as it rises
    if header.fixed_term or header.variable_term:
        conditions.append((MinimumIncome if header.sells else MaximumCost)(header.fixed_term, header.variable_term))
    return tuple(conditions)
