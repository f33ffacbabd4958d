"""A scenario: who trades, where, under which rules and for how long."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from m3.clearing import RULES
from m3.errors import InputError, did_you_mean
from m3.research.inputs import Input, Parcel
from m3.research.simulation.curves import ImbalancePrices
from m3.research.simulation.protocol import StageKind, Strategy
from m3.research.simulation.strategies import TrueCost

Role = Literal["seller", "buyer", "prosumer", "aggregator"]


@dataclass(frozen=True)
class Stage:
    """`complex` left at `None` takes complex conditions under every rule but `pool`."""

    name: str = "day-ahead"
    kind: StageKind = "day-ahead"
    rule: str = "marginal"
    asymmetric: bool = False
    complex: bool | None = None
    every: int = 1
    risk_premium: float = 0.05
    expected_price: float | None = None

    @property
    def takes_conditions(self) -> bool:
        return self.rule != "pool" if self.complex is None else self.complex


class Asset(NamedTuple):
    """A volume for each part of the day, split equally among the prices."""

    volumes: tuple[float, ...] = ()
    prices: tuple[float, ...] = ()


@dataclass(frozen=True)
class Participant:
    """`family` is the name in the file, which its copies share. A strategy that is not `built_in` has a deadline."""

    name: str
    family: str
    role: Role
    node: str | None = None
    replaces: str | None = None
    supply: Asset = field(default_factory=Asset)
    demand: Asset = field(default_factory=Asset)
    noise: float = 0.0
    forecast_error: float = 0.0
    forward: float = 0.0
    fixed_cost: float = 0.0
    minimum_income: float = 0.0
    ramp: float | None = None
    members: tuple[str, ...] = ()
    fee: float = 0.0
    strategy: Callable[[], Strategy] = TrueCost
    built_in: bool = True


class Contract(NamedTuple):
    seller: str
    buyer: str
    volumes: tuple[float, ...]
    price: float
    days: range


class Line(NamedTuple):
    name: str
    start: str
    end: str
    capacity: float | None
    reactance: float | None


@dataclass(frozen=True)
class Grid:
    """The physical network, and the zone of the market in which each node lies."""

    zone_of: Mapping[str, str]
    lines: tuple[Line, ...]
    premium: float = 1.0


@dataclass(frozen=True, repr=False)
class Scenario:
    """One variant of a study. The first, which a file describes, holds the others.

    `absent_units` are left out of the `recorded` days.
    """

    name: str = "base"
    seed: int = 0
    days: int = 1
    start: datetime.date = datetime.date(2027, 1, 1)
    periods: int = 24
    max_price: float = 3000.0
    imbalance: ImbalancePrices = field(default_factory=ImbalancePrices)
    deadline: float = 60.0
    time_limit: float | None = None
    stages: tuple[Stage, ...] = (Stage(),)
    agents: tuple[Participant, ...] = ()
    contracts: tuple[Contract, ...] = ()
    grid: Grid | None = None
    recorded: tuple[Input | Parcel, ...] = ()
    absent_units: tuple[str, ...] = ()
    variants: tuple["Scenario", ...] = ()

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with these fields changed, in its variants too."""
        return replace(self, **changes, variants=tuple(each.replace(**changes) for each in self.variants))

    def with_variant(self, name: str, *, rule: str | None = None, without: Iterable[str] = ()) -> "Scenario":
        """A copy that also has a variant under another rule, or without some agents or recorded units."""
        if name in (each.name for each in (self, *self.variants)):
            raise InputError(f"There are two variants named {name!r}.")
        return replace(self, variants=(*self.variants, self.varied(name, rule, without)))

    def with_strategy(self, agent: str, strategy: Callable[[], Strategy]) -> "Scenario":
        """A copy in which this agent, or each of its copies, bids by a new instance of `strategy`."""
        members = {name for each in self.agents for name in each.members}
        chosen = self._named(agent) - members
        if not chosen:
            raise InputError(self._unknown(agent))

        def changed(scenario: Scenario) -> Scenario:
            own = (replace(a, strategy=strategy, built_in=False) if a.name in chosen else a for a in scenario.agents)
            return replace(scenario, agents=tuple(own), variants=tuple(map(changed, scenario.variants)))

        return changed(self)

    def varied(self, name: str, rule: str | None, without: Iterable[str]) -> "Scenario":
        """An aggregator leaves with its members, and an agent with its contracts."""
        if rule is not None and rule not in RULES:
            raise InputError(f"There is no rule {rule}.{did_you_mean(rule, RULES)} The rules are: {', '.join(RULES)}.")
        names = [without] if isinstance(without, str) else list(without)
        for each in names:
            if not self._named(each) and not self.recorded:
                raise InputError(self._unknown(each))
        gone = {agent for each in names for agent in self._named(each)}
        gone |= {member for each in self.agents if each.name in gone for member in each.members}
        agents = [replace(a, members=tuple(m for m in a.members if m not in gone)) for a in self.agents]
        gone |= {each.name for each in agents if each.role == "aggregator" and not each.members}
        units = [each for each in names if not self._named(each)]
        units += [each.replaces for each in agents if each.replaces and each.name in gone]
        varied = replace(
            self,
            name=name,
            stages=tuple(replace(stage, rule=rule or stage.rule) for stage in self.stages),
            agents=tuple(each for each in agents if each.name not in gone),
            contracts=tuple(each for each in self.contracts if gone.isdisjoint(each[:2])),
            absent_units=(*self.absent_units, *units),
            variants=(),
        )
        for stage in varied.stages:
            if problem := varied.conflict(stage):
                raise InputError(f"Under {stage.rule}, the stage {stage.name} {problem}")
        return varied

    def conflict(self, stage: Stage) -> str | None:
        """Why the stage's rule cannot serve this scenario."""
        if stage.kind == "forward":
            return None
        if stage.rule == "pool" and stage.complex:
            return "cannot take complex conditions. Choose another rule than pool, or set complex = false."
        if stage.rule == "pool" and self.grid and len(set(self.grid.zone_of.values())) > 1:
            return "cannot join several zones. Choose another rule than pool, or leave the zones out."
        earner = next((each.family for each in self.agents if each.minimum_income), None)
        if earner and stage.takes_conditions and stage.rule != "uniform":
            return f"cannot honour the minimum_income of {earner}. Choose the rule uniform, or set complex = false."
        return None

    def _named(self, name: str) -> set[str]:
        return {each.name for each in self.agents if name in (each.name, each.family, each.replaces)}

    def _unknown(self, name: str) -> str:
        known = {name for each in self.agents for name in (each.name, each.family)} - {name}
        return f"There is no agent {name} that bids.{did_you_mean(name, sorted(known))}"

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {len(self.agents):,} agents, {self.days:,} days>"
