"""Day-ahead markets with start-up costs, in the six CSV tables of Madani and Van Vyve (arXiv 1508.07967)."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from m3.errors import InputError, UnsupportedError
from m3.formats.importers.base import Faults, Importer, files_below, some
from m3.formats.importers.cells import check_widths, split_table
from m3.formats.importers.numbers import Numbers
from m3.formats.text import read_text
from m3.model import (
    Arc,
    Commodity,
    Entity,
    Group,
    Market,
    Member,
    Network,
    Node,
    Offer,
    Parameter,
    Period,
    Share,
    VolumeRange,
)

# Each table, with the columns that we read. The first of these are whole numbers; the others may have decimals.
TABLES = {
    "areas": (("V1",), ()),
    "periods": (("V1",), ()),
    "hourly_quad": (("I", "LI", "TI"), ("PI0", "PI1", "QI")),
    "mp_headers": (("MP",), ("FC",)),
    "mp_hourly": (("H", "MP", "LH", "TH"), ("PH", "QH", "AR")),
    "line_cap": (("from", "too", "t"), ("linecap",)),
}


class _Table:
    """Iterating gives each row's line, its whole numbers, and its other numbers."""

    def __init__(self, name: str, path: Path, key_length: int = 1) -> None:
        self.faults = faults = Faults(path)
        whole, others = TABLES[name]
        names = [column.lower() for column in (*whole, *others)]
        table = split_table(read_text(path), lambda cells: set(names) <= {cell.lower() for cell in cells}, faults)
        if table is None:
            faults.stop(None, f"has no row that names the columns {', '.join((*whole, *others))}.")
        check_widths(table, faults)
        columns = {name: [cell.lower() for cell in table.header.cells].index(name.lower()) for name in whole + others}
        rows = table.filled()
        numbers = Numbers(rows, columns.values(), faults, usual="." if table.separator == "," else None)
        self._rows: list[tuple[int, tuple[int, ...], list[float]]] = []
        seen: dict[tuple[int, ...], int] = {}
        for row in rows:
            values = [numbers.read(row, column, name) for name, column in columns.items()]
            if all(value.is_integer() and value >= 0 for value in values[: len(whole)]):
                keys = tuple(map(int, values[: len(whole)]))
                self._rows.append((row.line, keys, values[len(whole) :]))
                if (first := seen.setdefault(keys[:key_length], row.line)) != row.line:
                    faults.add(row.line, f"repeats the {some(whole[:key_length])} of line {first}.")
            else:
                faults.add(row.line, f"expected a whole number for each of {some(whole)}.")
        faults.check()

    def __iter__(self) -> Iterator[tuple[int, tuple[int, ...], list[float]]]:
        return iter(self._rows)

    @property
    def keys(self) -> list[int]:
        return [keys[0] for _, keys, _ in self._rows]

    def expect(self, line: int, what: str, value: int, known: Collection[int], table: str) -> None:
        if value not in known:
            self.faults.add(line, f"{what} {value} is not in {table}.csv. Is that file cut short?")


def read(paths: Sequence[Path]) -> Market:
    tables = {name: _Table(name, path, 3 if name == "line_cap" else 1) for name, path in _locate(paths).items()}
    zones, periods = sorted(tables["areas"].keys), sorted(tables["periods"].keys)
    for name, zone_columns in (("hourly_quad", [1]), ("mp_hourly", [2]), ("line_cap", [0, 1])):
        for line, keys, _ in tables[name]:
            for column in zone_columns:
                tables[name].expect(line, "zone", keys[column], zones, "areas")
            tables[name].expect(line, "period", keys[-1], periods, "periods")
        tables[name].faults.check()
    steps, groups = _start_up_orders(tables["mp_headers"], tables["mp_hourly"])
    offers = [*_hourly_orders(tables["hourly_quad"]), *steps]
    if not zones or not periods or not tables["hourly_quad"].keys:
        raise InputError(f"areas.csv, periods.csv or hourly_quad.csv in {some(paths)} has no rows. Is it cut short?")
    nodes = tuple(Node(f"mp:zone-{zone}", "mp:Zone") for zone in zones)
    return Market(
        namespaces={"mp": "urn:m3:mp-orders"},
        periods=[Period(f"mp:t{period}") for period in periods],
        networks=[Network(nodes, _lines(tables["line_cap"], periods))],
        entities=[Entity(owner) for owner in dict.fromkeys(offer.owner for offer in offers)],
        commodities=[
            Commodity(_commodity(zone, period), "mp:ElectricEnergy", place=f"mp:zone-{zone}", period=f"mp:t{period}")
            for zone in zones
            for period in periods
        ],
    ).with_offers(offers, groups)


def _table_name(path: Path) -> str | None:
    stem, _, suffix = path.name.lower().removesuffix(".gz").rpartition(".")
    return stem if stem in TABLES and suffix in ("csv", "tsv", "txt") else None


def find(folder: Path) -> list[tuple[Path, ...]]:
    """Each folder that holds an instance's tables."""
    holders = (path.parent for path in files_below(folder) if _table_name(path) in ("hourly_quad", "mp_hourly"))
    return [(holder,) for holder in dict.fromkeys(holders)]


def _locate(paths: Sequence[Path]) -> Mapping[str, Path]:
    found: dict[str, Path] = {}
    for given in paths:
        if not given.is_dir() and not _table_name(given):
            fault = f"is none of the tables {', '.join(TABLES)}" if given.exists() else "there is no such folder"
            Faults(given).stop(None, f"{fault}.")
        for path in sorted(given.iterdir()) if given.is_dir() else [given]:
            if (name := _table_name(path)) and found.setdefault(name, path) != path:
                raise InputError(f"Both {found[name]} and {path} are the table {name}. Give one instance.")
    if missing := [f"{name}.csv" for name in TABLES if name not in found]:
        below = [] if found else [each for given in paths for (each,) in find(given)]
        hint = f" Give one instance's folder: {some(below)}." if below else ""
        raise InputError(f"Missing in {some(paths)}: {', '.join(missing)}.{hint}")
    return found


def _commodity(zone: int, period: int) -> str:
    return f"mp:zone-{zone}-t{period}"


def _step(name: str, owner: str, commodity: str, price: float, quantity: float, ratio: float = 0.0) -> Offer:
    """A positive quantity buys. A step with a least ratio is mandatory, which binds while its group is on."""
    volumes = VolumeRange(round(ratio * abs(quantity), 10), abs(quantity))
    share = Share(commodity, -1.0 if quantity > 0 else 1.0)
    return Offer(name, owner, price, (volumes,), (share,), mandatory=volumes.low > 0)


def _hourly_orders(table: _Table) -> list[Offer]:
    """The tables name no owners, so each zone has one entity for its buyers and one for its sellers."""
    offers, sloped = [], Faults(table.faults.file, UnsupportedError)
    for line, (order, zone, period), (price, last_price, quantity) in table:
        if price != last_price:
            sloped.add(line, f"order {order} slopes from {price:g} to {last_price:g}, but an M³ offer has one price.")
        owner = f"mp:zone-{zone}-{'buyers' if quantity > 0 else 'sellers'}"
        offers.append(_step(f"mp:hourly-{order}", owner, _commodity(zone, period), price, quantity))
    sloped.check()
    return offers


def _start_up_orders(headers: _Table, steps: _Table) -> tuple[list[Offer], list[Group]]:
    offers, groups, known = [], [], set(headers.keys)
    members = defaultdict(list)
    for line, (step, order, zone, period), (price, quantity, ratio) in steps:
        steps.expect(line, "order", order, known, "mp_headers")
        if not 0 <= ratio <= 1:
            steps.faults.add(line, f"the least ratio AR is {ratio:g}, not between 0 and 1.")
        offers.append(_step(f"mp:step-{step}", f"mp:unit-{order}", _commodity(zone, period), price, quantity, ratio))
        members[order].append(Member(offers[-1].id))
    steps.faults.check()
    for line, (order,), (cost,) in headers:
        if order not in members:
            headers.faults.add(line, f"order {order} has no steps in {steps.faults.file}. Is that file cut short?")
        groups.append(Group(f"mp:order-{order}", f"mp:unit-{order}", tuple(members[order]), cost=cost))
    headers.faults.check()
    return offers, groups


def _lines(table: _Table, periods: Sequence[int]) -> tuple[Arc, ...]:
    """One arc for each pair of zones. A direction that is listed at all must be listed for every period."""
    capacities: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for line, (start, end, period), (capacity,) in table:
        if capacity < 0 or (start == end and capacity):
            table.faults.add(line, "a line joins two different zones, with a capacity of 0 or more.")
        if start != end:
            capacities[start, end][period] = capacity
    for (start, end), given in capacities.items():
        if missing := [period for period in periods if period not in given]:
            table.faults.add(None, f"lacks period {some(missing)} from zone {start} to {end}. Is the file cut short?")
    table.faults.check()
    arcs = []
    for start, end in sorted({(min(pair), max(pair)) for pair in capacities}):
        parameters = tuple(
            Parameter(name, repr(capacities.get(pair, {}).get(period, 0.0)), f"mp:t{period}")
            for period in periods
            for name, pair in (("ArcCapacity", (start, end)), ("ReverseCapacity", (end, start)))
        )
        name = f"mp:line-{start}-{end}"
        arcs.append(Arc(name, "mp:Line", parameters, predecessor=f"mp:zone-{start}", successor=f"mp:zone-{end}"))
    return tuple(arcs)


IMPORTER = Importer(
    read,
    find,
    "A day-ahead market with start-up costs, as Madani and Van Vyve publish them. Give the folder that holds the six "
    "tables: areas, periods, hourly_quad, mp_headers, mp_hourly and line_cap.",
    ("daminst-1/ -o market.xml",),
)
