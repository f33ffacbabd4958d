"""The public files of OMIE, the operator of the Iberian day-ahead auction.

`files` tells them apart, `bids` and `reports` read their records, and `offers` and `markets` make a market of those.
"""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path

from m3.errors import InputError
from m3.formats.importers.base import Faults, Importer, Option, some
from m3.formats.importers.omie.bids import Headers, read_headers, read_steps
from m3.formats.importers.omie.days import parse_day
from m3.formats.importers.omie.files import NAMES, File, by_day, survey
from m3.formats.importers.omie.markets import market_of_bids, market_of_curves
from m3.formats.importers.omie.reports import read_capacities, read_curve, read_prices, read_totals
from m3.formats.text import numbered_lines, read_text
from m3.model import Market

Kinds = Mapping[str, Sequence[Path]]


def read(paths: Sequence[Path], date: datetime.date | str | None = None, curve: str | None = None) -> Market:
    files = survey(paths)
    day = _chosen_day(files, paths, date)
    kinds = by_day(files)[day]
    if curve or ("curve" in kinds and "headers" not in kinds and "steps" not in kinds):
        return _read_curves(day, kinds, curve == "matched")
    if missing := _missing(kinds, day):
        raise InputError(f"The files for {day} are incomplete. Missing: {'; '.join(missing)}.")
    headers = read_headers(_only(kinds, "headers"))
    _check_day(headers, day)
    if "capacities" in kinds:
        exchange = read_capacities(_only(kinds, "capacities"))
    else:
        exchange = read_totals(_only(kinds, "totals"))
        if "prices" in kinds:
            _warn_of_split(_only(kinds, "prices"), day)
    return market_of_bids(headers, read_steps(_only(kinds, "steps")), exchange)


def find(folder: Path) -> list[tuple[Path, ...]]:
    """Each day whose bids are complete, and each day's curves. A day with only some bid files earns a warning."""
    markets = []
    for day, kinds in by_day(survey([folder])).items():
        if not (missing := _missing(kinds, day)):
            markets.append(tuple(path for kind, paths in kinds.items() if kind != "curve" for path in paths))
        elif bids := kinds.get("headers") or kinds.get("steps"):
            Faults(bids[0]).warn(None, f"the bids for {day} are left out. Missing: {'; '.join(missing)}.")
        if "curve" in kinds:
            markets.append(tuple(kinds["curve"]))
    return markets


def _chosen_day(files: Sequence[File], paths: Sequence[Path], date: datetime.date | str | None) -> datetime.date:
    for file in files:
        if file.day is None and file.path in paths:
            hint = " Give its CAB file too." if file.kind == "steps" else " Is it cut short?"
            Faults(file.path).stop(None, f"shows no delivery day.{hint}")
    days = by_day(files)
    if not days:
        raise InputError(f"There is none of OMIE's day-ahead files in {some(paths)}.")
    if date is None and len(days) == 1:
        return next(iter(days))
    if date is None:
        named = {day: some(path.name for paths in kinds.values() for path in paths) for day, kinds in days.items()}
        listed = some(f"{day} ({names})" for day, names in named.items()) if len(days) <= 3 else some(days, 20)
        raise InputError(f"The files are of {len(days)} days: {listed}. Give one day's files, or choose with --date.")
    day = parse_day(date if isinstance(date, str) else f"{date:%Y%m%d}")
    if day is None:
        raise InputError(f"--date {date} is no day. Write it as 2025-03-20.")
    if day not in days:
        raise InputError(f"There are no files for {day}, only for {some(days, 20)}.")
    return day


def _missing(kinds: Kinds, day: datetime.date) -> list[str]:
    needs = {
        "the offers": ("headers",),
        "their steps": ("steps",),
        "the exchange with France": ("capacities", "totals"),
    }
    return [
        " or ".join(f"{NAMES[kind]}_{day:%Y%m%d}.1" for kind in either) + f" ({what})"
        for what, either in needs.items()
        if not any(kind in kinds for kind in either)
    ]


def _only(kinds: Kinds, kind: str) -> Path:
    """The day's one file of a kind. Copies of it do no harm."""
    paths = kinds[kind]
    if len(paths) > 1 and len({tuple(line.text for line in numbered_lines(read_text(p))) for p in paths}) > 1:
        raise InputError(f"{some(paths)} are different {NAMES[kind]} files for one day. Give only one of them.")
    return paths[0]


def _check_day(headers: Headers, day: datetime.date) -> None:
    """The auction closes on the day before delivery, which shows up a file that was given another day's name."""
    last, faults = headers.last_submission, Faults(headers.path)
    if last >= day:
        faults.stop(None, f"is named for {day}, but has offers made on {last}, after that day's auction.")
    if last < day - datetime.timedelta(days=1):
        faults.warn(None, f"is named for {day}, but its last offer was made on {last}. Is it of an earlier day?")


def _warn_of_split(path: Path, day: datetime.date) -> None:
    prices = read_prices(path).zones
    if split := [n for n, (spain, portugal) in enumerate(zip(*prices.values(), strict=True), 1) if spain != portugal]:
        Faults(path).warn(
            None,
            f"Spain and Portugal had different prices in period {some(split, 12)}, but without "
            f"{NAMES['capacities']}_{day:%Y%m%d}.1 their border is taken as unlimited, so they get one price.",
        )


def _read_curves(day: datetime.date, kinds: Kinds, matched: bool) -> Market:
    if "curve" not in kinds:
        raise InputError(f"There is no aggregate curve file for {day}.")
    curves = {path: read_curve(path) for path in kinds["curve"]}
    first_path, first = next(iter(curves.items()))
    source: dict[tuple[str, int], Path] = {}
    for path, curve in curves.items():
        if curve.day != first.day:
            Faults(path).stop(None, f"has periods of another length than {first_path}.")
        for zone, period in sorted({(point.zone, point.period) for point in curve.points}):
            if source.setdefault((zone, period), path) != path:
                Faults(path).stop(None, f"has period {period} of {zone}, as {source[zone, period]} has. Give one.")
    points = [point for curve in curves.values() for point in curve.points if point.matched == matched]
    if not points:
        Faults(first_path).stop(None, f"has no {'matched (C)' if matched else 'offered (O)'} rows. See --curve.")
    if first.in_cents:
        message = "prices are in c€/kWh, and are kept so. Multiply prices, payments and welfare by 10 for euros."
        Faults(first_path).warn(None, message)
    return market_of_curves(first.day, points, None if first.in_cents else "EUR")


IMPORTER = Importer(
    read,
    find,
    "A day of the Iberian day-ahead auction, from OMIE's public files. Give the day's CAB and DET files, of either "
    "layout, with its capacidad_inter_pbc or pdbf_tot file, in any order; or a folder and a date; or aggregate curve "
    "files.",
    (
        "CAB_20250320.1 DET_20250320.1 pdbf_tot_20250320.1 -o day.xml",
        "downloads/ --date 2025-03-20 -o day.xml",
        "curva_pbc_20250320.1 --curve matched -o curves.xml",
    ),
    (
        Option("date", "The delivery day, where the files are of several.", "YYYY-MM-DD"),
        Option("curve", "Read these rows of the aggregate curves. [default: offered]", choices=("offered", "matched")),
    ),
)
