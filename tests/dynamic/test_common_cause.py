"""Common-cause groups, against the formulas of their events."""

from math import exp, expm1

import pytest

import rblang
from tests.dynamic.compare import parts_of
from tests.support import close, refusal, value


def all_three(single, pair, triple):
    """All of three have failed: by inclusion and exclusion over the members that work."""
    a, b, c = 1 - single, 1 - pair, 1 - triple
    return 1 - 3 * a * b**2 * c + 3 * a**2 * b**3 * c - a**3 * b**3 * c


@pytest.mark.parametrize(
    ("model", "shares"),
    [
        ("beta_factor(0.2", (0.8, 0, 0.2)),
        ("mgl([0.2, 0.1]", (0.8, 0.2 * 0.9 / 2, 0.02)),
        ("alpha_factor([0.7, 0.2, 0.1]", (0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4)),
        ("phi_factor([0.7, 0.2, 0.1]", (0.7, 0.2, 0.1)),
    ],
)
@pytest.mark.parametrize(
    ("life", "event"),
    [
        ("static(unreliability = 0.1)", lambda share: share * 0.1),
        ("exponential(rate = 0.25)", lambda share: -expm1(-share * 0.5)),
        ("weibull(shape = 2, scale = 4)", lambda share: -expm1(-share / 4)),
        ("uniform(low = 0, high = 8)", lambda share: 1 - 0.75**share),
        ("custom(hazard = t / 8)", lambda share: -expm1(-share / 4)),
        ("custom(unavailability = min(0.5, t / 10))", lambda share: share * 0.2),
    ],
)
def test_each_model_splits_each_kind_of_life(model, shares, life, event):
    text = f"event x[3] ~ {life}; common_cause group = {model}, x)"
    assert value(text, "unavailability(all(x), 2)") == close(all_three(*map(event, shares)), 1e-9)


def test_a_split_life_keeps_its_total_and_its_digits():
    text = "event x[3] ~ weibull(shape = 2, scale = 1e9); common_cause group = mgl([0.2, 0.1], x)"
    assert value(text, "unreliability(x[1], 1)") == close(1e-18)
    assert value(text, "unreliability(all(x), 1)") == close(0.02e-18)


def test_the_events_are_named():
    model = rblang.loads(
        "event x[2] ~ static(unreliability = 0.1); common_cause g = beta_factor(0.2, x); system all(x)"
    )
    assert {part.name for part in parts_of(model)} == {"g(x[1])", "g(x[2])", "g(x[1], x[2])"}


def test_a_member_set_failed_keeps_the_shares():
    text = "event x[3] ~ static(unreliability = 0.1); common_cause group = beta_factor(0.2, x)"
    assert value(text, "unreliability(all(x)) with (x[1] = failed)") == close(0.02 + 0.98 * 0.08**2)


def test_a_shared_event_strikes_a_cold_spare():
    text = "event x[2] ~ exponential(rate = 1) { dormancy = 0 }; common_cause group = beta_factor(0.2, x)"
    assert value(text, "reliability(spare(x), 2)") == close(exp(-2) * (1 + 0.8 * 2))


def test_repaired_members_are_repaired_one_by_one():
    text = "event x[2] ~ exponential(rate = 1) { repair ~ exponential(rate = 5) }\n"
    text += "common_cause group = beta_factor(0.2, x)"
    one_down = 1.8 / 5  # the flows across each cut balance, with the chance of none down as 1
    both_down = (0.2 + one_down) / 10
    assert value(text, "unavailability(all(x))") == close(both_down / (1 + one_down + both_down))
    assert value(text, "unavailability(x[1])") == close(1 / 6)


def test_members_that_are_not_measured_are_summed_over():
    text = "event x[40] ~ exponential(rate = 1) { repair ~ exponential(rate = 5) }\n"
    text += "common_cause group = mgl([0.2, 0.5], x)"
    both = 0.1 / 39 + 0.1 * 2 / 39
    assert value(text, "reliability(series(x[1], x[2]), 1)") == close(exp(-(2 - both)))


@pytest.mark.parametrize(
    ("members", "code"),
    [
        ("event x[i in 1..3] ~ exponential(rate = i)", "unlike-members"),
        ("event x[3] ~ weibull(shape = 2, scale = 1) { repair ~ fixed(1) }", "no-meaning"),
        ("event x[200] ~ exponential(rate = 1)", "too-large"),
    ],
)
def test_refusals(members, code):
    assert refusal(members + "; common_cause group = mgl([0.2, 0.1], x)", "unavailability(all(x), 1)").code == code
