"""Connections, migrations and locks: all that differs between SQLite and PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.exc import ArgumentError, DatabaseError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from m3.errors import InputError, Problem
from m3.operator.errors import Unavailable

_MIGRATION_LOCK, _CLEARING_LOCK = 0x6D330001, 0x6D330002
_ONE_STATEMENT = 24  # rows; each call of a driver gives up the interpreter, and has to queue for it again
_LOCK_WAIT = 60  # seconds; above the longest write, which is the publication of a very large round


class Database:
    """`address` is a `sqlite:///` or `postgresql://` URL, or the path of a SQLite file."""

    # A subclass has its own, so that neither takes the other's file for its own.
    owner, migrations, version_table = "operator", Path(__file__).with_name("migrations"), "alembic_version"

    def __init__(self, address: str, *, create: bool = True, upgrade: bool = True) -> None:
        url = _url(address)
        self.sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self.sqlite else url.set(query={}).render_as_string(hide_password=True)
        self._failures: tuple[type[Exception], ...] = (
            OperationalError,
            InterfaceError,
            PoolTimeout,
            sqlite3.OperationalError,
        )
        self._is_ours = False
        self._engine = self._open_sqlite(create) if self.sqlite else self._open_postgres(url)
        try:
            with self.transaction(write=upgrade) as connection:
                self._migrate(connection, create, upgrade)
            self._is_ours = True
            self._engine.dispose()
            with self.transaction(write=False):
                pass
        except InputError:
            self.close()
            raise
        except (Unavailable, DatabaseError) as error:
            self.close()
            raise InputError(Problem(f"cannot be opened as a database: {cause_of(error)}", file=self.name)) from error

    def _open_sqlite(self, create: bool) -> sa.Engine:
        self._path = Path(self.name).resolve()
        if create and not self._path.exists():
            self._path.touch(0o600)  # it holds sealed offers and password hashes
        self._inode = self._path.stat().st_ino

        def connect() -> sqlite3.Connection:
            uri = f"{self._path.as_uri()}?mode=rw"
            connection = sqlite3.connect(
                uri, timeout=_LOCK_WAIT, isolation_level=None, check_same_thread=False, uri=True
            )
            if self._is_ours:  # switching writes to the file, which must not happen to a stranger's
                _use_log(connection)
            for pragma in ("synchronous=FULL", "fullfsync=ON", "journal_size_limit=67108864"):
                connection.execute(f"PRAGMA {pragma}")
            return connection

        return sa.create_engine(
            "sqlite://", creator=connect, poolclass=sa.QueuePool, max_overflow=-1, pool_use_lifo=True,
            hide_parameters=True,
        )  # fmt: skip

    def _open_postgres(self, url: sa.URL) -> sa.Engine:
        try:
            import psycopg
        except ImportError as error:
            raise InputError('PostgreSQL needs its driver: pip install "m3-market[postgres]".') from error
        self._failures += (psycopg.OperationalError, psycopg.InterfaceError)
        patience = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "30000"}
        url = url.set(drivername="postgresql+psycopg", query={**patience, **url.query})
        engine = sa.create_engine(url, pool_pre_ping=True, max_overflow=15, pool_use_lifo=True, hide_parameters=True)

        @sa.event.listens_for(engine, "connect")
        def configure(connection: Any, _: Any) -> None:
            connection.execute(f"SET lock_timeout = '{_LOCK_WAIT}s'")
            if connection.execute("SHOW synchronous_commit").fetchone()[0] == "off":
                connection.execute("SET synchronous_commit = on")
            connection.commit()

        return engine

    def _migrate(self, connection: sa.Connection, create: bool, upgrade: bool) -> None:
        config = Config(attributes={"connection": connection, "version_table": self.version_table})
        config.set_main_option("script_location", str(self.migrations).replace("%", "%%"))
        if upgrade and not self.sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        found = MigrationContext.configure(
            connection, opts={"version_table": self.version_table}
        ).get_current_revision()
        if found == known[0]:
            return
        if found is None and (not create or sa.inspect(connection).get_table_names()):
            raise InputError(Problem(f"is not the database of an m3 {self.owner}.", file=self.name))
        if found is not None and found not in known:
            raise InputError(Problem(f"has version {found}, from a newer m3. Upgrade m3.", file=self.name))
        if not upgrade:
            raise InputError(Problem("is from an older m3. Start `m3 serve` on it to upgrade it.", file=self.name))
        command.upgrade(config, "head")

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[sa.Connection]:
        """A reader sees one snapshot. A writer's changes are on disk once the block has ended without an error."""
        with self._reporting(), self._engine.connect() as connection:
            if self.sqlite:
                self._check_file()
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            else:
                connection.execution_options(isolation_level="READ COMMITTED" if write else "REPEATABLE READ")
            yield connection
            connection.commit()
            if self.sqlite and write:
                self._check_file()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except self._failures as error:
            raise Unavailable("The operator cannot use its database. Send the same message again later.") from error

    def _check_file(self) -> None:
        """SQLite would go on committing to a file that has been deleted."""
        try:
            if self._path.stat().st_ino != self._inode:
                raise OSError(f"{self.name} has been replaced by another file; restart the operator")
        except OSError as error:
            raise Unavailable("The operator's database is gone. Send the same message again later.") from error

    @contextmanager
    def clearing_lock(self) -> Iterator[bool]:
        """Whether this process is the one that clears. The lock goes with its holder, however that dies."""
        if self.sqlite:
            with closing(sqlite3.connect(f"{self._path}-lock", timeout=0, isolation_level=None)) as side_file:
                try:
                    side_file.execute("PRAGMA journal_mode=OFF")
                    side_file.execute("BEGIN EXCLUSIVE")
                except sqlite3.OperationalError:
                    held = False
                else:
                    held = True
                yield held
            return
        with self._reporting(), self._engine.connect() as connection:
            try:
                held = connection.execute(sa.select(sa.func.pg_try_advisory_lock(_CLEARING_LOCK))).scalar_one()
                connection.commit()
                yield held
            finally:
                connection.invalidate()  # ends the session, and the lock with it

    def close(self) -> None:
        self._engine.dispose()


def _use_log(connection: sqlite3.Connection) -> None:
    """Two processes that switch a new file to write-ahead logging at once are not made to wait, but refused."""
    for tries_left in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.05)


@cache
def given_columns(table: sa.Table) -> tuple[str, ...]:
    """Those that the database does not number itself."""
    return tuple(column.name for column in table.columns if column is not table.autoincrement_column)


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Straight to the driver, which is several times as fast. Each row has the `given_columns`, with times as text."""
    names = given_columns(table)
    target = f'"{table.name}" ("' + '", "'.join(names) + '")'
    with closing(connection.connection.cursor()) as cursor:
        sqlite = connection.dialect.name == "sqlite"
        marks = f"({', '.join(['?' if sqlite else '%s'] * len(names))})"
        if len(rows) <= _ONE_STATEMENT:
            cursor.execute(f"INSERT INTO {target} VALUES {', '.join([marks] * len(rows))}", tuple(chain(*rows)))
        elif sqlite:
            cursor.executemany(f"INSERT INTO {target} VALUES {marks}", rows)
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)


def finds_row(connection: sa.Connection, tables: Sequence[sa.Table], wanted: Mapping[str, str]) -> bool:
    mark = "?" if connection.dialect.name == "sqlite" else "%s"
    condition = " AND ".join(f'"{name}" = {mark}' for name in wanted)
    query = " UNION ALL ".join(f'SELECT 1 FROM "{table.name}" WHERE {condition}' for table in tables)
    with closing(connection.connection.cursor()) as cursor:
        cursor.execute(query, tuple(wanted.values()) * len(tables))
        return cursor.fetchone() is not None


def cause_of(error: BaseException) -> str:
    """The driver's own words, for the operator's log and never for a participant."""
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error).strip().partition("\n")[0]


def is_missing_file(address: str) -> bool:
    url = _url(address)
    return url.get_backend_name() == "sqlite" and not Path(str(url.database)).exists()


def _url(address: str) -> sa.URL:
    try:
        url = sa.make_url(address) if "://" in address else sa.URL.create("sqlite", database=address)
    except (ArgumentError, ValueError):
        raise InputError("the database URL cannot be read. It looks like postgresql://USER@HOST/NAME.") from None
    if url.get_backend_name() not in ("sqlite", "postgresql", "postgres"):
        raise InputError(f"an operator runs on SQLite or PostgreSQL, not on {url.get_backend_name()}.")
    if url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:"):
        raise InputError("a database in memory would lose acknowledged offers. Name a file: sqlite:///market.sqlite.")
    return url
