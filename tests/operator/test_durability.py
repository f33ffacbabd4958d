"""Killed processes, a full disk and a database that goes away. M3_TEST_KILLS=20 makes the long run."""

import contextlib
import itertools
import os
import random
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException
from pathlib import Path

import pytest
import sqlalchemy as sa

import m3
from m3.model import Offer
from m3.operator.rounds import history
from m3.operator.rounds.worker import Worker
from m3.operator.store.store import Store
from tests.operators import POSTGRES, eventually, postgres_database, two_zones
from tests.paths import SAMPLES

WEST, FILE = "ex:el-w-070511-12", SAMPLES / "two-zones.xml"
KILLS = int(os.environ.get("M3_TEST_KILLS", "2"))
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limits of a running process")


def pair(name, owner="ex:ann"):
    """Two offers that trade with each other, so that a round's supply counts its requests."""
    return Offer.sell(f"ex:{name}-s", owner, "ex:el-e-070511-13", 1, 1), Offer.buy(
        f"ex:{name}-b", owner, "ex:el-e-070511-13", 1, 999
    )


def until_answered(party, *request, **envelope):
    """What a careful client does: the same message again until there is an answer."""

    def attempt():
        with contextlib.suppress(OSError, HTTPException):
            answer = party.send(*request, **envelope)
            return answer.status != 503 and answer

    answer = eventually(attempt, 300)
    assert answer.ok, answer
    return answer


def check_rounds(operator, acknowledged):
    """Each acknowledged offer was cleared once, in the round that its answer named, and each round is whole."""
    rows = operator.sql("SELECT o.id, r.round FROM offer o LEFT JOIN offer_outcome r ON r.offer = o.serial")
    assert sorted(rows) == sorted([*acknowledged.items(), *((name, 1) for name in two_zones().offers.ids)])
    published = [number for (number,) in operator.sql("SELECT number FROM round WHERE status <> 'open' ORDER BY 1")]
    assert [
        number for (number,) in operator.sql("SELECT round FROM message WHERE topic = 'result' ORDER BY 1")
    ] == published
    with contextlib.closing(Store(operator.database)) as store, store.read() as txn:
        for number in published:
            market = history.market_of(txn, number)
            report = m3.verify(market, history.result_of(txn, number, market))
            assert report, report.violations
    return published


def test_kills_under_four_writers_and_during_clearing_lose_and_double_nothing(database, spawn):
    dice, done, acknowledged, cleared = random.Random(1), threading.Event(), {}, []
    operator = spawn(FILE, database=database, log=subprocess.DEVNULL)
    parties = [*(operator.join(f"w{number}", f"ex:w{number}") for number in range(4)), operator.operator]

    def write(party):
        for number in itertools.takewhile(lambda _: not done.is_set(), itertools.count()):
            offers = pair(f"{party.name}-{number}", f"ex:{party.name}")
            round = until_answered(party, "Offer", *offers, id=offers[0].id).round["number"]
            acknowledged.update({offer.id: int(round) for offer in offers})

    def clear():
        while not done.is_set():
            cleared.append(int(until_answered(parties[-1], "Clearing", id=len(cleared)).round["number"]))

    interrupted = 0
    with ThreadPoolExecutor(5) as pool:
        tasks = [pool.submit(clear), *(pool.submit(write, party) for party in parties[:4])]
        try:
            for kill in range(KILLS):
                if kill % 2:  # or else the kill comes before the solver has even started
                    before = len(cleared)
                    eventually(lambda before=before: len(cleared) > before)
                time.sleep(dice.uniform(0.05, 0.6))
                operator.stop()
                interrupted += bool(operator.sql("SELECT 1 FROM round WHERE status = 'closed'"))
                operator = spawn(FILE, database=database, log=subprocess.DEVNULL)
                for party in parties:
                    party.url = operator.url
        finally:
            done.set()
        for task in tasks:
            task.result()
    cleared.append(int(operator.operator.do("Clearing", id="last").round["number"]))
    assert check_rounds(operator, acknowledged) == cleared
    assert acknowledged
    print(f"{KILLS} kills, {interrupted} during a clearing; {len(acknowledged)} offers in {len(cleared)} rounds")


def test_operators_that_share_a_database_clear_and_publish_each_round_once(database, serve, monkeypatch):
    solved, clear = [], Worker.clear
    monkeypatch.setattr(Worker, "clear", lambda *given, **options: solved.append(1) or clear(*given, **options))
    with ThreadPoolExecutor(3) as pool:
        operators = list(pool.map(lambda _: serve(two_zones(), database), range(3)))
        operators[0].join("ann", "ex:ann")
        acknowledged = {}
        for number in range(4):
            offers = pair(f"n{number}")
            answers = list(pool.map(lambda each, o=offers: each.party("ann").do("Offer", *o, id=o[0].id), operators))
            rounds = list(pool.map(lambda each, n=number: each.operator.do("Clearing", id=n).body, operators))
            assert len({each.body for each in answers}) == len(set(rounds)) == 1
            acknowledged |= {offer.id: number + 1 for offer in offers}
    assert check_rounds(operators[0], acknowledged) == [1, 2, 3, 4]
    assert len(solved) == 4


def check_outage(operator, outage):
    """During the outage nothing is acknowledged; after it, the same message takes effect once."""
    ann = operator.join("ann", "ex:ann")
    ann.do("Offer", *pair("before"))
    with outage:
        refused = ann.send("Offer", *pair("during"), id="again")
        assert (refused.status, refused.fault[0]) == (503, "Server.Unavailable")
        assert operator.operator.send("Clearing", id="again").status == 503
        assert operator.anonymous.http("GET", "/health").status == 503
    assert operator.anonymous.http("GET", "/health").status == 200
    ann.do("Offer", *pair("during"), id="again")
    operator.operator.do("Clearing", id="again")
    assert check_rounds(operator, {offer.id: 1 for offer in (*pair("before"), *pair("during"))}) == [1]


@linux_only
def test_a_disk_that_takes_no_more_gives_an_error_until_it_does(spawn):
    import resource

    operator = spawn(FILE, log=subprocess.DEVNULL)

    @contextlib.contextmanager
    def no_room():
        limits = resource.prlimit(operator.process.pid, resource.RLIMIT_FSIZE)
        size = Path(f"{operator.database}-wal").stat().st_size
        resource.prlimit(operator.process.pid, resource.RLIMIT_FSIZE, (size + 100, limits[1]))
        yield
        resource.prlimit(operator.process.pid, resource.RLIMIT_FSIZE, limits)

    check_outage(operator, no_room())


@linux_only
def test_a_sqlite_file_that_goes_away_gives_an_error_until_it_is_back(serve, tmp_path):
    operator = serve(two_zones())

    @contextlib.contextmanager
    def moved():
        away = Path(operator.database).rename(tmp_path / "away")
        yield
        away.rename(operator.database)

    check_outage(operator, moved())


def test_a_postgresql_database_that_goes_away_gives_an_error_until_it_is_back(serve):
    psycopg = pytest.importorskip("psycopg")
    with postgres_database() as url, psycopg.connect(POSTGRES, autocommit=True) as server:
        name, operator = sa.make_url(url).database, serve(two_zones(), url)

        @contextlib.contextmanager
        def cut_off():
            server.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            server.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [name])
            yield
            server.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

        check_outage(operator, cut_off())
        operator.stop()


def test_a_backup_of_a_running_operator_restores(serve, tmp_path):
    operator = serve(two_zones())
    operator.join("ann", "ex:ann").do("Offer", *pair("kept"))
    with contextlib.closing(sqlite3.connect(operator.database)) as connection:
        connection.execute("VACUUM INTO ?", [str(tmp_path / "backup.sqlite")])
    restored = serve(None, tmp_path / "backup.sqlite", password=None)
    restored.operator.do("Clearing")
    assert set(restored.party("ann").do("OfferStatus").statuses.values()) == {"accepted"}
