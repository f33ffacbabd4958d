import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

import m3
from m3.client import Client, FaultError, NoAnswerError, RefusedError
from m3.client.transport import endpoint
from m3.model import Commodity, Entity, Exclusive, Group, Market, Member, Offer, OfferResult, Programme
from m3.operator.operations import OPERATIONS
from m3.operator.settings import Stage
from tests.operators import PASSWORD, two_zones

NOON, ACME = "ex:el-e-070511-12", {"acme": "urn:example:acme"}
OFFER = Offer.sell("acme:o1", "acme:plant", NOON, 5, 1e-7)


def joined(url, **options):
    client = Client(url, "acme", "zażółć: >?", namespaces=ACME, **options)
    client.register("acme:plant")
    return client


def codes(call, *arguments, **options):
    with pytest.raises(RefusedError) as refused:
        call(*arguments, **options)
    return [(each.code, each.ref) for each in refused.value.problems]


def test_the_client_loads_no_server_and_no_solver():
    script = "import sys, m3.client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "m3.client.transport" in loaded
    assert not loaded & {"m3.operator", "m3.clearing", "highspy", "scipy", "pulp", "sqlalchemy", "spyne"}


def test_a_market_cleared_through_the_client_gives_what_a_file_gives(serve):
    market, url = two_zones(), serve(two_zones(empty=True)).url
    client, expected = Client(url, "all", "secret"), m3.clear(market)
    client.register(market)
    assert client.submit(market).number == 1
    assert Client(url).dictionary() == market.replace(offers=())
    assert client.submitted().offers == market.offers
    assert Client(url, "operator", PASSWORD).clear().round.welfare == 17700
    assert Client(url).prices().commodities == dict(expected.commodities)
    assert client.status().offers == dict(expected.offers)
    deliveries = [
        {(p.entity, p.commodity, p.volume) for p in each} for each in (client.programmes(), expected.programmes)
    ]
    assert deliveries[0] == deliveries[1]


def test_every_operation_has_a_method(serve, lossy):
    proxy = lossy(serve(two_zones(), stages=(Stage("ahead"), Stage("intraday"), Stage("balancing"))).url)
    client, operator = joined(proxy.url, sender="acme:plant"), Client(proxy.url, "operator", PASSWORD)
    gate = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=1)
    more = Market(commodities=[Commodity("op:heat")], programmes=[Programme("op:p", "ex:east-retailer", NOON, -1)])
    assert operator.update_market(more, gate).gate == gate == client.current_round().gate
    assert "op:heat" in client.dictionary().index.commodities
    group = Group("acme:g", "acme:plant", [Member("acme:o1")], [Exclusive()])
    client.submit([OFFER, Offer.sell("acme:o2", "acme:plant", NOON, 5, 1)], [group], round=1)
    client.withdraw("acme:o2")
    assert client.status().offers == {"acme:o1": "open", "acme:o2": "withdrawn", "acme:g": "open"}
    assert client.submitted("acme:g").groups == (group,)
    operator.clear("balancing")
    assert [(each.stage, each.status) for each in client.rounds()] == [("ahead", "optimal"), ("balancing", "open")]
    assert client.status(round=1).groups["acme:g"].on
    assert client.status("acme:o1").offers == {"acme:o1": OfferResult("accepted", 5, 900)}
    assert list(client.prices(NOON, round=1).commodities) == [NOON]
    operator.assign_entities("acme", "ex:east-retailer")
    assert "op:p" in [each.id for each in client.programmes()]

    news = client.publications()
    assert next(each for each in news.messages if each.topic == "result").prices[NOON].price == 180
    operator.send_message("<b>&\r\n", subject="Hello", to="acme:plant")
    operator.send_message("To all")
    assert [(each.subject, each.text, each.to) for each in client.inbox().messages] == [
        ("Hello", "<b>&\r\n", ("acme:plant",))
    ]
    assert [(each.sender, each.text) for each in client.publications(news.cursor).messages] == [
        ("op:operator", "To all")
    ]
    client.publish_service("acme", "https://acme.example/soap?wsdl", "Ours")
    assert [(each.wsdl, each.description) for each in client.find_services()] == [
        ("https://acme.example/soap?wsdl", "Ours")
    ]
    client.change_password("another")
    assert client.programmes()
    operator.set_account("acme", suspended=True)
    with pytest.raises(FaultError, match="suspended"):
        client.status()
    sent = b"".join(proxy.requests).decode()
    assert [each.element for each in OPERATIONS.values() if f"<m3:{each.element}Request" not in sent] == []


def test_prefixes_are_matched_by_namespace(serve):
    url = serve(two_zones()).url
    client = Client(url, "acme", "secret", namespaces={"ex": "urn:example:acme", "op": "urn:example:players"})
    client.register(Entity("ex:plant"))
    client.submit(Offer.sell("ex:o1", "ex:plant", "op:el-e-070511-12", 5, 10))
    theirs = {"op": "urn:example:acme", "ex": "urn:example:players"}
    client.submit(Market(namespaces=theirs, offers=[Offer.sell("op:o2", "op:plant", NOON, 5, 10)]))
    assert list(client.submitted().offers) == [
        Offer.sell(f"ex:o{n}", "ex:plant", "op:el-e-070511-12", 5, 10) for n in (1, 2)
    ]
    assert codes(client.withdraw, "ex:o3") == [("unknown-reference", "ex:o3")]
    dictionary = client.dictionary()
    prefix, _, local = dictionary.operator.partition(":")
    assert (dictionary.namespaces[prefix], local) == ("urn:example:operator", "operator")
    assert client.namespaces[prefix] == "urn:example:operator"


def test_all_errors_come_at_once_and_name_what_they_are_about(serve):
    client = joined(serve(two_zones()).url)
    wrong = [Offer.sell("acme:a", "ex:west-generator", NOON, 1, 1), Offer.sell("acme:b", "acme:plant", "ex:gas", 1, 1)]
    assert codes(client.submit, wrong) == [("forbidden", "ex:west-generator"), ("unknown-reference", "ex:gas")]
    assert codes(client.submit, OFFER, expires=datetime(2020, 1, 1, tzinfo=UTC)) == [("expired", None)]
    with pytest.raises(RefusedError, match="acme:none: No such offer"):
        client.withdraw("acme:none")


def test_what_would_be_misread_or_dropped_is_not_sent(serve):
    client = joined(serve(two_zones()).url)
    with pytest.raises(m3.InputError, match="in EUR, but the operator's market is in PLN"):
        client.submit(Market(currency="EUR", offers=[OFFER]))
    with pytest.raises(m3.InputError, match="no entities or offers"):
        client.update_market(two_zones())
    with pytest.raises(m3.InputError, match="XML cannot be written"):
        client.withdraw('a"/><b')
    assert client.status().offers == {}


@pytest.mark.parametrize("fate", ["lose request", "lose reply", "cut reply", 502, 503, 429, 200])
def test_a_request_that_is_not_answered_is_repeated_and_counts_once(serve, lossy, fate):
    proxy = lossy(serve(two_zones()).url, fate)
    client = joined(proxy.url)
    proxy.fates += [fate, fate]
    client.submit(OFFER)
    assert list(client.submitted().offers) == [OFFER]
    assert proxy.requests[2] == proxy.requests[3] == proxy.requests[4]


def test_a_clearing_whose_reply_is_lost_clears_one_round(serve, lossy):
    operator = Client(lossy(serve(two_zones()).url, "lose reply").url, "operator", PASSWORD)
    assert operator.clear().round.number == 1
    assert operator.current_round().number == 2


def test_a_password_change_whose_reply_is_lost_succeeds(serve, lossy):
    proxy = lossy(serve(two_zones()).url, "pass", "lose reply")
    client = joined(proxy.url)
    client.change_password("another")
    assert client.status().offers == Client(proxy.url, "acme", "another").status().offers == {}


def test_an_unknown_outcome_is_settled_by_repeating_its_message_id(serve, lossy):
    proxy = lossy(serve(two_zones()).url, "pass", "lose reply")
    client = joined(proxy.url, patience=0)
    with pytest.raises(NoAnswerError, match="may have taken effect") as lost:
        client.submit(OFFER)
    assert codes(client.submit, OFFER) == [("duplicate-id", "acme:o1")]
    assert client.submit(OFFER, message_id=lost.value.message_id).number == 1


def test_a_fault_after_a_lost_reply_is_not_taken_for_no_effect(serve, lossy):
    proxy = lossy(serve(two_zones()).url, "pass", "lose reply", 403)
    with pytest.raises(NoAnswerError) as lost:
        joined(proxy.url).submit(OFFER)
    assert lost.value.uncertain


def test_the_answer_to_another_message_is_not_believed(serve, lossy):
    proxy = lossy(serve(two_zones()).url, lambda reply: reply.replace(b'requestId="', b'requestId="x'))
    with pytest.raises(NoAnswerError, match="another message"):
        joined(proxy.url, patience=0)


@pytest.mark.parametrize(("status", "words"), [(307, "moved to /elsewhere"), (404, "HTTP status 404")])
def test_a_redirect_or_a_wrong_path_fails_at_once(serve, lossy, status, words):
    proxy = lossy(serve(two_zones()).url, status)
    with pytest.raises(FaultError, match=words):
        joined(proxy.url)
    assert len(proxy.requests) == 1


def test_a_refused_connection_is_known_to_have_had_no_effect():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(NoAnswerError, match="refused") as failure:
            joined(f"http://127.0.0.1:{closed.getsockname()[1]}", patience=0.05)
    assert not failure.value.uncertain


def test_threads_share_a_client_and_large_messages_are_compressed(serve, lossy):
    proxy = lossy(serve(two_zones()).url)
    client = joined(proxy.url)
    batches = [[Offer.sell(f"acme:o{n}-{i}", "acme:plant", NOON, 1, i) for i in range(400)] for n in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(client.submit, batches))
    assert set(client.submitted().offers) == {offer for batch in batches for offer in batch}
    assert proxy.requests[1].startswith(b"\x1f\x8b")


@pytest.mark.parametrize("tail", ["", "/", "/soap", "/soap/", "/soap?wsdl"])
def test_any_address_of_the_service_will_do(tail):
    assert endpoint(f"https://market.example:8443/m3{tail}") == "https://market.example:8443/m3/soap"


@pytest.mark.parametrize(
    "url", ["market.example", "file:///x", "http://a:b@market.example", "http://h:99999", "http://[:::]"]
)
def test_other_addresses_are_refused(url):
    with pytest.raises(m3.InputError, match="looks like"):
        endpoint(url)
