"""What a session gives. Energy is in kWh, and prices are per kWh."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


def rounded(value: float) -> float:
    """Without the residue of summing decimal fractions."""
    return float(f"{value:.12g}") + 0.0


@dataclass(frozen=True)
class PeriodOutcome:
    """A period in which nothing is traded has no price."""

    number: int
    price: float | None
    volume: float


@dataclass(frozen=True)
class Action:
    """A constraint cut a player's bid down to `limit`, or else removed it. With no `period`, from the whole session."""

    player: str
    constraint: str
    period: int | None
    traded: float
    limit: float | None = None


@dataclass(frozen=True)
class Run:
    """One pass over the session: what its period constraints did, its pools after that, and who then left."""

    actions: tuple[Action, ...]
    periods: tuple[PeriodOutcome, ...]
    removal: Action | None


@dataclass(frozen=True)
class Trade:
    sold: float = 0.0
    bought: float = 0.0
    income: float = 0.0
    cost: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """`players` holds those who trade. A clearing under `uniform` has no `trace`."""

    periods: tuple[PeriodOutcome, ...]
    players: Mapping[str, Trade]
    welfare: float
    currency: str | None
    trace: tuple[Run, ...] = ()
    status: str | None = None

    @property
    def runs(self) -> int:
        return len(self.trace)

    @property
    def prices(self) -> list[float | None]:
        return [period.price for period in self.periods]

    @property
    def volume(self) -> float:
        return rounded(sum(period.volume for period in self.periods))

    @property
    def turnover(self) -> float:
        return rounded(sum(period.volume * (period.price or 0) for period in self.periods))

    @property
    def removed(self) -> list[str]:
        """Whom a session constraint removed, in order."""
        return list(dict.fromkeys(run.removal.player for run in self.trace if run.removal))

    def to_dict(self) -> dict[str, Any]:
        """What `m3 session --json` prints."""
        own = {"runs": self.runs, "removed": self.removed} if self.trace else {"status": self.status}
        return {
            **own,
            **{name: getattr(self, name) for name in ("volume", "turnover", "welfare", "currency", "prices")},
            "periods": [asdict(period) for period in self.periods],
            "players": {name: asdict(trade) for name, trade in self.players.items()},
            **({"trace": [asdict(run) for run in self.trace]} if self.trace else {}),
        }
