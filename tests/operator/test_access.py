"""Every operation and route of the service: as anonymous, as another participant, as the owner, as the operator."""

import itertools

import pytest
from lxml import etree

from m3.model import Commodity, Entity, Market, Offer
from m3.operator.operations import OPERATIONS
from m3.resources import WSDL
from tests.operators import Answer, eventually, field, in_soap, refs, request_xml, running, two_zones

WEST, WHO = "ex:el-w-070511-12", ("anonymous", "other", "owner", "operator")
OK, NO, OUT = "ok", "forbidden", 401
NUMBERS = itertools.count()

# What only Ann and the operator may learn: her offers' names and figures, and a message to her.
SECRETS = (b"a:traded", b"a:sealed", b'offeredPrice="77.77"', b'volume="3.125"', b"for Ann alone")

# The request's content; what anonymous, Bob, Ann and the operator get; who of them is shown a secret.
TABLE = {
    "Register": (lambda n: [Entity(f"a:new-{n}")], (OUT, NO, OK, NO), ()),
    "GetDictionaryData": (lambda n: [], (OK, OK, OK, OK), ()),
    "SubmitOffer": (lambda n: [Offer.sell(f"ex:new-{n}", "a:plant", WEST, 1, 999)], (OUT, NO, OK, NO), ()),
    "WithdrawOffer": (lambda n: [refs("offer", f"a:spare-{n}")], (OUT, NO, OK, OK), ()),
    "GetDataStatus": (lambda n: [], (OUT, OK, OK, OK), ("owner", "operator")),
    "GetOfferStatus": (lambda n: [], (OUT, OK, OK, OK), ("owner", "operator")),
    "GetProgrammes": (lambda n: [], (OUT, OK, OK, OK), ("owner", "operator")),
    "UpdateMarket": (lambda n: [Market(commodities=[Commodity(f"ex:good-{n}")])], (OUT, NO, NO, OK), ()),
    "AssignEntity": (lambda n: [field("account", "ann"), refs("entity", "a:plant")], (OUT, NO, NO, OK), ()),
    "GetPrices": (lambda n: [], (OK, OK, OK, OK), ()),
    "GetPublications": (lambda n: [], (OK, OK, OK, OK), ("owner", "operator")),
    "GetRounds": (lambda n: [], (OK, OK, OK, OK), ()),
    "SendMessage": (lambda n: [refs("toMembersOf", "a:plant"), field("text", "hello")], (OUT, NO, OK, OK), ()),
    "GetMessages": (lambda n: [], (OUT, OK, OK, OK), ("owner",)),
    "ChangePassword": (lambda n: [field("password", "secret")], (OUT, OK, OK, OK), ()),
    "SetAccount": (lambda n: [field("account", "ann"), field("suspended", "false")], (OUT, NO, NO, OK), ()),
    "PublishService": (lambda n: [field("name", "Ann's")], (OUT, NO, OK, OK), ()),
    "FindServices": (lambda n: [], (OK, OK, OK, OK), ()),
    "Clear": (lambda n: [], (OUT, NO, NO, OK), ()),
}
ELEMENTS = {kind.__name__: operation.element for kind, operation in OPERATIONS.items()}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    options = {"mailbox": folder / "mail", "publish": folder / "public", "password": "secret"}
    with running(two_zones(), folder / "operator.sqlite", **options) as world:
        ann, bob = world.join("ann", Entity("a:plant", "a:Kind"), a="urn:ann"), world.join("bob", "ex:bob")
        boss = world.party("operator")
        ann.do("Offer", Offer.sell("a:traded", "a:plant", WEST, 3.125, 77.77))
        boss.do("Clearing")
        ann.do("Offer", Offer.sell("a:sealed", "a:plant", WEST, 3.125, 77.77))
        for audience in (refs("to", "a:plant"), refs("toKind", "a:Kind")):
            boss.do("Message", audience, field("text", "for Ann alone"))
        world.folder, world.parties = folder, dict(zip(WHO, (world.anonymous, bob, ann, boss), strict=True))
        yield world


def over_soap(world, who, request):
    return world.parties[who].post(in_soap(request))


def by_mailbox(world, who, request):
    home, name = world.folder / "mail" / world.parties[who].name, f"{next(NUMBERS)}.xml"
    eventually((home / "outbox").is_dir)
    (home / "draft").write_bytes(in_soap(request))
    (home / "draft").rename(home / "inbox" / name)
    eventually((home / "outbox" / name).exists)
    return Answer(200, {}, (home / "outbox" / name).read_bytes())


def test_the_table_has_every_operation_of_the_wsdl():
    listed = etree.parse(WSDL / "operator.wsdl").findall("{*}portType/{*}operation")
    assert {each.get("name"): each[0].get("message") for each in listed} == {
        name: f"m3:{element}Request" for name, element in ELEMENTS.items()
    }
    assert set(TABLE) == set(ELEMENTS)


@pytest.mark.parametrize("operation", TABLE)
@pytest.mark.parametrize("transport", ["soap", "mailbox"])
def test_who_may_call_an_operation_and_what_it_shows_them(world, operation, transport):
    content, expected, trusted = TABLE[operation]
    senders = {"other": {"sender": "ex:bob"}, "owner": {"sender": "a:plant"}}
    for who, outcome in zip(WHO, expected, strict=True):
        if operation == "PublishService":
            world.parties["owner"].do("ServicePublication", field("name", "Ann's"), field("wsdl", "https://a.example"))
        number = next(NUMBERS)
        if operation == "WithdrawOffer":  # an offer of its own, since another test may have cleared the round
            world.parties["owner"].do("Offer", Offer.sell(f"a:spare-{number}", "a:plant", WEST, 3.125, 77.77))
        request = request_xml(ELEMENTS[operation], *content(number), **senders.get(who, {}))
        if transport == "soap":
            answer = over_soap(world, who, request)
        elif who == "anonymous":
            continue  # it has no inbox
        else:
            answer = by_mailbox(world, who, request)
        got = answer.status if answer.fault else OK if answer.ok else answer.errors[0][0]
        assert (who, got) == (who, outcome)
        assert (who, any(secret in answer.body for secret in SECRETS)) == (who, who in trusted)


@pytest.mark.parametrize("operation", [name for name, row in TABLE.items() if row[1][0] == OUT])
def test_a_name_without_an_account_is_not_signed_in(world, operation):
    answer = world.party("nobody", "").send(ELEMENTS[operation], *TABLE[operation][0](0))
    assert (answer.status, answer.fault[0]) == (401, "Client.NotSignedIn")
    assert answer.headers["WWW-Authenticate"].startswith("Basic")


@pytest.mark.parametrize("path", ["/soap?wsdl", "/xsd/messages.xsd", "/health", "/metrics"])
def test_the_service_s_pages_are_public_and_name_nobody(world, path):
    for party in world.parties.values():
        answer = party.http("GET", path)
        assert answer.status == 200
        assert not [each for each in (*SECRETS, b"a:plant", b'"ann"') if each in answer.body]


def test_a_schema_s_name_leads_to_no_other_file(world):
    for path in ("/xsd/../setup.cfg", "/xsd/..%2Fsetup.cfg", "/xsd/none.xsd"):
        assert world.anonymous.http("GET", path).status == 404


def test_the_published_folder_holds_prices_and_no_secret(world):
    public = world.folder / "public"
    eventually((public / "prices" / "000001.xml").exists)
    assert b'sellPrice="180"' in (public / "prices" / "000001.xml").read_bytes()
    assert b"ex:west-generator" in (public / "dictionary.xml").read_bytes()
    assert not [each for each in SECRETS for path in public.rglob("*.xml") if each in path.read_bytes()]


def test_another_site_cannot_use_a_browser_s_password(world):
    body = in_soap(request_xml("Withdrawal", refs("offer", "a:sealed")))
    for origin in ("https://other.example", "null"):
        assert world.parties["owner"].post(body, Origin=origin).status == 403
    assert world.anonymous.post(in_soap(request_xml("Price")), Origin=world.url).ok
