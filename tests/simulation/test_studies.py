import csv
import json
import shutil

import pytest

from m3.research.simulation import read_scenario, simulate
from tests.paths import SAMPLES
from tests.research.processes import dask_cluster
from tests.simulation.scenarios import buyer, column, seller, write_scenario

AGENTS = (seller("coal", 100, 20, noise=0.2), seller("gas", 100, 50), buyer("town", 125, 90))


@pytest.fixture
def study(tmp_path):
    """Its strategy's file and its recorded day lie in a folder that workers are not told of."""
    shutil.copy(SAMPLES / "scenarios" / "undercut.py", tmp_path)
    own = seller("sun", 30, 10, node="east", noise=0.3, strategy="undercut.py:Undercut", options={"by": 1})
    variant = {"name": "less", "without": "west-generator"}
    return read_scenario(write_scenario(tmp_path, own, recorded=SAMPLES / "two-zones.xml", days=2, variant=[variant]))


def test_seeds_and_variants_give_the_same_tables_on_local_workers_as_in_one_process(study):
    here = simulate(study, seeds=2, jobs=1)
    assert simulate(study, seeds=2, jobs=2).tables == here.tables
    assert column(here, "welfare", "seed", day=1) == [0, 1, 0, 1]
    assert all(each > 0 for each in here.summary.column("welfare_deviation"))


@pytest.mark.filterwarnings("ignore:the scheduler .* has no workers")
def test_they_do_on_a_dask_cluster_too_without_the_strategys_file(study, tmp_path):
    pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    (tmp_path / "undercut.py").unlink()
    with dask_cluster(tmp_path / "elsewhere", workers=1) as (address, *_):
        assert simulate(study, seeds=2, scheduler=address).tables == simulate(study, seeds=2, jobs=1).tables


def test_the_command_tries_each_absence_under_each_rule(run, tmp_path):
    given = write_scenario(tmp_path, seller("coal", 100, 20), *AGENTS[1:])
    outcome = run(
        "simulate", given, "--without", "gas", "--rule", "pay-as-bid", "--rule", "marginal", "--jobs=1", "--json"
    )
    assert {each["variant"]: each["paid"] for each in json.loads(outcome.stdout)} == {
        "base": 50,
        "without gas": 90,
        "pay-as-bid": (100 * 20 + 25 * 50) / 125,
        "pay-as-bid without gas": 20,
    }


def test_names_stay_text_in_the_tables_and_the_plot(run, tmp_path):
    pytest.importorskip("matplotlib")
    given = write_scenario(tmp_path, seller("=Peña $\\x$", 100, 20), *AGENTS, days=2)
    assert run("simulate", given, "-o", tmp_path / "out", "--plot", tmp_path / "plot.svg").exit_code == 0
    with (tmp_path / "out" / "profits.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["agent"] == "'=Peña $\\x$"
    assert "Profit per day" in (tmp_path / "plot.svg").read_text("utf-8")


def test_the_frames_are_the_csv_files(scenario, tmp_path):
    pandas = pytest.importorskip("pandas")
    report = simulate(scenario(*AGENTS, days=3), output=tmp_path)
    for name in ("prices", "volumes", "profits", "welfare", "concentration"):
        pandas.testing.assert_frame_equal(report.tables[name].to_pandas(), pandas.read_csv(tmp_path / f"{name}.csv"))


def test_an_interrupted_run_leaves_the_earlier_tables_whole(scenario, tmp_path):
    def interrupt(text, done, total):
        raise KeyboardInterrupt

    simulate(scenario(*AGENTS), output=tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario(*AGENTS, seed=5, days=2), output=tmp_path / "out", progress=interrupt)
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
