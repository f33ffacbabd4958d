"""Reading a scenario from TOML."""

import datetime
import os
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

from m3.clearing import RULES
from m3.errors import InputError, M3Warning, did_you_mean
from m3.research.sections import Section, read_toml
from m3.research.simulation.agent_tables import AgentReader, by_period
from m3.research.simulation.curves import ImbalancePrices
from m3.research.simulation.days import ONE_ZONE
from m3.research.simulation.protocol import StageKind
from m3.research.simulation.recorded import find_days, read_day, usual_rule
from m3.research.simulation.scenario import Contract, Grid, Line, Scenario, Stage

FORMAT_VERSION = 1
MOST_DAYS = 1_000_000
_UNIFORM_TIME_LIMIT = 300.0  # a real day with minimum incomes may never be proven optimal
_KINDS = get_args(StageKind)
_SETTINGS = ("seed", "days", "start", "periods", "max_price", "deadline", "time_limit", "recorded", "dates")
_TABLES = ("imbalance", "profiles", "network", "stage", "agent", "contract", "variant")


def read_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Raises `InputError` with every fault, each with its key and line. A strategy's own class is loaded and run."""
    root, folder = read_toml(Path(path)), Path(path).parent
    root.check_version("format", FORMAT_VERSION)
    root.expect(("format",), (*_SETTINGS, *_TABLES))
    settings = _settings(root, folder)
    listed = root.section("profiles")
    agents = AgentReader(folder, settings, {name: by_period(listed, name, settings.periods) for name in listed})
    scenario = _scenario(root, settings, agents)
    root.faults.check()
    variants: list[Scenario] = []
    for section in root.sections("variant"):
        section.expect(("name",), ("rule", "without", "stage", "agent", "line"))
        name, rule = section.text("name", "?"), section.choice("rule", RULES)
        if name in (each.name for each in (scenario, *variants)):
            section.fail("name", f"is that of another variant: {name}.")
        changed = _scenario(root, settings, agents, section) if {"stage", "agent", "line"} & set(section) else scenario
        try:
            variants.append(changed.varied(name, rule or None, section.texts("without")))
        except InputError as error:
            section.fail(None, f"cannot run. {error}")
    root.faults.check()
    return replace(scenario, variants=tuple(variants))


def replay_of(paths: Sequence[Path], dates: Collection[datetime.date] = ()) -> Scenario:
    """Recorded days as they were, in one day-ahead stage."""
    recorded = find_days(paths, dates)
    with warnings.catch_warnings(action="ignore", category=M3Warning):  # the run will give them
        stage = Stage(rule=usual_rule(read_day(recorded[0])))
    limit = _UNIFORM_TIME_LIMIT if stage.rule == "uniform" else None
    return Scenario(days=len(recorded), stages=(stage,), recorded=recorded, time_limit=limit)


def _settings(root: Section, folder: Path) -> Scenario:
    usual = Scenario()
    if "dates" in root and "recorded" not in root:
        root.fail("dates", "chooses among recorded days, but there are none.")
    if "network" in root and "recorded" in root:
        root.fail("network", "cannot be used with recorded days, which are cleared on their own network.")
    if "recorded" in root:
        try:
            usual = replay_of([folder / path for path in root.texts("recorded")], root.dates("dates"))
        except InputError as error:
            root.fail("recorded", f"cannot be used: {error.problems[0]}")
            root.faults.check()
    periods, imbalance = root.integer("periods", usual.periods, 1, 1440), root.section("imbalance")
    if 1440 % periods:
        root.fail("periods", "must divide a day into whole minutes, as 24 and 96 do.")
    imbalance.expect((), ImbalancePrices._fields)
    limit = root.number("max_price", usual.max_price, 1e-6, 1e6)
    short, long = (
        imbalance.number(key, min(usual, limit), -limit, limit) for key, usual in ImbalancePrices()._asdict().items()
    )
    return replace(
        usual,
        seed=root.integer("seed", usual.seed, 0),
        days=root.integer("days", usual.days, 1, MOST_DAYS),
        start=(root.dates("start") or (usual.start,))[0],
        periods=periods,
        max_price=limit,
        imbalance=ImbalancePrices(short, long),
        deadline=root.number("deadline", usual.deadline, 1e-3, 1e6),
        time_limit=root.number("time_limit", 1, 1e-3) if "time_limit" in root else usual.time_limit,
    )


def _scenario(root: Section, settings: Scenario, agents: AgentReader, variant: Section | None = None) -> Scenario:
    def tables(parent: Section, key: str) -> list[Section]:
        return _changed(parent.sections(key), variant.section(key)) if variant else parent.sections(key)

    network = root.section("network")
    lines = tables(network, "line")
    scenario = replace(settings, grid=_grid(network, lines) if "network" in root else None)
    scenario = replace(scenario, agents=replace(agents, scenario=scenario).read(tables(root, "agent")))
    if not scenario.agents and not scenario.recorded:
        root.fail("agent", "is missing. Add [[agent]] tables, or recorded days.")
    sections = tables(root, "stage")
    stages = _stages(sections, scenario) if "stage" in root else scenario.stages
    for section, stage in zip(sections or [root], stages, strict=False):
        if problem := scenario.conflict(stage):
            section.fail(None if sections else "stage", problem)
    if scenario.recorded and not any(stage.kind == "day-ahead" for stage in stages):
        root.fail("recorded", "needs a day-ahead stage.")
    return replace(
        scenario, stages=stages, contracts=tuple(_contract(each, scenario) for each in root.sections("contract"))
    )


def _name(section: Section) -> str:
    """A line goes by its ends, and a stage by its kind, unless they have a name."""
    values = section.values
    return str(values.get("name") or values.get("kind") or f"{values.get('from')}-{values.get('to')}").strip()


def _changed(sections: Sequence[Section], changes: Section) -> list[Section]:
    names = list(map(_name, sections))
    for name in changes:
        if name not in names:
            changes.fail(name, f"changes something that the scenario does not have.{did_you_mean(name, names)}")
    return [each.overlaid(changes.section(name)) for name, each in zip(names, sections, strict=True)]


def _stages(sections: Sequence[Section], scenario: Scenario) -> tuple[Stage, ...]:
    stages: list[Stage] = []
    for section in sections:
        kind = cast(StageKind, section.choice("kind", _KINDS, "day-ahead"))
        own = ("every", "risk_premium", "expected_price") if kind == "forward" else ("asymmetric", "complex")
        section.expect(("kind",), ("name", "rule", *own))
        stage = Stage(
            name=section.text("name", kind),
            kind=kind,
            rule=section.choice("rule", RULES, scenario.stages[0].rule),
            asymmetric=section.flag("asymmetric", False),
            complex=section.flag("complex", True) if "complex" in section else None,
            every=section.integer("every", 1, 1, 3660),
            risk_premium=section.number("risk_premium", Stage.risk_premium, 0, 1),
            expected_price=section.number("expected_price") if "expected_price" in section else None,
        )
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,39}", stage.name):
            section.fail("name", "must be at most 40 letters, digits and dashes.")
        if stage.name in ("contracts", "redispatch", *(each.name for each in stages)):
            section.fail("name", f"must tell this stage from the other named {stage.name}.")
        if stages and (_KINDS.index(kind) < _KINDS.index(stages[-1].kind) or kind == stages[-1].kind == "day-ahead"):
            section.fail("kind", "is out of order: forward stages come first, then one day-ahead, then intraday ones.")
        if stage.asymmetric and scenario.recorded:
            section.fail("asymmetric", "cannot be used with recorded days, whose buyers named their own prices.")
        stages.append(stage)
    return tuple(stages)


def _grid(network: Section, sections: Sequence[Section]) -> Grid:
    network.expect(("nodes",), ("zones", "line", "premium"))
    nodes = network.texts("nodes")
    if len(set(nodes)) < len(nodes) or network.values.get("nodes") == []:
        network.fail("nodes", "must name each node once.")
    lines: list[Line] = []
    for section in sections:
        section.expect(("from", "to"), ("name", "capacity", "reactance"))
        start, end = section.choice("from", nodes), section.choice("to", nodes)
        capacity = section.number("capacity", 0, 0) if "capacity" in section else None
        reactance = section.number("reactance", 1, 1e-6, 1e6) if "reactance" in section else None
        name = section.text("name", f"{start}-{end}")
        if start and start == end:
            section.fail("to", "is the node at which the line starts.")
        if start and end and name in (each.name for each in lines):
            section.fail("name", f"must tell this line from the other named {name}.")
        lines.append(Line(name, start, end, capacity, reactance))
    return Grid(_zones(network, nodes), tuple(lines), network.number("premium", Grid.premium, 1e-3, 1e6))


def _zones(network: Section, nodes: Sequence[str]) -> Mapping[str, str]:
    if "zones" not in network:
        return dict.fromkeys(nodes, ONE_ZONE)
    zones, zone_of = network.section("zones"), dict[str, str]()
    for zone in zones:
        for node in zones.texts(zone):
            if node not in nodes or node in zone_of or not zone.isprintable():
                zones.fail(zone, f"names {node}, which is no node or is in another zone.")
            zone_of[node] = zone
    if left := [node for node in nodes if node not in zone_of]:
        network.fail("zones", f"leaves out the node {left[0]}.")
    return {node: zone_of.get(node, ONE_ZONE) for node in nodes}


def _contract(section: Section, scenario: Scenario) -> Contract:
    section.expect(("seller", "buyer", "volume", "price"), ("first_day", "last_day"))
    members = {name for each in scenario.agents for name in each.members}
    traders = [each.name for each in scenario.agents if each.name not in members]
    seller, buyer = section.choice("seller", traders), section.choice("buyer", traders)
    if seller and seller == buyer:
        section.fail("buyer", "is the seller too.")
    first = section.integer("first_day", 1, 1, MOST_DAYS)
    days = range(first, section.integer("last_day", MOST_DAYS, first, MOST_DAYS) + 1)
    return Contract(seller, buyer, by_period(section, "volume", scenario.periods), section.number("price"), days)
