"""A generator's cost curve as offers. Output above zero is sold, and output below zero is bought."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from m3.model import Offer, Share, VolumeRange

PIECEWISE, POLYNOMIAL = 1, 2


class NoOffersError(Exception):
    """The cost curve cannot be put as offers. The text completes "the cost of generator N …"."""


class Cost(NamedTuple):
    """`slope(a, b)` is the mean cost of a MW from a to b. The slope changes at the `corners`.

    `error` is the most by which straight lines between the corners overstate the cost.
    """

    at_zero: float
    slope: Callable[[float, float], float]
    corners: Sequence[float] = ()
    error: float = 0.0


def cost_curve(row: Sequence[float], least: float, most: float, segments: int | None) -> Cost:
    """From a row of `gencost`, for outputs from `least` to `most`."""
    model, count = row[0], row[3]
    needed = 2 * count if model == PIECEWISE else count
    if model not in (PIECEWISE, POLYNOMIAL) or not count.is_integer() or not 0 <= needed <= len(row) - 4:
        raise NoOffersError("needs the model 1 or 2, and as many numbers as its fourth column says")
    numbers = row[4 : 4 + int(needed)]
    if not all(abs(number) < 1e100 for number in numbers):
        raise NoOffersError("is not finite")
    return (
        _piecewise(numbers[::2], numbers[1::2]) if model == PIECEWISE else _polynomial(numbers, least, most, segments)
    )


def _polynomial(coefficients: Sequence[float], least: float, most: float, segments: int | None) -> Cost:
    *higher, square, linear, constant = [0.0, 0.0, 0.0, *coefficients]
    if any(higher) or square < 0:
        raise NoOffersError("is of degree 3 or more, or is concave. Give it as a convex piecewise linear cost")
    if not square or least == most:
        return Cost(constant, lambda a, b: linear + square * (a + b))
    if not segments:
        raise NoOffersError("is quadratic, but an offer has one price. Give --segments N to approximate it in N steps")
    width = (most - least) / segments
    corners = [round(least + width * step, 10) for step in range(1, segments)]
    return Cost(constant, lambda a, b: linear + square * (a + b), corners, square * width * width / 4)


def _piecewise(outputs: Sequence[float], costs: Sequence[float]) -> Cost:
    """The first and the last piece go on beyond their points, as in MATPOWER."""
    if len(outputs) < 2 or any(a >= b for a, b in pairwise(outputs)):
        raise NoOffersError("needs two or more points, in order of rising output")
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(outputs, costs, strict=True))]
    if any(a > b and not math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9) for a, b in pairwise(slopes)):
        raise NoOffersError("is not convex: its later MW are cheaper than its earlier ones")
    corners = outputs[1:-1]

    def total(output: float) -> float:
        piece = bisect_right(corners, output)
        return costs[piece] + slopes[piece] * (output - outputs[piece])

    def slope(a: float, b: float) -> float:
        return (total(b) - total(a)) / (b - a) if any(a < x < b for x in corners) else slopes[bisect_right(corners, a)]

    return Cost(round(total(0.0), 9), slope, corners)


def generator_offers(owner: str, commodity: str, least: float, most: float, cost: Cost) -> list[Offer]:
    """A free offer for each piece of the curve, and a mandatory one for the output between zero and the limits."""

    def offer(name: str, a: float, b: float, mandatory: bool) -> Offer:
        volume = round(b - a, 10)
        volumes, share = VolumeRange(volume if mandatory else 0.0, volume), Share(commodity, 1.0 if b > 0 else -1.0)
        return Offer(f"{owner}.{name}", owner, cost.slope(a, b), (volumes,), (share,), mandatory=mandatory)

    forced = (0.0, least) if least > 0 else (most, 0.0) if most < 0 else None
    points = sorted({least, most, *(x for x in (0.0, *cost.corners) if least < x < most)})
    free = [offer(str(step), a, b, False) for step, (a, b) in enumerate(pairwise(points), 1)]
    return [offer("minimum", *forced, True), *free] if forced else free
