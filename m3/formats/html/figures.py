"""Numbers as a page shows them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

MISSING = "–"
_SHADES = 7


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def decimals_for(values: Iterable[float | None]) -> int:
    """Two, or as many more as give the largest value four digits and are not zero in all of them."""
    known = [abs(value) for value in values if value and math.isfinite(value)]
    most = min(max(2, 3 - math.floor(math.log10(max(known, default=10)))), 12)
    return next(count for count in range(2, most + 1) if all(round(v, count) == round(v, most) for v in known))


def money(value: float | None) -> str:
    return fixed(value, decimals_for([value]))


def span(*ends: float) -> str:
    """From one price to another, or the one."""
    return " to ".join(dict.fromkeys(fixed(end, decimals_for(ends)) for end in ends))


def amount(value: float | None) -> str:
    """A volume: no zeros at its end."""
    text = fixed(value, 1 if value and abs(value) >= 1000 else max(3, decimals_for([value])))
    return text.rstrip("0").rstrip(".") if "." in text else text


def exact(value: float | None) -> str:
    """A figure as its author gave it."""
    return MISSING if value is None else f"{value + 0.0:,.12g}".replace("-", "−")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def same(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-9)


@dataclass(frozen=True)
class Shades:
    """A colour scale for prices. A few extreme ones do not flatten it."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Iterable[float | None]) -> "Shades":
        known = [value for value in values if value is not None] or [0.0]
        low, high = np.quantile(known, [0.02, 0.98], method="nearest").tolist()
        return cls(min(known), max(known)) if same(low, high) else cls(low, high)

    @property
    def flat(self) -> bool:
        return same(self.low, self.high)

    def __call__(self, value: float | None) -> str:
        """Its class in the style sheet."""
        if value is None:
            return "shade"
        share = 0.2 if self.flat else (value - self.low) / (self.high - self.low)
        return f"shade{min(max(int(share * _SHADES), 0), _SHADES - 1)}"
