import gzip
import random
import re
import warnings
from pathlib import Path

import pytest
from lxml import etree

import m3
from m3.resources import XSD
from tests.paths import SAMPLES
from tests.rich_markets import rich_market, rich_result

TEXT = (SAMPLES / "two-zones.xml").read_text(encoding="utf-8")


def problems(folder, text, read=m3.read):
    path = folder / "bad.xml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(m3.InputError) as caught:
        read(path)
    assert {each.file for each in caught.value.problems} == {str(path)}
    return caught.value.problems


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('"120.00"', '"120,00"', 43, 'Offer ex:o23787-92: offeredPrice is "120,00", but it must be a number'),
        ('"120.00"', '"1.2.3"', 43, 'offeredPrice is "1.2.3"'),
        ('"120.00"', '"1e2"', 43, "no exponent"),
        ('"120.00"', '"NaN"', 43, 'offeredPrice is "NaN"'),
        ('"120.00"', f'"{"9" * 400}"', 43, "must be a finite number"),
        ('"150"', '"NaN"', 43, "offer ex:o23787-92 has a volumeRange from 0 to NaN"),
        ('maxValue="150"', "", 45, "Offer ex:o23787-92: volumeRange lacks the attribute maxValue"),
        ('offeredPrice="120', 'offerPrice="120', 43, "Did you mean offeredPrice?"),
        ('"ex:west-noon"', '"zz:west-noon"', 57, "the prefix zz is not declared"),
        ('"ex:west-noon"', '"ex:17"', 57, "starts with a letter"),
        ('"ex:west-noon"', '"ex:west-noon" side="Buy"', 57, "must be sell or buy"),
        ('"ex:west-noon"', '"ex:east-noon"', 62, "offer ex:east-noon is defined more than once"),
        ('<m3:offeredBy ref="ex:west-generator"/>', "", 45, "Offer needs offeredBy before volumeRange"),
        ('<m3:successor ref="ex:west"/>', "", 15, "arc ex:east-west-connection: arc is incomplete. Expected successor"),
        ('<m3:successor ref="ex:west"/>', '<m3:successor ref="ex:wets"/>', 18, "Did you mean ex:west?"),
        ('<m3:node id="ex:east" ', '<m3:node id="ex:east"/>\n<m3:node id="ex:east" ', 15, "more than once"),
        ("m3:Offers", "m3:offers", 42, "Did you mean Offers?"),
        ("m3:MarketEntity", "m3:MarketEntty", 23, "Did you mean MarketEntity?"),
        ("<m3:Offers>", '<m3:Offers>\n<m3:MarketEntity id="a"/>', 43, "Offers cannot hold MarketEntity"),
        ("</m3:Offer>", "</m3:Offer>;", 42, "cannot hold the text ';'"),
        ("</m3:Offers>", "</m3:Offer>", 72, "not well-formed"),
        ("</m3:Offers>\n</m3:Market>\n", "", 72, "cut short"),
        ("West zone", "&nbsp;", 13, "Entity 'nbsp' not defined"),
        ('startTime="2007-05-11T12', 'startTime="12007-05-11T12', 7, "years 1 to 9999"),
        ('currency="PLN"', 'formatVersion="2"', 5, "reads only 1"),
        ('currency="PLN"', 'minPrice="2" maxPrice="1"', 4, "reversed"),
        ("openM3", "openm3", 4, "not in http://www.openM3.org/m3"),
        ("UTF-8", "zip", 1, "unknown encoding zip"),
        ("<?xml", "\n<?xml", 2, "blank space before"),
    ],
)
def test_one_fault_is_reported_once_with_its_line(tmp_path, old, new, line, words):
    (problem,) = problems(tmp_path, TEXT.replace(old, new))
    assert words in problem.message
    assert problem.line == line


def test_faults_of_form_and_of_meaning_come_together(tmp_path):
    text = (
        TEXT.replace('"120.00"', '"abc"')
        .replace('"260"', '"-5"')
        .replace('By ref="ex:east-gener', 'By ref="ex:east-genet')
    )
    text = text.replace('dref="op:Retailer"', 'dref="no:Retailer"', 1)  # its offers are not blamed as well
    assert [(each.line, each.ref, each.code) for each in problems(tmp_path, text)] == [
        (25, "ex:west-retailer", "invalid"),
        (43, "ex:o23787-92", "invalid"),
        (49, "ex:east-genetator", "unknown-reference"),
        (57, "ex:west-noon", "invalid"),
    ]


@pytest.mark.parametrize("fault", ['maxValue="-70"', 'maxValue="many"', 'maxValue="70" <'])
def test_lines_are_right_beyond_65535(tmp_path, fault):
    text = TEXT.replace("<m3:Offers>", "<m3:Offers>" + "\n" * 70_000).replace('maxValue="70"', fault)
    (problem,) = problems(tmp_path, text)
    assert problem.line == line_of(text, 'id="ex:east-afternoon"' if "-" in fault else fault) > 70_000


def test_thousands_of_faults_are_all_reported(tmp_path):
    offer = re.search(r"<m3:Offer .*?</m3:Offer>", TEXT, re.DOTALL)[0].replace("\n", "")
    many = "\n".join(offer.replace("o23787-92", f"o{n}").replace("120.00", "1,5") for n in range(2000))
    found = problems(tmp_path, TEXT.replace("<m3:Offers>", f"<m3:Offers>{many}"))
    assert [(each.ref, each.line) for each in found] == [(f"ex:o{n}", 42 + n) for n in range(2000)]
    assert all("offeredPrice" in each.message for each in found)


def test_each_fault_names_its_own_file(run, tmp_path):
    (tmp_path / "a.xml").write_text(TEXT.replace('"150"', '"-1"'), encoding="utf-8")
    (tmp_path / "b.xml").write_text(
        '<Market xmlns="http://www.openM3.org/m3" xmlns:p="urn:example:players" currency="EUR">\n'
        '<marketEntities>\n<MarketEntity id="p:west-retailer"/></marketEntities></Market>'
    )
    outcome = run("validate", tmp_path / "a.xml", tmp_path / "b.xml")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    first, second, third = outcome.stderr.splitlines()
    assert "a.xml:43: offer ex:o23787-92" in first
    assert "b.xml:1: currency is EUR here, but PLN in" in second
    assert "b.xml:3: entity ex:west-retailer is defined more than once" in third


def test_a_warning_has_its_line(run, tmp_path):
    (tmp_path / "a.xml").write_text(TEXT.replace("ArcCapacity", "ArcCapacty"), encoding="utf-8")
    outcome = run("validate", tmp_path / "a.xml")
    assert outcome.exit_code == 0
    assert re.fullmatch(r"warning: .*a\.xml:16: .* ArcCapacty, .* name is ArcCapacity\.\n", outcome.stderr)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_dtd_is_refused_and_its_entity_not_read(tmp_path, encoding):
    (tmp_path / "private.txt").write_text("private")
    doctype = f'<!DOCTYPE m3:Market [<!ENTITY e SYSTEM "{(tmp_path / "private.txt").as_uri()}">]>'
    text = TEXT.replace("<m3:Market ", f"{doctype}<m3:Market ").replace('"PLN">', '"PLN">&e;')
    (problem,) = problems(tmp_path, text.encode(encoding))
    assert problem.message == "has a DTD, which is not allowed. Remove the <!DOCTYPE ...>."


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"id;price\n", "is not XML"),
        (b"<html/>", "has the root html"),
        (gzip.compress(TEXT.encode())[:-20], "incomplete gzip"),
        (TEXT.encode("cp1252"), "bad.xml:2: this is not UTF-8 text"),
    ],
    ids=["empty", "csv", "html", "gzip", "code page"],
)
def test_what_is_not_m3_xml_is_named(tmp_path, content, words):
    (problem,) = problems(tmp_path, content)
    assert words in str(problem)


def test_a_missing_file_and_a_folder_are_both_reported(run, tmp_path):
    outcome = run("validate", tmp_path / "none.xml", tmp_path)
    assert outcome.exit_code == 2
    assert outcome.stderr.count("cannot be read") == 2


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    data = TEXT.strip().encode()
    for end in range(0, len(data), 61):
        assert problems(tmp_path, data[:end])


@pytest.mark.parametrize(
    ("children", "words"),
    [
        ('<OfferStatus offer="a" status="open"/>', "not open"),
        ('<OfferStatus offer="a" status="accepted" volume="1"/>', "payment is required"),
        ('<Price commodity="a" supply="NaN" demand="0"/>', "supply must be a finite number"),
        ('<EntityPayment entity="a" payment="1"/>' * 2, "more than one outcome"),
    ],
)
def test_a_result_with_a_missing_or_doubled_figure_is_refused(tmp_path, children, words):
    text = f'<Result xmlns="http://www.openM3.org/m3" rule="marginal" status="optimal">\n{children}</Result>'
    (problem,) = problems(tmp_path, text, m3.read_result)
    assert (words in problem.message, problem.line) == (True, 2)


VALUES = ["", " ", "NaN", "INF", "-1", "1e999", "1e", ".", "x:y", "a:b:c", "ex:", "true", "0000-00-00T00:00:00", "٣"]


def damaged(data, dice):
    """One slip of a disk, an editor or a program."""
    at, spans = dice.randrange(len(data)), [each.span() for each in re.finditer(rb"<[^>]*/>", data)]
    match dice.randrange(6):
        case 0:
            return data[:at] + bytes([dice.randrange(256)]) + data[at + 1 :]
        case 1:
            return data[:at] + data[at + dice.randrange(1, 80) :]
        case 2:
            start, end = dice.choice(spans)
            return data[:start] + data[start:end] * dice.choice([0, 2]) + data[end:]
        case 3:
            lines = data.split(b"\n")
            lines.insert(dice.randrange(len(lines)), lines.pop(dice.randrange(len(lines))))
            return b"\n".join(lines)
    values = list(re.finditer(rb'="([^"]*)"', data))
    start, end = dice.choice(values).span(1)
    return data[:start] + dice.choice([dice.choice(VALUES).encode(), dice.choice(values)[1]]) + data[end:]


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_file_gives_our_error_or_is_valid_to_a_whole_document_validator(tmp_path, seed):
    dice, path = random.Random(seed), Path(tmp_path, "damaged.xml")
    schema = etree.XMLSchema(file=str(XSD / "results.xsd"))
    value, read = (rich_result(seed), m3.read_result) if seed % 4 == 3 else (rich_market(seed), m3.read)
    m3.write(value, path)
    data, refused = path.read_bytes(), 0
    for _ in range(40):
        path.write_bytes(damaged(data, dice))
        with warnings.catch_warnings(action="ignore", category=m3.M3Warning):
            try:
                read(path)
            except m3.InputError as error:
                refused += 1
                assert all(each.file and each.line for each in error.problems)
            else:
                schema.assertValid(etree.parse(path))
    assert refused > 15
