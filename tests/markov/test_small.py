import math
import subprocess
import sys

import numpy as np
import pytest

import rblang
from tests.markov.reference import Reference, mp
from tests.support import close, refusal, value


def nearly(expected):
    return pytest.approx(float(expected), rel=2e-12, abs=1e-300)


@pytest.mark.parametrize("seed", range(12))
def test_random_chains_over_time(seed):
    chain = Reference.random(seed, discrete=seed % 3 == 2)
    model = rblang.loads(chain.text())
    for time in (3, 10**5, 10**12) if chain.discrete else (1e-12, 0.7, 1e5, 1e12):
        for names, absorbing in (("availability", False), ("reliability", True)):
            shares = chain.at(time, absorbing)
            for name, expected in zip((names, "un" + names), chain.sides(shares), strict=True):
                assert model.evaluate(f"{name}(c, {time})").value == nearly(expected)
        if not chain.discrete:
            assert model.evaluate(f"density(c, {time})").value == nearly(chain.failing(shares))
    for time in (7, 10**9) if chain.discrete else (1e-7, 1e9):
        spent = chain.time_spent(time)
        assert model.evaluate(f"expected_downtime(c, {time})").value == nearly(chain.sides(spent)[1])
        reward = sum(share * (state - 7) for state, share in enumerate(spent, 1))
        assert model.evaluate(f"accumulated(c.state - 7, {time})").value == nearly(reward)


@pytest.mark.parametrize("seed", range(40))
def test_random_reducible_chains_in_the_long_run(seed):
    chain = Reference.random(100 + seed, decades=6, discrete=seed % 2 == 1)
    model = rblang.loads(chain.text())
    for state, share in enumerate(chain.limit()):
        found = model.evaluate(f"probability(c.s{state})")
        assert (found.value, found.method) == (nearly(share) if share > 1e-45 else 0, "exact")


@pytest.mark.parametrize("seed", range(20))
def test_random_irreducible_chains_mean_times(seed):
    chain = Reference.random(200 + seed, connected=True, discrete=seed % 2 == 1)
    model, shares, times = rblang.loads(chain.text()), chain.limit(), chain.times_to_failure()
    (up, down), frequency = chain.sides(shares), chain.failing(shares)
    expected = {
        "mttf(c)": times[0],
        "mttf(c, stationary = true)": sum(shares[state] * time for state, time in times.items()) / up,
        "failure_frequency(c)": frequency,
        "mean_up_time(c)": up / frequency,
        "mean_down_time(c)": down / frequency,
        "mtbf(c)": 1 / frequency,
    }
    assert {text: model.evaluate(text).value for text in expected} == {k: nearly(v) for k, v in expected.items()}


def stages(count):
    return f"markov c {{ var x in 0..{count} = 0; when x < {count} -> x += 1 @ 2; fails when x == {count} }}"


@pytest.mark.parametrize("count", [1, 3, 60, 250])
def test_equal_rates_give_an_erlang_life_in_both_tails(count):
    model = rblang.loads(stages(count))
    for time in (count / 20, count / 2, count + 150):
        lower, upper = (mp.gammainc(count, *ends, regularized=True) for ends in ((0, 2 * time), (2 * time, mp.inf)))
        assert model.evaluate(f"unreliability(c, {time})").value == nearly(lower)
        assert model.evaluate(f"reliability(c, {time})").value == nearly(upper)
    assert model.evaluate("mttf(c)").value == nearly(count / 2)


def test_many_times_at_once_in_any_order():
    times = np.random.default_rng(1).uniform(0, 30, 200_000)
    found = rblang.loads(stages(2)).function("reliability(c, t)", "t")(times)
    np.testing.assert_allclose(found, np.exp(-2 * times) * (1 + 2 * times), rtol=1e-13)


FORK = """
markov c {
    states new, good, bad
    new -> good @ 1
    new -> bad @ 3
    let cost = [5, 0, 0][state]
    fails when bad
}
"""


def test_a_chain_that_may_never_fail():
    assert value(FORK, "mttf(c)") == math.inf
    assert value(FORK, "unreliability(c, inf)") == close(0.75)
    assert value(FORK, "time_to(c, unreliability = 0.5)") == close(math.log(3) / 4)
    assert value(FORK, "time_to(c, unreliability = 0.8)") == math.inf
    assert value(FORK, "accumulated(c.cost, inf)") == close(5 / 4)
    assert value(FORK, "accumulated(c.state, inf)") == math.inf
    assert value(FORK, "failure_frequency(c)") == 0
    assert refusal(stages(2), "mttf(c, stationary = true)").code == "no-limit"


def test_a_rate_of_zero_cuts_the_chain():
    text = "param r = 0\nmarkov c { states a, b, d; a -> b @ 1; b -> a @ 1; b -> d @ r; fails when d }"
    assert value(text, "mttf(c)") == math.inf
    assert value(text, "probability(c.a)") == close(0.5)
    assert value(text, "mttf(c) with (r = 1)") == close(3)


def test_a_start_that_may_be_down():
    text = "markov c { states a, b; initial = [0.75, 0.25]; a -> b @ 2; b -> a @ 1; fails when b }"
    assert value(text, "reliability(c, 1)") == close(0.75 * math.exp(-2))
    assert value(text, "mttf(c)") == close(0.375)
    assert value(text, "availability(c, 1)") == close(1 / 3 + (0.75 - 1 / 3) * math.exp(-3))


def test_infinite_and_undefined_rewards():
    assert value(FORK, "expected(if c.new then inf else 1)") == 1
    assert value(FORK, "expected(if c.new then inf else 1, 1)") == math.inf
    assert "`good`" in refusal(FORK, "expected(1 / (c.state - 2), 1)").message


def test_stationary_mttf_of_components():
    text = "component a, b ~ exponential(rate = 1) { repair ~ exponential(rate = 9) }\nblock s = parallel(a, b)"
    both, one = 6, 5.5  # the mean times to failure with both working, and with one
    assert value(text, "mttf(s, stationary = true)") == close((81 * both + 18 * one) / 99)


def test_settling_time():
    text = "markov c { states a, b; a -> b @ 1; b -> a @ 3 }"
    assert value(text, "settling_time(c, 1e-4)") == close(math.log(0.25 / 1e-4) / 4)
    assert value(text, "settling_time(c, 0.3)") == 0
    assert refusal(text, "settling_time(c, 1e-18)").code == "out-of-range"


@pytest.mark.parametrize("size", [12, 300])
def test_settling_time_is_the_last_crossing_of_a_gap_that_swings(size):
    text = f"markov c {{ var x in 0..{size - 1} = 0; when true -> x = mod(x + 1, {size}) @ 1 }}"
    found = value(text, "settling_time(c, 0.02)")

    def gap(times):
        modes = np.exp(np.outer(times, np.exp(-2j * np.pi * np.arange(size) / size) - 1))
        return np.abs(np.fft.ifft(modes).real - 1 / size).max(axis=1)

    assert gap([found])[0] == close(0.02, rel=1e-9)
    assert gap(np.linspace(found * (1 + 1e-7), 2 * found, 5000)).max() < 0.02


def test_small_chains_need_no_scipy():
    script = f"import sys, rblang; m = rblang.loads({FORK!r})\n"
    script += "for e in ('reliability(c, 1)', 'mttf(c)', 'expected(c.cost)'): m.evaluate(e)\n"
    assert subprocess.run([sys.executable, "-c", script + "sys.exit('scipy' in sys.modules)"]).returncode == 0
