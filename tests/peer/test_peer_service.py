"""A peer as others meet it: by its WSDL, through a registry, and with messages that they wrote themselves."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
import sqlalchemy as sa
import zeep
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from lxml import etree
from zeep.wsse import UsernameToken

import m3
from m3.client import Client, RefusedError
from m3.formats.xml.fragments import to_xml
from m3.model import Commodity, Market, Offer
from m3.peer import Peer, tables
from m3.peer.messages import schema
from m3.peer.server import Server
from tests.operators import Party, in_soap, request_xml, two_zones
from tests.peers import BUNDLE, EAST, NOON, SELLER, WEST, secret_of, statuses

PLAYERS = "urn:example:players"
ACCEPTANCE = '<m3:offer ref="ex:bundle"/><m3:volume>10</m3:volume>'


@pytest.fixture
def send(trio, monkeypatch):
    """Posts a hand-written request to the seller. The response is held against the schema."""
    monkeypatch.setattr("tests.operators._schema", lambda: schema()._quick)

    def post(stem, content, sender=EAST, user=None, secret=None, **envelope):
        party = Party(trio[0].url, sender.partition(":")[2] if user is None else user, secret or secret_of(sender))
        return party.post(in_soap(request_xml(stem, content, namespaces={"ex": PLAYERS}, sender=sender, **envelope)))

    return post


def test_zeep_accepts_an_offer_by_the_served_wsdl(trio):
    seller = trio[0]
    seller.peer.offer(BUNDLE, EAST)
    client = zeep.Client(f"{seller.url}/soap?wsdl", wsse=UsernameToken("east-retailer", secret_of(EAST)))
    envelope = {"id": "1", "sender": etree.QName(PLAYERS, "east-retailer")}
    response = client.service.AcceptOffer(envelope, {"ref": etree.QName(PLAYERS, "bundle")}, 12.5)
    assert (response.Contract.id, response.Contract.payment) == (seller.peer.contracts()[0].id, 2750)
    assert [each.volume for each in response.Contract.Programme] == [12.5, -12.5, 6.25, -6.25]


def test_only_the_partner_to_which_an_offer_went_can_touch_it(trio, send):
    seller = trio[0].peer
    seller.offer(BUNDLE, EAST)
    for forged in (
        {"user": ""},
        {"secret": "wrong"},
        {"secret": secret_of(WEST)},
        {"user": "west-retailer", "secret": secret_of(WEST)},
    ):
        assert send("Acceptance", ACCEPTANCE, **forged).status == 401
    unknown = [("unknown-reference", "ex:bundle")]
    assert send("Acceptance", ACCEPTANCE, WEST).errors == unknown
    assert send("Rejection", '<m3:offer ref="ex:bundle"/>', WEST).errors == unknown
    assert send("PeerWithdrawal", '<m3:offer ref="ex:bundle"/>').errors == unknown
    for owner in (WEST, SELLER):
        assert send("PeerOffer", to_xml(replace(BUNDLE, id="ex:o", owner=owner))).errors == [("forbidden", "ex:o")]
    assert statuses(seller) == {("ex:bundle", EAST): "open"}


def test_the_receiver_checks_what_the_sender_should_have(trio, send):
    trio[0].peer.offer(BUNDLE, EAST)
    own = to_xml(Offer.buy("ex:own", EAST, NOON, 5, 10))
    assert send("Acceptance", ACCEPTANCE.replace("10", "41")).errors == [("invalid", "ex:bundle")]
    assert send("Acceptance", ACCEPTANCE, recipient=WEST).errors == [("unknown-reference", None)]
    assert send("CounterOffer", f'<m3:answers ref="ex:bundle"/>{own}').errors == [("invalid", "ex:own")]
    assert send("PeerOffer", f"{own}<m3:currency>EUR</m3:currency>").errors == [("invalid", "ex:own")]
    assert send("PeerOffer", f"{own}<m3:validUntil>12027-01-01T00:00:00Z</m3:validUntil>").errors == [("invalid", None)]
    assert send("PeerOffer", own.replace('Price="10"', 'Price="1.0E1"')).ok
    assert trio[0].peer.offers()[-1].offer.price == 10
    assert send("Acceptance", ACCEPTANCE.replace("bundle", "own")).errors == [("unknown-reference", "ex:own")]
    assert send("Acceptance", "").fault[0] == send("Clearing", "").fault[0] == "Client.Malformed"
    assert send("PeerOffer", " " * 2**20).status == 413
    assert trio[0].peer.contracts() == []


def test_the_same_message_gets_the_same_answer_and_its_id_serves_no_other(trio, send):
    trio[0].peer.offer(BUNDLE, EAST)
    first = send("Acceptance", ACCEPTANCE, id="7")
    assert first.ok
    assert send("Acceptance", ACCEPTANCE, id="7", expires="2020-01-01T00:00:00Z").body == first.body
    assert send("Acceptance", ACCEPTANCE.replace("10", "11"), id="7").errors == [("duplicate-id", None)]
    assert send("Acceptance", ACCEPTANCE, id="8").errors == [("closed", "ex:bundle")]


def test_a_partner_is_found_through_a_registry_also_after_it_has_moved(party, serve, stack):
    registry, seller, east = serve(two_zones()).url, party(SELLER), party(EAST)
    east.peer.add_partner(SELLER, secret_of(EAST), seller.url)
    with pytest.raises(m3.InputError, match="no entry"):
        seller.peer.add_partner(EAST, secret_of(EAST), registry=registry, publisher="east")
    east.peer.advertise(Client(registry, "east", "secret"), east.proxy.url)
    with pytest.raises(m3.InputError, match="is from 'east', not 'retailer'"):
        seller.peer.add_partner(EAST, secret_of(EAST), registry=registry, publisher="retailer")
    seller.peer.add_partner(EAST, secret_of(EAST), registry=registry, publisher="east")
    assert seller.peer.partners() == {EAST: f"{east.proxy.url}/soap"}
    east.proxy.otherwise, moved = "lose request", stack.enter_context(Server(east.peer, port=0))
    east.peer.advertise(Client(registry, "east", "secret"), moved.url)
    seller.peer.offer(BUNDLE, EAST)
    assert statuses(east.peer) == {("ex:bundle", SELLER): "open"}


def test_static_data_grows_but_does_not_change(trio):
    seller, east, _ = (each.peer for each in trio)
    heat = Market(commodities=[Commodity("op:heat")])
    seller.update(heat)
    with pytest.raises(RefusedError, match="unknown commodity op:heat"):
        seller.offer(Offer.sell("ex:first", SELLER, "op:heat", 1, 1), EAST)
    east.update(two_zones())
    east.update(heat)
    seller.offer(Offer.sell("ex:second", SELLER, "op:heat", 1, 1), EAST)
    assert statuses(seller) == {("ex:first", EAST): "refused", ("ex:second", EAST): "open"}
    with pytest.raises(m3.InputError, match="differs"):
        east.update(Market(commodities=[Commodity("op:heat", place="ex:west")]))


def test_a_secret_is_long_and_for_one_partner(party):
    seller = party(SELLER)
    seller.peer.add_partner(EAST, secret_of(EAST), seller.url)
    for secret, words in (("short", "at least 16"), (secret_of(EAST), "same secret")):
        with pytest.raises(m3.InputError, match=words):
            seller.peer.add_partner(WEST, secret, seller.url)
    assert seller.path.stat().st_mode & 0o077 == 0


def test_the_database_has_a_version_and_is_nobody_else_s(tmp_path, serve):
    path = tmp_path / "peer.sqlite"
    Peer.create(path, two_zones(), SELLER).close()
    with sa.create_engine(f"sqlite:///{path}", poolclass=sa.NullPool).connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "peer_version"})
        assert compare_metadata(context, tables.metadata) == []
    with pytest.raises(m3.InputError, match="already"):
        Peer.create(path, two_zones(), EAST)
    with pytest.raises(m3.InputError, match="not the database of an m3 peer"):
        Peer(serve(two_zones()).database)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE peer_version SET version_num = '9999'")
    with pytest.raises(m3.InputError, match="from a newer m3"):
        Peer(path)
