import math

import pytest

import m3
from tests.importers.made_up import GRID

DIRECT = "1 3 0 0.1 0 60 0 0 0 0 1 -360 360"
CHEAP, DEAR = "1 0 0 0 0 1 100 1 200 0", "3 0 0 0 0 1 100 1 200 0"
CHEAP_COST, DEAR_COST = "2 0 0 3 0 10 0 0 0 0", "2 0 0 3 0 30 0 0 0 0"
DEGREES = math.degrees(0.03)  # across the direct line when it carries 30


def grid(*changes):
    text = GRID
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def cost(market):
    return -m3.clear(market).welfare


# Each cost is worked out by hand, as the cheap generator's part and then the dear one's.
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        pytest.param((), 90 * 10 + 30 * 30, id="a congested line"),
        pytest.param(("0.1 0 60", "0.1 0 0"), 120 * 10, id="a rating of 0 is no limit"),
        pytest.param(("60 0 0 0 0 1", "60 0 0 0 0 0"), 120 * 10, id="a branch out of service"),
        pytest.param((CHEAP, "1 0 0 0 0 1 100 0 200 0"), 120 * 30, id="a generator out of service"),
        pytest.param(("2 2 0 0 0", "2 4 0 0 0"), 60 * 10 + 60 * 30, id="an isolated bus"),
        pytest.param(("120 0 0", "120 0 5"), 90 * 10 + 35 * 30, id="a shunt is load"),
        pytest.param(("1 3 0 0 0", "1 3 -20 0 0"), 70 * 10 + 30 * 30, id="a negative load"),
        pytest.param((DEAR, "3 0 0 0 0 1 100 1 200 50"), 70 * 10 + 50 * 30, id="a least output"),
        pytest.param(("120", "50", DEAR, "3 0 0 0 0 1 100 1 200 -15"), 65 * 10 - 15 * 30, id="a negative Pmin"),
        pytest.param(("120", "50", DEAR, "3 0 0 0 0 1 100 1 -5 -60"), 90 * 10 - 40 * 30, id="a load with a price"),
        pytest.param((DEAR_COST, "2 0 0 3 0 30 77 0 0 0"), 90 * 10 + 30 * 30 + 77, id="a constant cost"),
        pytest.param((DEAR_COST, "1 0 0 3 10 500 20 700 90 4200"), 90 * 10 + 700 + 10 * 50, id="a piecewise cost"),
        pytest.param(
            (DEAR_COST, "1 0 0 3 10 500 20 700 90 4200", DEAR, "3 0 0 0 0 1 100 1 200 40"),
            80 * 10 + 700 + 20 * 50,
            id="a piecewise cost with a least output",
        ),
        pytest.param(("1 3 0 0.1", "1 3 0.1 0.1", "120", "150"), 120 * 10 + 30 * 30, id="resistance counts"),
        pytest.param(("1 3 0 0.1", "1 3 0 -0.1"), 30 * 10 + 90 * 30, id="a negative reactance"),
        pytest.param((DIRECT, f"1 3 0 0.1 0 60 0 0 0 0 1 -360 {DEGREES}"), 45 * 10 + 75 * 30, id="an angle limit"),
        pytest.param((DIRECT, f"3 1 0 0.1 0 0 0 0 0 0 1 -{DEGREES} 360"), 45 * 10 + 75 * 30, id="one in reverse"),
        pytest.param((DIRECT, f"3 1 0 0.1 0 0 0 0 0 0 1 -360 {DEGREES}"), 120 * 10, id="one the other way"),
        pytest.param((DIRECT, f"1 3 0 -0.1 0 0 0 0 0 0 1 -{DEGREES} 360"), 15 * 10 + 105 * 30, id="one with x < 0"),
        pytest.param(("-360 360", "0 0"), 90 * 10 + 30 * 30, id="angle limits of 0 and 0 are none"),
    ],
)
def test_welfare_is_minus_the_cost_of_the_dc_optimal_power_flow(imported, changes, expected):
    assert cost(imported("matpower", grid(*changes))) == pytest.approx(expected)


def test_a_quadratic_cost_is_approximated_only_on_request_and_within_the_stated_error(imported, refusal):
    text = grid(DEAR_COST, "2 0 0 3 0.5 30 0 0 0 0")
    assert "input:16: the cost of generator 2 is quadratic" in refusal("matpower", text)
    with pytest.warns(m3.M3Warning, match="too high by at most 50"):
        market = imported("matpower", text, segments=10)
    assert cost(market) == pytest.approx(90 * 10 + 30 * 30 + 0.5 * 30**2 + 50)  # 30 is in the middle of a step


@pytest.mark.parametrize(
    "changes",
    [
        ("mpc", "net"),
        (";\n    ", "\n"),
        ("1 3 0 0 0;\n", "1, 3, ... more\n 0, 0, 0;"),
        ("mpc.bus =", "%{\nmpc.gen = [];\n%}\nmpc.bus_name = {'50% up'; 'it''s ]}'};\nmpc.bus ="),
        ("mpc.bus =", "mpc.dcline = [1 2 0 5];\nmpc.bus ="),
        ("120", "1.2E+2"),
        (DEAR_COST, f"{DEAR_COST}; 2 0 0 1 5 0 0 0 0 0; 2 0 0 1 5 0 0 0 0 0"),
    ],
)
def test_other_ways_to_write_the_same_case_read_the_same(imported, changes):
    assert imported("matpower", grid(*changes)) == imported("matpower", GRID)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (("60 0 0 0 0", "60 0 0 0.9 0"), "tap ratio or phase shift of branch 3"),
        (("2 2 0 0 0", "2 4 9 0 0"), r"isolated buses \(type 4\): 2"),
        (("mpc.bus =", "mpc.extra = [1];\nmpc.bus ="), "mpc.extra is not read"),
    ],
)
def test_what_is_left_out_is_named(imported, changes, words):
    with pytest.warns(m3.M3Warning, match=words):
        imported("matpower", grid(*changes))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GRID + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", ":23: 'mpc.bus(:, 3) = "),
        (grid("= 100;", "= 100 * 2;"), ":4: 'mpc.baseMVA = 100 * 2;' is no plain assignment"),
        (GRID + "mpc.dcline = [1 2 1 5];", ":23: mpc.dcline would change the result"),
        (GRID + "mpc.bus = " + "." * 10**6, ":23: 'mpc.bus =' is no plain assignment"),
        (GRID[:-4], ":18: the bracket of 'mpc.branch = [' is never closed"),
        (GRID.partition("mpc.branch")[0], "has no mpc.branch"),
        (grid("120 0 0", "120 - 1 0"), ":8: '-' in mpc.bus is not a plain number"),
        (grid("120 0 0", "120 0"), ":8: this row of mpc.bus has 4 columns"),
        (grid("120", "NaN"), ":8: the load at bus 3 is not finite"),
        (grid("'2'", "'1'"), "only version 2"),
        (grid(DEAR, "9 0 0 0 0 1 100 1 200 0"), ":12: generator 2 is at bus 9"),
        (grid(DEAR, "3 0 0 0 0 1 100 1 20 50"), "Pmin ≤ Pmax"),
        (grid(DEAR_COST, "1 0 0 3 0 0 10 500 20 600"), "generator 2 is not convex"),
        (grid(DEAR_COST, "2 0 0 4 1 0 30 0 0 0"), "degree 3"),
        (grid(f"{DEAR_COST};", ""), "1 rows for 2 generators"),
        (grid("1 3 0 0.1", "1 3 0 0"), ":21: branch 3 needs"),
        (grid(DIRECT, "1 3 0 0.1 0 60 0 0 0 0 1 5 30"), "angle limits of branch 3 exclude 0"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_cannot_be_read_exactly_is_refused_by_name(refusal, text, words):
    assert words in refusal("matpower", text)
