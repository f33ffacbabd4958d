from dataclasses import replace

import pytest

import m3
from m3.client import Client
from m3.model import Offer
from m3.operator.settings import Stage
from m3.research.simulation import LiveOperator, read_scenario, simulate
from tests.importers.made_up import RICH_DAY, save
from tests.operators import PASSWORD
from tests.paths import SAMPLES
from tests.simulation.scenarios import buyer, by_agent, column, rows, seller, write_scenario

EMPTY = SAMPLES / "scenarios" / "operator.xml"
AGENTS = (seller("coal", 100, 20), seller("gas", 100, 50), buyer("town", 150, 90))


def operator_for(scenario, serve, market=None):
    return serve(market or m3.read(EMPTY), stages=tuple(Stage(each.name, each.rule) for each in scenario.stages)).url


def test_one_seed_gives_the_same_tables_in_one_process_as_over_soap(serve):
    hybrid = replace(read_scenario(SAMPLES / "scenarios" / "hybrid.toml"), days=3, variants=())
    hybrid = replace(hybrid, stages=(replace(hybrid.stages[0], every=2), *hybrid.stages[1:]))
    url = operator_for(hybrid, serve)
    assert simulate(hybrid, operator=LiveOperator(url, PASSWORD)).tables == simulate(hybrid).tables
    stages = [each.stage for each in Client(url).rounds() if each.published]
    assert stages == ["forward", *["day-ahead", "intraday"] * 2, "forward", "day-ahead", "intraday"]


def test_the_command_serves_its_own_operator_and_recorded_days_come_out_the_same_there(run, tmp_path):
    save(tmp_path / "omie", RICH_DAY)
    given = write_scenario(tmp_path, recorded="omie", days=2)
    assert "/soap?wsdl" in run("simulate", given, "--serve", 0, "-o", tmp_path / "soap").stderr
    run("simulate", given, "-o", tmp_path / "here")
    here, soap = ({path.name: path.read_text() for path in (tmp_path / name).iterdir()} for name in ("here", "soap"))
    assert here == soap
    assert len(here) == 8


def test_an_outside_agent_trades_and_is_reported_when_it_is_silent_or_late(scenario, serve):
    given = scenario(*AGENTS, days=3)
    url = operator_for(given, serve)
    bob = Client(url, "bob", "bob's password", namespaces={"bob": "urn:example:bob"})
    bob.register("bob:plant")

    class WhileBobActs:
        """Coal is asked while the round is open, which is Bob's moment too."""

        def bid(self, call):
            first_call = next(each for each in bob.publications().messages if each.subject == "call for proposals")
            if call.day != 1:
                bob.submit(Offer.sell(f"bob:o{call.day}", "bob:plant", first_call.text.split()[-1], 70, 10))
            return call.truth

        def learn(self, outcome):
            pass

    report = simulate(given.with_strategy("coal", WhileBobActs), operator=LiveOperator(url, PASSWORD, wait=0.01))
    assert column(report, "prices", "price") == [20, 50, 50]
    assert by_agent(report, "profit", day=1) == {"coal": 0, "gas": 0, "town": 150 * 70, "bob:plant": 70 * 10}
    assert bob.status("bob:o0").offers["bob:o0"].payment == 70 * 20
    assert [(each["day"], each["agent"], each["incident"]) for each in rows(report, "incidents")] == [
        (2, "bob:plant", "left out: it made no offer in time"),
        (3, "bob:plant", "left out: it offered sim:system.d1.t01, which is not in this round"),
    ]


def test_an_agent_that_the_operator_refuses_is_left_out_alone(scenario, serve):
    given = scenario(seller("wind", 100, -5), *AGENTS)
    url = operator_for(given, serve, m3.read(EMPTY).replace(min_price=0))
    report = simulate(given, operator=LiveOperator(url, PASSWORD))
    assert column(report, "prices", "price") == [50]
    assert column(report, "incidents", "agent") == ["wind"]
    with pytest.raises(m3.InputError, match="Each simulation needs a new database"):
        simulate(given, operator=LiveOperator(url, PASSWORD))
    with pytest.raises(m3.InputError, match="--stage day-ahead:pool"):
        simulate(scenario(*AGENTS, stage=[{"kind": "day-ahead", "rule": "pool"}]), operator=LiveOperator(url, PASSWORD))


def test_a_study_of_several_runs_is_told_how_to_become_one_for_a_live_operator(run):
    done = run("simulate", SAMPLES / "scenarios" / "hybrid.toml", "--serve", 0)
    assert done.exit_code == 2
    assert "has 2 runs. Take the scenario's [[variant]] tables out" in done.stderr
