"""Payments and uplifts."""

from collections import defaultdict

import numpy as np

from m3.model.frozen import Floats
from m3.verification.balances import Balances
from m3.verification.claim import Claim
from m3.verification.report import ABSOLUTE, SOLVED, Findings, show, tolerance


def check_totals(claim: Claim, findings: Findings) -> None:
    """Each entity's sum, and the operator's."""
    findings.begin("entity payments")
    offers, due, size = claim.offers, defaultdict[str, float](float), defaultdict[str, float](float)
    for total, figures in ((due, claim.payment), (size, np.abs(claim.payment))):
        total.update(zip(offers.owner_names, np.bincount(offers.owner, figures).tolist(), strict=True))
    for group, outcome in zip(claim.market.groups, claim.groups, strict=True):
        due[group.owner] += outcome.payment
        size[group.owner] += abs(outcome.payment)
    stated = {claim.name(name): entity.payment for name, entity in claim.result.entities.items()}
    for name in stated:
        if name not in claim.market.index.entities:
            findings.fail(name, "the result lists this entity, which the market does not have")
    names = list(due | stated)
    said, sums, sizes = ([figures.get(name, 0.0) for name in names] for figures in (stated, due, size))
    findings.compare("its payment", names, said, sums, sizes, "its offers and groups get")
    findings.begin("operator's surplus")
    surplus = claim.result.operator_surplus or 0.0
    findings.compare("operatorSurplus", [None], surplus, -np.sum(sums), np.sum(sizes), "the payments leave")


def check_price_list(balances: Balances, findings: Findings, *, spread: bool = False) -> None:
    """What is traded has a price, a zone has one price, and a composite's is the sum of its parts'."""
    findings.begin("price list")
    claim, ids = balances.claim, balances.claim.commodity_ids
    buy, sell = claim.buy_price, claim.sell_price
    wrong = (np.isnan(buy) != np.isnan(sell)) | ((buy < sell - ABSOLUTE) if spread else (np.abs(buy - sell) > 0))
    findings.fail_where(wrong, ids, lambda at: f"its buyPrice is {show(buy[at])} and its sellPrice {show(sell[at])}")
    traded = (claim.sells + claim.buys) @ claim.active > 0
    findings.fail_where(traded & np.isnan(sell), ids, lambda _: "it is traded, but has no price")
    composite = np.array([commodity.composite for commodity in claim.commodities], bool)
    for price in (sell, buy) if spread else (sell,):
        due = balances.parts @ balances.prices(price)
        differs = np.abs(price - due) > tolerance(due) * np.diff(balances.parts.indptr)
        differs |= (np.isnan(price) != np.isnan(due)) & ~(composite & np.isnan(due))
        for at in np.flatnonzero(differs).tolist():
            why = "its periods' prices add up to" if composite[at] else "its zone's is"
            findings.fail(ids[at], f"its price is {show(price[at])}, but {why} {show(due[at])}")


def check_no_prices(claim: Claim, findings: Findings) -> None:
    findings.begin("price list")
    priced = ~np.isnan(claim.buy_price) | ~np.isnan(claim.sell_price)
    findings.fail_where(priced, claim.commodity_ids, lambda _: f"it has a price, but {claim.result.rule} sets none")


def losses(claim: Claim) -> tuple[Floats, Floats]:
    """What each offer outside groups, and each group, loses at the prices. A profit is negative."""
    loss = claim.asked - claim.income
    return np.where((claim.group_of < 0) & ~claim.offers.mandatory, loss, 0), claim.by_group(loss) + claim.fixed_cost


def price_error(claim: Claim) -> Floats:
    """How much of each offer's income may be due to the prices' last digits."""
    return SOLVED * claim.turnover + ABSOLUTE * np.abs(claim.volume) * (claim.sells + claim.buys).sum(axis=0)


def check_uplifts(claim: Claim, findings: Findings, *, paid: bool) -> None:
    """An uplift is the loss at the prices if the rule pays them, or else 0."""
    findings.begin("uplifts")
    of_offers, of_groups = losses(claim)
    error = price_error(claim)
    group_uplift = np.array([group.uplift for group in claim.groups], float)
    for refs, uplift, loss, size, forgiven in (
        (claim.offers.ids, claim.uplift, of_offers, claim.turnover, error),
        (claim.group_ids, group_uplift, of_groups, claim.by_group(claim.turnover), claim.by_group(error)),
    ):
        due = np.where(paid & ((loss > forgiven) | (uplift != 0)), np.maximum(loss, 0), 0)
        why = "its loss at the prices is" if paid else f"under {claim.result.rule} it must be"
        findings.compare("its uplift", refs, uplift, due, size, why)


def check_payments_at_prices(claim: Claim, findings: Findings) -> None:
    findings.begin("payments")
    why = "its volume at the prices, with its uplift, gives"
    findings.compare("its payment", claim.offers.ids, claim.payment, claim.income + claim.uplift, claim.turnover, why)
    uplift = [group.uplift for group in claim.groups]
    findings.compare("its payment", claim.group_ids, [g.payment for g in claim.groups], uplift, uplift, "its uplift is")


def check_payments_as_bid(claim: Claim, findings: Findings, gain: Floats | float = 0.0) -> None:
    findings.begin("payments")
    why = f"its volume at its own price{', with its share of the gain,' if np.any(gain) else ''} gives"
    size = np.abs(claim.asked) + np.abs(gain)
    findings.compare("its payment", claim.offers.ids, claim.payment, claim.asked + gain, size, why)
    stated, cost = [group.payment for group in claim.groups], claim.fixed_cost
    findings.compare("its payment", claim.group_ids, stated, cost, cost, "the groupingCost that it is due is")
