"""The dictionary (kinds and parameter definitions), and what all items that it describes have in common."""

from dataclasses import dataclass
from typing import Literal

from m3.model.frozen import freeze

BUILT_IN_PARAMETERS = ("ArcCapacity", "ReverseCapacity", "Reactance")


@dataclass(frozen=True, kw_only=True)
class Described:
    name: str | None = None
    description: str | None = None

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True)
class Parameter:
    """A value, as text. With a `period` it holds for that period and those that it aggregates."""

    definition: str
    value: str
    period: str | None = None


@dataclass(frozen=True)
class Item(Described):
    """A node, an arc, a market entity or a commodity."""

    id: str
    kind: str | None = None
    parameters: tuple[Parameter, ...] = ()


@dataclass(frozen=True)
class ParameterDefinition(Described):
    """`section` is the list of kinds in which the definition stands."""

    id: str
    section: Literal["network", "entity", "commodity"]
    data_type: str | None = None
    required: bool = False
    unit: str | None = None


@dataclass(frozen=True)
class Kind(Described):
    """A kind of item. Each of its `parameters` is a definition, or the identifier of one that stands elsewhere.

    `category`, `transportable` and `capacity_for` concern commodity kinds alone.
    """

    id: str
    of: Literal["node", "arc", "entity", "commodity"]
    parameters: tuple[str | ParameterDefinition, ...] = ()
    category: str | None = None
    transportable: bool = True
    capacity_for: str | None = None
