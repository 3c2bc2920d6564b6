"""Each distribution against scipy.stats, in both tails."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import rblang
from tests.support import close, refusal, value

SIGMA = math.log(3) / stats.norm.ppf(0.95)
LAWS = {
    "exponential(rate = 0.01)": stats.expon(scale=100),
    "exponential(mean = 100)": stats.expon(scale=100),
    "weibull(shape = 0.4, scale = 100)": stats.weibull_min(0.4, scale=100),
    "weibull(shape = 30, scale = 100, location = 5)": stats.weibull_min(30, 5, 100),
    "rayleigh(sigma = 20)": stats.rayleigh(scale=20),
    "normal(mean = 1000, sd = 1)": stats.norm(1000, 1),
    "normal(mean = 10, sd = 20)": stats.norm(10, 20),
    "lognormal(mu = 2, sigma = 2.5)": stats.lognorm(2.5, scale=math.exp(2)),
    "lognormal(median = 50, sigma = 0.1)": stats.lognorm(0.1, scale=50),
    "lognormal(mean = 50, error_factor = 3)": stats.lognorm(SIGMA, scale=50 * math.exp(-(SIGMA**2) / 2)),
    "gamma(shape = 0.5, scale = 10)": stats.gamma(0.5, scale=10),
    "erlang(shape = 3, rate = 0.1)": stats.gamma(3, scale=10),
    "generalized_gamma(mu = 3, sigma = 0.5, lambda = 2)": stats.gengamma(0.25, 4, scale=math.exp(3) * 4**0.25),
    "generalized_gamma(mu = 3, sigma = 0.5, lambda = -0.5)": stats.gengamma(4, -1, scale=math.exp(3) * 4),
    "generalized_gamma(mu = 3, sigma = 0.5, lambda = 0)": stats.lognorm(0.5, scale=math.exp(3)),
    "logistic(mu = 500, sigma = 5)": stats.logistic(500, 5),
    "gumbel(mu = 100, sigma = 30)": stats.gumbel_l(100, 30),
    "beta(alpha = 2, beta = 30)": stats.beta(2, 30),
    "custom(reliability = exp(-(t / 100)^2))": stats.weibull_min(2, scale=100),
    "custom(hazard = 0.05 / sqrt(t))": stats.weibull_min(0.5, scale=100),
    "custom(hazard = t / 400)": stats.rayleigh(scale=20),
    "mixture(weights = [0.25, 0.75], parts = [rayleigh(sigma = 20), rayleigh(sigma = 20)])": stats.rayleigh(scale=20),
}


@pytest.mark.parametrize("written", LAWS)
def test_both_tails_and_the_density(written):
    law, model = LAWS[written], rblang.loads(f"component a ~ {written}")
    for time in [*law.ppf([1e-20, 1e-6, 0.3]), *law.isf([0.3, 1e-6, 1e-20])]:
        if time > 0:
            found = model.evaluate(
                "[reliability(a, t), unreliability(a, t), density(a, t), hazard(a, t)]".replace("t)", f"{time})")
            )
            assert found.value == close(
                [law.sf(time), law.cdf(time), law.pdf(time), law.pdf(time) / law.sf(time)], 1e-9
            )


@pytest.mark.parametrize("written", LAWS)
def test_mean_life_and_b_lives(written):
    law = LAWS[written]
    # Beside a unit that never fails, the mean comes from quadrature rather than from the family's formula.
    model = rblang.loads(f"component a ~ {written}\ncomponent b ~ static(reliability = 1)")
    mean = law.mean() + (integrate.quad(law.cdf, -np.inf, 0, epsabs=1e-13)[0] if law.cdf(0) else 0)
    assert model.evaluate("[mttf(a), mttf(series(a, b))]").value == close([mean, mean], 1e-9)
    found = model.evaluate("[time_to(a, unreliability = 1e-9), time_to(a, reliability = 1e-9)]")
    assert found.value == close([max(law.ppf(1e-9), 0), law.isf(1e-9)], 1e-9)


@pytest.mark.parametrize(
    ("written", "expression", "expected"),
    [
        ("loglogistic(mu = log(10), sigma = 0.5)", "reliability(a, 1e12)", 1 / (1 + 1e22)),
        ("loglogistic(mu = log(10), sigma = 0.5)", "unreliability(a, 1e-10)", 1e-22),
        ("loglogistic(mu = log(10), sigma = 0.5)", "density(a, 10)", 0.05),
        ("loglogistic(mu = 0, sigma = 0.9)", "mttf(series(a, b))", 0.9 * math.pi / math.sin(0.9 * math.pi)),
        ("loglogistic(mu = 0, sigma = 1)", "mttf(series(a, b))", math.inf),
        ("loglogistic(mu = 0, sigma = 2)", "mttf(a)", math.inf),
        ("uniform(low = 2, high = 6)", "[reliability(a, 3), density(a, 3), mttf(series(a, b))]", [0.75, 0.25, 4]),
        ("uniform(low = 2, high = 6)", "time_to(a, reliability = 0)", 6),
        ("fixed(1 h)", "[reliability(a, 0.999), reliability(a, 1), mttf(series(a, b))]", [1, 0, 1]),
        ("fixed(1 h)", "time_to(a, unreliability = 0.1)", 1),
        ("static(reliability = 0.999999999999999999)", "unreliability(a)", 1e-18),
        ("static(reliability = 0.9)", "[mttf(a), time_to(a, reliability = 0.5)]", [math.inf, math.inf]),
        ("exponential(rate = 0)", "[reliability(a, inf), mttf(a), mttf(series(a, b))]", [1, math.inf, math.inf]),
        ("exponential(rate = 1)", "time_to(a, reliability = 0)", math.inf),
        ("exponential(rate = 1)", "unreliability(a, 1e-15, age = 20)", 1e-15),
        ("exponential(rate = 1)", "[mttf(a, age = 30), time_to(a, reliability = 0.5, age = 3)]", [1, math.log(2)]),
        ("weibull(shape = 2, scale = 10)", "reliability(a, 5, age = 10)", math.exp(1 - 2.25)),
        ("custom(reliability = (1 + t) * exp(-t))", "[mttf(a), density(a, 2)]", [2, 2 * math.exp(-2)]),
        ("custom(reliability = max(0, 1 - t / 4))", "mttf(a)", 2),
        ("custom(reliability = 0.3 * exp(-t) + 0.7 * exp(-2 * t))", "unreliability(a, 1e-20)", 1.7e-20),
        ("custom(hazard = if t < 10 then 0.01 else 0.2)", "reliability(a, 15)", math.exp(-1.1)),
        ("custom(reliability = 2 * exp(-t) - exp(-2 * t))", "unreliability(a, 1e-14)", 1e-28),
        ("custom(reliability = 1 / sqrt(1 + t^2))", "mttf(a)", math.inf),
        ("custom(reliability = 1 / (1 + t^4)^0.3)", "mttf(a)", special.beta(0.25, 0.05) / 4),
        ("custom(hazard = exp(-t))", "[reliability(a, inf), mttf(a)]", [math.exp(-1), math.inf]),
        ("custom(hazard = 2 / (1 + t))", "mttf(a)", 1),
        ("mixture(weights = [1e-9, 1 - 1e-9], parts = [fixed(1e12), fixed(1)])", "mttf(series(a, b))", 1001 - 1e-9),
    ],
)
def test_closed_forms(written, expression, expected):
    assert value(f"component a ~ {written}\ncomponent b ~ static(reliability = 1)", expression) == close(expected, 1e-9)


def test_lifetime_is_an_independent_copy():
    text = "component a[2] ~ exponential(rate = 1)\ncomponent copy ~ lifetime(parallel(a))"
    pair = 1 - (1 - math.exp(-1)) ** 2
    assert value(text, "reliability(series(copy, parallel(a)), 1)") == close(pair**2)


@pytest.mark.parametrize(
    "written", ["custom(reliability = 1 - t)", "custom(reliability = 0.5 + 0.1 * sin(t))", "custom(hazard = 0.1 - t)"]
)
def test_a_custom_formula_must_be_a_life(written):
    assert refusal(f"component a ~ {written}", "mttf(a)").code == "out-of-range"


def test_a_distribution_from_python():
    model = rblang.loads("component a, b ~ exponential(rate = 1)").where({"a": stats.gamma(2)})
    assert model.evaluate("[reliability(a, 3), mttf(series(a, b))]").value == close([4 * math.exp(-3), 0.75])


def test_a_generalized_gamma_too_near_the_lognormal_is_refused():
    assert refusal("component a ~ generalized_gamma(mu = 1, sigma = 1, lambda = 1e-7)").code == "out-of-range"
