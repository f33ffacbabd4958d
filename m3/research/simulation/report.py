"""What a study gives: its tables, and the averages that compare its variants."""

from dataclasses import dataclass, field
from statistics import fmean, stdev
from typing import TYPE_CHECKING

from m3.formats.tables import Row, Table
from m3.research.simulation.averages import Averages, Mean
from m3.research.simulation.books import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_INCIDENTS = 10
_PLOTTED_AGENTS = 14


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
        from m3.research.simulation.plot import plot_study

        return plot_study(self.variants, self.daily_profits(_PLOTTED_AGENTS))

    def __repr__(self) -> str:
        return f"<Report on {', '.join(self.variants)}>"
