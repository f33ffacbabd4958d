"""Market entities: those who own offers and programmes."""

from dataclasses import dataclass

from m3.model.items import Item


@dataclass(frozen=True)
class Relation:
    """A tie to a node, an arc or another entity, such as being located there."""

    target: str
    type: str | None = None


@dataclass(frozen=True, kw_only=True)
class Entity(Item):
    role: str | None = None
    uri: str | None = None
    virtual: bool = False
    aggregates: tuple[str, ...] = ()
    related_to: tuple[Relation, ...] = ()
