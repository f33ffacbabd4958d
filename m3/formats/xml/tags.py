"""The names of the elements that give a document its shape.

A *container* holds a list. Any other child of a container is a *unit*: it is validated, turned into a model object and
dropped, one at a time. Containers and units are numbered in document order, which is how a fault finds its line.
"""

from typing import Literal

from lxml import etree

from m3.model.names import M3_NAMESPACE

Element = etree._Element
Section = Literal["network", "entity", "commodity"]
KindOf = Literal["node", "arc", "entity", "commodity"]

M3 = f"{{{M3_NAMESPACE}}}"
FORMAT_VERSION = "1"
SPACE = " \t\r\n"

KIND_LISTS: dict[Section, str] = {
    "network": "networkKinds",
    "entity": "marketEntityKinds",
    "commodity": "commodityKinds",
}
KIND_TAGS: dict[KindOf, str] = {
    "node": "NetworkNodeKind",
    "arc": "NetworkArcKind",
    "entity": "MarketEntityKind",
    "commodity": "CommodityKind",
}
SECTION_OF: dict[KindOf, Section] = {"node": "network", "arc": "network", "entity": "entity", "commodity": "commodity"}

_LISTS = ("calendar", "networks", "marketEntities", "commodities", "Offers", "programmes", *KIND_LISTS.values())
CONTAINERS = frozenset(M3 + name for name in ("Market", "Result", *_LISTS))


def tag_of(element: Element) -> str:
    """`{namespace}local`, or nothing for a comment."""
    tag = element.tag
    return tag if isinstance(tag, str) else ""


def local_tag(element: Element) -> str:
    return tag_of(element).rpartition("}")[2]
