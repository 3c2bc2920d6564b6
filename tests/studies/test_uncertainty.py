import math

import pytest

from tests.support import close, rbl


@pytest.fixture
def sample(tmp_path):
    def run(text, *arguments, name="m.rbl"):
        (path := tmp_path / name).write_text(text)
        return rbl("uncertainty", path, "--workers", 1, "--json", *arguments).json

    return run


def covers(row, expected):
    return abs(row["mean"] - expected) < 1.8 * row["error"] < 0.02 * abs(expected)


@pytest.mark.parametrize("sampling", ["lhs", "sobol"])
def test_a_gamma_rate_gives_the_mean_and_percentiles_of_its_formula(sample, sampling):
    text = "param rate ~ gamma(shape = 1, rate = 1000)\ncomponent a[2] ~ exponential(rate = rate)"
    (row,) = sample(text, "reliability(series(a), 250)", "--sampling", sampling)["rows"]
    assert covers(row, 1000 / 1500)
    assert [row["p5"], row["p50"], row["p95"]] == close([math.sqrt(p) for p in (0.05, 0.5, 0.95)], 0.02)


def test_shares_of_variance_in_a_sum_with_a_term_that_is_not_monotone(sample):
    text = (
        "param a ~ normal(mean = 0, sd = 1); param b ~ normal(mean = -5, sd = 1); param c ~ uniform(low = 0, high = 1)"
    )
    found = sample(text, "a ^ 2 - b", "--samples", 20_000)
    assert covers(found["rows"][0], 6)
    assert [row["param"] for row in found["sensitivity"]] == ["a", "b", "c"]
    assert [row["share"] for row in found["sensitivity"]] == pytest.approx([2 / 3, 1 / 3, 0], abs=0.03)
    assert found["sensitivity"][1]["correlation"] < -0.5


def test_params_that_follow_uncertain_ones(sample):
    text = """param top ~ uniform(low = 1, high = 3)
    param twice = 2 * top
    param x ~ uniform(low = 0, high = twice)
    param m ~ mixture(weights = [0.25, 0.75], parts = [fixed(1), uniform(low = 2, high = 4)])"""
    product, mixed = sample(text, "x * top", "m ^ 2", "--samples", 16_384)["rows"]
    assert covers(product, 13 / 3)
    assert covers(mixed, 0.25 + 0.75 * 28 / 3)


def test_samples_out_of_range_are_refused_or_counted(sample):
    text = "param p ~ uniform(low = 0, high = 1.25)\ncomponent a ~ static(unreliability = p)"
    (fault,) = sample(text, "unreliability(a)")["diagnostics"]
    assert (fault["code"], "at p = 1." in fault["message"]) == ("out-of-range", True)
    found = sample(text, "unreliability(a)", "--skip-invalid", "--samples", 160)
    assert (found["samples"], found["diagnostics"][0]["message"][:9]) == (128, "32 of 160")
    assert found["rows"][0]["mean"] == close(0.5, 0.02)


def test_a_param_that_shapes_the_model_is_refused_until_it_is_set(sample):
    text = """param n ~ uniform(low = 1, high = 3); param p ~ beta(alpha = 1, beta = 1)
    component a[n] ~ static(reliability = p)"""
    assert sample(text, "reliability(series(a))")["diagnostics"][0]["code"] == "shape"
    assert covers(sample(text, "reliability(series(a))", "--set", "n=3")["rows"][0], 1 / 4)
    assert sample(text, "1", "--set", "n=3", "--set", "p=1")["diagnostics"][0]["code"] == "no-uncertainty"


def test_open_psa_deviates(sample):
    deviate = '<uniform-deviate><float value="0"/><float value="0.2"/></uniform-deviate>'
    text = f"""<opsa-mef><define-fault-tree name="t">
    <define-gate name="top"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>
    <define-parameter name="p">{deviate}</define-parameter>
    <define-basic-event name="a"><parameter name="p"/></define-basic-event>
    <define-basic-event name="b"><mul><parameter name="p"/>{deviate}</mul></define-basic-event>
    </define-fault-tree></opsa-mef>"""
    (row,) = sample(text, "unreliability(system)", "--samples", 40_000, name="m.xml")["rows"]
    assert covers(row, 0.04 / 3 * 0.1)
