import os
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlsplit

import pytest

import m3
from m3.model import Market
from m3.peer import PendingError
from tests.operators import eventually
from tests.paths import SAMPLES
from tests.peers import BUNDLE, EAST, SELLER, WEST, secret_of, statuses

KILLS = int(os.environ.get("M3_TEST_PEER_KILLS", "2"))


@pytest.fixture
def spawn(stack):
    def start(party, *arguments):
        command = [sys.executable, "-m", "m3", "peer", *arguments, "--database", party.path]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(process.kill)
        return process

    return start


def serving(spawn, party):
    """Puts a process of its own behind the party's proxy."""
    process = spawn(party, "serve", "--port", "0")
    party.proxy.target = urlsplit(process.stdout.readline().split()[-1]).netloc
    return process


def test_a_seller_that_is_killed_amid_rival_acceptances_sells_each_offer_once(trio, spawn):
    seller, east, west = trio
    chance, names = random.Random(1), [f"ex:o{n}" for n in range(4 * KILLS)]
    seller.peer.offer(Market(offers=[replace(BUNDLE, id=name) for name in names]), [EAST, WEST])
    acknowledged, pending = [], []

    def accept(buyer, name):
        with suppress(m3.InputError):
            try:
                acknowledged.append(buyer.peer.accept(name))
            except PendingError:
                pending.append(name)

    for start in range(0, len(names), 4):
        process = serving(spawn, seller)
        killer = threading.Timer(chance.uniform(0, 0.03), process.kill)
        seller.proxy.fates.append(lambda _, killer=killer: killer.start())  # the first reply is lost as well
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(accept, [east, west] * 4, sorted(names[start : start + 4] * 2)))
        assert process.wait(60) == -9
        seller.proxy.fates.clear()
    process = serving(spawn, seller)
    assert east.peer.deliver() == west.peer.deliver() == {}
    contracts = seller.peer.contracts()
    assert pending
    assert sorted(contract.offer for contract in contracts) == sorted(names)
    assert set(contracts) == {*east.peer.contracts(), *west.peer.contracts()} >= set(acknowledged)
    eventually(lambda: {*statuses(east.peer).values(), *statuses(west.peer).values()} <= {"accepted", "withdrawn"})
    process.terminate()
    assert process.wait(60) == 0


def test_a_buyer_that_is_killed_before_the_reply_gets_its_contract_later(trio, spawn):
    seller, east, _ = trio
    seller.peer.offer(BUNDLE, EAST)
    seller.proxy.fates.append(lambda _: process.kill())
    process = spawn(east, "accept", "ex:bundle")
    assert process.wait(60) == -9
    assert (len(seller.peer.contracts()), east.peer.contracts()) == (1, [])
    assert east.peer.deliver() == {}
    assert east.peer.contracts() == seller.peer.contracts()


def test_a_negotiation_by_commands_gives_programmes_that_a_clearing_starts_from(
    trio, run, tmp_path, monkeypatch, serve
):
    seller, east, _ = trio

    def command(party, *arguments, status=0):
        outcome = run("peer", *arguments, "--database", party.path)
        assert outcome.exit_code == status, outcome.output
        return " ".join(outcome.output.split())

    market, registry = SAMPLES / "two-zones.xml", serve(m3.read(SAMPLES / "two-zones.xml")).url
    monkeypatch.setenv("M3_PEER_SECRET", secret_of(EAST))
    monkeypatch.setenv("M3_PASSWORD", "secret")
    assert "already" in command(seller, "init", market, "--entity", SELLER, status=2)
    command(seller, "update", market)
    command(east, "advertise", east.url, "--url", registry, "--user", "east")
    assert east.url in command(seller, "partner", EAST, "--registry", registry, "--publisher", "east")
    offer = SAMPLES / "clients" / "peer-offer.xml"
    command(seller, "offer", offer, "--to", EAST, "--until", "2099-01-01T00:00Z")
    assert "peer-offer.xml:4: The id" in command(seller, "offer", offer, "--to", EAST, status=2)
    assert f"ex:both-hours from {SELLER} open sell 220.00 10.00 to 40.00" in command(east, "offers")
    seller.proxy.fates += ["lose request"] * 2
    assert "kept for later" in command(
        east, "counter", "ex:both-hours", "--price", 1, "--id", "ex:low", "--patience", 0
    )
    assert "Still waiting" in command(east, "deliver", "--patience", 0, status=1)
    command(east, "counter", "ex:both-hours", "--price", 200, "--volume", 30, "--id", "ex:bid")
    command(seller, "reject", "ex:low")
    command(seller, "withdraw", "ex:both-hours")
    assert "30.00 200.00 6,000.00" in command(seller, "accept", "ex:bid")
    assert "30.00 200.00 -6,000.00" in command(east, "contracts", "-o", tmp_path / "agreed.xml")
    result = m3.clear(m3.read(market, tmp_path / "agreed.xml"))
    assert result.programmes[:4] == seller.peer.contracts()[0].programmes
