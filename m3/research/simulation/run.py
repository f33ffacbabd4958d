"""One run of one scenario, day after day."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from m3.model import Commodity, Entity, Market, Programme
from m3.model.frozen import Floats, column
from m3.research.bidders.history import PastDay
from m3.research.simulation.agents import Agent, cast, place
from m3.research.simulation.books import Books, Rows
from m3.research.simulation.closing import close_books, share_out
from m3.research.simulation.days import NAMESPACES, TradingDay, made_up_days
from m3.research.simulation.market_operator import MarketOperator
from m3.research.simulation.order_book import LAST_RESORT
from m3.research.simulation.protocol import Bid, Call, Proposal
from m3.research.simulation.recorded import Recording
from m3.research.simulation.scenario import Scenario, Stage
from m3.research.simulation.system_operator import SystemOperator
from m3.research.simulation.trades import Trades
from m3.research.simulation.venues import InProcess, Venue
from m3.research.timetable import Slot


class _Forward(NamedTuple):
    """A forward round's trades, which are delivered and paid for evenly over `days` of `periods`."""

    trades: Trades
    days: int
    periods: int


class Run:
    """Keeps no more of the past than yesterday's prices and what strategies have learnt."""

    def __init__(self, scenario: Scenario, keep: Path | None = None, venue: Venue | None = None) -> None:
        self._scenario, local = scenario, InProcess(scenario.time_limit, keep)
        self._recording = Recording(scenario) if scenario.recorded else None
        self._agents = cast(scenario, self._recording.units if self._recording else {})
        self._traders = [agent for agent in self._agents if not agent.is_member]
        self._names = {LAST_RESORT: "last resort"} | {agent.id: agent.name for agent in self._agents}
        self._entities = {LAST_RESORT: Entity(LAST_RESORT)} | {agent.id: _entity(agent) for agent in self._agents}
        self._namespaces = dict(NAMESPACES)
        self._market_operator = MarketOperator(scenario, venue or local)
        self._system_operator = scenario.grid and SystemOperator(scenario.grid, scenario.max_price, local)
        self._forwards: dict[str, _Forward] = {}
        self._yesterday: PastDay | None = None
        self._daily_prices: deque[float] = deque(maxlen=max((each.every for each in scenario.stages), default=1))

    def days(self) -> Iterator[Rows]:
        """Each day's rows of the tables."""
        for day in self._recording.days() if self._recording else made_up_days(self._scenario):
            keys = (self._scenario.name, self._scenario.seed, day.number + 1, str(day.date))
            books = Books(keys, day, self._names)
            self._trade(day, books)
            yield books.rows

    def _trade(self, day: TradingDay, books: Books) -> None:
        place(self._agents, self._scenario, day)
        for agent in self._agents:
            agent.begin(day)
        for stage in self._scenario.stages:
            if stage.kind == "forward" and day.number % stage.every == 0:
                self._hold_forward(stage, books)
        self._deliver_forwards(books)
        self._deliver_contracts(books)
        prices = self._hold_pools(books)
        share_out(self._agents, books, prices)
        known = np.array(list(prices.values())).reshape(len(prices), books.periods)
        mean = np.nansum(known, axis=0) / np.maximum(np.isfinite(known).sum(axis=0), 1)
        redispatch = (0.0, 0.0)
        if self._system_operator:
            units = [agent for agent in self._agents if not agent.members]
            redispatch = self._system_operator.redispatch(
                self._frame(day.market, "redispatch", day), units, books, mean
            )
        close_books(self._agents, books, *redispatch)
        self._yesterday = PastDay(day.date, day.minutes, day.hours, prices)
        if np.isfinite(known).any():
            self._daily_prices.append(float(np.nanmean(known)))

    def _frame(self, market: Market, stage: str, day: TradingDay) -> Market:
        """The market with everybody who has taken part so far."""
        entities = self._entities | dict(market.index.entities)
        namespaces = self._namespaces | dict(market.namespaces)
        return market.replace(id=f"sim:_{stage}_{day.date}", entities=entities.values(), namespaces=namespaces)

    def _welcome(self, market: Market, day: TradingDay) -> None:
        """Remember the outside agents that joined a round."""
        if len(market.entities) > len(self._entities):
            own = day.market.index.entities
            self._entities |= {
                e.id: Entity(e.id) for e in market.entities if e.id not in own and e.id not in self._entities
            }
            self._namespaces = dict(market.namespaces)

    def _hold_forward(self, stage: Stage, books: Books) -> None:
        day, days = books.day, min(stage.every, self._scenario.days - books.day.number)
        product = Commodity(f"sim:_{stage.name}.d{day.number + 1}", "sim:BaseLoad")
        recent = list(self._daily_prices)[-stage.every :]
        expected = round(fmean(recent), 2) if recent else stage.expected_price
        nothing, price = column([np.nan], float), column([np.nan if expected is None else expected], float)
        calls = {}
        for agent in self._traders:
            truth = agent.forward_truth(stage, books.periods, days, expected)
            calls[agent] = _call(agent, stage, day, (product.id,), (1,), 1440, truth, np.zeros(1), price, nothing)
        frame = Market(commodities=[product], entities=day.market.entities, namespaces=day.market.namespaces)
        frame = self._frame(frame.replace(kinds=day.market.kinds, definitions=day.market.definitions), stage.name, day)
        market, trades = self._market_operator.hold(stage, frame, calls, books, {product.id: Slot("all", 0)})
        self._welcome(market, day)
        self._forwards[stage.name] = _Forward(trades, days, books.periods)

    def _deliver_forwards(self, books: Books) -> None:
        """An outside agent delivers in the first zone."""
        zones = {agent.id: agent.zone for agent in self._agents}
        for trades, days, periods in self._forwards.values():
            books.settle(trades, 1 / days)
            for (owner, _), energy in trades.delivered.items():
                zone = zones.get(owner) or next(iter(books.day.timetable.commodities))
                books.deliver(owner, zone, np.full(books.periods, energy[0] / days / periods))

    def _deliver_contracts(self, books: Books) -> None:
        agents = {agent.name: agent for agent in self._agents}
        for contract in self._scenario.contracts:
            if books.day.number + 1 in contract.days:
                energy = books.day.spread(contract.volumes)
                total = float(energy.sum())
                for sign, agent in ((1, agents[contract.seller]), (-1, agents[contract.buyer])):
                    books.deliver(agent.id, agent.zone, sign * energy)
                    books.payments[agent.id] += sign * total * contract.price
                    books.bid_costs[agent.id] += sign * total * contract.price
                    figures = (total * (sign > 0), total * (sign < 0), sign * total * contract.price, None)
                    books.add("volumes", "contracts", agent.name, *figures)

    def _hold_pools(self, books: Books) -> dict[str, Floats]:
        """Each pool starts from the programmes of all that went before. Gives the first one's prices."""
        day, pools = books.day, [stage for stage in self._scenario.stages if stage.kind != "forward"]
        commodities = {zone: tuple(name or "" for name in names) for zone, names in day.timetable.commodities.items()}
        unknown = column(np.full(books.periods, np.nan), float)
        previous = {
            zone: column(self._yesterday.prices_at(zone, day.hours), float) if self._yesterday else unknown
            for zone in {agent.zone for agent in self._traders}
        }
        programmes = [*day.market.programmes, *_programmes(books, commodities)]
        results: list[dict[str, Floats]] = []
        for stage in pools:
            calls = {}
            for agent in self._traders:
                position = column(books.position(agent.id, agent.zone), float)
                recorded = None if results or agent.forecast else day.taken_over.get(agent.id)
                truth = recorded or agent.truth(stage, position)
                prices = previous[agent.zone], results[-1][agent.zone] if results else unknown
                calls[agent] = _call(
                    agent, stage, day, commodities[agent.zone], day.hours, day.minutes, truth, position, *prices
                )
            frame = self._frame(day.market.replace(programmes=programmes), stage.name, day)
            recorded = None if results else day.recorded
            market, trades = self._market_operator.hold(stage, frame, calls, books, day.timetable.slots, recorded)
            self._welcome(market, day)
            books.settle(trades)
            for (owner, zone), energy in trades.delivered.items():
                books.deliver(owner, zone, energy)
            results.append(trades.prices)
            programmes = [] if stage is pools[-1] else list(trades.result.programmes)
        return results[0] if results else {}


def _entity(agent: Agent) -> Entity:
    members = tuple(member.id for member in agent.members)
    return Entity(agent.id, f"sim:{agent.participant.role.title()}", name=agent.name, aggregates=members)


def _call(
    agent: Agent,
    stage: Stage,
    day: TradingDay,
    commodities: tuple[str, ...],
    hours: tuple[int, ...],
    minutes: int,
    truth: Bid | Proposal,
    *figures: Floats,
) -> Call:
    position, previous, latest = figures
    when = (day.number, day.date, stage.name, stage.kind, stage.rule)
    return Call(agent.id, *when, commodities, hours, minutes, truth, position, previous, latest, agent.random)


def _programmes(books: Books, commodities: dict[str, tuple[str, ...]]) -> Iterator[Programme]:
    """What forward markets and contracts have settled for the day."""
    entries = (
        (owner, commodity, energy)
        for (owner, zone), position in books.positions.items()
        for commodity, energy in zip(commodities[zone], position.tolist(), strict=True)
        if energy and commodity
    )
    return (Programme(f"sim:_agreed.d{books.day.number + 1}.{n}", *each) for n, each in enumerate(entries, 1))
