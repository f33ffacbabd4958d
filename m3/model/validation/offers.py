"""Offers, checked a column at a time."""

from collections.abc import Sequence

import numpy as np

from m3.errors import did_you_mean
from m3.model.frozen import Flags, Floats, Ints
from m3.model.market import Market
from m3.model.names import local_name
from m3.model.validation.findings import Findings, figure
from m3.model.validation.structure import check_finite, check_order
from m3.model.validation.subjects import offer_at

KNOWN_STATUSES = ("open", "accepted", "partial", "rejected", "withdrawn")
_ROUNDING = 1e-12  # of a limit times a sum of share factors


def _where(flags: Flags) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _uses(codes: Ints, chosen: Sequence[bool]) -> list[int]:
    """The entries of a column of codes whose name is chosen."""
    return _where(np.array(chosen)[codes]) if any(chosen) else []


def check_offers(market: Market, found: Findings) -> None:
    _check_references(market, found)
    _check_ranges(market, found)
    _check_shares(market, found)
    _check_prices(market, found)
    for position, notes in market.offers.notes.items():
        subject = offer_at(market, position)
        check_finite(subject, found, acceptedVolume=notes.accepted_volume)
        for each in notes.statuses:
            status = local_name(each.status).lower()
            if status not in KNOWN_STATUSES and not found.warned_of(each.status):
                hint = did_you_mean(status, KNOWN_STATUSES)
                found.warn(subject, f"has the unknown status {each.status}, which has no effect.{hint}", each.status)
            for start, end in each.durations:
                check_order(subject, "a durationPeriod", start, end, found)


def _check_references(market: Market, found: Findings) -> None:
    offers, entities, commodities = market.offers, market.index.entities, market.index.commodities
    for at in _uses(offers.owner, [name not in entities for name in offers.owner_names]):
        owner = offers.owner_names[offers.owner[at]]
        found.known(offer_at(market, at), "is offered by unknown entity", owner, entities)
    untradable = [name not in commodities or commodities[name].virtual for name in offers.commodity_names]
    for share in _uses(offers.share_commodity, untradable):
        subject = offer_at(market, offers.share_offer[share])
        name = offers.commodity_names[offers.share_commodity[share]]
        if found.known(subject, "trades unknown commodity", name, commodities):
            found.error(subject, f"trades {name}, which is virtual. Name it in a group's groupedCommodity instead.")


def _check_ranges(market: Market, found: Findings) -> None:
    offers = market.offers
    for at in _where(np.diff(offers.range_start) == 0):
        found.error(offer_at(market, at), "has no volumeRange.")
    low, high = offers.range_low, offers.range_high
    for at in _where(~((low >= 0) & (low <= high) & (high < np.inf))):
        if not np.isfinite([low[at], high[at]]).all():
            fault = "but both ends must be finite numbers."
        elif min(low[at], high[at]) < 0:
            fault = "but a volume cannot be negative. To buy, make the shareFactor negative."
        else:
            fault = "which is reversed."
        text = f"has a volumeRange from {figure(low[at])} to {figure(high[at])}, {fault}"
        found.error(offer_at(market, offers.range_offer[at]), text)


def _check_shares(market: Market, found: Findings) -> None:
    offers = market.offers
    factor, offer, counts = offers.share_factor, offers.share_offer, np.diff(offers.share_start)
    sells, buys, unsound = np.zeros((3, len(offers)), bool)
    sells[offer[factor > 0]] = buys[offer[factor < 0]] = unsound[offer[~np.isfinite(factor)]] = True
    undeclared = (offers.side == 0) & ~unsound
    faults = {
        "has no offeredCommodity.": counts == 0,
        "has a shareFactor that is NaN or infinite, but it must be a finite number.": unsound,
        'both sells and buys, so it needs side="sell" or side="buy".': undeclared & sells & buys,
        "trades nothing: each shareFactor is 0.": undeclared & ~sells & ~buys & (counts > 0),
        'has side="sell" but no positive shareFactor. Positive factors sell.': (offers.side > 0) & buys & ~sells,
        'has side="buy" but no negative shareFactor. Negative factors buy.': (offers.side < 0) & sells & ~buys,
    }
    for text, flags in faults.items():
        for at in _where(flags):
            found.error(offer_at(market, at), text)
    bundled, width = counts[offer] > 1, len(offers.commodity_names)
    pairs = np.sort(offer[bundled] * width + offers.share_commodity[bundled])
    for pair in pairs[1:][np.diff(pairs) == 0].tolist():
        name = offers.commodity_names[pair % width]
        found.error(offer_at(market, pair // width), f"names {name} more than once. Give it one shareFactor.")


def _check_prices(market: Market, found: Findings) -> None:
    offers = market.offers
    for at in _where(~offers.priced & ~offers.mandatory):
        found.error(offer_at(market, at), "has no offeredPrice. Only a mandatory offer may omit it.")
    for at in _where(~np.isfinite(offers.price)):
        check_finite(offer_at(market, at), found, offeredPrice=offers.price[at])
    if market.min_price is None and market.max_price is None:
        return
    low = -np.inf if market.min_price is None else market.min_price
    high = np.inf if market.max_price is None else market.max_price
    if not low <= high:
        return
    with np.errstate(all="ignore"):
        least, most = _worth(market, low, high)
        limited = offers.priced & np.isfinite(offers.price) & _judgeable(market)
        below = limited & (offers.price < least - _ROUNDING * np.abs(least))
        above = limited & (offers.price > most + _ROUNDING * np.abs(most))
    for flags, words, own, limits in (
        (below, "below the market's minPrice", low, least),
        (above, "above the market's maxPrice", high, most),
    ):
        for at in _where(flags):
            text = f"has offeredPrice {figure(offers.price[at])}, {words} {figure(own)}"
            if limits[at] != own:
                side = "least" if flags is below else "most"
                text = f"has offeredPrice {figure(offers.price[at])}, but within the market's price limits its shares"
                text += f" are worth at {side} {figure(limits[at])}"
            found.error(offer_at(market, at), f"{text}.")


def _judgeable(market: Market) -> Flags:
    """The offers whose shares have a size, so that the price limits say something about them."""
    offers = market.offers
    size = np.bincount(offers.share_offer, np.abs(offers.share_factor), len(offers))
    return (size > 0) & np.isfinite(size)


def _worth(market: Market, low: float, high: float) -> tuple[Floats, Floats]:
    """The least and the most that a unit of each offer's volume is worth, with all prices within the limits.

    The limits hold for a unit of a basic commodity, so a composite one counts once for each period below it.
    """
    offers, index = market.offers, market.index
    units = np.ones(len(offers.commodity_names))
    for code, name in enumerate(offers.commodity_names):
        commodity = index.commodities.get(name)
        if commodity and commodity.composite and commodity.period:
            units[code] = len(index.basic_periods_below(commodity.period)) or 1
    amount = offers.share_factor * units[offers.share_commodity] * offers.sign[offers.share_offer]
    at_low, at_high = (np.where(amount == 0, 0, amount * limit) for limit in (low, high))
    least = np.bincount(offers.share_offer, np.minimum(at_low, at_high), len(offers))
    most = np.bincount(offers.share_offer, np.maximum(at_low, at_high), len(offers))
    return least.astype(float), most.astype(float)
