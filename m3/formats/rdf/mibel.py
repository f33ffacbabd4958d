"""MIBEL's complex conditions as groups. A player's conditions hold for its hourly bids on one side of the market."""

from collections import defaultdict
from collections.abc import Sequence

from m3.formats.rdf import ontology
from m3.formats.rdf.literals import scaled
from m3.formats.rdf.offers import Offered, scoped
from m3.formats.rdf.ontology import FIRST_BLOCK_IN_A_ROW, FIRST_BLOCK_IN_ALL_HOURS, FIRST_BLOCK_IN_EACH_HOUR
from m3.formats.rdf.orders import Book, Order, runs
from m3.formats.rdf.units import WATT_HOURS
from m3.model import Commodity, Condition, Group, Link, MaximumCost, Member, MinimumIncome, Offer, Ramp, TotalVolume
from m3.model.offers import Share, VolumeRange

_KINDS = ontology.SUBCLASSES["mibel:ComplexConditions"]
_SIDE_OF = {"mibel:MinimumIncome": "sell", "mibel:ScheduledStop": "sell", "mibel:MaximumPayment": "buy"}
_LAST_STOP_PERIOD = 3


def apply_conditions(book: Book, orders: Sequence[Order], found: Offered, scope: str | None = None) -> None:
    graph, bids = book.graph, defaultdict[tuple[str, str], list[Order]](list)
    for order in orders:
        if order.kind == "hourly":
            bids[order.player, order.side].append(order)
    for player, conditions in _conditions(book).items():
        sides = [side for side in ("sell", "buy") if (player, side) in bids]
        for kind, node in conditions.items():
            if sides and _SIDE_OF.get(kind, sides[0]) not in sides:
                graph.fault(node, f"is a {kind}, which is for bids that {_SIDE_OF[kind]}, and {player} has none.")
            elif not sides and len(graph.members("emo:Session")) < 2:
                graph.fault(node, f"is a condition of {player}, which has no hourly bid for it to hold for.")
        for side in sides:
            own = {kind: node for kind, node in conditions.items() if _SIDE_OF.get(kind, side) == side}
            _Unit(book, found, bids[player, side], own).apply(f"{scoped(player, scope)}-{side}-conditions")


def _conditions(book: Book) -> dict[str, dict[str, str]]:
    """Each player's conditions in this session, by class."""
    graph, found = book.graph, defaultdict[str, dict[str, str]](dict)
    placed = {node for each in graph.all("emo:Session") for node in graph.nodes(each, "mibel:hasComplexCondition")}
    for node in graph.all("mibel:ComplexConditions"):
        if node in placed and node not in graph.values(book.session, "mibel:hasComplexCondition"):
            continue
        kinds, player = (
            [kind for kind in _KINDS if graph.is_a(node, kind)],
            book.player(node, "mibel:incorporatedByPlayer"),
        )
        if len(kinds) != 1:
            graph.fault(node, "must be exactly one of MIBEL's complex conditions, such as mibel:MinimumIncome.")
        elif player and found[player].setdefault(kinds[0], node) != node:
            graph.fault(node, f"is a second {kinds[0]} of {player}, which may have only one in a session.")
    for player, own in found.items():
        if graph.is_a(book.session, "mibel:IntradaySession") and {"mibel:MinimumIncome", "mibel:MaximumPayment"} <= {
            *own
        }:
            graph.fault(own["mibel:MaximumPayment"], f"stands beside a mibel:MinimumIncome of {player}. Keep one.")
    return found


class _Unit:
    """`blocks` holds the offers of each period by its number, the first block first."""

    def __init__(self, book: Book, found: Offered, orders: Sequence[Order], given: dict[str, str]) -> None:
        self.book, self.graph, self.found, self.given, self.player = book, book.graph, found, given, orders[0].player
        self.blocks: dict[int, list[str]] = defaultdict(list)
        for order in orders:
            self.blocks[book.layout.numbers.get(order.periods[0] or "", 0)] += found.of_order[order.node]
        self.members = {name: Member(name) for names in self.blocks.values() for name in names}
        self.conditions: list[Condition] = []
        self.markers = 0

    def _value(self, kind: str) -> float:
        return float(self.graph.get(self.given[kind], "emo:value"))

    def apply(self, wanted: str) -> None:
        given, found, name = self.given, self.found, self.book.names.new(wanted)
        whole = given.keys() & {"mibel:Indivisibility", FIRST_BLOCK_IN_EACH_HOUR, FIRST_BLOCK_IN_ALL_HOURS}
        free = self._scheduled_stop()
        for first, *rest in self.blocks.values():
            if whole and found.largest(first):
                mandatory = FIRST_BLOCK_IN_ALL_HOURS in given and first not in free
                found.change(first, found.largest(first), found.largest(first), mandatory=mandatory)
                if FIRST_BLOCK_IN_EACH_HOUR in given and first not in free:
                    self.conditions += [Link(first, other) for other in rest]
        if FIRST_BLOCK_IN_A_ROW in given:
            self._hours_in_a_row(name)
        self._limits()
        if self.members and (self.conditions or FIRST_BLOCK_IN_ALL_HOURS in given):
            found.groups.append(Group(name, self.player, tuple(self.members.values()), tuple(self.conditions)))
            found.source[name] = next(iter(given.values()))

    def _scheduled_stop(self) -> list[str]:
        """A plant that misses its income may still run down: its first blocks in three periods stand alone."""
        if not {"mibel:ScheduledStop", "mibel:MinimumIncome"} <= self.given.keys():
            return []
        if "mibel:LoadGradient" in self.given:
            text = "takes first blocks out of its player's group, so the mibel:LoadGradient does not count them."
            self.graph.warn(self.given["mibel:ScheduledStop"], text)
        early = list(self.book.layout.numbers.values())[:_LAST_STOP_PERIOD]
        return [self.members.pop(names[0]).offer for number, names in self.blocks.items() if number in early]

    def _hours_in_a_row(self, group: str) -> None:
        """A marker of no energy for each possible run. One must be taken, and needs its run's first blocks whole."""
        node, length, found = self.given[FIRST_BLOCK_IN_A_ROW], self._value(FIRST_BLOCK_IN_A_ROW), self.found
        if length < 0 or length % 1:
            self.graph.fault(node, f"has the emo:value {length:g}, but it must be a whole number of hours.")
        if length < 1:
            return
        offered = [
            n for n, names in sorted(self.blocks.items()) if names[0] in self.members and found.largest(names[0])
        ]
        windows = [run[at : at + int(length)] for run in runs(offered) for at in range(len(run) - int(length) + 1)]
        if not windows:
            self.graph.fault(node, f"asks for {length:g} hours in a row, but {self.player} bids in no such run.")
            return
        limit = Commodity(self.book.names.new(f"{group}-runs"), virtual=True, min_balance=1, max_balance=1)
        found.commodities.append(limit)
        for window in windows:
            first = found.offers[self.blocks[window[0]][0]]
            name, (commodity, factor) = self.book.names.new(f"{group}-from-{window[0]}"), first.shares[0]
            share = Share(commodity, 0.0)
            found.offers[name] = Offer(
                name, self.player, 0.0, (VolumeRange(1, 1),), (share,), "sell" if factor > 0 else "buy"
            )
            self.members[name] = Member(name, limit.id)
            self.conditions += [Link(self.blocks[number][0], name) for number in window]
        self.markers = 1

    def _limits(self) -> None:
        """A marker counts as a unit of the group's volume, which the limits on that volume allow for."""
        if "mibel:LoadGradient" in self.given:
            hours = min(self.book.layout.hours.values(), default=1.0)
            self.conditions.append(Ramp(*[scaled(self._value("mibel:LoadGradient"), hours)] * 2))
        if "mibel:MaximumMatchedPower" in self.given:
            self.conditions.append(TotalVolume(max_value=self._value("mibel:MaximumMatchedPower") + self.markers))
        for kind, condition in (("mibel:MinimumIncome", MinimumIncome), ("mibel:MaximumPayment", MaximumCost)):
            if kind in self.given:
                rate = self.graph.get(self.given[kind], "mibel:valuePerMWh")
                rate = scaled(rate, WATT_HOURS[self.book.units.unit], WATT_HOURS["MWh"])
                self.conditions.append(condition(self._value(kind) - rate * self.markers, rate))
