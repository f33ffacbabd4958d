import csv

import pytest

import m3
from m3.model import Entity
from tests.markets import buy, group, market, sell
from tests.pages import MARKUP, parsed, words
from tests.paths import CASES, SAMPLES

TWO_ZONES = SAMPLES / "two-zones.xml"


def records(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_name_of_a_csv_file_picks_its_table(run, tmp_path):
    assert run("clear", TWO_ZONES, "--ranges", "-o", tmp_path / "day 1-Prices.csv").exit_code == 0
    assert records(tmp_path / "day 1-Prices.csv")[2] == {
        **{"commodity": "ex:el-e-070511-13", "kind": "op:ElectricEnergy", "node": "ex:east", "period": "op:H07051113"},
        **{
            "start": "2007-05-11T13:00:00+02:00",
            "end": "2007-05-11T14:00:00+02:00",
            "supply": "70.0",
            "demand": "70.0",
        },
        **dict.fromkeys(("buy_price", "sell_price", "lowest_price", "highest_price"), "100.0"),
    }


def test_any_other_name_gets_all_tables(run, tmp_path):
    run("clear", TWO_ZONES, "-o", tmp_path / "result.csv")
    found = records(tmp_path / "result.csv")
    assert {each["table"] for each in found} == {"summary", "prices", "offers", "entities", "flows", "programmes"}
    assert found[0]["welfare"] == "17700.0"
    bundle = next(each for each in found if each["offer"] == "ex:o23565-78")
    assert [bundle[name] for name in ("owner", "commodity", "side", "status", "volume", "payment", "surplus")] == [
        *("ex:east-generator", "", "sell", "partial", "140.0", "32200.0", "0.0")
    ]


def test_a_name_does_not_run_as_a_formula(tmp_path):
    given = market(sell("s", 1, -5, by="p"), buy("b", 1, -3), entities=[Entity("p", name="=SUM(A1:A9)")])
    m3.write(m3.clear(given), tmp_path / "entities.csv", market=given)
    assert [records(tmp_path / "entities.csv")[0][each] for each in ("name", "payment")] == ["'=SUM(A1:A9)", "-4.0"]


def test_frames_have_the_same_columns_with_and_without_the_market():
    pytest.importorskip("pandas")
    given = m3.read(TWO_ZONES)
    full, bare = ({k: t.to_pandas() for k, t in m3.tables(m3.clear(given), each).items()} for each in (given, None))
    assert {name: list(frame) for name, frame in full.items()} == {name: list(frame) for name, frame in bare.items()}
    assert full["offers"].groupby("side")["volume"].sum().to_dict() == {"buy": 360, "sell": 290}
    assert bare["offers"]["owner"].isna().all()


@pytest.mark.parametrize("rule", ["marginal", "uniform", "split", "pay-as-bid"])
def test_the_surpluses_add_up_to_the_welfare(rule):
    for case in sorted(CASES.glob("[bg]*-0[1-4].xml")):
        given = m3.read(case)
        result = m3.clear(given, rule)
        surpluses = m3.tables(result, given)["entities"].column("surplus")
        assert sum(surpluses) + result.operator_surplus == pytest.approx(result.welfare), case


def test_a_groups_cost_and_uplift_count_for_its_owner():
    given = market(sell("s", 10, 5, by="p"), buy("b", 6, 30), groups=[group("g", ["s"], cost=20, by="p")])
    entities = m3.tables(m3.clear(given), given)["entities"]
    assert entities.rows == [("p", None, 6, 0, 20, 0, 50), ("b-owner", None, 0, 6, 0, 150, -30)]


def test_an_infeasible_result_has_only_its_summary_and_conflicts():
    offers = sell("s", 1, 1, by="p"), buy("must", 5, 9, minimum=5, mandatory=True)
    given = market(*offers, groups=[group("g", ["s"], by="p")])
    assert [name for name, table in m3.tables(m3.clear(given), given).items() if table.rows] == ["summary", "conflicts"]


def test_a_result_with_other_prefixes_is_read_in_the_markets(tmp_path):
    given = m3.read(TWO_ZONES)
    m3.write(m3.clear(given), tmp_path / "result.xml")
    text = (tmp_path / "result.xml").read_text()
    (tmp_path / "other.xml").write_text(text.replace("ex:", "them:").replace("xmlns:ex", "xmlns:them"))
    assert m3.tables(m3.read_result(tmp_path / "other.xml"), given) == m3.tables(
        m3.read_result(tmp_path / "result.xml"), given
    )


def test_the_result_of_another_market_is_refused():
    given = m3.read(TWO_ZONES)
    with pytest.raises(m3.InputError, match="lacks the offer ex:o23787-92"):
        m3.tables(m3.clear(given.replace(offers=given.offers[1:])), given)


def test_a_notebook_shows_short_tables_in_which_names_stay_text():
    given = market(*(sell(f"s{n}", 1, n) for n in range(30)), buy("b", 2.5, 9), currency=MARKUP)
    shown, cleared = parsed(given._repr_html_()), parsed(m3.clear(given)._repr_html_())
    assert "s9 s9-owner sell x 9 1 and 21 more" in words(shown)
    assert f"Welfare ({MARKUP})" in words(cleared) and "20.5 20.5 0 3 1 27" in words(cleared)
    assert cleared.xpath("//img | //script") == []
    impossible = market(buy("b", 1, 1, minimum=1, mandatory=True))
    assert "infeasible Conflict" in words(parsed(m3.clear(impossible)._repr_html_()))
