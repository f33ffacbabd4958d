"""How two markets, or two results, differ in meaning."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from m3.errors import InputError
from m3.model import Market, Result
from m3.model.validation import validate
from m3.research.meaning import Record, facts, spelt

RESULT_TOLERANCE = 1e-6
_RELATIVE = 1e-12  # a large payment has no sixth decimal
_ZERO_IF_ABSENT = ("flow", "programme")


@dataclass(frozen=True)
class Difference:
    """A `field` of one thing and its two values, either of which may be `None`.

    With no `field`, the thing is on one side only, and that side's value holds all its fields.
    """

    sort: str
    id: str
    field: str | None
    first: Any
    second: Any


def diff(first: Market | Result, second: Market | Result, *, tolerance: float | None = None) -> list[Difference]:
    """Nothing, if they differ only in prefixes, order and whitespace. Identifiers are shown with the first's prefixes.

    Numbers within `tolerance` of each other are equal. Its default is 0 for markets, and 1e-6 for results.
    """
    results = isinstance(first, Result)
    if results != isinstance(second, Result):
        raise InputError("one is a market and the other a result. To check a result against its market, verify it.")
    if tolerance is None:
        tolerance = RESULT_TOLERANCE if results else 0.0
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be 0 or more, not {tolerance}.")
    for each in (first, second):
        if isinstance(each, Market):
            validate(each)
    starts = _prefixes(first.namespaces, second.namespaces)
    found = []
    for sort, name, ours, theirs in _unequal(first, second):
        if results and sort in _ZERO_IF_ABSENT:
            ours, theirs = ours or {"volume": 0.0}, theirs or {"volume": 0.0}
        if ours is None or theirs is None:
            found.append(Difference(sort, _short(name, starts), None, _short(ours, starts), _short(theirs, starts)))
            continue
        for field in {**ours, **theirs}:
            one, other = ours.get(field), theirs.get(field)
            if not _same(one, other, tolerance) and not (field == "range" and None in (one, other)):  # not asked for
                found.append(Difference(sort, _short(name, starts), field, _short(one, starts), _short(other, starts)))
    return found


def _unequal(
    first: Market | Result, second: Market | Result
) -> Iterator[tuple[str, str, Record | None, Record | None]]:
    others = {(sort, name): spelt(record) for sort, name, record in facts(second)}  # text takes the least memory
    for sort, name, record in facts(first):
        ours, theirs = spelt(record), others.pop((sort, name), "null")
        if ours != theirs:
            yield sort, name, json.loads(ours), json.loads(theirs)
    for (sort, name), theirs in others.items():
        yield sort, name, None, json.loads(theirs)


def _same(one: Any, other: Any, tolerance: float) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, abs_tol=tolerance, rel_tol=_RELATIVE if tolerance else 0)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(_same(a, b, tolerance) for a, b in zip(one, other, strict=True))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key], tolerance) for key in one)
    return bool(one == other)


def _prefixes(first: Mapping[str, str], second: Mapping[str, str]) -> dict[str, str]:
    """A namespace whose prefix the first uses for another stays spelt out, or the two would look alike."""
    usable = {**{prefix: uri for prefix, uri in second.items() if prefix not in first}, **first}
    return {f"{{{uri}}}": f"{prefix}:" for prefix, uri in usable.items()}


def _short(value: Any, starts: Mapping[str, str]) -> Any:
    if isinstance(value, list):
        return [_short(each, starts) for each in value]
    if isinstance(value, dict):
        return {key: _short(each, starts) for key, each in value.items()}
    if isinstance(value, str):
        for long, short in starts.items():
            value = value.replace(long, short)
    return value
