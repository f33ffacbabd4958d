"""The reference itself, against answers from elsewhere. Set M3_ALL_CASES=1 to try every case."""

import json
import os
from math import inf

import pytest

import m3
from tests.markets import buy, market, sell
from tests.oracle.brute_force import BruteForce
from tests.oracle.linear import Polyhedron
from tests.paths import CASES

ANSWERS = json.loads((CASES / "answers.json").read_text())
QUICK = ["plain-05.xml", "balance-05.xml", "dc-01.xml", "groups-13.xml", "income-05.xml"]


@pytest.mark.parametrize("name", ANSWERS if os.environ.get("M3_ALL_CASES") else QUICK)
def test_brute_force_gives_the_known_answers(name):
    reference = BruteForce(m3.read(CASES / name))
    ways = {"welfare": reference.welfare, "uniformWelfare": reference.uniform_welfare, "vcgGain": reference.vcg_gains}
    for what, answer in ANSWERS[name].items():
        assert ways[what]() == pytest.approx(answer, abs=1e-5)


def test_the_nearest_point_may_lie_inside_a_face_that_a_hidden_variable_makes():
    free = dict.fromkeys("xyz", (-inf, inf))
    half_plane = Polyhedron(free, [({"x": 1, "z": -1}, -inf, 0), ({"y": 2, "z": 1}, -inf, 5)])
    assert half_plane.nearest([{"x": 1}, {"y": 1}], [4, 3]) == pytest.approx([3, 1])


def test_a_price_between_two_full_steps_is_the_middle():
    best = BruteForce(market(sell("s", 10, 20), buy("b", 10, 50))).optima[0]
    ranges = best.ranges(best.supporting)
    assert ranges == {"x": pytest.approx((20, 50))}
    assert best.published(best.supporting, ranges, best.point) == pytest.approx({"x": 35})
