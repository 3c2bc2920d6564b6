"""The intervals against the exact solvers, with which the simulator shares no logic of states."""

import random
from functools import cache

import pytest

import rblang
from tests.simulation.models import CONSTRUCTS, tangle
from tests.simulation.rare_models import RARE, long_repair, partly_repaired, weibull_repaired

MODELS, SEEDS = 7, 3


@cache
def misses(construct):
    """Each estimate's distance from the exact value, in half-widths."""
    found = []
    for number in range(MODELS):
        text, expression = construct(random.Random(number))
        model = rblang.loads(text)
        exact = model.evaluate(expression, runs=1)
        assert exact.method != "simulation", f"{text}\n{expression}"
        for seed in range(number * SEEDS, (number + 1) * SEEDS):
            result = model.evaluate(expression, method="simulation", runs=1024, seed=seed)
            assert result.method == "simulation"
            found.append(abs(result.value - exact.value) / result.error if result.value != exact.value else 0.0)
    return found


@pytest.mark.parametrize("construct", CONSTRUCTS, ids=lambda construct: construct.__name__)
def test_intervals_cover_the_exact_value(construct):
    found = misses(construct)
    assert sum(miss > 1 for miss in found) <= 4  # of 21; at 95 %, more come once in 300 times
    assert max(found) < 2.2


def test_intervals_are_no_wider_than_they_need_be():
    found = [miss for construct in CONSTRUCTS for miss in misses(construct)]
    assert 0.93 < sum(miss <= 1 for miss in found) / len(found) < 0.98


def test_tangled_models_mean_the_same_to_the_solvers_and_the_simulator():
    compared = 0
    for number in range(70):
        text, expression = tangle(random.Random(number))
        model = rblang.loads(text)
        try:
            result = model.evaluate(expression, method="simulation", runs=4000, seed=number)
        except rblang.ModelError as fault:
            assert fault.diagnostics[0].code == "no-meaning"
            continue
        assert abs(result.value - model.evaluate(expression).value) < 2 * result.error, text
        compared += 1
    assert compared > 40


@pytest.mark.parametrize("construct", RARE, ids=lambda construct: construct.__name__)
def test_rare_failures_are_found_to_a_precision(construct):
    for number in (3,) if construct in (partly_repaired, weibull_repaired, long_repair) else (3, 4, 9):
        text, expression, exact = construct(random.Random(number))
        model = rblang.loads(text)
        if exact is None:
            solved = model.evaluate(expression, runs=1)
            assert solved.method != "simulation"
            exact = solved.value
        result = model.evaluate(expression, method="simulation", precision=0.25, seed=number)
        assert not 1e-5 < exact < 1e5
        assert abs(result.value - exact) < 1.6 * result.error <= 0.4 * result.value
