"""The records of OMIE's bid files: `CAB`, with a line for each offer, and `DET`, with one for each step.

Both have fixed widths, and both changed their layout on 2025-03-19. Nothing here knows of an M³ market.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from m3.formats.identifiers import tidy
from m3.formats.importers.base import Faults, quoted, some
from m3.formats.importers.omie.days import YEARS
from m3.formats.text import Line, numbered_lines, read_text
from m3.model.frozen import Floats, Ints

# By the length of a line: where each field starts and ends.
CAB_LAYOUTS = {
    94: {
        "offer": (0, 10),
        "version": (10, 15),
        "unit": (15, 22),
        "name": (22, 52),
        "side": (52, 53),
        "fixed term": (54, 71),
        "zone": (78, 80),
        "time": (80, 94),
    },
    169: {
        "offer": (0, 7),
        "version": (7, 10),
        "unit": (10, 17),
        "name": (17, 47),
        "side": (47, 48),
        "ramp up": (84, 91),
        "ramp down": (91, 98),
        "fixed term": (98, 115),
        "variable term": (115, 132),
        "start-up ramp": (139, 146),
        "shut-down ramp": (146, 153),
        "zone": (153, 155),
        "time": (155, 169),
    },
}
DET_LAYOUTS = {
    60: {
        "offer": (0, 10),
        "version": (10, 15),
        "period": (15, 18),
        "block": (18, 20),
        "step": (20, 22),
        "exclusive group": (22, 24),
        "price": (24, 41),
        "power": (41, 48),
        "minimum volume": (48, 55),
        "minimum ratio": (55, 60),
    },
    57: {
        "offer": (0, 7),
        "version": (7, 10),
        "period": (10, 12),
        "step": (12, 14),
        "price": (31, 48),
        "power": (48, 55),
        "flags": (55, 57),
    },
}
_OLD_LENGTHS = (169, 57)
_PORTUGAL = 2


class Header(NamedTuple):
    """One offer. `fixed_term` is a cost in the new layout, and part of the minimum income in the old one.

    The ramps, in MW a minute with 0 for none, and the variable term are in the old layout only.
    """

    line: int
    offer: int
    version: int
    unit: str
    name: str
    sells: bool
    zone: str
    submitted: datetime
    fixed_term: float
    variable_term: float
    ramp_up: float
    ramp_down: float
    has_start_or_stop_ramp: bool


@dataclass(frozen=True)
class Headers:
    path: Path
    old_layout: bool
    offers: list[Header]

    @property
    def last_submission(self) -> date:
        return max(header.submitted for header in self.offers).date()


@dataclass(frozen=True)
class Steps:
    """Columns, with prices in €/MWh and power in MW. A field that the layout lacks is 0, or empty."""

    path: Path
    old_layout: bool
    line: Ints
    offer: Ints
    version: Ints
    period: Ints
    block: Ints
    step: Ints
    exclusive_group: Ints
    price: Floats
    power: Floats
    minimum_power: Floats
    minimum_ratio: Floats
    flags: NDArray[np.str_]


class _Fields:
    """The columns of a fixed-width file."""

    def __init__(self, path: Path, kind: str, layouts: Mapping[int, Mapping[str, tuple[int, int]]]) -> None:
        self.faults = Faults(path)
        self.lines: list[Line] = numbered_lines(read_text(path))
        width = len(self.lines[0].text) if self.lines else 0
        if width not in layouts:
            self.faults.stop(None, f"is no {kind} file, whose lines have {some(layouts)} characters.")
        for line in self.lines:
            if len(line.text) != width:
                hint = " Is the file cut short?" if line is self.lines[-1] else ""
                self.faults.add(line.number, f"this record has {len(line.text)} characters, not {width}.{hint}")
        self.faults.check()
        self.old_layout = width in _OLD_LENGTHS
        self.line_numbers = np.array([line.number for line in self.lines])
        self._layout = layouts[width]
        plain = "".join(line.text for line in self.lines).encode("ascii", "replace")
        self._bytes = np.frombuffer(plain, np.uint8).reshape(-1, width)

    def texts(self, field: str) -> list[str]:
        start, end = self._layout.get(field, (0, 0))
        return [line.text[start:end] for line in self.lines]

    def integers(self, field: str) -> Ints:
        return self._numbers(field, np.int64, b" 0123456789")

    def decimals(self, field: str, signed: bool = False) -> Floats:
        return self._numbers(field, np.float64, b" 0123456789." + b"-" * signed)

    def _numbers(self, field: str, dtype: type, characters: bytes) -> NDArray[Any]:
        if field not in self._layout:
            return np.zeros(len(self.lines), dtype)
        start, end = self._layout[field]
        packed = self._bytes[:, start:end].tobytes()
        if not packed.translate(None, characters):
            try:
                return np.frombuffer(packed, f"S{end - start}").astype(dtype)
            except ValueError:
                pass
        for line, text in zip(self.lines, self.texts(field), strict=True):
            digits = text.strip(" ").removeprefix("-").replace(".", "", 1)
            if not digits.isdigit() or text.encode().translate(None, characters):
                self.faults.add(line.number, f"columns {start + 1} to {end} hold no {field}: {quoted(text.strip())}.")
        return np.zeros(len(self.lines), dtype)

    def refuse(self, rows: NDArray[np.bool_], message: str) -> None:
        for line in self.line_numbers[rows].tolist():
            self.faults.add(line, message)

    def refuse_repeats(self, what: str, *keys: Ints) -> None:
        order = np.lexsort(keys)
        same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
        for first, again in zip(self.line_numbers[order[:-1][same]], self.line_numbers[order[1:][same]], strict=True):
            self.faults.add(again, f"repeats the {what} of line {first}.")


def read_headers(path: Path) -> Headers:
    """A `CAB` file of either layout."""
    fields = _Fields(path, "CAB", CAB_LAYOUTS)
    offer, side = fields.integers("offer"), np.array(fields.texts("side"))
    units = [tidy(text) for text in fields.texts("unit")]
    fields.refuse(~np.isin(side, ("C", "V")), "the side is neither C (buys) nor V (sells).")
    fields.refuse(np.array(units) == "", "the unit's code is missing.")
    columns = (
        fields.line_numbers.tolist(),
        offer.tolist(),
        fields.integers("version").tolist(),
        units,
        map(tidy, fields.texts("name")),
        (side == "V").tolist(),
        np.where(fields.integers("zone") == _PORTUGAL, "PT", "ES").tolist(),
        [_time(text, line, fields.faults) for line, text in zip(fields.lines, fields.texts("time"), strict=True)],
        *(fields.decimals(name).tolist() for name in ("fixed term", "variable term", "ramp up", "ramp down")),
        (fields.decimals("start-up ramp") + fields.decimals("shut-down ramp") > 0).tolist(),
    )
    fields.faults.check()
    fields.refuse_repeats("offer", offer)
    fields.faults.check()
    return Headers(path, fields.old_layout, list(map(Header._make, zip(*columns, strict=True))))


def _time(text: str, line: Line, faults: Faults) -> datetime | None:
    try:
        moment = datetime.fromisoformat(f"{text[:8]}T{text[8:]}") if text.isdigit() else None
    except ValueError:
        moment = None
    if moment is None or moment.year not in YEARS:
        faults.add(line.number, f"{quoted(text)} is no time of submission.")
    return moment


def read_steps(path: Path) -> Steps:
    """A `DET` file of either layout. It may hold periods that the day does not have."""
    fields = _Fields(path, "DET", DET_LAYOUTS)
    steps = Steps(
        path=path,
        old_layout=fields.old_layout,
        line=fields.line_numbers,
        offer=fields.integers("offer"),
        version=fields.integers("version"),
        period=fields.integers("period"),
        block=fields.integers("block"),
        step=fields.integers("step"),
        exclusive_group=fields.integers("exclusive group"),
        price=fields.decimals("price", signed=True),
        power=fields.decimals("power"),
        minimum_power=fields.decimals("minimum volume"),
        minimum_ratio=fields.decimals("minimum ratio"),
        flags=np.array(fields.texts("flags")),
    )
    fields.faults.check()
    fields.refuse((steps.period < 1) | (steps.period > 100), "the period is not between 1 and 100.")
    fields.refuse(steps.minimum_ratio > 1, "the minimum ratio is above 1.")
    of_blocks = (steps.minimum_ratio > 0) | (steps.exclusive_group > 0)
    fields.refuse(of_blocks & (steps.block == 0), "only a block has a minimum ratio or an exclusive group.")
    fields.refuse((steps.minimum_power > 0) & (steps.block > 0), "a block has no minimum volume.")
    fields.refuse_repeats("offer, period and step", steps.offer, steps.period, steps.block, steps.step)
    fields.faults.check()
    return steps


def header_positions(headers: Headers, steps: Steps) -> Ints:
    """For each step, the position of its offer's header. The two files must describe the same offers."""
    in_cab, in_det = Faults(headers.path), Faults(steps.path)
    if headers.old_layout != steps.old_layout:
        in_det.stop(None, f"has another layout than {headers.path}, so they are not of one day.")
    position = {(header.offer, header.version): index for index, header in enumerate(headers.offers)}
    keys = zip(steps.offer.tolist(), steps.version.tolist(), strict=True)
    found = np.array([position.get(key, -1) for key in keys])
    if (found < 0).any():
        offers = some(dict.fromkeys(steps.offer[found < 0].tolist()))
        message = f"these offers are not in {headers.path}, or are in another version: {offers}."
        in_det.stop(steps.line[found < 0][0], f"{message} Is that file cut short, or of another day?")
    if bare := [headers.offers[index] for index in np.flatnonzero(np.bincount(found, minlength=len(position)) == 0)]:
        offers = some(f"{header.offer} ({header.unit})" for header in bare)
        message = f"these offers have no steps in {steps.path}: {offers}."
        in_cab.stop(bare[0].line, f"{message} Is that file cut short, or of another day?")
    return found
