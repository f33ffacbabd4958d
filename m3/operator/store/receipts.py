"""What each request that could change something was answered, so that the same message gets the same answer."""

import hashlib
import json
from dataclasses import fields
from typing import Any

import sqlalchemy as sa

from m3.errors import Problem
from m3.model import Market, Offers
from m3.model.market import SECTIONS
from m3.operator.messages import Envelope, Request
from m3.operator.store import tables
from m3.operator.store.transaction import Row, Transaction

_COLUMNS = (
    *("owner", "price", "priced", "side", "mandatory", "bundled"),
    *("range_start", "range_low", "range_high", "share_start", "share_commodity", "share_factor"),
)
_FIND = tables.receipt.select().where(*(column == sa.bindparam(column.name) for column in tables.receipt.primary_key))


def digest(request: Request) -> str:
    """Of the content alone: a client that tries again may renew the times in its envelope."""
    content = [getattr(request, each.name) for each in fields(request) if each.name not in ("envelope", "namespaces")]
    hashed = hashlib.sha256(type(request).__name__.encode())
    for part in content:
        hashed.update(_spelling(part) + b"\0")
    return hashed.hexdigest()


def _spelling(value: Any) -> bytes:
    if isinstance(value, Offers):
        names = repr((value.ids, value.owner_names, value.commodity_names, value.notes)).encode()
        return b"\0".join([names, *(getattr(value, name).tobytes() for name in _COLUMNS)])
    if isinstance(value, Market):
        return repr([getattr(value, name) for name in SECTIONS]).encode()
    return repr(tuple(value) if isinstance(value, list) else value).encode()


def find(txn: Transaction, account: str, request: Envelope) -> Row | None:
    key = {"account": account, "sender": request.sender or "", "message": request.id}
    return txn.first(_FIND, **key) if txn.has(tables.receipt, **key) else None


def save(txn: Transaction, account: str, request: Envelope, digest: str, reply: Envelope, round: int) -> None:
    errors = json.dumps([(each.code, each.ref, each.message) for each in reply.errors]) if reply.errors else None
    row = (account, request.sender or "", request.id, digest, reply.id, txn.now.isoformat(), round, errors)
    txn.add_tuples(tables.receipt, [row])


def errors_of(receipt: Row) -> list[Problem]:
    return [Problem(message, ref, code=code) for code, ref, message in json.loads(receipt.errors or "[]")]
