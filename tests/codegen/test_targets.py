"""Generated code, built and run, against the numeric back end and closed forms."""

import math
import random

import numpy as np
import pytest

import rblang
from tests.codegen.runners import LANGUAGES, TARGETS, agree, imported, run
from tests.support import EXAMPLES, close

LIVES = [
    "exponential(rate = 0.01)",
    "weibull(shape = 0.6, scale = 300)",
    "weibull(shape = 3, scale = 100, location = 5)",
    "rayleigh(sigma = 80)",
    "normal(mean = 100, sd = 30)",
    "lognormal(median = 100, sigma = 0.8)",
    "erlang(shape = 3, scale = 40)",
    "gamma(shape = 0.5, scale = 200)",
    "generalized_gamma(mu = 4.5, sigma = 0.5, lambda = -0.5)",
    "logistic(mu = 100, sigma = 20)",
    "loglogistic(mu = 4.5, sigma = 0.4)",
    "gumbel(mu = 150, sigma = 60)",
    "uniform(low = 10, high = 500)",
    "fixed(120)",
    "static(unreliability = 1e-3)",
    "mixture(weights = [0.3, 0.7], parts = [exponential(rate = 0.1), rayleigh(sigma = 200)])",
    "custom(reliability = 1 / (1 + (t / 100)^2))",
]


def random_structures(seed, count):
    draw = random.Random(seed)
    lines = [f"component c{i} ~ {life}" for i, life in enumerate(LIVES)]
    for number in range(count):
        names = [f"c{i}" for i in draw.sample(range(len(LIVES)), 6)]
        for level in range(4):
            inputs = draw.sample(names, draw.randint(2, 4))
            lines.append(f"block b{number}_{level} = kofn({draw.randint(1, len(inputs))}, {', '.join(inputs)})")
            names.append(f"b{number}_{level}")
        links = f"start -> {names[-1]}, {names[0]} -> {names[-2]} -> end; {names[0]} -> {names[1]} -> end"
        lines.append(f"network s{number} {{ {links} }}")
    return rblang.loads("\n".join(lines))


@pytest.mark.parametrize("target", TARGETS)
def test_each_distribution_and_random_structures(target, tmp_path):
    subjects = [f"c{i}" for i in range(len(LIVES))] + [f"s{i}" for i in range(8)]
    expressions = [f"{measure}({x}, t)" for x in subjects for measure in ("reliability", "unreliability", "density")]
    agree(target, random_structures(1, 8), expressions, [1e-3, 90, 400], tmp_path)


@pytest.mark.parametrize("target", TARGETS)
def test_closed_forms_with_repair_negation_and_importance(target, tmp_path):
    model = rblang.loads("""
        component a ~ exponential(rate = 1e-3) { repair ~ exponential(rate = 0.1); initially_failed = 0.01 }
        component b ~ exponential(rate = 1e-6) { inspection = 720; first_inspection = 100 }
        component c ~ weibull(shape = 2, scale = 1000) { replace_at = 300 }
        component d ~ weibull(shape = 2, scale = 1000)
        gate top = (a and b) or (b and not d) or (a xor d)
        block pair = parallel(series(a, b), series(a, d), series(b, d))
    """)
    expressions = ["unavailability(top, t)", "availability(top, t)", "mean_unavailability(b, t)", "unreliability(c, t)"]
    expressions += [f"{name}(pair, b, t)" for name in ("birnbaum", "criticality", "diagnostic", "raw", "rrw")]
    expressions += [
        "hazard(d, t)",
        "unreliability(d, t / 1e12, age = 500)",
        "unavailability(parallel(a, b))",
        "mean_down_time(a)",
    ]
    agree(target, model, expressions, [50, 2000], tmp_path)


@pytest.mark.parametrize("target", TARGETS)
def test_tiny_chances_params_and_their_ranges(target, tmp_path):
    model = rblang.loads("""
        param rate = 1 FIT
        param twice = 2 * rate
        component a[2] ~ exponential(rate = rate)
        component b[2] ~ exponential(rate = twice)
        query q = unreliability(parallel(a, b), t)
    """)
    found = run(
        target, model, [], [(0, (1,)), (0, (1, 1e-8)), (0, (1, 1e-9, 1e-9)), (0, (1, -1)), (0, (-1,))], tmp_path
    )
    assert found[:3] == close(
        [(math.expm1(-a) * math.expm1(-b)) ** 2 for a, b in [(1e-9, 2e-9), (1e-8, 2e-8), (1e-9, 1e-9)]]
    )
    assert np.isnan(found[3:]).all()


@pytest.mark.parametrize("target", LANGUAGES)
def test_large_structures_become_tables_and_loops(target, tmp_path):
    links = "; ".join(
        f"c[{i}] -> c[{j}]" for i in range(1, 65) for j in (i + 1, i + 8) if j <= 64 and (j == i + 8 or i % 8)
    )
    model = rblang.loads(f"""
        component c[i in 1..100] ~ exponential(rate = 1e-4 * (1 + i / 100))
        network grid {{ start -> c[1]; c[64] -> end; {links} }}
        block half = kofn(50, c)
    """)
    expressions = [
        f"{measure}({x}, t)" for x in ("grid", "half") for measure in ("reliability", "unreliability", "hazard")
    ]
    assert len(model.code(*expressions, target=target)) < 250_000
    agree(target, model, expressions, [100, 4500], tmp_path)


@pytest.mark.parametrize("target", LANGUAGES)
def test_rates_that_coincide_at_run_time(target, tmp_path):
    model = rblang.loads("""
        param a = 1; param b = 7; param d = 2
        component main ~ exponential(rate = a)
        component reserve ~ exponential(rate = b) { dormant ~ exponential(rate = d) }
        standby pair { active main; spare warm reserve }
    """)
    calls = [(0, (1000, 2e-3, 3e-3, 1e-3)), (1, (1e-15, 2e-3, 3e-3, 1e-3)), (2, (2e-3, 3e-3, 1e-3))]
    found = run(target, model, ["reliability(pair, t)", "unreliability(pair, t)", "mttf(pair)"], calls, tmp_path)
    assert found == close([math.exp(-2) + 2 * math.exp(-3), 4e-36, 500 + 2 / 3 / 3e-3])


@pytest.mark.parametrize("target", LANGUAGES)
def test_chains(target, tmp_path):
    model = rblang.loads("""
        markov stiff {
            var lost in 0..3 = 0
            when lost < 3 -> lost += 1 @ (3 - lost) * 1e-7
            when lost > 0 -> lost -= 1 @ 100
            fails when lost == 3
        }
        markov split { states s, a, b, c; s -> a @ 1; s -> b @ 3; b -> c @ 2; c -> b @ 5
            let pay = [1, 2, 3, 4][state]; fails when a }
        markov steps discrete { states x, y, z; step = 2
            matrix = [[0.5, 0.4, 0.1], [0.2, 0.7, 0.1], [0.3, 0, 0.7]]; fails when z }
        markov queue { var n in 0..80 = 0; when n < 80 -> n += 1 @ 1; when n > 0 -> n -= 1 @ 1.5; fails when n > 60 }
    """)
    expressions = [
        f"{m}({x}, t)"
        for x in ("stiff", "split", "steps")
        for m in ("unavailability", "unreliability", "mean_unavailability")
    ]
    expressions += [f"{m}({x})" for x in ("stiff", "split", "steps", "queue") for m in ("unavailability", "mttf")]
    expressions += [
        "accumulated(split.pay, t)",
        "expected(2 * split.pay - queue.n)",
        "probability(split.b and stiff.lost > 1, t)",
    ]
    expressions += [
        "mttf(steps, stationary = true)",
        "mtbf(stiff)",
        "expected_failures(stiff, t)",
        "hazard(stiff, t)",
        "expected(queue.n, t)",
    ]
    agree(target, model, expressions, [0.01, 7, 8760], tmp_path)


CONTAINERS = """
    component a, b ~ weibull(shape = 1.5, scale = 1000) { dormant ~ weibull(shape = 1.5, scale = 2000)
        wear(load) = load ^ 2 }
    component c ~ lognormal(median = 800, sigma = 0.5) { dormancy = 0.3; wear(load) = load }
    component d ~ weibull(shape = 0.7, scale = 500) { dormancy = 0; wear(load) = 2 * load }
    component flaw ~ static(unreliability = 0.05)
    component relay ~ exponential(rate = 1e-4)
    component battery ~ fixed(1)
    standby warm { active a; spare warm b; switch = relay; success = 0.9 }
    standby cold { active series(d, flaw); spare cold battery }
    standby mixed { active a; spare warm series(b, c) }
    loadshare two { members a, series(c, d); weights = [1, 3] }
    standby both { active a, b; spare hot series(c, flaw); success = 0.8 }
    standby three { active a; spare cold b, c; switch = relay }
    loadshare trio { members a, b, c }
"""


@pytest.mark.parametrize("target", LANGUAGES)
def test_containers_of_any_lives(target, tmp_path):
    names = ["warm", "cold", "mixed", "two", "both"] + ["three", "trio"] * (target != "octave")
    expressions = [f"{measure}({name}, t)" for name in names for measure in ("reliability", "unreliability")]
    agree(
        target,
        rblang.loads(CONTAINERS),
        [*expressions, "density(warm, t)"],
        [1500, 2][: 1 + (target != "octave")],
        tmp_path,
        1e-9,
    )


@pytest.mark.parametrize("target", LANGUAGES)
def test_integrals_roots_and_slopes(target, tmp_path):
    model = rblang.loads("""
        param rate = 0.001
        component a ~ exponential(rate = rate)
        component b ~ custom(hazard = 1e-4 + (if t > 500 then 1e-6 * (t - 500) else 0))
        component c[i in 1..2] ~ exponential(rate = 1e-5) { inspection = 500 * i }
        component never ~ static(reliability = 0.5)
        standby s { active a; spare cold c[1] }
    """)
    expressions = [
        "mttf(parallel(a, c))  with (repairs = false)",
        "mttf(parallel(a, never))",
        "mttf(a, age = 100)",
        "reliability(b, t)",
    ]
    expressions += ["time_to(series(a, b), unreliability = 1e-6)", "solve(rate, reliability(a, 100) == 0.5, 1e-4, 1)"]
    expressions += ["mean_unavailability(parallel(c), t)", "derivative(reliability(a, t), rate)"]
    agree(target, model, expressions, [3000], tmp_path)
    slope = run(target, model, ["derivative(mttf(s), rate) with (repairs = false)"], [(0, ())], tmp_path)
    assert slope == close([-1e6], 1e-7)


@pytest.mark.parametrize("target", LANGUAGES[:3])
@pytest.mark.parametrize("example", ["airport", "cardiac", "madrid", "snow", "pumping"])
def test_the_examples(target, example, tmp_path):
    model = rblang.load(EXAMPLES / f"{example}.rbl")
    agree(target, model, [query for query in model.queries if query != "settled"], [None], tmp_path)


@pytest.mark.parametrize("target", LANGUAGES[:3])
def test_reykjavik(target, tmp_path):
    agree(target, rblang.load(EXAMPLES / "reykjavik_power.rbl"), ["all_four", "unreliability(power, t)"], [1], tmp_path)


def test_python_broadcasts_through_formulas_and_solvers(tmp_path):
    model = rblang.loads("""
        param λ = 0.5
        component a[2] ~ exponential(rate = λ)
        component g ~ gamma(shape = 2, rate = λ)
        standby pair { active a[1]; spare cold a[2] }
        query r = reliability(series(pair, g), t)
        query m = mttf(parallel(a))
    """)
    code = model.code()
    module, t, rate = imported(code, tmp_path), np.linspace(0, 5, 7), np.array([[0.1], [2.0]])
    assert module.r(t, λ=rate) == close(((1 + rate * t) * np.exp(-rate * t)) ** 2)
    assert module.m([1, 2]) == close([1.5, 0.75]) and isinstance(module.m(), float)
    assert not {"rblang", "sympy", "scipy"} & {
        line.split()[1] for line in code.splitlines() if line.startswith(("import", "from"))
    }
