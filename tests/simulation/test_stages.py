import random
from collections import defaultdict
from dataclasses import replace

import pytest
from pytest import approx

import m3
from m3.research.simulation import read_scenario, simulate
from tests.paths import SAMPLES
from tests.simulation.scenarios import buyer, by_agent, column, line, rows, seller

PLANTS = (seller("coal", 100, 20), seller("gas", 100, 50))
DAY_AHEAD, INTRADAY = {"kind": "day-ahead"}, {"kind": "intraday"}
TRIANGLE = {
    "nodes": ["a", "b", "c"],
    "line": [line("a", "c", 60, reactance=1), line("a", "b", 999, reactance=1), line("b", "c", 999, reactance=1)],
}


def hybrid(days):
    return replace(read_scenario(SAMPLES / "scenarios" / "hybrid.toml").replace(days=days), variants=())


def test_true_bids_give_the_merit_orders_price_profits_and_concentration(simulated):
    report = simulated(*PLANTS, buyer("town", 125, 90))
    assert column(report, "prices", "price") == [50]
    assert by_agent(report, "profit") == {"coal": 3000, "gas": 0, "town": 5000}
    assert column(report, "welfare", "welfare") == [8000]
    assert column(report, "concentration", "hhi") == [80**2 + 20**2]


def assert_balanced(report, kept):
    """Against the results as they were written, each of which passes verification."""
    surplus = defaultdict(float)
    for path in kept.glob("*/*.result.xml"):
        market, result = m3.read(path.with_name(path.name.replace(".result", ""))), m3.read_result(path)
        assert m3.verify(market, result).violations == ()
        surplus[path.parent.name == "redispatch"] += result.operator_surplus
    days = rows(report, "welfare")
    for day in days:
        own = rows(report, "profits", day=day["day"])
        assert sum(each["energy"] for each in own) == approx(0, abs=1e-4)
        assert day["production"] + day["imbalance"] == approx(day["consumption"], abs=1e-4)
        assert sum(e["payment"] for e in own) + day["operator_surplus"] == approx(day["redispatch_cost"], abs=1e-3)
        assert sum(each["cost"] for each in own) == approx(-day["welfare"], abs=1e-3)
    assert sum(day["operator_surplus"] for day in days) == approx(surplus[False], abs=1e-3)
    assert sum(day["redispatch_cost"] for day in days) == approx(-surplus[True], abs=1e-3)
    assert all(abs(each["flow"]) <= each["capacity"] + 1e-6 for each in rows(report, "flows"))


def test_in_the_hybrid_sample_energy_and_money_balance_every_day_and_every_result_verifies(run, tmp_path):
    report = simulate(hybrid(3), keep=tmp_path)
    assert len(list(tmp_path.glob("*/*.result.xml"))) == 1 + 3 * 3
    assert_balanced(report, tmp_path)
    assert column(report, "welfare", "operator_surplus") == approx([0, 0, 0], abs=1e-4)
    traded = {row["stage"] for row in rows(report, "volumes") if row["sold"]}
    assert traded == {"forward", "contracts", "day-ahead", "intraday", "redispatch"}
    day = tmp_path / "intraday" / "2027-01-05"
    assert run("verify", f"{day}.xml", "--result", f"{day}.result.xml").exit_code == 0


def test_one_seed_gives_the_same_tables_twice_and_another_seed_others():
    first, again, other = (simulate(hybrid(2).replace(seed=seed)).tables for seed in (1, 1, 2))
    assert first == again
    assert first["prices"].column("price") != other["prices"].column("price")


def random_agents(draw, **more):
    def profile():
        return [draw.choice([0, 10, 35, 60]) for _ in range(2)]

    sellers = [seller(f"s{n}", profile(), [draw.randint(-5, 40), 45 + n], **more) for n in range(4)]
    buyers = [buyer(f"b{n}", profile(), draw.randint(30, 120), **more) for n in range(3)]
    return [*sellers, *buyers, seller("p", profile(), 3, **more) | buyer("p", profile(), 70) | {"role": "prosumer"}]


@pytest.mark.parametrize("seed", range(6))
def test_with_true_bids_any_mix_of_stages_ends_at_the_merit_orders_welfare(simulated, seed):
    draw = random.Random(seed)
    agents = random_agents(draw)
    best = 0
    for period in range(2):
        asks = sorted(
            c
            for a in agents
            if "cost" in a
            for c in listed(a["cost"]) * (a["capacity"][period] * 2 // len(listed(a["cost"])))
        )
        bids = sorted(a["value"] for a in agents if "value" in a for _ in range(a["demand"][period] * 2))[::-1]
        best += sum(max(bid - ask, 0) for bid, ask in zip(bids, asks, strict=False)) / 2
    for agent in agents[1:-1]:
        agent["forward"] = draw.random()
    stages = [{"kind": "forward", "every": 2}, *draw.choice([[DAY_AHEAD], [INTRADAY], [DAY_AHEAD, INTRADAY]])]
    report = simulated(
        *agents,
        {"name": "pool", "role": "aggregator", "members": ["s0", "p"], "forward": 0.5, "fee": 1},
        periods=2,
        days=3,
        imbalance={"short": 999, "long": -999},
        stage=[each | {"rule": draw.choice(["marginal", "pay-as-bid", "pool"])} for each in stages],
        contract=[{"seller": "s1", "buyer": "b1", "volume": 7, "price": 40}],
    )
    assert column(report, "welfare", "welfare") == approx([best] * 3, abs=0.01)


def listed(value):
    return value if isinstance(value, list) else [value]


@pytest.mark.parametrize("rule", ["marginal", "uniform", "split", "pay-as-bid", "vcg", "pool"])
def test_under_every_rule_a_noisy_market_of_learners_balances_and_verifies(scenario, tmp_path, rule):
    draw = random.Random(rule)
    agents = random_agents(draw, noise=0.3, forecast_error=0.2, strategy="roth-erev", forward=0.3)
    agents[0] |= {"fixed_cost": 200, "ramp": 15, "forward": 0}
    zones = {} if rule == "pool" else {"zones": {"west": ["a", "b"], "east": "c"}}
    stages = [
        {"kind": "forward", "every": 2},
        DAY_AHEAD | {"asymmetric": rule in ("marginal", "pay-as-bid", "pool")},
        INTRADAY,
    ]
    given = scenario(
        *(each | {"node": draw.choice("abc")} for each in agents),
        periods=2,
        days=2,
        network=TRIANGLE | {"line": [each | {"capacity": 20} for each in TRIANGLE["line"]], **zones},
        stage=[each | {"rule": rule} for each in stages],
    )
    assert_balanced(simulate(given, keep=tmp_path / "kept"), tmp_path / "kept")


def test_congestion_is_redispatched_at_the_cost_worked_out_by_hand(simulated):
    # Two thirds of what a sends to c take the direct line, so a may send 90. Gas gets 50 + 1, and coal pays 20 - 1.
    agents = seller("coal", 200, 20, node="a"), seller("gas", 100, 50, node="c"), buyer("town", 120, 90, node="c")
    report = simulated(*agents, network=TRIANGLE)
    assert column(report, "prices", "price") == [20]
    assert by_agent(report, "energy") == {"coal": 90, "gas": 30, "town": -120}
    assert column(report, "flows", "flow") == [60, 30, 30]
    (day,) = rows(report, "welfare")
    assert (day["redispatch_volume"], day["redispatch_cost"]) == (30, 30 * (51 - 19))


def test_without_congestion_the_system_operator_leaves_even_a_wasteful_outcome_alone(simulated):
    greedy = seller("coal", 200, 20, node="a", strategy="mark-up", markup=2)
    report = simulated(greedy, seller("gas", 100, 50, node="c"), buyer("town", 80, 90, node="c"), network=TRIANGLE)
    assert by_agent(report, "energy") == {"coal": 0, "gas": 80, "town": -80}
    assert column(report, "welfare", "redispatch_cost") == [0]


def test_with_a_zone_for_each_node_prices_split_and_nothing_is_left_to_redispatch(simulated):
    agents = seller("coal", 200, 20, node="a"), seller("gas", 100, 50, node="c"), buyer("town", 120, 90, node="c")
    report = simulated(*agents, network=TRIANGLE | {"zones": {node: node for node in "abc"}})
    assert column(report, "prices", "price") == [20, 35, 50]
    (day,) = rows(report, "welfare")
    assert (day["operator_surplus"], day["redispatch_cost"]) == (90 * 30, 0)


def test_an_aggregator_bids_for_its_members_and_shares_out_by_merit_order(simulated):
    members = seller("sun", 30, 0), seller("big", 40, 50), seller("small", 20, 50), buyer("farm", 10, 200)
    pool = {"name": "pool", "role": "aggregator", "members": ["sun", "big", "small", "farm"], "fee": 1}
    report = simulated(*members, pool, buyer("town", 50, 90))
    assert by_agent(report, "sold", "volumes") == {"town": 0, "pool": 50}
    assert by_agent(report, "energy") == {"sun": 30, "big": 20, "small": 10, "farm": -10, "town": -50, "pool": 0}
    payments = {"sun": 30 * 49, "big": 20 * 49, "small": 10 * 49, "farm": -10 * 51, "town": -2500, "pool": 70}
    assert by_agent(report, "payment") == payments


def test_an_asymmetric_pool_serves_demand_at_any_price(simulated):
    symmetric, asymmetric = (
        simulated(*PLANTS, buyer("town", 150, 30), stage=[DAY_AHEAD | {"rule": "pool", "asymmetric": flag}])
        for flag in (False, True)
    )
    assert [(row["price"], row["supply"]) for row in rows(symmetric, "prices")] == [(20, 100)]
    assert [(row["price"], row["supply"]) for row in rows(asymmetric, "prices")] == [(50, 150)]


def test_in_an_asymmetric_pool_only_what_a_prosumer_cannot_cover_is_firm(simulated):
    mill = seller("mill", 30, 10) | buyer("mill", 50, 15) | {"role": "prosumer"}
    report = simulated(*PLANTS, mill, stage=[DAY_AHEAD | {"asymmetric": True}])
    assert by_agent(report, "energy") == {"coal": 20, "gas": 0, "mill": -20}


def test_firm_demand_that_nobody_meets_is_reported_and_priced_at_the_limit(simulated):
    report = simulated(*PLANTS, buyer("town", 230, 90), max_price=500, stage=[DAY_AHEAD | {"asymmetric": True}])
    assert column(report, "prices", "price") == [500]
    assert by_agent(report, "incident", "incidents") == {"last resort": "supplied 30 and took 0 that no agent would"}


@pytest.mark.parametrize("condition", [{"fixed_cost": 4000}, {"minimum_income": 6000}])
def test_a_complex_condition_keeps_a_plant_off_only_in_a_stage_that_takes_it(simulated, condition):
    agents = PLANTS[0] | condition, seller("gas", 200, 50), buyer("town", 150, 90)
    for complex, energy in ((True, 0), (False, 100)):
        report = simulated(*agents, stage=[DAY_AHEAD | {"rule": "uniform", "complex": complex}])
        assert by_agent(report, "energy")["coal"] == energy


def test_a_ramp_holds_over_the_day_ahead_and_the_intraday_stage_together(simulated):
    agents = PLANTS[0] | {"ramp": 30}, PLANTS[1], buyer("town", [10, 100], 90)
    assert by_agent(simulated(*agents, periods=2, stage=[DAY_AHEAD, INTRADAY]), "energy")["coal"] == 10 + 40


def test_a_forward_sale_is_delivered_and_paid_for_over_its_days(simulated):
    agents = PLANTS[0] | {"forward": 0.5}, PLANTS[1], buyer("town", [120, 160], 90, forward=0.25)
    forward = {"kind": "forward", "every": 2, "expected_price": 40, "risk_premium": 0.1}
    report = simulated(*agents, periods=2, days=3, stage=[forward, DAY_AHEAD])
    assert [(row["price"], row["supply"]) for row in rows(report, "prices", stage="forward")] == [(36, 120), (45, 60)]
    assert column(report, "volumes", "sold", stage="day-ahead", agent="coal") == [140] * 3
    assert column(report, "profits", "payment", agent="coal") == [60 * p + 140 * 50 for p in (36, 36, 45)]


def test_a_seller_covers_a_contract_in_the_pool_where_that_is_cheaper(simulated):
    contract = {"seller": "gas", "buyer": "town", "volume": 40, "price": 60, "last_day": 1}
    report = simulated(*PLANTS, buyer("town", 70, 90), days=2, contract=[contract])
    assert by_agent(report, "energy", day=1) == {"coal": 70, "gas": 0, "town": -70}
    assert column(report, "profits", "profit", agent="gas") == [40 * (60 - 20), 0]


def test_with_contracts_alone_what_cannot_be_delivered_costs_the_imbalance_price(simulated):
    contract = {"seller": "coal", "buyer": "town", "volume": 110, "price": 30}
    report = simulated(PLANTS[0], buyer("town", 110, 90), stage=[], contract=[contract], imbalance={"short": 300})
    assert by_agent(report, "cost")["coal"] == 100 * 20 + 10 * 300
    assert column(report, "welfare", "imbalance") == [10]


def test_the_intraday_stage_trades_a_forecast_error_away(simulated):
    agents = seller("wind", 50, 0, forecast_error=0.3), *PLANTS, buyer("town", 200, 90)
    without, with_it = (simulated(*agents, days=6, stage=stages) for stages in ([DAY_AHEAD], [DAY_AHEAD, INTRADAY]))
    assert max(column(without, "welfare", "imbalance")) > 1
    assert column(with_it, "welfare", "imbalance") == approx([0] * 6, abs=1e-4)


def test_taking_an_agent_out_changes_nobody_elses_luck(simulated):
    agents = PLANTS[0] | {"noise": 0.2}, seller("wind", 50, 0, noise=0.3), buyer("town", 500, 90)
    report = simulated(*agents, days=3, variant=[{"name": "no coal", "without": "coal"}])
    energy = column(report, "profits", "energy", agent="wind")
    assert energy[:3] == energy[3:]
    assert len(set(energy)) == 3
    assert not rows(report, "profits", variant="no coal", agent="coal")
