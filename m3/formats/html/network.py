"""A network at one time: nodes coloured by price, arcs as wide as their flows."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from m3.formats.html.figures import Shades, amount, money
from m3.formats.html.flows import Load, described
from m3.formats.html.labels import Labels
from m3.formats.html.placement import positions
from m3.model import Arc

MOST_NODES = 2500
_NAMED_UP_TO, _ARROWS_UP_TO = 8, 60  # nodes
_LONGEST_NAME = 18


class Spot(NamedTuple):
    x: int
    y: int
    style: str
    name: str
    name_y: int
    price: str
    text: str


class Stroke(NamedTuple):
    """`arrow` is a transform that puts an arrowhead on it, and `label` a text with its place."""

    path: str
    width: float
    style: str
    text: str
    arrow: str
    label: tuple[int, int, str] | None


@dataclass(frozen=True)
class Drawing:
    kind: str
    plan: "Plan"
    spots: Sequence[Spot]
    strokes: Sequence[Stroke]
    loads: Sequence[Load]
    shades: Shades


class Plan:
    """What is the same at all times. At `detail` 1 there are names and arrows, and at 2 figures too."""

    def __init__(self, arcs: Sequence[Arc]) -> None:
        nodes = list(dict.fromkeys(end for arc in arcs for end in (arc.predecessor, arc.successor)))
        number = {node: at for at, node in enumerate(nodes)}
        self.detail = (len(nodes) <= _NAMED_UP_TO) + (len(nodes) <= _ARROWS_UP_TO)
        self.radius = (3 if len(nodes) > 300 else 6, 11, 29)[self.detail]
        self.width, tallest = (1000, 600) if self.detail < 2 else (380, 230) if len(nodes) < 4 else (520, 330)
        points = positions(len(nodes), tuple((number[arc.predecessor], number[arc.successor]) for arc in arcs))
        points = points - points.min(axis=0)
        size, margin = np.ptp(points, axis=0), self.radius + (4, 40, 30)[self.detail]
        across = (self.width - 2 * margin) / size[0]
        down = min(1.5 * across, (tallest - 2 * margin) / max(size[1], 1e-9)) if size[1] > 0.3 else 0
        self.height = round(size[1] * down) + 2 * margin
        placed = np.rint(points * [across, down] + margin).astype(int).tolist()
        self.at: dict[str, tuple[int, int]] = {node: (x, y) for node, (x, y) in zip(nodes, placed, strict=True)}
        pairs = [frozenset((arc.predecessor, arc.successor)) for arc in arcs]
        count, seen = Counter(pairs), Counter[frozenset[str]]()
        self.bend: dict[str, float] = {}  # parallel arcs fan out
        for arc, pair in zip(arcs, pairs, strict=True):
            self.bend[arc.id] = (seen[pair] - (count[pair] - 1) / 2) * self.radius * 2.6
            seen[pair] += 1

    def draw(
        self, loads: Sequence[Load], prices: Mapping[str, float | None], shades: Shades, labels: Labels
    ) -> Drawing:
        largest = max(abs(load.flow) for load in loads) or 1
        strokes = [self._stroke(load, largest, labels) for load in sorted(loads, key=lambda load: load.congested)]
        spots = []
        for node, (x, y) in self.at.items():
            name, price = labels.place(node), prices[node]
            short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
            figure = "" if price is None else money(price)
            name_y = y + (self.radius + 12) * (-1 if y < self.height / 2 - 1 else 1)
            spots.append(Spot(x, y, shades(price), short, name_y, figure, f"{name}: {figure or 'no price'}"))
        return Drawing(labels.kind(loads[0].kind), self, spots, strokes, loads, shades)

    def _stroke(self, load: Load, largest: float, labels: Labels) -> Stroke:
        start, end = load.ends
        (x1, y1), (x2, y2) = self.at[start], self.at[end]
        angle = math.atan2(y2 - y1, x2 - x1)
        across, bend = (math.sin(angle), -math.cos(angle)), self.bend[load.arc.id] * (1 if start < end else -1)
        x, y = (x1 + x2 + bend * across[0]) / 2, (y1 + y2 + bend * across[1]) / 2
        by = f"Q{2 * x - (x1 + x2) / 2:.0f} {2 * y - (y1 + y2) / 2:.0f} " if bend else "L"
        width = round((0.6, 1, 1.5)[self.detail] + (3, 4, 4.5)[self.detail] * math.sqrt(abs(load.flow) / largest), 1)
        arrow, label = "", None
        if self.detail and load.flow:
            arrow = f"translate({x:.0f} {y:.0f}) rotate({math.degrees(angle):.0f}) scale({0.6 + width / 8:.1f})"
        if self.detail == 2:
            side = math.copysign(1, bend or -across[1])
            label = round(x + 40 * side * across[0]), round(y + 20 * side * across[1]), amount(abs(load.flow))
        style = "congested" if load.congested else "" if load.flow else "idle"
        width = max(width, 3) if load.congested else width
        return Stroke(f"M{x1} {y1}{by}{x2} {y2}", width, style, described(load, labels), arrow, label)
