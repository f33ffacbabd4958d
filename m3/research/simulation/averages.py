"""The running averages of one variant of a study."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from m3.research.simulation.books import KEYS


@dataclass(slots=True)
class Mean:
    total: float = 0.0
    weight: float = 0.0

    def add(self, value: float | None, weight: float = 1.0) -> None:
        if value is not None:
            self.total += value * weight
            self.weight += weight

    @property
    def value(self) -> float | None:
        return round(self.total / self.weight, 6) if self.weight else None


@dataclass
class Averages:
    """One variant's figures over all its seeds. Prices are those of `stage`, its first pool.

    By period and by day, what sellers were paid stands in for a price that the rule does not set.
    """

    stage: str | None
    means: dict[str, Mean] = field(default_factory=lambda: defaultdict(Mean))
    price_by_period: dict[int, Mean] = field(default_factory=lambda: defaultdict(Mean))
    by_day: dict[str, dict[int, Mean]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(Mean)))
    welfare_by_seed: dict[int, Mean] = field(default_factory=lambda: defaultdict(Mean))
    profits: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    recorded: set[str] = field(default_factory=set)
    incidents: int = 0

    def add(self, rows: dict[str, list[Any]]) -> None:
        _, seed, day, _, welfare, _, surplus, redispatch_cost, *_ = rows["welfare"][0]
        today = {name: Mean() for name in ("price", "welfare", "hhi")}
        volume = 0.0
        for stage, _, period, price, _, paid, supply, _ in (row[len(KEYS) :] for row in rows["prices"]):
            if stage == self.stage:
                volume += supply
                self.means["price"].add(price)
                self.means["paid"].add(paid, supply)
                today["price"].add(paid if price is None else price)
                if period:
                    self.price_by_period[period].add(paid if price is None else price)
        for stage, _, index, *_ in (row[len(KEYS) :] for row in rows["concentration"]):
            today["hhi"].add(index if stage == self.stage else None)
        today["welfare"].add(welfare)
        totals = {"volume": volume, "operator_surplus": surplus, "redispatch_cost": redispatch_cost}
        for name, value in (*totals.items(), ("hhi", today["hhi"].value)):
            self.means[name].add(value)
        for name, mean in today.items():
            self.by_day[name][day].add(mean.value)
        self.welfare_by_seed[seed].add(welfare)
        for agent, role, *_, profit in (row[len(KEYS) :] for row in rows["profits"]):
            self.profits[agent] += profit
            if role == "recorded":
                self.recorded.add(agent)
        self.incidents += len(rows["incidents"])

    @property
    def days(self) -> float:
        """Of all seeds together."""
        return self.means["volume"].weight
