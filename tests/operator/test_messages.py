"""Directional messages, broadcasts, folders and the registry."""

import gzip
import sys

import pytest
from lxml import etree

from m3.model import Entity, Offer
from m3.operator.messages import Credentials
from m3.operator.transport import folders
from tests.operators import eventually, field, in_soap, refs, request_xml, two_zones

WEST = "ex:el-w-070511-12"


def texts(answer):
    return [each["text"] for each in answer.all("text")]


def test_a_message_reaches_its_audience_and_nobody_else(database, serve):
    operator = serve(two_zones(), database)
    ann = operator.join("ann", Entity("ex:ann", "op:Generator"))
    bob = operator.join("bob", Entity("ex:bob", "op:Retailer"), Entity("ex:club", aggregates=("ex:bob",)))
    cat = operator.join("cat", "ex:cat")
    operator.operator.do("Assignment", field("account", "cat"), refs("entity", "ex:club"))
    ann.do("Message", refs("to", "ex:bob", "op:operator"), field("text", "a &lt;b&gt; &amp;"), sender="ex:ann")
    cat.do("Message", refs("toMembersOf", "ex:club"), field("text", "members"), sender="ex:club")
    operator.operator.do("Message", refs("toKind", "op:Generator"), field("text", "generators"))
    operator.operator.do("Message", field("subject", "News"), field("text", "all"))
    assert [texts(each.do("Inbox")) for each in (ann, bob, cat, operator.operator)] == [[], ["a <b> &"]] * 2
    assert bob.do("Inbox").all("Message")[0]["sender"] == "ex:ann"
    heard = [texts(each.do("Publication")) for each in (operator.anonymous, ann, bob)]
    assert heard == [["all"], ["generators", "all"], ["members", "all"]]
    assert ann.send("Message", field("text", "spam"), sender="ex:ann").errors == [("forbidden", None)]
    assert ann.send("Message", refs("to", "ex:bbo"), field("text", "?"), sender="ex:ann").errors == [
        ("unknown-reference", "ex:bbo")
    ]


def test_a_cursor_gives_each_broadcast_once_and_in_order(serve, monkeypatch):
    monkeypatch.setattr("m3.operator.store.post.PAGE", 2)
    operator = serve(two_zones())
    operator.operator.do("Clearing")
    cursor, seen, prices = 0, [], {}
    while (page := operator.anonymous.do("Publication", field("cursor", cursor))).all("Message"):
        seen += [each["topic"] for each in page.all("Message")]
        cursor, prices = page.all("cursor")[0]["text"], prices | page.prices
    assert seen == ["round-opened", "dictionary", "gate-closed", "round-opened", "result"]
    assert prices[WEST] == 180


def test_an_operator_enters_itself_in_a_registry(serve):
    registry = serve(two_zones(empty=True))
    account = Credentials("exchange", "secret")
    serve(two_zones(), registry=registry.url, registry_account=account, public_url="https://market.example/m3/")
    [entry] = eventually(lambda: registry.anonymous.do("ServiceLookup", field("name", "op:two-zones")).all("Service"))
    assert (entry["wsdl"], entry["publisher"]) == ("https://market.example/m3/soap?wsdl", "exchange")
    owner = registry.party("exchange")
    assert owner.send("ServicePublication", field("name", "x"), field("wsdl", "javascript:x")).errors == [
        ("invalid", None)
    ]
    owner.do("ServicePublication", field("name", "op:two-zones"))
    assert registry.anonymous.do("ServiceLookup").all("Service") == []


@pytest.fixture
def mailbox(serve, tmp_path):
    """Swept by the test itself."""
    operator = serve(two_zones())
    operator.ann, operator.home = operator.join("ann", "ex:ann"), tmp_path / "mail" / "ann"
    operator.sweep = folders.Mailbox(operator.server.operator, tmp_path / "mail").sweep
    operator.sweep()
    return operator


def test_a_file_and_a_soap_request_are_the_same_message(mailbox):
    offer, inbox = Offer.sell("ex:o", "ex:ann", WEST, 1, 1), mailbox.home / "inbox"
    (inbox / "offer.XML.gz").write_bytes(gzip.compress(request_xml("Offer", offer, id="same").encode()))
    (inbox / "upload.part").write_text("<half")
    mailbox.sweep()
    answer = etree.parse(mailbox.home / "outbox" / "offer.XML").getroot()
    assert answer[0].attrib == mailbox.ann.do("Offer", offer, id="same").element[0].attrib
    assert [each.name for each in inbox.iterdir()] == ["upload.part"]


def test_a_file_that_is_still_arriving_waits_and_a_broken_one_gets_a_fault(mailbox, monkeypatch):
    request, inbox, outbox = request_xml("Price"), mailbox.home / "inbox", mailbox.home / "outbox"
    (inbox / "1.xml").write_text(request[:30])
    mailbox.sweep()
    assert not list(outbox.iterdir())
    (inbox / "1.xml").write_text(request)
    (inbox / "2.xml").write_text(request[:30])
    monkeypatch.setattr(folders, "_UPLOAD", 0)
    mailbox.sweep()
    assert 'status="ok"' in (outbox / "1.xml").read_text()
    assert "Not XML" in (outbox / "2.xml").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_a_mailbox_leads_to_no_other_account(mailbox):
    inbox, outbox, others = mailbox.home / "inbox", mailbox.home / "outbox", mailbox.home.parent / "operator"
    token = "<Security><UsernameToken><Username>operator</Username><Password>x</Password></UsernameToken></Security>"
    (inbox / "token.xml").write_bytes(in_soap(request_xml("Clearing"), token))
    (others / "outbox" / "kept.xml").write_text("theirs")
    (inbox / "link.xml").symlink_to(others / "outbox" / "kept.xml")
    (outbox / "token.xml").symlink_to(others / "outbox" / "kept.xml")
    mailbox.sweep()
    assert [each.name for each in outbox.iterdir()] == ["token.xml"]
    assert "inbox of ann" in (outbox / "token.xml").read_text()
    assert (others / "outbox" / "kept.xml").read_text() == "theirs"
