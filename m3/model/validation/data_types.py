"""The XML Schema types that a parameter's `dataType` may name, each as a test of a value's text."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from math import inf

from m3.model.validation.identifiers import is_name

_DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_DATE = r"(?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2})"
_TIME = r"(?:(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?|24:00:00(?:\.0+)?)"
_ZONE = r"(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
_DURATION = r"-?P(?=.)(?:[0-9]+Y)?(?:[0-9]+M)?(?:[0-9]+D)?(?:T(?=.)(?:[0-9]+H)?(?:[0-9]+M)?(?:[0-9]+(?:\.[0-9]+)?S)?)?"

Test = Callable[[str], bool]


def _matching(pattern: str) -> Test:
    return lambda text: re.fullmatch(pattern, text) is not None


def _integer(low: float = -inf, high: float = inf) -> Test:
    return lambda text: re.fullmatch(r"[+-]?[0-9]+", text) is not None and low <= Decimal(text) <= high


def _dated(pattern: str) -> Test:
    def test(text: str) -> bool:
        match = re.fullmatch(pattern, text)
        try:
            return bool(match and date.fromisoformat(match["date"]))
        except ValueError:
            return False

    return test


# NaN is a double to XML Schema, but no value that a market can use.
is_double = _matching(f"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|-?INF")

_BITS = {"byte": 8, "short": 16, "int": 32, "long": 64}

DATA_TYPES: dict[str, Test] = {
    **dict.fromkeys(("string", "normalizedString", "token", "anyURI"), lambda _: True),
    **{name: _integer(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for name, bits in _BITS.items()},
    **{f"unsigned{name.title()}": _integer(0, 2**bits - 1) for name, bits in _BITS.items()},
    "boolean": _matching("true|false|1|0"),
    "decimal": _matching(_DECIMAL),
    "double": is_double,
    "float": is_double,
    "integer": _integer(),
    "nonNegativeInteger": _integer(low=0),
    "positiveInteger": _integer(low=1),
    "nonPositiveInteger": _integer(high=0),
    "negativeInteger": _integer(high=-1),
    "date": _dated(_DATE + _ZONE),
    "dateTime": _dated(f"{_DATE}T{_TIME}{_ZONE}"),
    "time": _matching(_TIME + _ZONE),
    "duration": _matching(_DURATION),
    "QName": is_name,
}
