"""Orders and bilateral contracts as M³ offers, groups and programmes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from m3.formats.rdf import literals
from m3.formats.rdf.graph import is_blank
from m3.formats.rdf.literals import scaled
from m3.formats.rdf.orders import Book, Fraction, Order
from m3.formats.rdf.records import Records
from m3.model import Commodity, Exclusive, Group, Member, Offer, OfferNotes, Programme, Share, VolumeRange
from m3.model.offers import SIGN_OF_SIDE


@dataclass
class Offered:
    """What the bids of a graph add to a market. `source` is the resource behind each identifier."""

    offers: dict[str, Offer] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)
    commodities: list[Commodity] = field(default_factory=list)
    source: dict[str, str] = field(default_factory=dict)
    of_order: dict[str, list[str]] = field(default_factory=dict)

    def change(self, name: str, low: float, high: float, *, mandatory: bool = False) -> None:
        offer = self.offers[name]
        self.offers[name] = replace(offer, ranges=(VolumeRange(low, high),), mandatory=mandatory or offer.mandatory)

    def largest(self, name: str) -> float:
        return self.offers[name].ranges[-1].high


def scoped(player: str, scope: str | None) -> str:
    """What the identifiers start with that we make up for a player's things."""
    return f"{player}-{scope}" if scope else player


def flexible_group(name: str, offers: Sequence[Offer]) -> Group:
    return Group(name, offers[0].owner, tuple(Member(offer.id) for offer in offers), (Exclusive(),))


class OfferReader:
    """`scope` is a part of the identifier of what the graph leaves nameless, to keep it apart from earlier ones."""

    def __init__(self, book: Book, scope: str | None = None) -> None:
        self.book, self.graph, self.names, self.scope = book, book.graph, book.names, scope
        self.records = Records(book.graph, book.names)
        self.found = Offered()
        self._groups: dict[str, Group] = {}
        self._used: set[str] = set()

    def read(self, orders: Sequence[Order]) -> Offered:
        graph, found = self.graph, self.found
        entries: list[tuple[str, Order | None]] = [(order.node, order) for order in orders]
        entries += [(node, None) for node in graph.all("m3:Offer")]
        for node, order in sorted(entries, key=lambda entry: self._position(entry[0], "m3:position")):
            offers = self._offers(order) if order else [self._our_offer(node)]
            for offer in offers:
                if found.offers.setdefault(offer.id, offer) is not offer:
                    graph.fault(node, f"has the id {offer.id}, as another offer does.", "duplicate-id")
            found.source |= {offer.id: node for offer in offers}
            found.of_order[node] = [offer.id for offer in offers]
        for node in graph.all("m3:Group"):
            self._groups[node] = self.records.read(node, Group, id=self.names.of(node, f"{self.scope or 'a'}-group"))
        for node in sorted(self._groups, key=lambda node: self._position(node, "m3:groupPosition", "m3:position")):
            found.groups.append(self._groups[node])
            found.source[self._groups[node].id] = node
        return found

    def _position(self, node: str, *names: str) -> float:
        given = (self.graph.get(node, name, literals.whole) for name in names)
        return next((each for each in given if each is not None), float("inf"))

    def _notes(self, node: str) -> OfferNotes:
        return self.records.read(node, OfferNotes)

    def _our_offer(self, node: str) -> Offer:
        return self.records.read(
            node, Offer, id=self.names.of(node, f"{self.scope or 'an'}-offer"), notes=self._notes(node)
        )

    def _name(self, order: Order, at: int) -> str:
        """After the `emo:Offer`, or else after its bid, or else after its player and period."""
        node, several = order.fractions[at].node, len(order.fractions) > 1
        if not is_blank(node) and node not in self._used:
            self._used.add(node)
            return self.names.of(node)
        if is_blank(order.node):
            when = self.book.layout.numbers.get(order.periods[0] or "") if order.kind == "hourly" else order.kind
            owner = scoped(order.player, self.scope)
            bid = self.names.of(
                order.node, "-".join(str(each) for each in (owner, order.side, when) if each is not None)
            )
        else:
            bid = self.names.of(order.node)
        return self.names.new(f"{bid}-{at + 1}") if several else bid

    def _offers(self, order: Order) -> list[Offer]:
        graph, bid, sign = self.graph, order.node, float(SIGN_OF_SIDE[order.side])
        notes = self._notes(bid)
        if notes.name is None and not graph.values(bid, "m3:position") and graph.values(bid, "emo:id"):
            notes = replace(notes, name=str(graph.get(bid, "emo:id")))  # by which its result will name it
        side = order.side if graph.get(bid, "m3:side", literals.reader((order.side,))) else None
        mandatory = bool(graph.get(bid, "m3:mandatory", literals.flag))
        offers = []
        for at, fraction in enumerate(order.fractions):
            name, low = self._name(order, at), self._minimum(order, fraction)
            hours = [self.book.layout.hours[str(each)] if fraction.is_power else 1.0 for each in order.periods]
            shares = [Share(commodity, sign * each) for commodity, each in zip(order.commodities, hours, strict=True)]
            # An offer's price is per unit of its volume, which is so many units of energy.
            for part in [[share] for share in shares] if order.kind == "flexible" else [shares]:
                price = scaled(fraction.price, sum(abs(share.factor) for share in part))
                ranges = (VolumeRange(low, fraction.volume),)
                offers.append(
                    Offer(name, order.player, price, ranges, tuple(part), side, mandatory, order.kind == "block", notes)
                )
        if order.kind == "flexible":
            name, numbers = offers[0].id, self.book.layout.numbers.values()
            unused = str if graph.values(bid, "m3:groupPosition") else self.names.new  # ours had just these ids
            offers = [replace(each, id=unused(f"{name}-{n}")) for each, n in zip(offers, numbers, strict=True)]
            self._groups[bid] = flexible_group(name, offers)
        return offers

    def _minimum(self, order: Order, fraction: Fraction) -> float:
        least = self.graph.get(fraction.node, "m3:minimum", literals.number)
        if least is None:
            return fraction.volume if order.kind == "block" else 0.0
        stated = self.graph.get(self.graph.node(fraction.node, "emo:hasPower"), "emo:value")
        if not 0 <= least <= stated:
            self.graph.fault(
                fraction.node, f"has the m3:minimum {least:g}, which is not from 0 to its power {stated:g}."
            )
        return float(scaled(least, fraction.volume, stated) if stated else 0.0)

    def programmes(self) -> list[Programme]:
        found = []
        for node in self.graph.all("m3:Programme", "emo:BilateralContract"):
            if self.graph.is_a(node, "m3:Programme"):
                own = [self.records.read(node, Programme, id=self.names.of(node, "programme"))]
            else:
                own = self._contract(node)
            self.found.source |= {each.id: node for each in own}
            found += own
        return found

    def _contract(self, node: str) -> list[Programme]:
        """A delivery by the seller and one to the buyer, in each period from its first to its last."""
        graph, book, numbers = self.graph, self.book, self.book.layout.numbers
        first, last = (book.periods.get(str(graph.node(node, f"emo:has{end}Period"))) for end in ("Start", "End"))
        seller, buyer = book.player(node, "emo:hasSeller"), book.player(node, "emo:hasBuyer")
        if not (first and last and seller and buyer):
            if bool(first) != bool(last):
                graph.fault(node, "starts and ends in different sessions. Give each session a contract of its own.")
            return []
        periods = [period for period, number in numbers.items() if numbers[first] <= number <= numbers[last]]
        if not periods:
            graph.fault(node, f"ends in period {numbers[last]}, before it starts in period {numbers[first]}.")
        power = str(graph.node(node, "emo:hasPower"))
        price, found = book.units.price(str(graph.node(node, "emo:hasPrice")), power), []
        for period in periods:
            volume = book.units.energy(power, book.layout.hours[period])
            for role, player, signed in (("sale", seller, volume), ("purchase", buyer, -volume)):
                own = graph.one(node, f"m3:{role}") if len(periods) == 1 else None
                stem = "" if own else self.names.of(node, f"{seller}-contract")
                name = self.records.name(own) if own else self.names.new(f"{stem}-{role}-{numbers[period]}")
                commodity = book.commodity(
                    node, book.area(node, "emo:hasSeller" if role == "sale" else "emo:hasBuyer"), period
                )
                found.append(Programme(name, player, commodity, signed, associated_value=scaled(price, signed)))
        return found
