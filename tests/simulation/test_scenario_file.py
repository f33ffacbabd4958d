import random
import tomllib
from dataclasses import replace

import pytest

import m3
from m3.research.simulation import read_scenario, simulate
from tests.importers.damage import damaged
from tests.importers.made_up import SAVED
from tests.paths import SAMPLES
from tests.simulation.scenarios import toml

HYBRID = (SAMPLES / "scenarios" / "hybrid.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "format is 2, but this version of m3 reads 1."),
        ("days = 14", 'days = "14"', 'days must be a whole number from 1 to 1,000,000, not "14".'),
        ("seed = 7", "sead = 7", "sead is no key here. Did you mean seed?"),
        ("start = 2027-01-04", 'start = "04/01/2027"', "start must be a day, written as 2025-03-20"),
        ("noise = 0.4", "noise = 0,4", "'noise = 0,4' is not TOML"),
        ("noise = 0.4", "noise = nan", "agent[1].noise must be a number from 0 to 1, not NaN."),
        ("capacity = 300", "capacity = [1, 2]", "agent[2].capacity has 2 values. Give one, or 24."),
        ("capacity = 300", "capacity = -300", "agent[2].capacity must be a number from 0"),
        ("ramp = 80", "markups = [1]", "agent[2].markups is no key here. Did you mean markup?"),
        ('strategy = "roth-erev"', 'strategy = "rot-erev"', "Did you mean roth-erev?"),
        ('strategy = "roth-erev"', 'strategy = "nowhere.py:Mine"', "nowhere.py: cannot be read"),
        ('strategy = "roth-erev"', 'strategy = "json:JSONDecoder"', "json:JSONDecoder has no method bid."),
        ('name = "peaker"', 'name = "gas-2"', "agent[4].name gives a second agent the name gas-2."),
        ('node = "east"', 'node = "eats"', "agent[4].node is 'eats', which is none of: north, east, south."),
        ('rule = "uniform"', 'rule = "unifrom"', "Did you mean uniform?"),
        ('kind = "intraday"', 'kind = "forward"', "stage[3].kind is out of order"),
        ("noise = 0.3", "forward = 0.3", "agent[7].forward has no effect, because cooperative bids for this agent."),
        ('members = ["estate"]', 'members = ["estates"]', "names estates, which is no agent."),
        ('buyer = "smelter"', 'buyer = "estate-1"', "contract[1].buyer is 'estate-1', which is none of"),
        ("line.north-south.capacity = 400", "line.north-west.capacity = 1", "Did you mean north-east?"),
        ("line.north-south.capacity = 400", "agent.gas.cost = true", "variant[1].agent.gas.cost must be a number"),
    ],
)
def test_a_fault_is_named_with_its_key_and_its_line(tmp_path, old, new, said):
    (tmp_path / "scenario.toml").write_text(HYBRID.replace(old, new, 1), "utf-8")
    with pytest.raises(m3.InputError) as error:
        read_scenario(tmp_path / "scenario.toml")
    lines = [problem.line for problem in error.value.problems if said in problem.message]
    assert lines == [HYBRID[: HYBRID.index(old)].count("\n") + 1], str(error.value)


def test_all_faults_are_reported_at_once_with_exit_status_2(run, tmp_path):
    (tmp_path / "s.toml").write_text('format = 1\nperiods = 7\n[[agent]]\nname = "a"\nrole = "buyer"\nvalue = 3\n')
    outcome = run("simulate", tmp_path / "s.toml")
    assert outcome.exit_code == 2
    assert [line.partition("s.toml")[2] for line in outcome.stderr.splitlines()] == [
        ":2: periods must divide a day into whole minutes, as 24 and 96 do.",
        ":3: agent[1].demand is missing, without which the buyer has nothing to bid.",
        ":6: agent[1].value needs demand beside it.",
    ]


def test_a_scenario_reads_the_same_however_it_is_saved(tmp_path):
    def read(how):
        (tmp_path / "saved.toml").write_bytes(how(HYBRID.replace("peaker", "Peña")))
        found = read_scenario(tmp_path / "saved.toml")
        return [replace(each, strategy=None) for each in found.agents], found.stages, found.grid, found.contracts

    assert all(read(how) == read(str.encode) for how in SAVED.values())


def with_one_value_changed(draw):
    content = tomllib.loads(HYBRID)
    tables = [content, content["network"], *content["network"]["line"], *content["stage"], *content["agent"]]
    table = draw.choice([*tables, *content["contract"], *content["variant"]])
    table[draw.choice(list(table))] = draw.choice([0, -1, 1e9, 0.5, "", "x", "north", True, [], [[]], [0], {}, [{}]])
    return "".join(f"{key} = {toml(value)}\n" for key, value in content.items()).encode()


def test_a_damaged_scenario_gives_our_error_or_runs(tmp_path):
    draw, sound = random.Random(0), []
    for number in range(400):
        data = damaged(HYBRID.encode(), draw) if number % 2 else with_one_value_changed(draw)
        (tmp_path / "damaged.toml").write_bytes(data)
        try:
            sound.append(read_scenario(tmp_path / "damaged.toml"))
        except m3.InputError as error:
            assert all(problem.file for problem in error.problems)
    assert 20 < len(sound) < 200
    for scenario in sound[:6]:
        assert simulate(replace(scenario, days=1, variants=())).summary.column("incidents") == [0]
