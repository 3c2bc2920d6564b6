"""A container's integral, evaluated by scipy, is its number."""

import math

import pytest
import sympy
from scipy import integrate

import rblang
from tests.containers.montecarlo import (
    Part,
    Unit,
    exponential,
    fixed,
    loadshare_text,
    normal,
    standby_text,
    static,
    unit,
    weibull,
)
from tests.support import close

WORN, SHELVED = weibull(2, 1000), weibull(3, 2000)


def compiled(expr):
    """A function of a dict of symbols, which integrates numerically."""
    inner = {each: sympy.Dummy() for each in outermost(expr)}
    names = sorted(expr.xreplace(inner).free_symbols, key=str)
    plain = sympy.lambdify(names, expr.xreplace(inner), "math")
    parts = {name: integral(each) for each, name in inner.items()}
    return lambda at: plain(*(parts[name](at) if name in parts else at[name] for name in names))


def outermost(expr):
    return [expr] if isinstance(expr, sympy.Integral) else [each for arg in expr.args for each in outermost(arg)]


def integral(expr):
    *inside, (variable, low, high) = expr.limits
    body, low, high = map(compiled, (sympy.Integral(expr.function, *inside) if inside else expr.function, low, high))
    return lambda at: integrate.quad(lambda x: body({**at, variable: x}), low(at), high(at), epsabs=1e-9)[0]


MIXED = (Part(WORN, dormancy=0.25, power=2), Part(exponential(900), dormant=exponential(5000)))
CASES = {
    "cold": standby_text([unit(WORN), unit(weibull(3, 500)), unit(exponential(300))], 1, exponential(4000), 0.9),
    "warm": standby_text([unit(WORN), unit(WORN, "warm", dormant=SHELVED), unit(WORN, "hot")], 1, WORN, 0.9),
    "two of three": standby_text(
        [unit(WORN), unit(normal(900, 800)), unit(WORN, "warm", dormancy=0.5)], 2, static(0.1)
    ),
    "block": standby_text([unit(WORN), Unit(MIXED, 1, "warm")], 1),
    "fixed": standby_text([unit(WORN), unit(fixed(300)), unit(static(0.4)), unit(WORN)], 1, None, 0.9),
    "load": loadshare_text([unit(weibull(2, 400), power=2), unit(normal(300, 300)), unit(WORN)], 1, [1, 2, 3]),
    "loaded block": loadshare_text([Unit(MIXED, 2), unit(WORN)], 1, [1, 2]),
}


@pytest.mark.parametrize("name", CASES)
def test_the_integral_is_the_number(name):
    model = rblang.loads(CASES[name])
    equation = model.equation("reliability(x, t)")
    assert equation.has(sympy.Integral)
    assert not equation.has(sympy.Float)
    assert compiled(equation)({sympy.Symbol("t"): 1200.0}) == close(model.evaluate("reliability(x, 1200)").value, 1e-7)


def test_too_many_orders_are_refused():
    text = loadshare_text([unit(weibull(2, 100 + i)) for i in range(7)], 1, [1] * 7)
    with pytest.raises(rblang.ModelError, match="too many orders"):
        rblang.loads(text).equation("reliability(x, t)")


MAINTAINED = """param rate = 0.01
component a ~ exponential(rate = rate) { inspection = 100; first_inspection = 30; initially_failed = 0.1 }
component b ~ exponential(rate = rate) { inspection = 50 }
component c ~ weibull(shape = 2, scale = 500) { repair ~ lognormal(mu = 2, sigma = 1); replace_at = 200 }"""


@pytest.mark.parametrize(
    "measure",
    [
        "availability(a, 20)",
        "mean_unavailability(a, 345)",
        "mean_down_time(parallel(b, c))",
        "reliability(c, 450)",
        "mttf(c)",
    ],
)
def test_the_equations_of_maintained_components_are_their_numbers(measure):
    model = rblang.loads(MAINTAINED)
    assert compiled(model.equation(measure))({sympy.Symbol("rate"): 0.01}) == close(model.evaluate(measure).value, 1e-8)


def test_the_mean_of_one_tested_part_has_an_equation_and_that_of_two_has_none():
    model = rblang.loads(MAINTAINED)
    assert compiled(model.equation("availability(b)"))({sympy.Symbol("rate"): 0.02}) == close(1 - math.exp(-1))
    for measure in ("availability(parallel(a, b))", "criticality(parallel(a, b), a)"):
        with pytest.raises(rblang.ModelError, match="periodic"):
            model.equation(measure)
