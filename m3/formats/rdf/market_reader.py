"""A market from RDF documents."""

from collections.abc import Sequence
from dataclasses import replace

from m3.errors import Problem
from m3.formats.rdf.checks import checked_graph
from m3.formats.rdf.constraints import apply_constraints
from m3.formats.rdf.layout import UNIT_DEFINITION, Layout
from m3.formats.rdf.mibel import apply_conditions
from m3.formats.rdf.names import Names
from m3.formats.rdf.offers import Offered, OfferReader
from m3.formats.rdf.orders import Book, Order
from m3.formats.rdf.static_reader import StaticReader, choose_session
from m3.formats.rdf.syntax import Document
from m3.formats.rdf.units import Units
from m3.model import Market
from m3.model.validation import Finding, validate


def open_book(documents: Sequence[Document], session: str | None = None, unit: str | None = None) -> Book:
    """The market of one session, with its bids still to be read."""
    graph = checked_graph(documents)
    names, chosen = Names(graph, {}), choose_session(graph, session)
    static = StaticReader(graph, names, chosen)
    market = static.market()
    layout = Layout(market)
    stated = static.is_ours or any(layout.term(each.id) == UNIT_DEFINITION for each in market.definitions)
    units = Units.of(graph, layout.unit if stated else unit, market.currency)
    units.settled = unit is not None
    if stated and unit not in (None, layout.unit):
        graph.stop(static.root, f"says that its volumes are in {layout.unit}, so they cannot be read as {unit}.")
    algorithms = {graph.get(node, "lmo:algorithm") for node in (static.root, static.market_type, chosen)}
    elsewhere = {*graph.all("emo:Market", "emo:MarketType", "emo:Session")}
    algorithms |= {graph.get(node, "lmo:algorithm") for node in graph.facts.keys() - elsewhere}
    if len(algorithms - {None}) > 1:
        graph.stop(None, "names both the symmetric and the asymmetric lmo:algorithm. Keep one.")
    layout = Layout(static.with_unit(market, units.unit))
    return Book(graph, names, layout, units, chosen, static.period_nodes, "asymmetric" in algorithms)


def offered(reader: OfferReader, orders: Sequence[Order]) -> Offered:
    """The offers of these orders, under their players' conditions."""
    found = reader.read(orders)
    apply_conditions(reader.book, orders, found, reader.scope)
    reader.graph.check()
    apply_constraints(reader.book, orders, found, reader.scope)
    return found


def warn_of_doubts(book: Book) -> None:
    if book.units.doubtful:
        hint = (
            f"Such prices are read as per {book.units.unit}. To settle it, write the unit like EUR/kWh, or give --unit."
        )
        book.graph.warn(book.units.doubtful, f"{book.units.doubt} {hint}")
        book.units.doubtful, book.units.settled = None, True


def market_of(book: Book) -> Market:
    return market_with_sources(book)[0]


def market_with_sources(book: Book) -> tuple[Market, dict[str, list[str]]]:
    """The validated market, and the offers that each bid's resource became."""
    reader, static = OfferReader(book), book.layout.market
    found = offered(reader, book.orders())
    programmes = reader.programmes()
    book.graph.check()
    warn_of_doubts(book)
    market = static.replace(
        currency=book.units.currency if static.currency is None else static.currency,
        namespaces=book.names.namespaces,
        commodities=[*static.commodities, *found.commodities],
        offers=found.offers.values(),
        groups=found.groups,
        programmes=programmes,
    )

    def locate(findings: Sequence[Finding]) -> list[Problem]:
        problems = []
        for at, (subject, problem) in enumerate(findings):
            node = found.source.get(subject.id or "") or book.names.iri(subject.id or "")
            place = book.graph.problem(node if at < 20 else None, "")
            problems.append(replace(problem, file=place.file, line=place.line))
        return problems

    validate(market, locate)
    return market, found.of_order
