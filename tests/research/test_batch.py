import gzip
import json
import shutil

import pytest

import m3
from tests.markets import buy, market, sell
from tests.paths import CASES, SAMPLES

ANSWERS = json.loads((CASES / "answers.json").read_text())
ANSWERS["two-zones.xml"] = {"welfare": 17_700, "uniformWelfare": 17_700}


def auction(price=30):
    return market(sell("s", 10, price), buy("b", 10, 100))


@pytest.fixture
def folder(tmp_path, no_processes):
    (tmp_path / "markets").mkdir()
    m3.write(auction(30), tmp_path / "markets" / "a.xml")
    m3.write(auction(40), tmp_path / "markets" / "b.xml")
    return tmp_path / "markets"


def redone(*arguments, **options):
    return [(run.market, run.rule) for run in m3.batch(*arguments, **options) if not run.skipped]


def test_a_folder_gives_the_known_answers_under_each_rule(tmp_path):
    seen = []
    runs = m3.batch(CASES, ["marginal", "uniform"], output=tmp_path, progress=lambda *step: seen.append(step[1:]))
    assert seen == [(done, len(runs)) for done in range(1, 2 * len(list(CASES.glob("*.xml"))) + 1)]
    for run in runs:
        answer = ANSWERS[f"{run.market}.xml"]
        if run.rule == "marginal" and run.market.startswith("income"):
            assert isinstance(run.error, m3.UnsupportedError)
        else:
            expected = answer["welfare" if run.rule == "marginal" else "uniformWelfare"]
            assert run.welfare == run.result().welfare == pytest.approx(expected)


def test_markets_in_memory_need_no_folder():
    good, bad = m3.batch([auction(), auction().replace(entities=())], jobs=1)
    assert (good.market, good.welfare, good.result().offers["s"].volume) == ("market-1", 700, 10)
    assert len(good.result().programmes) == 2
    with pytest.raises(m3.InputError, match="unknown"):
        bad.result()


def test_a_bad_market_is_named_with_its_line_and_does_not_stop_the_rest(run, folder, tmp_path):
    (folder / "a.xml").write_text((folder / "a.xml").read_text().replace('ref="s-owner"', 'ref="s-ownr"'))
    outcome = run("batch", folder, tmp_path / "absent.xml", "-o", tmp_path / "out")
    assert outcome.exit_code == 2
    assert run("validate", folder / "a.xml").stderr.removeprefix("error: ") in outcome.stderr
    assert "absent.xml: cannot be read" in outcome.stderr
    assert "3 of 3" in outcome.stderr
    assert m3.read_result(tmp_path / "out" / "b.marginal.xml").welfare == 600


def test_an_infeasible_market_is_a_result_and_a_negative_answer(run, folder, tmp_path):
    m3.write(market(buy("b", 10, 100, minimum=10, mandatory=True)), folder / "c.xml")
    for _ in range(2):
        outcome = run("batch", folder, "-o", tmp_path / "out")
        assert outcome.exit_code == 1
    assert "2 optimal, 1 infeasible; 3 done before." in outcome.stdout


def test_a_rerun_redoes_only_what_has_changed(folder, tmp_path):
    out = tmp_path / "out"
    first = m3.batch(folder, output=out)
    (folder / "a.xml").touch()
    again = m3.batch(folder, output=out)
    assert [(run.skipped, run.welfare, run.seconds) for run in again] == [(True, r.welfare, r.seconds) for r in first]
    m3.write(auction(50), folder / "b.xml")
    assert redone(folder, output=out) == [("b", "marginal")]
    assert m3.read_result(out / "b.marginal.xml").welfare == 500
    assert redone(folder, ["marginal", "pool"], output=out) == [("a", "pool"), ("b", "pool")]


@pytest.mark.parametrize("option", [{"ranges": True}, {"gap": 0.01}, {"time_limit": 60}, {"solver": "HiGHS"}])
def test_a_rerun_with_another_option_redoes_everything(folder, tmp_path, option):
    m3.batch(folder, output=tmp_path / "out")
    assert len(redone(folder, output=tmp_path / "out", **option)) == 2
    assert redone(folder, output=tmp_path / "out", **option) == []


@pytest.mark.parametrize("name", ["a.marginal.xml", "a.marginal.run.json"])
@pytest.mark.parametrize("content", [None, b"", b"[]", b"{}", b"\xff"])
def test_a_rerun_mends_a_lost_or_damaged_file(folder, tmp_path, name, content):
    m3.batch(folder, output=tmp_path / "out")
    path = tmp_path / "out" / name
    path.unlink() if content is None else path.write_bytes(content)
    assert redone(folder, output=tmp_path / "out") == [("a", "marginal")]


def test_markets_in_memory_are_skipped_by_content_too(tmp_path, no_processes):
    m3.batch({"a": auction(), "b": auction()}, output=tmp_path)
    assert redone({"a": auction(), "b": auction(31)}, output=tmp_path) == [("b", "marginal")]


def test_an_interrupted_batch_goes_on_where_it_stopped(folder, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        m3.batch(folder, output=tmp_path / "out", progress=interrupt)
    assert len(redone(folder, output=tmp_path / "out")) == 1


def test_the_old_result_of_a_market_that_now_fails_is_set_aside(folder, tmp_path):
    m3.batch(folder, output=tmp_path / "out")
    (folder / "a.xml").write_text("")
    m3.batch(folder, output=tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").glob("a.*")] == ["a.marginal.xml.old"]


def test_warnings_reach_the_caller_and_a_rerun(folder, tmp_path):
    text = (CASES / "two-zones.xml").read_text().replace("ArcCapacity", "ArcCapacty")
    (folder / "a.xml").write_text(text.replace("ArcCapacty", "ArcCapacity", text.count("ParameterDefinition id")))
    for _ in range(2):
        (doubt, *_) = m3.batch(folder, output=tmp_path / "out")[0].warnings
        assert doubt.startswith(str(folder / "a.xml"))
        assert "ArcCapacty" in doubt


def test_subfolders_and_gzip_are_found_but_not_the_results(folder):
    (folder / "2027").mkdir()
    (folder / "2027" / "a.1.XML.gz").write_bytes(gzip.compress((folder / "a.xml").read_bytes()))
    for _ in range(2):
        assert [run.market for run in m3.batch([folder, folder / "a.xml"], output=folder / "out")] == [
            "2027/a.1",
            "a",
            "b",
        ]
    assert (folder / "out" / "2027" / "a.1.marginal.xml").is_file()


def test_files_in_a_list_are_one_market(tmp_path, no_processes):
    m3.write(auction().replace(offers=()), tmp_path / "dictionary.xml")
    m3.write(m3.Market(offers=auction().offers), tmp_path / "monday.xml")
    (run,) = m3.batch([[tmp_path / "dictionary.xml", tmp_path / "monday.xml"]])
    assert (run.market, run.welfare) == ("monday", 700)


def test_another_format_is_imported_by_the_workers(tmp_path, no_processes):
    shutil.copy(SAMPLES / "orders.csv", tmp_path)
    (run,) = m3.batch(tmp_path, format="csv")
    assert run.welfare == m3.clear(m3.import_market("csv", SAMPLES / "orders.csv")).welfare > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": "unifrom"}, "Did you mean uniform"),
        ({"time_limit": -1}, "time limit"),
        ({"solver": "nothing"}, "no solver named"),
        ({"format": "cvs"}, "no format"),
        ({"format": "cats"}, "holds no market"),
    ],
)
def test_a_wrong_option_fails_once_and_writes_nothing(folder, tmp_path, options, message):
    with pytest.raises(m3.InputError, match=message):
        m3.batch(folder, output=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_results_overwrite_neither_markets_nor_each_other(folder, tmp_path):
    with pytest.raises(m3.InputError, match="folder of their own"):
        m3.batch(folder, output=folder)
    with pytest.raises(m3.InputError, match="would both be named a"):
        m3.batch([folder / "a.xml", shutil.copy(folder / "b.xml", tmp_path / "a.xml")])
    with pytest.raises(m3.InputError, match="one of the input files"):
        m3.batch([folder / "a.xml", shutil.copy(folder / "b.xml", folder / "a.marginal.xml")], output=folder)
    with pytest.raises(m3.InputError, match="cannot be that of a file"):
        m3.batch({"../a": auction()}, output=tmp_path / "out")
