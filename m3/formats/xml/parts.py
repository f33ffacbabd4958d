"""Files that hold a part of a market, such as one participant's offers. Whoever has the rest judges their meaning."""

import os
from collections.abc import Iterable, Sequence

from m3.errors import InputError, Problem
from m3.formats.xml.lines import Place
from m3.formats.xml.reader import Faults, market_attributes, read_files
from m3.formats.xml.source import Source
from m3.model import Market


class Part:
    """`market` is valid against the schema, but its references may lead outside it."""

    def __init__(self, paths: Sequence[str | os.PathLike[str]]) -> None:
        self._files = files = read_files([Source(path) for path in paths])
        self.market: Market = files.contents.market(files.prefixes.used, **market_attributes(files))
        if files.faults:
            raise InputError(files.located(files.faults))

    def located(self, problems: Iterable[Problem]) -> list[Problem]:
        """The problems, with the file and the line that their `ref` leads to, if it leads to one."""
        market, numbers = self.market, self._files.contents.numbers
        places: dict[str | None, Place] = {}
        for section in ("periods", "entities", "commodities", "groups", "programmes"):
            for unit, each in zip(numbers[section], getattr(market, section), strict=True):
                places[each.id] = Place(unit, 0, each.id)
        for unit, offer in zip(numbers["offers"], market.offers, strict=True):
            places[offer.id] = Place(unit, 0, offer.id)
            for name in (offer.owner, *(share.commodity for share in offer.shares)):
                places.setdefault(name, Place(unit, 0, offer.id, name))
        faults: Faults = []
        elsewhere = []
        for problem in problems:
            if problem.ref in places:
                faults.append((places[problem.ref], problem))
            else:
                elsewhere.append(problem)
        return [*self._files.located(faults), *elsewhere]
