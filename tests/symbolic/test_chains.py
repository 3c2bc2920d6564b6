"""Equations of declared and generated chains."""

import random

import mpmath
import pytest
import sympy

import rblang
from tests.support import close
from tests.symbolic.values import agrees, at, is_closed

PARAMS = "param a = 0.3\nparam b = 0.2\nparam c = 0.1\n"
RATES = {"a": 0.3, "b": 0.2, "c": 0.1, "a / 2": 0.15, "0.25": 0.25, "b + c": 0.3}
FLEET = """
param lambda = 0.1; param mu = 1; param sick = 0.01; param well = 0.5
markov fleet {
    var trucks in 0..2 = 2
    var staff in 0..2 = 2
    when trucks > 0 -> trucks -= 1 @ trucks * lambda
    when trucks < 2 -> trucks += 1 @ min(2 - trucks, staff) * mu
    when staff > 0 -> staff -= 1 @ staff * sick
    when staff < 2 -> staff += 1 @ (2 - staff) * well
    works when trucks > 0
}"""


def chain(arrows, size, kind=""):
    lines = [f"s{i} -> s{j} @ {rate}" for (i, j), rate in arrows.items()]
    states = ", ".join(f"s{i}" for i in range(size))
    body = "\n".join([f"states {states}", *lines, f"fails when s{size - 1}", "let gain = a * state"])
    return rblang.loads(f"{PARAMS}markov m {kind} {{\n{body}\n}}")


def random_arrows(seed, size):
    draw = random.Random(seed)
    pairs = [(i, i + 1) for i in range(size - 1)] + [tuple(draw.sample(range(size), 2)) for _ in range(seed % 4 + 1)]
    return {pair: draw.choice(list(RATES)) for pair in pairs}


@pytest.mark.parametrize("seed", range(16))
def test_random_chains_agree_with_mpmath_and_with_their_numbers(seed):
    size, discrete = 3 + seed % 3 // 2, seed >= 10
    arrows = random_arrows(seed, size)
    model, generator = chain(arrows, size, "discrete" * discrete), mpmath.zeros(size)
    for (i, j), rate in arrows.items():
        generator[i, j] += RATES[rate]
        generator[i, i] -= RATES[rate]
    moved = (generator + mpmath.eye(size)) ** 5 if discrete else mpmath.expm(generator * 5)
    found = at(model.equation("unavailability(m, t)"), t=5, a=0.3, b=0.2, c=0.1)
    assert found == close(float(moved[0, size - 1]), 1e-9)
    for measure in ("mttf(m)", "expected(m.gain)", "accumulated(m.gain, t)"):
        agrees(model, measure, time="5")


def test_the_fleet_is_a_rational_function_of_its_four_rates():
    model = rblang.loads(FLEET)
    for measure in ("unavailability(fleet)", "mttf(fleet)", "mttf(fleet, stationary = true)", "mean_up_time(fleet)"):
        equation = agrees(model, measure)
        assert len(equation.free_symbols) == 4
        assert not equation.atoms(sympy.Function)


def test_a_cubic_leaves_a_sum_over_roots():
    model = chain({(0, 1): "a", (1, 0): "1", (1, 2): "b", (2, 1): "2", (2, 3): "c"}, 4)
    assert agrees(model, "reliability(m, t)").atoms(sympy.RootSum)
    agrees(model, "hazard(m, t)")
    agrees(model, "derivative(reliability(m, t), a)", rel=1e-6)


def test_linear_factors_are_found_among_many_params():
    rules = "".join(
        f"var x{i} = true\nwhen x{i} -> x{i} = false @ f{i}\nwhen not x{i} -> x{i} = true @ r{i}\n" for i in "123"
    )
    params = "".join(f"param f{i} = {i}\nparam r{i} = {10**i}\n" for i in (1, 2, 3))
    assert is_closed(agrees(rblang.loads(f"{params}markov m {{\n{rules}}}"), "probability(m.x1 and m.x2 and m.x3, t)"))


def test_a_cycle_oscillates():
    equation = agrees(chain({(0, 1): "a", (1, 2): "a", (2, 0): "a"}, 3), "probability(m.s0, t)")
    assert equation.atoms(sympy.cos)


def test_repeated_quadratic_roots():
    arrows = {(0, 1): "a", (1, 0): "b", (1, 2): "c", (2, 3): "a", (3, 2): "b", (3, 4): "c"}
    assert is_closed(agrees(chain(arrows, 5), "reliability(m, t)", time="9"))


def test_a_chain_with_two_ends():
    model = chain({(0, 1): "a", (0, 3): "b", (1, 2): "c", (2, 1): "a"}, 4)
    a, b, c = sympy.symbols("a b c")
    assert model.equation("probability(m.s2)") == a * c / ((a + b) * (a + c))
    assert model.equation("mttf(m)") == sympy.oo


def test_a_rate_of_zero_that_changes_the_long_run():
    model = rblang.loads("param e = 0\nmarkov m { states up, down; up -> down @ e; fails when down }")
    assert [at(model.equation("availability(m)"), e=value) for value in (0, 1)] == [1, 0]


def test_a_periodic_chain_gives_its_average():
    model = chain({(0, 1): "1", (1, 0): "1"}, 2, "discrete")
    assert model.equation("probability(m.s0)") == sympy.Rational(1, 2)
    assert "periodic" in model.steps("probability(m.s0)").notes[0]
    assert [at(model.equation("probability(m.s0, t)"), t=t) for t in (0, 1, 2.5)] == [1, 0, 1]


def test_independent_chains():
    model = rblang.loads(
        PARAMS + "template plant(size, breaks) {\nmarkov u { states up, down; up -> down @ breaks; down -> up @ c\n"
        "let output = if up then size else 0; works when up }\nsystem u }\n"
        "instance x = plant(60, a)\ninstance y = plant(50, b)\ninstance z = plant(40, b)\n"
        "let total = x.u.output + y.u.output + z.u.output\nblock enough = holds(total >= 95)"
    )
    for measure in ("probability(total >= 95, t)", "expected(min(total, 100))", "accumulated(a * total, t)"):
        assert is_closed(agrees(model, measure))
    for measure in ("availability(enough)", "mttf(enough)", "mtbf(enough)", "mttf(parallel(x, y))"):
        assert is_closed(agrees(model, measure))


WARM = """
param a = 2e-3; param b = 3e-3; param d = 1e-3
component main ~ exponential(rate = a)
component reserve ~ exponential(rate = b) { dormant ~ exponential(rate = d) }
standby pair { active main; spare warm reserve }"""


def test_rates_that_coincide_at_the_models_values():
    model = rblang.loads(WARM)
    equation, limit = model.equation("reliability(pair, t)"), mpmath.exp(-2) + 2 * mpmath.exp(-3) * 1
    general = mpmath.exp(-2) + 2 * (mpmath.exp(-3) - mpmath.exp(-5)) / 2
    assert at(equation, a=2, b=3, d=1, t=1) == close(float(limit))
    assert at(equation, a=2, b=5, d=1, t=1) == close(float(general))
    assert at(model.equation("reliability(pair, t)", numbers=True), t=1000) == close(float(limit))
    assert "special case" in model.steps("reliability(pair, t)").text
    assert "does not hold where" in model.where({"b": 1}).steps("reliability(pair, t)").text


REPAIRED = """
param lambda = 0.3; param mu = 2; param p = 0.9
crew fitter { size = 1 }
component own[3] ~ exponential(rate = lambda) { repair ~ exponential(rate = mu) }
component crewed[2] ~ exponential(rate = lambda) { repair ~ exponential(rate = mu); crew = fitter }
component plain[4] ~ exponential(rate = lambda) { wear(load) = load ^ 1.5; dormancy = p }
component battery ~ fixed(p / 2)
standby cold { active plain[1]; spare cold plain[2], battery; switch = plain[3]; success = p }
loadshare shared { members plain[1..3] }
gate ordered = pand(plain[1], plain[2]) or spare(plain[3], plain[4])"""


@pytest.mark.parametrize(
    "measure",
    [
        "availability(kofn(2, own), t)",
        "mean_unavailability(series(own[1], own[2]), t)",
        "failure_frequency(kofn(2, own))",
        "mean_down_time(series(own[1], parallel(crewed)))",
        "reliability(parallel(own[1], own[2]), t)",
        "mttf(series(parallel(own[1], own[2]), plain[1]))",
        "unavailability(parallel(crewed))",
        "reliability(cold, t)",
        "mttf(series(cold, plain[4]))",
        "density(shared, t)",
        "mttf(series(shared, plain[4]))",
        "unreliability(ordered, t)",
    ],
)
def test_generated_chains(measure):
    assert is_closed(agrees(rblang.loads(REPAIRED), measure))


def test_an_acyclic_chain_too_large_for_fractions_is_given_in_steps():
    units = "".join(
        f"param l{i} = {p}\ncomponent c{i} ~ exponential(rate = l{i}) {{ wear(load) = load }}\n"
        for i, p in enumerate((0.2, 0.31, 0.77, 1.9, 4.13))
    )
    model = rblang.loads(units + "loadshare s { members c0, c1, c2, c3, c4 }")
    steps = model.steps("reliability(s, t)")
    values = {param.name: param.value for param in model.params}
    assert len(steps.text_steps) > 10
    assert at(steps.sympy(), t=2, **values) == close(model.evaluate("reliability(s, 2)").value, 1e-8)


@pytest.mark.parametrize("size", [12, 1000])
def test_too_large_for_symbols(size):
    rules = (
        f"when {v} < {size} -> {v} += 1 @ {up}\nwhen {v} > 0 -> {v} -= 1 @ {down}"
        for v, up, down in (("x", "a * (1 + y)", "b"), ("y", "c", "x + 1"))
    )
    model = rblang.loads(
        PARAMS + f"markov m {{ var x in 0..{size} = 0; var y in 0..{size} = 0\n" + "\n".join(rules) + "}"
    )
    with pytest.raises(rblang.ModelError, match=r"(?s)too-large.*fix .* params"):
        model.equation("probability(m.x == 0)", limits=rblang.Limits(equation_size=20_000))
