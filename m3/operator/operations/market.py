"""What the operator does to its market: add to it, and close its gate."""

from datetime import UTC, datetime

from m3.operator import messages as m
from m3.operator.additions import Additions
from m3.operator.clock import timestamp
from m3.operator.operations import admission
from m3.operator.operations.call import Call
from m3.operator.rounds import lifecycle
from m3.operator.store import post, static
from m3.operator.store.catalogue import OPERATOR

_FURTHEST_GATE = 100 * 365 * 86400  # seconds from now


def clear(call: Call, request: m.Clear) -> m.Reply:
    """Only closes the gate. The service holds the reply back until the round is published."""
    call.open_round()
    stages = [stage.name for stage in call.settings.stages]
    if request.next_stage not in (None, *stages):
        call.refuse("unknown-reference", f"No stage {request.next_stage}. There are: {', '.join(stages)}.")
    call.proceed()
    return m.Reply(round=lifecycle.close_gate(call.txn, call.settings, request.next_stage))


def update(call: Call, request: m.UpdateMarket) -> None:
    txn = call.txn
    additions = Additions(txn, request.additions.replace(namespaces=call.namespaces), again=False)
    call.check_new_names(additions.names, claiming=True)
    check_additions(call, additions)
    if request.gate is not None:
        call.open_round()
        if not 0 < timestamp(request.gate) - txn.now.timestamp() < _FURTHEST_GATE:
            call.refuse(
                "invalid", f"The gate {request.gate.isoformat()} is not ahead of us. To close it now, use Clear."
            )
    call.proceed()
    if static.save(txn, additions.new, OPERATOR):
        post.announce(txn, "dictionary")
    if request.gate is not None:
        lifecycle.set_gate(txn, datetime.fromtimestamp(timestamp(request.gate), UTC))


def check_additions(call: Call, additions: Additions) -> None:
    catalogue, merged = call.catalogue, additions.merged
    call.problems += additions.problems
    call.problems += admission.problems_of(merged, (stage.rule for stage in call.settings.stages), call.settings)
    theirs = [each for each in catalogue.market.commodities if catalogue.submitters[each.id] != OPERATOR]
    ours = [*admission.operators_commodities(catalogue), *additions.new.commodities]
    # A participant's commodity that has a balance range would become a source or a sink for the operator's.
    for name, reason in admission.joined(merged, ours, (c for c in theirs if c.min_balance or c.max_balance)):
        call.refuse("invalid", f"The participant's commodity {name} would no longer stand alone: {reason}.", name)
