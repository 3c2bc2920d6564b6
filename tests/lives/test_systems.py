"""Measures of systems over time, against closed forms and published figures."""

import math

import pytest

import rblang
from tests.support import EXAMPLES, close, refusal, value


def test_fifty_of_a_hundred():
    found = rblang.loads("component a[100] ~ exponential(rate = 1e-4)").evaluate("mttf(kofn(50, a))")
    exact = sum(1e4 / i for i in range(50, 101))
    assert abs(found.value - exact) <= found.error + 1e-11 < 1e-7


def test_a_long_series_ends_before_any_part_would():
    text = "component a[20000] ~ weibull(shape = 0.5, scale = 1)"
    assert value(text, "mttf(series(a))") == close(2 / 20000**2)
    assert value(text, "time_to(series(a), reliability = exp(-1))") == close(1 / 20000**2)


def test_a_short_life_beside_a_long_one():
    text = "component a ~ exponential(mttf = 1e9)\ncomponent b ~ normal(mean = 1, sd = 0.001)"
    assert value(text, "mttf(series(a, b))") == close(1e9 * -math.expm1(-1e-9 + 0.5e-24))


def test_density_and_hazard_of_a_pair():
    text, r = "component a[2] ~ exponential(rate = 2)", math.exp(-2)
    density = 4 * r * (1 - r)
    assert value(text, "[density(parallel(a), 1), hazard(parallel(a), 1)]") == close(
        [density, density / (2 * r - r * r)]
    )
    assert value(text, "hazard(parallel(a), 1e-20)") == close(8e-20)
    assert value(text, "hazard(parallel(a), 200)") == close(2)


@pytest.mark.parametrize(
    ("expression", "code"),
    [
        ("reliability(a)", "needs-time"),
        ("hazard(a, 1e6)", "undefined"),
        ("reliability(a, 1, age = 1e6)", "undefined"),
        ("reliability(a, x - 2)", "out-of-range"),
        ("reliability(b, 1)", "out-of-range"),
        ("solve(x, reliability(a, x) == 2, 0, 1)", "no-solution"),
        ("solve(x, floor(x) == 0.5, 0, 3)", "no-solution"),
    ],
)
def test_what_has_no_answer_is_refused(expression, code):
    text = "param x = 1\ncomponent a ~ exponential(rate = 1)\ncomponent b ~ static(reliability = 2 * mttf(a))"
    assert refusal(text, expression).code == code


def test_solve_and_derivative_follow_dependent_params():
    text = "param rate = 0.5\nparam twice = 2 * rate\ncomponent a ~ exponential(rate = twice)"
    assert value(text, "solve(rate, reliability(a, 1) == 0.9, 1e-6, 1)") == close(-math.log(0.9) / 2)
    assert value(text, "derivative(reliability(a, 3), rate)") == close(-6 * math.exp(-3), 1e-9)


def test_the_airport_of_the_lab():
    run = rblang.load(EXAMPLES / "airport.rbl").run()
    assert [run[name].value for name in ("one_day", "one_week")] == pytest.approx([0.951963, 0.432636], abs=1e-6)
    assert run["extra_gate"].value == close(1 / (11 * 0.06))
    assert run["mean_life"].unit == "day"


def test_reykjavik_power_as_published():
    run = rblang.load(EXAMPLES / "reykjavik_power.rbl").run()
    published = {"one_year": 0.96339205, "all_four": 0.67263704, "any_one": 0.97831578, "third_generator": 0.96624412}
    assert {name: run[name].value for name in published} == pytest.approx(published, abs=2e-6)
    assert round(run["mean_life"].value, 1) == 6.7 and run.met


def test_reykjavik_air_traffic_as_published():
    run = rblang.load(EXAMPLES / "reykjavik_atm.rbl").run()
    assert run["normal_thesis"].value == pytest.approx(0.92889362, abs=1e-8)
    assert round(run["blackout_shared"].value / run["blackout_thesis"].value, -1) == 50
