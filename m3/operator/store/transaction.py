"""One transaction, with the short forms that the rest of the store is written in."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from functools import cache
from typing import Any, TypeVar, cast

import sqlalchemy as sa

from m3.operator.store import tables
from m3.operator.store.catalogue import Catalogue
from m3.operator.store.database import finds_row, given_columns, insert_rows

T = TypeVar("T")
Row = Any  # a `sqlalchemy.Row`, whose columns no type checker knows
_MOST_WAITING = 100  # rows of one table
_CHUNK = 5000  # values in one IN list; SQLite takes 32,766


class Transaction:
    """`writes` counts the statements that changed something. `memo` holds what has been read once and kept current."""

    def __init__(self, connection: sa.Connection, catalogue: Catalogue) -> None:
        self.connection = connection
        self.catalogue = catalogue
        self.now = datetime.now(UTC)
        self.writes = 0
        self.memo: dict[str, Any] = {}
        self._waiting: dict[sa.Table, list[tuple[Any, ...]]] = {}

    def rows(self, query: sa.Executable, **values: Any) -> Sequence[Row]:
        return self._execute(query, values).all()

    def first(self, query: sa.Executable, **values: Any) -> Row | None:
        return self._execute(query, values).first()

    def value(self, query: sa.Executable, **values: Any) -> Any:
        return self._execute(query, values).scalar()

    def _execute(self, statement: sa.Executable, values: Mapping[str, Any]) -> sa.CursorResult[Any]:
        self.flush()
        return self.connection.execute(statement, values)

    def flush(self) -> None:
        """Inserts wait for the next statement or the commit, so that those of a batch go in together."""
        waiting, self._waiting = self._waiting, {}
        for table, rows in waiting.items():
            insert_rows(self.connection, table, rows)

    def has(self, *among: sa.Table, **wanted: str) -> bool:
        """Whether a row has these values. It is quick and needs no flush, for the look-ups of every request."""
        for table in among:
            positions = [given_columns(table).index(name) for name in wanted]
            if any([row[at] for at in positions] == list(wanted.values()) for row in self._waiting.get(table, ())):
                return True
        return finds_row(self.connection, among, wanted)

    def select(self, table: sa.Table, *conditions: sa.ColumnElement[bool]) -> Sequence[Row]:
        """Whole rows, in the order of their key."""
        return self.rows(table.select().where(*conditions).order_by(*table.primary_key))

    def select_in(self, column: sa.Column[Any], values: Collection[Any]) -> list[Row]:
        """The rows that have one of these values in this column. Rows with the same value keep their key's order."""
        return [row for chunk in chunks(values) for row in self.rows(_select_in(column), chunk=chunk)]

    def change(self, statement: sa.Executable, **values: Any) -> sa.CursorResult[Any]:
        self.writes += 1
        return self._execute(statement, values)

    def add(self, table: sa.Table, rows: Iterable[Mapping[str, Any]]) -> None:
        """Insert rows given by column name. Other keys are ignored, and a missing one is NULL."""
        names = given_columns(table)
        values = ([row.get(name) for name in names] for row in rows)
        self.add_tuples(table, [tuple(v.isoformat() if isinstance(v, datetime) else v for v in row) for row in values])

    def add_tuples(self, table: sa.Table, rows: Sequence[tuple[Any, ...]]) -> None:
        if rows:
            self.writes += 1
            self._waiting.setdefault(table, []).extend(rows)
            if len(self._waiting[table]) > _MOST_WAITING:
                self.flush()

    def next_revision(self) -> int:
        """The revision for a change of the catalogue. The store reads the change back when the job ends."""
        revision: int = self.memo.get("revision", self.catalogue.revision) + 1
        self.change(tables.market.update().values(revision=revision))
        self.memo["revision"] = revision
        return revision


@cache
def _select_in(column: sa.Column[Any]) -> sa.Select[Any]:
    # Ordering by the key alone would tempt a planner to scan the whole table in that order.
    wanted = column.in_(sa.bindparam("chunk", expanding=True))
    return column.table.select().where(wanted).order_by(column, *column.table.primary_key)


def chunks(values: Iterable[T]) -> Iterator[list[T]]:
    listed = list(dict.fromkeys(values))
    return (listed[start : start + _CHUNK] for start in range(0, len(listed), _CHUNK))


def build(cls: type[T], row: Row, **others: Any) -> T:
    """A dataclass from the columns that are named like its fields."""
    columns = row._mapping
    return cls(**{name: columns[name] for name in _field_names(cast(Any, cls)) if name in columns} | others)


@cache
def _field_names(cls: Any) -> tuple[str, ...]:
    return tuple(each.name for each in fields(cls))


def grouped(rows: Iterable[Row], *columns: str) -> dict[Any, list[Row]]:
    """The rows by their value in one column, or their tuple of values in several."""
    found: dict[Any, list[Row]] = {}
    for row in rows:
        key = getattr(row, columns[0]) if len(columns) == 1 else tuple(getattr(row, name) for name in columns)
        found.setdefault(key, []).append(row)
    return found
