"""Values and elements as text. What could not be read back is an `InputError`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from math import isfinite

from m3.errors import InputError, Problem
from m3.model.validation.identifiers import faulty_names, is_name, name_fault, namespace_faults

_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPELLING = {"inf": "INF", "-inf": "-INF", "nan": "NaN"}


def unwritable(text: str, ref: str | None = None) -> InputError:
    return InputError(Problem(f"XML cannot be written: {text}", ref))


def escaped(text: str | None) -> str | None:
    if text is None:
        return None
    if not isinstance(text, str):
        raise unwritable(f"{text!r} stands where text belongs.")
    if forbidden := _FORBIDDEN.search(text):
        raise unwritable(f"the text {text[:60]!r} holds the character U+{ord(forbidden[0]):04X}. Remove it.")
    return text.translate(_ESCAPES)


def double(value: float | None, default: float | None = None) -> str | None:
    """The shortest text that reads back as the same float; none for the default."""
    if value is None or value == default:
        return None
    text = repr(float(value))
    return _SPELLING.get(text) or text.removesuffix(".0")


def decimal(value: float | None, default: float | None = None) -> str | None:
    """As `double`, but never with an exponent, which `xs:decimal` forbids."""
    if value is not None and not isfinite(value):
        raise unwritable(f"a price or a cost is {double(value)}, but it must be a finite number.")
    text = double(value, default)
    return format(Decimal(text), "f") if text and "e" in text else text


def boolean(value: bool, default: bool | None = False) -> str | None:
    return None if value == default else "true" if value else "false"


def moment(value: datetime | None) -> str | None:
    if value is None:
        return None
    offset = value.utcoffset()
    if offset and (offset % timedelta(minutes=1) or abs(offset) > timedelta(hours=14)):  # beyond xs:dateTime
        value = value.astimezone(UTC)
    return value.isoformat().replace("+00:00", "Z")


def element(tag: str, content: str | Iterable[str] = "", /, **attributes: str | None) -> str:
    """All that is given has been escaped. An attribute that is `None` is left out."""
    start = "".join([f' {key}="{value}"' for key, value in attributes.items() if value is not None])
    inside = content if isinstance(content, str) else "".join(content)
    return f"<m3:{tag}{start}>{inside}</m3:{tag}>" if inside else f"<m3:{tag}{start}/>"


def block(tag: str, children: Iterable[str], /, **attributes: str | None) -> str:
    """An element with each child on a line of its own, indented for a place two levels below the root."""
    lines = "".join(f"\n      {child}" for child in children if child)
    return element(tag, lines and f"{lines}\n    ", **attributes)


def text_element(tag: str, text: str | None) -> str:
    return "" if text is None else element(tag, escaped(text) or "")


def declarations(namespaces: Mapping[str, str]) -> str:
    """The `xmlns` attributes, each with a space before it."""
    for fault in namespace_faults(namespaces):
        raise unwritable(f"the table of namespaces {fault}")
    return "".join(f' xmlns:{prefix}="{escaped(namespace)}"' for prefix, namespace in namespaces.items())


class Spelling:
    """Lets through only names that are QNames, which also need no escaping. With `namespaces`, it checks prefixes."""

    def __init__(self, namespaces: Mapping[str, str] | None = None) -> None:
        self._namespaces = namespaces
        self._good: set[str | None] = {None}

    def __call__(self, name: str | None) -> str | None:
        if name not in self._good:
            self.check([name])  # type: ignore[list-item]
            self._good.add(name)
        return name

    def check(self, names: Sequence[str]) -> None:
        if self._namespaces is not None and len(names) > 1:
            names = list(faulty_names(names, self._namespaces))
        for name in names:
            doubtful = self._namespaces is not None or not is_name(name)
            if doubtful and (fault := name_fault(name, self._namespaces or {})):
                raise unwritable(fault, str(name))

    def refs(self, tag: str, *names: str | None) -> list[str]:
        return [f'<m3:{tag} ref="{self(name)}"/>' for name in names if name is not None]
