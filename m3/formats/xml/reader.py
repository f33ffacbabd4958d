"""Markets and results from XML files."""

import os
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from m3.errors import InputError, Problem
from m3.formats.xml.contents import Contents
from m3.formats.xml.document import Document
from m3.formats.xml.lines import Place, find_lines
from m3.formats.xml.names import Prefixes
from m3.formats.xml.shortcut import Misled
from m3.formats.xml.source import Source
from m3.model import Market, Programme, Result
from m3.model.names import local_name
from m3.model.validation import Finding, check, validate

Faults = list[tuple[Place, Problem]]

_SHARED_ATTRIBUTES = {"operator": "operator", "currency": "currency", "min_price": "minPrice", "max_price": "maxPrice"}


class Files:
    """Documents that are read together. Their units are numbered through."""

    def __init__(self, sources: Sequence[Source], shortcut: bool) -> None:
        self.prefixes, self.contents = Prefixes(), Contents()
        self.documents: list[Document] = []
        self.faults: Faults = []
        unreadable: list[Problem] = []
        for source in sources:
            document = Document(source, self.prefixes, self.contents, self.documents[-1].next if self.documents else 0)
            try:
                document.read(shortcut)
            except InputError as error:
                unreadable += error.problems
            else:
                self.documents.append(document)
                self.faults += document.faults
        if unreadable:
            raise InputError([*unreadable, *self.located(self.faults)])

    def document_of(self, unit: int) -> Document:
        return self.documents[bisect_right(self.documents, unit, key=lambda each: each.first) - 1]

    def located(self, faults: Faults) -> list[Problem]:
        """The problems with file and line, in the order of the files."""
        problems: list[Problem] = []
        for document in self.documents:
            own = [(place, problem) for place, problem in faults if document.first <= place.unit < document.next]
            if own:
                lines = find_lines(document.source, document.first, (place for place, _ in own))
                placed = (replace(problem, file=document.source.name, line=lines.get(at)) for at, problem in own)
                problems += sorted(dict.fromkeys(placed), key=lambda problem: problem.line or 0)
        return problems

    def placed(self, findings: Sequence[Finding]) -> Faults:
        """A finding about the market as a whole goes to the first root that says anything about it."""
        whole = next((each for each in self.documents if any(each.attributes.values())), self.documents[0]).first
        faults = []
        for subject, problem in findings:
            unit = whole if subject.section == "market" else self.contents.numbers[subject.section][subject.position]
            mention = problem.ref if problem.ref != subject.id else None
            faults.append((Place(unit, 0, subject.id, mention, problem.code == "duplicate-id"), problem))
        return faults


def read_files(sources: Sequence[Source], shortcut: bool = True) -> Files:
    with suppress(Misled):
        return Files(sources, shortcut)
    return Files(sources, shortcut=False)


def read_market(paths: Sequence[str | os.PathLike[str]], shortcut: bool = True) -> Market:
    """One valid market from all the files. Of a result, only the programmes count."""
    sources = [Source(path) for path in paths]
    files = read_files(sources, shortcut)
    if all(document.is_result for document in files.documents):
        raise sources[0].error("is a result. Give it together with the files of the market that starts from it.")
    for document in files.documents:
        if document.attributes.get("status") == "infeasible":
            text = "is an infeasible result, which has no programmes for the next stage to start from."
            files.faults.append((Place(document.first), Problem(text)))
    _drop_carried_programmes(files)
    market = files.contents.market(files.prefixes.used, **market_attributes(files))
    if files.faults:
        # What refers to a unit that was skipped for its own fault is not wrong as well.
        skipped = {name for document in files.documents for name in document.skipped}
        findings = [each for each in check(market).errors if not _refers_to(each.problem, skipped)]
        raise InputError(files.located(files.faults + files.placed(findings)))
    validate(market, lambda findings: files.located(files.placed(findings)))
    return market


def _refers_to(problem: Problem, names: set[str]) -> bool:
    return problem.code == "unknown-reference" and not names.isdisjoint((problem.ref, local_name(problem.ref or "")))


def market_attributes(files: Files) -> dict[str, Any]:
    """The market takes the first `id`. Files that give any other attribute must agree on it."""
    merged: dict[str, Any] = {}
    givers: dict[str, str] = {}
    for document in (each for each in files.documents if not each.is_result):
        for field, value in document.attributes.items():
            if value is None:
                continue
            givers.setdefault(field, document.source.name)
            if merged.setdefault(field, value) != value and field in _SHARED_ATTRIBUTES:
                text = f"{_SHARED_ATTRIBUTES[field]} is {value} here, but {merged[field]} in {givers[field]}."
                files.faults.append((Place(document.first), Problem(f"{text} Files given together are one market.")))
    return merged


def _drop_carried_programmes(files: Files) -> None:
    """A result repeats the programmes that its market began with. Given with those, they still count once."""
    if not any(document.is_result for document in files.documents):
        return
    first: dict[Programme, Document] = {}
    kept = []
    numbers = files.contents.numbers["programmes"]
    for position, programme in enumerate(files.contents.sections["programmes"]):
        document = files.document_of(numbers[position])
        earlier = first.setdefault(programme, document)
        if earlier is document or not (earlier.is_result or document.is_result):
            kept.append(position)
    files.contents.keep("programmes", kept)


def read_result(path: str | os.PathLike[str]) -> Result:
    source = Source(path)
    files = read_files([source])
    if not files.documents[0].is_result:
        raise source.error("is a market, not a result. `m3 clear -o result.xml` writes one.")
    sections, numbers = files.contents.sections, files.contents.numbers
    fields: dict[str, Any] = {}
    for field in ("commodities", "offers", "groups", "entities"):
        fields[field] = {}
        for (name, outcome), unit in zip(sections[f"result.{field}"], numbers[f"result.{field}"], strict=True):
            if fields[field].setdefault(name, outcome) is not outcome:
                problem = Problem(f"{name} has more than one outcome.", name, code="duplicate-id")
                files.faults.append((Place(unit), problem))
    if files.faults:
        raise InputError(files.located(files.faults))
    return Result(
        namespaces=files.prefixes.used,
        flows=sections["result.flows"],
        programmes=sections["programmes"],
        conflicts=sections["result.conflicts"],
        **files.documents[0].attributes,
        **fields,
    )
