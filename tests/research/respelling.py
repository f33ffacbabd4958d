"""The same document as another program would write it."""

import random
import re

from lxml import etree

import m3

# Where XML's order means something: a pair of ends, or a history.
_ORDERED = {"offerStatus", "durationPeriod"}


def respelt(value, path, seed=0):
    """Writes it with other prefixes, other whitespace, and each run of like elements shuffled."""
    m3.write(value, path)
    text = path.read_text(encoding="utf-8")
    for prefix in ("op", "ex"):
        text = re.sub(rf'(?<=["> ]){prefix}:|(?<=xmlns:){prefix}(?==)', lambda found: f"new{found[0]}", text)
    root, dice = etree.fromstring(text.encode()), random.Random(seed)
    for parent in list(root.iter()):
        name = etree.QName(parent).localname
        if name in ("name", "description") and parent.text:
            parent.text = f"\n   {parent.text.replace(' ', '  ')}\t"
        if name not in ("calendar", "SystemConstraint"):
            parent[:] = _shuffled(list(parent), dice)
    etree.indent(root, "\t")
    path.write_bytes(etree.tostring(root))
    return path


def _shuffled(children, dice):
    piles = {child.tag: [each for each in children if each.tag == child.tag] for child in children}
    for tag, pile in piles.items():
        if etree.QName(tag).localname not in _ORDERED:
            dice.shuffle(pile)
    return [piles[child.tag].pop(0) for child in children]
