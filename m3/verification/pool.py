"""What `pool` promises: the merit order, and the price of the last accepted sale."""

import numpy as np

from m3.model.frozen import Flags, Floats, Ints
from m3.verification.balances import Balances
from m3.verification.claim import Claim
from m3.verification.report import Findings, show, tolerance


def check_merit_order(balances: Balances, findings: Findings) -> None:
    findings.begin("merit order")
    claim, offers = balances.claim, balances.claim.offers
    which, commodity, factor = claim.elementary
    _check_fit(balances, findings)
    can_give, can_take = _room(balances)
    price, way = offers.sign[which] * offers.price[which] / factor, np.sign(factor)
    order = np.lexsort((which, way * price, commodity))
    starts = np.searchsorted(commodity[order], np.arange(len(claim.commodities) + 1))
    for at, name in enumerate(claim.commodity_ids):
        here = order[starts[at] : starts[at + 1]]
        sellers, buyers = here[way[here] > 0], here[way[here] < 0]
        dearest_sale, next_sale = _margin(claim, which[sellers], price[sellers], findings)
        cheapest_purchase, next_purchase = _margin(claim, which[buyers], price[buyers], findings)
        if next_sale <= next_purchase:
            findings.fail(
                name, f"trade stops though a seller at {show(next_sale)} and a buyer at {show(next_purchase)} remain"
            )
        if dearest_sale > cheapest_purchase + tolerance(dearest_sale):
            findings.fail(name, f"a sale at {show(dearest_sale)} meets a purchase at {show(cheapest_purchase)}")
        if can_give[at] and np.fmax(dearest_sale, next_purchase) > 0:
            findings.fail(name, "its balance has room to supply more for nothing, which the merit order passes over")
        if can_take[at] and np.fmin(next_sale, cheapest_purchase) < 0:
            findings.fail(name, "its balance has room to take more for nothing, which the merit order passes over")
        due, stated = dearest_sale, claim.sell_price[at]
        if np.isnan(due) and claim.active[which[here]].any():  # only what is mandatory was sold
            sold = price[sellers][claim.active[which[sellers]]]
            due = np.nan_to_num(np.fmin(sold[-1] if len(sold) else np.nan, cheapest_purchase))
        if np.isnan(due) != np.isnan(stated) or abs(stated - due) > tolerance(due):
            findings.fail(name, f"its price is {show(stated)}, but that of the last accepted sale is {show(due)}")


def _check_fit(balances: Balances, findings: Findings) -> None:
    claim, offers = balances.claim, balances.claim.offers
    plain = claim.one_range & (claim.free | (offers.mandatory & (claim.group_of < 0)))
    fit = plain & np.isin(np.arange(len(offers)), claim.elementary[0])
    findings.fail_where(~fit, offers.ids, lambda _: "pool takes only free and mandatory elementary offers")
    flowing = abs(balances.limits.matrix[: balances.count, len(offers) :]) @ balances.limits.level[len(offers) :] != 0
    joined = balances.parts @ (flowing | (balances.parts.sum(axis=0) > 1)) > 0
    findings.fail_where(joined, claim.commodity_ids, lambda _: "pool takes only commodities that stand alone")


def _room(balances: Balances) -> tuple[Flags, Flags]:
    """Whose balance could be lower, and whose higher. That room is a step at the price 0."""
    limits, count = balances.limits, balances.count
    (low, high), level, slack = limits.row_bounds, limits.row_level, limits.row_slack
    return balances.parts @ (level > low + slack)[:count] > 0, balances.parts @ (level < high - slack)[:count] > 0


def _margin(claim: Claim, queue: Ints, price: Floats, findings: Findings) -> tuple[float, float]:
    """The price of the last offer that gets more than it must, and of the first that could get more; NaN if none."""
    low, high = (ends[queue] for ends in claim.chosen_range)
    volume, slack, ids = claim.volume[queue], claim.slack[queue], claim.offers.ids
    served, waiting = np.flatnonzero(volume > low + slack), np.flatnonzero(volume < high - slack)
    for at in served[served > waiting[0]].tolist() if len(waiting) else ():
        findings.fail(ids[queue[at]], f"it is served while {ids[queue[waiting[0]]]}, which comes before it, waits")
    return price[served[-1]] if len(served) else np.nan, price[waiting[0]] if len(waiting) else np.nan
