"""A round is open, then closed, then published. Each step is one transaction, so none is ever half taken."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from m3.errors import Problem
from m3.model import Programme, Result
from m3.operator.messages import Round
from m3.operator.rounds import continuous
from m3.operator.settings import CONTINUOUS, Settings, Stage
from m3.operator.store import offers, post, results, tables
from m3.operator.store.transaction import Transaction


def open_round(txn: Transaction, number: int, stage: Stage) -> None:
    gate = stage.gate_after(txn.now)
    results.add_round(txn, Round(number, stage.name, stage.rule, "open", txn.now, gate), stage.trigger)
    post.announce(txn, "round-opened", round=number, gate=gate)


def set_gate(txn: Transaction, gate: datetime | None) -> None:
    number = results.latest_round(txn).number
    results.change_round(txn, number, gate=gate)
    post.announce(txn, "gate-set", round=number, gate=gate)


def is_due(txn: Transaction) -> bool:
    round = results.latest_round(txn)
    return round.status == "open" and round.gate is not None and round.gate <= txn.now


def keep_time(txn: Transaction, settings: Settings) -> None:
    """Close a gate that is due. Every write does this first, so no offer slips in after its gate."""
    if not is_due(txn):
        return
    round = results.latest_round(txn)
    later = settings.stage(round.stage).gate_after(txn.now)
    if later and len(settings.stages) == 1 and not offers.has_open_offers(txn, round.number):
        set_gate(txn, later)  # an empty round would only hide the last prices
    else:
        close_gate(txn, settings)


def close_gate(txn: Transaction, settings: Settings, next_stage: str | None = None) -> Round:
    """With one stage the next round opens at once. With several, which comes next depends on the outcome."""
    round = results.latest_round(txn)
    gate = min(round.gate or txn.now, txn.now)
    closing = {"revision": txn.catalogue.revision, "network": settings.network, "next_stage": next_stage}
    results.change_round(txn, round.number, status="closed", gate=gate, **closing)
    post.announce(txn, "gate-closed", round=round.number, gate=gate)
    if round.rule == CONTINUOUS:
        _finish(txn, settings, round.number, status="feasible", **continuous.close(txn, round.number))
    elif len(settings.stages) == 1:
        open_round(txn, round.number + 1, settings.stages[0])
    return replace(round, status="closed", gate=gate)


def publish(txn: Transaction, settings: Settings, number: int, result: Result, traded: Sequence[Programme]) -> None:
    """Does nothing if another process has published the round."""
    if result.status == "infeasible":
        fail(txn, settings, number, result.conflicts, "infeasible")
    elif results.next_to_clear(txn) == number:
        results.save_result(txn, number, result, traded)
        figures = {name: getattr(result, name) for name in ("welfare", "bound", "operator_surplus")}
        _finish(txn, settings, number, status=result.status, **figures)


def fail(txn: Transaction, settings: Settings, number: int, causes: Sequence[Problem], status: str = "failed") -> None:
    """Publish a round that has no result. Its offers stay open, in another round of the same stage."""
    if results.next_to_clear(txn) == number:
        txn.add(tables.conflict, ({**vars(each), "round": number} for each in causes))
        offers.carry_over(txn, number)
        _finish(txn, settings, number, status=status, next_stage=tables.rounds.c.stage)


def _finish(txn: Transaction, settings: Settings, number: int, **outcome: object) -> None:
    results.change_round(txn, number, published=txn.now, **outcome)
    post.announce(txn, "result", round=number)
    row = results.round_row(txn, number)
    if row and results.latest_round(txn).number == number:
        open_round(
            txn, number + 1, settings.stage(row.next_stage) if row.next_stage else settings.stage_after(row.stage)
        )
