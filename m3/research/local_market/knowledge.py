"""What the templates see: the knowledge base, the checks that are asked of each, and the figures of the last pools."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyoxigraph import Literal, NamedNode, Quad, QuerySolution

from m3.errors import InputError, Problem
from m3.formats.rdf import literals
from m3.formats.rdf.constraints import Constraint, energy_limit
from m3.formats.rdf.graph import TYPE, Value, is_blank
from m3.formats.rdf.orders import Book
from m3.formats.rdf.terms import full, named
from m3.formats.rdf.units import NO_CURRENCY, WATT_HOURS
from m3.model.frozen import Floats
from m3.research.local_market.config import Rule
from m3.research.local_market.outcome import rounded
from m3.research.local_market.pools import Pool
from m3.research.local_market.stores import RunStore

TOTALS = ("totalSoldEnergy", "totalBoughtEnergy", "totalTransactedEnergy", "totalIncome", "totalCost")


@dataclass(frozen=True)
class Check:
    """One constraint, for the session or for one side of one period. A lower `rank` is applied first."""

    rule: Rule
    constraint: Constraint
    player: int
    rank: tuple[float, ...]
    period: str | None = None
    side: str | None = None


def in_kwh(book: Book, energy: float) -> float:
    return literals.scaled(energy, WATT_HOURS[book.units.unit], WATT_HOURS["kWh"])


def per_kwh(book: Book, price: float) -> float:
    return literals.scaled(price, WATT_HOURS["kWh"], WATT_HOURS[book.units.unit])


def _node(value: str) -> NamedNode:
    """A blank node would be another one in each request to an endpoint."""
    return NamedNode(f"urn:m3:blank:{value[2:]}" if is_blank(value) else value)


class Knowledge:
    """No value is ever put into a template's text. Its checks are a graph that it sees beside the knowledge base."""

    def __init__(self, store: RunStore, book: Book, players: Sequence[str], checks: Sequence[Check]) -> None:
        self._store, self._book, self._base = store, book, store.new_graph()
        self._players = [_node(each) for each in players]
        self._periods = {name: _node(node) for node, name in book.periods.items()}
        self._currency = book.units.currency or NO_CURRENCY
        self._added: list[Quad] = []
        self._sent: dict[tuple[NamedNode, str], Quad] = {}
        self._changed: dict[tuple[NamedNode, str], Any] = {}
        self._checks: dict[NamedNode, Check] = {}
        self._graphs: dict[str | None, dict[Rule, NamedNode]] = defaultdict(dict)
        self._results: dict[str, dict[tuple[int, str], NamedNode]] = defaultdict(dict)
        self._watched = sorted({check.player for check in checks})
        self._last: dict[Any, Floats] = {}
        self._added += self._knowledge_base(list(dict.fromkeys(check.constraint for check in checks)))
        self._totals = {
            (player, name): self._amount(
                self._players[player], f"lmo:{name}", f"player-{player}:{name}", "Energy" in name
            )
            for player in self._watched
            for name in TOTALS
        }
        for name, period in self._periods.items():
            self._amount(period, "emo:hasPower", f"period-{book.layout.numbers[name]}:hasPower", True)
            self._amount(period, "emo:hasPrice", f"period-{book.layout.numbers[name]}:hasPrice", False)
        for check in checks:
            self._ask(check)

    def _say(self, node: NamedNode, name: str, value: Any, graph: NamedNode | None = None) -> None:
        term = value if isinstance(value, NamedNode) else literals.literal(value)
        self._added.append(Quad(node, named(name), term, graph or self._base))

    def _amount(self, node: NamedNode, name: str, label: str, is_energy: bool) -> NamedNode:
        amount = NamedNode(f"urn:m3:run:{label}")
        self._say(node, name, amount)
        self._say(amount, "emo:unit", "kWh" if is_energy else self._currency)
        return amount

    def _knowledge_base(self, constraints: Sequence[Constraint]) -> Iterator[Quad]:
        """With all that follows from it, and with the constraints' amounts in kWh and per kWh."""
        book, restated = self._book, set()
        for at, each in enumerate({each.node: each for each in constraints}.values()):
            amounts = {}
            if book.graph.values(each.node, "emo:hasPower"):
                limits = {in_kwh(book, energy_limit(book, each, period)) for period in each.periods or [None]}
                if len(limits) > 1:
                    book.graph.stop(each.node, "is a power for periods of different lengths. State it in kWh.")
                amounts["emo:hasPower"] = limits.pop()
            if rate := book.graph.node(each.node, "lmo:pricePerkWh"):
                amounts["lmo:pricePerkWh"] = per_kwh(book, book.units.price(rate, per="kWh"))
            for name in ("lmo:hasTotalIncome", "lmo:hasTotalCost"):
                if total := book.graph.node(each.node, name):
                    book.units.money(total)  # is in the market's currency
            for name, value in amounts.items():
                restated.add((each.node, name))
                amount = self._amount(_node(each.node), name, f"constraint-{at}:{name[4:]}", name == "emo:hasPower")
                self._say(amount, "emo:value", float(value))
        book.graph.check()
        for node, own in book.graph.facts.items():
            subject = _node(node)
            for name, values in own.items():
                # Totals that an earlier run left in the file would stand beside ours.
                if (node, name) not in restated and name.removeprefix("lmo:") not in TOTALS:
                    yield from (Quad(subject, named(name), _term(name, value), self._base) for value in values)

    def _ask(self, check: Check) -> None:
        graphs, node = self._graphs[check.period], NamedNode(f"urn:m3:run:check-{len(self._checks)}")
        graph = graphs.get(check.rule) or graphs.setdefault(check.rule, self._store.new_graph())
        self._checks[node] = check
        self._say(node, "m3:player", self._players[check.player], graph)
        self._say(node, "m3:constraint", _node(check.constraint.node), graph)
        if check.period and check.side:
            self._say(node, "m3:period", self._periods[check.period], graph)
            self._say(node, "m3:result", self._result(check.period, check.player, check.side), graph)

    def _result(self, period: str, player: int, side: str) -> NamedNode:
        if (player, side) not in self._results[period]:
            number = self._book.layout.numbers[period]
            label = f"period-{number}:player-{player}:{side}"
            node = self._results[period][player, side] = NamedNode(f"urn:m3:run:{label}")
            self._say(node, TYPE, named("emr:BidResult"))
            self._say(node, "emr:fromPlayer", self._players[player])
            self._say(node, "emo:placedInPeriod", self._periods[period])
            self._say(node, "emo:transactionType", side)
            self._say(node, "emo:hasPrice", NamedNode(f"urn:m3:run:period-{number}:hasPrice"))
            self._amount(node, "emo:hasPower", f"{label}:hasPower", True)
        return self._results[period][player, side]

    def tell_pool(self, period: str, pool: Pool) -> None:
        for name, value in (("hasPower", pool.outcome.volume), ("hasPrice", pool.price)):
            self._changed[NamedNode(f"urn:m3:run:period-{pool.number}:{name}"), "emo:value"] = value
        results, count = self._results[period], len(self._players)
        for side in ("sell", "buy"):
            figures = np.array([pool.by_player(side, count), pool.by_player(side, count, pool.offered)])
            for player in self._news((period, side), figures).any(axis=0).nonzero()[0].tolist():
                if node := results.get((player, side)):
                    traded, offered = map(rounded, figures[:, player])
                    self._changed[NamedNode(f"{node.value}:hasPower"), "emo:value"] = traded
                    self._changed[node, "lmo:wasTraded"] = traded > 0
                    self._changed[node, "m3:offered"] = offered

    def tell_totals(self, totals: Floats) -> None:
        """A row for each of `TOTALS`, and a column for each player."""
        watched = totals[:, self._watched]
        for row, column in np.argwhere(self._news("totals", watched)).tolist():
            self._changed[self._totals[self._watched[column], TOTALS[row]], "emo:value"] = rounded(watched[row, column])

    def _news(self, key: Any, figures: Floats) -> Any:
        """Where the figures differ from those last told."""
        last, self._last[key] = self._last.get(key, np.nan), figures
        return figures != last

    def _send(self) -> None:
        removed = []
        for (node, name), value in self._changed.items():
            old = self._sent.pop((node, name), None)
            new = None if value is None else Quad(node, named(name), Literal(value), self._base)
            if new is not None:
                self._sent[node, name] = new
            if old is None or new is None or old != new:
                removed += [] if old is None else [old]
                self._added += [] if new is None else [new]
        self._store.change(removed, self._added)
        self._added, self._changed = [], {}

    def first_broken(self, period: str | None) -> tuple[Check, Mapping[str, Value]] | None:
        """The first check of the period, or of the session, that its template selects, and what else it selected."""
        found = []
        for rule, graph in self._graphs[period].items():
            self._send()
            found += [self._row(rule, period, row) for row in self._store.select(rule.query, [graph, self._base])]
        return min(found, key=lambda row: (row[0].rank, *map(str, row[1].values())), default=None)

    def _row(self, rule: Rule, period: str | None, row: QuerySolution) -> tuple[Check, Mapping[str, Value]]:
        check = self._checks.get(row["check"])
        if check is None or (check.rule, check.period) != (rule, period):
            raise InputError(Problem(f"selects {row['check']} as ?check, which is none of its checks.", file=rule.file))
        given = {name: row[name] for name in ("limit", "side") if row[name] is not None}
        return check, {name: value if isinstance(value, Literal) else str(value) for name, value in given.items()}


def _term(name: str, value: Value) -> NamedNode | Literal:
    return value if isinstance(value, Literal) else _node(full(value) if name == TYPE else value)
