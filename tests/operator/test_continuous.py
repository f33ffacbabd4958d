"""The trigger `arrival`."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest

import m3
from m3.model import Commodity, Group, Market, Member, Offer
from m3.operator.settings import Stage
from tests.operators import refs, two_zones

BOOKS = Market(commodities=[Commodity("x"), Commodity("y")])


def outcomes(party):
    found = party.do("OfferStatus").all("OfferStatus")
    return {
        each["offer"]: (each["status"], float(each.get("volume", 0)), float(each.get("payment", 0))) for each in found
    }


def test_a_new_offer_trades_at_the_resting_prices_by_price_then_time(database, serve):
    operator = serve(BOOKS, database, trigger="arrival")
    ann, bob = operator.join("ann", "ann"), operator.join("bob", "bob")
    for name, price in (("old", 12), ("best", 10), ("young", 12), ("dear", 16)):
        ann.do("Offer", Offer.sell(name, "ann", "x", 5, price))
    bob.do("Offer", Offer.buy("first", "bob", "x", 12, 15))
    assert outcomes(ann) == {
        "old": ("accepted", 5, 60),
        "best": ("accepted", 5, 50),
        "young": ("partial", 2, 24),
        "dear": ("open", 0, 0),
    }
    bob.do("Offer", Offer.buy("second", "bob", "x", 4, 15))
    ann.do("Offer", Offer.sell("late", "ann", "x", 3, 1))
    assert outcomes(bob) == {"first": ("accepted", 12, -134), "second": ("accepted", 4, -51)}
    assert operator.anonymous.do("Price").prices == {"x": 15}
    trades = [each["sellPrice"] for each in operator.anonymous.do("Publication").all("Price")]
    assert trades == ["10", "12", "12", "12", "15"]
    assert ann.send("Withdrawal", refs("offer", "best")).errors == [("closed", "best")]
    ann.do("Withdrawal", refs("offer", "late"))
    bob.do("Offer", Offer.buy("third", "bob", "x", 1, 15))
    assert (outcomes(ann)["late"], outcomes(bob)["third"]) == (("partial", 1, 15), ("open", 0, 0))
    round = operator.operator.do("Clearing").round
    assert (round["status"], float(round["welfare"])) == ("feasible", 16 * 15 - 50 - 120 - 1)
    assert outcomes(bob)["third"] == ("rejected", 0, 0)
    assert sum(float(each["volume"]) for each in bob.do("Programme").all("Programme")) == -16


def by_hand(offers):
    """Each offer's volume and payment, from a book that is a list."""
    book, traded = [], {offer.id: [Fraction(0), Fraction(0)] for offer in offers}
    for offer in offers:
        (commodity, sign), size = offer.shares[0], Fraction(str(offer.ranges[0].high))
        others = [each for each in book if each.shares[0] == (commodity, -sign)]
        for other in sorted(others, key=lambda each: -sign * each.price):
            if sign * (other.price - offer.price) >= 0:
                volume = min(size - traded[offer.id][0], Fraction(str(other.ranges[0].high)) - traded[other.id][0])
                for name, side in ((offer.id, sign), (other.id, -sign)):
                    traded[name][0] += volume
                    traded[name][1] += int(side) * volume * Fraction(str(other.price))
        book.append(offer)
    return {name: (float(volume), float(payment)) for name, (volume, payment) in traded.items()}


def test_a_random_stream_trades_as_by_hand_and_its_export_verifies(database, serve, run, tmp_path):
    dice, operator = random.Random(5), serve(BOOKS, database, trigger="arrival")
    sides = (Offer.buy, Offer.sell)
    offers = [
        dice.choice(sides)(
            f"o{n}", dice.choice("ab"), dice.choice("xy"), dice.randint(1, 5) / 10, dice.randint(-3, 3) / 10
        )
        for n in range(80)
    ]
    ann = operator.join("ann", "a", "b")
    for start in range(0, len(offers), 8):
        ann.do("Offer", *offers[start : start + 8])
    expected = by_hand(offers)
    assert {name: figures[1:] for name, figures in outcomes(ann).items()} == expected
    operator.operator.do("Clearing")
    assert run("export", "--database", database, "-o", tmp_path).exit_code == 0
    assert run("verify", tmp_path / "market.xml", "--result", tmp_path / "result.xml").exit_code == 0
    exported = m3.read_result(tmp_path / "result.xml").offers
    assert {name: (each.volume, each.payment) for name, each in exported.items()} == {
        name: pytest.approx(figures) for name, figures in expected.items() if figures[0]
    }
    assert list(m3.read(tmp_path / "book.xml").offers) == offers


def test_what_continuous_trading_gives_no_meaning_to_is_refused_by_name(serve):
    operator = serve(BOOKS, trigger="arrival")
    ann, step = operator.join("ann", "ann"), Offer.sell("step", "ann", "x", 5, 1)
    operator.operator.do("Account", "<m3:account>ann</m3:account><m3:mandatoryOffers>1</m3:mandatoryOffers>")
    odd = [
        replace(step, id="bundle", shares=[("x", 1), ("y", 1)]),
        replace(step, id="block", ranges=[(5, 5)]),
        replace(step, id="double", shares=[("x", 2)]),
        replace(step, id="must", mandatory=True),
    ]
    answer = ann.send("Offer", step, *odd, Group("group", "ann", [Member("step")]))
    assert sorted(answer.errors) == [("invalid", name) for name in ("block", "bundle", "double", "group", "must")]


def test_continuous_trading_follows_an_auction_and_hands_on_its_programmes(serve):
    with pytest.warns(m3.M3Warning, match="do not cross"):
        operator = serve(two_zones(), stages=(Stage("auction"), Stage("intraday", trigger="arrival")))
    ann, west = operator.join("ann", "ex:a", "ex:b"), "ex:el-w-070511-12"
    operator.operator.do("Clearing")
    assert operator.anonymous.do("Price").prices[west] == 180
    ann.do("Offer", Offer.sell("ex:s", "ex:a", west, 5, 90), Offer.buy("ex:p", "ex:b", west, 3, 95))
    assert operator.anonymous.do("Price").prices == {west: 90}
    operator.operator.do("Clearing")
    assert operator.operator.do("Clearing").round["status"] == "optimal"
    assert [each["volume"] for each in ann.do("Programme").all("Programme")] == ["3", "-3"]
