import csv
import re
import shlex

import pytest

import m3
from m3.research.simulation import simulate
from tests.importers.made_up import OLD_DAY, RICH_DAY, save
from tests.markets import energy, market, sell
from tests.paths import DATA, ROOT, SAMPLES, needs_data
from tests.simulation.scenarios import by_agent, column, seller

TWO_ZONES = SAMPLES / "two-zones.xml"


@needs_data
def test_the_tutorial_replays_a_real_day_at_the_prices_of_clear_and_then_takes_a_plant_out(run, tmp_path, monkeypatch):
    tutorial = re.search(r"## Tutorial.*?```text\n(.*?)```", (ROOT / "docs" / "simulate.md").read_text("utf-8"), re.S)[
        1
    ]
    (tmp_path / "downloads").mkdir()
    for path in (DATA / "omie").glob("*_20250320.1"):
        (tmp_path / "downloads" / path.name).symlink_to(path)
    monkeypatch.chdir(tmp_path)
    steps = tutorial.split("$ m3 ")[1:]
    assert 1 <= len(steps) <= 3
    for command, *shown in map(str.splitlines, steps):
        outcome = run(*shlex.split(command))
        assert outcome.exit_code == 0, outcome.stderr
        printed = [line.split() for line in outcome.output.splitlines()]
        assert [line for line in shown if line.strip() != "..." and line.split() not in printed] == []

    with (tmp_path / "tables" / "prices.csv").open() as file:
        table = list(csv.DictReader(file))
    base, without = ([float(r["price"]) for r in table if r["variant"] == name] for name in ("base", "without VAN2"))
    cleared = m3.clear(m3.import_market("omie", tmp_path / "downloads"))
    assert base == pytest.approx([each.price for each in cleared.commodities.values()], abs=1e-6)
    assert sum(without) > 1.1 * sum(base)


@pytest.mark.parametrize("name", ["two-zones", "storage", "spectrum-auction", "transmission-rights", "railway-paths"])
def test_replaying_any_market_gives_its_prices_payments_and_welfare(simulated, name):
    result, report = m3.clear(m3.read(SAMPLES / f"{name}.xml")), simulated(recorded=SAMPLES / f"{name}.xml", days=2)
    for day in (1, 2):
        assert column(report, "prices", "price", day=day) == pytest.approx(
            [c.price for c in result.commodities.values()]
        )
        paid = {entity.rpartition(":")[2]: each.payment for entity, each in result.entities.items() if each.payment}
        assert {agent: sum for agent, sum in by_agent(report, "payment", day=day).items() if sum} == pytest.approx(paid)
    assert column(report, "welfare", "welfare") == pytest.approx([result.welfare] * 2)


def test_a_unit_is_left_out_with_its_groups_and_limits(simulated, tmp_path):
    save(tmp_path / "omie", RICH_DAY)
    report = simulated(recorded="omie", variant=[{"name": "less", "without": ["COAL", "PUMP", "WIND"]}])
    assert set(by_agent(report, "energy", variant="less")) == {"GAS", "TOWN"}
    assert column(report, "welfare", "welfare", variant="less") == [80 * 90 - (80 - 4) * 50]  # France gives 4


def test_a_day_with_minimum_incomes_is_replayed_under_uniform_or_without_its_conditions(simulated, tmp_path):
    save(tmp_path / "omie", OLD_DAY)
    exact = m3.clear(m3.import_market("omie", tmp_path / "omie"), "uniform")
    assert column(simulated(recorded="omie"), "welfare", "welfare") == [exact.welfare]
    simple = simulated(recorded="omie", stage=[{"kind": "day-ahead", "rule": "marginal", "complex": False}])
    assert column(simple, "welfare", "welfare") == [5 * 90 + 80 * 80]
    with pytest.raises(m3.UnsupportedError, match=r"base, 2025-04-02, day-ahead: group .* Use the rule uniform"):
        simulated(recorded="omie", stage=[{"kind": "day-ahead", "rule": "marginal"}])


def test_an_agent_takes_a_units_place_and_its_recorded_prices_count_as_its_costs(simulated):
    agent = {"name": "west", "role": "seller", "replaces": "west-generator", "strategy": "mark-up", "markup": 0.25}
    report = simulated(agent, recorded=TWO_ZONES, variant=[{"name": "gone", "without": "west-generator"}])
    assert by_agent(report, "asked", "volumes", variant="base")["west"] == 150
    assert by_agent(report, "cost", variant="base")["west"] == 150 * 120
    assert not {"west", "west-generator"} & set(by_agent(report, "cost", variant="gone"))


def test_a_new_plant_joins_a_recorded_day(simulated):
    report = simulated(seller("sun", 500, 10, node="east"), recorded=TWO_ZONES)
    assert column(report, "prices", "price") == [10, 10, 10]


def test_an_unknown_unit_gets_the_nearest_names_and_nothing_is_written(run, tmp_path):
    outcome = run("simulate", TWO_ZONES, "--without", "west-genetator", "--jobs", 1, "-o", tmp_path)
    assert outcome.exit_code == 2
    assert "There is no unit west-genetator. The nearest are west-generator" in outcome.stderr
    assert not list(tmp_path.iterdir())


def test_a_day_that_a_missing_unit_makes_infeasible_ends_the_run_and_says_why(scenario, tmp_path):
    exporting = market(sell("s", 10, 5, by="plant"), commodities=[energy("x", min_balance=4, max_balance=4)])
    m3.write(exporting, tmp_path / "day.xml")
    with pytest.raises(m3.M3Error, match=r"less, 2027-01-01, day-ahead is infeasible: commodity x"):
        simulate(scenario(recorded="day.xml").with_variant("less", without="plant"), jobs=1)
