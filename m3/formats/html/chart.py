"""The geometry of a chart. The macro `chart` draws it at any width with text of one size."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from m3.formats.html.figures import fixed, same
from m3.model.frozen import Floats, Ints

GRID = 1000  # paths have whole coordinates from 0 to this, which bounds their size whatever the data's
_BEYOND = 20  # a line that leaves the chart ends so far outside it


class Tick(NamedTuple):
    """`at` is a percentage of the axis. A `minor` one is left out where there is little room."""

    at: float
    label: str
    minor: bool = False


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[Tick] = ()

    @classmethod
    def between(cls, low: float, high: float, count: int = 6) -> "Axis":
        if same(low, high):
            low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
        power = math.floor(math.log10((high - low) / count))
        step = next(each * 10.0**power for each in (1, 2, 5, 10) if each * 10.0**power * count >= high - low)
        values = [step * each for each in range(math.ceil(low / step), math.floor(high / step) + 1)]
        return cls(low, high, [Tick(100 * (each - low) / (high - low), _label(each, step)) for each in values])

    @classmethod
    def around(cls, values: Iterable[float | None], count: int = 8) -> "Axis":
        known = [value for value in values if value is not None and math.isfinite(value)] or [0.0]
        margin = (max(known) - min(known)) * 0.09
        return cls.between(min(known) - margin, max(known) + margin, count)

    @classmethod
    def of_periods(cls, labels: Sequence[str]) -> "Axis":
        """Period `i` runs from `i` to `i + 1`."""
        most = 8 if max(map(len, labels)) <= 6 else 4
        every = math.ceil(len(labels) / most)
        shift = 0.5 if every == 1 else 0
        chosen = enumerate(range(0, len(labels), every))
        crowded = len(labels) > most / 2
        ticks = [Tick(100 * (at + shift) / len(labels), labels[at][:16], crowded and n % 2 == 1) for n, at in chosen]
        return cls(0, len(labels), ticks)

    def percent(self, value: float) -> float:
        return 100 * (value - self.low) / (self.high - self.low)

    def on_grid(self, values: ArrayLike) -> Ints:
        scaled = GRID * (np.asarray(values, float) - self.low) / (self.high - self.low)
        return np.rint(np.clip(scaled, -_BEYOND, GRID + _BEYOND)).astype(np.int64)


def _label(value: float, step: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if step >= size and value:
            return fixed(value / size, 0) + suffix
    return fixed(value, max(0, -math.floor(math.log10(step) + 1e-9)))


class Column(NamedTuple):
    """An upright strip from `start` to `end` percent, with the text that pointing at it shows."""

    start: float
    end: float
    text: str
    style: str = ""


@dataclass
class Chart:
    """`paths` and `legend` pair a class of the style sheet with path data and with a name. `dots` are percentages."""

    description: str
    x: Axis
    y: Axis
    paths: list[tuple[str, str]] = field(default_factory=list)
    legend: list[tuple[str, str]] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    dots: list[tuple[float, float]] = field(default_factory=list)

    def add_steps(self, style: str, edges: ArrayLike, levels: Sequence[float | None] | Floats) -> None:
        """Level `i` holds from edge `i` to the next. A missing level is a gap."""
        values, x = np.array(levels, float), self.x.on_grid(edges)
        known = np.concatenate([[False], ~np.isnan(values), [False]])
        runs = np.flatnonzero(np.diff(known)).reshape(-1, 2).tolist()
        pieces = ("M" + _stairs(x[start : end + 1], self._heights(values[start:end])) for start, end in runs)
        self.paths.append((style, "".join(pieces)))

    def add_band(self, style: str, edges: ArrayLike, lows: Sequence[float], highs: Sequence[float]) -> None:
        x = self.x.on_grid(edges)
        there, back = _stairs(x, self._heights(highs)), _stairs(x[::-1], self._heights(lows)[::-1])
        self.paths.append((style, f"M{there}L{back}Z"))

    def add_period_columns(self, texts: Sequence[str], styles: Sequence[str] = ()) -> None:
        for at, text in enumerate(texts):
            self.columns.append(Column(self.x.percent(at), self.x.percent(at + 1), text, styles[at] if styles else ""))

    def _heights(self, values: ArrayLike) -> Ints:
        return GRID - self.y.on_grid(values)


def _stairs(x: Ints, y: Ints) -> str:
    """Steps too small to see are joined."""
    shown = np.diff(x) != 0
    shown[[0, -1]] = True
    ends, y = x[1:][shown], y[shown]
    last = np.append(np.diff(y) != 0, True)
    steps = [f"V{level}H{end}" for level, end in zip(y[last].tolist(), ends[last].tolist(), strict=True)]
    return f"{x[0]} {steps[0][1:]}{''.join(steps[1:])}"
