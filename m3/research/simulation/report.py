"""What a study gives: its tables, and the averages that compare its variants."""

from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any

from m3.formats.tables import Row, Table
from m3.research.simulation.books import KEYS, Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_INCIDENTS = 10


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


@dataclass(repr=False)
class Report:
    """`tables` has `prices`, `volumes`, `profits`, `welfare`, `concentration`, `flows` and `incidents`, if kept."""

    tables: dict[str, Table]
    variants: dict[str, Averages]
    first_incidents: list[Row] = field(default_factory=list)

    def add(self, rows: Rows) -> None:
        """One day of one run."""
        self.variants[str(rows["welfare"][0][0])].add(rows)
        self.first_incidents += rows["incidents"][: _FIRST_INCIDENTS - len(self.first_incidents)]

    @property
    def summary(self) -> Table:
        """For each variant, the means of a day. `welfare_deviation` is the standard deviation among its seeds."""
        means = ("price", "paid", "volume", "hhi", "operator_surplus", "redispatch_cost")
        rows: list[Row] = []
        for name, each in self.variants.items():
            welfare = [mean.value or 0.0 for mean in each.welfare_by_seed.values()]
            spread = round(stdev(welfare), 6) if len(welfare) > 1 else None
            figures = (each.means[mean].value for mean in means)
            rows.append((name, len(welfare), *figures, round(fmean(welfare), 6), spread, each.incidents))
        return Table(("variant", "seeds", *means, "welfare", "welfare_deviation", "incidents"), rows)

    def prices_by_period(self) -> list[Row]:
        """A period, and then each variant's mean price."""
        own = [each.price_by_period for each in self.variants.values()]
        periods = sorted({period for each in own for period in each})
        return [(period, *(each.get(period, Mean()).value for each in own)) for period in periods]

    def daily_profits(self, most: int) -> list[Row]:
        """An agent, and then its profit per day in each variant.

        Of too many, the scenario's own come before recorded units, and then those whose profits differ most.
        """
        own = list(self.variants.values())
        agents = dict.fromkeys(agent for each in own for agent in each.profits)
        profits = {a: [each.profits[a] / each.days if a in each.profits else None for each in own] for a in agents}

        def interest(agent: str) -> tuple[bool, float, float]:
            figures = [each or 0.0 for each in profits[agent]]
            return not any(agent in each.recorded for each in own), max(figures) - min(figures), max(figures)

        chosen = sorted(agents, key=interest, reverse=True)[:most] if len(agents) > most else agents
        return [(agent, *profits[agent]) for agent in chosen]

    def plot(self) -> "Figure":
        """Prices, welfare, concentration and profits, variant beside variant. Needs the extra `plot`."""
        from m3.research.simulation.plot import plot_report

        return plot_report(self)

    def __repr__(self) -> str:
        return f"<Report on {', '.join(self.variants)}>"
