"""What a market update, or the files of a restart, add to the store. Nothing stored is ever changed or removed.

The one exception is a parameter of a node or an arc, such as tomorrow's capacity: a later value takes its place.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from m3.errors import Problem
from m3.model import Arc, Market, Network, Node, Parameter
from m3.operator.store import offers as stored_offers
from m3.operator.store import static, tables
from m3.operator.store.transaction import Transaction, build, grouped

T = TypeVar("T")
Place = TypeVar("Place", Node, Arc)


class Additions:
    """`new` is the part of `given` that the store lacks, and `merged` the catalogue's market with it.

    With `again`, as for the files of a restart, an item may repeat a stored one word for word.
    """

    def __init__(self, txn: Transaction, given: Market, *, again: bool) -> None:
        self._txn, self._again = txn, again
        self._old = old = txn.catalogue.market
        self.problems: list[Problem] = []
        self.names: list[str] = []
        virtual = static.virtual_commodities(txn, [each.id for each in given.commodities])
        programmes = static.programmes(txn, tables.programme.c.round.is_(None)) if given.programmes else []
        offer_rows = txn.select_in(tables.offer.c.id, [*given.offers.ids, *(each.id for each in given.groups)])
        group_rows = txn.select_in(tables.offer_group.c.id, [*given.offers.ids, *(each.id for each in given.groups)])
        known_offers = [*stored_offers.offers_of(txn, offer_rows), *stored_offers.groups_of(txn, group_rows)]
        offers = self._fresh("offer", given.offers, known_offers) if known_offers else given.offers
        added, networks = self._networks(given.networks)
        self.new = new = Market(
            namespaces={**old.namespaces, **given.namespaces},
            kinds=self._fresh("kind", given.kinds, old.kinds, lambda each: (each.id, each.of), repeats=True),
            definitions=self._fresh("parameter", given.definitions, old.definitions, _with_section, repeats=True),
            periods=self._fresh("period", given.periods, old.periods),
            networks=added,
            entities=self._fresh("entity", given.entities, old.entities),
            commodities=self._fresh("commodity", given.commodities, [*old.commodities, *virtual]),
            programmes=self._fresh("programme", given.programmes, programmes),
            offers=offers,  # type: ignore[arg-type]
            groups=self._fresh("group", given.groups, known_offers),
        )
        sections = ("kinds", "definitions", "periods", "entities", "commodities", "programmes")
        self.merged = old.replace(
            namespaces=new.namespaces,
            networks=networks,
            **{name: (*getattr(old, name), *getattr(new, name)) for name in sections},
        )

    def _fresh(
        self,
        noun: str,
        given: Iterable[T],
        stored: Iterable[Any],
        key: Callable[[Any], Any] = lambda each: each.id,
        *,
        repeats: bool = False,
    ) -> list[T]:
        known = {key(each): each for each in stored}
        fresh = []
        for item in given:
            name: str = item.id  # type: ignore[attr-defined]
            if key(item) not in known:
                fresh.append(item)
                self.names.append(name)
            elif not (self._again or repeats) or known[key(item)] != item:
                self._clash(noun, name)
        return fresh

    def _clash(self, noun: str, name: str | None) -> None:
        text = "differs from the one in the database" if self._again else "exists"
        message = f"The {noun} {name} {text}. Stored data is never changed, so give the new one another id."
        self.problems.append(Problem(message, name, code="duplicate-id"))

    def _networks(self, given: Sequence[Network]) -> tuple[list[Network], list[Network]]:
        """By position: what each network gains, and each network with it."""
        merged = list(self._old.networks)
        added = [replace(each, nodes=(), arcs=()) for each in merged]
        for network in given:
            at = self._position_of(network)
            if at is None:
                self.names += filter(None, (network.id, *(n.id for n in network.nodes), *(a.id for a in network.arcs)))
                added.append(network)
                merged.append(network)
                continue
            old = merged[at]
            if (network.directed, network.virtual) != (old.directed, old.virtual) or network.id not in (None, old.id):
                self._clash("network", network.id or old.id)
            new_nodes, nodes = self._places("node", network.nodes, old.nodes)
            new_arcs, arcs = self._places("arc", network.arcs, old.arcs)
            added[at] = replace(old, nodes=added[at].nodes + new_nodes, arcs=added[at].arcs + new_arcs)
            merged[at] = replace(old, nodes=nodes, arcs=arcs)
        return added, merged

    def _position_of(self, network: Network) -> int | None:
        """A given network is a stored one if it has its id, or names one of its nodes."""
        names = {*(node.id for node in network.nodes), *(arc.predecessor for arc in network.arcs)}
        for at, old in enumerate(self._old.networks):
            if (network.id and network.id == old.id) or any(node.id in names for node in old.nodes):
                return at
        return None

    def _places(
        self, noun: str, given: Sequence[Place], stored: Sequence[Place]
    ) -> tuple[tuple[Place, ...], tuple[Place, ...]]:
        places, added = {each.id: each for each in stored}, []
        history = grouped(self._txn.select_in(tables.parameter.c.item, list(places)), "applies_to", "item")
        for place in given:
            old = places.get(place.id)
            if old is None:
                self.names.append(place.id)
                places[place.id] = place
                added.append(place)
            elif not _same_but_for_parameters(place, old) or any(each.id == place.id for each in added):
                self._clash(noun, place.id)
            else:
                # A restart must not undo an update, so there a value that was ever stored counts as known.
                ever = [build(Parameter, row) for row in history.get((noun, place.id), ())]
                newer = tuple(
                    each for each in place.parameters if each not in (ever if self._again else old.parameters)
                )
                places[place.id] = static.amended(old, newer)
                if self._again and len(places[place.id].parameters) < len(old.parameters) + len(newer):
                    message = f"A parameter of {place.id} differs from the database's. Change it with UpdateMarket."
                    self.problems.append(Problem(message, place.id))
                added += [replace(old, parameters=newer)] if newer else []
        return tuple(added), tuple(places.values())


def _with_section(definition: Any) -> tuple[str, str]:
    return definition.id, definition.section


def _same_but_for_parameters(given: Place, stored: Place) -> bool:
    """What the given one leaves out counts as repeated."""
    stated = {name: value for name, value in vars(given).items() if value and name != "parameters"}
    return all(getattr(stored, name) == value for name, value in stated.items())
