import json
import os
import random
import threading
from dataclasses import fields, is_dataclass, replace
from datetime import datetime, timedelta

import pytest

import m3
from m3.model import Offers, Period, Ramp
from m3.research.differences import Difference, diff
from m3.research.meaning import fingerprint
from tests.markets import buy, energy, grid, group, line, market, sell
from tests.paths import CASES
from tests.research.respelling import respelt
from tests.rich_markets import rich_market, rich_result

pytestmark = pytest.mark.filterwarnings("ignore::m3.errors.M3Warning")


@pytest.mark.parametrize("seed", range(25))
def test_prefixes_order_and_whitespace_make_no_difference(tmp_path, seed):
    given = rich_market(seed)
    other = m3.read(respelt(given, tmp_path / "market.xml", seed))
    assert "newop" in other.namespaces
    assert [name.split(":")[-1] for name in other.offers.ids] != [name.split(":")[-1] for name in given.offers.ids]
    assert diff(given, other) == []
    assert fingerprint(other) == fingerprint(given)
    result = rich_result(seed)
    assert diff(result, m3.read_result(respelt(result, tmp_path / "result.xml", seed)), tolerance=0) == []


def alterations(value, field=""):
    """Each copy that differs in one figure, flag, time or name, with the field's name."""
    if isinstance(value, bool):
        yield field, not value
    elif isinstance(value, int | float) and abs(value) < 1e300:
        yield field, value * 2 + 3
    elif isinstance(value, datetime):
        yield field, value + timedelta(seconds=1)
    elif isinstance(value, str) and field not in ("side", "section", "system_constraint"):
        yield field, "17" if field == "value" else value + "x"
    elif isinstance(value, tuple | Offers):
        items = list(value)
        for at, item in enumerate(items):
            yield from ((name, (*items[:at], each, *items[at + 1 :])) for name, each in alterations(item, field))
    elif is_dataclass(value):
        for name in (each.name for each in fields(value) if each.name != "bundled"):
            yield from ((f, replace(value, **{name: each})) for f, each in alterations(getattr(value, name), name))


@pytest.mark.parametrize("seed", range(3))
def test_any_one_change_gives_another_hash(seed):
    given = rich_market(seed, offers=4)
    changed = list(alterations(given))
    assert len(changed) > 200
    original = fingerprint(given)
    for field, other in random.Random(seed).sample(changed, 200):
        assert fingerprint(other) != original, field


def test_the_hash_of_a_market_never_changes():
    """Repositories name their folders by it."""
    hashes = [fingerprint(m3.read(CASES / f"{name}.xml")) for name in ("two-zones", "groups-01", "income-01", "dc-01")]
    assert hashes == [
        "0d43b9c9d1ea1ba1a4b1420e7f3efe7a",
        "394dfc955e570fe161ba7b8406955c20",
        "40374893c0e79df72c45b793dfc54c12",
        "de62645bf1c1f2c173a5fe71eb293968",
    ]


def test_the_same_prefix_for_another_namespace_is_a_difference():
    first, second = (market(sell("p:s", 1, 2, by="o"), namespaces={"p": uri}) for uri in ("urn:a", "urn:b"))
    assert [(each.id, each.first is None) for each in diff(first, second)] == [("p:s", False), ("{urn:b}s", True)]


def test_a_capacity_is_a_number_however_it_is_written():
    first, second, third = (market(networks=[grid(line("a", "b", size))]) for size in ("100", " 1.0e2", "101"))
    assert diff(first, second) == []
    assert [(each.sort, each.id, each.field) for each in diff(first, third)] == [("arc", "a-b", "parameters")]


def test_the_order_of_periods_counts_only_where_a_ramp_runs_over_it():
    def day(order, *conditions):
        offers = [sell(f"s{n}", 5, 1, f"x{n}", by="o") for n in "123"]
        commodities = [energy(f"x{n}", period=f"t{n}") for n in "123"]
        groups = [group("g", [each.id for each in offers], *conditions, by="o")]
        return market(*offers, commodities=commodities, groups=groups, periods=[Period(f"t{n}") for n in order])

    assert diff(day("123"), day("132")) == []
    assert [each.field for each in diff(day("123", Ramp(1)), day("132", Ramp(1)))] == ["order_of_periods"]


def test_results_differ_beyond_a_tolerance_and_not_by_their_ranges():
    auction = market(sell("s", 10, 30), buy("b", 20, 100))
    result = m3.clear(auction)
    assert diff(result, m3.clear(auction, ranges=True).replace(welfare=700 + 1e-8)) == []
    assert diff(result, result.replace(welfare=700.01)) == [Difference("result", "", "welfare", 700, 700.01)]
    assert diff(result, result.replace(welfare=700.01), tolerance=0.1) == []


def test_the_command_names_what_changed_was_added_and_was_removed(run, tmp_path):
    first, second = tmp_path / "first.xml", tmp_path / "second.xml"
    m3.write(market(sell("s", 10, 30, by="o"), buy("b", 10, 100, by="o")), first)
    m3.write(market(buy("c", 10, 100, by="o"), sell("s", 10, 30.5, by="o")), second)
    outcome = run("diff", first, second)
    assert outcome.exit_code == 1
    assert [row.split() for row in outcome.stdout.splitlines()[3:6]] == [
        ["offer", "s", "price", "30", "30.5"],
        ["offer", "b", "present", "absent"],
        ["offer", "c", "absent", "present"],
    ]
    assert json.loads(run("diff", first, second, "--json").stdout)[0]["second"] == 30.5
    assert run("diff", first, first).exit_code == 0


def test_a_market_is_not_compared_with_a_result(run, tmp_path):
    run("clear", CASES / "two-zones.xml", "-o", tmp_path / "result.xml")
    outcome = run("diff", CASES / "two-zones.xml", tmp_path / "result.xml")
    assert (outcome.exit_code, "one is a market and the other a result" in outcome.stderr) == (2, True)


def test_one_side_may_come_through_a_pipe(run, tmp_path):
    result, pipe = tmp_path / "result.xml", tmp_path / "pipe"
    run("clear", CASES / "two-zones.xml", "-o", result)
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[result.read_bytes()], daemon=True).start()
    assert run("diff", pipe, result).stdout == "They mean the same.\n"


def test_generate_gives_the_same_market_for_the_same_seed_alone(run, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        sizes = ("--steps", 90, "--blocks", 3, "--zones", 3, "--periods", 5)
        assert run("generate", *sizes, "--seed", seed, "-o", tmp_path / f"{name}.xml").exit_code == 0
    made = m3.read(tmp_path / "a.xml")
    assert (len(made.offers), len(made.commodities)) == (93, 15)
    assert [run("diff", tmp_path / "a.xml", tmp_path / f"{name}.xml").exit_code for name in "bc"] == [0, 1]
    assert run("generate", "--zones", 0, "-o", tmp_path / "d.xml").exit_code == 2
    assert not (tmp_path / "d.xml").exists()
