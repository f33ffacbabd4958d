"""A market as EMO sees it: numbered periods, areas with limits, and one commodity for each area and period."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from m3.formats.rdf import ontology
from m3.formats.rdf.names import Stems
from m3.formats.rdf.terms import full, short
from m3.formats.rdf.units import NO_CURRENCY, USUAL_UNIT, WATT_HOURS, currency_code
from m3.model import Market, Parameter, Period
from m3.model.calendar import instant

PRICE_LIMITS = ("emo:minPrice", "emo:maxPrice")
LIMITS = (*PRICE_LIMITS, *ontology.AREA_LIMITS)
UNIT_DEFINITION = "emo:Power"  # the parameter definition whose unitOfMeasure is that of the market's volumes


def period_numbers(periods: Sequence[str]) -> dict[str, int]:
    """The numbers in which the identifiers end, as in `H01` or `period-57`, if they rise. Otherwise 1, 2, 3, …"""
    ends = [re.search(r"(?<![0-9])[0-9]{1,3}\Z", name) for name in periods]
    numbers = [int(end[0]) for end in ends if end]
    if len(numbers) < len(periods) or numbers != sorted(set(numbers)):
        numbers = list(range(1, len(periods) + 1))
    return dict(zip(periods, numbers, strict=True))


def hours_of(period: Period) -> float:
    if period.start is None or period.end is None:
        return 1.0
    return (instant(period.end) - instant(period.start)).total_seconds() / 3600


class Layout:
    """Both the reader and the writer ask it, so the writer knows what goes without saying."""

    def __init__(self, market: Market) -> None:
        self.market, self.index = market, market.index
        self.stems = Stems(market.namespaces)
        self.numbers = period_numbers(self.index.basic_periods)
        self.hours = {name: hours_of(self.index.periods[name]) for name in self.numbers}
        self._limits: dict[str | None, dict[str, float]] = {}

    def term(self, name: str) -> str:
        """The ontologies' term that an identifier stands for, if it stands for one."""
        return short(self.stems.iri(name) or "")

    @cached_property
    def unit(self) -> str:
        given = (each.unit for each in self.market.definitions if self.stems.iri(each.id) == full(UNIT_DEFINITION))
        return next((unit for unit in given if unit and unit in WATT_HOURS), USUAL_UNIT)

    @cached_property
    def power_unit(self) -> str:
        """EMO speaks of power, which is the same figure as the energy only in periods of an hour."""
        return self.unit.removesuffix("h") if set(self.hours.values()) <= {1} else self.unit

    @cached_property
    def price_unit(self) -> str:
        return currency_code(self.market.currency or "") or NO_CURRENCY

    @cached_property
    def _commodities(self) -> dict[tuple[str | None, str | None], list[str]]:
        found = defaultdict(list)
        for each in self.market.commodities:
            if not (each.virtual or each.composite):
                found[each.place, each.period].append(each.id)
        return dict(found)

    def commodities(self, area: str | None, period: str | None) -> list[str]:
        return self._commodities.get((area, period), [])

    def areas(self, player: str) -> list[str | None]:
        """Where the player may be taken to bid: its own areas, or else any. `None` is a market with no areas."""
        entity = self.index.entities.get(player)
        own = [each.target for each in entity.related_to if each.target in self.index.nodes] if entity else []
        return [*dict.fromkeys(own)] or [*self.index.nodes] or [None]

    def limit(self, parameter: Parameter) -> tuple[str, float] | None:
        """The limit of an area that a parameter of its node sets, if it sets one."""
        term = self.term(parameter.definition)
        try:
            return (term, float(parameter.value)) if term in LIMITS and parameter.period is None else None
        except ValueError:
            return None

    def limits(self, area: str | None) -> dict[str, float]:
        if area not in self._limits:
            node = self.index.nodes.get(area or "")
            whole = zip(PRICE_LIMITS, (self.market.min_price, self.market.max_price), strict=True)
            self._limits[area] = dict(filter(None, map(self.limit, node.parameters if node else ())))
            self._limits[area] |= {term: value for term, value in whole if value is not None}
        return self._limits[area]
