"""Whether prices support the allocation, and whether they are the ones to publish.

Each limit has a worth: 0 while it has room, and of one sign where it binds. A balance's worth is its price. Prices
are supporting if the other limits have worths at which no volume, flow or angle gains by moving. This is
complementary slackness, so it needs no clearing.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from m3.model.frozen import Flags, Floats
from m3.verification.balances import Balances
from m3.verification.region import Region, UndecidedError, least_excess, single_entries
from m3.verification.report import ABSOLUTE, SOLVED, Findings, show, some, tolerance

WORK = 2500  # for price ranges; see Region
_NEAR = 1e-5  # a least-squares price comes from ranges, and so from several solves


class PriceLimits(NamedTuple):
    """matrix × the commodities' prices ≥ least."""

    matrix: sparse.csr_array
    least: Floats


def _in_doubt(level: Floats, bounds: tuple[Floats, Floats], slack: Floats) -> bool:
    """Whether something is so near a bound, without being on it, that it may or may not bind."""
    room = np.minimum(level - bounds[0], bounds[1] - level)
    return bool(((room > 2e-8 + 1e-14 * np.abs(level)) & (room <= slack)).any())


class Support:
    """The worths lie within `bounds`, and low ≤ `earnings` × worths ≤ high, with a row for each variable."""

    def __init__(self, balances: Balances) -> None:
        self.balances, self.limits, self.claim = balances, balances.limits, balances.claim
        limits, offers = self.limits, self.claim.offers
        (low, high), level, slack = limits.row_bounds, limits.row_level, limits.row_slack
        level = np.clip(level, low, high)  # a broken limit is reported once, elsewhere
        self.bounds = np.where(level >= high - slack, -np.inf, 0.0), np.where(level <= low + slack, np.inf, 0.0)
        self.cost = np.concatenate([offers.sign * offers.price, np.zeros(len(limits.variables))])
        self.low = np.where(limits.level <= limits.bounds[0] + limits.slack, -np.inf, self.cost)
        self.high = np.where(limits.level >= limits.bounds[1] - limits.slack, np.inf, self.cost)
        self.earnings = sparse.csr_array(limits.matrix.T)
        parts, shape = balances.parts, (len(self.claim.commodities), len(limits.rows))
        self.parts = sparse.csr_array((parts.data, parts.indices, parts.indptr), shape=shape)

    def check(self, findings: Findings, prices: Floats | None) -> None:
        """With no prices, that some would do: the allocation is then the best of its discrete choices."""
        findings.begin("best volumes" if prices is None else "supporting prices")
        prices = np.full(len(self.claim.commodities), np.nan) if prices is None else prices
        known = np.where(self.bounds[0] == self.bounds[1], 0.0, np.nan)
        stated = self.balances.prices(prices)
        known[: len(stated)] = np.where(np.isnan(stated), known[: len(stated)], stated)
        for at in np.flatnonzero((known < self.bounds[0] - ABSOLUTE) | (known > self.bounds[1] + ABSOLUTE)).tolist():
            room = "below" if known[at] > 0 else "above"
            findings.fail(self.limits.rows[at].ref, f"its price is {show(known[at])}, but its balance has room {room}")
        priced = np.flatnonzero(~np.isnan(prices) & np.isnan(self.parts @ known))  # composites with an unpriced part
        matrix = sparse.csr_array(sparse.vstack([self.earnings, self.parts[priced]]))
        unknown, given = np.isnan(known), np.nan_to_num(known)
        earned, slack = matrix @ given, ABSOLUTE + abs(matrix) @ (ABSOLUTE * ~unknown + SOLVED * np.abs(given))
        low = np.concatenate([self.low, prices[priced]]) - earned - slack
        high = np.concatenate([self.high, prices[priced]]) - earned + slack
        try:
            excess = self._least_excess(matrix[:, unknown], low, high, unknown)
        except UndecidedError as error:
            findings.fail(None, f"no supporting prices were found: {error}")
            return
        for at in np.flatnonzero(excess).tolist():
            if at < len(self.cost):
                findings.fail(*self._explain(at, excess[at], earned[at] if matrix[[at]] @ unknown == 0 else None))
            else:
                findings.fail(self.claim.commodity_ids[priced[at - len(self.cost)]], "its price is not supporting")

    def _least_excess(self, matrix: sparse.csr_array, low: Floats, high: Floats, unknown: Flags) -> Floats:
        """How far each row is above its upper end (or below its lower one) at the worths that come nearest."""
        entries = np.diff(matrix.indptr)
        excess = np.where(entries == 0, -np.clip(0.0, low, high), 0.0)
        chosen = (entries > 1) & (np.isfinite(low) | np.isfinite(high))
        single, variable, least, most = single_entries(matrix, low, high)
        for ends in (-least, most):  # of the many steps on one commodity only the tightest two matter
            order = np.lexsort((ends, variable))
            chosen[single[order[np.unique(variable[order], return_index=True)[1]]]] = True
        rows = np.flatnonzero(chosen)
        if len(rows):
            angle = np.zeros(len(low), bool)
            angle[len(self.claim.offers) : len(self.cost)] = [each.what == "angle" for each in self.limits.variables]
            bounds = self.bounds[0][unknown], self.bounds[1][unknown]
            least = least_excess(bounds, matrix[rows], low[rows], high[rows], angle[rows])[1]
            excess[rows] = np.where(np.abs(least) > ABSOLUTE, least, 0.0)
        return excess

    def _explain(self, at: int, excess: float, earned: float | None) -> tuple[str, str]:
        offers, way = self.claim.offers, "more" if excess > 0 else "less"
        if at >= len(offers):
            flow = self.limits.variables[at - len(offers)]
            return flow.ref, f"its {flow.what} is {show(flow.level)}, but the prices call for {way}"
        volume = f"its volume is {show(self.claim.volume[at])} at an offered price of {show(offers.price[at])}"
        if earned is None:
            return offers.ids[at], f"{volume}, but welfare would be greater with {way}, or the prices are wrong"
        return offers.ids[at], f"{volume}, but the market's {show(offers.sign[at] * earned)} calls for {way}"

    def check_choice(self, findings: Findings, further: PriceLimits | None = None) -> None:
        """The stated ranges, and that the prices are those nearest the ranges' middles."""
        if findings.violations:
            findings.not_checked.append("the choice among supporting prices, as other checks failed")
            return
        trial, limits = Findings(), self.limits
        trial.begin("choice of prices")
        _Choice(self, self._region(further), trial).check()
        doubt = _in_doubt(limits.level, limits.bounds, limits.slack)
        if trial.violations and (doubt or _in_doubt(limits.row_level, limits.row_bounds, limits.row_slack)):
            findings.not_checked.append("the choice among supporting prices: a volume is too near a limit to tell")
            return
        findings.checked += trial.checked
        findings.violations += trial.violations
        findings.not_checked += trial.not_checked

    def _region(self, further: PriceLimits | None) -> Region:
        if further is None:
            return Region(self.bounds, self.earnings, self.low, self.high, WORK)
        matrix = sparse.csr_array(sparse.vstack([self.earnings, further.matrix @ self.parts]))
        low, high = np.append(self.low, further.least), np.append(self.high, np.full(len(further.least), np.inf))
        return Region(self.bounds, matrix, low, high, WORK)


class _Choice:
    def __init__(self, support: Support, region: Region, findings: Findings) -> None:
        self.support, self.claim, self.region, self.findings = support, support.claim, region, findings
        self.ends = np.full((len(self.claim.commodities), 2), np.nan)
        with suppress(UndecidedError):
            region.pin(np.arange(support.balances.count))
        for at in range(len(self.ends)):
            with suppress(UndecidedError):
                self.ends[at] = region.extent(support.balances.rows_of(at))
        self.found = ~np.isnan(self.ends[:, 0])

    def check(self) -> None:
        claim, ids, ends, price = self.claim, self.claim.commodity_ids, self.ends, self.claim.sell_price
        for at, each in enumerate(claim.listed):
            if each.range is not None and self.found[at]:
                stated = [-np.inf if each.range[0] is None else each.range[0]]
                stated.append(np.inf if each.range[1] is None else each.range[1])
                if not np.allclose(stated, ends[at], SOLVED, _NEAR):
                    said, due = (" to ".join(map(show, pair)) for pair in (stated, ends[at]))
                    self.findings.fail(ids[at], f"its range is given as {said}, but runs from {due}")
        finite, parts = np.isfinite(ends), self.support.parts
        idle = parts.T @ ((claim.sells + claim.buys) @ claim.active) == 0
        due_one = finite.any(axis=1) | (parts @ idle == 0)
        self.findings.fail_where(
            self.found & due_one & np.isnan(price), ids, lambda _: "it has no price, but is due one"
        )
        composite = np.array([commodity.composite for commodity in claim.commodities], bool)
        invented = self.found & ~due_one & ~np.isnan(price) & ~(composite & ~np.isnan(parts @ self._point()))
        self.findings.fail_where(
            invented, ids, lambda _: "it has a price, though nothing trades it or limits its price"
        )
        target = np.where(finite, ends, 0).sum(axis=1) / np.maximum(finite.sum(axis=1), 1)
        off = self.found & due_one & (np.abs(price - target) > _NEAR + tolerance(target))
        unsettled = ~self.found | off
        if self.found.all() and off.any():
            with suppress(UndecidedError):
                if self._nearer_prices_exist(np.where(off, price - target, 0.0)):
                    message = "its price is {}, but supporting prices exist that are nearer its target of {}"
                    self.findings.fail_where(off, ids, lambda at: message.format(show(price[at]), show(target[at])))
                unsettled[:] = False
        if unsettled.any():
            names = some([ids[at] for at in np.flatnonzero(unsettled)])
            self.findings.not_checked.append(f"the choice among supporting prices, and the ranges, of {names}")

    def _point(self) -> Floats:
        """The published prices as worths. NaN stands for one that is not published."""
        prices = self.support.balances.prices(self.claim.sell_price)
        return np.append(prices, np.full(len(self.region.least) - len(prices), np.nan))

    def _nearer_prices_exist(self, offset: Floats) -> bool:
        """The sum of squares is least where no step within the region runs against its gradient."""
        reach, support = np.abs(offset).max(), self.support
        gradient = support.parts.T @ offset / reach
        point = self._point()
        box = np.where(np.isnan(point), -np.inf, point - reach), np.where(np.isnan(point), np.inf, point + reach)
        moving = np.flatnonzero(gradient)
        now = float(offset @ np.nan_to_num(self.claim.sell_price)) / reach
        return now - self.region.lowest(moving, gradient[moving], box) > 2 * _NEAR * (np.abs(gradient).sum() + 1)
