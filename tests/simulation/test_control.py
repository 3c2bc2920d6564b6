"""When simulation is used, when it stops, and what it says."""

import math
import tracemalloc

import pytest

import rblang
from tests.support import EXAMPLES, close, rbl, refusal

UNIT = "param rate = 1\ncomponent a ~ exponential(rate = rate)\n"
# No solver takes a fixed repair time in a container.
PAIR = """component u[2] ~ exponential(rate = 0.01) { repair ~ fixed(20) }
standby pair { active u[1]; spare cold u[2] }
"""


def simulated(text, expression, **options):
    return rblang.loads(text).evaluate(expression, method="simulation", **options)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_auto_simulates_only_what_needs_it_and_says_why():
    model = rblang.loads(PAIR + "component b ~ static(unreliability = 1e-9)")
    assert model.evaluate("unreliability(b)").method == "exact"
    alone, joined = (
        model.evaluate(f"unavailability({item}, 50)", runs=20_000) for item in ("pair", "parallel(pair, b)")
    )
    assert (joined.method, codes(joined)) == ("simulation", ["simulated"])
    assert (joined.value, joined.error) == (close(alone.value * 1e-9), close(alone.error * 1e-9))


def test_parts_that_never_failed_do_not_multiply_to_certainty():
    model = rblang.loads(f"template side() {{ {PAIR} }}\ninstance s[2] = side()")
    result = model.evaluate("unavailability(parallel(s[1].pair, s[2].pair), 1e-200)", runs=100)
    assert result.value == 0 < result.error


def test_it_runs_to_the_precision_of_the_smaller_side():
    result = simulated(UNIT, "reliability(a, 0.1)", precision=0.005)
    assert 0.003 < result.error / -math.expm1(-0.1) < 0.0051


def test_no_failure_seen_gives_the_binomial_bound():
    text = "markov m { states up, down; up -> down @ 1e-12; fails when down }"
    result = simulated(text, "unreliability(m, 1)", runs=5000)
    assert result.value == 0
    assert 1 - 0.025 ** (1 / 5000) <= result.error < 4 / 5000
    assert codes(result) == ["nothing-seen"]
    assert "Markov chain" in result.warnings[0].message
    assert simulated(text, "expected_downtime(m, 100)", runs=5000).error == close(100 * result.error)


def test_a_seed_gives_one_answer_and_another_seed_another():
    first, again, other = (simulated(UNIT, "mttf(a)", runs=3000, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_memory_does_not_grow_with_the_runs():
    model, peaks = rblang.loads(UNIT), []
    for runs in (1, 100_000, 1_000_000):
        tracemalloc.start()
        model.evaluate("mttf(a)", method="simulation", runs=runs)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_ctrl_c_gives_the_estimate_so_far_and_starts_no_other():
    shares = []

    def press(task, share):
        shares.append(share)
        if len(shares) == 3:
            raise KeyboardInterrupt

    result = simulated(UNIT, "mttf(a)", runs=10**12, progress=press)
    assert codes(result) == ["interrupted"]
    assert abs(result.value - 1) < 2 * result.error < 0.1
    assert 0 < shares[1] < shares[2] < 1e-6
    shares.clear()
    with pytest.raises(KeyboardInterrupt):
        simulated(UNIT, "[mttf(a), reliability(a, 1)]", runs=10**12, progress=press)
    assert len(shares) == 3


def test_a_life_that_may_not_end():
    text = UNIT + "component often ~ static(reliability = 0.5); component seldom ~ static(reliability = 1e-12)"
    assert simulated(text, "mttf(parallel(a, often))").value == math.inf
    assert codes(simulated(text, "mttf(parallel(a, seldom))", runs=100)) == ["may-be-infinite"]
    assert codes(simulated(text, "mttf(series(a, often))", runs=100)) == []
    assert simulated(text, "time_to(parallel(a, often), unreliability = 0.9)").value == math.inf
    assert codes(simulated("component a ~ loglogistic(mu = 0, sigma = 1)", "mttf(a)", runs=100)) == ["may-be-infinite"]


@pytest.mark.parametrize("expression", ["mttf(parallel(a, b))", "expected_downtime(a, 1e9)"])
def test_runs_without_end_are_refused(expression):
    text = "component a ~ fixed(1) { repair ~ fixed(1) }; component b ~ static(reliability = 0.5)"
    assert refusal(text, expression, method="simulation").code == "too-long"


def test_a_long_run_that_lies_beyond_reach_is_refused():
    text = "markov m { states a, b, c; a -> b @ 1; b -> a @ 1; b -> c @ 1e-9 }"
    assert refusal(text, "probability(m.c)", method="simulation").code == "too-long"


def test_structure_stays_exact_and_other_measures_are_refused_by_name():
    assert simulated(UNIT, "cut_set_count(a)").method == "exact"
    assert "`hazard` cannot be simulated" in refusal(UNIT, "hazard(a, 1)", method="simulation").message
    assert refusal(UNIT, "mttf(a)", method="simulation", runs=0).code == "usage"


def test_solve_over_a_simulation_has_an_error_that_holds_the_root():
    result = simulated(UNIT, "solve(rate, reliability(a, 1) == 0.5, 0.1, 3)", runs=4000)
    assert abs(result.value - math.log(2)) < 1.5 * result.error < 0.1


def test_shares_of_downtime(tmp_path):
    """`a` is down a tenth of the time and the pair a quarter. Where both are, they split the blame."""
    (path := tmp_path / "m.rbl").write_text("""
    component a ~ exponential(rate = 1) { repair ~ exponential(rate = 9) }
    component b[2] ~ exponential(rate = 1) { repair ~ exponential(rate = 1) }
    system series(a, parallel(b))""")
    found = rbl("simulate", path, "--json", "--runs", 2000, "--workers", 1).json
    total, own = 1 - 0.9 * 0.75, 0.1 * 0.75 + 0.1 * 0.25 / 2
    assert abs(found["results"][0]["value"] - total) < 2 * found["results"][0]["error"]
    expected = {"a": own / total, "b[1]": (1 - own / total) / 2, "b[2]": (1 - own / total) / 2}
    assert {row["component"] for row in found["rows"]} == set(expected)
    assert all(abs(row["share"] - expected[row["component"]]) < 2 * row["error"] < 0.02 for row in found["rows"])
    assert rbl("simulate", path, "--csv", "--time", "2 h", "--runs", 100).out.startswith("component,share,error\n")
    assert rbl("simulate", path, "--time", "1 / hour").status == 2


def test_reykjavik_with_repair_agrees_with_its_single_points_of_failure():
    rate, day = 2 * (1 / 15 + 1 / 50 + 2 / 20 + 4 / 1000), 1 / 365
    result = rblang.load(EXAMPLES / "reykjavik_repair.rbl").evaluate("1 - within_a_day", runs=20_000)
    assert abs(result.value - rate * day) < 1.7 * result.error < 0.05 * rate * day
