"""Static data to rows and back: the dictionary, calendar, networks, entities, commodities and programmes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import sqlalchemy as sa

from m3.model import (
    Arc,
    Commodity,
    Entity,
    Kind,
    Market,
    Network,
    Node,
    Parameter,
    ParameterDefinition,
    Period,
    Programme,
    Relation,
)
from m3.model.items import Item
from m3.operator.store import tables
from m3.operator.store.catalogue import Account, Catalogue
from m3.operator.store.transaction import Row, Transaction, build, grouped

AnItem = TypeVar("AnItem", bound=Item)
TERMS = ("id", "operator", "currency", "min_price", "max_price")
_VIRTUAL = 0  # the revision of a virtual commodity: it belongs to its group and stays out of the catalogue


def save(txn: Transaction, new: Market, account: str) -> bool:
    """Add the static data of `new`, which `account` brings. Returns whether the catalogue has changed.

    A network at the position of a stored one extends it: its stored nodes and arcs bring only parameters.
    """
    real = [each for each in new.commodities if not each.virtual]
    _save_commodities(txn, _VIRTUAL, [each for each in new.commodities if each.virtual], account)
    networks = any(each.nodes or each.arcs for each in new.networks)
    if not any((new.kinds, new.definitions, new.periods, networks, new.entities, real, new.programmes)):
        return False
    revision = txn.next_revision()

    def add(table: sa.Table, rows: Iterable[Mapping[str, Any]]) -> None:
        txn.add(table, ({**row, "revision": revision} for row in rows))

    add(tables.parameter_definition, map(vars, new.definitions))
    for kind in new.kinds:
        add(tables.kind, [{**vars(kind), "applies_to": kind.of}])
        inside = [each for each in kind.parameters if not isinstance(each, str)]
        add(tables.parameter_definition, ({**vars(each), "inside_kind": kind.id} for each in inside))
        names = (each if isinstance(each, str) else each.id for each in kind.parameters)
        add(tables.kind_parameter, ({"kind": kind.id, "applies_to": kind.of, "definition": name} for name in names))
    add(tables.period, ({**vars(each), "start_time": each.start, "end_time": each.end} for each in new.periods))
    add(tables.aggregation, _aggregations("period", new.periods))
    stored = txn.catalogue.market
    for number, network in enumerate(new.networks, 1):
        if number > len(stored.networks):
            add(tables.network, [{**vars(network), "number": number}])
        nodes = [node for node in network.nodes if node.id not in stored.index.nodes]
        add(tables.node, ({**vars(node), "network": number} for node in nodes))
        add(tables.arc, ({**vars(arc), "network": number} for arc in network.arcs if arc.id not in stored.index.arcs))
        add(tables.aggregation, _aggregations("node", nodes))
        add(tables.parameter, [*_parameters("node", network.nodes), *_parameters("arc", network.arcs)])
    add(tables.entity, map(vars, new.entities))
    add(tables.assignment, ({"entity": each.id, "account": account} for each in new.entities))
    add(tables.relation, ({**vars(tie), "entity": each.id} for each in new.entities for tie in each.related_to))
    add(tables.aggregation, _aggregations("entity", new.entities))
    add(tables.parameter, _parameters("entity", new.entities))
    add(tables.programme, map(vars, new.programmes))
    _save_commodities(txn, revision, real, account)
    return True


def _save_commodities(txn: Transaction, revision: int, commodities: Sequence[Commodity], account: str) -> None:
    if commodities:
        common = {"revision": revision, "account": account}
        txn.add(tables.commodity, ({**vars(each), **common, **window_columns(each.delivery)} for each in commodities))
        txn.add(tables.parameter, ({**row, **common} for row in _parameters("commodity", commodities)))


def window_columns(delivery: tuple[Any, Any] | None) -> dict[str, Any]:
    return {"delivery_start": delivery[0], "delivery_end": delivery[1]} if delivery else {}


def window_of(row: Row) -> tuple[Any, Any] | None:
    return (row.delivery_start, row.delivery_end) if row.delivery_start else None


def _aggregations(applies_to: str, parents: Iterable[Period | Node | Entity]) -> list[dict[str, str]]:
    return [
        {"applies_to": applies_to, "parent": each.id, "child": child} for each in parents for child in each.aggregates
    ]


def _parameters(applies_to: str, items: Iterable[Item]) -> list[dict[str, Any]]:
    return [{**vars(each), "applies_to": applies_to, "item": item.id} for item in items for each in item.parameters]


def save_account(txn: Transaction, account: Account) -> None:
    txn.change(tables.account.delete().where(tables.account.c.name == account.name))
    txn.add(tables.account, [{**vars(account), "revision": txn.next_revision()}])


def save_namespaces(txn: Transaction, namespaces: Mapping[str, str], **holder: Any) -> None:
    """Enter these prefixes, or change who holds them: `account=NAME` or `shared=True`. The last row counts."""
    if namespaces:
        common = {"revision": txn.next_revision(), "shared": False, **holder}
        txn.add(tables.namespace, ({"prefix": prefix, "uri": uri, **common} for prefix, uri in namespaces.items()))


def catch_up(txn: Transaction) -> None:
    """Bring the transaction's catalogue up to its own writes."""
    if "revision" in txn.memo:
        txn.catalogue = load(txn, txn.memo.pop("revision"), txn.catalogue)


def load(txn: Transaction, revision: int, known: Catalogue) -> Catalogue:
    """The catalogue at a revision. Only the rows that `known` lacks are read."""
    if revision == known.revision:
        return known
    known = known if known.revision < revision else Catalogue()
    rows = _Rows(txn, known.revision, revision)
    old, namespaces, commodities = known.market, rows.of(tables.namespace), rows.of(tables.commodity)
    terms = txn.select(tables.market)[0]
    kinds, definitions = rows.dictionary()
    market = Market(
        **{name: getattr(terms, name) for name in TERMS},
        namespaces={**old.namespaces, **{row.prefix: row.uri for row in namespaces}},
        kinds=(*old.kinds, *kinds),
        definitions=(*old.definitions, *definitions),
        periods=(*old.periods, *rows.periods()),
        networks=rows.networks(old.networks),
        entities=(*old.entities, *rows.entities()),
        commodities=(*old.commodities, *(_commodity(row, rows.parameters) for row in commodities)),
    )
    entities = market.entities[len(old.entities) :]
    reshaped = commodities or kinds or market.networks != old.networks or any(each.aggregates for each in entities)
    return Catalogue(
        revision,
        market,
        accounts={**known.accounts, **{row.name: build(Account, row) for row in rows.of(tables.account)}},
        owners={**known.owners, **{row.entity: row.account for row in rows.of(tables.assignment)}},
        submitters={**known.submitters, **{row.id: row.account for row in commodities}},
        claims={**known.claims, **{row.prefix: row.account for row in namespaces if row.account}},
        shared=known.shared | {row.prefix for row in namespaces if row.shared},
        admitted=set() if reshaped else known.admitted,
    )


class _Rows:
    """The rows that a span of revisions added."""

    def __init__(self, txn: Transaction, after: int, until: int) -> None:
        self._txn, self._after, self._until = txn, after, until
        self.parameters = grouped(self.of(tables.parameter), "applies_to", "item")
        self._children = grouped(self.of(tables.aggregation), "applies_to", "parent")

    def of(self, table: sa.Table) -> Sequence[Row]:
        return self._txn.select(table, table.c.revision > self._after, table.c.revision <= self._until)

    def _below(self, applies_to: str, row: Row) -> list[str]:
        return [each.child for each in self._children.get((applies_to, row.id), ())]

    def dictionary(self) -> tuple[list[Kind], list[ParameterDefinition]]:
        definitions = self.of(tables.parameter_definition)
        inside = {(row.inside_kind, row.id): build(ParameterDefinition, row) for row in definitions}
        listed = grouped(self.of(tables.kind_parameter), "kind", "applies_to")
        kinds = []
        for row in self.of(tables.kind):
            names = [each.definition for each in listed.get((row.id, row.applies_to), ())]
            parameters = [inside.get((row.id, name), name) for name in names]
            kinds.append(build(Kind, row, of=row.applies_to, parameters=parameters))
        return kinds, [build(ParameterDefinition, row) for row in definitions if row.inside_kind is None]

    def periods(self) -> list[Period]:
        return [
            build(Period, row, start=row.start_time, end=row.end_time, aggregates=self._below("period", row))
            for row in self.of(tables.period)
        ]

    def entities(self) -> list[Entity]:
        ties = grouped(self.of(tables.relation), "entity")
        entities = []
        for row in self.of(tables.entity):
            related = [build(Relation, tie) for tie in ties.get(row.id, ())]
            entity = build(Entity, row, aggregates=self._below("entity", row), related_to=related)
            entities.append(_with_parameters(entity, "entity", self.parameters))
        return entities

    def networks(self, old: Sequence[Network]) -> list[Network]:
        nodes, arcs = grouped(self.of(tables.node), "network"), grouped(self.of(tables.arc), "network")
        networks = [*old, *(build(Network, row) for row in self.of(tables.network))]
        for number, network in enumerate(networks, 1):
            new_nodes = [build(Node, row, aggregates=self._below("node", row)) for row in nodes.get(number, ())]
            new_arcs = [build(Arc, row) for row in arcs.get(number, ())]
            networks[number - 1] = replace(
                network,
                nodes=tuple(_with_parameters(node, "node", self.parameters) for node in (*network.nodes, *new_nodes)),
                arcs=tuple(_with_parameters(arc, "arc", self.parameters) for arc in (*network.arcs, *new_arcs)),
            )
        return networks


def amended(item: AnItem, newer: Sequence[Parameter]) -> AnItem:
    """The item with these parameters, each in place of what it had for the same definition and period."""
    replaced = {(each.definition, each.period) for each in newer}
    kept = (each for each in item.parameters if (each.definition, each.period) not in replaced)
    return replace(item, parameters=(*kept, *newer))


def _with_parameters(item: AnItem, applies_to: str, parameters: Mapping[Any, list[Row]]) -> AnItem:
    for rows in grouped(parameters.get((applies_to, item.id), ()), "revision").values():
        item = amended(item, [build(Parameter, row) for row in rows])
    return item


def _commodity(row: Row, parameters: Mapping[Any, list[Row]]) -> Commodity:
    return _with_parameters(build(Commodity, row, delivery=window_of(row)), "commodity", parameters)


def virtual_commodities(txn: Transaction, ids: Collection[str]) -> dict[Commodity, str]:
    """The virtual commodities among these, each with the account that submitted it."""
    rows = sorted((row for row in txn.select_in(tables.commodity.c.id, ids) if row.virtual), key=lambda row: row.serial)
    parameters = grouped(txn.select_in(tables.parameter.c.item, [row.id for row in rows]), "applies_to", "item")
    return {_commodity(row, parameters): row.account for row in rows}


def programmes(txn: Transaction, *conditions: sa.ColumnElement[bool]) -> list[Programme]:
    return [build(Programme, row) for row in txn.select(tables.programme, *conditions)]
