"""Grouping offers and the conditions that hold while one is on."""

from dataclasses import dataclass
from functools import cached_property

from m3.model.items import Described


@dataclass(frozen=True)
class Member:
    """One `groups` element: an offer, and its coefficient in the limit that a virtual commodity sets."""

    offer: str
    commodity: str | None = None
    coefficient: float = 1.0


@dataclass(frozen=True)
class Exclusive:
    """At most `max_count` members are non-zero."""

    max_count: int = 1


@dataclass(frozen=True)
class Together:
    """All members have the same ratio: volume over largest volume."""


@dataclass(frozen=True)
class Link:
    """The child's ratio is at most the parent's."""

    parent: str
    child: str


@dataclass(frozen=True)
class TotalVolume:
    """The members' volumes sum into the range. `None` leaves an end open."""

    min_value: float | None = None
    max_value: float | None = None


@dataclass(frozen=True)
class Ramp:
    """What the members deliver changes by at most so much between consecutive periods. `None` is no limit."""

    up: float | None = None
    down: float | None = None


@dataclass(frozen=True)
class MinimumIncome:
    """Income at market prices ≥ fixed + per_unit × total volume."""

    fixed: float = 0.0
    per_unit: float = 0.0


@dataclass(frozen=True)
class MaximumCost:
    """Cost at market prices ≤ fixed + per_unit × total volume."""

    fixed: float = 0.0
    per_unit: float = 0.0


Condition = Exclusive | Together | Link | TotalVolume | Ramp | MinimumIncome | MaximumCost


@dataclass(frozen=True)
class Group(Described):
    """A grouping offer. It is off (all members zero) or on (every condition holds, and `cost` counts).

    `system_constraint` holds a `SystemConstraint` element as XML text. It is kept, and refused at clearing.
    """

    id: str
    owner: str
    members: tuple[Member, ...]
    conditions: tuple[Condition, ...] = ()
    cost: float = 0.0
    function: str | None = None
    system_constraint: str | None = None

    @cached_property
    def offers(self) -> tuple[str, ...]:
        """Each member once, though it may stand in several limits."""
        return tuple(dict.fromkeys(member.offer for member in self.members))
