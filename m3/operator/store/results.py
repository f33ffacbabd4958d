"""Rounds and their results to rows and back."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any

import sqlalchemy as sa

from m3.errors import Problem
from m3.model import CommodityResult, GroupResult, OfferResult, Programme, Result
from m3.model.result import OFFER_STATUSES
from m3.operator.messages import Round
from m3.operator.store import offers, static, tables
from m3.operator.store.transaction import Row, Transaction, build

_LATEST = tables.rounds.select().order_by(tables.rounds.c.number.desc()).limit(1)
_NUMBERED = tables.rounds.select().where(tables.rounds.c.number == sa.bindparam("wanted"))


def latest_round(txn: Transaction) -> Round:
    """The open round, or between two stages the one that is being cleared."""
    if "round" not in txn.memo:
        txn.memo["round"] = build(Round, txn.rows(_LATEST)[0])
    latest: Round = txn.memo["round"]
    return latest


def last_published(txn: Transaction) -> Round | None:
    row = txn.first(_LATEST.where(tables.rounds.c.published.is_not(None)))
    return build(Round, row) if row else None


def round_row(txn: Transaction, number: int) -> Row | None:
    return txn.first(_NUMBERED, wanted=number)


def find_round(txn: Transaction, number: int) -> Round | None:
    row = round_row(txn, number)
    return build(Round, row) if row else None


def rounds_after(txn: Transaction, number: int, limit: int) -> list[Round]:
    query = tables.rounds.select().where(tables.rounds.c.number > min(number, 2**31 - 1))
    return [build(Round, row) for row in txn.rows(query.order_by(tables.rounds.c.number).limit(limit))]


def next_to_clear(txn: Transaction) -> int | None:
    number: int | None = txn.value(sa.select(sa.func.min(tables.rounds.c.number)).filter_by(status="closed"))
    return number


def add_round(txn: Transaction, round: Round, trigger: str) -> None:
    txn.add(tables.rounds, [{**vars(round), "trigger": trigger}])
    txn.memo["round"] = round


def change_round(txn: Transaction, number: int, **values: Any) -> None:
    txn.change(tables.rounds.update().where(tables.rounds.c.number == number).values(**values))
    txn.memo.pop("round", None)


def save_result(txn: Transaction, round: int, result: Result, traded: Iterable[Programme]) -> None:
    """`traded` are the programmes that this round adds to those that it started from."""
    here = {"round": round}
    txn.add(tables.price, ({**vars(each), **here, "commodity": name} for name, each in result.commodities.items()))
    offer = tables.offer
    serial_of = dict(txn.rows(sa.select(offer.c.id, offer.c.serial).where(offers.in_round(offer, round))))
    outcomes = result.offers
    columns: list[Iterable[Any]] = [
        map(serial_of.__getitem__, outcomes.ids),
        repeat(round),
        map(OFFER_STATUSES.__getitem__, outcomes.status.tolist()),
        outcomes.volume.tolist(),
        outcomes.payment.tolist(),
        outcomes.uplift.tolist(),
        map(outcomes.reasons.__getitem__, outcomes.reason.tolist()),
    ]
    txn.add_tuples(tables.offer_outcome, list(zip(*columns, strict=False)))
    groups = result.groups.items()
    txn.add(tables.group_outcome, ({**vars(g), **here, "offer_group": name, "is_on": bool(g.on)} for name, g in groups))
    txn.add(tables.entity_payment, ({**vars(each), **here, "entity": name} for name, each in result.entities.items()))
    txn.add(tables.flow, ({**vars(each), **here, **static.window_columns(each.delivery)} for each in result.flows))
    save_programmes(txn, round, traded, str(round))


def save_programmes(txn: Transaction, round: int, programmes: Iterable[Programme], label: str) -> None:
    """They are named in the m3 namespace, where no participant's identifier can clash with theirs."""
    numbered = enumerate(programmes, 1)
    txn.add(tables.programme, ({**vars(each), "round": round, "id": f"m3:r{label}-{n}"} for n, each in numbered))


def prices(txn: Transaction, round: int) -> dict[str, CommodityResult]:
    rows = txn.select(tables.price, tables.price.c.round == round)
    return {row.commodity: build(CommodityResult, row) for row in rows}


def conflicts(txn: Transaction, round: int) -> list[Problem]:
    """Why a round is infeasible or failed. They may name any offer, so they are for the operator alone."""
    return [build(Problem, row) for row in txn.select(tables.conflict, tables.conflict.c.round == round)]


def offer_outcomes(txn: Transaction, rows: Sequence[Row], round: int | None = None) -> dict[str, OfferResult]:
    """The outcomes of those of these offers that have one: in this round, or in any."""
    found = txn.select_in(tables.offer_outcome.c.offer, [row.serial for row in rows])
    outcome = {serial: OfferResult(*figures) for serial, number, *figures in found if round in (None, number)}
    return {row.id: outcome[row.serial] for row in rows if row.serial in outcome}


def group_outcomes(txn: Transaction, rows: Sequence[Row], round: int | None = None) -> dict[str, GroupResult]:
    found = txn.select_in(tables.group_outcome.c.offer_group, [row.id for row in rows])
    outcome = {row.offer_group: build(GroupResult, row, on=row.is_on) for row in found if round in (None, row.round)}
    return {row.id: outcome[row.id] for row in rows if row.id in outcome}
