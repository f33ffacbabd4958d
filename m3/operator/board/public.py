"""The pages for everybody. They take no notice of credentials, and read no offer but through an `Overview`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import sqlalchemy as sa

from m3.clearing.formulation.balances import Time
from m3.formats.html.overview import Moment, Overview
from m3.operator.board.overviews import CLEARED, overview_of
from m3.operator.board.site import Frame, NotFound, number_in, page, refuse
from m3.operator.messages import Round
from m3.operator.settings import CONTINUOUS
from m3.operator.store import results, tables
from m3.operator.store.transaction import Row, Transaction, build
from m3.operator.transport.web import HttpRequest, HttpResponse

__all__ = ["front", "one_round", "past_rounds", "refuse", "state"]

_ROUNDS_A_PAGE = 50
_TRADES = 20


@contextmanager
def _reading(request: HttpRequest) -> Iterator[Transaction]:
    request.operator.accounts.count_request(None, request.caller.address)
    with request.operator.store.read() as txn:
        yield txn


def _newest(txn: Transaction, count: int, condition: sa.ColumnElement[bool]) -> list[Round]:
    query = tables.rounds.select().where(condition).order_by(tables.rounds.c.number.desc()).limit(count)
    return [build(Round, row) for row in txn.rows(query)]


def _trades(txn: Transaction, round: Round) -> Sequence[Row]:
    if round.rule != CONTINUOUS:
        return ()
    trade = tables.trade.c
    query = sa.select(trade.traded, trade.commodity, trade.price, trade.volume).where(trade.round == round.number)
    return txn.rows(query.order_by(trade.serial.desc()).limit(_TRADES))


def front(request: HttpRequest) -> HttpResponse:
    """The newest round that has prices."""
    with _reading(request) as txn:
        frame, last = Frame.of(txn), results.last_published(txn)
        cleared = [] if _trades(txn, frame.latest) else _newest(txn, 1, tables.rounds.c.status.in_(CLEARED))
        round = cleared[0] if cleared else frame.latest
        trades = _trades(txn, round)
    failed = last if last and last.status not in CLEARED else None
    return _round_page(request, frame, round, trades, here="front", failed=failed, live=True)


def one_round(request: HttpRequest) -> HttpResponse:
    with _reading(request) as txn:
        frame, round = Frame.of(txn), results.find_round(txn, number_in(request.parts["number"], "round") or 0)
        if round is None:
            raise NotFound(f"There is no such round. The latest is {frame.latest.number}.")
        trades = _trades(txn, round)
    return _round_page(request, frame, round, trades, here="rounds", failed=None, live=not round.published)


def _round_page(
    request: HttpRequest, frame: Frame, round: Round, trades: Sequence[Row], **more: object
) -> HttpResponse:
    view = overview_of(request.operator.store, round)
    moment = _moment(view, request) if view and round.rule != CONTINUOUS else None
    return page(request, frame, "round.html", round=round, view=view, moment=moment, trades=trades, **more)


def _moment(view: Overview, request: HttpRequest) -> Moment | None:
    labels, period, commodity = view.labels, request.query.get("period"), request.query.get("commodity")
    if commodity:
        time = next((Time.of(each) for each in labels.commodities if each.id == commodity), None)
    else:
        time = next((each for each in labels.times if labels.key(each) == period), None)
    if time is None and (period or commodity):
        raise NotFound(f"This round has no such {'commodity' if commodity else 'period'}.")
    time = time or view.most_telling()
    return view.moment(time, commodity) if time else None


def past_rounds(request: HttpRequest) -> HttpResponse:
    with _reading(request) as txn:
        frame = Frame.of(txn)
        before = number_in(request.query.get("before"), "round") or frame.latest.number + 1
        rounds = _newest(txn, _ROUNDS_A_PAGE, tables.rounds.c.number < before)
        price = tables.price.c
        query = sa.select(price.round, sa.func.min(price.sell_price), sa.func.max(price.buy_price))
        found = txn.rows(query.where(price.round.in_([each.number for each in rounds])).group_by(price.round))
    prices = {number: (low, high) for number, low, high in found}
    return page(
        request, frame, "rounds.html", rounds=rounds, prices=prices, here="rounds", live=before > frame.latest.number
    )


def state(request: HttpRequest) -> HttpResponse:
    """What an open page asks for, to learn that it is out of date."""
    with _reading(request) as txn:
        return HttpResponse(Frame.of(txn).state.encode())
