"""What an operator and its agents send each other: calls for proposals, players, proposals, receipts and results.

A message is read against the operator's own market. Whatever it repeats of the call for proposals has no effect.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from pyoxigraph import BlankNode

from m3.errors import Problem
from m3.formats.identifiers import Identifiers, tidy
from m3.formats.rdf.checks import checked_graph
from m3.formats.rdf.graph import Graph, is_blank
from m3.formats.rdf.layout import Layout
from m3.formats.rdf.market_reader import offered
from m3.formats.rdf.market_writer import MarketWriter, name_things
from m3.formats.rdf.names import Names
from m3.formats.rdf.offers import OfferReader
from m3.formats.rdf.orders import Book
from m3.formats.rdf.records import Statements
from m3.formats.rdf.result_writer import ResultWriter
from m3.formats.rdf.static_reader import read_entities
from m3.formats.rdf.syntax import Document
from m3.formats.rdf.terms import split
from m3.formats.rdf.units import Units
from m3.model import Commodity, Entity, EntityResult, Group, Market, Offers, Result

NO_GATE = 2**32 - 1  # the most milliseconds that emo:cfpTime can hold
_LONGEST_ID = 200


@dataclass(frozen=True)
class Proposal:
    """`id` is its IRI, and `namespaces` are those that the market did not have."""

    id: str
    round: int
    offers: Offers
    groups: Sequence[Group]
    commodities: Sequence[Commodity]
    namespaces: Mapping[str, str]


def _addressed(market: Market) -> Market:
    """Agents need an IRI for the market, even if it has no identifier."""
    return market if market.id else market.replace(id="m3:market")


def call_statements(market: Market, round: int, now: datetime, gate: datetime | None, *, is_open: bool) -> Statements:
    writer = MarketWriter(_addressed(market), round)
    out, root = writer.out, writer.root
    call = out.part(writer.session, "call", "cfp:CallForProposal")
    out.say(call, "cfp:forElectricityMarket", root)
    left = NO_GATE if gate is None else (gate - now) // timedelta(milliseconds=1)
    out.say(root, "emo:cfpTime", min(max(left, 0), NO_GATE) if is_open else 0)
    out.say(writer.session, "m3:gate", gate)
    writer.venue()
    writer.entities()
    out.say(root, "m3:currency", market.currency)
    out.record(root, market)
    out.finish(root)
    return out


def _names(graph: Graph, market: Market) -> tuple[Names, dict[str, str]]:
    """With the name of each thing that the call for proposals has, by its IRI there."""
    out, names = Statements(market.namespaces), Names(graph, market.namespaces)
    name_things(out, market)
    names.adopt(known := out.names())
    return names, known


def _new_namespaces(names: Names, market: Market) -> dict[str, str]:
    return {prefix: uri for prefix, uri in names.namespaces.items() if prefix not in market.namespaces}


def _refuse(graph: Graph, text: str, *classes: str) -> None:
    for node in graph.all(*classes):
        graph.fault(node, text, "forbidden")


def read_players(document: Document, market: Market) -> tuple[list[Entity], dict[str, str]]:
    """The players to register, and the namespaces that they bring."""
    graph = checked_graph([document], excerpt=True)
    names, _ = _names(graph, market)
    _refuse(graph, "cannot be registered. Send it in a proposal.", "emo:Bid", "m3:Offer", "m3:Group", "lmo:Constraint")
    for node in filter(is_blank, graph.all("emo:Player")):
        graph.fault(node, "needs an IRI, by which its proposals can name it.")
    if not (entities := read_entities(graph, names)):
        graph.fault(None, "The message describes no emo:Player.")
    graph.check()
    return entities, _new_namespaces(names, market)


def read_proposal(document: Document, market: Market, most_offers: int) -> Proposal:
    graph, layout = checked_graph([document], excerpt=True), Layout(market)
    names, known = _names(graph, market)
    node, (session, round) = _proposal(graph, market), _session(graph)
    _refuse(
        graph, "cannot be proposed: only the operator enters what is agreed.", "emo:BilateralContract", "m3:Programme"
    )
    units = Units.of(graph, layout.unit, market.currency)
    book = Book(graph, names, layout, units, session, _periods(graph, layout, known))
    orders = book.orders(most_offers)
    if units.doubtful:
        graph.stop(units.doubtful, f"{units.doubt} Say what it is per, like {units.currency or 'EUR'}/{units.unit}.")
    reader = OfferReader(book, Identifiers("").new(split(node)[1], "proposal").removeprefix(":"))
    found = offered(reader, orders)
    brought = [
        reader.records.read(each, Commodity, id=names.of(each, f"{reader.scope}-commodity"))
        for each in graph.all("m3:Commodity")
        if known.get(each) not in layout.index.commodities
    ]
    graph.check()
    offers = Offers.of(found.offers.values())
    return Proposal(node, round, offers, found.groups, [*brought, *found.commodities], _new_namespaces(names, market))


def _proposal(graph: Graph, market: Market) -> str:
    proposals = graph.all("cfp:Proposal")
    if len(proposals) != 1:
        graph.stop(None, f"The message has {len(proposals) or 'no'} cfp:Proposal, and must have one.")
    if is_blank(proposals[0]) or len(proposals[0]) > _LONGEST_ID:
        graph.stop(
            proposals[0], f"needs an IRI of at most {_LONGEST_ID} characters, by which it is known if it comes twice."
        )
    ours = MarketWriter(_addressed(market)).root.value
    if (wanted := graph.node(proposals[0], "cfp:forElectricityMarket")) != ours:
        graph.fault(wanted, f"is not this market, which is <{ours}>.", "unknown-reference")
    return proposals[0]


def _session(graph: Graph) -> tuple[str, int]:
    """A proposal has to name its session, so that a late one cannot slip into the next."""
    sessions = graph.all("emo:Session")
    if len(sessions) != 1:
        graph.stop(None, "A proposal names one session: that of the call for proposals, as its emr:fromSession.")
    ending = re.search(r":session-([0-9]{1,9})\Z", sessions[0])
    number = int(ending[1]) if ending else graph.get(sessions[0], "emo:number")
    if number is None or number >= 2**31:
        graph.stop(sessions[0], "is not the session of a call for proposals, and has not the emo:number of one.")
    return sessions[0], number


def _periods(graph: Graph, layout: Layout, known: Mapping[str, str]) -> dict[str, str]:
    """A period is one of the call's, or the agent's own with the number of one."""
    by_number, found = {number: name for name, number in layout.numbers.items()}, {}
    for node in graph.all("emo:Period"):
        number = graph.get(node, "emo:number")
        name = known[node] if known.get(node) in layout.numbers else by_number.get(number)
        if name is None:
            graph.fault(node, "is no period of this market, nor has it the emo:number of one.", "unknown-reference")
        elif number not in (None, layout.numbers[name]):
            graph.fault(node, f"has the emo:number {number}, but in this market it is {layout.numbers[name]}.")
        else:
            found[node] = name
    graph.check()
    return found


def receipt_statements(problems: Sequence[Problem], round: int | None) -> Statements:
    """With no `m3:error`, the message took effect."""
    out, receipt = Statements({}), BlankNode("receipt")
    out.is_a(receipt, "m3:Receipt")
    out.say(receipt, "m3:round", round)
    for position, error in enumerate(problems, 1):
        part = BlankNode(f"error{position}")
        out.say(receipt, "m3:error", part)
        out.is_a(part, "m3:Problem")
        out.say(part, "m3:code", error.code)
        out.say(part, "m3:message", tidy(str(error)))
        out.say(part, "m3:ref", error.ref and tidy(error.ref))
    return out


def own_result_statements(market: Market, result: Result, round: int) -> Statements:
    """`market` and `result` hold only the offers that the agent may see."""
    market, earned = _addressed(market), defaultdict[str, float](float)
    for offer in market.offers:
        if offer.id in result.offers:
            earned[offer.owner] += result.offers[offer.id].payment
    for group in market.groups:
        if group.id in result.groups:
            earned[group.owner] += result.groups[group.id].payment
    entities = {name: EntityResult(payment) for name, payment in earned.items()}
    writer = ResultWriter(result.replace(market=market.id, entities=entities), market, round)
    writer.offers()
    writer.players(entities)
    writer.prices()
    writer.out.finish(writer.session)
    return writer.out
