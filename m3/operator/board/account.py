"""A participant's own offers, reasons and payments. The service's own operations decide what it may read."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from m3.errors import Problem
from m3.model import Entity, GroupResult, OfferResult
from m3.operator import messages as m
from m3.operator.accounts import WRONG
from m3.operator.board.site import Frame, NotFound, number_in, page, refuse
from m3.operator.errors import NotSignedIn, Refusal
from m3.operator.store import results, tables
from m3.operator.store.catalogue import Account
from m3.operator.store.transaction import Transaction
from m3.operator.transport.web import HttpRequest, HttpResponse

__all__ = ["offers", "refuse"]

_A_PAGE = 100
_ENVELOPE = m.Envelope("board")


def offers(request: HttpRequest) -> HttpResponse:
    account = request.operator.sign_in(request.caller)
    if account is None:
        request.operator.accounts.count_request(None, request.caller.address)
        raise NotSignedIn(WRONG if request.caller.credentials else "Sign in with the user name of your account.")
    wanted = number_in(request.query.get("round"), "round")
    with request.operator.store.read() as txn:
        frame, last = Frame.of(txn), results.last_published(txn)
    if wanted and wanted > frame.latest.number:
        raise NotFound(f"There is no such round. The latest is {frame.latest.number}.")
    newest_first = frame.latest.number, frame.clearing, last.number if last else None
    for number in [wanted] if wanted else filter(None, newest_first):
        statuses = _ask(request, m.GetOfferStatus(_ENVELOPE, round=number))
        if statuses.offers:
            break
    assert statuses.round
    number = statuses.round.number
    with request.operator.store.read() as txn:
        payments = _payments(txn, account, number)
        conflicts: Sequence[Problem] = results.conflicts(txn, number) if account.is_operator else ()
    outcomes = [each for each in (*statuses.offers.values(), *statuses.groups.values()) if not isinstance(each, str)]
    return page(
        request,
        frame,
        "account.html",
        here="account",
        live=False,
        account=account,
        round=statuses.round,
        counts=Counter(map(_word, statuses.offers.values())),
        payment=math.fsum(each.payment for each in outcomes) if outcomes else None,
        uplift=math.fsum(each.uplift for each in outcomes),
        payments=payments,
        conflicts=conflicts,
        **_listed(request, statuses, number),
    )


def _ask(request: HttpRequest, question: m.Request) -> m.Reply:
    reply = request.operator.handle(question, request.caller)
    if not reply.ok:
        raise Refusal(reply.envelope.errors[0].message)
    return reply


def _word(state: OfferResult | GroupResult | str) -> str:
    if isinstance(state, GroupResult):
        return "on" if state.on else "off"
    return state if isinstance(state, str) else state.status


def _payments(txn: Transaction, account: Account, number: int) -> list[tuple[Entity, float]]:
    catalogue, table = txn.catalogue, tables.entity_payment
    rows = txn.select(table, table.c.round == number, table.c.payment != 0)
    own = [row for row in rows if account.is_operator or catalogue.owners.get(row.entity) == account.name]
    own.sort(key=lambda row: -abs(row.payment))
    return [(catalogue.market.index.entities[row.entity], row.payment) for row in own]


def _listed(request: HttpRequest, statuses: m.Reply, number: int) -> dict[str, Any]:
    """One page of the offers and groups that pass the filter."""
    status, search = request.query.get("status", ""), request.query.get("search", "").strip()
    sheet = number_in(request.query.get("page"), "page") or 1

    def passing(states: Mapping[str, OfferResult | GroupResult | str]) -> list[str]:
        return [
            name for name, state in states.items() if status in ("", _word(state)) and search.lower() in name.lower()
        ]

    offer_names, group_names = passing(statuses.offers), passing(statuses.groups)
    shown = slice((sheet - 1) * _A_PAGE, sheet * _A_PAGE)
    names = offer_names[shown] + group_names[shown]
    # The names are all the account's own. None would mean all.
    sent = _ask(request, m.GetDataStatus(_ENVELOPE, names, number)).submitted if names else None
    groups = {group.id: group for group in sent.groups} if sent else {}
    return {
        "offers": [(sent.offers[name], statuses.offers[name]) for name in offer_names[shown]] if sent else [],
        "groups": [(groups[name], statuses.groups[name]) for name in group_names[shown]],
        "status": status,
        "search": search,
        "sheet": sheet,
        "sheets": math.ceil(max(len(offer_names), len(group_names)) / _A_PAGE),
    }
