"""The system operator: it checks each day's outcome on the physical network, and redispatches what does not fit."""

from collections.abc import Sequence

import numpy as np

from m3.model import Market, Programme
from m3.model.frozen import Floats
from m3.model.names import local_name
from m3.research.simulation.agents import Agent
from m3.research.simulation.books import Books
from m3.research.simulation.days import energy_at, identifiers, network_of, zone_ids
from m3.research.simulation.market_operator import cleared_or_explained
from m3.research.simulation.order_book import LAST_RESORT, Steps, last_resort
from m3.research.simulation.protocol import Bid
from m3.research.simulation.scenario import Grid, Stage
from m3.research.simulation.trades import Trades
from m3.research.simulation.venues import Venue
from m3.research.timetable import Timetable

REDISPATCH = Stage("redispatch", rule="pay-as-bid")


class SystemOperator:
    """It clears a market of its own, on the network's nodes, in which the day's positions are programmes.

    Every unit must offer to move at its true cost, but to raise its delivery for no less than the day's price and to
    lower it for no more, and with a premium either way. So nothing moves unless a line is overloaded.
    """

    def __init__(self, grid: Grid, max_price: float, venue: Venue) -> None:
        self._grid, self._max_price, self._venue = grid, max_price, venue
        self._nodes = identifiers(grid.zone_of, "node")
        self._network = network_of("line", self._nodes, grid.lines)
        zones = zone_ids(grid)
        self._first_node = {local_name(zones[zone]): node for node, zone in reversed(list(grid.zone_of.items()))}

    def redispatch(self, frame: Market, units: Sequence[Agent], books: Books, prices: Floats) -> tuple[float, float]:
        """Gives the cost, and the volume that was moved. `frame` has the day's periods and entities."""
        market = frame.replace(networks=[self._network], commodities=energy_at(self._nodes.values(), frame.periods))
        timetable = Timetable(market)
        at_node = {node: list(map(str, timetable.commodities[local_name(id)])) for node, id in self._nodes.items()}
        node_of = {unit.id: unit.participant.node for unit in units}
        programmes, steps = list[Programme](), Steps("redispatch")
        for (owner, zone), position in books.positions.items():
            for commodity, energy in zip(
                at_node[node_of.get(owner) or self._first_node[zone]], position.tolist(), strict=True
            ):
                if energy:
                    programmes.append(Programme(f"sim:position{len(programmes) + 1}", owner, commodity, energy))
        for unit in units:
            if unit.actual:
                bid = unit.actual.bid(books.position(unit.id, unit.zone))
                steps.add(unit.id, at_node[unit.participant.node or ""], self._at_cost(bid, np.nan_to_num(prices)))
        size = sum(map(np.abs, books.positions.values()), np.ones(books.periods))
        for commodities in at_node.values():  # dearer than any agent, for positions that cannot be redispatched
            steps.add(LAST_RESORT, commodities, last_resort(size, self._max_price + 2 * self._grid.premium))
        market = market.replace(programmes=programmes, offers=steps.offers())
        result = cleared_or_explained(self._venue, market, REDISPATCH, REDISPATCH, books).result
        trades = Trades(market, result, timetable.slots, books.periods, {})
        self._enter(trades, timetable, books)
        return sum(trades.payment.values()), sum(trades.sold.values())

    def _at_cost(self, bid: Bid, prices: Floats) -> Bid:
        price, premium = prices[bid.period], self._grid.premium
        return bid.priced(
            np.where(bid.volume > 0, np.maximum(bid.price, price) + premium, np.minimum(bid.price, price) - premium)
        )

    def _enter(self, trades: Trades, timetable: Timetable, books: Books) -> None:
        zones = zone_ids(self._grid)
        zone_at = {local_name(id): local_name(zones[self._grid.zone_of[node]]) for node, id in self._nodes.items()}
        for (owner, node), energy in trades.delivered.items():
            if energy.any():
                books.deliver(owner, zone_at[node], energy)
        books.settle(trades)
        books.record_volumes(REDISPATCH.name, trades, idle_too=False)
        lines = {arc.id: line for arc, line in zip(self._network.arcs, self._grid.lines, strict=True)}
        numbers = {period.id: number for number, period in enumerate(timetable.periods, 1)}
        for flow in trades.result.flows:
            books.add("flows", lines[flow.arc].name, numbers[flow.period or ""], flow.flow, lines[flow.arc].capacity)
