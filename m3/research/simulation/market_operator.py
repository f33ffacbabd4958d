"""The market operator: it calls for proposals, has the round cleared, and tells each agent what came of it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from m3.errors import InputError, M3Error, Problem
from m3.model import Market
from m3.research.simulation.agents import Agent
from m3.research.simulation.asking import ask
from m3.research.simulation.books import Books
from m3.research.simulation.curves import Curve
from m3.research.simulation.order_book import OrderBook
from m3.research.simulation.protocol import Bid, Call, Outcome, Proposal
from m3.research.simulation.scenario import Scenario, Stage
from m3.research.simulation.trades import Trades
from m3.research.simulation.venues import Cleared, Venue
from m3.research.timetable import Slot

_MOST_PROBLEMS = 5


class MarketOperator:
    def __init__(self, scenario: Scenario, venue: Venue) -> None:
        self._scenario, self._venue, self._rounds = scenario, venue, 0

    def hold(
        self,
        stage: Stage,
        market: Market,
        calls: Mapping[Agent, Call],
        books: Books,
        slots: Mapping[str, Slot],
        recorded: Proposal | None = None,
    ) -> tuple[Market, Trades]:
        """One round. Gives the market as it was cleared, and its trades, which the caller enters in the books."""
        self._rounds += 1
        self._venue.open(market, stage)
        book = OrderBook(market, stage, self._rounds, self._scenario.max_price)
        if recorded:
            book.add_recorded(recorded)
        bidders = self._collect(stage, calls, book, books)
        if len(bidders) < len(calls):
            book.cover_programmes(list(slots))
        following = self._following(stage, books.day.number)
        market, result, incidents = cleared_or_explained(self._venue, book.market(), stage, following, books)
        for owner, incident in incidents:
            books.add("incidents", stage.name, books.name(owner), incident)
        trades = Trades(market, result, slots, 1 if stage.kind == "forward" else books.periods, book.true_prices)
        books.record(stage.name, trades, slots, timed=stage.kind != "forward")
        lessons = {a: partial(a.strategy.learn, self._outcome(a, stage, calls[a], trades)) for a in bidders}
        for agent, failure in ask(lessons, self._scenario.deadline)[1].items():
            books.add("incidents", stage.name, agent.name, f"while learning, it {failure}")
        return market, trades

    def _collect(self, stage: Stage, calls: Mapping[Agent, Call], book: OrderBook, books: Books) -> list[Agent]:
        questions = {agent: partial(agent.strategy.bid, call) for agent, call in calls.items()}
        answers, failures = ask(questions, self._scenario.deadline)
        for agent, answer in answers.items():
            firm = agent.firm_demand(stage, calls[agent].position)
            try:
                book.add(calls[agent], answer, firm, agent.participant.role == "buyer")
            except InputError as error:
                failures[agent] = f"was refused: {error.problems[0]}"
            except (TypeError, ValueError, AttributeError) as error:
                failures[agent] = f"was refused: its proposal is malformed: {error}"
        for agent, failure in failures.items():
            books.add("incidents", stage.name, agent.name, f"left out: it {failure}")
        return [agent for agent in answers if agent not in failures]

    def _following(self, stage: Stage, day: int) -> Stage:
        stages = self._scenario.stages
        later = [(day, each) for each in stages[stages.index(stage) + 1 :]]
        longest = max(each.every for each in stages)
        later += [(day + ahead, each) for ahead in range(1, longest + 1) for each in stages]
        return next(each for number, each in later if number % each.every == 0)

    def _outcome(self, agent: Agent, stage: Stage, call: Call, trades: Trades) -> Outcome:
        forward = stage.kind == "forward"
        zone = next(iter(trades.prices)) if forward else agent.zone
        delivered = trades.delivered.get((agent.id, zone), np.zeros(len(call.commodities)))
        payment, cost = trades.payment.get(agent.id, 0.0), trades.cost.get(agent.id, 0.0)
        if forward and isinstance(call.truth, Bid):
            cost = Curve(call.truth, 1, self._scenario.imbalance).delivery(delivered).cost
        elif curve := agent.curve(stage):
            cost = agent.delivery(curve, call.position + delivered).cost - agent.delivery(curve, call.position).cost
        return Outcome(call, trades.prices[zone], delivered.copy(), payment, payment - cost)


def cleared_or_explained(venue: Venue, market: Market, stage: Stage, following: Stage, books: Books) -> Cleared:
    """A round that has no result ends the run, with an error that says which round it is."""
    where = f"{books.where}, {stage.name}"
    try:
        cleared = venue.clear(market, stage, following)
    except InputError as error:
        raise type(error)(_placed(error.problems, where)) from error
    if cleared.result.status == "infeasible":
        raise M3Error("\n".join(map(str, _placed(cleared.result.conflicts, f"{where} is infeasible"))))
    if cleared.result.status == "feasible":
        books.add("incidents", stage.name, None, "the result is valid, but not proven optimal")
    return cleared


def _placed(problems: Sequence[Problem], where: str) -> list[Problem]:
    shown = [Problem(f"{where}: {each}", each.ref, code=each.code) for each in problems[:_MOST_PROBLEMS]]
    return shown + [Problem(f"and {len(problems) - len(shown):,} more.")] * (len(problems) > len(shown))
