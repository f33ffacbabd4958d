"""Reading one document: each unit is validated, built and dropped as soon as it is complete."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from lxml import etree

from m3.errors import Problem
from m3.formats.xml import outcomes
from m3.formats.xml.contents import Contents
from m3.formats.xml.lines import Place
from m3.formats.xml.names import Names, Prefixes
from m3.formats.xml.parsing import growing_tree, read_prolog
from m3.formats.xml.schema import Fault, fault, file_schema
from m3.formats.xml.shortcut import Shortcut, add_run
from m3.formats.xml.source import Source
from m3.formats.xml.static import STATIC_UNITS
from m3.formats.xml.tags import CONTAINERS, M3, SPACE, Element, tag_of
from m3.formats.xml.values import number

_UNITS = STATIC_UNITS | outcomes.RESULT_UNITS
_ROOTS = {*CONTAINERS, *STATIC_UNITS}
_EXPLAINED_UNITS = 100
_ALIKE = {f"{M3}GroupingOffer": f"{M3}Offer"}


@dataclass
class _Progress:
    """How far a container has been read."""

    kept: int = 0
    last: tuple[str, bool] | None = None


class Document:
    """The first of each run of like units stays in the tree, so that at the end the schema can judge their order."""

    def __init__(self, source: Source, prefixes: Prefixes, contents: Contents, first: int) -> None:
        self.source = source
        self.first = self.next = first
        self.is_result = False
        self.attributes: dict[str, Any] = {}
        self.faults: list[tuple[Place, Problem]] = []
        self.skipped: set[str] = set()
        self._contents = contents
        self._names = Names(None, prefixes)
        self._schema = file_schema()
        self._shortcut: Shortcut | None = None
        self._progress: dict[Element, _Progress] = {}
        self._numbers: dict[Element, int] = {}
        self._invalid_units = 0

    def read(self, shortcut: bool) -> None:
        """Raises `InputError` if it is not M³ XML at all, and `Misled` if it must be read without the shortcut."""
        prolog = read_prolog(self.source, _ROOTS)
        self.is_result = prolog.root == f"{M3}Result"
        if shortcut and prolog.root in (f"{M3}Market", f"{M3}Offers"):
            self._shortcut = Shortcut(prolog.prefix)
        for root, complete in growing_tree(self.source, prolog.root or "", self._names, self._shortcut):
            if root.tag in CONTAINERS:
                self._drain(root, complete)
            elif complete:
                self._read_unit(root, tag_of(root))
        if self._shortcut:
            self._shortcut.finish()
        if root.tag in CONTAINERS:
            self._read_root(root)

    def _drain(self, container: Element, complete: bool) -> None:
        if container not in self._progress:
            self._progress[container], self._numbers[container] = _Progress(), self.next
            self.next += 1
        progress = self._progress[container]
        children = container[progress.kept :]
        unfinished = None if complete or not children else children[-1]
        marker = self._shortcut.tag if self._shortcut else None
        for child in children:
            tag = tag_of(child)
            if tag in CONTAINERS:
                self._drain(child, child is not unfinished)
                progress.kept, progress.last = progress.kept + (child is not unfinished), None
            elif child is unfinished:
                return
            elif tag == marker:
                self._read_run(child, container)
            else:
                self._settle(child, tag, container, progress)

    def _read_run(self, marker: Element, container: Element) -> None:
        assert self._shortcut
        run = self._shortcut.take(marker, container)
        add_run(run, marker.nsmap, self._names.prefixes, self._contents.offers)
        end = self.next + len(run["id"])
        self._contents.numbers["offers"].fromlist(list(range(self.next, end)))
        self.next = end
        container.remove(marker)

    def _settle(self, unit: Element, tag: str, container: Element, progress: _Progress) -> None:
        at, likeness = self.next, (_ALIKE.get(tag, tag), bool((unit.tail or "").strip(SPACE)))
        if self._read_unit(unit, tag) and likeness != progress.last:
            progress.kept, progress.last = progress.kept + 1, likeness
            self._numbers[unit] = at
        else:
            unit.clear()
            container.remove(unit)

    def _read_unit(self, unit: Element, tag: str) -> bool:
        """Whether it is left to the container to find fault with it."""
        at = self.next
        self.next += 1
        faults: list[Fault] = []
        if tag in _UNITS:
            faults = self._schema.faults(unit, explain=self._invalid_units < _EXPLAINED_UNITS)
            section, build = _UNITS[tag]
            try:
                if not faults:
                    self._contents.add(section, build(unit, self._names), at)
                    return True
            except ValueError as error:
                faults = [fault(unit, f"{error}.")]
            self._invalid_units += 1
        order = {element: position for position, element in enumerate(unit.iter())}
        self.faults += [(Place(at, order[element]), problem) for element, problem in faults]
        for element in unit.iter(etree.Element):
            with suppress(ValueError):
                self.skipped.add(self._names.of(element, "id"))
                continue
            self.skipped.add(element.get("id", "").rpartition(":")[2])
        return not faults

    def _read_root(self, root: Element) -> None:
        faults = self._schema.faults(root)
        try:
            if not any(element is root for element, _ in faults):
                self.attributes = self._attributes(root)
        except ValueError as error:
            faults.append(fault(root, f"{error}."))
        for element, problem in faults:
            numbered = next(each for each in (element, *element.iterancestors()) if each in self._numbers)
            self.faults.append((Place(self._numbers[numbered]), problem))

    def _attributes(self, root: Element) -> dict[str, Any]:
        if self.is_result:
            return outcomes.heading(root, self._names)
        return {
            "id": self._names.optional(root, "id"),
            "operator": self._names.optional(root, "operator"),
            "currency": root.get("currency"),
            "min_price": number(root, "minPrice"),
            "max_price": number(root, "maxPrice"),
        }
