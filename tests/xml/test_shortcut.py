"""The fast path for plain offers gives what the general one does."""

import random
import re

import pytest

import m3
from m3.formats.xml import source
from m3.formats.xml.columns import OfferColumns
from m3.formats.xml.document import Document
from m3.formats.xml.markup import Spelling
from m3.formats.xml.offer_text import offer_text, offer_texts
from m3.formats.xml.reader import read_market
from tests.paths import SAMPLES
from tests.rich_markets import rich_market

TEXT = (SAMPLES / "two-zones.xml").read_text(encoding="utf-8")
OFFER = re.search(r"<m3:Offer .*?</m3:Offer>", TEXT, re.DOTALL)[0].replace("o23787-92", "extra")


def outcome(path, shortcut):
    try:
        return read_market([path], shortcut)
    except m3.InputError as error:
        return error.problems


@pytest.fixture
def lifted(monkeypatch):
    """The ids of the offers that took the fast path."""
    ids, add = [], OfferColumns.add_plain
    monkeypatch.setattr(OfferColumns, "add_plain", lambda *given: (ids.extend(given[1]), add(*given)))
    return ids


@pytest.mark.parametrize("seed", range(20))
def test_both_paths_read_the_same_market_wherever_the_chunks_end(tmp_path, monkeypatch, lifted, seed):
    market, path = rich_market(seed, offers=40), tmp_path / "market.xml"
    m3.write(market, path)
    monkeypatch.setattr(source, "CHUNK", random.Random(seed).randrange(900, 4000))
    assert outcome(path, shortcut=False) == market
    assert not lifted
    assert outcome(path, shortcut=True) == market
    assert lifted


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace("\n", "\r\n").replace('"/>', '" />'),
        TEXT.replace("<m3:", "<").replace("</m3:", "</").replace("xmlns:m3", "xmlns"),
        TEXT.replace("m3:", "m.3:").replace("xmlns:m3", "xmlns:m.3"),
        re.sub(r'(shareFactor="[^"]*") (ref="[^"]*")', r"\2 \1", TEXT),
        TEXT.replace("<m3:Offers>", '<m3:Offers xmlns:p="urn:example:players">').replace('id="ex:o', 'id="p:o'),
        TEXT.replace("<m3:Offers>", '<m3:Offers xmlns="urn:other">').replace('id="ex:o', 'id="o'),
        TEXT.replace("</m3:Offer>", "</m3:Offer><!-- a note -->"),
    ],
    ids=["indented", "spaces", "default", "prefix", "order", "second prefix", "default for ids", "comments"],
)
def test_other_writers_styles_take_the_fast_path(tmp_path, lifted, text):
    (tmp_path / "a.xml").write_bytes(text.encode())
    assert outcome(tmp_path / "a.xml", shortcut=True) == read_market([tmp_path / "a.xml"], shortcut=False)
    assert len(lifted) == 4


@pytest.mark.parametrize(
    ("old", "new", "offers"),
    [
        ("<m3:Offers>", f"<m3:Offers><!-- {OFFER} -->", 5),
        ("</m3:Market>", f"</m3:Market><!-- {OFFER} -->", 5),
        ("<m3:Offers>", f"<m3:Offers><?note {OFFER} ?>", 5),
        ("West zone", f"<![CDATA[{OFFER}]]>", 5),
        ("</m3:Offers>", f"</m3:Offers><m3:Offers>{OFFER}</m3:Offers>", 6),
        ("<m3:calendar>", f"<m3:calendar>{OFFER}", None),
        ("<m3:Offers>", f"{OFFER}<m3:Offers>", None),
        ("West zone", OFFER, None),
        ("</m3:Market>", f"</m3:Market>{OFFER}", None),
        ("<m3:Offers>", f"<m3:Offers>{OFFER.replace('ex:west-g', 'no:west-g')}", None),
        ("<m3:Offers>", '<m3:Offers xmlns:ex="urn:other">', None),
        ("<m3:Offers>", f'<Offers xmlns="http://www.openM3.org/m3" xmlns:m3="urn:x">{OFFER}</Offers><m3:Offers>', None),
    ],
    ids=range(12),
)
def test_what_only_looks_like_an_offer_is_not_taken_for_one(tmp_path, old, new, offers):
    (tmp_path / "a.xml").write_bytes(TEXT.replace(old, new).encode())
    found = outcome(tmp_path / "a.xml", shortcut=True)
    assert found == outcome(tmp_path / "a.xml", shortcut=False)
    assert (len(found.offers) if isinstance(found, m3.Market) else None) == offers


def test_both_paths_agree_on_numbers_that_are_nearly_right(tmp_path):
    dice = random.Random(0)
    for _ in range(60):
        number = "".join(dice.choices("0123.+-eE", k=dice.randint(1, 4)))
        (tmp_path / "a.xml").write_bytes(TEXT.replace(dice.choice(['"120.00"', '"150"']), f'"{number}"').encode())
        assert outcome(tmp_path / "a.xml", shortcut=True) == outcome(tmp_path / "a.xml", shortcut=False)


@pytest.mark.parametrize("shortcut", [True, False])
def test_the_tree_does_not_grow_with_the_offers(tmp_path, monkeypatch, shortcut):
    sizes, drain = [], Document._drain
    monkeypatch.setattr(Document, "_drain", lambda *given: (sizes.append(len(given[1])), drain(*given)))
    monkeypatch.setattr(source, "CHUNK", 4096)
    many = "".join(OFFER.replace("extra", f"o{n}") for n in range(1000))
    (tmp_path / "a.xml").write_bytes(TEXT.replace("<m3:Offers>", f"<m3:Offers>{many}").encode())
    assert len(read_market([tmp_path / "a.xml"], shortcut).offers) == 1005
    assert max(sizes) < 25


@pytest.mark.parametrize("seed", range(5))
def test_offers_written_from_columns_are_those_written_one_by_one(seed):
    offers = rich_market(seed, offers=40).offers
    assert list(offer_texts(offers, Spelling())) == [offer_text(offer, Spelling()) for offer in offers]
