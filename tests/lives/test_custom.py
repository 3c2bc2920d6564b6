"""Custom formulas with narrow windows and periods, which a fixed grid of times would step over."""

import math

import pytest

from tests.support import close, refusal, value


@pytest.mark.parametrize(
    ("hazard", "time", "exposure"),
    [
        ("if mod(t, 720) < 1 then 1e-2 else 1e-5", 72_000, 100 * (1e-2 + 719e-5)),
        ("if mod(t, 24) < 8 then 1e-4 else 1e-5", 240, 10 * (8e-4 + 16e-5)),
        ("if abs(t - 5000) < 1 then 0.1 else 1e-5", 10_000, 0.2 + 9998e-5),
        ("if (t - 5000)^2 < 1 then 0.1 else 0", 10_000, 0.2),
        ("1e-5 + 0.1 * exp(-(t - 5000)^2 / 2)", 10_000, 0.1 + 0.1 * math.sqrt(2 * math.pi)),
        ("1e-6 * (1 + sin(2 * pi * t / 24) / 2)", 240, 240e-6),
        ("1e-5 * ceil(t / 1 year)", 3 * 8760, 6 * 8760e-5),
    ],
)
def test_a_hazard_is_integrated_over_each_window(hazard, time, exposure):
    found = value(f"component a ~ custom(hazard = {hazard})", f"unreliability(a, {time})")
    assert found == close(-math.expm1(-exposure), 1e-9)


def test_the_mean_life_under_a_hazard_that_steps_up_each_year():
    years = (math.exp(-0.0876 * k * (k - 1) / 2) * -math.expm1(-0.0876 * k) / (1e-5 * k) for k in range(1, 200))
    assert value("component a ~ custom(hazard = 1e-5 * (1 + floor(t / 1 year)))", "mttf(a)") == close(sum(years))


@pytest.mark.parametrize("window", ["mod(t, 720) < 1", "mod(t, 720) > 719", "abs(mod(t, 720) - 300) < 0.5"])
def test_a_mean_unavailability_counts_each_outage(window):
    model = f"component a ~ custom(unavailability = if {window} then 1 else 0)"
    assert value(model, "mean_unavailability(a, 72000)") == close(1 / 720, 1e-9)


@pytest.mark.parametrize(("kind", "measure"), [("hazard", "reliability"), ("unavailability", "mean_unavailability")])
def test_too_many_periods_are_refused(kind, measure):
    model = f"component a ~ custom({kind} = if mod(t, 1) < 0.01 then 1e-7 else 0)"
    assert "not followed further" in refusal(model, f"{measure}(a, 1e6)").message


@pytest.mark.parametrize(
    ("formula", "slope"),
    [
        ("max(0, 1 - t / 100)", 0.01),
        ("0.999^t", -math.log(0.999)),
        ("(1 + t / 100)^-3", 0.03),
        ("exp(-t)^2", 2),
        ("reliability(b, 2 * t)", 2),
    ],
)
def test_a_given_reliability_keeps_a_small_unreliability(formula, slope):
    model = f"component b ~ exponential(rate = 1)\ncomponent a ~ custom(reliability = {formula})"
    assert value(model, "unreliability(a, 1e-18)") == close(slope * 1e-18)
