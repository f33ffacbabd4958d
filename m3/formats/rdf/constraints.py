"""The constraints of a local market: as its players state them, and as M³ ranges and groups."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from m3.errors import UnsupportedError
from m3.formats.rdf import ontology
from m3.formats.rdf.graph import TYPE
from m3.formats.rdf.offers import Offered, scoped
from m3.formats.rdf.orders import Book, Order
from m3.model import Commodity, Condition, Group, MaximumCost, Member, MinimumIncome, TotalVolume

BUILT_IN = ontology.SUBCLASSES["lmo:Constraint"]
_ENERGY = ("lmo:MinimumMatchedEnergy", "lmo:MaximumMatchedEnergy")
_MONEY: dict[str, tuple[str, type[MinimumIncome | MaximumCost], str]] = {
    "lmo:MinimumIncome": ("sell", MinimumIncome, "lmo:hasTotalIncome"),
    "lmo:MaximumCost": ("buy", MaximumCost, "lmo:hasTotalCost"),
}
_PERIOD_PROPERTIES = ("lmo:setPeriodConstraint", "lmo:setPeriodsConstraint")


@dataclass(frozen=True)
class Constraint:
    """`kind` is its most specific class. With no `periods` it is for the session."""

    node: str
    player: str
    kind: str
    periods: tuple[str, ...]
    priority: float


def read_constraints(book: Book) -> list[Constraint]:
    graph, found, held = book.graph, [], set()
    for holder, own in graph.facts.items():
        for name in ("lmo:setSessionConstraint", *_PERIOD_PROPERTIES):
            for node in graph.ordered(graph.nodes(holder, name)) if name in own else ():
                held.add(node)
                placed, player = graph.nodes(node, "emo:placedInPeriod"), book.names.of(holder, "player")
                periods = tuple(book.periods[each] for each in placed if each in book.periods)
                if player not in book.layout.index.entities:
                    graph.fault(holder, f"has a {name}, but is no player of this market.", "unknown-reference")
                elif bool(placed) != (name in _PERIOD_PROPERTIES):
                    graph.fault(
                        node, f"is a {name}, so it {'cannot have' if placed else 'needs'} an emo:placedInPeriod."
                    )
                elif periods or not placed:
                    priority = graph.get(node, "lmo:priority")
                    found.append(
                        Constraint(node, player, _kind(book, node), periods, inf if priority is None else priority)
                    )
    for node in graph.all("lmo:Constraint"):
        if node not in held:
            graph.fault(node, "is a constraint that no player sets.")
    graph.check()
    return list(dict.fromkeys(found))


def _kind(book: Book, node: str) -> str:
    graph = book.graph
    classes = [each for each in graph.nodes(node, TYPE) if not each.startswith(("owl:", "rdfs:"))]
    general = {"lmo:Constraint", *(above for each in classes for above in graph.superclasses(each)[1:])}
    specific = [each for each in classes if each not in general]
    if len(specific) != 1:
        graph.fault(node, f"must have exactly one class of constraint, such as {BUILT_IN[0]}, not {len(specific)}.")
    elif specific[0] in _MONEY and not any(graph.values(node, p) for p in (_MONEY[specific[0]][2], "lmo:pricePerkWh")):
        graph.fault(node, f"has neither {_MONEY[specific[0]][2]} nor lmo:pricePerkWh, so it limits nothing.")
    return specific[0] if specific else ""


def energy_limit(book: Book, constraint: Constraint, period: str | None = None) -> float:
    """A power counts for the hours of the period, or of the whole session."""
    hours = book.layout.hours[period] if period else sum(book.layout.hours.values())
    timed = period is not None or any(each.start for each in book.layout.market.periods)
    return book.units.energy(str(book.graph.node(constraint.node, "emo:hasPower")), hours if timed else 1)


def apply_constraints(book: Book, orders: Sequence[Order], found: Offered, scope: str | None = None) -> None:
    by_player, bids = defaultdict(list), defaultdict(list)
    for each in read_constraints(book):
        by_player[each.player].append(each)
        if each.kind not in (_ENERGY if each.periods else BUILT_IN):
            text = f"is a {'period' if each.periods else 'session'} constraint of the class {each.kind}"
            book.graph.fault(each.node, f"{text}, which has no M³ form. Only its template can apply it.")
    for order in orders:
        bids[order.player].append(order)
        if order.player in by_player and order.kind != "hourly":
            book.graph.fault(order.node, f"is a {order.kind} order, but constraints hold for bids in one period only.")
    book.graph.check(UnsupportedError)
    for player, constraints in by_player.items():
        _Player(book, found, bids[player], constraints, scoped(player, scope)).apply()
    book.graph.check(UnsupportedError)


class _Player:
    def __init__(
        self, book: Book, found: Offered, orders: list[Order], constraints: list[Constraint], scope: str
    ) -> None:
        self.book, self.found, self.orders, self.constraints, self.scope = book, found, orders, constraints, scope
        self.terms: dict[str, list[Member]] = defaultdict(list)  # of the linear limits, by side

    def _offers(self, side: str, period: str | None = None) -> list[str]:
        """In merit order."""
        chosen = [each for each in self.orders if each.side == side and period in (None, each.periods[0])]
        names = [name for order in chosen for name in self.found.of_order[order.node]]
        return sorted(names, key=lambda name: (self.found.offers[name].price or 0) * (1 if side == "sell" else -1))

    def apply(self) -> None:
        sides = [side for side in ("sell", "buy") if self._offers(side)]
        for period in dict.fromkeys(period for each in self.constraints for period in each.periods):
            own = [each for each in self.constraints if period in each.periods]
            least, most = ([energy_limit(self.book, c, period) for c in own if c.kind == kind] for kind in _ENERGY)
            for side in sides:
                self._limit_period(side, self._offers(side, period), max(least, default=0.0), min(most, default=inf))
        whole = [each for each in self.constraints if not each.periods]
        energy: list[Condition] = [
            TotalVolume(**{"min_value" if each.kind == _ENERGY[0] else "max_value": energy_limit(self.book, each)})
            for each in whole
            if each.kind in _ENERGY
        ]
        money = {side: [c for each in whole for c in self._money(each, side)] for side in sides}
        if not energy:
            for side in sides:
                self._group([side], money[side])
        elif len(sides) > 1 and any(money.values()):
            text = "limits the energy that its player both buys and sells, beside a limit on the money of one side."
            node = next(each.node for each in whole if each.kind in _ENERGY)
            self.book.graph.fault(node, f"{text} One M³ group cannot hold both.")
        elif sides:
            self._group(sides, [*energy, *money[sides[0]]])

    def _money(self, constraint: Constraint, side: str) -> list[Condition]:
        if constraint.kind not in _MONEY or _MONEY[constraint.kind][0] != side:
            return []
        (_, condition, name), graph, units = _MONEY[constraint.kind], self.book.graph, self.book.units
        totals = [condition(fixed=units.money(each)) for each in graph.nodes(constraint.node, name)]
        rates = graph.nodes(constraint.node, "lmo:pricePerkWh")
        return [*totals, *(condition(per_unit=units.price(each, per="kWh")) for each in rates)]

    def _limit_period(self, side: str, names: list[str], least: float, most: float) -> None:
        """The best offers fill the least amount, and none is taken without the first."""
        found, room = self.found, most
        for name in names:
            high = min(found.largest(name), room)
            low = found.offers[name].ranges[0].low
            found.change(name, *((low, high) if low <= high else (0.0, 0.0)))
            room = max(round(room - found.largest(name), 12), 0.0)
        names = [name for name in names if found.largest(name)]
        if sum(map(found.largest, names)) < least - 1e-12:
            for name in names:
                found.change(name, 0.0, 0.0)
        elif least:
            first, lead = names[0], min(found.largest(names[0]), least)
            found.change(first, max(lead, found.offers[first].ranges[0].low), found.largest(first))
            missing = least - lead
            for name in names[1:]:
                needed = min(missing, found.largest(name))
                missing -= needed
                self._tie(side, name, first, found.largest(name) / lead, -inf, 0.0)
                if needed > 1e-12:
                    self._tie(side, name, first, needed / lead, 0.0, inf)

    def _tie(self, side: str, name: str, first: str, ratio: float, low: float, high: float) -> None:
        """low ≤ the offer's volume − ratio × the first offer's ≤ high"""
        limit = Commodity(self.book.names.new(f"{name}-limit"), virtual=True, min_balance=low, max_balance=high)
        self.found.commodities.append(limit)
        self.terms[side] += [Member(name, limit.id), Member(first, limit.id, -ratio)]

    def _group(self, sides: list[str], conditions: list[Condition]) -> None:
        terms = [member for side in sides for member in self.terms[side]]
        if conditions or terms:
            tied, player = {member.offer for member in terms}, self.constraints[0].player
            members = [*terms, *(Member(name) for side in sides for name in self._offers(side) if name not in tied)]
            name = self.book.names.new(f"{self.scope}-{'-'.join(sides)}-constraints")
            self.found.groups.append(Group(name, player, tuple(members), tuple(conditions)))
            self.found.source[name] = self.constraints[0].node
