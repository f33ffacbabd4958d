"""What has been read so far, from one document or several, and where each thing came from."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from m3.formats.xml.columns import OfferColumns
from m3.formats.xml.tags import KIND_LISTS, SECTION_OF
from m3.model import Market
from m3.model.market import SECTIONS


class Contents:
    """`numbers` holds, beside each entry of a section, the number of its unit."""

    def __init__(self) -> None:
        self.offers = OfferColumns()
        self.sections: dict[str, list[Any]] = defaultdict(list)
        self.numbers: dict[str, array[int]] = defaultdict(lambda: array("q"))

    def add(self, section: str, entry: Any, number: int) -> None:
        self.numbers[section].append(number)
        if section == "offers":
            self.offers.add(entry)
        else:
            self.sections[section].append(entry)

    def keep(self, section: str, positions: list[int]) -> None:
        """Keep only these entries of the section, in this order."""
        self.sections[section] = [self.sections[section][at] for at in positions]
        self.numbers[section] = array("q", (self.numbers[section][at] for at in positions))

    def market(self, namespaces: Mapping[str, str], **attributes: Any) -> Market:
        # The three lists of kinds have no order among themselves, so they get the one in which they are written.
        rank = list(KIND_LISTS).index
        ranks = {
            "kinds": [rank(SECTION_OF[each.of]) for each in self.sections["kinds"]],
            "definitions": [rank(each.section) for each in self.sections["definitions"]],
        }
        for section, order in ranks.items():
            self.keep(section, sorted(range(len(order)), key=order.__getitem__))
        sections: dict[str, Any] = {section: self.sections[section] for section in SECTIONS}
        return Market(namespaces=namespaces, offers=self.offers.finish(), **sections, **attributes)
