"""Containers whose answer has a closed form, to the digits that are promised."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import rblang
from tests.containers.montecarlo import exponential, fixed, loadshare_text, normal, standby_text, unit, weibull
from tests.repair.test_renewal import holds
from tests.support import close, refusal, value


def cold_gammas(count, need=1, success=1):
    return f"""component u[{count}] ~ gamma(shape = 0.4, scale = 100)
    standby x {{ active u[1..{need}]; spare cold u[{need + 1}..{count}]; success = {success} }}"""


@pytest.mark.parametrize("count", [3, 500])
def test_cold_spares_with_an_infinite_density_add_up(count):
    model, law = rblang.loads(cold_gammas(count)), stats.gamma(0.4 * count, scale=100)
    times = np.concatenate([law.ppf([1e-40, 1e-9, 0.3]), law.isf([0.01, 1e-30])])
    for measure, exact in {"unreliability": law.cdf, "reliability": law.sf, "density": law.pdf}.items():
        assert model.function(f"{measure}(x, t)", "t")(times) == close(exact(times), 1e-7)
    assert model.evaluate("mttf(x)").value == close(law.mean(), 1e-8)
    assert model.evaluate("time_to(x, unreliability = 1e-6)").value == close(law.ppf(1e-6), 1e-8)


@pytest.mark.parametrize("count", [2, 3])
def test_a_density_that_is_infinite_after_a_delay(count):
    delayed, plain = (standby_text([unit(weibull(0.7, 200, delay))] * count, 1) for delay in (50, 0))
    holds(delayed, "reliability(x, 400)", value(plain, f"reliability(x, {400 - 50 * count})"), 1e-8)


def test_several_places_count_their_renewals():
    exactly = -np.diff(np.append(1, special.gammainc(0.4 * np.arange(1, 8), 1.5)))
    expected = np.convolve(exactly, exactly)[:5] @ 0.9 ** np.arange(5)
    holds(cold_gammas(6, 2, 0.9), "reliability(x, 150)", expected, 1e-8)


def test_a_battery_of_one_hour_in_a_mission_of_a_year():
    text = standby_text([unit(weibull(2, 9000)), unit(fixed(1))], 1)
    holds(text, "reliability(x, 8760)", math.exp(-((8759 / 9000) ** 2)), 1e-9)
    assert value(text, "unreliability(x, 0.999)") == 0


@pytest.mark.parametrize("battery", [fixed(1), normal(1, 0.01)])
def test_the_battery_behind_two_running_units(battery):
    text = standby_text([unit(weibull(2, 9000)), unit(exponential(9000)), unit(battery)], 2)
    worn, plain = stats.weibull_min(2, scale=9000), stats.expon(0, 9000)
    gain = (worn.sf(8759) - worn.sf(8760)) * plain.sf(8760) + (plain.sf(8759) - plain.sf(8760)) * worn.sf(8760)
    assert value(text, "reliability(x, 8760)") - worn.sf(8760) * plain.sf(8760) == close(gain, 1e-5)


def test_a_warm_spare_goes_on_from_its_equivalent_age():
    life, waiting = stats.weibull_min(3, scale=800), stats.weibull_min(0.7, scale=9000)
    first = stats.weibull_min(2, scale=500)
    text = standby_text([unit(weibull(2, 500)), unit(weibull(3, 800), "warm", dormant=weibull(0.7, 9000))], 1)
    later = integrate.quad(lambda x: first.pdf(x) * life.sf(life.isf(waiting.sf(x)) + 900 - x), 0, 900, epsabs=1e-13)[0]
    holds(text, "reliability(x, 900)", first.sf(900) + later, 1e-9)


@pytest.mark.parametrize(("count", "rel"), [(2, 1e-8), (3, 1e-8), (6, 1e-6)])
def test_wear_in_proportion_to_load_adds_the_lives(count, rel):
    """Together the members then always age at speed 1."""
    text = f"component u[{count}] ~ gamma(shape = 2, scale = 100) {{ wear(load) = load }}\nloadshare x {{ members u }}"
    text = text.replace("gamma(shape = 2, scale = 100)", "rayleigh(sigma = 100)") if count > 3 else text
    if count > 3:
        holds(text, "mttf(x)", count * 100 * math.sqrt(math.pi / 2), rel)
        holds(text, "unreliability(x, 0.01)", 1e-4 ** (2 * count) / math.factorial(2 * count), 1e-3)
        return
    law = stats.gamma(2 * count, scale=100)
    holds(text, "reliability(x, 500)", law.sf(500), rel)
    holds(text, "unreliability(x, 0.01)", law.cdf(0.01), 1e-7)
    holds(text, "mttf(x)", law.mean(), rel)
    holds(text, "hazard(x, 300)", law.pdf(300) / law.sf(300), 1e-7)


def test_a_curve_at_many_points():
    model = rblang.loads(loadshare_text([unit(weibull(0.5, 100), power=0), unit(weibull(3, 50), power=0)], 1, [1, 4]))
    times = np.geomspace(1e-6, 1e4, 100_000)
    expected = np.expm1(-((times / 100) ** 0.5)) * np.expm1(-((times / 50) ** 3))
    assert np.abs(model.function("unreliability(x, t)", "t")(times) / expected - 1).max() < 1e-7


def test_a_cold_container_waits_as_a_whole():
    text = """component u[4] ~ gamma(shape = 1.5, scale = 100)
    standby inner { active u[2]; spare cold u[3], u[4] }
    standby x { active u[1]; spare cold inner }"""
    holds(text, "reliability(x, 500)", stats.gamma.sf(5, 6), 1e-8)


def test_a_mean_life_can_be_infinite():
    text = (
        "component a ~ loglogistic(mu = 1, sigma = 1.5)\ncomponent b ~ fixed(1)\nstandby x { active a; spare cold b }"
    )
    assert value(text, "mttf(x)") == math.inf


@pytest.mark.parametrize("top", ["parallel(x, series(a, c))", "y"])
def test_a_shared_unit_is_not_taken_as_independent(top):
    text = """component a, b, c ~ weibull(shape = 2, scale = 100)
    standby x { active a; spare cold b }
    standby y { active series(a, c); spare cold series(b, c) }"""
    assert rblang.loads(text).evaluate(f"reliability({top}, 100)", runs=500).method == "simulation"


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_a_fixed_life_has_no_equivalent_age(method):
    warm, cold = ([unit(fixed(5)), unit(fixed(1), ready, dormant=exponential(900))] for ready in ("warm", "cold"))
    assert refusal(standby_text(warm, 1), "mttf(x)", method=method).code == "no-equivalent-age"
    assert value(standby_text(cold, 1), "mttf(x)", method=method) == close(6)
