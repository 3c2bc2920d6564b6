import csv
import itertools
import math

import pytest

from rblang.plan import planner
from tests.support import close, rbl

MODEL = """
param rate = 1e-3
param k = 2
component u[3] ~ exponential(rate = rate)
block x = kofn(k, u)
query r = reliability(x, 100)
"""


def survives(k, exposure):
    p = math.exp(-exposure)
    return sum(math.comb(3, n) * p**n * (1 - p) ** (3 - n) for n in range(k, 4))


@pytest.fixture
def sweep(tmp_path):
    (path := tmp_path / "m.rbl").write_text(MODEL)
    return lambda *arguments: rbl("sweep", path, "--workers", 1, *arguments)


def test_a_grid_of_a_time_a_rate_and_a_shape_keeps_the_order_given(sweep):
    axes = "--over", "t=1 day, 2 days", "--over", "rate=1e-4..1e-2:3:log", "--over", "k=1..3"
    rows = sweep("reliability(x, t)", *axes, "--json").json["rows"]
    grid = list(itertools.product([24, 48], [1e-4, 1e-3, 1e-2], [1, 2, 3]))
    assert [(row["t"], row["rate"], row["k"]) for row in rows] == grid
    assert [row["reliability(x, t)"] for row in rows] == close([survives(k, rate * t) for t, rate, k in grid])


def test_csv_of_the_queries_over_a_linear_range_with_units(sweep):
    rows = list(csv.reader(sweep("--over", "rate=0.024 / day..0.072 / day:3", "--csv").out.splitlines()))
    assert rows[0] == ["rate", "r"]
    assert [float(row[1]) for row in rows[1:]] == close([survives(2, exposure) for exposure in (0.1, 0.2, 0.3)])


def test_an_item_can_be_swept(sweep):
    rows = sweep("--over", "u[1]=failed, perfect, static(reliability = 0.5)", "--json").json["rows"]
    both, one = math.exp(-0.2), 1 - math.expm1(-0.1) ** 2
    assert [row["r"] for row in rows] == close([both, one, (both + one) / 2])


def test_a_param_that_shapes_only_the_expression_is_not_left_unchanged(sweep):
    rows = sweep("reliability(kofn(rate, u), 0.1)", "--over", "rate=1,3", "--json").json["rows"]
    assert [list(row.values())[1] for row in rows] == close([survives(1, 0.1), survives(3, 0.3)])


def test_one_plan_serves_all_points(sweep, monkeypatch):
    plans, plan_item = [], planner.plan_item
    monkeypatch.setattr(planner, "plan_item", lambda *arguments: plans.append(1) or plan_item(*arguments))
    found = sweep("mttf(x)", "--over", "rate=1..2:40", "--json").json
    assert [row["mttf(x)"] for row in found["rows"]] == close([5 / 6 / row["rate"] for row in found["rows"]], 1e-9)
    assert len(plans) == 1
    assert found["columns"] == [{"name": "mttf(x)", "unit": "hour", "method": "numeric"}]


def test_simulated_points_have_their_errors(sweep):
    rows = sweep("--over", "rate=1e-3,5e-3", "--method", "simulation", "--runs", 4000, "--json").json["rows"]
    assert all(abs(row["r"] - survives(2, 100 * row["rate"])) < 2 * row["r error"] < 0.04 for row in rows)


@pytest.mark.parametrize(
    ("axis", "words"),
    [
        ("rate=1,2,-3,4", "at rate = -3"),
        ("k=1..4", "at k = 4"),
        ("k=1..2:3", "at k = 1.5"),
        ("rate=1 day", "must be a rate"),
        ("rate=0..1:5:log", "above 0"),
        ("rate=0..inf:5", "finite"),
        ("rate=0..1:x", "not a range"),
        ("rate=0..1:999999999", "points"),
        ("rates=1,2", "`rates`"),
        ("t=1 / day", "is a time"),
    ],
)
def test_bad_axes_are_refused(sweep, axis, words):
    done = sweep("--over", axis)
    assert (done.status, done.out) == (2, "")
    assert words in done.err


@pytest.mark.parametrize("shape", [0.4, 1.5, 12])
def test_mean_lives_in_bulk(tmp_path, shape):
    (path := tmp_path / "m.rbl").write_text(f"param s = 1\ncomponent u[2] ~ weibull(shape = {shape}, scale = s)")
    lives = "mttf(parallel(u))", "mttf(parallel(u, perfect))"
    rows = rbl("sweep", path, *lives, "--over", "s=1e-3..1e6:30:log", "--json").json["rows"]
    factor = math.gamma(1 + 1 / shape) * (2 - 2 ** (-1 / shape))
    assert [row[lives[0]] for row in rows] == close([row["s"] * factor for row in rows])
    assert {row[lives[1]] for row in rows} == {"inf"}
