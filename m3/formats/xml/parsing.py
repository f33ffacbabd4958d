"""Parsing a file a chunk at a time, with errors of form in plain words."""

import re
from collections.abc import Collection, Iterator
from typing import Any
from xml.parsers import expat

from lxml import etree

from m3.errors import InputError, did_you_mean
from m3.formats.xml.names import XSI_NAMESPACE, Names
from m3.formats.xml.schema import Prolog
from m3.formats.xml.shortcut import Misled, Shortcut
from m3.formats.xml.source import Source
from m3.formats.xml.tags import FORMAT_VERSION, M3, Element

_SAFE: dict[str, Any] = {"resolve_entities": False, "load_dtd": False, "no_network": True}


def read_prolog(source: Source, roots: Collection[str]) -> Prolog:
    """Refuses a DTD, and a root that is not one of these."""
    prolog, start = Prolog(), ""
    try:
        for chunk in source.chunks():
            start = start or chunk
            if prolog.feed(chunk):
                break
        else:
            prolog.feed("", final=True)
    except (expat.ExpatError, UnicodeError) as error:
        raise source.error(_bad_start(start, error), getattr(error, "lineno", None)) from None
    if prolog.doctype:
        raise source.error("has a DTD, which is not allowed. Remove the <!DOCTYPE ...>.", prolog.line)
    if prolog.root not in roots:
        namespace, _, name = (prolog.root or "").lstrip("{").rpartition("}")
        hint = did_you_mean(name, (each.removeprefix(M3) for each in roots))
        if f"{{{namespace}}}" != M3:
            hint = f" It is in {f'the namespace {namespace}' if namespace else 'no namespace'}, not in {M3[1:-1]}."
        raise source.error(f"has the root {name}, which is not M³ static data or a result.{hint}", prolog.line)
    return prolog


def _bad_start(text: str, error: Exception) -> str:
    start = text.lstrip()
    if not start:
        return "is empty."
    if not start.startswith("<"):
        return f"is not XML: it starts with {start[:20]!r}. `m3 import` reads other formats."
    if start != text and start.startswith("<?xml "):
        return "has blank space before <?xml ...?>, which must come first. Remove the space."
    reason = str(error).partition(": line")[0]
    if reason == expat.errors.XML_ERROR_UNBOUND_PREFIX:
        return f'uses a prefix that is not declared. The root element needs xmlns:m3="{M3[1:-1]}".'
    return f"is not well-formed XML: {reason}."


def growing_tree(source: Source, tag: str, names: Names, shortcut: Shortcut | None) -> Iterator[tuple[Element, bool]]:
    """The root after each chunk, and whether the document is complete. The caller removes what it is done with."""
    parser = etree.XMLPullParser(("start", "start-ns"), tag=tag, remove_comments=True, remove_pis=True, **_SAFE)
    root = None
    try:
        for chunk in source.chunks():
            parser.feed(_utf8(shortcut.lift(chunk) if shortcut else chunk))
            _raise_first(parser)
            value: Any
            for event, value in parser.read_events():
                if event == "start" and root is None:
                    root = value
                    _enter(source, root, names)
                elif event == "start-ns" and root is not None:
                    names.declare(*value)
            if root is not None:
                yield root, False
        complete = parser.close()
        _raise_first(parser)
    except etree.XMLSyntaxError as error:
        if shortcut:  # the markers have moved the lines
            _check_form(source)
            raise Misled from None
        raise _malformed(source, error) from None
    yield complete, True


def _utf8(text: str) -> bytes:
    return text.encode(errors="surrogatepass")  # which the parser then refuses, with a line


def _raise_first(parser: Any) -> None:
    """lxml holds some errors back, such as an undefined entity or prefix, and would go on with a wrong tree."""
    for entry in parser.feed_error_log.filter_from_errors():
        raise etree.XMLSyntaxError(entry.message, entry.type, entry.line, entry.column)


def _enter(source: Source, root: Element, names: Names) -> None:
    version = root.get("formatVersion", FORMAT_VERSION).strip()
    if version != FORMAT_VERSION:
        message = f'has formatVersion="{version}", but this version of m3 reads only {FORMAT_VERSION}.'
        raise source.error(message, root.sourceline)
    names.enter_root(root)
    for prefix, namespace in root.nsmap.items():
        if prefix and namespace != XSI_NAMESPACE:
            names.prefixes.use(namespace)


class _Discard:
    """A parser's target that builds nothing."""

    def close(self) -> None:
        return None


def _check_form(source: Source) -> None:
    parser = etree.XMLParser(target=_Discard(), **_SAFE)  # type: ignore[call-overload]
    try:
        for chunk in source.chunks():
            parser.feed(_utf8(chunk))
            _raise_first(parser)
        parser.close()
    except etree.XMLSyntaxError as error:
        raise _malformed(source, error) from None


def _malformed(source: Source, error: etree.XMLSyntaxError) -> InputError:
    reason = re.sub(r", line \d+, column \d+$", "", error.msg).strip().splitlines()[0].rstrip(".")
    hint = ""
    if "Premature end" in reason or not _ends_in_a_tag(source):
        hint = " The file seems to be cut short."
    elif "Entity" in reason:
        hint = " Write & as &amp;, and other characters as themselves."
    return source.error(f"is not well-formed XML: {reason}.{hint}", error.lineno or None)


def _ends_in_a_tag(source: Source) -> bool:
    end = ""
    for chunk in source.chunks():
        end = (end + chunk).rstrip()[-200:]
    return end.rfind("<") < end.rfind(">")
