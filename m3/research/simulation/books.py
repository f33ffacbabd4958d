"""One day's books: what each owner has sold and earned so far, and the day's rows of the tables."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from m3.formats.tables import Cell, Row
from m3.model.frozen import Floats
from m3.model.names import local_name
from m3.research.simulation.days import TradingDay
from m3.research.simulation.order_book import LAST_RESORT
from m3.research.simulation.trades import Trades
from m3.research.timetable import Slot

KEYS = ("variant", "seed", "day", "date")
COLUMNS = {
    "prices": ("stage", "zone", "period", "price", "buy_price", "paid", "supply", "demand"),
    "volumes": ("stage", "agent", "sold", "bought", "payment", "asked"),
    "profits": ("agent", "role", "energy", "payment", "cost", "profit"),
    "welfare": (
        *("welfare", "profit", "operator_surplus", "redispatch_cost", "redispatch_volume"),
        *("production", "consumption", "imbalance"),
    ),
    "concentration": ("stage", "sellers", "hhi", "largest_share", "top3_share"),
    "flows": ("line", "period", "flow", "capacity"),
    "incidents": ("stage", "agent", "incident"),
}
Rows = dict[str, list[Row]]


class Books:
    """`names` gives the names of agents by their ids; any other owner goes by its own id."""

    def __init__(self, keys: Row, day: TradingDay, names: Mapping[str, str]) -> None:
        self.day, self.periods = day, len(day.hours)
        self._keys, self._names = keys, names
        self.where = f"{keys[0]}, {day.date}"
        self.positions: dict[tuple[str, str], Floats] = {}
        self.payments: dict[str, float] = defaultdict(float)
        self.bid_costs: dict[str, float] = defaultdict(float)
        self.rows: Rows = {table: [] for table in COLUMNS}

    def name(self, owner: str) -> str:
        return self._names.get(owner) or (local_name(owner) if owner in self.day.market.index.entities else owner)

    def position(self, owner: str, zone: str) -> Floats:
        return self.positions.get((owner, zone), np.zeros(self.periods))

    def deliver(self, owner: str, zone: str, energy: Floats) -> None:
        self.positions[owner, zone] = self.position(owner, zone) + energy

    def settle(self, trades: Trades, share: float = 1.0) -> None:
        """Enter this share of the round's money."""
        for owner, payment in trades.payment.items():
            self.payments[owner] += share * payment
            self.bid_costs[owner] += share * trades.cost[owner]

    def add(self, table: str, *cells: Cell) -> None:
        """Figures are rounded to six decimals, which is finer than anything that is traded."""
        self.rows[table].append((*self._keys, *(round(c, 6) + 0.0 if isinstance(c, float) else c for c in cells)))

    def record_volumes(self, stage: str, trades: Trades, *, idle_too: bool = True) -> None:
        for owner, payment in trades.payment.items():
            sold, bought = trades.sold.get(owner, 0.0), trades.bought.get(owner, 0.0)
            if sold or bought or payment or (idle_too and owner != LAST_RESORT):
                self.add("volumes", stage, self.name(owner), sold, bought, payment, trades.asked.get(owner))
            if owner == LAST_RESORT and (sold or bought):
                self.add(
                    "incidents", stage, self.name(owner), f"supplied {sold:g} and took {bought:g} that no agent would"
                )

    def record(self, stage: str, trades: Trades, slots: Mapping[str, Slot], timed: bool) -> None:
        """A commodity that has no zone and period stands under its own name."""
        for name, each in trades.result.commodities.items():
            zone, period = slots.get(name) or (local_name(name).rpartition(".")[0], None)
            figures = (each.sell_price, each.buy_price, trades.paid.get(name), each.supply, each.demand)
            self.add("prices", stage, zone, period + 1 if timed and period is not None else None, *figures)
        self.record_volumes(stage, trades)
        sales = np.sort([sold for sold in trades.sold.values() if sold > 0])[::-1]
        if len(sales):
            shares = sales / sales.sum()
            index = 10_000 * float(shares @ shares)
            self.add("concentration", stage, len(shares), index, float(shares[0]), float(shares[:3].sum()))
