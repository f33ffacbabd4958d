"""Gates, stages, failures, history and export."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

import m3
from m3.model import Arc, Commodity, Market, Network, Offer, Parameter, Period, Programme
from m3.operator.rounds import history, worker
from m3.operator.settings import Stage
from tests.operators import eventually, field, refs, running, two_zones
from tests.paths import CASES

WEST, EAST, LATER = "ex:el-w-070511-12", "ex:el-e-070511-12", "ex:el-e-070511-13"
ARC = Arc("ex:east-west-connection", predecessor="ex:east", successor="ex:west")


def rounds(operator):
    return [(each["stage"], each["status"]) for each in operator.anonymous.do("Round").all("history")]


def capacity(value, period=None):
    return Market(networks=[Network(arcs=(replace(ARC, parameters=(Parameter("ArcCapacity", str(value), period),)),))])


def across(number, volume):
    """Cheap power in the east, and a buyer in the west."""
    return Offer.sell(f"ex:s{number}", "ex:ann", EAST, volume, 1), Offer.buy(
        f"ex:b{number}", "ex:ann", WEST, volume, 999
    )


def volumes(party, *names):
    return [float(each["volume"]) for each in party.do("OfferStatus", refs("offer", *names)).all("OfferStatus")]


def test_each_stage_starts_from_the_programmes_of_the_last(database, serve):
    stages = (Stage("day-ahead", "uniform"), Stage("intraday", "pay-as-bid"), Stage("balancing"))
    operator = serve(two_zones(), database, stages=stages)
    ann = operator.join("ann", "ex:ann")
    operator.operator.do("Clearing")  # 110 of the line's 300 are taken
    ann.do("Offer", *across(1, 500))
    operator.operator.do("Clearing", field("nextStage", "intraday"))
    assert volumes(ann, "ex:s1", "ex:b1") == [190, 190]
    operator.operator.do("MarketUpdate", capacity(320, "op:H07051112"))
    ann.do("Offer", *across(2, 500))
    operator.operator.do("Clearing")
    assert volumes(ann, "ex:s2") == [20]
    operator.operator.do("Clearing")
    assert [stage for stage, _ in rounds(operator)] == ["day-ahead", "intraday", "intraday", "balancing", "day-ahead"]
    assert operator.anonymous.do("Price", field("round", 1)).prices == {WEST: 180, EAST: 180, LATER: 100}
    assert list(ann.do("OfferStatus", field("round", 2)).statuses) == ["ex:s1", "ex:b1"]
    assert [each["volume"] for each in ann.do("Programme", field("round", 3)).all("Programme")] == ["20", "-20"]
    assert ann.send("Price", field("round", 6)).errors == [("unknown-reference", None)]
    assert ann.send("Offer", *across(1, 5)).errors == [("duplicate-id", "ex:s1"), ("duplicate-id", "ex:b1")]
    with operator.server.store.read() as txn:  # a later update does not reach back
        market = history.market_of(txn, 2)
        assert m3.verify(market, history.result_of(txn, 2, market))


def test_an_infeasible_round_is_published_and_keeps_its_offers(database, serve, run, tmp_path):
    operator = serve(two_zones(), database, stages=(Stage("first"), Stage("second")))
    ann = operator.join("ann", "ex:ann")
    ann.do("Offer", *across(1, 5))
    operator.operator.do(
        "Offer", replace(Offer.buy("op:must", "ex:west-retailer", WEST, 9999, 0, minimum=9999), mandatory=True)
    )
    answer = operator.operator.do("Clearing")
    assert answer.round["status"] == "infeasible"
    assert answer.all("Conflict")
    public = operator.anonymous.do("Price")
    assert (public.round["status"], public.prices) == ("infeasible", {})
    assert b"op:must" not in operator.anonymous.do("Publication").body
    assert ann.do("OfferStatus").statuses == {"ex:s1": "open", "ex:b1": "open"}
    operator.operator.do("Withdrawal", refs("offer", "op:must"))
    operator.operator.do("Clearing")
    assert rounds(operator) == [("first", "infeasible"), ("first", "optimal"), ("second", "open")]
    assert ann.do("OfferStatus").statuses == {"ex:s1": "accepted", "ex:b1": "accepted"}
    assert run("export", "--database", database, "--round", 1, "-o", tmp_path).exit_code == 0
    assert run("clear", tmp_path / "market.xml").exit_code == 1


def test_a_periodic_gate_clears_by_itself_and_skips_empty_rounds(serve):
    operator = serve(two_zones(), trigger="1s")
    assert eventually(lambda: operator.anonymous.do("Price").prices) == {WEST: 180, EAST: 180, LATER: 100}
    first = operator.anonymous.do("DictionaryData").round["gate"]
    eventually(lambda: operator.anonymous.do("DictionaryData").round["gate"] > first)
    assert rounds(operator) == [("main", "optimal"), ("main", "open")]


def test_gates_fall_on_multiples_of_their_period():
    stage = Stage(trigger="15m")
    assert stage.gate_after(datetime(2027, 3, 28, 0, 59, 59, tzinfo=UTC)) == datetime(2027, 3, 28, 1, 0, tzinfo=UTC)
    assert stage.gate_after(datetime(2027, 3, 28, 1, 0, tzinfo=UTC)) == datetime(2027, 3, 28, 1, 15, tzinfo=UTC)


def test_no_offer_gets_into_a_round_after_its_gate(serve):
    operator = serve(two_zones())
    ann = operator.join("ann", "ex:ann")
    assert operator.operator.send("MarketUpdate", field("gate", "2020-01-01T24:00:00Z")).errors == [("invalid", None)]
    operator.operator.do("MarketUpdate", field("gate", (datetime.now(UTC) + timedelta(hours=1)).isoformat()))
    operator.server.operator.stop()  # nobody watches the clock now
    operator.sql(f"UPDATE round SET gate = '{datetime.now(UTC).isoformat()}'")
    assert ann.send("Offer", *across(1, 5), field("round", 1)).errors == [("closed", None)]
    assert ann.do("Offer", *across(1, 5)).round["number"] == "2"
    assert operator.operator.send("Withdrawal", refs("offer", "ex:west-noon")).errors == [("closed", "ex:west-noon")]


@pytest.fixture
def stuck_solver(monkeypatch):
    monkeypatch.setattr(worker, "_START", "import sys; sys.stdin.buffer.read()")
    return monkeypatch


def test_a_solver_that_overruns_is_stopped_and_the_round_keeps_its_offers(stuck_solver, tmp_path):
    with running(two_zones(), tmp_path / "m.sqlite", time_limit=0.2, grace=0.1) as operator:
        answer = operator.operator.do("Clearing")
        assert answer.round["status"] == "failed"
        assert "overran" in answer.all("Conflict")[0]["text"]
        assert set(operator.operator.do("OfferStatus").statuses.values()) == {"open"}


def test_the_service_answers_during_a_clearing_and_a_stop_leaves_it_for_the_restart(stuck_solver, tmp_path):
    with ThreadPoolExecutor() as pool, running(two_zones(), tmp_path / "m.sqlite") as operator:
        clearing = pool.submit(operator.operator.send, "Clearing", id="go")
        eventually(lambda: rounds(operator)[0] == ("main", "closed"))
        assert operator.join("ann", "ex:ann").do("Offer", *across(1, 5)).round["number"] == "2"
    assert clearing.result().status == 503
    stuck_solver.undo()
    with running(None, tmp_path / "m.sqlite") as operator:
        assert operator.operator.do("Clearing", id="go").round["welfare"] == "17700"
        assert rounds(operator) == [("main", "optimal"), ("main", "open")]


def test_a_round_that_cannot_be_stored_fails_instead_of_blocking_the_next(serve, monkeypatch):
    monkeypatch.setattr("m3.operator.store.results.save_programmes", lambda *_: 1 / 0)
    operator = serve(two_zones())
    assert operator.operator.do("Clearing").round["status"] == "failed"
    assert operator.sql("SELECT count(*) FROM offer_outcome") == [(0,)]


def test_a_result_that_fails_verification_is_not_published(monkeypatch):
    right = m3.clear(two_zones())
    monkeypatch.setattr(m3, "clear", lambda *_, **__: right.replace(welfare=1), raising=False)
    assert "failed verification" in worker._outcome(two_zones(), {})[0].message


def test_expired_periods_leave_the_later_rounds_whole(serve):
    past = datetime(2020, 1, 1, tzinfo=UTC)
    market = two_zones(empty=True)
    west, east, later = market.commodities
    operator = serve(
        market.replace(commodities=[replace(west, expiration=past), east, replace(later, expiration=past)])
    )
    operator.operator.do("Clearing")
    assert [each["commodity"] for each in operator.anonymous.do("Price").all("Price")] == [WEST, EAST]


def test_an_update_adds_a_day_and_changes_nothing_that_exists(database, serve):
    operator = serve(two_zones(), database)
    tomorrow = Market(
        periods=[Period("op:next")],
        commodities=[Commodity("op:new", "op:ElectricEnergy", place="ex:west", period="op:next")],
        programmes=[Programme("op:import", "ex:west-generator", "op:new", 7)],
    )
    operator.operator.do("MarketUpdate", tomorrow)
    again = operator.operator.send("MarketUpdate", tomorrow)
    assert again.errors == [("duplicate-id", name) for name in ("op:next", "op:new", "op:import")]
    turned = Market(networks=[Network(arcs=(replace(ARC, predecessor="ex:west", successor="ex:east"),))])
    assert operator.operator.send("MarketUpdate", turned).errors == [("duplicate-id", ARC.id)]
    assert operator.operator.send("MarketUpdate", capacity(-1)).errors == [("invalid", ARC.id)]
    ann = operator.join("ann", "ex:ann")
    ann.do("Offer", Offer.buy("ex:b", "ex:ann", "op:new", 10, 50))
    operator.operator.do("Clearing")
    assert volumes(ann, "ex:b") == [7]


@pytest.mark.parametrize(("case", "rule"), [("groups-01", "split"), ("income-02", "uniform"), ("dc-03", "marginal")])
def test_clear_and_verify_reproduce_an_exported_round(database, serve, run, tmp_path, case, rule):
    market = m3.read(CASES / f"{case}.xml")
    operator = serve(market, database, rule=rule)
    published = operator.operator.do("Clearing").round
    assert run("export", "--database", database, "-o", tmp_path).exit_code == 0
    answers = json.loads((CASES / "answers.json").read_text())
    known = answers.get(case) or answers[f"{case}.xml"]
    assert float(published["welfare"]) == pytest.approx(known["uniformWelfare" if rule == "uniform" else "welfare"])
    exported, again = m3.read_result(tmp_path / "result.xml"), m3.clear(m3.read(tmp_path / "market.xml"), rule)
    for part in ("welfare", "commodities", "offers", "groups", "entities", "flows"):
        assert getattr(exported, part) == getattr(again, part)
    assert run("verify", tmp_path / "market.xml", "--result", tmp_path / "result.xml").exit_code == 0
    assert run("export", "--database", database, "--round", 3).exit_code == 2
