"""A peer's SQLite file, and one transaction in it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from lxml import etree

from m3.errors import InputError, Problem
from m3.formats.xml.fragments import declarations, read_fragment
from m3.formats.xml.tags import Element
from m3.model import Market, Offer
from m3.operator.errors import Unavailable
from m3.operator.store.database import Database, cause_of
from m3.peer import tables

Row = sa.Row[Any]


class Store(Database):
    owner, migrations, version_table = "peer", Path(__file__).with_name("migrations"), "peer_version"

    def __init__(self, path: str | os.PathLike[str], *, create: bool) -> None:
        if not create and not Path(path).is_file():
            raise InputError(Problem("does not exist. `m3 peer init` makes it.", file=os.fspath(path)))
        super().__init__(str(Path(path)), create=create)

    @contextmanager
    def book(self, *, write: bool = False) -> Iterator["Book"]:
        """Writers run one after another across all processes, so a check and its write are never apart."""
        try:
            with self.transaction(write=write) as connection:
                yield Book(connection, self.name)
        except Unavailable as error:
            raise Unavailable(f"The peer cannot use its database: {cause_of(error)}.") from error


class Book:
    def __init__(self, connection: sa.Connection, name: str) -> None:
        self.connection, self.name, self.now = connection, name, datetime.now(UTC)

    @cached_property
    def own(self) -> Row:
        if not (row := self.first(tables.peer)):
            raise InputError(Problem("is empty. Run `m3 peer init` again.", file=self.name))
        return row

    @cached_property
    def namespaces(self) -> Mapping[str, str]:
        return dict(self.own.namespaces)

    def keep_namespaces(self, grown: Mapping[str, str]) -> None:
        if len(grown) > len(self.namespaces):
            self.namespaces = dict(grown)
            self.change(tables.peer, {}, namespaces=self.namespaces)

    @property
    def dictionary(self) -> Market:
        market = _dictionary(self.own.dictionary, tuple(self.namespaces.items()))
        return market.replace(currency=self.own.currency)

    def offer_of(self, row: Row) -> Offer:
        return read_fragment(parsed(row.xml, self.namespaces), self.namespaces).offers[0]

    def rows(self, table: sa.Table, **equal: Any) -> list[Row]:
        query = table.select().filter_by(**equal).order_by(*table.primary_key)
        return list(self.connection.execute(query))

    def first(self, table: sa.Table, **equal: Any) -> Row | None:
        return self.connection.execute(table.select().filter_by(**equal).order_by(*table.primary_key).limit(1)).first()

    def one(self, table: sa.Table, **equal: Any) -> Row:
        return self.connection.execute(table.select().filter_by(**equal)).one()

    def add(self, table: sa.Table, **values: Any) -> Row:
        key = self.connection.execute(table.insert().values(values)).inserted_primary_key
        assert key is not None
        return self.one(table, **key._asdict())

    def change(self, table: sa.Table, equal: Mapping[str, Any], **values: Any) -> None:
        self.connection.execute(table.update().filter_by(**equal).values(values))

    def remove(self, table: sa.Table, **equal: Any) -> None:
        self.connection.execute(table.delete().filter_by(**equal))


def parsed(xml: str, namespaces: Mapping[str, str]) -> Element:
    """An element around text that we wrote."""
    return etree.fromstring(f"<around{declarations(namespaces)}>{xml}</around>")


@lru_cache(4)
def _dictionary(xml: str, namespaces: tuple[tuple[str, str], ...]) -> Market:
    return read_fragment(parsed(xml, dict(namespaces)), dict(namespaces))
