import random

import pytest

import m3
from m3.formats.importers import IMPORTERS, importer
from tests.importers.damage import damaged, is_refused
from tests.importers.made_up import CATS, CURVE, GRID, MP_ORDERS, OLD_DAY, RICH_DAY, SAVED, save
from tests.paths import SAMPLES

INPUTS = {
    "csv": ("csv", {"orders.csv": (SAMPLES / "orders.csv").read_text("utf-8")}),
    "omie": ("omie", RICH_DAY),
    "omie, old layout": ("omie", OLD_DAY),
    "omie, curve": ("omie", {"curve.txt": CURVE}),
    "mp-orders": ("mp-orders", MP_ORDERS),
    "matpower": ("matpower", {"triangle.m": GRID}),
    "cats": ("cats", {"auction.txt": CATS}),
}
every_input = pytest.mark.parametrize(("format", "files"), INPUTS.values(), ids=INPUTS)


@every_input
@pytest.mark.parametrize("how", SAVED.values(), ids=SAVED)
def test_a_file_that_was_saved_again_is_the_same_market(imported, format, files, how):
    assert imported(format, files, how) == imported(format, files)


@every_input
def test_the_command_writes_the_market_that_the_function_returns(run, imported, tmp_path, format, files):
    outcome = run("import", format, *save(tmp_path / "in", files), "-o", tmp_path / "market.xml")
    assert (outcome.exit_code, outcome.stdout) == (0, "")
    assert m3.read(tmp_path / "market.xml") == imported(format, files)


@every_input
def test_the_markets_below_a_folder_are_found(imported, tmp_path, format, files):
    save(tmp_path / "all" / "deeper", {**files, "README.md": "Notes", "~$orders.xlsx": "lock"})
    (paths,) = importer(format).find(tmp_path / "all")
    assert m3.import_market(format, *paths) == imported(format, files)


@every_input
def test_damaged_input_gives_a_market_or_our_error(imported, format, files):
    draw, refused = random.Random(1), 0
    for _ in range(200):
        name = draw.choice(list(files))
        refused += is_refused(imported, format, {**files, name: damaged(files[name].encode(), draw)})
    assert refused > 80


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("cats", "auction.txt"),
        ("matpower", "triangle.m"),
        ("omie", "CAB_20250402.1"),
        ("omie", "capacidad_inter_pbc_20250402.1"),
        ("omie, old layout", "pdbf_tot_20250402.1"),
        ("omie, curve", "curve.txt"),
    ],
)
def test_a_cut_at_any_place_is_an_error_or_loses_nothing(imported, key, name):
    format, files = INPUTS[key]
    whole, text = imported(format, files), files[name]
    for length in range(0, len(text), 1 + len(text) // 300):
        try:
            market = imported(format, {**files, name: text[:length]})
        except m3.InputError:
            continue
        assert market == whole, text[:length]


@pytest.mark.parametrize("format", IMPORTERS)
def test_each_formats_help_has_an_example(run, format):
    assert f"m3 import {format} " in run("import", format, "--help").stdout.partition("Examples:")[2]


@pytest.mark.parametrize("format", IMPORTERS)
def test_bad_input_exits_with_2_and_leaves_the_output_as_it_was(run, tmp_path, format):
    (output,) = save(tmp_path, {"market.xml": "earlier"})
    outcome = run("import", format, tmp_path / "absent", "-o", output)
    assert (outcome.exit_code, output.read_text()) == (2, "earlier")
    assert "absent" in outcome.stderr


def test_the_input_is_never_written_over(run, tmp_path):
    (path,) = save(tmp_path, {"auction.txt": CATS})
    assert (run("import", "cats", path, "-o", path).exit_code, path.read_text()) == (2, CATS)


def test_a_misspelt_format_or_option_gets_the_nearest_name(run, refusal):
    assert "Did you mean matpower?" in run("import", "matpwer", "x", "-o", "y").stderr
    assert "Did you mean decimal?" in refusal("csv", "", decimals="comma")
    assert "one of point, comma" in refusal("csv", "", decimal="dot")
