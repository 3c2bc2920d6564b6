"""Cases that only simulation reaches, against values worked out by hand."""

import math

import pytest

import rblang
from tests.support import close, refusal


def simulated(text, expression, runs=20_000):
    return rblang.loads(text).evaluate(expression, method="simulation", runs=runs)


def near(result, expected):
    return abs(result.value - expected) < 1.7 * result.error < 0.1 * expected


def test_a_standby_pair_with_a_fixed_repair_time():
    text = """component u[2] ~ exponential(rate = 0.01) { repair ~ fixed(20) }
    standby x { active u[1]; spare cold u[2] }"""
    assert near(simulated(text, "mttf(x)"), 100 + 100 / -math.expm1(-0.2))


def test_a_mean_life_of_millions_of_repairs():
    text = """component u[2] ~ exponential(rate = 1e-7) { repair ~ fixed(1) }
    standby x { active u[1]; spare cold u[2] }"""
    assert near(simulated(text, "mttf(x)", 5000), 1e7 + 1e7 / -math.expm1(-1e-7))


def test_a_crew_serves_in_the_order_of_failure():
    text = """crew one { size = 1 }
    component a ~ fixed(1) { repair ~ fixed(10); crew = one }
    component b ~ fixed(3) { repair ~ fixed(1); crew = one }
    component c ~ fixed(2) { repair ~ fixed(5); crew = one }"""
    downtimes = simulated(text, "[expected_downtime(each, 17.5) for each in [c, b]]", 10).value
    assert downtimes == close([16 - 2, 17 - 3])


def test_a_part_is_ordered_when_a_test_finds_the_failure():
    text = """stock shelf { count = 0; restock ~ fixed(7) }
    component a ~ fixed(12) { inspection = 10; repair ~ fixed(2); stock = shelf }"""
    assert simulated(text, "expected_downtime(a, 35)", 10).value == close(20 + 7 + 2 - 12)


def test_simultaneous_failures_are_in_order_and_a_dependent_comes_after_its_cause():
    text = "component a, b ~ fixed(1); component c ~ fixed(9); trigger a fails c"
    expression = "[unreliability(g, 2) for g in [pand(b, a), pand(a, c), pand(c, a)]]"
    assert simulated(text, expression, 10).value == [1, 1, 0]


def test_lives_that_sum_to_the_time_have_ended_by_then():
    text = "component a ~ fixed(0.1); component b ~ fixed(0.2); standby x { active a; spare cold b }"
    assert simulated(text, "[unreliability(x, 0.3), unreliability(x, 0.2999)]", 10).value == [1, 0]


def test_the_life_of_an_item_that_must_itself_be_simulated():
    text = """component u[2] ~ exponential(rate = 0.01) { repair ~ fixed(20) }
    standby pair { active u[1]; spare cold u[2] }
    component copy[2] ~ lifetime(pair)
    standby x { active copy[1]; spare cold copy[2] }"""
    assert near(simulated(text, "mttf(x)", 4000), 2 * (100 + 100 / -math.expm1(-0.2)))


def test_a_chain_too_large_to_list():
    text = "markov m { var n in 0..1000000000 = 0; var k in 0..1000000000 = 0\nwhen true -> n += 1, k += 2 @ 3 }"
    assert abs(simulated(text, "probability(m.n == 0, 0.5)").value - math.exp(-1.5)) < 0.01


def test_failures_together_that_break_a_restriction_are_refused():
    text = "component a, b ~ fixed(1); exclusive a, b"
    assert refusal(text, "unreliability(series(a, b), 2)", method="simulation").code == "no-meaning"


@pytest.mark.parametrize(
    ("rule", "words"), [("when true -> n += 1 @ 1", "leaves the range"), ("when n < 2 -> n += 1 @ p - n", "negative")]
)
def test_a_faulty_chain_is_refused(rule, words):
    text = f"param p = 0.5\nmarkov m {{ var n in 0..2 = 0\n{rule} }}"
    assert words in refusal(text, "probability(m.n == 0, 50)", method="simulation").message
