import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

import m3
from m3.client import RefusedError
from m3.model import Market, Offer
from m3.peer import PendingError
from tests.operators import two_zones
from tests.peers import AFTERNOON, BUNDLE, EAST, NOON, SELLER, WEST, statuses


def test_both_sides_end_with_the_same_contract_and_programmes(trio):
    seller, east, west = (each.peer for each in trio)
    seller.offer(BUNDLE, [EAST, WEST])
    assert [each.offer for each in east.offers()] == [BUNDLE]
    contract = east.accept("ex:bundle", 30)
    assert seller.contracts() == east.contracts() == [contract] == [east.accept("ex:bundle", 30)]
    assert (contract.offerer, contract.acceptor, contract.payment, contract.currency) == (SELLER, EAST, 6600, "PLN")
    deliveries = [(SELLER, NOON, 30), (EAST, NOON, -30), (SELLER, AFTERNOON, 15), (EAST, AFTERNOON, -15)]
    assert [(each.entity, each.commodity, each.volume) for each in contract.programmes] == deliveries
    with pytest.raises(RefusedError, match="no longer on offer"):
        west.accept("ex:bundle")
    with pytest.raises(m3.InputError, match="too late"):
        seller.withdraw("ex:bundle")
    with pytest.raises(m3.InputError, match="has been accepted"):
        east.accept("ex:bundle", 10)
    assert seller.deliver() == {}
    assert statuses(west) == {("ex:bundle", SELLER): "withdrawn"}
    assert west.contracts() == []


def test_a_counter_offer_that_is_accepted_takes_the_first_offer_off_the_market(trio):
    seller, east, west = (each.peer for each in trio)
    seller.offer(BUNDLE, [EAST, WEST])
    low, rival = east.counter("ex:bundle", 200, 20), west.counter("ex:bundle", 190)
    middle = seller.counter(low, 210)
    contract = seller.accept(east.counter(middle, 205, id="ex:last-word"))
    assert (contract.offerer, contract.volume, contract.payment) == (EAST, 20, -4100)
    assert [(each.entity, each.volume) for each in contract.programmes[:2]] == [(EAST, -20), (SELLER, 20)]
    assert east.contracts() == [contract]
    assert list(statuses(east).values()) == ["closed", "closed", "closed", "accepted"]
    assert statuses(west) == {("ex:bundle", SELLER): "withdrawn", (rival, SELLER): "rejected"}
    with pytest.raises(m3.InputError, match="no longer on offer"):
        seller.accept(rival)


def test_a_swap_is_countered_on_its_other_side(trio):
    seller, east, _ = (each.peer for each in trio)
    seller.offer(Offer("ex:swap", SELLER, 80, [(0, 5)], [(NOON, 1), (AFTERNOON, -2)], "sell"), EAST)
    contract = seller.accept(east.counter("ex:swap", 70))
    assert contract.payment == -350
    assert [(p.commodity, p.volume) for p in contract.programmes if p.entity == SELLER] == [(NOON, 5), (AFTERNOON, -10)]


def test_a_withdrawal_holds_before_the_partner_has_heard_of_it(trio):
    seller, east, _ = trio
    seller.peer.offer(BUNDLE, EAST)
    east.proxy.fates.append("lose request")
    with pytest.warns(m3.M3Warning, match="kept for later"):
        seller.peer.withdraw("ex:bundle")
    with pytest.raises(RefusedError, match="has been withdrawn"):
        east.peer.accept("ex:bundle")
    assert seller.peer.contracts() == east.peer.contracts() == []


def test_a_rejection_leaves_the_offer_open_to_the_others(trio):
    seller, east, west = (each.peer for each in trio)
    seller.offer(BUNDLE, [EAST, WEST])
    east.reject("ex:bundle")
    assert statuses(seller) == {("ex:bundle", EAST): "rejected", ("ex:bundle", WEST): "open"}
    assert west.accept("ex:bundle").volume == 40


def test_the_owner_s_clock_ends_an_offer(trio, monkeypatch):
    seller, east, _ = trio
    now = datetime.now(UTC)
    seller.peer.offer(BUNDLE, EAST, until=now + timedelta(hours=1))
    with pytest.raises(RefusedError, match="message expired"):
        east.peer.accept("ex:bundle", until=now)
    seller.proxy.fates.append("lose request")
    with pytest.raises(PendingError):
        east.peer.accept("ex:bundle")
    monkeypatch.setattr("m3.peer.store.datetime", type("Later", (), {"now": lambda _: now + timedelta(hours=1)}))
    east.peer.deliver()
    assert [*statuses(seller.peer).values(), *statuses(east.peer).values()] == ["expired", "expired"]


@pytest.mark.parametrize("fate", ["lose request", "lose reply", "cut reply", 401])
def test_an_acceptance_with_no_answer_stays_binding_and_counts_once(trio, fate):
    seller, east, _ = trio
    seller.peer.offer(BUNDLE, EAST)
    seller.proxy.fates.append(fate)
    with pytest.raises(PendingError, match="binding"):
        east.peer.accept("ex:bundle")
    assert statuses(east.peer) == {("ex:bundle", SELLER): "accepting"}
    with pytest.raises(m3.InputError, match="being accepted"):
        east.peer.reject("ex:bundle")
    assert [east.peer.accept("ex:bundle")] == seller.peer.contracts()


def test_an_offer_is_on_hold_while_its_owner_accepts_a_counter_offer(trio):
    seller, east, west = trio
    seller.peer.offer(BUNDLE, [EAST, WEST])
    counter = east.peer.counter("ex:bundle", 200)
    east.proxy.fates.append("lose request")
    with pytest.raises(PendingError):
        seller.peer.accept(counter)
    with pytest.raises(RefusedError, match="on hold"):
        west.peer.accept("ex:bundle")
    east.peer.withdraw(counter)
    seller.peer.deliver()
    assert [west.peer.accept("ex:bundle")] == seller.peer.contracts()


def test_a_contract_on_other_terms_is_not_taken(trio):
    seller, east, _ = trio
    seller.peer.offer(BUNDLE, EAST)
    seller.proxy.fates.append(lambda reply: reply.replace(b'price="220"', b'price="221"'))
    with pytest.raises(PendingError, match="not the one that was accepted"):
        east.peer.accept("ex:bundle")
    assert east.peer.contracts() == []


def test_peers_with_other_prefixes_agree_by_namespace(party, tmp_path):
    m3.write(two_zones(), tmp_path / "market.xml")
    text = (tmp_path / "market.xml").read_text().replace("xmlns:ex", "xmlns:p").replace('"ex:', '"p:')
    (tmp_path / "market.xml").write_text(text)
    seller, east = party(SELLER), party("p:east-retailer", m3.read(tmp_path / "market.xml"))
    seller.peer.add_partner(EAST, "sixteen characters", east.url)
    east.peer.add_partner("p:east-generator", "sixteen characters", seller.url)
    seller.peer.offer(Market(namespaces={"p": "urn:example:own"}, offers=[replace(BUNDLE, id="p:bundle")]), EAST)
    east.peer.accept(east.peer.offers()[0].offer.id)

    def spelt_out(market):
        names = ((p.id, p.entity, p.commodity) for p in market.programmes)
        return [m3.model.names.expanded(name, market.namespaces) for each in names for name in each]

    assert spelt_out(seller.peer.programmes()) == spelt_out(east.peer.programmes())
    assert spelt_out(east.peer.programmes())[0].startswith("{urn:example:own}contract-")


def test_bad_terms_are_refused_and_leave_nothing(trio):
    seller, east, _ = (each.peer for each in trio)
    for words, offers, to in [
        ("not by ex:east-generator", replace(BUNDLE, owner=WEST), EAST),
        ("mandatory", replace(BUNDLE, mandatory=True), EAST),
        ("no volume", replace(BUNDLE, ranges=[(0, 0)]), EAST),
        ("too large", replace(BUNDLE, price=1e200, ranges=[(0, 1e200)]), EAST),
        ("unknown commodity", replace(BUNDLE, shares=[("ex:gas", 1)]), EAST),
        ("in EUR", Market(currency="EUR", offers=[BUNDLE]), EAST),
        ("in use", Market(offers=[BUNDLE, BUNDLE]), EAST),
        ("no partner", BUNDLE, [EAST, "ex:west-generator"]),
    ]:
        with pytest.raises(m3.InputError, match=words):
            seller.offer(offers, to)
    assert seller.offers() == east.offers() == []
    seller.offer(BUNDLE, EAST)
    for volume in (0, 9.99, 40.01, -20, float("nan")):
        with pytest.raises(m3.InputError, match="is 10 to 40"):
            east.accept("ex:bundle", volume)


def act(peer, chance):
    """One move on some open offer, whatever comes of it."""
    with suppress(m3.M3Error):
        if open_offers := [each for each in peer.offers() if each.status == "open"]:
            each = chance.choice(open_offers[:4])
            if each.offer.owner == peer.entity:
                return chance.random() < 0.15 and peer.withdraw(each.offer.id)
            move = chance.choices([peer.accept, peer.counter, peer.reject], [4, 5, 1])[0]
            return move(each.offer.id, partner=each.partner)
    return None


@pytest.mark.parametrize("seed", [1])
def test_concurrent_moves_over_a_lossy_network_never_sell_twice(trio, seed):
    seller, east, west = peers = [each.peer for each in trio]
    seller.offer(Market(offers=[replace(BUNDLE, id=f"ex:o{n}", price=n) for n in range(12)]), [EAST, WEST])
    chance = random.Random(seed)
    for each in trio:
        each.proxy.fates += chance.choices(["pass", "lose request", "lose reply"], [4, 1, 1], k=1000)
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(6) as pool:
        list(pool.map(act, peers * 30, map(random.Random, range(seed * 100, seed * 100 + 90))))
    for each in trio:
        each.proxy.fates.clear()
    assert [peer.deliver() for peer in peers] == [{}, {}, {}]
    assert set(seller.contracts()) == {*east.contracts(), *west.contracts()}
    prices = [contract.price for contract in seller.contracts()]  # a counter-offer keeps its negotiation's price here
    assert len(set(prices)) == len(prices) > 0
    assert "accepting" not in {status for peer in peers for status in statuses(peer).values()}
