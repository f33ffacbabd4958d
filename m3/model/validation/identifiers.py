"""Identifiers are QNames with declared prefixes, and each names one thing of its sort."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from xml.parsers import expat

from m3.model.market import Market
from m3.model.names import M3_NAMESPACE, prefix_of
from m3.model.validation.findings import Findings, Subject
from m3.model.validation.subjects import definitions, entries, items, offer_at, places

ASCII_NAME = r"[A-Za-z_][A-Za-z0-9_.\-]*+"
XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"
_PART = r"[A-Za-z_\x80-\ud7ff][A-Za-z0-9_.\-\x80-\ud7ff]*+"
_NAME = re.compile(f"{_PART}(?::{_PART})?")

# The fields that hold a QName which refers to nothing in the market, and so is checked nowhere else.
_LABELS = {
    "kinds": ("category", "capacity_for"),
    "periods": ("type",),
    "networks": ("aggregation_type",),
    "entities": ("kind", "role"),
    "commodities": ("kind",),
    "groups": ("function",),
    "programmes": ("type",),
}


def is_name(text: str) -> bool:
    """Whether it is a well-formed QName: `local` or `prefix:local`."""
    if not isinstance(text, str) or not _NAME.fullmatch(text):
        return False
    if text.isascii():
        return True
    try:
        for part in text.split(":"):  # expat has XML's long table of letters
            expat.ParserCreate().Parse(f"<{part}/>", True)
    except expat.ExpatError:
        return False
    return True


def name_fault(name: str, namespaces: Mapping[str, str]) -> str | None:
    """Why this cannot be an identifier, if it cannot."""
    if not is_name(name):
        return (
            f"{name!r} is no valid identifier. Each side of the colon starts with a letter or _,"
            " and goes on with letters, digits, _, - or a point."
        )
    prefix = prefix_of(name)
    return f"the prefix of {name} is not among the namespaces." if prefix and prefix not in namespaces else None


def faulty_names(names: Sequence[str], namespaces: Mapping[str, str]) -> dict[str, str]:
    """The names that have a fault, with it. The usual case of none takes one pass of one pattern."""
    prefixes = "|".join(re.escape(prefix) for prefix in namespaces if is_name(prefix)) or "(?!)"
    try:
        lines = "\n".join(["", *names, ""])
    except TypeError:
        lines = ""
    doubtful = rf"\n(?!(?:{prefixes}):{ASCII_NAME}\n|{ASCII_NAME}\n|\Z)"
    if lines.count("\n") == len(names) + 1 and not re.search(doubtful, lines):
        return {}
    return {name: fault for name in dict.fromkeys(names) if (fault := name_fault(name, namespaces))}


def namespace_faults(namespaces: Mapping[str, str]) -> Iterator[str]:
    first: dict[str, str] = {}
    for prefix, namespace in namespaces.items():
        if not is_name(prefix) or ":" in prefix or prefix == "xmlns":
            yield f"has the prefix {prefix!r}, which XML does not allow."
        elif not namespace or re.search(r"\s", namespace) or (prefix == "xml") != (namespace == XML_NAMESPACE):
            yield f"binds the prefix {prefix} to {namespace!r}, which XML does not allow."
        elif prefix == "m3" and namespace != M3_NAMESPACE:
            yield f"binds the prefix m3 to {namespace}, but it is reserved for {M3_NAMESPACE}."
        elif first.setdefault(namespace, prefix) != prefix:
            yield f"has two prefixes, {first[namespace]} and {prefix}, for the namespace {namespace}. Keep one."


def check_identifiers(market: Market, found: Findings) -> None:
    for fault in namespace_faults(market.namespaces):
        found.error(found.whole, fault)
    _check_spelling(market, found)
    for section in ("periods", "networks", "entities", "commodities", "programmes"):
        ids = [entry.id for entry in getattr(market, section)]
        if len(set(ids)) < len(ids):
            _check_unique((subject for subject, _ in entries(market, section)), found)
    _check_unique((subject for subject, _ in places(market)), found)
    for of in ("node", "arc", "entity", "commodity"):
        _check_unique((subject for subject, kind in entries(market, "kinds") if kind.of == of), found)
    # A definition may be repeated, as it is when two kinds each spell it out, if it says the same each time.
    distinct = {(each.id, each.data_type, each.required, each.unit): at for at, each in definitions(market)}
    _check_unique(distinct.values(), found)

    groups = [subject for subject, _ in entries(market, "groups")]
    offers = market.offers
    clash = len(offers.position) < len(offers) or any(group.id in offers.position for group in groups)
    _check_unique(chain((offer_at(market, at) for at in range(len(offers) if clash else 0)), groups), found)


def _check_unique(subjects: Iterable[Subject], found: Findings) -> None:
    nouns: dict[str, str] = {}
    for subject in subjects:
        if subject.id in nouns:
            other = nouns[subject.id]
            text = "is defined more than once" if other == subject.noun else f"has the same id as {other} {subject.id}"
            found.error(subject, f"{text}. Give each its own id.", "duplicate-id")
        elif subject.id is not None:
            nouns[subject.id] = subject.noun


def _check_spelling(market: Market, found: Findings) -> None:
    named = [(subject, name) for subject, names in _names(market, found) for name in names if name is not None]
    faults = faulty_names([*{name for _, name in named}, *market.offers.ids], market.namespaces)
    if faults:
        offers = ((offer_at(market, at), name) for at, name in enumerate(market.offers.ids) if name in faults)
        for subject, name in chain(named, offers):
            if name in faults:
                found.error(subject, f"has a bad name: {faults[name]}")


def _names(market: Market, found: Findings) -> Iterator[tuple[Subject, Iterable[str | None]]]:
    yield found.whole, (market.id, market.operator)
    for section, labels in _LABELS.items():
        names_of = attrgetter("id", *labels)
        yield from ((subject, names_of(entry)) for subject, entry in entries(market, section))
    yield from ((subject, (place.id, place.kind)) for subject, place in places(market))
    yield from ((subject, (each.id, each.data_type)) for subject, each in definitions(market))
    for subject, kind in entries(market, "kinds"):
        yield subject, [each for each in kind.parameters if isinstance(each, str)]
    for subject, item in items(market):
        if item.parameters:
            yield subject, [parameter.definition for parameter in item.parameters]
    for subject, entity in entries(market, "entities"):
        if entity.related_to:
            yield subject, [relation.type for relation in entity.related_to]
    for position, notes in market.offers.notes.items():
        if notes.statuses:
            yield offer_at(market, position), [each.status for each in notes.statuses]
