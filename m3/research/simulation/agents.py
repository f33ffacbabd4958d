"""Agents as they live through a run: what they own, what it costs them, and their strategies."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from threading import Thread

import numpy as np

from m3.errors import InputError, did_you_mean
from m3.formats.identifiers import Identifiers
from m3.model import Condition, MinimumIncome, Ramp
from m3.model.frozen import Floats
from m3.model.names import local_name
from m3.research.simulation.curves import RESIDUE, Curve, Delivery, joined
from m3.research.simulation.days import TradingDay, zone_ids
from m3.research.simulation.protocol import Bid
from m3.research.simulation.scenario import Participant, Scenario, Stage


class Agent:
    """`forecast` is its curve as known before the intraday stage, and `actual` as it turns out.

    An aggregator's curves are those of its members together. An agent that owns nothing has no curves, and its bids
    are taken to be its costs.
    """

    def __init__(self, participant: Participant, id: str, scenario: Scenario) -> None:
        self.participant, self.id, self.name = participant, id, participant.name
        self.members: list[Agent] = []
        self.is_member = False
        self.zone = ""
        self.forecast: Curve | None = None
        self.actual: Curve | None = None
        self.strategy = participant.strategy()
        self.thread: Thread | None = None
        self._scenario = scenario
        # By name, so that taking one agent out changes nobody else's luck.
        seeds = np.random.SeedSequence([scenario.seed, zlib.crc32(self.name.encode())]).spawn(2)
        self._weather, self.random = map(np.random.default_rng, seeds)
        self._usual = self._expected = self._real = Bid()
        self._hours: tuple[int, ...] | None = None

    @property
    def owns_something(self) -> bool:
        return bool(self.participant.supply.prices or self.participant.demand.prices or self.members)

    def begin(self, day: TradingDay) -> None:
        """Draw the day's capacity and demand. Members begin before their aggregator."""
        own, count = self.participant, len(day.hours)
        if self.members:
            self._usual, self._expected, self._real = (
                joined([getattr(each, name) for each in self.members]) for name in ("_usual", "_expected", "_real")
            )
        else:
            if day.hours != self._hours:
                self._usual, self._hours = _usual_steps(own, day), day.hours
            self._expected = self._disturbed(self._usual, own.noise, 1)
            self._real = self._disturbed(self._expected, own.forecast_error, count)
        if self.owns_something:
            self.forecast = Curve(self._expected, count, self._scenario.imbalance)
            known = self._real is self._expected
            self.actual = self.forecast if known else Curve(self._real, count, self._scenario.imbalance)

    def _disturbed(self, steps: Bid, deviation: float, draws: int) -> Bid:
        """Capacity and demand move apart: by one draw for the day, or by one for each period."""
        if not deviation:
            return steps
        factors = np.maximum(1 + deviation * self._weather.standard_normal((2, draws)), 0)
        volume = steps.volume * factors[(steps.volume < 0).view(np.int8), steps.period % draws]
        return Bid(steps.period, volume.round(3), steps.price)

    def curve(self, stage: Stage) -> Curve | None:
        return self.actual if stage.kind == "intraday" else self.forecast

    def truth(self, stage: Stage, position: Floats) -> Bid:
        curve, own = self.curve(stage), self.participant
        bid = curve.bid(position) if curve else Bid()
        if curve and stage.asymmetric:
            steps = self._steps(stage)
            supply = Curve(steps.only(steps.volume > 0), len(position), self._scenario.imbalance)
            bid = supply.bid(position - curve.lowest - _uncovered(curve, position))
        if not stage.takes_conditions or not (own.fixed_cost or own.minimum_income or own.ramp is not None):
            return bid
        conditions: list[Condition] = []
        if own.ramp is not None:
            slack = round(max(own.ramp - float(np.abs(np.diff(position)).max(initial=0)), 0.0), 6)
            conditions.append(Ramp(slack, slack))
        running = bool((position >= RESIDUE).any())
        if own.minimum_income and not running:
            conditions.append(MinimumIncome(own.minimum_income))
        return replace(bid, conditions=tuple(conditions), cost=0.0 if running else own.fixed_cost)

    def _steps(self, stage: Stage) -> Bid:
        return self._real if stage.kind == "intraday" else self._expected

    def firm_demand(self, stage: Stage, position: Floats) -> Bid:
        """What an asymmetric pool buys for it: the demand that neither its position nor its own supply covers."""
        curve = self.curve(stage)
        if curve is None or not stage.asymmetric:
            return Bid()
        demand = (steps := self._steps(stage)).only(steps.volume < 0)
        share = _uncovered(curve, position)[demand.period] / -curve.lowest[demand.period]
        return Bid(demand.period, demand.volume * share, demand.price)

    def forward_truth(self, stage: Stage, periods: int, days: int, expected: float | None) -> Bid:
        """Its share of what it has in every period. Nobody trades much worse than the price that is expected."""
        if not self.participant.forward or not self.owns_something:
            return Bid()
        volume = self._usual.volume.reshape(-1, periods)
        least = np.sign(volume.sum(axis=1)) * np.abs(volume).min(axis=1) * self.participant.forward * periods * days
        steps = Bid(np.zeros(len(least), np.int64), least, self._usual.price[::periods])
        bid = Curve(steps, 1, self._scenario.imbalance).bid(np.zeros(1))
        if expected is None:
            return bid
        premium = stage.risk_premium * abs(expected)
        asks, bids = np.maximum(bid.price, expected - premium), np.minimum(bid.price, expected + premium)
        return bid.priced(np.where(bid.volume > 0, asks, bids))

    def delivery(self, curve: Curve, position: Floats) -> Delivery:
        delivery = curve.delivery(position)
        if self.participant.fixed_cost and delivery.production >= RESIDUE:
            return delivery._replace(cost=delivery.cost + self.participant.fixed_cost)
        return delivery

    def share_out(self, position: Floats, payment: float, prices: Floats) -> tuple[Floats, Floats]:
        """An aggregator's position and payment, member by member.

        The cheapest members deliver first, and each settles at the day's prices. What the aggregator got beyond that
        is shared by energy, on which it also takes its fee.
        """
        assert self.actual
        positions = self.actual.shares(position, [len(each._real.period) for each in self.members])
        energy, worth = np.abs(positions).sum(axis=1), positions @ np.nan_to_num(prices)
        weight = energy if energy.any() else np.ones(len(energy))
        return positions, worth + (payment - worth.sum()) * weight / weight.sum() - self.participant.fee * energy


def _uncovered(curve: Curve, position: Floats) -> Floats:
    return np.clip(position - curve.lowest - curve.highest, 0, -curve.lowest)


def _usual_steps(participant: Participant, day: TradingDay) -> Bid:
    """One run of all periods for each price."""
    periods = np.arange(len(day.hours))
    return joined(
        [
            Bid(periods, sign * day.spread(asset.volumes) / len(asset.prices), np.full(len(periods), price))
            for sign, asset in ((1, participant.supply), (-1, participant.demand))
            for price in asset.prices
        ]
    )


def cast(scenario: Scenario, units: Mapping[str, str]) -> list[Agent]:
    """The scenario's agents, with the aggregators last. One that takes over a recorded unit has that unit's id."""
    names = Identifiers("agent")
    agents = {
        each.name: Agent(each, units.get(each.name) or names.new(each.name, "agent"), scenario)
        for each in scenario.agents
    }
    for agent in agents.values():
        agent.members = [agents[name] for name in agent.participant.members]
        for member in agent.members:
            member.is_member = True
    return sorted(agents.values(), key=lambda agent: bool(agent.members))


def place(agents: Sequence[Agent], scenario: Scenario, day: TradingDay) -> None:
    """Give each agent its zone of the day's market."""
    zones = [zone for zone, names in day.timetable.commodities.items() if all(names)]
    made_up = zone_ids(scenario.grid)
    for agent in agents:
        node, recorded = agent.participant.node, day.taken_over.get(agent.id)
        slots = map(day.timetable.slots.get, recorded.offers.commodity_names) if recorded else ()
        if scenario.grid and node:
            agent.zone = local_name(made_up[scenario.grid.zone_of[node]])
        else:
            own = node or next((slot.zone for slot in slots if slot), None)
            agent.zone = own or (agent.members[0].zone if agent.members else agent.zone) or next(iter(zones), "")
        if agent.zone not in (zones if agent.owns_something else day.timetable.commodities):
            wanted = f"no zone {agent.zone!r} with a commodity in every period.{did_you_mean(agent.zone, zones)}"
            raise InputError(f"The agent {agent.name} cannot trade on {day.date}: the market has {wanted}")
        if any(member.zone != agent.zone for member in agent.members):
            raise InputError(f"The aggregator {agent.name} has members in several zones. Make one for each zone.")
