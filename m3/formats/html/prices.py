"""Prices by period and place, and a plain list of those that fit no such sheet."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from m3.clearing.formulation.balances import Time
from m3.formats.html.chart import Axis, Chart, Tick
from m3.formats.html.figures import Shades, amount, counted, decimals_for, fixed, money, same
from m3.formats.html.labels import Labels
from m3.model import Commodity, CommodityResult, Result

_MOST_LINES = 6
_MOST_SHEETS = 12
_MOST_CELLS = 10_000
_MOST_LISTED = 2000
_PROFILE_FROM = 25  # commodities


@dataclass(frozen=True)
class Row:
    label: str
    values: Sequence[float | None]


@dataclass(frozen=True)
class Sheet:
    """One kind of commodity: a row for each place, a column for each time. `rows` are volumes unless it is `priced`."""

    kind: str
    times: Sequence[Time]
    rows: Sequence[Row]
    left_out: int
    traded: Sequence[float]
    priced: bool
    decimals: int
    shades: Shades
    chart: Chart


@dataclass(frozen=True)
class Listing:
    rows: Sequence[tuple[Commodity, CommodityResult]]
    left_out: int
    priced: bool
    two_prices: bool
    decimals: int
    shades: Shades
    chart: Chart | None


Cells = Mapping[str | None, Mapping[Time, Sequence[CommodityResult]]]


def price_tables(labels: Labels, result: Result) -> tuple[list[Sheet], Listing | None]:
    timeline, zones = set(labels.timeline), set(labels.zones.zone_of.values())
    by_kind: dict[str | None, list[Commodity]] = defaultdict(list)
    for commodity in labels.commodities:
        if Time.of(commodity) in timeline:
            by_kind[commodity.kind].append(commodity)
    sheets: list[Sheet] = []
    shown: set[str] = set()
    for kind, commodities in by_kind.items():
        cells: dict[str | None, dict[Time, list[CommodityResult]]] = defaultdict(dict)
        for each in commodities:
            cells[labels.place_of(each)].setdefault(Time.of(each), []).append(result.commodities[each.id])
        used = {time for row in cells.values() for time in row}
        clash = any(len(cell) > 1 for place, row in cells.items() if place not in zones for cell in row.values())
        if len(used) > 1 and not clash and len(sheets) < _MOST_SHEETS:
            sheets.append(_sheet(labels, kind, [time for time in labels.timeline if time in used], cells))
            shown.update(each.id for each in commodities)
    rest = [(each, result.commodities[each.id]) for each in labels.commodities if each.id not in shown]
    return sheets, _listing(rest) if rest else None


def _sheet(labels: Labels, kind: str | None, times: list[Time], cells: Cells) -> Sheet:
    outcomes = [each for row in cells.values() for cell in row.values() for each in cell]
    priced = any(each.price is not None for each in outcomes)
    rows = []
    for place, row in cells.items():
        label, found = labels.place(place) or labels.kind(kind) or "All", [row.get(time) for time in times]
        sell, buy = (
            [cell[0].sell_price if cell else None for cell in found],
            [c[0].buy_price if c else None for c in found],
        )
        if not priced:
            rows.append(Row(label, [_traded(cell) if cell else None for cell in found]))
        elif all(map(same, sell, buy)):
            rows.append(Row(label, sell))
        else:
            rows += [Row(f"{label}, sellers get", sell), Row(f"{label}, buyers pay", buy)]
    traded = [_traded([each for row in cells.values() for each in row.get(time, ())]) for time in times]
    values = [value for row in rows for value in row.values]
    what = f"{'Prices' if priced else 'Volumes'} of {labels.kind(kind) or 'the commodities'} by period"
    chart = _lines(what, [labels.times[time] for time in times], rows, priced)
    kept = rows[: max(_MOST_CELLS // len(times), _MOST_LINES)]
    decimals, shades = decimals_for(values), Shades.of(values)
    return Sheet(labels.kind(kind), times, kept, len(rows) - len(kept), traded, priced, decimals, shades, chart)


def _traded(outcomes: Sequence[CommodityResult]) -> float:
    return max(sum(each.supply for each in outcomes), sum(each.demand for each in outcomes))


def _lines(description: str, times: Sequence[str], rows: Sequence[Row], priced: bool) -> Chart:
    """A line for each row, or where they are many their middle and their extremes."""
    chart = Chart(description, Axis.of_periods(times), Axis.around(value for row in rows for value in row.values))
    edges = range(len(times) + 1)
    lines = list(zip((f"series{at}" for at in range(_MOST_LINES)), rows, strict=False))
    if len(rows) > _MOST_LINES:
        known = [[row.values[at] for row in rows] for at in range(len(times))]
        columns = [[value for value in column if value is not None] for column in known]
        picks = (("series1", "Highest", max), ("series0", "Median", median), ("series2", "Lowest", min))
        lines = [(style, Row(name, [pick(c) if c else None for c in columns])) for style, name, pick in picks]
        chart.add_band("band", edges, [min(c, default=0) for c in columns], [max(c, default=0) for c in columns])
    for at, (style, row) in enumerate(lines):
        # Coupled zones share a price, and one line must not hide another.
        covers = len(rows) <= _MOST_LINES and any(any(map(same, row.values, each.values)) for each in rows[:at])
        chart.add_steps(f"line {style}{' over' * covers}", edges, row.values)
    if len(lines) > 1:
        chart.legend = [(style, row.label) for style, row in lines]
    show = money if priced else amount
    texts = ([time, *(f"{row.label}: {show(row.values[at])}" for _, row in lines)] for at, time in enumerate(times))
    chart.add_period_columns(["\n".join(text) for text in texts])
    return chart


def _listing(rows: list[tuple[Commodity, CommodityResult]]) -> Listing:
    prices = sorted((each.price for _, each in rows if each.price is not None), reverse=True)
    chart = None
    if len(prices) >= _PROFILE_FROM and len({commodity.kind for commodity, _ in rows}) == 1:
        ends = [Tick(4, "dearest"), Tick(94, "cheapest")]
        what = f"{counted(len(prices), 'price')}, from {fixed(prices[0])} down to {fixed(prices[-1])}"
        chart = Chart(what, Axis(0, len(prices), ends), Axis.around(prices))
        chart.add_steps("line series0", range(len(prices) + 1), prices)
    two_prices = not all(same(each.buy_price, each.sell_price) for _, each in rows)
    kept, decimals = rows[:_MOST_LISTED], decimals_for(prices)
    return Listing(kept, len(rows) - len(kept), bool(prices), two_prices, decimals, Shades.of(prices), chart)
