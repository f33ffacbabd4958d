"""Python values from RDF literals, and back. A literal that does not fit is a `ValueError` that says what would."""

import math
import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from pyoxigraph import Literal

from m3.formats.rdf.terms import named, short
from m3.model.calendar import instant

_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|INF|inf|Infinity)")
_WHOLE = re.compile(r"\+?([0-9]{1,20})(\.0*)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NO_NUMBERS = {"xsd:boolean", "xsd:date", "xsd:dateTime", "xsd:gYear", "xsd:hexBinary"}


def text(literal: Literal) -> str:
    if _NOT_IN_XML.search(literal.value):
        raise ValueError("text without control characters")
    return literal.value


def bound(literal: Literal) -> float:
    """A number that may be infinite."""
    if not _NUMBER.fullmatch(literal.value.strip()) or short(literal.datatype.value) in _NO_NUMBERS:
        raise ValueError("a number, written like 1234.5")
    return float(literal.value)


def number(literal: Literal) -> float:
    if math.isinf(value := bound(literal)):
        raise ValueError("a finite number")
    return value


def whole(literal: Literal) -> int:
    if not (match := _WHOLE.fullmatch(literal.value.strip())) or int(match[1]) >= 2**64:
        raise ValueError("a whole number from 0 up")
    return int(match[1])


def flag(literal: Literal) -> bool:
    if literal.value.strip() not in ("true", "false", "1", "0"):
        raise ValueError("true or false")
    return literal.value.strip() in ("true", "1")


def time(literal: Literal) -> datetime:
    given = literal.value.strip()
    try:
        value = datetime.fromisoformat(given.replace("T24:", "T00:")) + timedelta(days="T24:" in given)
        instant(value)
    except (ValueError, OverflowError):
        raise ValueError("a time, written like 2027-05-11T12:00:00+02:00") from None
    return value


def day(literal: Literal) -> date:
    """EMO gives `emo:date` as both a date and a time."""
    try:
        return time(Literal(re.sub(r"^([0-9-]{10})(Z|[+-]\d\d:\d\d)$", r"\1", literal.value.strip()))).date()
    except ValueError:
        raise ValueError("a date, written like 2027-05-11") from None


def reader(datatype: str | tuple[str, ...]) -> Callable[[Literal], Any]:
    """For an XSD type, or for a choice of words."""
    if isinstance(datatype, str):
        return _READERS[datatype]

    def word(literal: Literal) -> str:
        if literal.value not in datatype:
            raise ValueError(" or ".join(f'"{each}"' for each in datatype))
        return literal.value

    return word


_READERS: dict[str, Callable[[Literal], Any]] = {
    "string": text,
    "double": number,
    "unsignedInt": whole,
    "unsignedLong": whole,
    "boolean": flag,
    "date": day,
}


def literal(value: Any, datatype: str | None = None) -> Literal:
    """The value's own type decides, unless an XSD type is named."""
    if isinstance(value, date):
        return Literal(value.isoformat(), datatype=named("xsd:dateTime" if isinstance(value, datetime) else "xsd:date"))
    if datatype in ("unsignedInt", "unsignedLong"):
        return Literal(str(int(value)), datatype=named(f"xsd:{datatype}"))
    if datatype == "double" or isinstance(value, float):
        spelt = repr(float(value))
        return Literal({"inf": "INF", "-inf": "-INF", "nan": "NaN"}.get(spelt, spelt), datatype=named("xsd:double"))
    return Literal(value)


def scaled(value: float, times: float, over: float = 1) -> float:
    """In decimal arithmetic, so that 0.1 × 3 is 0.3, and 300 kW exactly 0.3 MW."""
    if times == over:
        return value
    return float(Decimal(repr(float(value))) * Decimal(repr(times)) / Decimal(repr(over)))
