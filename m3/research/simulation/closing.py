"""The end of a day: aggregators share out, and everybody's profit is drawn up."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from m3.model.frozen import Floats
from m3.research.simulation.agents import Agent
from m3.research.simulation.books import Books
from m3.research.simulation.curves import Delivery
from m3.research.simulation.order_book import LAST_RESORT


def share_out(agents: Sequence[Agent], books: Books, prices: Mapping[str, Floats]) -> None:
    """Each aggregator's position and money go to its members. It keeps its fee."""
    for agent in (each for each in agents if each.members):
        nothing = np.zeros(books.periods)
        position = books.positions.pop((agent.id, agent.zone), nothing)
        positions, payments = agent.share_out(position, books.payments[agent.id], prices.get(agent.zone, nothing))
        books.payments[agent.id] -= float(payments.sum())
        for member, energy, payment in zip(agent.members, positions, payments.tolist(), strict=True):
            books.deliver(member.id, member.zone, energy)
            books.payments[member.id] += payment


def close_books(agents: Sequence[Agent], books: Books, redispatch_cost: float, redispatch_volume: float) -> None:
    """Welfare is the value of all that was consumed, less the cost of all that was produced or out of balance."""
    known = {agent.id: agent for agent in agents}
    positions: dict[str, list[Floats]] = defaultdict(list)
    for (owner, _), position in books.positions.items():
        positions[owner].append(position)
    deliveries = []
    for owner in dict.fromkeys([*known, *books.payments]):
        agent, payment = known.get(owner), books.payments[owner]
        position = sum(positions[owner], np.zeros(books.periods))
        if agent and agent.members:
            delivery = Delivery(0.0, 0.0, 0.0, 0.0)
        elif agent and agent.actual:
            delivery = agent.delivery(agent.actual, position)
        elif owner == LAST_RESORT and not payment and not position.any():
            continue
        else:
            production = float(np.maximum(position, 0).sum())
            delivery = Delivery(production, production - float(position.sum()), 0.0, books.bid_costs[owner])
        deliveries.append(delivery)
        role = agent.participant.role if agent else _role(owner, books)
        figures = (float(position.sum()), payment, delivery.cost, payment - delivery.cost)
        books.add("profits", books.name(owner), role, *figures)
    production, consumption, imbalance, cost = np.array(deliveries).reshape(-1, 4).sum(axis=0).tolist()
    paid = sum(books.payments.values(), 0.0)
    money = (-cost, paid - cost, redispatch_cost - paid, redispatch_cost)
    books.add("welfare", *money, redispatch_volume, production, consumption, imbalance)


def _role(owner: str, books: Books) -> str:
    if owner == LAST_RESORT:
        return "last resort"
    return "recorded" if owner in books.day.market.index.entities else "outside"
