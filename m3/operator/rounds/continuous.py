"""Continuous trading: a new offer trades at once at the resting offers' prices, best price first, then oldest first.

Each commodity has a book of its own. A trade sells what it buys, so it moves no balance and no flow.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import fsum

import numpy as np
import sqlalchemy as sa

from m3.errors import Problem
from m3.model import Market, Offer, Offers, Programme
from m3.operator.store import post, results, tables
from m3.operator.store.transaction import Row, Transaction, chunks

_book, _offer, _outcome, _price = tables.book, tables.offer, tables.offer_outcome, tables.price
_BEST = (
    sa.select(_book, _offer.c.owner, _offer.c.price)
    .join(_offer, _offer.c.serial == _book.c.offer)
    .where(_book.c.commodity == sa.bindparam("on"), _book.c.sign == sa.bindparam("side"))
    .where(_book.c.rank <= sa.bindparam("worst"))
    .order_by(_book.c.rank, _book.c.offer)
    .limit(1)
)
_RESTING, _ENDED = "the rest is in the book", "nobody met its price before the round ended"
_WITHDRAWN = "the rest was withdrawn"


def problems(market: Market) -> list[Problem]:
    """What continuous trading gives no meaning to."""
    offers = market.offers

    def any_of(offer: np.ndarray, flags: np.ndarray) -> np.ndarray:
        return np.bincount(offer[flags], minlength=len(offers)) > 0

    faults = {
        "is a bundle": np.diff(offers.share_start) > 1,
        "is mandatory": offers.mandatory,
        "has a least volume or several ranges": (np.diff(offers.range_start) > 1)
        | any_of(offers.range_offer, offers.range_low > 0),
        "has a shareFactor other than 1 or -1": any_of(offers.share_offer, np.abs(offers.share_factor) != 1),
        "has no volume": offers.largest == 0,
    }
    found = {offers.ids[at]: text for text, flags in reversed(faults.items()) for at in np.flatnonzero(flags)}
    found |= {group.id: "is a grouping offer" for group in market.groups}
    takes = "Continuous trading takes elementary offers for any volume from 0 up to a limit."
    return [Problem(f"{name} {text}. {takes}", name) for name, text in found.items()]


def trade(txn: Transaction, round: int, offers: Offers, serials: Sequence[int]) -> None:
    for offer, serial, withdrawn in zip(offers, serials, offers.withdrawn, strict=True):
        if not withdrawn:
            _arrive(txn, round, offer, serial)


def _exact(number: float | None) -> Decimal:
    """The number as it was written, so that 0.1 and 0.2 fill 0.3 and leave no crumb in the book."""
    return Decimal(repr(number or 0.0))


def _arrive(txn: Transaction, round: int, offer: Offer, serial: int) -> None:
    (commodity, factor), left = offer.shares[0], _exact(offer.ranges[0].high)
    sign = int(factor)
    rank = sign * (offer.price or 0.0)
    while left and (resting := txn.first(_BEST, on=commodity, side=-sign, worst=-rank)):
        volume = min(left, _exact(resting.remaining))
        left, rest = left - volume, _exact(resting.remaining) - volume
        mine = _book.c.offer == resting.offer
        txn.change(_book.update().where(mine).values(remaining=float(rest)) if rest else _book.delete().where(mine))
        sides = {sign: (serial, offer.owner, left), -sign: (resting.offer, resting.owner, rest)}
        deal = {"round": round, "commodity": commodity, "price": resting.price, "volume": float(volume)}
        row = tables.trade.insert().values(traded=txn.now, sale=sides[1][0], purchase=sides[-1][0], **deal)
        number = txn.change(row.returning(tables.trade.c.serial)).scalar_one()
        programmes = []
        for side, (each, owner, remaining) in sorted(sides.items(), reverse=True):
            payment = side * volume * _exact(resting.price)
            _settle(txn, round, each, volume, payment, filled=not remaining)
            programmes.append(Programme("", owner, commodity, float(side * volume), associated_value=float(payment)))
        results.save_programmes(txn, round, programmes, f"{round}-t{number}")
        _quote(txn, round, commodity, resting.price, volume)
        post.announce(txn, "trade", **deal)
    if left:
        txn.add_tuples(_book, [(serial, commodity, sign, rank, float(left))])


def _settle(txn: Transaction, round: int, serial: int, volume: Decimal, payment: Decimal, *, filled: bool) -> None:
    if old := txn.first(_outcome.select().where(_outcome.c.offer == serial)):
        volume, payment = volume + _exact(old.volume), payment + _exact(old.payment)
        txn.change(_outcome.delete().where(_outcome.c.offer == serial))
    status, reason = ("accepted", None) if filled else ("partial", _RESTING)
    txn.add_tuples(_outcome, [(serial, round, status, float(volume), float(payment) + 0.0, 0.0, reason)])


def _quote(txn: Transaction, round: int, name: str, price: float, volume: Decimal) -> None:
    """A commodity's price is that of its last trade, and its supply and demand all that the round has traded."""
    this = (_price.c.round == round) & (_price.c.commodity == name)
    old = txn.value(sa.select(_price.c.supply).where(this))
    total = float(_exact(old) + volume)
    figures = {"buy_price": price, "sell_price": price, "supply": total, "demand": total}
    if old is None:
        commodity = txn.catalogue.market.index.commodities[name]
        node = commodity.place if commodity.place in txn.catalogue.market.index.nodes else None
        txn.add(_price, [{"round": round, "commodity": name, "node": node, "period": commodity.period, **figures}])
    else:
        txn.change(_price.update().where(this).values(**figures))


def resting(txn: Transaction, rows: Sequence[Row]) -> set[int]:
    """The serial numbers of those of these offers that are in the book."""
    return {row.offer for row in txn.select_in(_book.c.offer, [row.serial for row in rows])}


def remove(txn: Transaction, rows: Sequence[Row]) -> None:
    """What an offer has traded stands."""
    for chunk in chunks(resting(txn, rows)):
        txn.change(_book.delete().where(_book.c.offer.in_(chunk)))
        txn.change(_outcome.update().where(_outcome.c.offer.in_(chunk)).values(reason=_WITHDRAWN))


def close(txn: Transaction, round: int) -> dict[str, float]:
    """Empty the book and sum up the round. Returns its figures."""
    in_book = sa.select(_book.c.offer)
    txn.change(_outcome.update().where(_outcome.c.offer.in_(in_book)).values(reason=_ENDED))
    untraded = txn.rows(in_book.where(~sa.exists().where(_outcome.c.offer == _book.c.offer)))
    txn.add_tuples(_outcome, [(row.offer, round, "rejected", 0.0, 0.0, 0.0, _ENDED) for row in untraded])
    txn.change(_book.delete())
    payments: dict[str, list[float]] = {}
    gains = []
    for owner, worth, payment in _traded(txn, round):
        payments.setdefault(owner, []).append(payment)
        gains.append(worth)
    txn.add_tuples(tables.entity_payment, [(round, owner, fsum(each)) for owner, each in payments.items()])
    return {"welfare": fsum(gains), "operator_surplus": 0.0}


def _traded(txn: Transaction, round: int) -> Iterator[tuple[str, float, float]]:
    """For each offer with an outcome: its owner, its part of welfare, and its payment."""
    share = tables.offer_share
    worth = -share.c.factor * _offer.c.price * _outcome.c.volume
    query = sa.select(_offer.c.owner, worth, _outcome.c.payment).where(_offer.c.last_round == round)
    query = query.join(_outcome, _outcome.c.offer == _offer.c.serial).join(share, share.c.offer == _offer.c.serial)
    return ((owner, gain, payment) for owner, gain, payment in txn.rows(query.order_by(_offer.c.serial)))
