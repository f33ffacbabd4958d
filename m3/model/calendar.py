"""Periods, and the hierarchy in which some aggregate others."""

from dataclasses import dataclass
from datetime import UTC, datetime

from m3.model.frozen import freeze


@dataclass(frozen=True)
class Period:
    """A period is *basic* if it aggregates no other."""

    id: str
    start: datetime | None = None
    end: datetime | None = None
    type: str | None = None
    aggregates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        freeze(self)


def instant(time: datetime) -> datetime:
    """The time in a form that compares with any other: one without an offset is taken as UTC."""
    return time.replace(tzinfo=UTC) if time.tzinfo is None else time.astimezone(UTC)
