"""A MATPOWER case as the market of its DC optimal power flow, in the model that PGLib-OPF publishes costs for."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from m3.errors import InputError, UnsupportedError
from m3.formats.identifiers import Identifiers
from m3.formats.importers.base import Faults, Importer, Option, each_file, one_file, some
from m3.formats.importers.matpower.case import Case, Record, read_case
from m3.formats.importers.matpower.generators import NoOffersError, cost_curve, generator_offers
from m3.model import Arc, Commodity, Entity, Market, Network, Node, Offer, Parameter, Relation, Share, VolumeRange

# Columns, under MATPOWER's names.
BUS_I, BUS_TYPE, PD, GS = 0, 1, 2, 4
GEN_BUS, GEN_STATUS, PMAX, PMIN = 0, 7, 8, 9
F_BUS, T_BUS, BR_R, BR_X, RATE_A, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = 0, 1, 2, 3, 5, 8, 9, 10, 11, 12
ISOLATED = 4

MOST_SEGMENTS = 1000
_READ = ("version", "baseMVA", "bus", "gen", "branch", "gencost")
_NO_EFFECT = ("areas", "bus_name", "gen_name", "gentype", "genfuel", "success", "et", "f", "iterations", "dclinecost")
_CHANGES_THE_MODEL = ("A", "N", "if", "reserves", "softlims", "storage", "switch", "dcline")
_NO_LOAD = "grid:no-load"


def read(paths: Sequence[Path], segments: int | None = None) -> Market:
    if segments is not None and not (isinstance(segments, int) and 1 <= segments <= MOST_SEGMENTS):
        raise InputError(f"--segments is a whole number from 1 to {MOST_SEGMENTS}.")
    case = read_case(one_file(paths))
    grid = _Grid(case)
    offers = [*grid.loads(), *grid.generators(segments)]
    nodes = tuple(Node(_bus(bus), "grid:Bus") for bus in grid.buses)
    network = Network(nodes, tuple(grid.branches()), directed=False)
    commodities = [Commodity(_power(bus), "grid:ElectricEnergy", place=_bus(bus)) for bus in grid.buses]
    if any(offer.shares[0].commodity == _NO_LOAD for offer in offers):
        note = "Carries the costs that generators in service have at any output."
        commodities.append(Commodity(_NO_LOAD, min_balance=-math.inf, max_balance=math.inf, description=note))
    grid.report()
    return Market(
        id=case.name and Identifiers("grid").new(case.name, "case"),
        namespaces={"grid": "urn:m3:matpower"},
        networks=[network],
        entities=grid.entities,
        commodities=commodities,
    ).with_offers(offers)


def _bus(number: float) -> str:
    return f"grid:bus-{number:.0f}"


def _power(number: float) -> str:
    return f"grid:power-{number:.0f}"


def _fixed(name: str, owner: str, commodity: str, delivery: float, price: float | None = None) -> Offer:
    volume, share = abs(delivery), Share(commodity, math.copysign(1.0, delivery))
    return Offer(name, owner, price, (VolumeRange(volume, volume),), (share,), mandatory=True)


class _Grid:
    """The elements in service. What is wrong with them, or is left out, is gathered for `report`."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._faults, self._refusals = Faults(case.path), Faults(case.path, UnsupportedError)
        self._notes: list[str] = []
        self.entities: list[Entity] = []
        self._all_buses: dict[float, Record] = {}
        for bus in case.matrix("bus", GS + 1):
            number = bus.values[BUS_I]
            if not number.is_integer() or not 0 <= number < 1e15 or self._all_buses.setdefault(number, bus) is not bus:
                self._faults.add(bus.line, f"the bus number {number:g} is repeated, or is no whole number.")
        self._check_fields()
        self.buses = {number: bus for number, bus in self._all_buses.items() if bus.values[BUS_TYPE] != ISOLATED}
        if not self.buses:
            self._faults.stop(case.fields["bus"].line, "there is no bus in service.")
        self._faults.check()

    def _check_fields(self) -> None:
        case = self._case
        if "version" in case.fields and case.scalar("version") != 2:
            self._refusals.stop(case.fields["version"].line, "only version 2 of the case format is read.")
        if case.scalar("baseMVA") <= 0:
            self._faults.add(case.fields["baseMVA"].line, "mpc.baseMVA is not above 0.")
        for name, field in case.fields.items():
            if name in _READ or name in _NO_EFFECT or not field.text.strip():
                continue
            if name.partition(".")[0] not in _CHANGES_THE_MODEL:
                self._notes.append(f"mpc.{name} is not read.")
            elif name != "dcline" or any(line.values[2] for line in case.matrix(name, 3)):
                self._refusals.add(field.line, f"mpc.{name} would change the result, and has no meaning here.")

    def report(self) -> None:
        self._faults.check()
        self._refusals.check()
        for note in self._notes:
            self._faults.warn(None, note)

    def _in_service(self, record: Record, what: str, status: int, *ends: int) -> bool:
        buses = [record.values[end] for end in ends]
        if unknown := [bus for bus in buses if bus not in self._all_buses]:
            self._faults.add(record.line, f"{what} {record.number} is at bus {unknown[0]:g}, which mpc.bus lacks.")
        if math.isnan(record.values[status]):
            self._faults.add(record.line, f"the status of {what} {record.number} is not a number.")
        return record.values[status] > 0 and all(bus in self.buses for bus in buses)

    def _entity(self, name: str, kind: str, bus: float) -> str:
        self.entities.append(Entity(name, kind, related_to=(Relation(_bus(bus)),)))
        return name

    def loads(self) -> Iterator[Offer]:
        """A shunt's conductance counts as load. A negative load delivers."""
        unserved = []
        for number, bus in self._all_buses.items():
            load = round(bus.values[PD] + bus.values[GS], 10)
            if not math.isfinite(load):
                self._faults.add(bus.line, f"the load at bus {number:.0f} is not finite.")
            elif load and number not in self.buses:
                unserved.append(f"{number:.0f}")
            elif load:
                owner = self._entity(f"grid:load-{number:.0f}", "grid:Load", number)
                yield _fixed(f"{owner}.fixed", owner, _power(number), -load)
        if unserved:
            self._notes.append(f"the load is left out at isolated buses (type 4): {some(unserved)}.")

    def generators(self, segments: int | None) -> Iterator[Offer]:
        generators, costs = self._case.matrix("gen", PMIN + 1), self._case.matrix("gencost", 4)
        if len(costs) not in (len(generators), 2 * len(generators)):  # a second half prices reactive power
            message = f"mpc.gencost has {len(costs)} rows for {len(generators)} generators."
            self._faults.stop(self._case.fields["gencost"].line, message)
        errors = {}
        for generator, row in zip(generators, costs, strict=False):
            if not self._in_service(generator, "generator", GEN_STATUS, GEN_BUS):
                continue
            bus, least, most = (generator.values[column] for column in (GEN_BUS, PMIN, PMAX))
            if not -1e100 < least <= most < 1e100:
                self._faults.add(generator.line, f"generator {generator.number} needs finite limits, Pmin ≤ Pmax.")
                continue
            try:
                cost = cost_curve(row.values, least, most, segments)
            except NoOffersError as error:
                self._refusals.add(row.line, f"the cost of generator {generator.number} {error}.")
                continue
            owner = self._entity(f"grid:generator-{generator.number}", "grid:Generator", bus)
            yield from generator_offers(owner, _power(bus), least, most, cost)
            if cost.at_zero:
                yield _fixed(f"{owner}.no-load", owner, _NO_LOAD, 1.0, cost.at_zero)
            if cost.error:
                errors[generator.number] = cost.error
        if errors:
            self._notes.append(
                f"the quadratic cost of generator {some(errors)} is cut into {segments} steps. Prices are "
                f"approximate, and the least cost comes out too high by at most {sum(errors.values()):.6g}."
            )

    def branches(self) -> Iterator[Arc]:
        base, transformers = self._case.scalar("baseMVA"), []
        for branch in self._case.matrix("branch", BR_STATUS + 1):
            if not self._in_service(branch, "branch", BR_STATUS, F_BUS, T_BUS):
                continue
            values = branch.values
            if values[TAP] not in (0, 1) or values[SHIFT]:
                transformers.append(branch.number)
            if parameters := self._parameters(branch, base):
                start, end = _bus(values[F_BUS]), _bus(values[T_BUS])
                yield Arc(f"grid:branch-{branch.number}", "grid:Branch", parameters, predecessor=start, successor=end)
        if transformers:
            self._notes.append(
                f"the tap ratio or phase shift of branch {some(transformers)} is left out, as in PGLib's DC model."
            )

    def _parameters(self, branch: Record, base: float) -> tuple[Parameter, ...]:
        """The angle across a branch is its flow times its reactance, so a limit on the one is a limit on the other."""
        r, x, rating = (branch.values[column] for column in (BR_R, BR_X, RATE_A))
        lowest, highest = [*branch.values[ANGMIN : ANGMAX + 1], 0.0, 0.0][:2]
        reactance = (r * r + x * x) / x if x else 0.0
        if not 0 < abs(reactance) < math.inf or branch.values[F_BUS] == branch.values[T_BUS] or not rating >= 0:
            message = "needs two different buses, a finite reactance other than 0, and a rating of 0 or more."
            self._refusals.add(branch.line, f"branch {branch.number} {message}")
            return ()
        if not lowest <= 0 <= highest:
            self._refusals.add(branch.line, f"the angle limits of branch {branch.number} exclude 0: a forced flow.")
            return ()
        by_angle = [
            math.radians(angle) * base / abs(reactance) if angle < 360 and (lowest or highest) else math.inf
            for angle in (abs(highest), abs(lowest))
        ]
        forward, back = (min(rating or math.inf, limit) for limit in (by_angle if x > 0 else by_angle[::-1]))
        values = {"Reactance": reactance}
        if forward < math.inf:
            values["ArcCapacity"] = forward
        if back != forward:
            values["ReverseCapacity"] = back
        return tuple(Parameter(name, "INF" if value == math.inf else repr(value)) for name, value in values.items())


IMPORTER = Importer(
    read,
    each_file(".m"),
    "A transmission grid in MATPOWER's case format, as a market with DC power flow. Loads are mandatory and have no "
    "price, so the welfare is minus the cost of generation.",
    ("pglib_opf_case118_ieee.m -o grid.xml", "case9.m --segments 50 -o grid.xml"),
    (Option("segments", "Approximate each quadratic cost in this many steps of equal width.", "N", type=int),),
)
