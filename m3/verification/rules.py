"""Each rule's own promises."""

from collections.abc import Callable

import numpy as np

from m3.model import MaximumCost, MinimumIncome
from m3.model.frozen import Floats
from m3.verification import money
from m3.verification.allocation import check_ties
from m3.verification.balances import Balances
from m3.verification.claim import Claim
from m3.verification.pool import check_merit_order
from m3.verification.prices import Support
from m3.verification.report import Findings, show, tolerance
from m3.verification.uniform import check_floors


def _check_no_price_conditions(claim: Claim, findings: Findings) -> None:
    findings.begin("group conditions")
    for group in claim.market.groups:
        if any(isinstance(each, MinimumIncome | MaximumCost) for each in group.conditions):
            findings.fail(group.id, "it has an income or cost condition, which only uniform can keep")


def _check_allocation(balances: Balances, findings: Findings, prices: Floats | None) -> Support:
    """The volumes are the best of their discrete choices. Whether other choices are better is left on trust."""
    claim, support = balances.claim, Support(balances)
    support.check(findings, prices)
    check_ties(claim, findings)
    convex = claim.one_range & (claim.offers.mandatory | (claim.nearest_range[0] == 0))
    if claim.market.groups or not convex.all():
        findings.not_checked.append("that no other choice of blocks and groups gives more welfare, or passes the bound")
    findings.not_checked.append("that ties across commodities, bundles and groups go to the greatest supply")
    return support


def marginal(balances: Balances, findings: Findings) -> None:
    claim = balances.claim
    _check_no_price_conditions(claim, findings)
    money.check_price_list(balances, findings)
    money.check_uplifts(claim, findings, paid=True)
    money.check_payments_at_prices(claim, findings)
    _check_allocation(balances, findings, claim.sell_price).check_choice(findings)


def uniform(balances: Balances, findings: Findings) -> None:
    claim = balances.claim
    money.check_price_list(balances, findings)
    money.check_uplifts(claim, findings, paid=False)
    money.check_payments_at_prices(claim, findings)
    floors = check_floors(claim, findings)
    _check_allocation(balances, findings, claim.sell_price).check_choice(findings, floors)


def split(balances: Balances, findings: Findings) -> None:
    claim = balances.claim
    _check_no_price_conditions(claim, findings)
    money.check_price_list(balances, findings, spread=True)
    money.check_uplifts(claim, findings, paid=True)
    money.check_payments_at_prices(claim, findings)
    findings.begin("budget")
    forced = balances.forced_trade()
    own_trade = forced * np.nan_to_num(np.where(forced > 0, claim.buy_price, claim.sell_price))
    left = own_trade.sum() - claim.payment.sum() - sum(group.payment for group in claim.groups)
    if left < -tolerance(own_trade).sum() - money.price_error(claim).sum():
        findings.fail(None, f"the operator loses {show(-left)}, apart from what it must buy and sell itself")
    _check_allocation(balances, findings, None)
    findings.not_checked.append("that the uplift is the least possible, and the prices the nearest to marginal's")


def pay_as_bid(balances: Balances, findings: Findings, gain: Floats | float = 0.0) -> None:
    claim = balances.claim
    _check_no_price_conditions(claim, findings)
    money.check_no_prices(claim, findings)
    money.check_uplifts(claim, findings, paid=False)
    money.check_payments_as_bid(claim, findings, gain)
    _check_allocation(balances, findings, None)


def vcg(balances: Balances, findings: Findings) -> None:
    """An entity that is forced to nothing gains at least 0, and at most the welfare if the rest can stay idle."""
    findings.begin("gains")
    claim, offers, hierarchy = balances.claim, balances.claim.offers, balances.claim.market.index.entity_hierarchy
    top_of = {name: at for at, top in enumerate(hierarchy.tops) for name in hierarchy.below(top)}
    top = np.array([top_of[name] for name in offers.owner_names], np.int64)[offers.owner]

    def by_top(figures: Floats) -> Floats:
        return np.bincount(top, figures, len(hierarchy.tops)).astype(float)

    gain, volume = by_top(claim.payment - claim.asked), by_top(claim.volume)
    forced = by_top((offers.mandatory & (claim.group_of < 0)).astype(float))
    welfare, bound = claim.result.welfare or 0.0, claim.result.bound or 0.0
    slack = tolerance(np.abs(claim.asked).sum()) + max(bound - welfare, 0.0)
    rest_can_idle = (forced == forced.sum()) & (not balances.forced_trade().any())
    wrong = ((forced == 0) & (gain < -slack)) | (rest_can_idle & (gain > welfare + slack))
    findings.fail_where(wrong, hierarchy.tops, lambda at: f"welfare cannot drop by its gain of {show(gain[at])}")
    pay_as_bid(balances, findings, claim.volume * (gain / np.where(volume > 0, volume, np.inf))[top])
    findings.not_checked.append("that each gain is what welfare would drop by without the entity")


def pool(balances: Balances, findings: Findings) -> None:
    claim = balances.claim
    money.check_price_list(balances, findings)
    money.check_uplifts(claim, findings, paid=False)
    money.check_payments_at_prices(claim, findings)
    check_merit_order(balances, findings)


PROMISES: dict[str, Callable[[Balances, Findings], None]] = {
    "marginal": marginal,
    "uniform": uniform,
    "split": split,
    "pay-as-bid": pay_as_bid,
    "vcg": vcg,
    "pool": pool,
}
