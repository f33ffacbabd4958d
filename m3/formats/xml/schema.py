"""Validation against an XSD: lxml decides, because it is fast, and xmlschema explains."""

import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.parsers import expat

from lxml import etree

from m3.errors import Problem, did_you_mean
from m3.formats.xml.tags import CONTAINERS, M3, SPACE, Element, local_tag, tag_of
from m3.resources import XSD

if TYPE_CHECKING:
    import xmlschema

_EXPECTED = {
    "decimal": "a number such as 1234.5, with no exponent, comma or unit",
    "double": "a number such as 1234.5, with no comma or unit",
    "int": "a whole number",
    "boolean": "true or false",
    "dateTime": "a time such as 2027-05-11T12:00:00+02:00",
    "QName": "an identifier such as ex:plant-1, in which each side of the colon starts with a letter or _",
}
_MOST_EXPLAINED = 200


class Fault(NamedTuple):
    element: Element
    problem: Problem


class Schema:
    """It may be shared between threads."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._quick = etree.XMLSchema(file=str(path))

    @cached_property
    def _thorough(self) -> "xmlschema.XMLSchema":
        import xmlschema

        return xmlschema.XMLSchema(self._path, allow="local")

    def accepts(self, element: Element) -> bool:
        with self._lock:
            return self._quick.validate(element)

    def problems(self, element: Element) -> list[Problem]:
        """Why a global element is invalid; nothing if it is valid."""
        return [Problem(each.message, each.ref, line=at.sourceline) for at, each in self.faults(element)]

    def faults(self, element: Element, explain: bool = True) -> list[Fault]:
        """Explaining takes a millisecond or so an element. Without it, the words are libxml2's."""
        with self._lock:
            if self._quick.validate(element):
                return []
            terse = [re.sub(r"\{[^}]*\}", "", entry.message) for entry in self._quick.error_log]
            faults = list(dict.fromkeys(self._explained(element))) if explain else []
        return faults or [fault(element, text) for text in dict.fromkeys(terse)]

    def _explained(self, element: Element) -> Iterator[Fault]:
        import xmlschema

        # xmlschema does not see the prefixes that an element inherits, and a copy made through text declares them.
        copy = etree.fromstring(etree.tostring(element, with_tail=False))
        original = dict(zip(copy.iter(etree.Element), element.iter(etree.Element), strict=True))
        with suppress(xmlschema.XMLSchemaException, ArithmeticError):  # it gives up on some values that it dislikes
            errors = self._thorough.iter_errors(copy, use_location_hints=False)  # type: ignore[arg-type]
            for error in islice(errors, _MOST_EXPLAINED):
                at, problem = _reworded(error, copy)
                yield Fault(original[at], problem)


@cache
def file_schema() -> Schema:
    """Static data and results."""
    return Schema(XSD / "results.xsd")


def fault(element: Element, text: str) -> Fault:
    """The text, led by the nearest element around the fault that has an identifier."""
    for around in (element, *element.iterancestors()):
        if around is not element and around.tag in CONTAINERS:
            break
        for key in ("id", "offer", "commodity", "group", "entity", "arc"):
            if name := around.get(key):
                return Fault(element, Problem(f"in {local_tag(around)} {name}: {text}", name))
    return Fault(element, Problem(text))


def _reworded(error: Any, root: Element) -> Fault:
    element = root if error.elem is None else error.elem
    tag, reason = local_tag(element), str(error.reason or error.message)
    declared = getattr(error.validator, "expected", None) or getattr(error, "expected", None) or ()
    expected = [each.local_name for each in declared if each.local_name]
    child = getattr(error, "invalid_child", None)
    if child is not None:
        return fault(child, _unexpected(child, tag, expected, error.validator))
    if expected:
        return fault(element, f"{tag} is incomplete. Expected {' or '.join(expected)}.")
    if match := re.match(r"attribute (\w+)=", reason):
        return fault(element, _bad_value(element, match[1], error.validator, reason))
    if match := re.match(r"missing required attribute '(\w+)'", reason):
        return fault(element, f"{tag} lacks the attribute {match[1]}.")
    if match := re.match(r"'([^']+)' attribute not allowed", reason):
        return fault(
            element, f"{tag} has no attribute {match[1]}.{did_you_mean(match[1], filter(None, error.validator))}"
        )
    if "character data" in reason:
        texts = (text.strip(SPACE) for text in (element.text, *(each.tail for each in element)) if text)
        if stray := next(filter(None, texts), None):
            return fault(element, f"{tag} cannot hold the text {stray[:40]!r}.")
    return fault(element, f"{tag}: {reason.rstrip('.')}.")


def _unexpected(child: Element, parent: str, expected: list[str], model: Any) -> str:
    name = local_tag(child)
    if not tag_of(child).startswith(M3):
        return f"{name} is not in the namespace {M3[1:-1]}. Give it the same prefix as {parent}."
    allowed = [each.local_name for each in model.iter_elements() if each.local_name]
    if name in allowed and expected and expected[0] in allowed[: allowed.index(name)]:
        return f"{parent} needs {expected[0]} before {name}."
    if name in allowed:
        return f"{name} is out of place or repeated. The order in {parent} is {', '.join(allowed)}."
    return f"{parent} cannot hold {name}." + (did_you_mean(name, allowed) or f" It holds {', '.join(allowed)}.")


def _bad_value(element: Element, attribute: str, validator: Any, reason: str) -> str:
    value = element.get(attribute, "")
    start = f'{attribute} is "{value[:80]}"'
    if "unmapped prefix" in reason:
        prefix = value.strip().partition(":")[0]
        return f'{start}, but the prefix {prefix} is not declared. Add xmlns:{prefix}="..." to the root element.'
    if choices := getattr(validator, "enumeration", None):
        return f"{start}, but it must be {' or '.join(choices)}."
    for judge in (validator, getattr(validator, "parent", None)):  # a type, or one of its facets
        if expected := _EXPECTED.get("QName" if "xs:QName" in reason else getattr(judge, "local_name", "")):
            return f"{start}, but it must be {expected}."
    return f"{start}: {reason.partition(': ')[2].rstrip('.') or reason}."


class _Stop(Exception):
    """Ends a parse from inside a handler."""


class Prolog:
    """Reads up to the root's start tag, so that a DTD is refused before any parser acts on it."""

    def __init__(self) -> None:
        self.doctype = False
        self.root: str | None = None
        self.prefix = ""
        self.line = 1
        self._parser = expat.ParserCreate(namespace_separator="}")
        self._parser.namespace_prefixes = True
        self._parser.StartDoctypeDeclHandler = self._on_doctype
        self._parser.StartElementHandler = self._on_root

    def feed(self, data: str | bytes, final: bool = False) -> bool:
        """Whether the DTD or the root has been reached. Raises `ExpatError`."""
        try:
            self._parser.Parse(data, final)
        except _Stop:
            return True
        return False

    def _on_doctype(self, *_: object) -> None:
        self.doctype, self.line = True, self._parser.CurrentLineNumber
        raise _Stop

    def _on_root(self, name: str, _: object) -> None:
        parts = name.split("}")
        self.root = f"{{{parts[0]}}}{parts[1]}" if len(parts) > 1 else name
        self.prefix, self.line = "".join(parts[2:]), self._parser.CurrentLineNumber
        raise _Stop


def has_doctype(document: bytes) -> bool:
    """Whether the document declares a DTD. Nothing in the DTD is read."""
    prolog = Prolog()
    try:
        prolog.feed(document, final=True)
    except (expat.ExpatError, ValueError, LookupError):  # also an encoding that expat lacks
        return any("<!DOCTYPE".encode(each) in document for each in ("utf-8", "utf-16-le", "utf-32-le", "cp037"))
    return prolog.doctype
