import datetime
import math

import pytest

from m3.research.bidders import Example, Model, Rule, rules_of
from m3.research.bidders.labels import labels_from, paper_labels
from m3.research.bidders.words import habits, rules_in_words

CENTS = paper_labels(scale=1)
DAY = datetime.date(2003, 6, 2)
PAPERS_BLOCKS = ((180, "not important"), (50, "very cheap"), (50, "cheap"), (50, "cheap"), (20, "very expensive"))


def day(number):
    return DAY + datetime.timedelta(days=number)


def model_with(*rules, side="sell"):
    return Model("unit:A", "ES", side, CENTS, tuple(Rule(*rule) for rule in rules), usual=(1.2, 6))


def test_the_papers_example_rule_comes_out_and_the_last_rule_is_kept():
    blocks = [(180, 0), (50, 1.3), (50, 2.1), (50, 2.6), (20, 18)]
    examples = [Example(DAY, 1, 1.5, 100, 0), *(Example(DAY, 2, 3.4, *block) for block in blocks)]
    assert rules_of(examples, CENTS) == [(DAY, 1, "low", ((100, "not important"),)), (DAY, 2, "medium", PAPERS_BLOCKS)]


def test_a_unit_that_bids_in_one_hour_a_day_gets_a_rule_for_each_day():
    assert len(rules_of([Example(day(n), 12, 3.4, 10, 0) for n in range(3)], CENTS)) == 3


def test_the_labels_span_what_the_papers_text_says():
    spans = [(0, 1), (0.75, 2), (1.75, 3), (2.75, 4), (3.75, 5), (4.75, 6), (5.75, 10)]
    assert [(each.corners[0], each.corners[3]) for each in CENTS.previous.labels] == spans
    assert [(each.corners[0], each.corners[3]) for each in CENTS.offered.labels[:4]] == spans[:4]


@pytest.mark.parametrize(
    ("euros", "label"),
    [(-500, "very low"), (8.75, "very low"), (8.76, "low"), (38.75, "medium"), (39, "low high"), (3000, "very high")],
)
def test_a_price_gets_the_label_of_greatest_membership_and_the_end_labels_are_open(euros, label):
    assert paper_labels().previous.of([euros]) == [label]


def test_a_label_is_defuzzified_to_the_middle_of_its_maximum():
    steps = model_with((DAY, 2, "medium", PAPERS_BLOCKS)).steps([1, 2], [3.4, 3.4])
    assert steps.period.tolist() == [1] * 5
    assert steps.energy.tolist() == [180, 50, 50, 50, 20]
    assert steps.price.tolist() == [0.375, 1.375, 2.375, 2.375, 16.015]


@pytest.mark.parametrize(("previous", "energy"), [(1.5, 1), (3.4, 2), (2.2, 1), (2.6, 2), (9, 5), (math.nan, 2)])
def test_the_best_fitting_rules_fire_and_the_most_frequent_then_the_latest_wins(previous, energy):
    given = [("low", 1), ("medium", 2), ("medium", 2), ("medium", 3), ("high", 4), ("high", 5)]
    model = model_with(*((day(n), 1, label, ((amount, "cheap"),)) for n, (label, amount) in enumerate(given)))
    assert model.steps([1], [previous]).energy.tolist() == [energy]


def test_labels_from_data_give_back_a_units_few_prices_exactly():
    offered = labels_from([50], [-5, 35, 35, 70, 191.7]).offered
    assert [offered.middles[name] for name in offered.of([-5, 35, 70, 191.7])] == [-5, 35, 70, 191.7]


def test_equal_rules_are_said_once():
    model = model_with(*((day(n), hour, "medium", PAPERS_BLOCKS) for n in range(2) for hour in (1, 2, 3, 24)))
    assert rules_in_words(model) == [
        "In hours 1-3, 24, if the previous day's price was 'medium', it sells 180 at 'not important', "
        "50 at 'very cheap', 2 blocks of 50 at 'cheap', 20 at 'very expensive'. (8 rules)"
    ]


def test_habits_name_the_constant_volume_and_the_three_sets_of_blocks_that_the_paper_finds_for_abo1():
    said = habits(model_with(*((day(n), hour, "medium", PAPERS_BLOCKS) for n in range(2) for hour in (1, 12))))
    assert said[:5] == [
        "It offers 350 in every hour in which it bids.",
        "51% of its energy is nearly always accepted: 'not important'.",
        "43% of its energy waits for a good enough price: 'very cheap', 'cheap'.",
        "6% of its energy is hardly ever accepted: 'very expensive'.",
        "It splits a bid into 5 blocks.",
    ]


def test_habits_tell_night_from_day_and_a_buyers_high_bid_is_the_one_accepted():
    model = model_with((DAY, 8, "low", ((10, "expensive"),)), (DAY, 9, "low", ((30, "expensive"),)), side="buy")
    assert habits(model)[1:3] == [
        "At night, until 8:00, it offers 10.0 on average; later, 30.0.",
        "100% of its energy is nearly always accepted: 'expensive'.",
    ]
