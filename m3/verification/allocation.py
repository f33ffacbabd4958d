"""Volumes, and the figures that follow from them alone."""

from collections import defaultdict

import numpy as np

from m3.verification.claim import ACCEPTED, PARTIAL, REJECTED, Claim
from m3.verification.report import ABSOLUTE, SOLVED, Findings, show, tolerance

OPTIMALITY_GAP = 1e-6


def check_volumes(claim: Claim, findings: Findings) -> None:
    findings.begin("volume ranges")
    offers, volume, slack = claim.offers, claim.volume, claim.slack
    low, high = claim.nearest_range
    outside, zero = (volume < low - slack) | (volume > high + slack), np.abs(volume) <= slack
    bound = offers.mandatory & ((claim.group_of < 0) | claim.to_members(claim.on))
    findings.fail_where(
        outside & (bound | ~zero),
        offers.ids,
        lambda at: f"its volume is {show(volume[at])}, outside its range from {show(low[at])} to {show(high[at])}",
    )
    findings.begin("statuses")
    fits = {
        REJECTED: zero,
        PARTIAL: (volume > 0) & (volume < offers.largest),
        ACCEPTED: (volume > 0) & (volume >= offers.largest - slack),
    }
    for (status, fit), word in zip(fits.items(), ("rejected", "partial", "accepted"), strict=True):
        for at in np.flatnonzero((claim.status == status) & ~fit).tolist():
            findings.fail(offers.ids[at], f"it is {word}, with {show(volume[at])} of {show(offers.largest[at])}")


def check_commodities(claim: Claim, findings: Findings) -> None:
    findings.begin("supply and demand")
    for what, shares in (("supply", claim.sells), ("demand", claim.buys)):
        stated, due = [getattr(each, what) for each in claim.listed], shares @ claim.volume
        findings.compare(f"its {what}", claim.commodity_ids, stated, due, due, "the volumes add up to")
    findings.begin("names")
    for commodity, each in zip(claim.commodities, claim.listed, strict=True):
        for what, given, own in (("node", each.node, commodity.place), ("period", each.period, commodity.period)):
            if given and claim.name(given) != own:
                findings.fail(commodity.id, f"its {what} is {own or 'none'}, not {claim.name(given)}")


def check_welfare(claim: Claim, findings: Findings) -> None:
    findings.begin("welfare")
    result, terms = claim.result, np.concatenate([claim.asked, claim.fixed_cost])
    welfare, size = result.welfare or 0.0, np.abs(terms).sum()
    findings.compare("the welfare", [None], welfare, -terms.sum(), size, "the volumes give")
    findings.begin("bound")
    if result.bound is None:
        findings.fail(None, "the bound is missing")
    elif not result.bound >= welfare - tolerance(size):
        findings.fail(None, f"the bound is {show(result.bound)}, below the welfare of {show(welfare)}")
    elif result.status == "optimal" and result.bound > welfare + OPTIMALITY_GAP * abs(welfare) + tolerance(size):
        findings.fail(None, f"the result is called optimal, but its bound of {show(result.bound)} leaves a gap")


def check_programmes(claim: Claim, findings: Findings) -> None:
    """They are the market's own, and what each entity traded."""
    findings.begin("programmes")
    offers, name = claim.offers, claim.name
    own = {programme.id: programme for programme in claim.market.programmes}
    stated: dict[tuple[str, str], float] = defaultdict(float)
    for each in claim.result.programmes:
        key, earlier = (name(each.entity), name(each.commodity)), own.pop(name(each.id), None)
        if earlier is None:
            stated[key] += each.volume
        elif (earlier.entity, earlier.commodity, earlier.volume) != (*key, each.volume):
            findings.fail(earlier.id, "the result changes this programme of the market")
    for missing in own:
        findings.fail(missing, "the result leaves this programme of the market out")
    delivered = offers.share_factor * claim.volume[offers.share_offer]
    traded, width = np.flatnonzero(delivered), max(len(claim.commodities), 1)
    pairs, which = np.unique(
        (offers.owner[offers.share_offer] * width + claim.share_commodity)[traded], return_inverse=True
    )
    keys = [(offers.owner_names[pair // width], claim.commodity_ids[pair % width]) for pair in pairs.tolist()]
    said = np.array([stated.pop(key, 0.0) for key in keys] + list(stated.values()))
    keys += stated
    due, size = (np.bincount(which, each[traded], len(keys)) for each in (delivered, np.abs(delivered)))
    findings.fail_where(
        ~(np.abs(said - due) <= tolerance(size)),
        [entity for entity, _ in keys],
        lambda at: f"its new programme of {keys[at][1]} is {show(said[at])}, but it traded {show(due[at])}",
    )


def check_ties(claim: Claim, findings: Findings) -> None:
    """Free offers with one price on one commodity share pro rata, and trade with each other while they can."""
    findings.begin("ties")
    which, commodity, factor = claim.elementary
    free = claim.free[which]
    which, commodity, factor = which[free], commodity[free], factor[free]
    ids, largest, volume = claim.offers.ids, claim.offers.largest[which], claim.volume[which]
    price = claim.offers.sign[which] * claim.offers.price[which] / factor
    order = np.lexsort((factor, price, commodity))
    new_price = np.concatenate([[True], (np.diff(commodity[order]) != 0) | (np.diff(price[order]) != 0)])
    new_side = new_price | np.concatenate([[True], np.diff(factor[order]) != 0])
    level, side = np.empty_like(order), np.empty_like(order)
    level[order], side[order] = np.cumsum(new_price)[: len(order)], np.cumsum(new_side)[: len(order)]
    offered = np.bincount(side, largest)[side]
    due = largest * np.bincount(side, volume)[side] / np.where(offered > 0, offered, 1)
    for at in np.flatnonzero(np.abs(volume - due) > ABSOLUTE + SOLVED * largest).tolist():
        findings.fail(ids[which[at]], f"it gets {show(volume[at])}, but its share of a tie is {show(due[at])}")
    room = largest - volume > tolerance(largest)
    for at in np.flatnonzero(room & (factor > 0) & np.isin(level, level[room & (factor < 0)])).tolist():
        findings.fail(ids[which[at]], "it could sell more to a buyer at the same price, and the greatest supply wins")
