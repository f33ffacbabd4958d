"""What all pages of the board have in common: the frame, addresses, and how a refusal looks."""

import re
from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode, urlsplit

import sqlalchemy as sa

from m3.formats.html.pages import asset, policy, render
from m3.model.calendar import instant
from m3.operator.errors import Refusal
from m3.operator.messages import Round
from m3.operator.settings import CONTINUOUS
from m3.operator.store import results, tables
from m3.operator.store.transaction import Transaction
from m3.operator.transport.web import HttpRequest, HttpResponse

_PACKAGE = "m3.operator.board"
_HTML = "text/html; charset=utf-8"


class NotFound(Refusal):
    status = 404


@dataclass(frozen=True)
class Frame:
    """What the top of every page shows. `state` changes whenever the front page would."""

    title: str
    currency: str
    now: datetime
    latest: Round
    clearing: int | None
    state: str

    @classmethod
    def of(cls, txn: Transaction) -> "Frame":
        market, latest, clearing = txn.catalogue.market, results.latest_round(txn), results.next_to_clear(txn)
        trade = txn.value(sa.select(sa.func.max(tables.trade.c.serial))) if latest.rule == CONTINUOUS else None
        state = f"{latest.number} {latest.status} {latest.gate} {clearing} {trade}"
        return cls(market.id or "Market", market.currency or "", txn.now, latest, clearing, state)

    @property
    def seconds_to_gate(self) -> int | None:
        gate = self.latest.gate
        return max(round((instant(gate) - self.now).total_seconds()), 0) if gate else None


def number_in(text: str | None, what: str) -> int | None:
    if text and not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise NotFound(f"There is no such {what}.")
    return int(text) if text else None


def page(request: HttpRequest, frame: Frame, template: str, /, **values: Any) -> HttpResponse:
    root = urlsplit(request.base_url).path

    def address(path: str, **query: object) -> str:
        given = urlencode({name: value for name, value in query.items() if value}, safe=":")
        return f"{root}{path}{'?' * bool(given)}{given}"

    return _response(200, template, asset(_PACKAGE, "clock.js"), frame=frame, address=address, utc=_utc, **values)


def refuse(refusal: Refusal) -> HttpResponse:
    return _response(refusal.status, "refusal.html", "", heading=HTTPStatus(refusal.status).phrase, text=str(refusal))


def _response(status: int, template: str, script: str, /, **values: Any) -> HttpResponse:
    headers = {"Content-Security-Policy": f"{policy(script)}; frame-ancestors 'none'", "Referrer-Policy": "no-referrer"}
    if status == HTTPStatus.SERVICE_UNAVAILABLE:
        headers["Refresh"] = "3"
    return HttpResponse(render(_PACKAGE, template, script=script, **values), _HTML, status, headers)


def _utc(time: datetime | None) -> str:
    return f"{instant(time):%Y-%m-%d %H:%M:%S} UTC" if time else ""
