"""Failures that stay hidden until a test."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg, stats

import rblang
from tests.repair.test_renewal import holds
from tests.support import close, rbl, value

SENSOR = "component c ~ exponential(rate = 1e-12) { inspection = 0.1; first_inspection = 0.05 }"


def test_at_the_instant_of_a_test_the_unit_counts_as_tested():
    assert [value(SENSOR, f"unavailability(c, {t})") < 1e-26 for t in (0.05, 0.35, 0.65, 70.05)] == [True] * 4
    assert value(SENSOR, "unavailability(c, 0.34)") == close(0.09e-12)
    assert value(SENSOR, "unavailability(c, 0.04)") == close(0.04e-12)


def test_the_mean_keeps_its_digits():
    assert value(SENSOR, "unavailability(c)") == close(0.05e-12)
    assert value(SENSOR, "expected_downtime(c, 1000.07)") == close(1e-12 / 2 * (0.05**2 + 10_000 * 0.1**2 + 0.02**2))


PAIR = """param offset = 0
component a ~ exponential(rate = 1e-4) { inspection = 720 }
component b ~ exponential(rate = 2e-4) { inspection = 480; first_inspection = offset }
component c ~ exponential(rate = 1e-3) { repair ~ exponential(rate = 0.1) }
block x = parallel(a, b, c)"""


def mean_over_the_period(quantity, offset):
    def at(t):
        return quantity(-math.expm1(-1e-4 * (t % 720)), -math.expm1(-2e-4 * ((t - offset) % 480)), 1 / 101)

    return integrate.quad(at, 0, 1440, points=[720, *(offset + 480 * np.arange(3))], epsabs=0, epsrel=1e-12)[0] / 1440


@pytest.mark.parametrize("offset", [0, 100])
def test_tested_parts_are_averaged_together(offset):
    down = mean_over_the_period(lambda a, b, c: a * b * c, offset)
    failing = mean_over_the_period(
        lambda a, b, c: 1e-4 * (1 - a) * b * c + 2e-4 * a * (1 - b) * c + 1e-3 * a * b * (1 - c), offset
    )
    assert value(PAIR, f"unavailability(x) with (offset = {offset})") == close(down)
    assert value(PAIR, f"mean_down_time(x) with (offset = {offset})") == close(down / failing)


def test_the_mean_over_thousands_of_intervals():
    down = mean_over_the_period(lambda a, b, c: a * b, 0)
    assert value(PAIR, "mean_unavailability(parallel(a, b), 1440 * 3000)") == close(down)


ERLANG = """component c ~ erlang(shape = 2, rate = 0.004) {
    inspection = 100; first_inspection = 30; repair ~ exponential(rate = 0.05); initially_failed = 0.2
}"""


def phases(time):
    """Two phases of life, a hidden failure and the repair; a test moves the third to the fourth."""
    generator = np.array([[-0.004, 0.004, 0, 0], [0, -0.004, 0.004, 0], [0, 0, 0, 0], [0.05, 0, 0, -0.05]])
    test = np.eye(4)[[0, 1, 3, 3]]
    state = np.array([0.8, 0, 0.2, 0]) @ linalg.expm(generator * min(time, 30))
    if time < 30:
        return state
    rounds = np.linalg.matrix_power(linalg.expm(generator * 100) @ test, int((time - 30) // 100))
    return state @ test @ rounds @ linalg.expm(generator * ((time - 30) % 100))


@pytest.mark.parametrize("time", [10, 30, 95, 777, 300_077])
def test_any_life_with_a_repair_time(time):
    holds(ERLANG, f"unavailability(c, {time})", phases(time)[2:].sum(), 1e-8)


def test_its_long_run_alone_and_beside_another():
    def mean(quantity):
        return integrate.quad(lambda t: quantity(phases(20_000 + t), t), 0, 100, points=[30], epsrel=1e-11)[0] / 100

    holds(ERLANG, "unavailability(c)", mean(lambda p, t: p[2:].sum()), 1e-8)
    holds(ERLANG, "failure_frequency(c)", mean(lambda p, t: 0.004 * p[1]), 1e-8)
    both = ERLANG + "\ncomponent d ~ exponential(rate = 0.01) { inspection = 100 }"
    holds(both, "unavailability(parallel(c, d))", mean(lambda p, t: -p[2:].sum() * math.expm1(-0.01 * t)), 1e-8)


@pytest.mark.parametrize("rate", ["1e-2", "1e-9"])
def test_a_fixed_repair_time_after_the_test(rate):
    text = f"component c ~ exponential(rate = {rate}) {{ inspection = 100; repair ~ fixed(8) }}"
    with mpmath.workdps(40):
        a = mpmath.mpf(rate)
        cycle = 100 * (1 + mpmath.exp(-92 * a) / (1 - mpmath.exp(-100 * a)))
        expected = float(1 - 1 / a / cycle)
    holds(text, "unavailability(c)", expected, 1e-7)
    holds(text, "mean_unavailability(c, 400100) * 4001 - mean_unavailability(c, 300100) * 3001", 1000 * expected, 1e-7)


def test_a_weibull_life_with_instant_repair():
    text = "component c ~ weibull(shape = 0.6, scale = 900) { inspection = 100 }"
    down = stats.weibull_min(0.6, scale=900).cdf
    holds(text, "unavailability(c, 150)", down(150) - down(100) + down(100) * down(50), 1e-9)
    holds(text, "expected_failures(c, 150)", down(150) + down(100) * down(50), 1e-8)
    cycle = 100 * stats.weibull_min(0.6, scale=900).sf(100 * np.arange(50_000)).sum()
    holds(text, "availability(c)", 900 * math.gamma(1 + 1 / 0.6) / cycle, 1e-8)


def test_periods_that_never_meet_are_not_multiplied():
    model = rblang.loads(PAIR.replace("480", "480 * sqrt(2)"))
    try:
        assert model.evaluate("unavailability(parallel(a, b))", runs=200).method == "simulation"
    except rblang.ModelError as refused:
        assert refused.diagnostics[0].code == "periodic"


def test_a_long_run_of_zero_is_explained(tmp_path):
    path = tmp_path / "m.rbl"
    path.write_text(PAIR + "\ncomponent cable ~ exponential(rate = 1e-9)")
    found = rbl("eval", path, "availability(series(a, cable))", "--json").json
    assert found["results"][0]["value"] == 0
    assert [d for d in found["diagnostics"] if d["code"] == "never-repaired" and "`cable`" in d["message"]]
