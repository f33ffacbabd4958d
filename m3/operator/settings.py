"""How an operator runs its market: stages, triggers and limits."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from m3.errors import InputError

CONTINUOUS = "continuous"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Stage:
    """One market process. `trigger` is `manual`, `arrival`, or a period such as `15m`."""

    name: str = "main"
    rule: str = "marginal"
    trigger: str = "manual"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w.-]{0,63}", self.name):
            raise InputError(f"{self.name!r} cannot name a stage. Use letters, digits, dots and dashes.")
        if not re.fullmatch(r"manual|arrival|[1-9][0-9]{0,4}[smhd]", self.trigger):
            raise InputError(f"unknown trigger {self.trigger!r}. Use manual, arrival, or a period such as 15m or 1h.")
        if self.trigger == "arrival":
            object.__setattr__(self, "rule", CONTINUOUS)
        elif self.rule == CONTINUOUS:
            raise InputError(f"stage {self.name}: continuous trading needs the trigger arrival.")

    def gate_after(self, time: datetime) -> datetime | None:
        """Periodic gates fall on multiples of the period in UTC, so every process and every restart agrees on them."""
        if self.trigger in ("manual", "arrival"):
            return None
        period = timedelta(seconds=int(self.trigger[:-1]) * _SECONDS[self.trigger[-1]])
        return time + period - (time - datetime.fromtimestamp(0, UTC)) % period


@dataclass(frozen=True)
class Limits:
    """Each is explained in docs/run-an-operator.md."""

    body_bytes: int = 64 * 2**20
    nesting: int = 32
    offers_per_request: int = 200_000
    items_per_response: int = 500_000
    requests_per_second: int = 2000
    failed_sign_ins: int = 10


@dataclass(frozen=True)
class Settings:
    """A solver gets `time_limit` seconds, and is stopped `grace` seconds later."""

    stages: tuple[Stage, ...] = (Stage(),)
    network: str | None = None
    solver: str | None = None
    time_limit: float = 600.0
    grace: float = 60.0
    closed_registration: bool = False
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        if not self.stages or len({stage.name for stage in self.stages}) < len(self.stages):
            raise InputError("each stage needs a name of its own.")

    def stage(self, name: str | None) -> Stage:
        """The stage of this name, or the first if a restart has taken it away."""
        return next((stage for stage in self.stages if stage.name == name), self.stages[0])

    def stage_after(self, name: str) -> Stage:
        return self.stages[(self.stages.index(self.stage(name)) + 1) % len(self.stages)]
