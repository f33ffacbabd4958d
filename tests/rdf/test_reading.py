import gzip
import json
import random
import socket
import subprocess
import sys
import warnings

import pytest
import rdflib

import m3
from m3.errors import InputError, M3Warning
from m3.formats.rdf.market_reader import market_of, open_book
from m3.formats.rdf.syntax import parse_document
from m3.formats.rdf.terms import GECAD, PREFIXES
from tests.rdf.documents import amount, bid, read, refusal, turtle, venue
from tests.rdf.test_round_trips import SUFFIXES, exchange
from tests.rich_markets import rich_market

SALE, PURCHASE = bid("s", "bob", "sell", 1, (10, 20)), bid("b", "ann", "buy", 1, (4, 50))


def test_a_proposal_as_mascem_writes_it_is_read(tmp_path):
    """Relative IRIs, descriptions typed by `rdf:type`, and a Protégé entity."""

    def about(name, kind, *lines):
        content = f'{"".join(lines)}<rdf:type rdf:resource="{kind}"/>'
        return f'<rdf:Description rdf:about="mibel.owl#{name}">{content}</rdf:Description>'

    def value(name, text, datatype):
        return f'<emo:{name} rdf:datatype="&xsd;{datatype}">{text}</emo:{name}>'

    def link(name, to):
        return f'<emo:{name} rdf:resource="mibel.owl#{to}"/>'

    emo = "electricity-markets.owl#"
    (tmp_path / "proposal.xml").write_text(
        f'<!DOCTYPE rdf:RDF [<!ENTITY xsd "{PREFIXES["xsd"]}">]>'
        f'<rdf:RDF xmlns:rdf="{PREFIXES["rdf"]}" xmlns:emo="{PREFIXES["emo"]}">'
        + about("iSeller38", f"{emo}Player", link("placesBid", "iBid-P19"))
        + about("iP19", f"{emo}Period", value("number", 19, "unsignedInt"))
        + about("iBid-P19", "mibel.owl#SaleBid", link("placedInSinglePeriod", "iP19"), link("hasOffer", "iOffer1"))
        + about("iOffer1", f"{emo}Offer", link("hasPrice", "iPrice1"), link("hasPower", "iPower1"))
        + about("iPrice1", f"{emo}Price", value("value", 60.04, "double"), "<emo:unit>EUR</emo:unit>")
        + about("iPower1", f"{emo}Power", value("value", 11364.2, "double"), "<emo:unit>MW</emo:unit>")
        + "</rdf:RDF>"
    )
    market = m3.import_market("rdf", tmp_path / "proposal.xml")
    (offer,) = market.offers
    assert (offer.id, offer.owner, offer.price, offer.ranges) == (
        "mibel:iOffer1",
        "mibel:iSeller38",
        60.04,
        ((0, 11364.2),),
    )
    assert (offer.shares[0].factor, market.currency, market.namespaces["mibel"]) == (1, "EUR", f"{GECAD}mibel.owl")


def test_a_call_and_its_proposals_in_several_files_are_one_market(run, tmp_path):
    call = "ex:call a cfp:CallForProposal ; cfp:forElectricityMarket ex:mibel . ex:mibel a mibel:MIBEL ."
    for name, text in (("call", call + venue()), ("sale", SALE), ("purchase", PURCHASE)):
        (tmp_path / f"{name}.ttl").write_text(turtle(text))
    assert run("import", "rdf", *tmp_path.glob("*.ttl"), "-o", tmp_path / "market.xml").exit_code == 0
    market = m3.read(tmp_path / "market.xml")
    assert (market.id, m3.clear(market).welfare) == ("ex:mibel", 4 * 30)


def test_subclasses_and_inverses_are_followed_also_those_that_a_document_declares():
    market = read(
        venue(),
        "ex:Tender rdfs:subClassOf nordpool:SaleOrder . ex:by owl:inverseOf emo:placesBid .",
        "ex:at rdfs:subPropertyOf emo:placedInSinglePeriod . ex:ann emo:aggregatedBy ex:bob .",
        f"ex:t a ex:Tender ; ex:by ex:bob ; ex:at ex:H2 ; emo:hasOffer [ emo:hasPower {amount(3, 'MW')} ;",
        f"emo:hasPrice {amount(8, 'EUR')} ] .",
    )
    assert (market.offers["ex:t"].owner, market.offers["ex:t"].shares) == ("ex:bob", (("ex:north-2", 1),))
    assert market.index.entities["ex:bob"].aggregates == ("ex:ann",)


def test_areas_share_a_price_unless_arcs_limit_them():
    south = "ex:south a emo:Area . ex:s emo:fromArea ex:south ."
    line = """ex:line a m3:Arc ; m3:predecessor ex:south ; m3:successor ex:north ;
              m3:parameter [ m3:definition "ArcCapacity" ; m3:value "1" ] ."""
    assert m3.clear(read(venue(), south, SALE, PURCHASE)).welfare == 4 * 30
    assert m3.clear(read(venue(), south, line, SALE, PURCHASE)).welfare == 1 * 30


def test_a_bilateral_contract_is_a_pair_of_programmes_in_each_period():
    found = [(each.entity, each.commodity, each.volume, each.associated_value) for each in exchange().programmes]
    sides = (("ex:bob", 4, 133.2), ("ex:ann", -4, -133.2))
    assert found == [(who, f"ex:north-{n}", volume, value) for n in (1, 2) for who, volume, value in sides]


def test_kilowatts_and_prices_per_kilowatt_hour_are_converted():
    offer = read(venue(), SALE, bid("b", "ann", "buy", 1, (300, 0.07), power="kW", price="EUR/kWh")).offers["ex:b"]
    assert (offer.ranges, offer.price) == (((0, 0.3),), 70)


def test_a_bare_price_beside_another_unit_is_named_unless_the_unit_is_given():
    parts = venue(), SALE, bid("b", "ann", "buy", 1, (300, 70), power="kW")
    with pytest.warns(M3Warning, match="hasPrice of .*ex:b has a currency alone.*read as per MWh"):
        assert read(*parts).offers["ex:b"].price == 70
    assert read(*parts, unit="MWh").offers["ex:b"].price == 70


def test_a_power_counts_for_the_length_of_its_period():
    times = (
        "ex:H1 lmo:startInstant 0 ; lmo:endInstant 900000 . ex:H2 lmo:startInstant 900000 ; lmo:endInstant 4500000 ."
    )
    block = bid("k", "bob", "sell", [1, 2], (8, 10), kind="epex:BlockOrder")
    offers = read(venue(), times, SALE, block, bid("b", "ann", "buy", 1, (4, 50), power="MWh")).offers
    assert (offers["ex:s"].ranges, offers["ex:b"].ranges) == (((0, 2.5),), ((0, 4),))
    assert (offers["ex:k"].price, [share.factor for share in offers["ex:k"].shares]) == (12.5, [0.25, 1])


@pytest.mark.parametrize("wanted", ["later", "2", "2013-01-17"])
def test_one_of_several_sessions_is_chosen_by_name_number_or_date(wanted):
    later = (
        'ex:later emo:number 2 ; emo:date "2013-01-17T00:00:00Z"^^xsd:dateTime ; a emo:Session ; emo:hasPeriod ex:H9 .'
    )
    parts = venue(), later, "ex:H9 emo:number 1 .", SALE, bid("b", "ann", "buy", 9, (4, 50))
    assert "has 2 sessions. Choose one with --session: ex:later, ex:session" in refusal(*parts)
    assert read(*parts, session=wanted).offers.ids == ("ex:b",)


def test_names_that_xml_forbids_stay_distinct():
    text = "".join(bid(name, "bob", "sell", 1, (1, 1)) for name in ("7", "id-7", "a%20b"))
    assert len(set(read(venue(), text).offers.ids)) == 3


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ('ex:ann emo:name "Anna" .', "ex:ann has 2 values of emo:name"),
        ("ex:ann emo:placesBid ex:s .", "ex:s has 2 values of emo:placedByPlayer"),
        ("ex:other emo:hasPeriod ex:H1 .", "ex:H1 is the emo:hasPeriod of ex:session, ex:other"),
        ("ex:ann a emo:MarketOperator .", "ex:ann is both emo:Operator and emo:Player, which are disjoint"),
        ("ex:s a mibel:BuyBid .", 'ex:s has emo:transactionType "sell", but a mibel:BuyBid can only buy'),
        ("ex:t a emo:Bid .", "ex:t has no emo:hasOffer"),
        ("ex:s emo:hasOffer [ emo:number 2 ] .", "the emo:hasOffer of ex:s has no emo:hasPower"),
        (f"ex:s emo:hasOffer [ emo:hasPower {amount(1, 'MW')} ] .", "ex:s has no emo:hasPrice"),
        (f"ex:o a emo:Offer ; emo:hasPower {amount(1, 'MW')} .", "ex:o is the emo:hasOffer of no bid"),
        ("ex:session emo:numberOfPeriods 1 .", "ex:session has 2 periods, but its emo:numberOfPeriods is 1"),
        ("ex:day emo:hasSession ex:session ; a emo:MarketType ; emo:maxNumberOfSessions 0 .", "ex:day has 1 sessions"),
        ("ex:session emo:maxNumberOfFractions 0 .", "ex:s has 1 offers, but its session's emo:maxNumberOfFractions"),
        ("ex:north emo:minPrice 21 .", "ex:s has the price 20, below the emo:minPrice 21 of ex:north"),
        ("ex:north emo:maxPrice 19.5 .", "ex:s has the price 20, above the emo:maxPrice 19.5 of ex:north"),
        ('ex:north emo:maxPrice "1,5" .', "ex:north has emo:maxPrice '1,5', but that must be a number"),
        ('ex:north emo:maxPrice "NaN"^^xsd:double .', "must be a number"),
        ('ex:session emo:date "16/01/2013" .', "must be a date"),
        ("ex:north nordpool:maxBlockOrder 1 .", "Did you mean nordpool:maxBlockOrders?"),
        ("ex:H3 a emo:Period ; emo:number 2 .", "ex:H3 has the emo:number 2, as ex:H2 does"),
        ("ex:s emo:placedInPeriod ex:H2 .", "ex:s is placed in 2 periods"),
        ("ex:bob emo:fromArea ex:south .", "ex:s could be in any of the areas"),
        (bid("t", "bobb", "sell", 1, (1, 1)), "ex:bobb is no player of this market. Did you mean ex:bob?"),
        (bid("t", "bob", "Sell", 1, (1, 1)), 'must be "buy" or "sell"'),
        (bid("t", "bob", "sell", 7, (1, 1)), "ex:H7 has no emo:number"),
        (bid("t", "bob", "sell", [], (1, 1)), "ex:t is placed in no period"),
        (bid("t", "bob", "sell", 1, (-1, 1)), "has the negative emo:value -1"),
        (bid("t", "bob", "sell", 1, (1, 1), power="hp"), "has the emo:unit 'hp'"),
        (bid("t", "bob", "sell", 1, (1, 1), price="NOK"), "is in NOK, but the market is in EUR"),
        (bid("t", "bob", "sell", 1, (1, 1), price="c€/kWh"), "which is no currency"),
        ("ex:ann emo:aggregates ex:ann .", "ex:ann aggregates itself"),
    ],
)
def test_a_broken_promise_names_the_resource_and_its_line(statement, message):
    found = refusal(venue(), SALE, statement)
    assert message in found
    assert found.split(":")[0] == "market.ttl" and found.split(":")[1].isdigit()


def test_a_fault_of_syntax_has_its_line_and_leaves_no_output(run, tmp_path):
    (tmp_path / "bad.ttl").write_text("<urn:a> <urn:b> 1 .\n<urn:a> <urn:b> .\n")
    outcome = run("import", "rdf", tmp_path / "bad.ttl", "-o", tmp_path / "market.xml")
    assert (outcome.exit_code, (tmp_path / "market.xml").exists()) == (2, False)
    assert "bad.ttl:2: is not valid RDF" in outcome.stderr


@pytest.mark.parametrize("syntax", ["turtle", "xml", "json-ld", "nt"])
def test_a_file_reads_the_same_however_an_editor_saves_it(syntax, tmp_path):
    graph = rdflib.Graph().parse(data=turtle(venue(), SALE, 'ex:eva a emo:Player ; emo:name "Peña" .'))
    text = graph.serialize(format=syntax).replace("\\u00f1", "ñ")
    forms = [text.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")]
    forms += [text.replace("\n", end).encode() for end in ("\r\n", "\r")]
    markets = []
    for data in [*forms, f"\n{text}\n\n".encode(), gzip.compress(text.encode())]:
        (tmp_path / "saved").write_bytes(data)
        markets.append(m3.import_market("rdf", tmp_path / "saved"))
    assert "Peña" in {entity.name for entity in markets[0].entities}
    assert all(each == markets[0] for each in markets)


def test_nothing_is_fetched_because_a_document_mentions_it(tmp_path):
    (tmp_path / "private").write_text("private")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/x"
        assert read(venue(), SALE, f"ex:this a owl:Ontology ; owl:imports <{url}> .").offers.ids == ("ex:s",)
        xml = f'<rdf:RDF xmlns:rdf="{PREFIXES["rdf"]}"><rdf:Bag><rdf:li>&x;</rdf:li></rdf:Bag></rdf:RDF>'
        for text in (
            json.dumps({"@context": url, "@id": "urn:a"}),
            json.dumps({"@context": {"@import": url}, "@id": "urn:a"}),
            f'<!DOCTYPE r SYSTEM "{url}">{xml}',
            f'<!DOCTYPE r [<!ENTITY x SYSTEM "{url}">]>{xml}',
            f'<!DOCTYPE r [<!ENTITY x SYSTEM "{(tmp_path / "private").as_uri()}">]>{xml}',
        ):
            with pytest.raises(InputError, match="is not valid RDF"):
                parse_document(text.encode())
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"@id": "urn:a", "hasOffer": 1}', "'hasOffer' is no IRI, nor a term that the @context defines"),
        ('{"@id": "urn:a", "urn:p": 1, "urn:p": 2}', "has the key 'urn:p' twice"),
        ('{"urn:p":' * 5000 + "1" + "}" * 5000, "nested too deeply"),
        (json.dumps({"@context": {f"a{n}": f"a{n + 1}:x/" for n in range(20_000)}}), "at most 500 terms"),
        ("<urn:a> <urn:b> " + "<<( <urn:a> <urn:b> " * 50_000, "quoted triples"),
        ("", "holds no RDF statement"),
    ],
    ids=range(6),
)
def test_what_the_parser_would_drop_or_die_of_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_document(text.encode())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_of_ours_that_is_cut_short_anywhere_is_refused(suffix, tmp_path):
    m3.write(exchange(), tmp_path / f"market{suffix}")
    data = (tmp_path / f"market{suffix}").read_bytes().rstrip()
    ends = [at + 1 for at in range(len(data) - 1) if data[at : at + 2] == b".\n"]
    for end in [*ends, *range(0, len(data), len(data) // 15), len(data) - 1]:
        with pytest.raises(InputError):
            market_of(open_book([parse_document(data[:end])]))


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_graph_gives_a_market_or_our_error(seed, tmp_path):
    m3.write(rich_market(seed, offers=4) if seed % 2 else exchange(), tmp_path / "market.ttl")
    lines = sorted(rdflib.Graph().parse(tmp_path / "market.ttl").serialize(format="nt").split("\n"))
    triples = [line.removesuffix(" .").split(" ", 2) for line in lines if line]
    dice, refused = random.Random(seed), 0
    for _ in range(40):
        damaged = [list(each) for each in triples]
        at, place = dice.randrange(len(damaged)), dice.randrange(4)
        if place == 3:
            del damaged[at]
        else:
            damaged[at][place] = dice.choice(triples)[place]
        try:
            with warnings.catch_warnings(action="ignore", category=M3Warning):
                market_of(open_book([parse_document("".join(f"{' '.join(each)} .\n" for each in damaged).encode())]))
        except InputError:
            refused += 1
    assert refused > 5


def test_without_the_extra_the_error_says_what_to_install(tmp_path):
    script = "import sys; sys.modules['pyoxigraph'] = None; from m3.cli import main; main()"
    command = [sys.executable, "-c", script, "import", "rdf", "a.ttl", "-o", tmp_path / "market.xml"]
    outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    assert outcome.returncode == 2 and 'pip install "m3-market[rdf]"' in outcome.stderr
