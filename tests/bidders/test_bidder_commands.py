import datetime
import json
import random
import sys
from dataclasses import replace

import pytest

import m3
from m3.model import Period
from m3.research import bidders
from m3.research.bidders.model_file import read_labels
from tests.importers.damage import damaged
from tests.importers.made_up import SAVED
from tests.markets import bundle, buy, energy, market, sell
from tests.paths import DATA, SAMPLES, needs_data

LABELS = SAMPLES / "scenarios" / "labels.toml"
DAYS = {
    "2025-04-01": (15, None),
    "2025-04-02": (55, [(100, 0), (50, 25)]),
    "2025-04-03": (15, [(80, 0), (40, 150)]),
}


@pytest.fixture
def learnt(run, omie_files, tmp_path):
    assert run("bidder", "learn", *omie_files(DAYS), "--unit", "COAL", "-o", tmp_path / "coal.json").exit_code == 0
    return tmp_path / "coal.json"


@needs_data
def test_vies_and_abo1_each_give_120_rules_on_five_real_days():
    files = list((DATA / "omie").glob("[CDm]*_202503[01]*"))
    history = bidders.read_history(*files)
    vies, abo1 = (bidders.learn(history, unit) for unit in ("VIES", "ABO1"))
    assert len(vies.rules) == len(abo1.rules) == 120
    assert abo1.rules[-1][:3] == (datetime.date(2025, 3, 14), 24, "very high")
    assert abo1.rules[0].blocks == ((185.8, "not important"), (14.2, "very expensive"))


def test_files_in_any_order_or_as_a_folder_give_one_model(run, omie_files, learnt, tmp_path):
    rules = json.loads(learnt.read_text())["rules"]
    assert len(rules) == 48
    assert rules[0] == {
        "day": "2025-04-02",
        "hour": 1,
        "previous": "low",
        "blocks": [[100, "not important"], [50, "cheap"]],
    }
    for given in (omie_files(DAYS)[::-1], [tmp_path / "omie"]):
        run("bidder", "learn", *given, "--unit", "coal", "-o", tmp_path / "again.json")
        assert (tmp_path / "again.json").read_bytes() == learnt.read_bytes()


def test_an_unknown_unit_gets_the_nearest_names(run, omie_files, tmp_path):
    outcome = run("bidder", "learn", *omie_files(DAYS), "--unit", "COLA", "-o", tmp_path / "model.json")
    assert (outcome.exit_code, outcome.stderr) == (2, "error: There is no unit COLA. The nearest are COAL.\n")
    assert not (tmp_path / "model.json").exists()


def test_a_day_without_the_previous_days_prices_is_reported(run, omie_files, tmp_path):
    files = omie_files(DAYS | {"2025-04-09": (20, [(1, 0)])})
    outcome = run("bidder", "learn", *files, "--unit", "COAL", "-o", tmp_path / "model.json")
    assert outcome.stderr == "warning: 2025-04-09 is left out: the files lack the prices of 2025-04-08.\n"
    outcome = run("bidder", "learn", *files[-3:], "--unit", "COAL", "-o", tmp_path / "model.json")
    assert outcome.exit_code == 2
    assert "Add 2025-04-08" in outcome.stderr


def test_half_of_a_days_bid_files_is_an_error(omie_files):
    with pytest.raises(m3.InputError, match=r"CAB_20250403\.1: comes without its DET_20250403\.1"):
        bidders.read_history(*omie_files(DAYS)[:-1])


def test_hours_go_by_the_clock_when_it_changes(omie_files):
    def rising(period):
        return period

    days = {"2025-03-29": (rising, None), "2025-10-25": (rising, None)}
    days |= dict.fromkeys(("2025-03-30", "2025-03-31", "2025-10-26"), (rising, [(1, 0)]))
    history = bidders.read_history(*omie_files(days))
    short, after, long = (day for day in history.days.values() if day.bids)
    assert short.hours[:3] == (1, 2, 4)
    assert history.previous_prices(short, "ES")[:3].tolist() == [1, 2, 4]
    assert history.previous_prices(after, "ES")[:5].tolist() == [1, 2, 2, 3, 4]
    assert history.previous_prices(long, "ES")[:5].tolist() == [1, 2, 3, 3, 4]
    assert len(bidders.learn(history, "COAL").rules) == 23 + 24 + 25


def write_day(folder, number, price, *more):
    """Two hours, in both of which the town's bid sets the price."""
    start = datetime.datetime(2027, 1, number, tzinfo=datetime.UTC)
    hour = datetime.timedelta(hours=1)
    periods = [Period(f"h{n}", start + n * hour, start + (n + 1) * hour) for n in range(2)]
    offers = [buy(f"town{n}", 999, price, f"e{n}", by="town") for n in range(2)]
    offers += [sell("dear", 5, 150, "e0", by="coal"), sell("cheap", 7, 0, "e0", by="coal"), *more]
    day = market(*offers, commodities=[energy(f"e{n}", period=f"h{n}") for n in range(2)], periods=periods)
    day = day.replace(id=f"day{number}")
    m3.write(day, folder / f"market{number}.xml")
    m3.write(m3.clear(day), folder / f"a-result{9 - number}.xml")


def test_markets_with_their_results_teach_as_omies_files_do(run, tmp_path):
    block = bundle("block", 10, 3 * 25, {"e0": 1, "e1": 2}, by="coal")
    write_day(tmp_path, 1, 55, block)
    write_day(tmp_path, 2, 35, block)
    with pytest.warns(m3.M3Warning, match="2027-01-01 is left out"):
        model = bidders.learn(bidders.read_history(tmp_path), "coal")
    assert [rule[1:] for rule in model.rules] == [
        (1, "high", ((7, "not important"), (10, "cheap"), (5, "very expensive"))),
        (2, "high", ((20, "cheap"),)),
    ]
    predicted = bidders.predict(model, bidders.read_history(tmp_path))
    assert predicted.periods[0].start.day == 3
    assert [(each.shares[0].commodity, each.price) for each in predicted.offers][2:] == [("e0", 160.15), ("e1", 23.75)]
    assert m3.clear(predicted).status == "optimal"


def test_a_result_without_its_market_is_an_error(tmp_path):
    write_day(tmp_path, 1, 55)
    with pytest.raises(m3.InputError, match="is the result of none of the markets given"):
        bidders.read_history(tmp_path / "a-result8.xml")


def test_predicted_offers_follow_yesterdays_price_and_join_a_market(run, omie_files, learnt, tmp_path):
    prices = omie_files({"2025-04-10": (lambda hour: 15 if hour == 1 else 55, None)}, "later")
    assert run("bidder", "predict", learnt, *prices, "-o", tmp_path / "day.xml").exit_code == 0
    day = m3.read(tmp_path / "day.xml")
    assert day.periods[0].start.isoformat() == "2025-04-11T00:00:00+02:00"
    assert [(each.shares[0], each.ranges[0].high, each.price) for each in day.offers[:4]] == [
        (("omie:ES-H01", 1), 100, 3.75),
        (("omie:ES-H01", 1), 50, 23.75),
        (("omie:ES-H02", 1), 80, 3.75),
        (("omie:ES-H02", 1), 40, 160.15),
    ]
    m3.write(day.replace(offers=[buy("b", 120, 99, "omie:ES-H01", by="unit:COAL")]), tmp_path / "others.xml")
    run("bidder", "predict", learnt, *prices, "--market", tmp_path / "others.xml", "-o", tmp_path / "offers.xml")
    result = m3.clear(m3.read(tmp_path / "others.xml", tmp_path / "offers.xml"))
    assert result.commodities["omie:ES-H01"].price == 23.75
    assert "need the prices of 2025-04-11" in run("bidder", "predict", learnt, *prices, "--date", "2025-04-12").stderr


def test_the_errors_on_an_unseen_day_are_those_worked_out_by_hand(run, omie_files, learnt):
    # After a low price the model offers 100 at 3.75 and 50 at 23.75. The baseline offers 80 at 0 and 40 at 150.
    files = omie_files(DAYS | {"2025-04-04": (30, [(100, 0), (25, 25), (35, 90)])})
    scores = json.loads(run("bidder", "evaluate", learnt, *files, "--json").stdout)
    assert scores["days"] == ["2025-04-04"]
    errors = [(each["model_error"], each["baseline_error"]) for each in scores["measures"]]
    assert errors == [(100 * 10 / 160, 100 * 40 / 160), (100 * 25 / 125, 100 * 45 / 125), (20, 36)]
    assert json.loads(run("bidder", "evaluate", *files, "--learn-until", "2025-04-03", "--json").stdout) == scores


def test_a_model_is_not_scored_on_the_days_that_it_has_seen(run, omie_files, learnt):
    outcome = run("bidder", "evaluate", learnt, *omie_files(DAYS))
    assert outcome.exit_code == 2
    assert "no unseen day" in outcome.stderr


def test_own_labels_are_used_and_kept_in_the_model(run, omie_files, tmp_path):
    run("bidder", "learn", *omie_files(DAYS), "--unit", "COAL", "--labels", LABELS, "-o", tmp_path / "own.json")
    assert "was 'usual', it sells 80 at 'at any price', 40 at 'held back'. (24 rules)" in (
        run("bidder", "show", tmp_path / "own.json").stdout
    )


def test_a_wrong_label_is_named_with_its_line(tmp_path):
    (tmp_path / "labels.toml").write_text(LABELS.read_text().replace("[30, 40, 70, 90]", "[30, 40, 90, 70]"))
    with pytest.raises(m3.InputError, match=r"labels\.toml:6: previous\.usual must be the four corners"):
        read_labels(tmp_path / "labels.toml")


def test_show_draws_a_plot_or_says_what_to_install(run, learnt, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    bidders.write_model(replace(bidders.read_model(learnt), zone=""), learnt)
    assert run("bidder", "show", learnt, "--plot", tmp_path / "coal.png").exit_code == 0
    assert (tmp_path / "coal.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    outcome = run("bidder", "show", learnt, "--plot", tmp_path / "other.png")
    assert outcome.exit_code == 2
    assert 'pip install "m3-market[plot]"' in outcome.stderr


def test_a_model_of_a_later_format_is_refused(run, learnt):
    learnt.write_text(learnt.read_text().replace('"formatVersion": 1', '"formatVersion": 2'))
    assert "formatVersion is 2, but this version of m3 reads 1" in run("bidder", "show", learnt).stderr


def test_models_and_labels_read_the_same_however_they_are_saved(learnt, tmp_path):
    for path, read in ((learnt, bidders.read_model), (LABELS, read_labels)):
        for how in SAVED.values():
            (tmp_path / "saved").write_bytes(how(path.read_text("utf-8")))
            assert read(tmp_path / "saved") == read(path)


def test_damaged_models_and_labels_give_our_error(learnt, tmp_path):
    model, draw, refused = bidders.read_model(learnt), random.Random(0), 0
    bidders.write_model(replace(model, rules=model.rules[::20]), learnt)
    for path, read in ((learnt, bidders.read_model), (LABELS, read_labels)) * 300:
        (tmp_path / "damaged").write_bytes(damaged(path.read_bytes(), draw))
        try:
            found = read(tmp_path / "damaged")
            found.steps([1, 21], [15, 55]) if path is learnt else found.offered.of([15])
        except m3.InputError:
            refused += 1
    assert refused > 300
