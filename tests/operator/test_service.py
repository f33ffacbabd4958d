"""The operations, as one participant after another uses them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import requests
import zeep

import m3
from m3.formats.xml.fragments import read_fragment
from m3.model import Commodity, Group, Member, Offer
from tests.operators import PASSWORD, field, refs, two_zones
from tests.paths import CASES, DATA, needs_data

WEST, EAST, LATER = "ex:el-w-070511-12", "ex:el-e-070511-12", "ex:el-e-070511-13"


def test_the_paper_s_market_clears_over_soap(database, serve):
    market = two_zones()
    running = serve(two_zones(empty=True), database)
    parties = {each.id: running.join(each.id[3:], each) for each in market.entities}
    for offer in market.offers:
        parties[offer.owner].do("Offer", offer, sender=offer.owner, recipient="op:operator")
    seller = parties["ex:east-generator"]
    assert seller.do("OfferStatus").statuses == {"ex:o23565-78": "open"}
    assert running.anonymous.do("Price").prices == {}
    round = running.operator.do("Clearing", sender="op:operator").round
    assert (round["number"], round["status"], float(round["welfare"])) == ("1", "optimal", 17700)
    assert running.anonymous.do("Price").prices == {WEST: 180, EAST: 180, LATER: 100}
    assert running.anonymous.do("Price", refs("commodity", LATER)).prices == {LATER: 100}
    [status] = seller.do("OfferStatus").all("OfferStatus")
    assert (status["status"], status["volume"], status["payment"]) == ("partial", "140", "32200")
    assert [each["volume"] for each in seller.do("Programme").all("Programme")] == ["140", "70"]
    assert running.sql(
        "SELECT o.id, r.volume FROM offer o JOIN offer_outcome r ON r.offer = o.serial WHERE o.price = 120"
    ) == [("ex:o23787-92", 150)]


def test_the_dictionary_and_the_data_status_give_back_the_files(serve):
    market = m3.read(CASES / "groups-01.xml")
    running = serve(market)
    dictionary = running.anonymous.do("DictionaryData")
    table = {each["name"]: each["namespace"] for each in dictionary.all("prefix")}
    public = read_fragment(dictionary.element, table)
    assert table == dict(market.namespaces)
    assert (public.periods, public.networks, public.entities) == (market.periods, market.networks, market.entities)
    assert public.commodities == tuple(each for each in market.commodities if not each.virtual)
    assert not public.offers
    read = read_fragment(running.operator.do("DataStatus").element, table)
    assert (read.offers, read.groups) == (market.offers, market.groups)
    assert read.commodities == tuple(each for each in market.commodities if each.virtual)


def test_all_errors_come_at_once_and_nothing_takes_effect(serve):
    ann = serve(two_zones()).join("ann", "ex:ann")
    good = Offer.sell("ex:good", "ex:ann", WEST, 1, 1)
    answer = ann.send(
        "Offer",
        good,
        replace(good, id="ex:a", owner="ex:anne"),
        Offer.sell("ex:b", "ex:ann", "ex:el-w-070511-21", 1, 1),
        replace(good, id="ex:west-noon"),
        Offer.sell("ex:c", "ex:ann", WEST, 1, 1, minimum=2),
        expires="2020-01-01T00:00:00Z",
    )
    assert set(answer.errors) == {
        ("expired", None),
        ("unknown-reference", "ex:anne"),
        ("unknown-reference", "ex:el-w-070511-21"),
        ("duplicate-id", "ex:west-noon"),
        ("invalid", "ex:c"),
    }
    assert b"Did you mean ex:ann?" in answer.body
    assert ann.do("OfferStatus").statuses == {}


def test_the_same_message_gets_the_same_answer_and_has_no_second_effect(database, serve):
    running = serve(two_zones(), database)
    ann, offer = running.party("ann"), Offer.sell("ex:a", "ex:ann", WEST, 1, 1)
    with ThreadPoolExecutor(3) as pool:
        joined = list(pool.map(lambda _: ann.do("Registration", '<m3:MarketEntity id="ex:ann"/>', id="r"), range(3)))
        offered = list(pool.map(lambda _: ann.do("Offer", offer, id="o"), range(3)))
    assert len({each.body for each in joined}) == len({each.body for each in offered}) == 1
    assert ann.do("Offer", offer, id="o", sent="2030-01-01T00:00:00Z").body == offered[0].body
    assert ann.send("Offer", replace(offer, id="ex:b"), id="o").errors == [("duplicate-id", None)]
    assert ann.send("Offer", offer, id="other").errors == [("duplicate-id", "ex:a")]
    assert ann.do("OfferStatus").statuses == {"ex:a": "open"}
    cleared = [running.operator.do("Clearing", id="o").body for _ in range(2)]
    assert cleared[0] == cleared[1]
    assert running.sql("SELECT number, status FROM round ORDER BY 1") == [(1, "optimal"), (2, "open")]


def test_a_refused_message_stays_refused(serve):
    ann = serve(two_zones()).join("ann", "ex:ann")
    early = Offer.sell("ex:a", "ex:plant", WEST, 1, 1)
    first = ann.send("Offer", early, id="1st")
    ann.do("Registration", '<m3:MarketEntity id="ex:plant"/>')
    assert not first.ok
    assert ann.send("Offer", early, id="1st").body == first.body
    assert ann.send("Offer", early, id="2nd").ok


def test_a_withdrawn_offer_is_left_out_and_a_group_takes_its_members(database, serve):
    running = serve(two_zones(), database)
    ann = running.join("ann", "ex:ann")
    cheap = [Offer.sell(f"ex:{name}", "ex:ann", WEST, 10, 1) for name in "abcde"]
    ann.do("Offer", *cheap, Group("ex:g", "ex:ann", [Member("ex:b"), Member("ex:c")]))
    limit = Commodity("ex:fuel", virtual=True, max_balance=4)
    ann.do("Offer", limit, Group("ex:h", "ex:ann", [Member("ex:d", limit.id), Member("ex:e", limit.id)]))
    ann.do("Withdrawal", refs("offer", "ex:a", "ex:g", "ex:d"))
    running.operator.do("Clearing")
    answer = ann.do("OfferStatus")
    assert answer.statuses == {
        **dict.fromkeys(["ex:a", "ex:b", "ex:c", "ex:d", "ex:g"], "withdrawn"),
        "ex:e": "partial",
    }
    assert [each["volume"] for each in answer.all("OfferStatus") if "volume" in each] == ["4"]
    assert [(each["group"], each["on"]) for each in answer.all("GroupStatus")] == [("ex:h", "true")]
    assert ann.send("Withdrawal", refs("offer", "ex:e")).errors == [("closed", "ex:e")]


def test_an_assigned_entity_brings_its_offers_to_the_account(serve):
    running = serve(two_zones())
    ann = running.join("ann", "ex:ann")
    running.operator.do("Assignment", field("account", "ann"), refs("entity", "ex:west-generator"))
    assert ann.do("OfferStatus", sender="ex:west-generator").statuses == {"ex:o23787-92": "open"}
    refused = running.operator.send("Assignment", field("account", "bob"), refs("entity", "ex:nobody"))
    assert refused.errors == [("unknown-reference", None), ("unknown-reference", "ex:nobody")]


def test_each_namespace_keeps_one_prefix_whatever_its_senders_call_it(database, serve):
    running = serve(two_zones(), database)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: running.join(f"p{n}", "my:plant", my=f"urn:p{n}"), range(4)))
    running.join("q", "ns1:plant", ns1="https://acme.example/trading")
    table = {each["namespace"]: each["name"] for each in running.anonymous.do("DictionaryData").all("prefix")}
    assert len({table[f"urn:p{n}"] for n in range(4)}) == 4
    assert table["https://acme.example/trading"] == "trading"
    other = running.party("p2", ex="urn:p2", goods="urn:example:players")
    other.do("Offer", Offer.sell("ex:o", "ex:plant", "goods:el-w-070511-12", 1, 1))
    assert other.do("OfferStatus").statuses == {f"{table['urn:p2']}:o": "open"}


def client_of(running, name, password):
    session = requests.Session()
    session.auth, session.trust_env = (name, password), False
    return zeep.Client(f"{running.url}/soap?wsdl", transport=zeep.Transport(session=session))


def as_zeep(offer):
    shares = [{"ref": name, "shareFactor": factor} for name, factor in offer.shares]
    body = {"BundledOffer": {"offeredCommodity": shares}}
    return {
        "id": offer.id,
        "offeredPrice": offer.price,
        "mandatory": offer.mandatory or None,
        "offeredBy": {"ref": offer.owner},
        "volumeRange": [{"minValue": low, "maxValue": high} for low, high in offer.ranges],
        **(body if offer.bundled else {"ElementaryOffer": {"offeredCommodity": shares[0]}}),
    }


def group_as_zeep(group):
    members = [
        {
            "groupedCommodity": each.commodity and {"ref": each.commodity},
            "groupedOffer": {"ref": each.offer, "coefficientValue": each.coefficient},
        }
        for each in group.members
    ]
    conditions = [{"exclusive": {"maxCount": each.max_count}} for each in group.conditions]
    head = {"id": group.id, "groupingCost": group.cost, "offeredBy": {"ref": group.owner}}
    return {**head, "groups": members, "_value_1": conditions}


def limit_as_zeep(commodity):
    low, high = (repr(end).upper() for end in (commodity.min_balance, commodity.max_balance))
    return {"id": commodity.id, "minBalance": low, "maxBalance": high, "VirtualCommodity": {}}


@needs_data
def test_a_real_day_goes_in_through_zeep_and_its_prices_come_out(serve):
    day = m3.import_market("omie", DATA / "omie", date="2025-06-21")
    real = [each for each in day.commodities if not each.virtual]
    running = serve(day.replace(entities=(), offers=(), groups=(), commodities=real))
    agent = client_of(running, "agent", "secret").service
    units = [{"id": each.id, "dref": each.kind, "name": each.name} for each in day.entities]
    assert agent.Register(envelope={"id": "1"}, MarketEntity=units).envelope.status == "ok"
    # zeep's time grows faster than a request's size, so the day goes in by the thousand, and the groups last.
    grouped = np.isin(day.offers.ids, [name for group in day.groups for name in group.offers])
    free = day.offers.take(~grouped)
    batches = [{"Offer": map(as_zeep, free[start : start + 1000])} for start in range(0, len(free), 1000)]
    limits = [limit_as_zeep(each) for each in day.commodities if each.virtual]
    members, groups = map(as_zeep, day.offers.take(grouped)), map(group_as_zeep, day.groups)
    for number, batch in enumerate([*batches, {"Commodity": limits, "Offer": members, "GroupingOffer": groups}]):
        envelope = {"id": f"offers {number}", "sender": units[0]["id"], "recipient": day.operator}
        reply = agent.SubmitOffer(envelope=envelope, **{name: list(items) for name, items in batch.items()})
        assert reply.envelope.status == "ok", reply.envelope.error[:3]
    round = client_of(running, "operator", PASSWORD).service.Clear(envelope={"id": "1"}).Round
    assert (round.status, round.welfare) == ("optimal", pytest.approx(220_363_908.16, abs=0.01))
    prices = {each.commodity: each.sellPrice for each in agent.GetPrices(envelope={"id": "3"}).Price}
    assert prices == {name: each.price for name, each in m3.clear(day).commodities.items()}
