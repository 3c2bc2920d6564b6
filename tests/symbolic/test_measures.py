"""Equations in the time and the params, for items without chains."""

import math
import random

import pytest
import sympy

import rblang
from tests.support import EXAMPLES, close
from tests.symbolic.values import agrees, at, is_closed

a, b, t, rate = sympy.symbols("a b t lambda")
LIVES = [
    "exponential(rate = a)",
    "exponential(mttf = b)",
    "weibull(shape = b, scale = a)",
    "weibull(shape = b, scale = 2, location = a / 2)",
    "rayleigh(sigma = a)",
    "normal(mean = b, sd = a)",
    "lognormal(median = b, sigma = a)",
    "gamma(shape = b, scale = a)",
    "erlang(shape = 3, rate = a)",
    "generalized_gamma(mu = a, sigma = b, lambda = 1 / 2)",
    "logistic(mu = b, sigma = a)",
    "loglogistic(mu = a, sigma = a / 2)",
    "gumbel(mu = b, sigma = a)",
    "uniform(low = a / 2, high = b)",
    "mixture(weights = [a, 1 - a], parts = [exponential(rate = b), weibull(shape = 2, scale = a)])",
    "custom(reliability = (1 + a * t) * exp(-a * t))",
    "custom(hazard = a / sqrt(t) + b * t^2)",
    "lifetime(parallel(u))",
]


def with_life(life):
    return rblang.loads(f"param a = 0.6\nparam b = 1.7\ncomponent u[2] ~ exponential(rate = a)\ncomponent x ~ {life}")


@pytest.mark.parametrize("life", LIVES)
def test_each_distribution(life):
    model = with_life(life)
    for measure in ("reliability(x, t)", "unreliability(x, t, age = 0.2)", "density(x, t)", "hazard(x, t)"):
        assert is_closed(agrees(model, measure))
    assert at(model.equation("mttf(x)"), a=0.6, b=1.7) == close(model.evaluate("mttf(x)").value, 1e-8)


def test_plain_forms():
    model = rblang.loads(
        "param lambda\nparam a\nparam b\ncomponent x ~ exponential(rate = lambda)\n"
        "component w ~ weibull(shape = a, scale = b)\ncomponent y ~ exponential(rate = a)"
    )
    assert model.equation("reliability(x, t)") == sympy.exp(-rate * t)
    assert model.steps("reliability(series(x, y), t)").text_steps[-1][1] == "exp(-t*(lambda + a))"
    assert model.equation("hazard(series(x, y), t)") == rate + a
    assert model.equation("reliability(w, t)") == sympy.exp(-((t / b) ** a))
    assert model.equation("mttf(w)") == b * sympy.gamma(1 + 1 / a)
    assert model.equation("mttf(x, age = b)") == 1 / rate
    assert model.equation("derivative(mttf(x), lambda)") == -1 / rate**2
    assert model.equation("time_to(x, reliability = 1 / 2)") == sympy.log(2) / rate


def random_model(seed):
    draw = random.Random(seed)
    lives = ["exponential(rate = a)", "exponential(rate = b)", "erlang(shape = 2, rate = a)", "fixed(b)", "fixed(1)"]
    lines, pool = ["param a = 0.6", "param b = 1.7"], [f"c{i}" for i in range(4)]
    lines += [f"component {name} ~ {draw.choice(lives[: 2 if name == 'c0' else 5])}" for name in pool]
    for i in range(2):
        lines.append(f"block g{i} = kofn({draw.randint(1, 3)}, {', '.join(draw.sample(pool, 3))})")
        pool.append(f"g{i}")
    return rblang.loads("\n".join([*lines, "block top = kofn(2, g0, g1, c0)"]))


@pytest.mark.parametrize("seed", range(10))
def test_random_models_agree_with_their_numbers(seed):
    model = random_model(seed)
    for measure in ("unreliability(top, t)", "mttf(top)", "mean_availability(top, t)", "mttf(top, age = 0.5)"):
        assert is_closed(agrees(model, measure, time="1.3"))


@pytest.mark.parametrize("name", ["birnbaum", "criticality", "diagnostic", "raw", "rrw"])
@pytest.mark.parametrize("part", ["x", "pair", "u[1]", "s[1]"])
def test_importance(name, part):
    model = rblang.loads(
        "param a = 0.6\nparam b = 1.7\ncomponent u[2], s[2] ~ exponential(rate = a)\n"
        "component x, y ~ exponential(rate = b)\nstandby pair { active s[1]; spare cold s[2] }\n"
        "block top = kofn(2, series(x, u[1]), parallel(x, u[2]), pair, y)"
    )
    agrees(model, f"{name}(top, {part}, t)")


def test_half_of_a_hundred_alike():
    model = rblang.loads("param lambda\ncomponent u[100] ~ exponential(rate = lambda)")
    assert model.equation("mttf(kofn(50, u))") == sum(sympy.Rational(1, k) for k in range(50, 101)) / rate


def test_reykjavik_has_an_exact_mean_life():
    equation = rblang.load(EXAMPLES / "reykjavik_power.rbl").equation("mttf(power)")
    assert is_closed(equation)
    assert at(equation) == close(6.728903926, 1e-9)


def test_other_lives_leave_an_integral():
    model = rblang.loads("param a = 0.6\ncomponent w[2] ~ weibull(shape = 2, scale = a)")
    equation = model.equation("mttf(parallel(w))")
    assert equation.free_symbols == {a}
    assert equation.atoms(sympy.Integral)
    assert at(equation, a=3) == close(3 * math.sqrt(math.pi) * (1 - 1 / math.sqrt(8)))


def test_what_may_never_fail_has_no_finite_mean():
    text = "param p = {}\nparam a = 2\ncomponent s ~ static(reliability = p)\ncomponent x ~ exponential(rate = a)"
    assert rblang.loads(text.format(0.5)).equation("mttf(parallel(s, x))") == sympy.oo
    special = rblang.loads(text.format(0)).equation("mttf(parallel(s, x))")
    assert (at(special, p=0, a=2), at(special, p=0.1, a=2)) == (0.5, math.inf)


def test_a_rate_of_zero_is_a_case_of_its_own():
    model = rblang.loads("param a = 0\ncomponent x ~ exponential(rate = a)")
    assert [at(model.equation("availability(x)"), a=value) for value in (0, 1)] == [1, 0]
    assert model.equation("mttf(x)", numbers=True) == sympy.oo


def test_solve_picks_the_root_in_range():
    model = rblang.loads("param a = 1\nparam b = 0.75\ncomponent u[2] ~ static(reliability = a)")
    assert at(model.equation("solve(a, reliability(parallel(u)) == b, 0, 1)"), b=0.96) == close(0.8)
    assert at(model.equation("solve(a, a^2 - a == b, -3, 0)"), b=2) == close(-1)
    assert at(model.equation("solve(a, a^2 - a == b, 0, 3)"), b=2) == close(2)


@pytest.mark.parametrize("item", ["x", "parallel(u)", "series(u)"])
def test_time_to_a_level(item):
    agrees(with_life("weibull(shape = b, scale = a)"), f"time_to({item}, unreliability = 10 %)")


@pytest.mark.parametrize(
    "expression",
    ["time_to(parallel(x, u[1]), reliability = a)", "solve(a, a * exp(a) == b, 0, 9)", "solve(a, a^2 == -b, 0, 9)"],
)
def test_what_has_no_closed_form_is_refused(expression):
    with pytest.raises(rblang.ModelError, match="no-equation"):
        with_life("weibull(shape = b, scale = a)").equation(expression)


def test_a_component_without_a_life_is_a_symbol_or_a_function():
    model = rblang.loads("param a\ncomponent x\ncomponent y ~ exponential(rate = a)")
    assert model.equation("reliability(series(x, y), t)") == sympy.Symbol("R_x") * sympy.exp(-a * t)
    function = sympy.Function("R_x")
    assert model.equation("reliability(x, t, age = 1)") == function(t + 1) / function(1)
    assert model.equation("mttf(x)").atoms(sympy.Integral)


def test_params_keep_their_names_beside_other_symbols():
    model = rblang.loads("param R_x\nparam u\ncomponent x\ncomponent w[2] ~ weibull(shape = 2, scale = u)")
    assert {symbol.name for symbol in model.equation("R_x * reliability(x, t)").free_symbols} == {"R_x", "R_x_2"}
    assert at(model.equation("mttf(series(w))"), u=2) == close(math.sqrt(math.pi / 2))
    timed = rblang.loads("param t = 2\ncomponent x ~ custom(reliability = exp(-t))")
    assert {symbol.name for symbol in timed.equation("reliability(x, 3) * t").free_symbols} == {"t"}


def test_a_query_with_a_symbol_left_is_an_equation():
    model = rblang.loads("param a\ncomponent x ~ exponential(rate = a)\nquery m = mttf(x)\nquery i = x\nquery n = 2")
    assert [(r.value, r.equation) for r in model.run().results] == [(None, "1/a"), (None, "R_x"), (2, None)]


def test_an_undefined_value_is_an_error():
    with pytest.raises(rblang.ModelError, match="has no value"):
        rblang.loads("param a = 1\ncomponent x").equation("1 / (a - 1)", numbers=True)
