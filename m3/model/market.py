"""The market: all static data, in one immutable value."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from m3.model.calendar import Period
from m3.model.commodities import Commodity
from m3.model.display import market_html
from m3.model.entities import Entity
from m3.model.frozen import FrozenMap
from m3.model.groups import Group
from m3.model.index import Index
from m3.model.items import Kind, ParameterDefinition
from m3.model.names import M3_NAMESPACE
from m3.model.networks import Network
from m3.model.offers import Offer, Offers
from m3.model.programmes import Programme

SECTIONS = ("kinds", "definitions", "periods", "networks", "entities", "commodities", "groups", "programmes")


@dataclass(frozen=True, kw_only=True, repr=False)
class Market:
    """Everything that a clearing needs. Making one checks nothing: `m3.read` and `m3.clear` validate.

    `namespaces` maps each prefix that the identifiers use to its namespace; `m3` is always among them.
    """

    id: str | None = None
    operator: str | None = None
    currency: str | None = None
    min_price: float | None = None
    max_price: float | None = None
    namespaces: Mapping[str, str] = field(default_factory=dict)
    kinds: Sequence[Kind] = ()
    definitions: Sequence[ParameterDefinition] = ()
    periods: Sequence[Period] = ()
    networks: Sequence[Network] = ()
    entities: Sequence[Entity] = ()
    commodities: Sequence[Commodity] = ()
    offers: Offers = field(default_factory=Offers.of)
    groups: Sequence[Group] = ()
    programmes: Sequence[Programme] = ()

    def __post_init__(self) -> None:
        for section in SECTIONS:
            object.__setattr__(self, section, tuple(getattr(self, section)))
        object.__setattr__(self, "offers", Offers.of(self.offers))
        object.__setattr__(self, "namespaces", FrozenMap({"m3": M3_NAMESPACE, **self.namespaces}))

    def replace(self, **changes: Any) -> "Market":
        """A copy with these fields changed."""
        return replace(self, **changes)

    def with_offers(self, offers: Iterable[Offer], groups: Iterable[Group] = ()) -> "Market":
        """A copy with more offers, which arrive after those that it has."""
        return self.replace(offers=self.offers + offers, groups=(*self.groups, *groups))

    @cached_property
    def index(self) -> Index:
        """Look-ups by identifier, and the hierarchies."""
        return Index(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _repr_html_(self) -> str:
        return market_html(self)

    def __repr__(self) -> str:
        counts = f"{len(self.commodities):,} commodities, {len(self.offers):,} offers, {len(self.groups):,} groups"
        return f"<Market {self.id}: {counts}>" if self.id else f"<Market: {counts}>"
