import datetime
import threading
from statistics import fmean

import numpy as np
import pytest

from m3.model import Exclusive, Group, Member, MinimumIncome, Offer, Share
from m3.research.bidders import Model, Rule, write_model
from m3.research.bidders.labels import paper_labels
from m3.research.simulation import Bid, Proposal, simulate
from tests.importers.made_up import cab, det, save
from tests.paths import SAMPLES
from tests.simulation.scenarios import buyer, by_agent, column, line, seller

AGENTS = (seller("coal", 100, 20), seller("gas", 100, 50), buyer("town", 80, 90))


def bidding(bid, learn=lambda outcome: None):
    return lambda: type("Mine", (), {"bid": staticmethod(bid), "learn": staticmethod(learn)})()


def test_a_mark_up_raises_a_sale_and_lowers_a_purchase(simulated):
    agents = (each | {"strategy": "mark-up", "markup": 0.1} for each in AGENTS)
    report = simulated(*agents, stage=[{"kind": "day-ahead", "rule": "pay-as-bid"}])
    assert by_agent(report, "payment") == {"coal": 80 * 22, "gas": 0, "town": -80 * 81}
    assert [(each["price"], each["paid"]) for each in report.summary.records()] == [(None, 22)]


def test_under_pay_as_bid_learning_sellers_end_up_bidding_above_cost(simulated):
    """The mark-ups average 0, so one that learns nothing bids its cost, as price takers do under one price."""
    learners = seller("plant", 100, 30, count=8, spread=0.3, strategy="roth-erev", markups=[-0.4, -0.2, 0, 0.2, 0.4])
    variant = {"name": "pay-as-bid", "rule": "pay-as-bid"}
    report = simulated(learners, seller("peaker", 900, 60), buyer("town", 1000, 90), days=120, variant=[variant])

    def markups(variant, days):
        asked = (column(report, "volumes", "asked", variant=variant, agent=f"plant-{n + 1}")[days] for n in range(8))
        return [fmean(own) / cost - 1 for own, cost in zip(asked, np.linspace(21, 39, 8), strict=True)]

    assert abs(fmean(markups("pay-as-bid", slice(3)))) < 0.12
    assert min(markups("pay-as-bid", slice(-20, None))) > 0
    assert fmean(markups("pay-as-bid", slice(-20, None))) > 0.2
    assert abs(fmean(markups("base", slice(-20, None)))) < 0.12


def test_the_fuzzy_model_answers_the_previous_simulated_day(simulated, tmp_path):
    # Its cheap bid makes the price low, after which it bids dear; and so on.
    blocks = {"very high": ((100, "very cheap"),), "low": ((100, "expensive"),)}
    rules = [Rule(datetime.date(2025, 1, 2 - n), 1, label, own) for n, (label, own) in enumerate(blocks.items())]
    write_model(Model("coal", "", "sell", paper_labels(), tuple(rules), (0, 99), 1440), tmp_path / "coal.json")
    report = simulated({"name": "coal", "role": "seller", "strategy": "fuzzy", "model": "coal.json"}, AGENTS[2], days=4)
    assert column(report, "prices", "price") == [13.75, 78.75, 13.75, 78.75]


def test_a_unit_replays_its_recorded_days_in_turn_less_what_it_has_sold(simulated, tmp_path):
    for day, price in ((2, 11), (3, 12)):
        steps = "\n".join(det(1, hour, price, 100) for hour in range(1, 25))
        save(tmp_path / "omie", {f"CAB_2025040{day}.1": cab(1, "COAL", "V"), f"DET_2025040{day}.1": steps})
    agents = {"name": "mine", "role": "seller", "strategy": "replay", "bids": "omie", "unit": "COAL"}, AGENTS[2]
    assert column(simulated(*agents, days=3, periods=24), "prices", "price", period=5) == [11, 12, 11]
    contract = {"seller": "mine", "buyer": "town", "volume": 70, "price": 30}
    report = simulated(agents[0], buyer("town", 500, 90), periods=24, contract=[contract])
    assert by_agent(report, "energy")["mine"] == 24 * 100


def test_a_class_in_a_file_is_a_strategy():
    report = simulate(SAMPLES / "scenarios" / "own-strategy.toml")
    # On the first day sellers got 26 and it gained nothing, so it now undercuts by 2.
    assert column(report, "prices", "paid", day=2, period=1) == [(100 * 24 + 100 * 20 + 50 * 50) / 250]


def test_a_strategy_may_make_any_offers_and_learns_their_outcome(scenario):
    def blocks(call):
        offers = [
            Offer(f"b{n}", call.agent, 25, [(60, 60)], [Share(name, 1)]) for n, name in enumerate(call.commodities)
        ]
        return Proposal(offers, [Group("either", call.agent, [Member("b0"), Member("b1")], [Exclusive()])])

    outcomes = []
    given = scenario(*AGENTS[:2], buyer("town", [30, 80], 90), periods=2)
    simulate(given.with_strategy("coal", bidding(blocks, outcomes.append)))
    (outcome,) = outcomes
    assert (outcome.delivered.tolist(), outcome.prices.tolist()) == ([0, 60], [50, 50])
    assert (outcome.payment, outcome.gain) == (60 * 50, 60 * 30)


@pytest.mark.parametrize(
    ("bid", "said"),
    [
        (lambda call: 1 / 0, "with ZeroDivisionError"),
        (lambda call: exit(3), "with SystemExit: 3"),
        (lambda call: None, "answered with NoneType"),
        (lambda call: call.truth.priced(np.array([np.nan])), "not a number"),
        (lambda call: Bid([1], [5], [5]), "whole numbers from 0 to 0"),
        (lambda call: Bid([0], [5, 5], [5]), "columns of one length"),
        (lambda call: Bid([0], ["much"], [5]), "something else than numbers"),
        (lambda call: Bid([0], [5], [5], (MinimumIncome(9),)), "Use the rule uniform"),
        (lambda call: Bid([0], [5], [5], ("ramp",)), "no condition"),
        (lambda call: Proposal([Offer.sell("o", "agent:gas", call.commodities[0], 5, 0)]), "in the name of agent:gas"),
        (lambda call: Proposal([Offer.sell("o", call.agent, "gold", 5, 0)]), "not among the commodities"),
        (lambda call: Proposal([Offer.sell("o", call.agent, call.commodities[0], 5, 0)] * 2), "agent:coal.r1-o"),
        (
            lambda call: Proposal([Offer("o", call.agent, 0, [(999, 999)], [(call.commodities[0], 1)], None, True)]),
            "mandatory",
        ),
    ],
)
def test_an_agent_that_fails_is_left_out_of_that_round_and_reported(scenario, bid, said):
    report = simulate(scenario(*AGENTS, days=2).with_strategy("coal", bidding(lambda c: c.truth if c.day else bid(c))))
    assert column(report, "prices", "price") == [50, 20]
    (incident,) = report.tables["incidents"].records()
    assert (incident["day"], incident["agent"]) == (1, "coal")
    assert said in incident["incident"]


def test_a_round_has_a_result_though_the_agent_left_out_has_sold_more_than_the_border_carries(scenario):
    network = {"nodes": ["a", "b"], "zones": {"a": "a", "b": "b"}, "line": [line("a", "b", 30)]}
    agents = (each | {"node": node} for each, node in zip(AGENTS, "abb", strict=True))
    contract = {"seller": "coal", "buyer": "town", "volume": 50, "price": 30}
    given = scenario(*agents, network=network, contract=[contract])
    report = simulate(given.with_strategy("coal", bidding(lambda call: 1 / 0)))
    assert by_agent(report, "energy") == {"coal": 50, "gas": 50, "town": -80, "last resort": -20}
    assert column(report, "incidents", "agent") == ["coal", "last resort"]


def test_an_agent_that_misses_the_deadline_is_left_out_until_it_has_finished(scenario):
    go, threads = threading.Event(), []

    def slow(call):
        threads.append(threading.current_thread())
        go.wait()
        return call.truth

    def release(text, done, total):
        if done == 2:
            go.set()
            threads[0].join()

    report = simulate(scenario(*AGENTS, days=3, deadline=0.5).with_strategy("coal", bidding(slow)), progress=release)
    assert column(report, "prices", "price") == [50, 50, 20]
    assert column(report, "incidents", "incident") == [
        "left out: it missed the deadline of 0.5 s",
        "left out: it is still busy with an earlier round",
    ]
