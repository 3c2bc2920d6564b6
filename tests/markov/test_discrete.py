import math

import pytest

import rblang
from tests.support import close, refusal, value


def cycle(name, length, step=""):
    rule = f"when true -> x = mod(x + 1, {length}) @ 1"
    return f"markov {name} discrete {{ var x in 0..{length - 1} = 0; {rule}; {step}\n works when x == 0 }}\n"


COIN = "markov c discrete { states a, b; step = 0.1; a -> b @ 0.25; b -> a @ 0.5; fails when b }\n"


def test_the_state_is_that_after_the_last_whole_step():
    assert [value(COIN, f"reliability(c, {t})") for t in (0.09, 0.1, 0.29, 0.3)] == close([1, 0.75, 0.75**2, 0.75**3])
    assert value(COIN, "expected_downtime(c, 0.25)") == close(0.1 * 0.25 + 0.05 * 0.3125)
    assert value(COIN, "expected_failures(c, 0.25)") == close(0.25 + 0.75 * 0.25)


def test_times_come_in_steps():
    assert value(COIN, "mttf(c)") == close(0.4)
    assert value(COIN, "mean_down_time(c)") == close(0.2)
    assert value(COIN, "time_to(c, reliability = 0.5)") == 3 * 0.1
    assert value(COIN, "settling_time(c, 1e-3)") == close(0.5)  # the gap is 4^-k / 3
    assert value(COIN, "reliability(c, 0.25, age = 0.15)") == close(0.75**3)
    assert value(COIN, "mttf(c, age = 0.15)") == close(0.35)
    assert refusal(COIN, "hazard(c, 1)").code == "no-density"


def test_a_slow_chain_settles_at_the_right_step():
    text = "markov c discrete { states a, b; a -> b @ 1e-7 }"
    assert value(text, "settling_time(c, 0.01)") == math.ceil(math.log(0.01) / math.log1p(-1e-7))


def test_beside_a_component():
    text = COIN + "component u ~ exponential(rate = 2)"
    kept = math.exp(-0.2)
    assert value(text, "mttf(series(c, u))") == close((1 - kept) / 2 / (1 - 0.75 * kept))


def test_a_periodic_chain_has_an_average_and_no_limit():
    model = rblang.loads(cycle("c", 3))
    found = model.evaluate("probability(c.x == 0)")
    assert (found.value, [each.code for each in found.warnings]) == (close(1 / 3), ["periodic"])
    assert [model.evaluate(f"expected(c.x, 10^15 + {k})").value for k in range(3)] == [1, 2, 0]
    assert model.evaluate("mtbf(c)").value == close(3)
    for text in ("probability(c.x == 0, inf)", "settling_time(c, 0.1)"):
        assert refusal(cycle("c", 3), text).code == "no-limit"


def test_a_periodic_chain_that_starts_evenly_has_a_limit():
    text = "markov c discrete { states a, b, d; initial = [0.5, 0.5, 0]; matrix = [[0, .1, .9], [1, 0, 0], [1, 0, 0]] }"
    found = rblang.loads(text).evaluate("probability(c.d, inf)")
    assert (found.value, found.warnings) == (close(0.45), ())
    assert value(text, "settling_time(c, 0.01)") == 1


def test_rounding_does_not_hide_a_period():
    rows = "[0, 0.7, 0.2, 0.1], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]"
    assert value(f"markov c discrete {{ states a, b, d, e; matrix = [{rows}] }}", "probability(c.a, 10^15 + 1)") == 0


@pytest.mark.parametrize(("other", "together"), [(2, 1 / 2), (3, 1 / 6), (4, 1 / 4)])
def test_periodic_chains_keep_their_phases(other, together):
    text = cycle("a", 2) + cycle("b", other)
    assert value(text, "probability(a.x == 0 and b.x == 0)") == close(together)
    assert value(text, "availability(series(a, b))") == close(together)
    assert value(text, "failure_frequency(series(a, b))") == close(together)
    assert value(text, "expected((1 - a.x) * (if b.x == 0 then 1 else 0))") == close(together)


def test_periodic_chains_with_different_steps():
    text = cycle("a", 2, "step = 1") + cycle("b", 2, "step = 3")
    assert value(text, "probability(a.x == b.x)") == close(4 / 6)
    assert value(text, "probability(a.x == b.x, 3)") == 1


def test_discrete_chains_can_fail_in_the_same_step():
    text = COIN + COIN.replace("markov c", "markov d")
    assert value(text, "failure_frequency(series(c, d))") == close(4 / 9 * (1 - 0.75**2) / 0.1)
    assert value(text, "unreliability(parallel(c, d), 0.2)") == close(1 / 16 + 9 / 16 / 16 + 6 / 16 / 8)


def test_a_large_discrete_chain():
    text = "markov c discrete { var x in 0..3000 = 0; when x < 3000 -> x += 1 @ 0.25; fails when x == 3000 }"
    assert value(text, "expected(c.x, 1000)") == close(250)
    assert value(text, "accumulated(c.x, 1000)") == close(0.25 * 999 * 500)
    assert value(text, "mttf(c)") == close(12_000)
    assert value(text, "accumulated(3000 - c.x, 1e9)") == close(4 * 3000 * 3001 / 2)


def test_a_large_periodic_chain_does_not_seem_to_settle():
    rules = "when on -> on = false, x = 0 @ 1\n"
    rules += "".join(f"when not on and x == 0 -> on = true, x = {i} @ 1 / 1100\n" for i in range(1100))
    text = f"markov c discrete {{ var on = false; var x in 0..1100 = 0\n {rules} }}"
    assert [value(text, f"probability(c.on, {steps})") for steps in (3000, 3001)] == [0, 1]
