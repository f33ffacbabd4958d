"""A result as JSON. It is strict JSON: what is missing or not finite is `null`."""

import json
import os
from collections.abc import Iterable, Iterator
from math import isfinite
from typing import Any

from m3.formats.output import replacing
from m3.model import CommodityResult, Flow, OfferResults, Programme, Result
from m3.model.result import OFFER_STATUSES

FORMAT_VERSION = 1
_BLOCK = 4096
_encode = json.JSONEncoder(allow_nan=False).encode


def _number(value: float | None) -> float | None:
    return float(value) + 0.0 if value is not None and isfinite(value) else None  # adding 0.0 turns -0.0 into 0.0


def _commodity(outcome: CommodityResult) -> dict[str, Any]:
    return {
        "buyPrice": _number(outcome.buy_price),
        "sellPrice": _number(outcome.sell_price),
        "supply": _number(outcome.supply),
        "demand": _number(outcome.demand),
        "node": outcome.node,
        "period": outcome.period,
        **({"range": [_number(end) for end in outcome.range]} if outcome.range else {}),
    }


def _offers(offers: OfferResults) -> Iterator[tuple[str, dict[str, Any]]]:
    columns = (offers.status, offers.volume, offers.payment, offers.uplift, offers.reason)
    for start in range(0, len(offers), _BLOCK):
        part = slice(start, start + _BLOCK)
        rows = zip(offers.ids[part], *(column[part].tolist() for column in columns), strict=True)
        for offer, status, volume, payment, uplift, reason in rows:
            figures = {"volume": _number(volume), "payment": _number(payment), "uplift": _number(uplift)}
            why = {} if offers.reasons[reason] is None else {"reason": offers.reasons[reason]}
            yield offer, {"status": OFFER_STATUSES[status], **figures, **why}


def _flow(flow: Flow) -> dict[str, Any]:
    window = {"delivery": [time.isoformat() for time in flow.delivery]} if flow.delivery else {}
    return {"arc": flow.arc, "kind": flow.kind, "period": flow.period, **window, "flow": _number(flow.flow)}


def _programme(programme: Programme) -> dict[str, Any]:
    value = _number(programme.associated_value)
    rare = {"associatedValue": value, "name": programme.name, "description": programme.description}
    return {
        "id": programme.id,
        "type": programme.type,
        "entity": programme.entity,
        "commodity": programme.commodity,
        "volume": _number(programme.volume),
        **{key: each for key, each in rare.items() if each is not None},
    }


def _heading(result: Result) -> dict[str, Any]:
    return {
        "formatVersion": FORMAT_VERSION,
        "rule": result.rule,
        "status": result.status,
        "welfare": _number(result.welfare),
        "bound": _number(result.bound),
        "operatorSurplus": _number(result.operator_surplus),
        "market": result.market,
        "network": result.network,
        "currency": result.currency,
        "namespaces": dict(result.namespaces),
    }


def _tables(result: Result) -> dict[str, Iterable[tuple[str, dict[str, Any]]]]:
    return {
        "commodities": ((name, _commodity(each)) for name, each in result.commodities.items()),
        "offers": _offers(result.offers),
        "groups": (
            (name, {"on": bool(each.on), "payment": _number(each.payment), "uplift": _number(each.uplift)})
            for name, each in result.groups.items()
        ),
        "entities": ((name, {"payment": _number(each.payment)}) for name, each in result.entities.items()),
    }


def _lists(result: Result) -> dict[str, Iterable[dict[str, Any]]]:
    return {
        "flows": map(_flow, result.flows),
        "programmes": map(_programme, result.programmes),
        "conflicts": ({"ref": each.ref, "code": each.code, "message": each.message} for each in result.conflicts),
    }


def to_dict(result: Result) -> dict[str, Any]:
    """What `json_text` spells, as plain Python values."""
    tables = {key: dict(rows) for key, rows in _tables(result).items()}
    return _heading(result) | tables | {key: list(rows) for key, rows in _lists(result).items()}


def json_text(result: Result) -> Iterator[str]:
    """The document in pieces, with one commodity, offer or flow a line."""
    yield "{\n" + ",\n".join(f'  "{key}": {_encode(value)}' for key, value in _heading(result).items())
    for key, pairs in _tables(result).items():
        yield from _enclosed(key, "{}", (f"{_encode(name)}: {_encode(row)}" for name, row in pairs))
    for key, rows in _lists(result).items():
        yield from _enclosed(key, "[]", map(_encode, rows))
    yield "\n}\n"


def _enclosed(key: str, brackets: str, rows: Iterable[str]) -> Iterator[str]:
    yield f',\n  "{key}": {brackets[0]}'
    separator = ""
    for row in rows:
        yield f"{separator}\n    {row}"
        separator = ","
    yield f"\n  {brackets[1]}" if separator else brackets[1]


def write_json(result: Result, path: str | os.PathLike[str]) -> None:
    with replacing(path) as file:
        file.writelines(piece.encode() for piece in json_text(result))
