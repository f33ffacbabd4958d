"""What real clients send, what is a Fault, and the limits."""

import base64
import gzip
import re
import socket
import tracemalloc
import zlib
from urllib.parse import urlsplit

import pytest
import suds.client
import suds.transport.https
import zeep
from lxml import etree
from zeep.wsse.username import UsernameToken

from m3.model import Offer
from m3.operator.settings import Limits
from tests.operators import Party, field, in_soap, request_xml, running, two_zones

WEST = "ex:el-w-070511-12"


@pytest.fixture(scope="module")
def ann(tmp_path_factory):
    limits = Limits(body_bytes=2**20, offers_per_request=50, items_per_response=60)
    with running(two_zones(), tmp_path_factory.mktemp("soap") / "operator.sqlite", limits=limits) as operator:
        yield operator.join("ann", "ex:ann")


def offer_message(name, price="12.5", **envelope):
    offer = (
        f'<m3:Offer id="ex:{name}" offeredPrice="{price}"><m3:name>Żółć é</m3:name><m3:offeredBy ref="ex:ann"/>'
        '<m3:volumeRange minValue="0.0E0" maxValue="1.0E1"/>'
        f'<m3:ElementaryOffer><m3:offeredCommodity shareFactor="+1" ref="{WEST}"/></m3:ElementaryOffer></m3:Offer>'
    )
    return in_soap(request_xml("Offer", offer, **envelope))


def pieces(body):
    return (body[start : start + 7] for start in range(0, len(body), 7))


def in_default_namespace(body):
    return body.replace(b"xmlns:m3", b"xmlns").replace(b"m3:", b"")


HABITS = {
    "exponent": lambda name: (offer_message(name, "1.25E+1"), {}),
    "end-of-day": lambda name: (offer_message(name, expires="2120-01-01T24:00:00Z"), {}),
    "offsets": lambda name: (
        offer_message(name, sent="2027-05-10T09:00:00.1234567-09:30", expires="9999-12-31T00:00:00"),
        {},
    ),
    "empty-action": lambda name: (offer_message(name), {"SOAPAction": '""'}),
    "wrong-action": lambda name: (offer_message(name), {"SOAPAction": "Clear"}),
    "gzip": lambda name: (gzip.compress(offer_message(name)), {"Content_Encoding": "gzip"}),
    "deflate": lambda name: (zlib.compress(offer_message(name)), {"Content_Encoding": "deflate"}),
    "chunks": lambda name: (pieces(offer_message(name)), {}),
    "gzip-chunks": lambda name: (pieces(gzip.compress(offer_message(name))), {"Content_Encoding": "gzip"}),
    "continue": lambda name: (offer_message(name), {"Expect": "100-continue"}),
    "form-type": lambda name: (offer_message(name), {"Content_Type": "application/x-www-form-urlencoded"}),
    "bom": lambda name: (b"\xef\xbb\xbf" + offer_message(name), {}),
    "utf-16": lambda name: (offer_message(name).decode().encode("utf-16"), {}),
    "charset": lambda name: (
        offer_message(name).decode().encode("iso-8859-2"),
        {"Content_Type": "text/xml;charset=ISO-8859-2"},
    ),
    "declared": lambda name: (
        f'\n<?xml version="1.0" encoding="windows-1250"?>{offer_message(name).decode()}'.encode("cp1250"),
        {},
    ),
    "default-namespace": lambda name: (in_default_namespace(offer_message(name)), {}),
    "comments": lambda name: (offer_message(name).replace(b"><", b">\r\n<!-- x --><"), {}),
}


@pytest.mark.parametrize("habit", HABITS)
def test_an_offer_reads_the_same_however_a_client_sends_it(ann, habit):
    body, headers = HABITS[habit](habit)
    answer = ann.post(body, **headers)
    assert answer.ok, answer
    read = ann.do("DataStatus", f'<m3:offer ref="ex:{habit}"/>')
    figures = read.all("Offer")[0]["offeredPrice"], read.all("volumeRange")[0]["maxValue"], read.all("name")[0]["text"]
    assert figures == ("12.5", "10", "Żółć é")


def test_zeep_signs_in_with_a_username_token_and_a_digest_is_explained(ann):
    client = zeep.Client(f"{ann.url}/soap?wsdl", wsse=UsernameToken("zeep", "pässword"))
    plant = etree.QName("urn:example:zeep", "plant")
    reply = client.service.Register(envelope={"id": "1", "sender": plant}, MarketEntity=[{"id": plant}])
    assert (reply.envelope.status, reply.envelope.recipient, reply.Round.number) == ("ok", "zeep:plant", 1)
    assert Party(ann.url, "zeep", "pässword").do("OfferStatus").statuses == {}
    client.wsse = UsernameToken("zeep", "pässword", use_digest=True)
    with pytest.raises(zeep.exceptions.Fault, match="PasswordText"):
        client.service.GetOfferStatus(envelope={"id": "2"})


def test_a_password_in_url_safe_base64_is_the_same_password(ann):
    """That is how suds writes it."""
    Party(ann.url, "acme", "a>>>b???").do("Registration", '<m3:MarketEntity id="ex:acme"/>')
    header = f"Basic {base64.urlsafe_b64encode(b'acme:a>>>b???').decode()}"
    assert Party(ann.url).post(in_soap(request_xml("OfferStatus")), Authorization=header).ok


def test_suds_answers_the_challenge_and_leaves_prefixes_undeclared(ann):
    transport = suds.transport.https.HttpAuthenticated(username="ann", password="secret")
    service = suds.client.Client(f"{ann.url}/soap?wsdl", transport=transport, cache=None).service
    offer = {
        "_id": "ex:suds",
        "_offeredPrice": 1e-05,
        "offeredBy": {"_ref": "ex:ann"},
        "volumeRange": [{"_minValue": 0, "_maxValue": 5}],
        "BundledOffer": {"offeredCommodity": [{"_ref": WEST, "_shareFactor": 1}]},
    }
    assert service.SubmitOffer(envelope={"_id": "suds"}, Offer=[offer]).envelope._status == "ok"
    [status] = service.GetOfferStatus(envelope={"_id": "2"}, offer=[{"_ref": "ex:suds"}]).OfferStatus
    assert status._status == "open"


PRICES = in_soap(request_xml("Price"))
FAULTS = {
    "empty": (b"", "Client.Malformed", "Not XML"),
    "not XML": (b'{"offer": 1}', "Client.Malformed", "Not XML"),
    "cut short": (PRICES[:-9], "Client.Malformed", "Not XML"),
    "DTD": (b'<!DOCTYPE a [<!ENTITY e "x">]>' + PRICES, "Client.Malformed", "DTD"),
    "no envelope": (request_xml("Price").encode(), "Client.Malformed", "SOAP 1.1 Envelope"),
    "SOAP 1.2": (
        PRICES.replace(b"schemas.xmlsoap.org/soap/envelope/", b"www.w3.org/2003/05/soap-envelope"),
        "VersionMismatch",
        "1.1",
    ),
    "empty body": (in_soap(""), "Client.Malformed", "one request"),
    "two requests": (in_soap(request_xml("Price") * 2), "Client.Malformed", "one request"),
    "header": (in_soap(request_xml("Price"), '<x s:mustUnderstand="1"/>'), "MustUnderstand", "x"),
    "unknown operation": (in_soap(request_xml("Prices")), "Client.Malformed", "Did you mean PriceRequest?"),
    "invalid": (offer_message("comma", "12,5"), "Client.Malformed", '"12,5"'),
    "unknown prefix": (offer_message("x").replace(b"ex:ann", b"zz:ann"), "Client.Malformed", "prefix zz"),
    "year": (offer_message("x", expires="10000-01-01T00:00:00Z"), "Client.Malformed", "9999"),
    "large": (PRICES + b" " * 2**22, "Client.TooLarge", "1,048,576 bytes"),
    "large in chunks": ([PRICES, b" " * 2**22], "Client.TooLarge", "1,048,576 bytes"),
    "many nodes": (in_soap("<a/>" * 200_000), "Client.TooLarge", "more elements"),
    "deep": (in_soap("<a>" * 31 + "</a>" * 31), "Client.TooLarge", "32 deep"),
    "very deep": (in_soap("<a>" * 9000 + "</a>" * 9000), "Client.TooLarge", "32 deep"),
    "many offers": (
        in_soap(request_xml("Offer", *(Offer.sell(f"ex:n{n}", "ex:ann", WEST, 1, 1) for n in range(51)))),
        "Client.TooLarge",
        "the limit is 50",
    ),
}


@pytest.mark.parametrize("case", FAULTS)
def test_a_fault_of_form_says_its_cause(ann, case):
    body, code, cause = FAULTS[case]
    answer = ann.post(iter(body) if isinstance(body, list) else body)
    assert (answer.status, answer.fault[0]) == (413 if code == "Client.TooLarge" else 500, code)
    assert cause in answer.fault[1]


def test_a_small_gzip_of_a_huge_body_is_refused_in_bounded_memory(ann):
    huge = gzip.compress(b" " * 2**22) * 128
    tracemalloc.start()
    try:
        answer, peak = ann.post(huge, Content_Encoding="gzip"), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (answer.status, peak < 2**23) == (413, True)
    assert "cut short" in ann.post(gzip.compress(PRICES)[:-5], Content_Encoding="gzip").fault[1]


@pytest.mark.parametrize(
    "rest",
    [b"Transfer-Encoding: chunked\r\n\r\nzz\r\n", b"Content-Length: 999\r\n\r\n<a", b"Content-Length: -1\r\n\r\n"],
)
def test_a_broken_body_gets_a_refusal(ann, rest):
    with socket.create_connection(("127.0.0.1", urlsplit(ann.url).port)) as connection:
        connection.sendall(b"POST /soap HTTP/1.1\r\nHost: x\r\n" + rest)
        connection.shutdown(socket.SHUT_WR)
        assert connection.makefile("rb").readline().split()[1] == b"400"


def test_an_answer_that_would_be_too_long_asks_for_a_round(serve):
    boss = serve(two_zones(), limits=Limits(items_per_response=4)).operator
    assert b"Name a round" in boss.send("OfferStatus").body
    assert boss.do("OfferStatus", '<m3:offer ref="ex:west-noon"/>').statuses == {"ex:west-noon": "open"}


def test_too_many_requests_stop_one_account_alone(serve):
    operator = serve(two_zones(), limits=Limits(requests_per_second=1))
    refused = next(each for each in (operator.operator.send("Price") for _ in range(20)) if each.status == 429)
    assert (refused.fault[0], "Retry-After" in refused.headers) == ("Client.TooMany", True)
    assert operator.anonymous.send("Price").ok


def test_guessing_is_stopped_without_locking_the_owner_out(serve):
    operator = serve(two_zones(), limits=Limits(failed_sign_ins=1), proxies=("127.0.0.1",))

    def status(party, address):
        return party.post(in_soap(request_xml("OfferStatus")), X_Forwarded_For=f"forged, {address}").status

    guesser = operator.party("operator", "guess")
    assert status(operator.operator, "home") == 200
    assert [status(guesser, "afar"), status(guesser, "afar"), status(operator.operator, "afar")] == [401, 429, 429]
    assert 429 in [status(guesser, f"bot{number}") for number in range(20)]
    assert status(operator.operator, "home") == 200


def test_closed_registration_passwords_and_suspension(database, serve):
    one, other = (serve(two_zones(), database, closed_registration=True) for _ in range(2))
    assert one.party("ann").send("Registration", '<m3:MarketEntity id="ex:ann"/>').errors == [("closed", None)]
    assert one.party("ann").send("Price").ok
    one.operator.do("Account", field("account", "ann"), field("password", "secret"))
    other.join("ann", "ex:ann")
    one.party("ann").do("Password", field("password", "better"), id="change")
    assert other.party("ann").send("OfferStatus").status == 401
    assert other.party("ann", "better").send("Password", field("password", "third"), id="change").errors == [
        ("duplicate-id", None)
    ]
    one.operator.do("Account", field("account", "ann"), field("suspended", "true"))
    assert "suspended" in other.party("ann", "better").send("Offer", Offer.sell("ex:o", "ex:ann", WEST, 1, 1)).fault[1]
    assert len({each for (each,) in one.sql("SELECT password_hash FROM account") if each.startswith("scrypt$")}) == 2


def test_metrics_count_requests_by_outcome(serve):
    operator = serve(two_zones())
    operator.anonymous.do("Price")
    operator.anonymous.send("Clearing")
    text = operator.anonymous.http("GET", "/metrics").body.decode()
    assert re.findall(r'^m3_requests_total\{operation="(\w+)",outcome="(\w+)"\} 1', text, re.MULTILINE) == [
        ("GetPrices", "ok"),
        ("Clear", "fault"),
    ]
    assert "\nm3_round 1.0\n" in text
