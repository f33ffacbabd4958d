import json
from dataclasses import MISSING, fields, is_dataclass
from datetime import datetime, timedelta, timezone
from math import inf, nan

import pytest
import xmlschema
from lxml import etree

import m3
from m3 import model
from m3.formats import result_json
from m3.formats.xml import fragments
from m3.formats.xml.schema import has_doctype
from m3.resources import XSD
from tests.markets import group, market, sell
from tests.rich_markets import rich_market, rich_result


@pytest.mark.parametrize("seed", range(40))
def test_a_market_and_a_result_read_back_exactly(tmp_path, seed):
    path = tmp_path / ("copy.xml.gz" if seed % 5 == 0 else "copy.xml")
    for value, read in ((rich_market(seed), m3.read), (rich_result(seed), m3.read_result)):
        m3.write(value, path)
        assert read(path) == value
        assert path.read_bytes().startswith(b"\x1f\x8b" if seed % 5 == 0 else b"<?xml")


def test_the_rich_markets_use_every_field_of_the_model():
    used = set()

    def walk(value):
        if isinstance(value, model.OfferResults) or hasattr(value, "items"):
            value = tuple(value.values())
        if isinstance(value, tuple | model.Offers):
            for each in value:
                walk(each)
        elif is_dataclass(value):
            for field in fields(value):
                if field.default is MISSING or getattr(value, field.name) != field.default:
                    used.add((type(value), field.name))
                walk(getattr(value, field.name))

    for seed in range(40):
        walk((rich_market(seed), rich_result(seed)))
    types = {getattr(model, name) for name in model.__all__} - {model.Offers, model.OfferResults}
    assert {(each, field.name) for each in types if is_dataclass(each) for field in fields(each)} <= used


def test_a_second_validator_accepts_what_is_written(tmp_path):
    schema = xmlschema.XMLSchema(XSD / "results.xsd")
    for value in (*map(rich_market, range(4)), *map(rich_result, range(4)), model.Market()):
        m3.write(value, tmp_path / "a.xml")
        assert list(schema.iter_errors(str(tmp_path / "a.xml"))) == []


def test_a_price_has_no_exponent(tmp_path):
    m3.write(market(sell("a", 1e-7, 1.5e-7), sell("b", 1, 1e22)), tmp_path / "a.xml")
    prices = etree.parse(tmp_path / "a.xml").xpath("//@offeredPrice")
    assert prices == ["0.00000015", "10000000000000000000000"]


def test_an_offset_that_xml_lacks_is_written_as_the_same_instant(tmp_path):
    start = datetime(1900, 1, 1, tzinfo=timezone(timedelta(minutes=19, seconds=32)))
    m3.write(model.Market(periods=[model.Period("p", start)]), tmp_path / "a.xml")
    assert m3.read(tmp_path / "a.xml").periods[0].start == start


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (market(sell("a", 1, nan)), "finite"),
        (market(sell('a"/><b', 1, 1, by="c")), "no valid identifier"),
        (market(sell("a", 1, 1, by="ex:b")), "prefix of ex:b"),
        (market(entities=[model.Entity("a", name="bell\a")]), r"U\+0007"),
        (market(model.Offer("a", "b", 1, [], [("x", 1)])), "needs a volume range"),
        (market(groups=[group("g", [], by="b")]), "no members"),
        (market(groups=[model.Group("g", "b", [model.Member("a")], system_constraint="<a>")]), "SystemConstraint"),
        (market(namespaces={"a": "urn:x", "b": "urn:x"}), "two prefixes"),
    ],
)
def test_what_could_not_be_read_back_is_refused_and_the_old_file_stays(tmp_path, value, words):
    (tmp_path / "a.xml").write_text("old")
    with pytest.raises(m3.InputError, match=words):
        m3.write(value, tmp_path / "a.xml")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.xml", "old")]


def test_a_suffix_that_does_not_fit_is_refused(tmp_path):
    with pytest.raises(m3.InputError, match=r"a market cannot be written\. Use one of \.xml, \.xml\.gz"):
        m3.write(model.Market(), tmp_path / "a.json")
    assert not list(tmp_path.iterdir())


def test_the_json_of_a_result_has_the_documented_keys_and_no_infinity(tmp_path):
    result = model.Result(
        rule="marginal",
        status="feasible",
        welfare=12.5,
        bound=inf,
        operator_surplus=-0.0,
        namespaces={"ex": "urn:x"},
        commodities={"ex:c": model.CommodityResult(None, None, 1, 1, "ex:n", "ex:h", (3, None))},
        offers={"ex:a": model.OfferResult("accepted", 1, 3), "ex:b": model.OfferResult("rejected", 0, 0, 0, "dear")},
        groups={"ex:g": model.GroupResult(True, 2, 2)},
        entities={"ex:e": model.EntityResult(5)},
        flows=[model.Flow("ex:line", "ex:k", "ex:h", -20)],
        programmes=[model.Programme("ex:p", "ex:e", "ex:c", 1)],
        conflicts=[m3.Problem("Too much.", "ex:c")],
    )
    m3.write(result, tmp_path / "a.JSON")
    text = (tmp_path / "a.JSON").read_text()
    assert '"operatorSurplus": 0.0' in text
    price = {"buyPrice": None, "sellPrice": None, "supply": 1, "demand": 1, "node": "ex:n", "period": "ex:h"}
    assert json.loads(text, parse_constant=pytest.fail) == {
        **{"formatVersion": 1, "rule": "marginal", "status": "feasible", "welfare": 12.5, "bound": None},
        **{"operatorSurplus": 0, "market": None, "network": None, "currency": None, "namespaces": {"ex": "urn:x"}},
        "commodities": {"ex:c": {**price, "range": [3, None]}},
        "offers": {
            "ex:a": {"status": "accepted", "volume": 1, "payment": 3, "uplift": 0},
            "ex:b": {"status": "rejected", "volume": 0, "payment": 0, "uplift": 0, "reason": "dear"},
        },
        "groups": {"ex:g": {"on": True, "payment": 2, "uplift": 2}},
        "entities": {"ex:e": {"payment": 5}},
        "flows": [{"arc": "ex:line", "kind": "ex:k", "period": "ex:h", "flow": -20}],
        "programmes": [{"id": "ex:p", "type": "m3:Contract", "entity": "ex:e", "commodity": "ex:c", "volume": 1}],
        "conflicts": [{"ref": "ex:c", "code": "invalid", "message": "Too much."}],
    }


def test_streamed_json_is_the_dictionary():
    for result in (*map(rich_result, range(10)), model.Result(rule="vcg", status="infeasible")):
        assert json.loads("".join(result_json.json_text(result))) == result_json.to_dict(result)


@pytest.mark.parametrize("seed", range(5))
def test_fragments_read_back_with_their_prefixes_declared_or_taken_from_the_table(seed):
    whole = rich_market(seed).replace(id=None, operator=None, currency=None, min_price=None, max_price=None)
    for declared in (whole.namespaces, {"m3": whole.namespaces["m3"]}):
        text = f"<request{fragments.declarations(declared)}><envelope/>{fragments.sections_xml(whole)}</request>"
        assert fragments.read_fragment(etree.fromstring(text), whole.namespaces) == whole


def test_a_declaration_in_a_fragment_counts_for_more_than_the_table():
    entities = '<m3:MarketEntity xmlns:ex="urn:mine" id="ex:a"/><!-- note --><m3:MarketEntity id="ex:a"/>'
    request = etree.fromstring(f'<request xmlns:m3="http://www.openM3.org/m3" xmlns:soap="urn:s">{entities}</request>')
    found = fragments.read_fragment(request, {"ex": "urn:shared"})
    assert [each.id for each in found.entities] == ["ex2:a", "ex:a"]
    assert found.namespaces == {"m3": "http://www.openM3.org/m3", "ex": "urn:shared", "ex2": "urn:mine"}
    del request[0]
    with pytest.raises(m3.InputError, match="prefix of ex:a is not declared"):
        fragments.read_fragment(request, {})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32", "shift_jis"])
def test_a_dtd_is_seen_in_any_encoding(encoding):
    start = f'<?xml version="1.0" encoding="{encoding}"?>'
    assert has_doctype(f"{start}<!DOCTYPE a><a/>".encode(encoding))
    assert not has_doctype(f"{start}<a/>".encode(encoding))
