"""Linguistic labels: trapezoids over a price."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from m3.model.frozen import Floats, Ints


class Label(NamedTuple):
    """Membership rises from the first corner to the second, is 1 up to the third, and is 0 from the fourth."""

    name: str
    corners: tuple[float, float, float, float]


@dataclass(frozen=True)
class Labels:
    """In rising order. The first label also takes all below it, and the last all above.

    `scale` is the market's price for 1 in the labels' unit: 10 for labels in c€/kWh and prices in €/MWh.
    """

    labels: tuple[Label, ...]
    scale: float = 1.0

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(label.name for label in self.labels)

    @cached_property
    def _corners(self) -> Floats:
        return np.round(np.array([label.corners for label in self.labels]).T * self.scale, 9)

    @cached_property
    def middles(self) -> dict[str, float]:
        """The middle of each label's maximum, as a market price."""
        return dict(zip(self.names, np.round(self._corners[1:3].mean(axis=0), 9).tolist(), strict=True))

    def closeness(self, prices: ArrayLike) -> Floats:
        """For each price and label, the membership, or where that is 0, minus the distance to the label."""
        start, top, end_of_top, end = self._corners
        price = np.clip(np.asarray(prices, float), top[0], end_of_top[-1])[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            rising = np.where(price >= top, 1, (price - start) / (top - start))
            falling = np.where(price <= end_of_top, 1, (end - price) / (end - end_of_top))
        membership = np.minimum(rising, falling)
        return np.asarray(np.where(membership > 0, membership, -np.maximum(start - price, price - end)).round(9))

    def positions(self, prices: ArrayLike) -> Ints:
        """Equations 1 and 2 of the paper: the label of greatest membership. A tie goes to the lower one."""
        return np.asarray(self.closeness(prices).argmax(axis=-1))

    def of(self, prices: Sequence[float]) -> list[str]:
        return [self.names[position] for position in self.positions(prices).tolist()]


class Vocabulary(NamedTuple):
    """The paper's C, for the previous day's price, and P, for the price of an offered block."""

    previous: Labels
    offered: Labels


def _ladder(names: Sequence[str], ends: Sequence[float]) -> tuple[Label, ...]:
    """Each label starts 0.25 before its neighbour ends, and is at its maximum where it overlaps with none."""
    below = [(0.0, 0.0), *((end - 0.25, end) for end in ends[:-1])]
    corners = [(*low, *high) for low, high in zip(below, [*below[1:], (ends[-1], ends[-1])], strict=True)]
    return tuple(map(Label, names, corners))


_PREVIOUS = ("very low", "low", "few low", "medium", "low high", "high", "very high")
_OFFERED = (
    *("not important", "very cheap", "cheap", "little cheap", "norm"),
    *("little expensive", "expensive", "more than expensive", "very expensive"),
)


def paper_labels(scale: float = 10.0) -> Vocabulary:
    """In c€/kWh. The paper gives no bounds from `norm` up: ours follow C to 10, and end at the cap of the time."""
    previous = _ladder(_PREVIOUS, (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 10.0))
    offered = _ladder(_OFFERED, (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 10.0, 14.0, 18.03))
    return Vocabulary(Labels(previous, scale), Labels(offered, scale))


def labels_from(previous: ArrayLike, offered: ArrayLike) -> Vocabulary:
    """Triangles under the paper's names, with their peaks at evenly ranked prices of the data."""
    return Vocabulary(_triangles(previous, _PREVIOUS), _triangles(offered, _OFFERED))


def _triangles(prices: ArrayLike, names: Sequence[str]) -> Labels:
    distinct = np.unique(np.asarray(prices, float))
    count = min(len(distinct), len(names))

    def evenly(length: int) -> list[int]:
        return np.rint(np.linspace(0, length - 1, count)).astype(int).tolist() if count > 1 else [length // 2]

    peaks = distinct[evenly(len(distinct))].tolist()
    corners = zip([peaks[0], *peaks], peaks, peaks, [*peaks[1:], peaks[-1]], strict=False)
    return Labels(tuple(map(Label, (names[position] for position in evenly(len(names))), corners)))
