"""Basic and virtual networks."""

from dataclasses import dataclass

from m3.model.items import Described, Item


@dataclass(frozen=True, kw_only=True)
class Node(Item):
    """A node of a virtual network `aggregates` nodes of a lower one."""

    aggregates: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Arc(Item):
    predecessor: str
    successor: str


@dataclass(frozen=True)
class Network(Described):
    nodes: tuple[Node, ...] = ()
    arcs: tuple[Arc, ...] = ()
    id: str | None = None
    directed: bool = True
    virtual: bool = False
    aggregation_type: str | None = None
