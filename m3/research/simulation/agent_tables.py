"""The `[[agent]]` tables of a scenario file."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from m3.errors import InputError, did_you_mean
from m3.formats.text import read_text
from m3.research.bidders import History, read_history, read_model
from m3.research.sections import Section
from m3.research.simulation import strategies
from m3.research.simulation.protocol import Strategy
from m3.research.simulation.scenario import Asset, Participant, Role, Scenario

_ASSETS = {"capacity": "cost", "demand": "value"}
_SUPPLY = ("capacity", "capacity_profile", "cost")
_DEMAND = ("demand", "demand_profile", "value")
_UNIT = ("node", "replaces", "count", "spread", "noise", "forecast_error")
_CONDITIONS = ("fixed_cost", "minimum_income", "ramp")
_ROLES = {
    "seller": (*_UNIT, *_SUPPLY, *_CONDITIONS),
    "buyer": (*_UNIT, *_DEMAND),
    "prosumer": (*_UNIT, *_SUPPLY, *_DEMAND),
    "aggregator": ("members", "fee"),
}
# Each strategy's required keys and optional ones.
_STRATEGIES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "true-cost": ((), ()),
    "mark-up": (("markup",), ()),
    "roth-erev": ((), ("markups", "recency", "experimentation")),
    "fuzzy": (("model",), ()),
    "replay": (("bids",), ("unit",)),
}
_OWN_CLASS = re.compile(r"(.+):(\w+)")
_MOST_COPIES = 10_000


def by_period(section: Section, key: str, periods: int) -> tuple[float, ...]:
    """One volume for the whole day, or one for each period or each hour."""
    volumes = section.numbers(key, 0)
    if len(volumes) not in (0, 1, 24, periods):
        wanted = " or ".join(map(str, sorted({24, periods} - {1})))
        section.fail(key, f"has {len(volumes)} values. Give one, or {wanted}.")
        return ()
    return volumes


@dataclass
class AgentReader:
    """`scenario` has what the file says besides its agents. Files of recorded bids are read once for all variants."""

    folder: Path
    scenario: Scenario
    profiles: Mapping[str, tuple[float, ...]]
    histories: dict[tuple[str, ...], History] = field(default_factory=dict)

    def read(self, sections: Sequence[Section]) -> tuple[Participant, ...]:
        agents: dict[str, Participant] = {}
        section_of: dict[str, Section] = {}
        for section in sections:
            copies = list(self._copies(section))
            names = {name for each in copies for name in (each.name, each.family)}
            if taken := sorted(names & {*section_of, "last resort"}):
                section.fail("name", f"gives a second agent the name {taken[0]}.")
            agents |= {each.name: each for each in copies}
            section_of |= dict.fromkeys(names, section)
        represented: set[str] = set()
        for agent in [each for each in agents.values() if each.role == "aggregator"]:
            members = _members(section_of[agent.name], agents, represented)
            for family in dict.fromkeys(each.family for each in members):
                for key in {"strategy", "forward", *_CONDITIONS} & set(section_of[family]):
                    section_of[family].fail(key, f"has no effect, because {agent.name} bids for this agent.")
            agents[agent.name] = replace(agent, members=tuple(each.name for each in members))
        return tuple(agents.values())

    def _copies(self, section: Section) -> Iterator[Participant]:
        """The copies' prices lie evenly within `spread` to either side of those given."""
        agent, count = self._agent(section), section.integer("count", 1, 1, _MOST_COPIES)
        spread = section.number("spread", 0, 0, 1)
        if "count" not in section:
            yield agent
            return
        for number, factor in enumerate(1 + spread * np.linspace(-1, 1, count) * (count > 1), 1):
            supply, demand = (
                each._replace(prices=tuple(round(float(factor * price), 4) for price in each.prices))
                for each in (agent.supply, agent.demand)
            )
            yield replace(agent, name=f"{agent.name}-{number}", supply=supply, demand=demand)

    def _agent(self, section: Section) -> Participant:
        role, kind = section.choice("role", _ROLES), section.text("strategy", "true-cost")
        required, optional = _STRATEGIES.get(kind, ((), ("options",)))
        grid = self.scenario.grid
        required += ("members",) if role == "aggregator" else ("node",) * bool(grid)
        keys = _ROLES.get(role) or [key for own in _ROLES.values() for key in own]
        section.expect(("name", "role", *required), ("strategy", "forward", *keys, *optional))
        supply, demand = (self._asset(section, volume, price) for volume, price in _ASSETS.items())
        must_own = kind not in ("fuzzy", "replay") and kind in _STRATEGIES and "replaces" not in section
        for key, roles in (("capacity", ("seller", "prosumer")), ("demand", ("buyer", "prosumer"))):
            if role in roles and must_own and key not in section:
                section.fail(key, f"is missing, without which the {role} has nothing to bid.")
        if "replaces" in section and (not self.scenario.recorded or "count" in section):
            section.fail("replaces", "names the unit of the recorded days whose place one single agent takes.")
        name = section.text("name", "?")
        return Participant(
            name,
            name,
            cast(Role, role),
            (section.choice("node", grid.zone_of) if grid else self._zone(section)) or None,
            section.text("replaces") or None,
            supply,
            demand,
            noise=section.number("noise", 0, 0, 1),
            forecast_error=section.number("forecast_error", 0, 0, 1),
            forward=section.number("forward", 0, 0, 1),
            fixed_cost=section.number("fixed_cost", 0, 0),
            minimum_income=section.number("minimum_income", 0, 0),
            ramp=section.number("ramp", 0, 0) if "ramp" in section else None,
            fee=section.number("fee", 0, 0),
            strategy=self._strategy(section, kind),
            built_in=kind in _STRATEGIES,
        )

    def _zone(self, section: Section) -> str:
        if "node" in section and not self.scenario.recorded:
            section.fail("node", "names a node, but the scenario has no [network].")
        return section.text("node")

    def _asset(self, section: Section, volume_key: str, price_key: str) -> Asset:
        limit, profile_key = self.scenario.max_price, f"{volume_key}_profile"
        volumes, prices = (
            by_period(section, volume_key, self.scenario.periods),
            section.numbers(price_key, -limit, limit),
        )
        for key, other in ((volume_key, price_key), (price_key, volume_key), (profile_key, volume_key)):
            if key in section and other not in section:
                section.fail(key, f"needs {other} beside it.")
        if profile := self.profiles.get(section.choice(profile_key, self.profiles)):
            if len(volumes) > 1:
                section.fail(profile_key, f"multiplies one {volume_key}, not a list.")
            volumes = tuple(round(volume * share, 6) for volume in volumes[:1] for share in profile)
        return Asset(volumes, prices) if volumes and prices else Asset()

    def _strategy(self, section: Section, kind: str) -> Callable[[], Strategy]:
        key = {"fuzzy": "model", "replay": "bids"}.get(kind, "strategy")
        try:
            if kind == "mark-up":
                return partial(strategies.MarkUp, section.number("markup", 0, -1, 100))
            if kind == "roth-erev":
                usual = strategies.RothErev()
                rates = (section.number(key, getattr(usual, key), 0, 1) for key in ("recency", "experimentation"))
                return partial(strategies.RothErev, section.numbers("markups", -1, 100) or usual.markups, *rates)
            if kind == "fuzzy" and (path := section.text("model")):
                return partial(strategies.Fuzzy, read_model(self.folder / path))
            if kind == "replay" and (paths := section.texts("bids")):
                return self._replay(section, paths)
            if kind not in _STRATEGIES:
                return self._own_class(section, kind)
        except InputError as error:
            section.fail(key, f"cannot be used: {error.problems[0]}")
        return strategies.TrueCost

    def _replay(self, section: Section, paths: tuple[str, ...]) -> Callable[[], Strategy]:
        if paths not in self.histories:
            self.histories[paths] = read_history(*(self.folder / path for path in paths))
        history, buys = self.histories[paths], section.values.get("role") == "buyer"
        unit = section.text("unit") or section.text("replaces") or section.text("name", "?")
        bidder = history.bidder(unit, "buy" if buys else "sell")
        days = [day for day in history.days.values() if day.bids]
        own = [replace(day, bids={bidder: day.bids[bidder]} if bidder in day.bids else {}, market=None) for day in days]
        return partial(strategies.Replay, bidder, own)

    def _own_class(self, section: Section, kind: str) -> Callable[[], Strategy]:
        if not (match := _OWN_CLASS.fullmatch(kind)):
            known = f"They are {', '.join(_STRATEGIES)}, or a class such as agents.py:Mine."
            raise InputError(f"there is no strategy {kind}.{did_you_mean(kind, _STRATEGIES)} {known}")
        place, source = match[1], None
        if place.endswith(".py"):
            place, source = str(self.folder / place), read_text(self.folder / place)
        make = strategies.OwnClass(place, match[2], source, section.section("options").values)
        make()
        return make


def _members(section: Section, agents: Mapping[str, Participant], represented: set[str]) -> list[Participant]:
    members = []
    for name in section.texts("members"):
        found = [each for each in agents.values() if name in (each.name, each.family)]
        if not found:
            section.fail("members", f"names {name}, which is no agent.{did_you_mean(name, agents)}")
        elif any(each.name in represented for each in found):
            section.fail("members", f"names {name}, for which an aggregator bids already.")
        elif not all(each.supply.prices or each.demand.prices for each in found):
            section.fail("members", f"names {name}, which has no capacity or demand of its own.")
        represented.update(each.name for each in found)
        members += found
    if section.values.get("members") == []:
        section.fail("members", "is empty.")
    return members
