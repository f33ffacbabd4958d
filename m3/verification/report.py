"""What a verification finds, and how near two figures must be to count as equal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from m3.model.frozen import Floats

# Volumes, flows and prices come from a solver. Sums and products of published figures are plain arithmetic.
ABSOLUTE = 1e-6
SOLVED = 1e-9
ARITHMETIC = 1e-11


def tolerance(size: ArrayLike, relative: float = SOLVED) -> Floats:
    return ABSOLUTE + relative * np.abs(np.asarray(size, dtype=float))


def show(number: Any) -> str:
    """A figure with all the digits that a violation may hang on."""
    return "none" if number is None or np.isnan(number) else f"{float(number) + 0.0:,.12g}"


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


@dataclass(frozen=True)
class Violation:
    """`check` is the name of the check that failed, and `ref` the identifier that it concerns, if any."""

    check: str
    ref: str | None
    message: str

    def __str__(self) -> str:
        return f"{self.ref}: {self.message}" if self.ref else self.message


@dataclass(frozen=True, repr=False)
class Report:
    """True if nothing was violated. `checked` names the checks that ran; `not_checked` says what is left on trust."""

    violations: tuple[Violation, ...]
    checked: tuple[str, ...]
    not_checked: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.ok:
            return f"<Report: {len(self.checked)} checks passed>"
        return f"<Report: {len(self.violations):,} violated, first {self.violations[0]}>"


@dataclass
class Findings:
    """A report in the making. A violation belongs to the check that was begun last."""

    violations: list[Violation] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)

    def begin(self, check: str) -> None:
        self.checked.append(check)

    def fail(self, ref: str | None, message: str) -> None:
        self.violations.append(Violation(self.checked[-1], ref, message))

    def fail_where(self, wrong: ArrayLike, refs: Sequence[str | None], message: Callable[[int], str]) -> None:
        for at in np.flatnonzero(wrong).tolist():
            self.fail(refs[at], message(at))

    def compare(
        self, what: str, refs: Sequence[str | None], stated: ArrayLike, due: ArrayLike, size: ArrayLike, why: str
    ) -> None:
        """Stated figures against those that arithmetic gives. `size` is that of the terms which were added up."""
        said, found = np.atleast_1d(stated), np.atleast_1d(due)
        wrong = ~(np.abs(said - found) <= tolerance(size, ARITHMETIC))
        self.fail_where(wrong, refs, lambda at: f"{what} is {show(said[at])}, but {why} {show(found[at])}")

    def report(self) -> Report:
        return Report(tuple(self.violations), tuple(dict.fromkeys(self.checked)), tuple(self.not_checked))
