"""The lines of faults, found in a second pass over a file.

libxml2 keeps an element's line only up to 65,535, and a valid file should not pay for lines that nobody asks for.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple
from xml.parsers import expat

from m3.errors import InputError
from m3.formats.xml.source import Source
from m3.formats.xml.tags import CONTAINERS
from m3.model.names import local_name

_CONTAINERS = {tag.lstrip("{") for tag in CONTAINERS}


class Place(NamedTuple):
    """The `element`th element of a unit; or the one with this `id`, and from there the first to `mention` a name."""

    unit: int
    element: int = 0
    id: str | None = None
    mention: str | None = None
    repeated: bool = False


class _Unit:
    """The line of each element of a unit, and the elements in which each local name is defined or mentioned."""

    def __init__(self) -> None:
        self.lines: list[int] = []
        self.defined: dict[str, list[int]] = defaultdict(list)
        self.mentioned: dict[str, list[int]] = defaultdict(list)

    def add(self, line: int, attributes: dict[str, str]) -> None:
        for key, value in attributes.items():
            (self.defined if key == "id" else self.mentioned)[local_name(value.strip())].append(len(self.lines))
        self.lines.append(line)

    def line(self, place: Place) -> int:
        at = place.element
        if place.id and (definitions := self.defined.get(local_name(place.id))):
            at = definitions[-1 if place.repeated else 0]
        if place.mention:
            at = next((each for each in self.mentioned.get(local_name(place.mention), ()) if each >= at), at)
        return self.lines[min(at, len(self.lines) - 1)]


class _Finder:
    def __init__(self, first: int, places: Iterable[Place]) -> None:
        self.lines: dict[Place, int] = {}
        self.wanted: dict[int, list[Place]] = defaultdict(list)
        for place in places:
            self.wanted[place.unit].append(place)
        self.parser = expat.ParserCreate(namespace_separator="}")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self._number = first - 1
        self._depth = 0  # within the current unit
        self._unit: _Unit | None = None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._depth:
            self._number += 1
            self._unit = _Unit() if self._number in self.wanted else None
        if self._unit:
            self._unit.add(self.parser.CurrentLineNumber, attributes)
        if self._depth or tag not in _CONTAINERS:
            self._depth += 1
        else:
            self._finish()

    def _end(self, _: str) -> None:
        if self._depth:
            self._depth -= 1
            if not self._depth:
                self._finish()

    def _finish(self) -> None:
        if self._unit:
            self.lines.update((place, self._unit.line(place)) for place in self.wanted.pop(self._number))


def find_lines(source: Source, first: int, places: Iterable[Place]) -> dict[Place, int]:
    """`first` is the number of the document's root. A place that cannot be found is left out."""
    finder = _Finder(first, places)
    with suppress(expat.ExpatError, InputError):  # the file has changed, or has a name that only libxml2 allows
        for chunk in source.chunks():
            finder.parser.Parse(chunk)
            if not finder.wanted:
                break
        else:
            finder.parser.Parse("", True)
    return finder.lines
