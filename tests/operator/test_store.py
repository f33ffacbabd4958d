"""The store gives back what it was given, on both databases."""

import sqlite3
import threading
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from m3.errors import InputError
from m3.operator.rounds import lifecycle
from m3.operator.settings import Stage
from m3.operator.store import offers, static, tables
from m3.operator.store.store import Store
from tests.operators import Running, eventually
from tests.rich_markets import rich_market


def test_the_migrations_make_the_tables_that_the_code_uses(database):
    with closing(Store(database)) as store, store.read() as txn:
        assert compare_metadata(MigrationContext.configure(txn.connection), tables.metadata) == []


class Undo(Exception):
    pass


def test_every_field_of_the_model_survives_the_store(database):
    def store_and_compare(txn, market):
        txn.change(tables.market.update().values({name: getattr(market, name) for name in static.TERMS}))
        static.save_namespaces(txn, market.namespaces)
        static.save(txn, market, "someone")
        offers.save_offers(txn, market.offers, 1)
        offers.save_groups(txn, market.groups, 1)
        static.catch_up(txn)
        back = txn.catalogue.market
        virtual = static.virtual_commodities(txn, [each.id for each in market.commodities])
        back = back.replace(
            commodities=(*back.commodities, *virtual),
            offers=offers.offers_of(txn, txn.select(tables.offer)),
            groups=offers.groups_of(txn, txn.select(tables.offer_group)),
            programmes=static.programmes(txn),
        )
        expected = market.replace(commodities=sorted(market.commodities, key=lambda each: each.virtual))
        assert vars(back.replace()) == vars(expected)
        assert repr(back.periods) == repr(market.periods)  # the offsets too
        raise Undo

    with closing(Store(database)) as store:
        for seed in range(12):
            with pytest.raises(Undo):
                store.write(lambda txn, seed=seed: store_and_compare(txn, rich_market(seed, offers=12 + 5 * seed)))
        assert store.refreshed().revision == 0


def test_a_write_that_fails_takes_no_other_of_its_batch_with_it(database):
    inside, go, failures = threading.Event(), threading.Event(), []

    def enter(txn, number):
        lifecycle.open_round(txn, number, Stage())
        if number == 3:
            raise Undo

    def write(number):
        try:
            store.write(lambda txn: enter(txn, number))
        except Undo:
            failures.append(number)

    with closing(Store(database)) as store:
        holder = threading.Thread(target=store.write, args=(lambda _: (inside.set(), go.wait()),))
        holder.start()
        inside.wait()
        writers = [threading.Thread(target=write, args=(number,)) for number in range(1, 6)]
        for each in writers:
            each.start()
        eventually(lambda: store._jobs.qsize() == 5)
        go.set()
        for each in (holder, *writers):
            each.join()
    assert failures == [3]
    assert Running("", database).sql("SELECT number FROM round ORDER BY 1") == [(1,), (2,), (4,), (5,)]


def test_a_database_of_a_newer_release_is_left_alone(database):
    Store(database).close()
    Running("", database).sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="from a newer m3"):
        Store(database)


def test_another_program_s_database_is_left_alone(database):
    Running("", database).sql("CREATE TABLE customers (name TEXT)")
    with pytest.raises(InputError, match="not the database of an m3 operator"):
        Store(database)


@pytest.mark.parametrize("script", ["CREATE TABLE customers (name TEXT)", ""])
def test_a_refused_sqlite_file_keeps_every_byte(tmp_path, script):
    path = tmp_path / "other.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    before = path.read_bytes()
    with pytest.raises(InputError, match="not the database of an m3 operator"):
        Store(str(path), create=False)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
