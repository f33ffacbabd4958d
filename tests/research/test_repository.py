import json
import os
import random
import shutil
import signal
import time
from dataclasses import replace
from pathlib import Path

import pytest
from lxml import html

import m3
from m3.research.repository import Repository, compare
from m3.research.workers import Workers
from tests.markets import buy, market, sell
from tests.paths import CASES, DATA, needs_data
from tests.research.processes import eventually
from tests.research.respelling import respelt
from tests.rich_markets import rich_market

TWO_ZONES = CASES / "two-zones.xml"


@pytest.fixture
def bench(run, tmp_path):
    assert run("repo", "add", tmp_path / "bench", TWO_ZONES, "--licence", "MIT", "--source", "m3").exit_code == 0
    return tmp_path / "bench"


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def blocks():
    """The best welfare under uniform is 700."""
    offers = sell("a", 10, 30, minimum=10), sell("b", 10, 31, minimum=10), buy("c", 15, 100), buy("d", 10, 20)
    return market(*offers)


@pytest.mark.filterwarnings("ignore::m3.errors.M3Warning")
def test_a_repository_gives_back_the_markets_that_it_was_given(tmp_path):
    repository = Repository(tmp_path, create=True)
    given = {f"market {seed} ⚡/..": rich_market(seed) for seed in range(25)}
    assert all(repository.add(each, name)[1] for name, each in given.items())
    assert {each.name: repository.read(each) for each in Repository(tmp_path).markets()} == given


def test_adding_a_market_again_in_any_spelling_changes_nothing(run, bench, tmp_path):
    before = contents(bench)
    outcome = run("repo", "add", bench, respelt(m3.read(TWO_ZONES), tmp_path / "copy.xml"), "--licence", "CC0")
    assert (outcome.exit_code, "already there" in outcome.stdout) == (0, True)
    assert "two-zones keeps its licence" in outcome.stderr
    assert contents(bench) == before
    (listed,) = json.loads(run("repo", "list", bench, "--json").stdout)
    assert (listed["name"], listed["licence"], listed["source"]) == ("two-zones", "MIT", "m3")
    assert listed["offers"] == TWO_ZONES.read_text().count("<m3:Offer ")


def test_a_folder_goes_in_at_once_and_a_bad_file_stops_no_other(run, tmp_path):
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    run("clear", shutil.copy(TWO_ZONES, inbox), "-o", inbox / "a-result.xml")
    (inbox / "cut.xml").write_bytes(TWO_ZONES.read_bytes()[:900])
    outcome = run("repo", "add", tmp_path / "bench", inbox)
    assert (outcome.exit_code, f"error: {inbox / 'cut.xml'}:" in outcome.stderr) == (2, True)
    assert "Markets: 1. Results: 1." in run("repo", "list", tmp_path / "bench").stdout


def test_a_search_that_reaches_the_repository_passes_it_by(run, bench, no_processes):
    run("repo", "run", bench)
    before = contents(bench)
    assert run("repo", "add", bench, bench.parent).exit_code == 0
    assert contents(bench) == before


def test_nothing_is_made_if_nothing_is_added(run, tmp_path):
    assert run("repo", "add", tmp_path / "bench", tmp_path / "absent.xml").exit_code == 2
    assert "is no repository" in run("repo", "list", tmp_path / "bench").stderr
    assert list(tmp_path.iterdir()) == []


def test_a_result_with_one_volume_changed_is_refused(run, bench, tmp_path):
    result, before = m3.clear(m3.read(TWO_ZONES)), contents(bench)
    for name, outcome in result.offers.items():
        forged = result.replace(offers={**result.offers, name: replace(outcome, volume=outcome.volume + 0.01)})
        m3.write(forged, tmp_path / "forged.xml")
        refusal = run("repo", "add", bench, tmp_path / "forged.xml")
        assert (refusal.exit_code, "forged.xml: refused" in refusal.stderr) == (1, True)
    assert contents(bench) == before


def test_another_teams_result_is_admitted_once_whatever_its_prefixes(run, bench, tmp_path):
    result = m3.clear(m3.read(TWO_ZONES))
    for seed, word in enumerate(("added", "already there")):
        path = respelt(result, tmp_path / "theirs.xml", seed)
        assert word in run("repo", "add", bench, path, "--by", "them", "--seconds", 2).stdout
    (row,) = json.loads(run("repo", "compare", bench, "--json").stdout)
    assert (row["by"], row["welfare"], row["seconds"], row["behind"]) == ("them", 17_700, 2, 0)


def test_a_result_that_fits_several_markets_needs_its_market_named(tmp_path):
    repository = Repository(tmp_path, create=True)
    first, second = (market(sell("s", 10, price), buy("b", 10, 100)) for price in (30, 40))
    entry, _ = repository.add(first, "same")
    repository.add(second, "same")
    with pytest.raises(m3.InputError, match="Say which with --market"):
        repository.add_result(m3.clear(first))
    with pytest.raises(m3.InputError, match=f"same@{entry.hash[:8]}"):
        repository.add_result(m3.clear(first), "same")
    assert repository.add_result(m3.clear(first), f"same@{entry.hash[:8]}")[0].market == entry.hash


def test_run_adds_each_rule_once(run, bench, no_processes):
    arguments = ("repo", "run", bench, "--rule", "marginal", "--rule", "uniform")
    assert "2 optimal; 0 done before" in run(*arguments).stdout
    before = contents(bench)
    assert "2 optimal; 2 done before" in run(*arguments, "--solver", "highs").stdout
    assert contents(bench) == before
    assert "2 optimal; 0 done before" in run(*arguments, "--time-limit", 60).stdout
    (listed,) = json.loads(run("repo", "list", bench, "--json").stdout)
    assert run("verify", listed["file"], "--result", listed["results"][0]["file"]).exit_code == 0
    assert run("repo", "compare", bench, "--rule", "uniform").stdout.count("17,700.00") == 4


def test_run_admits_no_result_that_fails_verification(bench, no_processes, monkeypatch):
    clear = m3.clear
    monkeypatch.setattr(m3, "clear", lambda *given, **options: clear(*given, **options).replace(welfare=1e6))
    (outcome,) = Repository(bench).run()
    assert "fails verification" in str(outcome.error)
    assert compare(Repository(bench)) == []


def test_a_market_that_was_edited_in_place_is_not_used(bench, no_processes):
    repository = Repository(bench)
    m3.write(blocks(), repository.file(repository.find("two-zones")))
    assert "no longer the market that was added" in str(repository.run()[0].error)


def test_compare_ranks_results_and_shows_a_false_claim_of_optimality(run, tmp_path):
    repository = Repository(tmp_path / "bench", create=True)
    repository.add(blocks(), "<script>x</script>", source='"><img src=x>')
    best = m3.clear(blocks(), "uniform")
    dearer = blocks().replace(offers=[sell("a", 10, 500, minimum=10), *blocks().offers[1:]])
    worse = m3.clear(dearer, "uniform")  # takes b in place of a, which is valid too
    repository.add_result(worse, by="<b>hasty</b>", seconds=1)
    repository.add_result(worse.replace(status="feasible", bound=759), by="honest", seconds=2)
    repository.add_result(best, by="exact", seconds=3)
    repository.add_result(m3.clear(blocks()), by="exact")
    rows = [(each.result.by, each.best, each.behind, each.gap, each.refuted) for each in compare(repository)]
    assert rows == [
        ("exact", 990, 0, 0, False),
        ("exact", 700, 0, 0, False),
        ("<b>hasty</b>", 700, 10, 0, True),
        ("honest", 700, 10, 0.1, False),
    ]
    assert "optimal (refuted)" in run("repo", "compare", repository.path, "-o", tmp_path / "page.html").stdout
    page = html.parse(tmp_path / "page.html")
    assert page.xpath("//script | //img | //b | //link | //*[@src or @href]") == []
    assert page.xpath("//h2/text()") == ["<script>x</script>"]
    assert [cell.text_content().strip() for cell in page.xpath("//tbody/tr[3]/td")] == [
        *("uniform", "<b>hasty</b>", "–", "optimal (refuted)"),
        *("690.0000", "700.0000", "10", "0", "1.000"),
    ]


def test_concurrent_and_killed_adds_leave_the_repository_whole(tmp_path):
    folder, paths = tmp_path / "bench", sorted(CASES.glob("groups-*.xml"))

    def add_all(number):
        (tmp_path / f"ready-{number}").touch()
        while len(list(tmp_path.glob("ready-*"))) < 2:
            time.sleep(0.001)
        return [Repository(folder, create=True).add(m3.read(path), path.stem)[1] for path in paths]

    def add_and_hang():
        """Stops with the market written and its description not, the first time."""
        from m3.research.repository import entries

        if (tmp_path / "pid").exists():
            return
        entries.write_json = lambda *_: ((tmp_path / "pid").write_text(str(os.getpid())), time.sleep(60))
        Repository(folder).add(m3.read(TWO_ZONES), "killed")

    with Workers(2) as workers:
        first, second = workers.map(add_all, range(2))
        workers.submit(add_and_hang)
        os.kill(int(eventually(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())), signal.SIGKILL)
    assert [one + other for one, other in zip(first, second, strict=True)] == [1] * len(paths)
    repository = Repository(folder)
    assert [repository.read(each) for each in repository.markets()] == [m3.read(path) for path in paths]

    (left,) = (folder / ".incoming").glob("[!.]*")
    os.utime(left, (0, 0))
    assert repository.add(m3.read(TWO_ZONES), "again")[1]
    assert not left.exists()


@pytest.mark.parametrize("step", ["os.fsync", "pathlib.Path.rename", "pathlib.Path.replace"])
def test_an_interrupted_add_leaves_no_trace(bench, monkeypatch, step):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = set(contents(bench))
    monkeypatch.setattr(step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        Repository(bench).add(blocks(), "blocks")
    assert set(contents(bench)) == before
    assert len(Repository(bench).markets()) == 1


def test_a_description_reads_the_same_as_an_editor_saves_it(bench):
    (about,) = bench.glob("markets/*/about.json")
    before = Repository(bench).markets()
    about.write_bytes(about.read_text().replace("\n", "\r\n").encode("utf-16"))
    (bench / "markets" / ".DS_Store").touch()
    (bench / "markets" / "left-by-git").mkdir()
    assert Repository(bench).markets() == before


def test_a_damaged_description_gives_our_error(run, bench, no_processes):
    run("repo", "run", bench)
    dice, refused = random.Random(0), 0
    for path in [*bench.rglob("*.json")] * 40:
        whole = path.read_bytes()
        at = dice.randrange(len(whole))
        patch = dice.choice([b"", b"[", b'"', b"null", b"NaN", b"\xff", b"<<<<<<< HEAD\n"])
        path.write_bytes(whole[:at] + patch + whole[at + dice.choice([0, 1, 5, 1000]) :])
        outcome = run("repo", "compare", bench)
        assert outcome.exit_code == 0 or (outcome.exit_code == 2 and str(path) in outcome.stderr)
        refused += outcome.exit_code == 2
        path.write_bytes(whole)
    assert refused > 60


def test_a_later_format_and_a_strangers_folder_are_left_alone(run, bench, tmp_path):
    (bench / "m3-repository.json").write_text('{"formatVersion": 2}')
    assert "Upgrade m3" in run("repo", "add", bench, TWO_ZONES).stderr
    Path(tmp_path, "project", "results").mkdir(parents=True)
    assert "is no repository" in run("repo", "add", tmp_path / "project", TWO_ZONES).stderr


@needs_data
def test_real_auctions_go_in_with_one_command_and_give_their_known_optima(run, tmp_path, no_processes):
    assert run("repo", "add", tmp_path, DATA / "cats", "--format", "cats").stdout.count("added") == 4
    assert run("repo", "run", tmp_path, "matching_80", "paths_100").exit_code == 0
    best = {each.label: each.best for each in compare(Repository(tmp_path))}
    assert best == pytest.approx({"matching_80": 508.32553, "paths_100": 36.7298429})
