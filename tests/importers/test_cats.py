import random
from itertools import combinations

import pytest

import m3
from tests.importers.made_up import CATS


def test_bids_that_share_a_dummy_good_are_one_bidders_and_exclude_each_other(imported):
    market = imported("cats", CATS)
    assert [offer.owner for offer in market.offers] == [f"cats:bidder-{n}" for n in (0, 0, 1, 2)]
    assert m3.clear(market).welfare == pytest.approx(8 + 4 + 1.25)


def test_the_header_may_be_one_line(imported):
    assert imported("cats", CATS.replace("goods 3\nbids 4\ndummy 1", "3 4 #")) == imported("cats", CATS)


@pytest.mark.parametrize("seed", range(10))
def test_random_auctions_with_several_dummies_a_bid_agree_with_trying_every_set(imported, seed):
    draw = random.Random(seed)
    bids = [
        (draw.randint(1, 50), draw.sample(range(6), draw.randint(1, 2)) + draw.sample(range(6, 10), draw.randint(0, 2)))
        for _ in range(8)
    ]
    text = "6 8 #\n" + "".join(f"{n} {price} {' '.join(map(str, goods))} #\n" for n, (price, goods) in enumerate(bids))
    best = max(
        sum(price for price, _ in chosen)
        for count in range(9)
        for chosen in combinations(bids, count)
        if len(taken := [good for _, goods in chosen for good in goods]) == len(set(taken))
    )
    assert m3.clear(imported("cats", text)).welfare == pytest.approx(best)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3\t1.25\t1\t#\n", "", "counts 4 bids, but the file has 3. Is the file cut short?"),
        ("1.25\t1\t#", "1.25\t1", ":9: the bid does not end with #"),
        ("1.25", "1,250", ":9: the price '1,250'"),
        ("1.25\t1", "1.25\t1\t1", "names a good twice"),
        ("1.25\t1", "1.25\t4", "names good 4, beyond"),
        ("1.25\t1", "1.25\t3", "only dummy goods"),
        ("3\t1.25", "2\t1.25", "already a bid 2"),
        ("goods 3\n", "", "expected the header"),
    ],
)
def test_what_is_wrong_with_an_auction_is_named(refusal, old, new, words):
    assert words in refusal("cats", CATS.replace(old, new))
