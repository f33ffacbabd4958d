import gzip
import os
import re
import subprocess
import sys
import threading
from datetime import UTC, datetime
from math import inf
from pathlib import Path

import pytest
from lxml import etree

import m3
from m3 import model
from m3.formats.xml.schema import file_schema
from tests.paths import CASES, DATA, SAMPLES, needs_data

XMLNS = 'xmlns:m3="http://www.openM3.org/m3"'
TWO_ZONES = SAMPLES / "two-zones.xml"
TEXT = TWO_ZONES.read_text(encoding="utf-8")
STRUCTURE_2010 = Path(__file__).with_name("structure-2010.xml")


def saved(folder, text, name="market.xml"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def test_the_two_zone_sample_is_read_as_it_is_written():
    market = m3.read(TWO_ZONES)
    assert (market.id, market.operator, market.currency) == ("op:two-zones", "op:operator", "PLN")
    assert market.offers[0] == model.Offer.sell("ex:o23787-92", "ex:west-generator", "ex:el-w-070511-12", 150, 120)
    assert market.offers[1].ranges == ((0, 0), (100, 200))
    assert market.offers[1].shares == (("ex:el-e-070511-12", 1), ("ex:el-e-070511-13", 0.5))
    assert market.offers[2] == model.Offer.buy("ex:west-noon", "ex:west-retailer", "ex:el-w-070511-12", 260, 200)
    assert market.index.number(market.networks[0].arcs[0], "ArcCapacity", None) == 300


def test_every_feature_of_the_2010_structure_is_read():
    market = m3.read(STRUCTURE_2010)
    slot, crew = market.commodities
    tracks, regions = market.networks
    assert market.periods[0].end == datetime(2010, 4, 2, tzinfo=UTC)
    assert (slot.min_balance, slot.max_balance, slot.sell_price, slot.buy_price) == (-inf, 4, 7.5, 8)
    assert slot.expiration == datetime(2010, 3, 31, 10, 0, 0, 500_000, UTC)
    assert (crew.virtual, crew.grouping_cost, crew.delivery[1].hour) == (True, 1.25, 9)
    assert (tracks.directed, regions.aggregation_type) == (False, "r:Region")
    assert regions.nodes[0].aggregates == ("r:port", "r:mine")
    assert market.kinds[0].parameters[0].unit == "km/h"
    assert [each.section for each in market.definitions] == ["network", "entity", "commodity"]
    assert market.entities[0].related_to == (model.Relation("r:port", "r:isLocated"), model.Relation("r:mine"))
    assert market.offers.withdrawn.tolist() == [True, False]
    assert market.offers.bundled.tolist() == [False, True]
    assert market.groups[0].members == (model.Member("r:one", "r:crew", 2), model.Member("r:two", "r:crew"))
    assert 'xmlns:r="urn:example:rail"' in market.groups[0].system_constraint
    assert market.programmes[0].volume == -2.5


def test_writing_the_2010_file_back_loses_no_element_attribute_or_text(tmp_path):
    def census(path):
        elements = list(etree.parse(path).getroot().iterdescendants(etree.Element))
        return sorted((each.tag, sorted(each.keys()), (each.text or "").strip()) for each in elements)

    m3.write(m3.read(STRUCTURE_2010), tmp_path / "copy.xml")
    assert census(tmp_path / "copy.xml") == census(STRUCTURE_2010)
    assert m3.read(tmp_path / "copy.xml") == m3.read(STRUCTURE_2010)


def test_every_case_reads_with_as_many_offers_as_it_has():
    for path in CASES.glob("*.xml"):
        assert len(m3.read(path).offers) == path.read_text(encoding="utf-8").count("<m3:Offer ")


def in_a_market(snippet):
    """The two-zone market, with the snippet in place of its element of the same id, or of its network."""
    root = etree.fromstring(TEXT.encode())
    declared = " ".join(f'xmlns:{prefix}="{namespace}"' for prefix, namespace in root.nsmap.items())
    new = etree.fromstring(f"<holder {declared}>{snippet}</holder>")[0]
    assert file_schema().problems(new) == []
    (old,) = [each for each in root.iter(new.tag) if each.get("id") == new.get("id")]
    old.getparent().replace(old, new)
    return etree.tostring(root)


@needs_data
def test_each_snippet_of_the_paper_is_valid_in_a_market(tmp_path):
    paper = (DATA.parent / "papers" / "m3-communication-model.txt").read_text(encoding="utf-8")
    *sound, misspelt = re.findall(r"```\s*(<m3:.*?)```", paper, re.DOTALL)
    assert len(sound) == 4
    for snippet in [*sound, misspelt.replace("genetator", "generator")]:
        assert len(m3.read(saved(tmp_path, in_a_market(snippet))).offers) == 5
    with pytest.raises(m3.InputError, match=r"unknown entity ex:east-genetator\. Did you mean ex:east-generator\?"):
        m3.read(saved(tmp_path, in_a_market(misspelt)))


def test_a_described_bundle_with_no_status_and_no_zero_range_is_valid(tmp_path):
    snippet = """
      <m3:Offer id="ex:east-noon" offeredPrice="75.50">
        <m3:description>
          Two hours at once
        </m3:description>
        <m3:offeredBy ref="ex:east-retailer"/>
        <m3:volumeRange minValue="10" maxValue="20"/>
        <m3:BundledOffer>
          <m3:offeredCommodity shareFactor="-1" ref="ex:el-e-070511-12"/>
          <m3:offeredCommodity shareFactor="-0.25" ref="ex:el-e-070511-13"/>
        </m3:BundledOffer>
      </m3:Offer>"""
    offer = m3.read(saved(tmp_path, in_a_market(snippet))).offers["ex:east-noon"]
    assert (offer.price, offer.ranges, offer.notes.description.strip()) == (75.5, ((10, 20),), "Two hours at once")


def test_each_part_of_a_market_can_be_a_file_of_its_own(tmp_path):
    root = etree.parse(STRUCTURE_2010).getroot()
    parts = [
        *root.iterchildren(etree.Element),
        *root.iter("{*}networkKinds", "{*}marketEntityKinds", "{*}commodityKinds"),
    ]
    paths = []
    for part in reversed(parts):
        paths.append(saved(tmp_path, etree.tostring(part), f"{etree.QName(part).localname}.xml"))
        part.getparent().remove(part)
    assert m3.read(*paths) == m3.read(STRUCTURE_2010)


def test_a_name_is_the_same_under_any_prefix_and_a_taken_prefix_gets_a_fresh_one(tmp_path):
    other = f"""
      <marketEntities xmlns="http://www.openM3.org/m3" xmlns:ex="urn:other" xmlns:p="urn:example:players">
        <MarketEntity id="ex:west-generator"><aggregates ref="p:west-generator"/></MarketEntity>
        <MarketEntity xmlns:ex="urn:third" id="ex:a"><aggregates xmlns:ex="urn:other" ref="ex:west-generator"/></MarketEntity>
        <m3:MarketEntity {XMLNS} xmlns="urn:fourth" id="b"/>
        <m3:MarketEntity {XMLNS} xmlns="" id=" b "/>
        <MarketEntity id="b"/>
      </marketEntities>"""  # noqa: E501
    market = m3.read(TWO_ZONES, saved(tmp_path, other))
    assert [(each.id, each.aggregates) for each in market.entities[4:]] == [
        ("ex2:west-generator", ("ex:west-generator",)),
        ("ex3:a", ("ex2:west-generator",)),
        ("ns:b", ()),
        ("b", ()),
        ("m3:b", ()),
    ]
    assert [market.namespaces[each] for each in ("ex2", "ex3", "ns")] == ["urn:other", "urn:third", "urn:fourth"]


@pytest.mark.parametrize(
    ("declared", "encoding", "mark"),
    [
        ("UTF-8", "utf-8", "\ufeff"),
        ("UTF-16", "utf-16-le", "\ufeff"),
        ("UTF-16", "utf-16-be", "\ufeff"),
        ("UTF-16BE", "utf-16-be", ""),
        ("UTF-32", "utf-32-le", "\ufeff"),
        ("UTF-32BE", "utf-32-be", ""),
        ("ISO-8859-2", "iso-8859-2", ""),
        ("windows-1250", "cp1250", ""),
        ("Shift_JIS", "shift_jis", ""),
        ("IBM500", "cp500", ""),
        ("UTF-8", "utf-16-le", "\ufeff"),  # converted by an editor
        ("utf-16", "utf-8", ""),  # a string from .NET, saved as UTF-8
    ],
)
def test_any_encoding_reads_the_same(tmp_path, declared, encoding, mark):
    text = TEXT.replace("West zone", "Łódź 東京").replace("³", "3")
    expected = m3.read(saved(tmp_path, text))
    data = (mark + text.replace("UTF-8", declared).replace("\n", "\r\n")).encode(encoding, "xmlcharrefreplace")
    assert expected.networks[0].nodes[0].name == "Łódź 東京"
    assert m3.read(saved(tmp_path, data)) == expected
    assert m3.read(saved(tmp_path, gzip.compress(data))) == expected


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_pipe_is_read_and_its_faults_have_lines(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=saved, args=(tmp_path, TEXT.replace('"150"', '"-1"'), "pipe"), daemon=True).start()
    with pytest.raises(m3.InputError, match="pipe:43: offer ex:o23787-92"):
        m3.read(tmp_path / "pipe")


def test_a_result_passes_its_programmes_on_and_the_markets_own_count_once(tmp_path):
    market = m3.read(STRUCTURE_2010)
    traded = model.Programme("r:traded", "r:holding", "r:slot", 2)
    programmes = [*market.programmes, traded]
    result = model.Result(rule="marginal", status="optimal", namespaces=market.namespaces, programmes=programmes)
    m3.write(result, tmp_path / "result.xml")
    assert m3.read(STRUCTURE_2010, tmp_path / "result.xml") == market.replace(programmes=programmes)
    assert m3.read(tmp_path / "result.xml", STRUCTURE_2010) == market.replace(programmes=programmes)
    with pytest.raises(m3.InputError, match="is a result"):
        m3.read(tmp_path / "result.xml")
    with pytest.raises(m3.InputError, match="is a market, not a result"):
        m3.read_result(STRUCTURE_2010)
    m3.write(model.Result(rule="marginal", status="infeasible"), tmp_path / "result.xml")
    with pytest.raises(m3.InputError, match="is an infeasible result"):
        m3.read(STRUCTURE_2010, tmp_path / "result.xml")


def test_validate_says_what_the_market_holds(run):
    outcome = run("validate", TWO_ZONES)
    assert outcome.exit_code == 0
    assert outcome.stdout == "The market is valid: 2 periods, 1 network, 4 entities, 3 commodities, 5 offers.\n"


@pytest.mark.parametrize("arguments", [["--help"], ["validate", str(TWO_ZONES)]])
def test_help_and_validate_load_no_solver_or_server(arguments):
    script = "import sys; from m3.cli import main; main(standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    heavy = {"pulp", "highspy", "scipy", "spyne", "sqlalchemy", "waitress", "xmlschema", "m3.clearing", "m3.operator"}
    assert "m3.cli" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())
