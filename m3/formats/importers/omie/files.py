"""Which of OMIE's files is which, and of what day. The content decides; only `CAB` and `DET` need their name's date."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from m3.errors import InputError
from m3.formats.importers.base import Faults, files_below
from m3.formats.importers.cells import split_table
from m3.formats.importers.omie.bids import CAB_LAYOUTS, DET_LAYOUTS, header_positions, read_headers, read_steps
from m3.formats.importers.omie.days import parse_day
from m3.formats.importers.omie.reports import kind_of_header, report_day
from m3.formats.text import numbered_lines, read_text

# Each kind of file, and how OMIE's name for it begins.
NAMES = {
    "headers": "CAB",
    "steps": "DET",
    "totals": "pdbf_tot",
    "capacities": "capacidad_inter_pbc",
    "prices": "marginalpdbc",
    "curve": "curva_pbc",
}
_OMIE_NAME = re.compile(r"[A-Za-z_]+_\d{8,10}\.\d")  # as `*_20250320.1` finds them
_OPENING = 20_000
_RECORD = re.compile(r" *\d+ +\d|[ \d]{10}")
# Files on other stages of the market have the same columns as ours, but other titles and names.
_OTHER_TITLE = re.compile(r"intradiario|restricciones|nº|\b(pdbc|pdvd|pvp|phfc?|pibci?c?)\b", re.IGNORECASE)
_OTHER_NAME = re.compile(r"i(cab|det)_\d|pdbc_tot_|curva_pibc_|capacidad_inter_(pvp|pib|phf)", re.IGNORECASE)


class File(NamedTuple):
    path: Path
    kind: str
    day: date | None


def identify(path: Path) -> File | None:
    """What the file is, or `None` if it is none that we read."""
    if _OTHER_NAME.match(path.name):
        return None
    opening = read_text(path)[:_OPENING]
    named_day = next((parse_day(digits) for digits in re.findall(r"(?<!\d)\d{8}(?!\d)", path.name)), None)
    first = next((line.text for line in numbered_lines(opening)), "")
    if _RECORD.match(first) and len(first) in CAB_LAYOUTS:
        return File(path, "headers", named_day or read_headers(path).last_submission + timedelta(days=1))
    if _RECORD.match(first) and len(first) in DET_LAYOUTS:
        return File(path, "steps", named_day)
    whole_lines = opening.rpartition("\n")[0] if len(opening) == _OPENING else opening
    table = split_table(whole_lines, lambda cells: kind_of_header(cells) is not None, Faults(path))
    if table is None or any(_OTHER_TITLE.search(cell) for row in table.above for cell in row.cells):
        return None
    return File(path, kind_of_header(table.header.cells) or "", report_day(table) or named_day)


def _by_name(path: Path) -> File | None:
    """A file that is too damaged to know, but is named as one of ours: reading it will tell what is wrong."""
    for kind, start in NAMES.items():
        if match := re.match(rf"{start}_(\d{{8}})\.", path.name, re.IGNORECASE):
            return File(path, kind, parse_day(match[1]))
    return None


def survey(paths: Iterable[Path]) -> list[File]:
    """OMIE's files among these files and folders. A folder may hold anything else."""
    found: dict[Path, File] = {}
    for given in paths:
        for path in files_below(given) if given.is_dir() else [given]:
            try:
                file = identify(path)
            except InputError:
                if path is given:
                    raise
                file = None
            if file := file or _by_name(path):
                found.setdefault(path.resolve(), file)
            elif path is given:
                message = f"is none of OMIE's day-ahead files that m3 reads: {', '.join(NAMES.values())}."
                if not _OMIE_NAME.match(path.name):
                    Faults(path).stop(None, message)
                Faults(path).warn(None, message)
    files = list(found.values())
    return [file if file.day or file.kind != "steps" else _dated_steps(file, files) for file in files]


def _dated_steps(file: File, files: Sequence[File]) -> File:
    """A `DET` file holds no date. It is of the day whose `CAB` file has its offers."""
    candidates = [each for each in files if each.kind == "headers"]
    if len(candidates) == 1:
        return file._replace(day=candidates[0].day)
    with suppress(InputError):
        steps = read_steps(file.path)
        for candidate in candidates:
            with suppress(InputError):
                header_positions(read_headers(candidate.path), steps)
                return file._replace(day=candidate.day)
    return file


def by_day(files: Iterable[File]) -> dict[date, dict[str, list[Path]]]:
    """The files of each kind, for each day in order."""
    days: dict[date, dict[str, list[Path]]] = {}
    for path, kind, day in files:
        if day:
            days.setdefault(day, {}).setdefault(kind, []).append(path)
    return dict(sorted(days.items()))
