"""A file without a `unit` counts in hours. A model in years must never read its bare numbers as years."""

import math

import pytest

import rblang
from tests.support import close


def reliability(library, main="system l.a"):
    model = rblang.loads(f'unit year\nimport "l.rbl" as l\n{main}', resolver={"l.rbl": library}.__getitem__)
    return model.evaluate("reliability(system, 1)").value


@pytest.mark.parametrize(
    "library",
    [
        "component a ~ lognormal(mu = 9, sigma = 1)",
        "component a ~ loglogistic(mu = log(8000), sigma = 0.2)",
        "component a ~ custom(reliability = exp(-1e-4 * t))",
        "let rising = 1e-8 * t\ncomponent a ~ custom(hazard = rising)",
        "component b[i in 1..2] ~ exponential(rate = i * 1e-6)\nblock a = series(b)",
        "component a ~ exponential(rate = 1e-6 * exp(1) * pi * len([1, 2]))",
        "param n = 2\ncomponent a ~ exponential(rate = 1e-6 * 2 ^ n)",
        "param r ~ lognormal(mu = -9, sigma = 1)\ncomponent a ~ exponential(rate = r)",
        "component a ~ weibull(shape = 2, scale = 1 year + 100)",
        "markov a { var x in 0..2 = 2; when x > 0 -> x -= 1 @ x * 1e-4; fails when x == 0 }",
        "markov a { states up, down; up -> down @ state * 1e-4; fails when down }",
    ],
)
def test_bare_hours_are_refused(library):
    with pytest.raises(rblang.ModelError, match="counts in hours"):
        reliability(library)


@pytest.mark.parametrize(
    ("library", "expected"),
    [
        ("component a ~ lognormal(mu = log(8760) + log(1 h), sigma = 1)", 0.5),
        ("component a ~ custom(reliability = exp(-t / 8760 h))", math.exp(-1)),
        ("component a ~ custom(reliability = 0.9)", 0.9),
        (
            "component b ~ exponential(mttf = 1 year)\ncomponent a ~ custom(reliability = reliability(b, 2 * t))",
            math.exp(-2),
        ),
        ("component b[i in 1..2] ~ exponential(rate = max(0, i / year))\nblock a = series(b)", math.exp(-3)),
    ],
)
def test_written_units_are_read(library, expected):
    assert reliability(library) == close(expected)


def test_what_the_model_passes_in_is_in_its_own_unit():
    library = "let life(rate) = custom(reliability = exp(-2 * rate * t))"
    assert reliability(library, "component a ~ l.life(0.5)") == close(math.exp(-1))
    library = "let tested(rate) = static(reliability = 1 - rate * 876 h / 2)"
    assert reliability(library, "component a ~ l.tested(0.2)") == close(0.99)
