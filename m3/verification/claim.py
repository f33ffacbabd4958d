"""A result laid beside its market: the same names, and its figures as columns in the market's order."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from m3.model import Exclusive, GroupResult, Market, Result
from m3.model.frozen import Flags, Floats, Ints
from m3.model.result import OFFER_STATUSES
from m3.verification.report import SOLVED, Findings

T = TypeVar("T")

REJECTED, PARTIAL, ACCEPTED = map(OFFER_STATUSES.index, ("rejected", "partial", "accepted"))


def translator(result: Market | Result, market: Market) -> Callable[[str], str]:
    """Gives a name of the result the prefix that the market has for its namespace."""
    ours = {namespace: prefix for prefix, namespace in market.namespaces.items()}
    starts = {
        prefix: f"{ours[namespace]}:" if namespace in ours else f"{{{namespace}}}"
        for prefix, namespace in result.namespaces.items()
        if ours.get(namespace) != prefix
    }

    def translate(name: str) -> str:
        prefix, _, local = name.rpartition(":")
        return starts[prefix] + local if prefix in starts else name

    return translate if starts else str


def programmed(market: Market) -> dict[str, float]:
    """What the programmes deliver of each commodity."""
    agreed = dict.fromkeys(market.index.commodities, 0.0)
    for programme in market.programmes:
        agreed[programme.commodity] += programme.volume
    return agreed


class Claim:
    """Withdrawn offers and virtual commodities are left out. Use it only if making it found no violation."""

    def __init__(self, market: Market, result: Result, findings: Findings) -> None:
        self.market, self.result, self.name = market, result, translator(result, market)
        self.offers = market.offers.take(~market.offers.withdrawn) if market.offers.withdrawn.any() else market.offers
        self.commodities = [commodity for commodity in market.commodities if not commodity.virtual]
        self.commodity_ids = [commodity.id for commodity in self.commodities]
        self.commodity_at = {name: at for at, name in enumerate(self.commodity_ids)}
        self.group_ids = [group.id for group in market.groups]
        self.network = result.network and self.name(result.network)
        findings.begin("names")
        self._check_market(findings)
        order = self._match("offer", result.offers.ids, self.offers.ids, findings)
        self.listed = self._pick("commodity", result.commodities, self.commodity_ids, findings)
        self.groups: list[GroupResult] = self._pick("group", result.groups, self.group_ids, findings)
        if findings.violations:
            return
        self.status: Ints = result.offers.status[order]
        self.volume: Floats = result.offers.volume[order]
        self.payment: Floats = result.offers.payment[order]
        self.uplift: Floats = result.offers.uplift[order]
        self.on: Flags = np.array([group.on for group in self.groups], bool)
        self.buy_price: Floats = np.array([each.buy_price for each in self.listed], float)
        self.sell_price: Floats = np.array([each.sell_price for each in self.listed], float)
        self._check_numbers(findings)

    def _check_market(self, findings: Findings) -> None:
        market, result = self.market, self.result
        if result.market and market.id and self.name(result.market) != market.id:
            findings.fail(None, f"the result is of the market {self.name(result.market)}, not of {market.id}")
        if result.currency and market.currency and result.currency != market.currency:
            findings.fail(None, f"the result is in {result.currency}, but the market in {market.currency}")
        if self.network and all(network.id != self.network for network in market.networks):
            findings.fail(self.network, "the result was cleared on this network, which the market does not have")

    def _match(self, what: str, stated: Sequence[str], expected: Sequence[str], findings: Findings) -> Ints:
        """Where each expected name stands among the stated ones."""
        names = tuple(map(self.name, stated))
        if names == tuple(expected):
            return np.arange(len(names))
        position, known = {name: at for at, name in enumerate(names)}, set(expected)
        for at, name in enumerate(names):
            if name not in known:
                findings.fail(name, f"the result lists this {what}, which takes no part in the market")
            elif position[name] != at:
                findings.fail(name, f"the result lists this {what} twice")
        order = np.array([position.get(name, -1) for name in expected], np.int64)
        findings.fail_where(order < 0, expected, lambda _: f"the result leaves this {what} out")
        return order

    def _pick(self, what: str, stated: Mapping[str, T], expected: Sequence[str], findings: Findings) -> list[T]:
        values = list(stated.values())
        return [values[at] for at in self._match(what, list(stated), expected, findings) if at >= 0]

    def _check_numbers(self, findings: Findings) -> None:
        findings.begin("numbers")
        result = self.result
        broken = ~(np.isfinite(self.volume) & np.isfinite(self.payment) & np.isfinite(self.uplift))
        findings.fail_where(broken, self.offers.ids, lambda _: "its volume, payment or uplift is not a finite number")
        figures: list[tuple[str | None, str, float | None]] = [
            (None, "the welfare", result.welfare),
            (None, "operatorSurplus", result.operator_surplus),
            *((self.name(name), "its payment", entity.payment) for name, entity in result.entities.items()),
            *((self.name(flow.arc), "its flow", flow.flow) for flow in result.flows),
        ]
        for name, group in zip(self.group_ids, self.groups, strict=True):
            figures += [(name, "its payment", group.payment), (name, "its uplift", group.uplift)]
        for name, each in zip(self.commodity_ids, self.listed, strict=True):
            figures += [(name, "its supply", each.supply), (name, "its demand", each.demand)]
            figures += [(name, "its price", price) for price in {each.buy_price, each.sell_price} - {None}]
        for ref, what, figure in figures:
            if figure is None or not np.isfinite(figure):
                findings.fail(ref, f"{what} is {'missing' if figure is None else 'not a finite number'}")

    @cached_property
    def programmed(self) -> Mapping[str, float]:
        return programmed(self.market)

    @cached_property
    def slack(self) -> Floats:
        """How far each volume may be from where it should be."""
        return 2e-7 + SOLVED * np.abs(self.volume)

    @cached_property
    def active(self) -> Flags:
        return (self.volume > self.slack) | ((self.status != REJECTED) & (self.volume > 0))

    @cached_property
    def share_commodity(self) -> Ints:
        """For each share of an offer, its commodity's position."""
        known = np.array([self.commodity_at[name] for name in self.offers.commodity_names], np.int64)
        return known[self.offers.share_commodity]

    def shares(self, factors: Floats) -> sparse.csr_array:
        """Commodities × offers, from one figure for each share."""
        where = (self.share_commodity, self.offers.share_offer)
        return sparse.csr_array((factors, where), shape=(len(self.commodities), len(self.offers)))

    @cached_property
    def sells(self) -> sparse.csr_array:
        return self.shares(np.maximum(self.offers.share_factor, 0))

    @cached_property
    def buys(self) -> sparse.csr_array:
        return self.shares(np.maximum(-self.offers.share_factor, 0))

    @cached_property
    def asked(self) -> Floats:
        """The money that each offer asks for its volume: negative where it offers to pay."""
        return self.offers.sign * self.offers.price * self.volume

    @cached_property
    def income(self) -> Floats:
        """What each offer gets at the commodities' prices."""
        sell, buy = np.nan_to_num(self.sell_price), np.nan_to_num(self.buy_price)
        return self.volume * (self.sells.T @ sell - self.buys.T @ buy)

    @cached_property
    def turnover(self) -> Floats:
        """The size of the terms in each offer's income and in what it asks."""
        sell, buy = np.abs(np.nan_to_num(self.sell_price)), np.abs(np.nan_to_num(self.buy_price))
        return np.abs(self.volume) * (self.sells.T @ sell + self.buys.T @ buy) + np.abs(self.asked)

    @cached_property
    def members(self) -> list[list[int]]:
        """The positions of each group's offers."""
        position = self.offers.position if self.market.groups else {}
        return [[position[name] for name in group.offers if name in position] for group in self.market.groups]

    @cached_property
    def group_of(self) -> Ints:
        """Each offer's group, or −1."""
        groups = np.full(len(self.offers), -1)
        for at, members in enumerate(self.members):
            groups[members] = at
        return groups

    def by_group(self, figures: Floats | Flags) -> Floats:
        return np.bincount(self.group_of + 1, figures, len(self.groups) + 1)[1:].astype(float)

    def to_members(self, flags: Sequence[bool] | Flags) -> Flags:
        """Each offer's group's flag. It is false outside groups."""
        return np.append(np.array(flags, bool), False)[self.group_of]

    @cached_property
    def fixed_cost(self) -> Floats:
        return self.on * np.array([group.cost for group in self.market.groups], float)

    @cached_property
    def _merged_ranges(self) -> tuple[Ints, Floats, Floats]:
        offers = self.offers
        order = np.lexsort((offers.range_low, offers.range_offer))
        owner, low, high = offers.range_offer[order], offers.range_low[order], offers.range_high[order]
        keep = np.ones(len(owner), bool)
        for at in (np.flatnonzero(owner[1:] == owner[:-1]) + 1).tolist():
            if low[at] <= high[at - 1]:
                low[at], high[at], keep[at - 1] = low[at - 1], max(high[at], high[at - 1]), False
        return owner[keep], low[keep], high[keep]

    @cached_property
    def nearest_range(self) -> tuple[Floats, Floats]:
        """Of each offer's ranges, the one that is nearest its volume."""
        owner, low, high = self._merged_ranges
        order = np.lexsort((np.maximum(low - self.volume[owner], self.volume[owner] - high), owner))
        first = order[np.searchsorted(owner, np.arange(len(self.offers)))]
        return low[first], high[first]

    @cached_property
    def one_range(self) -> Flags:
        return np.bincount(self._merged_ranges[0], minlength=len(self.offers)) == 1

    @cached_property
    def free(self) -> Flags:
        return self.one_range & (self.nearest_range[0] == 0) & (self.group_of < 0) & ~self.offers.mandatory

    @cached_property
    def chosen_range(self) -> tuple[Floats, Floats]:
        """Where each volume may move while the discrete choices stay as they are."""
        low, high = self.nearest_range
        exclusive = [any(isinstance(each, Exclusive) for each in group.conditions) for group in self.market.groups]
        stays_out = (
            (low > 0)
            | (~self.one_range & ~self.offers.mandatory)
            | self.to_members(~self.on | np.array(exclusive, bool))
        )
        zero = stays_out & ~self.active
        return np.where(zero, 0.0, low), np.where(zero, 0.0, high)

    @cached_property
    def elementary(self) -> tuple[Ints, Ints, Floats]:
        """The offers that trade one commodity, with that commodity and their share factor."""
        first = self.offers.share_start[:-1]
        which = np.flatnonzero((np.diff(self.offers.share_start) == 1) & (self.offers.share_factor[first] != 0))
        return which, self.share_commodity[first[which]], self.offers.share_factor[first[which]]
