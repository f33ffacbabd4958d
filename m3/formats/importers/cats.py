"""Combinatorial auctions in the format of the Combinatorial Auction Test Suite (CATS)."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from m3.formats.importers.base import Faults, Importer, each_file, one_file, quoted
from m3.formats.importers.numbers import number
from m3.formats.text import numbered_lines, read_text
from m3.model import Commodity, Entity, Exclusive, Group, Market, Member, Offer, Share, VolumeRange

MOST_GOODS = 1_000_000
_COUNT = re.compile("[0-9]{1,9}")


class Bid(NamedTuple):
    number: int
    price: float
    goods: list[int]
    dummies: list[int]

    @property
    def id(self) -> str:
        return f"cats:bid-{self.number}"


def read(paths: Sequence[Path]) -> Market:
    path = one_file(paths)
    goods, bids = _parse(read_text(path), Faults(path))
    # Nobody offers the goods: each balance may fall to −1, which is the one unit that may stay unsold.
    commodities = [Commodity(f"cats:good-{good}", "cats:Good", min_balance=-1.0) for good in range(goods)]
    owners: dict[str, str] = {}
    groups = []
    for position, own in enumerate(_bidders(bids)):
        bidder = f"cats:bidder-{position}"
        owners |= {bid.id: bidder for bid in own}
        if len(own) > 1:
            group, limits = _exclusion(bidder, own)
            groups.append(group)
            commodities += limits
    return Market(
        namespaces={"cats": "urn:m3:cats"},
        entities=[Entity(bidder, "cats:Bidder") for bidder in dict.fromkeys(owners.values())],
        commodities=commodities,
        groups=groups,
    ).with_offers(_offer(bid, owners[bid.id]) for bid in bids)


def _offer(bid: Bid, owner: str) -> Offer:
    shares = tuple(Share(f"cats:good-{good}", -1.0) for good in bid.goods)
    return Offer(bid.id, owner, bid.price, (VolumeRange(1.0, 1.0),), shares)


def _bidders(bids: list[Bid]) -> list[list[Bid]]:
    """Bids that dummy goods tie together are one bidder's."""
    ties: nx.utils.UnionFind[str | int] = nx.utils.UnionFind()
    for bid in bids:
        ties.union(bid.id, *bid.dummies)
    bidders = defaultdict(list)
    for bid in bids:
        bidders[ties[bid.id]].append(bid)
    return list(bidders.values())


def _exclusion(bidder: str, bids: list[Bid]) -> tuple[Group, list[Commodity]]:
    """Where no one dummy good is in all of a bidder's bids, each is a limit of its own."""
    if set.intersection(*(set(bid.dummies) for bid in bids)):
        return Group(f"{bidder}.bids", bidder, tuple(Member(bid.id) for bid in bids), (Exclusive(),)), []
    members = tuple(Member(bid.id, f"cats:dummy-{dummy}") for bid in bids for dummy in bid.dummies)
    dummies = sorted({dummy for bid in bids for dummy in bid.dummies})
    limits = [Commodity(f"cats:dummy-{dummy}", virtual=True, max_balance=1.0) for dummy in dummies]
    return Group(f"{bidder}.bids", bidder, members), limits


def _parse(text: str, faults: Faults) -> tuple[int, list[Bid]]:
    counts: dict[str, int] = {}
    bids: dict[int, Bid] = {}
    line = None
    for line, content in numbered_lines(text):
        words = _words(content)
        if not words:
            continue
        if len(words) == 2 and words[0] in ("goods", "bids", "dummy") and _COUNT.fullmatch(words[1]):
            if bids or words[0] in counts:
                faults.stop(line, "a second header begins here. A file holds one auction.")
            counts[words[0]] = int(words[1])
        elif not counts and len(words) == 3 and words[2] == "#" and all(map(_COUNT.fullmatch, words[:2])):
            counts = {"goods": int(words[0]), "bids": int(words[1])}
        elif "goods" not in counts or "bids" not in counts:
            faults.stop(line, "expected the header of a CATS file: lines `goods N` and `bids N`, or one line `N N #`.")
        elif (bid := _bid(words, counts, line, faults)) and bids.setdefault(bid.number, bid) is not bid:
            faults.add(line, f"there is already a bid {bid.number}.")
    faults.check()
    if "goods" not in counts or "bids" not in counts:
        faults.stop(line, "the counts of goods and bids are missing. Is the file cut short?")
    if not 0 < counts["goods"] <= MOST_GOODS:
        faults.stop(None, f"the number of goods must be from 1 to {MOST_GOODS:,}.")
    if len(bids) != counts["bids"]:
        hint = " Is the file cut short?" if len(bids) < counts["bids"] else ""
        faults.stop(line, f"the header counts {counts['bids']:,} bids, but the file has {len(bids):,}.{hint}")
    return counts["goods"], list(bids.values())


def _words(line: str) -> list[str]:
    """A spreadsheet may have put quotation marks around a cell, and semicolons for the tabs."""
    return line.replace('"', " ").replace(";", " ").replace("#", " # ").partition("%")[0].lower().split()


def _bid(words: list[str], counts: dict[str, int], line: int, faults: Faults) -> Bid | None:
    if words[-1] != "#":
        faults.add(line, "the bid does not end with #. Is the file cut short?")
    elif len(words) < 4:
        faults.add(line, "a bid is its number, its price, at least one good, and #.")
    elif odd := [word for word in (words[0], *words[2:-1]) if not _COUNT.fullmatch(word)]:
        faults.add(line, f"{quoted(odd[0])} is not the number of a bid or a good.")
    elif "," in words[1] or (price := number(words[1], ".")) is None:
        faults.add(line, f"the price {quoted(words[1])} is not a number with a decimal point.")
    else:
        named, real = [int(word) for word in words[2:-1]], counts["goods"]
        if len(set(named)) < len(named):
            faults.add(line, f"bid {words[0]} names a good twice, but there is one unit of each.")
        elif "dummy" in counts and max(named) >= real + counts["dummy"]:
            faults.add(line, f"bid {words[0]} names good {max(named)}, beyond those that the header counts.")
        elif min(named) >= real:
            faults.add(line, f"bid {words[0]} names only dummy goods. The real ones are 0 to {real - 1}.")
        else:
            return Bid(int(words[0]), price, [g for g in named if g < real], [g for g in named if g >= real])
    return None


IMPORTER = Importer(
    read,
    each_file(".txt", ".cats"),
    "A combinatorial auction in the format of CATS. Each bid is for a whole bundle, there is one unit of each good, "
    "and bids that share a dummy good exclude each other.",
    ("regions_100.txt -o auction.xml",),
)
