"""A round as the markets and the result that anyone can clear and verify again."""

from dataclasses import replace

import m3
from m3.model import Market, Result, VolumeRange
from m3.operator.messages import Round
from m3.operator.rounds import history
from m3.operator.settings import CONTINUOUS
from m3.operator.store.transaction import Transaction

SETTLEMENT_RULE = "pay-as-bid"


def documents(txn: Transaction, round: Round) -> dict[str, Market | Result]:
    """By file name. A round that is not published, or has failed, has no result."""
    market = history.market_of(txn, round.number)
    result = history.result_of(txn, round.number, market)
    if result is None:
        return {"market.xml": market}
    if round.rule != CONTINUOUS:
        return {"market.xml": market, "result.xml": result}
    settlement = _settlement(market, result)
    return {"market.xml": settlement, "result.xml": m3.clear(settlement, SETTLEMENT_RULE), "book.xml": market}


def _settlement(book: Market, result: Result) -> Market:
    """No auction repeats continuous trading, so each offer is fixed at the volume and mean price that it traded."""
    fixed = []
    for offer in book.offers:
        outcome = result.offers.get(offer.id)
        if outcome and outcome.volume:
            price = outcome.payment / outcome.volume * offer.shares[0].factor
            volume = VolumeRange(outcome.volume, outcome.volume)
            fixed.append(replace(offer, price=price, ranges=(volume,), mandatory=True))
    return book.replace(offers=fixed)
