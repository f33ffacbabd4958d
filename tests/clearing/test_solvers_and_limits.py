import json
import math

import pulp
import pytest

import m3
from m3.clearing.solving import milp
from m3.model import Commodity
from m3.research.generator import generate
from tests.markets import buy, market, sell
from tests.paths import CASES

ANSWERS = json.loads((CASES / "answers.json").read_text())


@pytest.fixture
def calls(monkeypatch):
    """The solvers that PuLP was asked to run."""
    names, solve = [], pulp.LpProblem.solve

    def spy(problem, solver):
        names.append(solver.name)
        return solve(problem, solver)

    monkeypatch.setattr(pulp.LpProblem, "solve", spy)
    return names


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize(("rule", "key"), [("marginal", "welfare"), ("uniform", "uniformWelfare")])
def test_a_named_solver_makes_the_choices_and_finds_the_same_prices(solver, rule, key, calls):
    try:
        name = milp.solver_named(solver)
    except m3.InputError:
        pytest.skip("this PuLP comes without CBC")
    for case in ("groups-01.xml", "dc-04.xml", "balance-05.xml"):
        book = m3.read(CASES / case)
        result = m3.clear(book, rule, solver=solver, switch_off="dive")
        assert (result.status, result.welfare) == ("optimal", pytest.approx(ANSWERS[case][key]))
        assert result.commodities == m3.clear(book, rule).commodities
    assert name in calls


def test_an_unknown_solver_is_refused_with_the_installed_ones():
    with pytest.raises(m3.InputError, match=r"no solver named HiGS is installed. Did you mean HiGHS\?"):
        m3.clear(market(), solver="HiGS")


@pytest.mark.parametrize("rule", ["marginal", "uniform", "split", "pay-as-bid"])
def test_with_no_time_at_all_the_result_still_obeys_its_rule_and_has_a_true_bound(rule):
    book = generate(steps=1000, blocks=20, zones=2, periods=6, seed=2)
    rushed, best = m3.clear(book, rule, time_limit=1e-9), m3.clear(book, rule)
    assert (rushed.status, best.status) == ("feasible", "optimal")
    assert rushed.welfare < best.welfare <= rushed.bound
    assert m3.verify(book, rushed).violations == ()


def test_vcg_payments_on_unproven_optima_come_with_a_warning():
    book = generate(steps=200, blocks=12, periods=4, seed=2)
    with pytest.warns(m3.M3Warning, match="not every optimum behind the vcg payments is proven"):
        assert m3.clear(book, "vcg", time_limit=1e-9).status == "feasible"


def test_a_wide_gap_is_kept_and_not_called_optimal():
    book = generate(steps=1000, blocks=20, zones=2, periods=6, seed=2)
    result = m3.clear(book, "uniform", gap=0.02)
    assert result.status == "feasible"
    assert 1e-6 < (result.bound - result.welfare) / result.welfare <= 0.02


def knapsack():
    """Only 7 + 11 + 19 + 23 makes 60, which no rounding of the LP finds."""
    blocks = [sell(f"b{size}", size, size % 5, minimum=size) for size in (7, 11, 19, 23, 24, 27, 28, 31, 35, 39, 44)]
    return market(*blocks, commodities=[Commodity("x", min_balance=60, max_balance=60)])


def test_a_search_that_stops_with_no_solution_is_an_error_and_no_result():
    with pytest.raises(m3.SolverError, match="before any valid allocation"):
        m3.clear(knapsack(), time_limit=1e-9)
    assert m3.clear(knapsack()).status == "optimal"


def test_a_solver_that_gives_up_leaves_the_search_to_go_on(monkeypatch):
    expected = m3.clear(knapsack())
    monkeypatch.setattr(milp, "solve", lambda *_: milp.Solved(math.inf))
    assert m3.clear(knapsack(), switch_off="all").welfare == expected.welfare


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"time_limit": math.nan}, {"gap": -1}, {"rule": "unifrom"}])
def test_a_senseless_option_is_refused(options):
    with pytest.raises(m3.InputError):
        m3.clear(market(sell("a", 1, 1), buy("b", 1, 2)), **options)
