"""Taking floating-point residues, infinities and NaN out of figures."""

import math

import numpy as np

from m3.model.frozen import Floats


def tidy(values: Floats, noise: float) -> Floats:
    """29.999999999999996 as 30: rounded to six places where that changes no more than the noise."""
    with np.errstate(invalid="ignore"):
        rounded = np.round(values, 6)
        residue = np.abs(rounded - values) <= noise + 1e-14 * np.abs(values)
    return np.where(residue, rounded, values) + 0.0


def finite_or_none(figure: float) -> float | None:
    return figure if math.isfinite(figure) else None


def significant(values: Floats, digits: int) -> Floats:
    """Rounded to so many significant digits."""
    places = digits - 1 - np.floor(np.log10(np.abs(values), out=np.zeros(len(values)), where=values != 0))
    scale = 10.0 ** np.clip(places, 0, 22)
    return np.round(values * scale) / scale
