import json
import os
import subprocess
import sys

import pytest

import m3
from tests.markets import buy, market, sell
from tests.paths import CASES, SAMPLES

TWO_ZONES = SAMPLES / "two-zones.xml"


def test_tables_show_welfare_prices_and_reasons(run):
    outcome = run("clear", TWO_ZONES)
    assert outcome.exit_code == 0
    assert "optimal, welfare 17,700.00 PLN" in outcome.stdout
    assert ["ex:el-e-070511-13", "100.00", "70.00", "70.00"] in [line.split() for line in outcome.stdout.splitlines()]
    assert "marginal: at the price" in outcome.stdout


def test_json_has_the_documented_keys_and_ranges_on_request(run):
    document = json.loads(run("clear", TWO_ZONES, "--json", "--ranges").stdout)
    assert (document["rule"], document["status"], document["welfare"]) == ("marginal", "optimal", 17700)
    west = document["commodities"]["ex:el-w-070511-12"]
    assert (west["buyPrice"], west["node"], west["period"], west["range"]) == (
        180,
        "ex:west",
        "op:H07051112",
        [180, 180],
    )
    assert document["entities"]["ex:west-generator"] == {"payment": 27000}
    assert "range" not in json.loads(run("clear", TWO_ZONES, "--json").stdout)["commodities"]["ex:el-w-070511-12"]


def test_the_written_result_reads_back_and_verifies(run, tmp_path):
    case = CASES / "groups-01.xml"
    assert run("clear", case, "--rule", "split", "-o", tmp_path / "result.xml").exit_code == 0
    assert m3.read_result(tmp_path / "result.xml") == m3.clear(m3.read(case), "split")
    assert run("verify", case, "--result", tmp_path / "result.xml").exit_code == 0


def test_an_infeasible_market_exits_with_1_and_names_the_conflict(run, tmp_path):
    m3.write(market(buy("load", 7, 0, minimum=7, mandatory=True)), tmp_path / "market.xml")
    outcome = run("clear", tmp_path / "market.xml")
    assert outcome.exit_code == 1
    assert "offer load is mandatory" in outcome.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.xml"], "missing.xml"),
        ([TWO_ZONES, "--rule", "unifrom"], "Did you mean uniform?"),
        ([TWO_ZONES, "--rule", "pool"], "ex:o23565-78"),
        ([TWO_ZONES, "--time-limit", "-1"], "positive number"),
        ([CASES / "income-01.xml"], "Use the rule uniform"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_the_output_file_alone(run, tmp_path, arguments, message):
    (tmp_path / "result.xml").write_text("before")
    outcome = run("clear", *arguments, "-o", tmp_path / "result.xml")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["before"]


def test_the_result_never_replaces_the_market(run, tmp_path):
    file = tmp_path / "market.xml"
    file.write_bytes(TWO_ZONES.read_bytes())
    assert run("clear", file, "-o", file).exit_code == 2
    assert file.read_bytes() == TWO_ZONES.read_bytes()


def test_a_long_table_is_cut_and_says_so(run, tmp_path):
    m3.write(market(*(sell(f"s{number}", 1, number, by="s") for number in range(60))), tmp_path / "market.xml")
    assert "and 10 more" in run("clear", tmp_path / "market.xml").stdout
    assert "s59" in run("clear", tmp_path / "market.xml", "--all").stdout


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_progress_goes_to_a_terminal_and_never_to_the_result():
    terminal, device = os.openpty()
    command = [sys.executable, "-m", "m3", "clear", TWO_ZONES, "--json"]
    printed = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=device, env=os.environ | {"TERM": "xterm"}, check=True
    )
    os.close(device)
    assert b"Reading" in os.read(terminal, 1 << 16)
    os.close(terminal)
    assert json.loads(printed.stdout)["welfare"] == 17700
