"""What a request is checked against, held in memory: static data, accounts, and who owns what."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from m3.model import Market

OPERATOR = "operator"


@dataclass(frozen=True)
class Account:
    name: str
    password_hash: str = field(repr=False)
    mandatory_offers: bool = False
    suspended: bool = False

    @property
    def is_operator(self) -> bool:
        return self.name == OPERATOR


@dataclass(frozen=True)
class Catalogue:
    """The store at one revision. `market` has no offers, groups, virtual commodities or programmes.

    `owners` and `submitters` give the account of each entity and commodity, `claims` that of each prefix that has one.
    `admitted` remembers the commodities and owners with which a free elementary offer has passed a rule's check.
    """

    revision: int = 0
    market: Market = field(default_factory=Market)
    accounts: Mapping[str, Account] = field(default_factory=dict)
    owners: Mapping[str, str] = field(default_factory=dict)
    submitters: Mapping[str, str] = field(default_factory=dict)
    claims: Mapping[str, str] = field(default_factory=dict)
    shared: frozenset[str] = frozenset()
    admitted: set[tuple[str, str, str]] = field(default_factory=set, compare=False)

    @property
    def operator(self) -> str:
        """The name under which the account `operator` speaks."""
        return self.market.operator or "m3:operator"

    def entities_of(self, account: str) -> list[str]:
        return self._entities.get(account, [])

    @cached_property
    def _entities(self) -> dict[str, list[str]]:
        entities: dict[str, list[str]] = {}
        for entity, account in self.owners.items():
            entities.setdefault(account, []).append(entity)
        return entities

    def above(self, entities: Iterable[str]) -> dict[str, list[str]]:
        """These entities and all that aggregate them, each with its children among them."""
        children: dict[str, list[str]] = {name: [] for name in entities}
        waiting = list(children)
        while waiting:
            child = waiting.pop()
            for parent in self._parents.get(child, ()):
                if parent not in children:
                    waiting.append(parent)
                children.setdefault(parent, []).append(child)
        return children

    @cached_property
    def _parents(self) -> Mapping[str, list[str]]:
        parents: dict[str, list[str]] = {}
        for entity in self.market.entities:
            for child in entity.aggregates:
                parents.setdefault(child, []).append(entity.id)
        return parents
