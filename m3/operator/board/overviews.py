"""The public side of published rounds. It never changes, and a real day takes a second to load, so it is kept."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from m3.formats.html.overview import Overview
from m3.model import Result
from m3.operator.errors import Refusal
from m3.operator.messages import Round
from m3.operator.rounds import history
from m3.operator.settings import CONTINUOUS
from m3.operator.store import results
from m3.operator.store.store import Store

CLEARED = ("optimal", "feasible")
_KEPT = 16  # rounds
_MOST_WAITING = 4  # requests


class _Busy(Refusal):
    status = 503


@dataclass
class _Shelf:
    overviews: dict[int, Overview] = field(default_factory=dict)
    loading: threading.Lock = field(default_factory=threading.Lock)
    waiting: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(_MOST_WAITING))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One round is loaded at a time, and a crowd of visitors cannot take the threads that offers need."""
        if not self.waiting.acquire(blocking=False):
            raise _Busy("The results are being prepared. This page will try again in a moment.")
        try:
            with self.loading:
                yield
        finally:
            self.waiting.release()


_SHELVES: WeakKeyDictionary[Store, _Shelf] = WeakKeyDictionary()


def overview_of(store: Store, round: Round) -> Overview | None:
    """`None` for a round whose offers are still sealed: open, being cleared, or without a result."""
    if round.rule == CONTINUOUS:
        return _last_prices(store, round)
    if round.status not in CLEARED:
        return None
    shelf = _SHELVES.setdefault(store, _Shelf())
    if found := shelf.overviews.get(round.number):
        return found
    with shelf.turn():
        if round.number not in shelf.overviews:
            with store.read() as txn:
                market = history.market_of(txn, round.number)
                result = history.result_of(txn, round.number, market)
            assert result
            if len(shelf.overviews) >= _KEPT:
                del shelf.overviews[min(shelf.overviews)]
            shelf.overviews[round.number] = Overview(market, result)
        return shelf.overviews[round.number]


def _last_prices(store: Store, round: Round) -> Overview | None:
    """Continuous trading publishes each trade at once, and never its book."""
    with store.read() as txn:
        market, prices = txn.catalogue.market, results.prices(txn, round.number)
    result = Result(rule=round.rule, status="feasible", currency=market.currency, commodities=prices)
    return Overview(market, result, curves=False) if prices else None
