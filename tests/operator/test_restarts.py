"""`m3 serve`: starting, stopping, and starting again with the same or other files."""

import socket
import stat
import subprocess
import sys
from dataclasses import replace

import pytest

import m3
from m3.errors import InputError
from m3.model import Commodity, Offer
from m3.operator.startup import read_files
from tests.operators import field, refs, two_zones
from tests.paths import SAMPLES

WEST, FILE = "ex:el-w-070511-12", SAMPLES / "two-zones.xml"


def test_a_restart_with_the_same_files_loses_nothing_and_repeats_nothing(database, serve):
    operator = serve(two_zones(), database)
    operator.operator.do("Withdrawal", refs("offer", "ex:east-noon"))
    operator.operator.do("Clearing")
    arc = (
        '<m3:parameter dref="ArcCapacity">5</m3:parameter><m3:predecessor ref="ex:east"/><m3:successor ref="ex:west"/>'
    )
    update = f'<m3:networks><m3:Network><m3:arc id="ex:east-west-connection">{arc}</m3:arc></m3:Network></m3:networks>'
    operator.operator.do("MarketUpdate", update)
    offer = Offer.sell("a:offer", "a:plant", WEST, 1, 1)
    sent = operator.join("ann", "a:plant", a="urn:ann").do("Offer", offer, id="once")

    def everything(operator):
        requests = ("DictionaryData", "DataStatus", "OfferStatus", "Price", "Programme", "Publication", "Round")
        return [operator.operator.do(each).body.partition(b'status="ok"')[2] for each in requests]

    before = everything(operator)
    operator.stop()
    operator = serve(two_zones(), database, password=None)
    assert everything(operator) == before
    assert operator.party("ann").do("Offer", offer, id="once").body == sent.body


def test_changed_files_add_what_is_new_whatever_their_prefixes(serve, tmp_path):
    first = serve(two_zones())
    first.stop()
    grown = two_zones().with_offers([Offer.sell("ex:more", "ex:west-generator", "ex:gas", 1, 1)])
    m3.write(grown.replace(commodities=[*grown.commodities, Commodity("ex:gas")]), file := tmp_path / "grown.xml")
    file.write_text(file.read_text().replace('"ex:', '"pl:').replace("xmlns:ex", "xmlns:pl"))
    statuses = serve(read_files([file]), first.database).operator.do("OfferStatus").statuses
    assert list(statuses) == [*two_zones().offers.ids, "ex:more"]


def changed_files():
    market = two_zones()
    yield "ex:o23787-92", market.replace(offers=[replace(market.offers[0], price=1)])
    yield WEST, market.replace(commodities=[replace(each, max_balance=1) for each in market.commodities])
    yield "currency", market.replace(currency="EUR")
    [network] = market.networks
    arc = replace(network.arcs[0], parameters=[replace(network.arcs[0].parameters[0], value="1")])
    yield "UpdateMarket", market.replace(networks=[replace(network, arcs=[arc])])


def test_files_that_contradict_the_database_are_refused_by_name(serve):
    first = serve(two_zones())
    first.stop()
    before = first.sql("SELECT * FROM market")
    for name, market in changed_files():
        with pytest.raises(InputError, match=name):
            serve(market, first.database)
    with pytest.raises(InputError, match="cannot change to continuous"):
        serve(None, first.database, trigger="arrival")
    with pytest.raises(InputError, match="ex:o23565-78"):
        serve(None, first.database, rule="pool")
    assert first.sql("SELECT * FROM market") == before
    round = serve(None, first.database, rule="uniform", trigger="999d").anonymous.do("Price").round
    assert (round["rule"], "gate" in round) == ("uniform", True)


def test_a_namespace_that_the_files_only_declare_is_shared(serve, tmp_path):
    (file := tmp_path / "m.xml").write_text('<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:all="urn:all"/>')
    operator = serve(read_files([file]))
    assert operator.party("ann").send("Registration", '<m3:MarketEntity id="all:ann"/>').ok
    assert operator.party("bob").send("Registration", '<m3:MarketEntity id="all:bob"/>').ok


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
def test_m3_serve_needs_only_a_file_logs_no_secret_and_stops_cleanly(spawn, tmp_path):
    operator = spawn(FILE, log=subprocess.PIPE, M3_OPERATOR_PASSWORD="")
    kept = tmp_path / "operator.sqlite.password"
    assert stat.S_IMODE(kept.stat().st_mode) == stat.S_IMODE((tmp_path / "operator.sqlite").stat().st_mode) == 0o600
    secrets = [kept.read_text().strip(), "first-secret", "second-secret", "wrong-secret"]
    boss = operator.party("operator", secrets[0])
    boss.do("Account", field("account", "ann"), field("password", secrets[1]))
    operator.party("ann", secrets[1]).do("Password", field("password", secrets[2]))
    assert operator.party("ann", secrets[3]).send("OfferStatus").status == 401
    assert boss.do("Clearing").round["welfare"] == "17700"
    operator.process.terminate()
    output, log = operator.process.communicate(timeout=60)
    assert operator.process.returncode == 0
    assert "failed sign-in as ann" in log
    assert "Traceback" not in log
    stored = b"".join(each.read_bytes() for each in tmp_path.glob("*.sqlite*") if each != kept)
    assert not [each for each in secrets if each in output + log or each.encode() in stored]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--rule", "unifrom"], "Did you mean uniform?"),
        (["--rule", "pool"], "pool"),
        (["--trigger", "15"], "such as 15m"),
        (["--trigger", "arrival"], "ex:o23565-78 is a bundle"),
        (["--stage", "a", "--stage", "a"], "name of its own"),
        (["--network", "ex:none"], "ex:none"),
        (["--solver", "none"], "none"),
        (["--time-limit", "0"], "time limit"),
        (["--limit", "body-byte=5"], "Did you mean body-bytes?"),
        (["--public-url", "market.example"], "https://"),
        (["--database", "sqlite://"], "in memory"),
        (["--database", "mysql://localhost/m3"], "not on mysql"),
        (["--database", "missing/m.sqlite"], "No such file"),
        (["--database", FILE], "not a database"),
        (["--tls-certificate", FILE], "PEM"),
    ],
)
def test_a_bad_start_says_why_and_leaves_no_database(run, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    outcome = run("serve", FILE, "--port", 0, *arguments)
    assert (outcome.exit_code, cause in outcome.stderr) == (2, True), outcome.stderr
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_is_named(run, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run("serve", FILE, "--port", taken.getsockname()[1], "--database", tmp_path / "m.sqlite")
    assert outcome.exit_code == 2
    assert "in use" in outcome.stderr
