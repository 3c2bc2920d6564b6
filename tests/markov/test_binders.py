import math

import pytest

from tests.support import close, refusal, value

UNIT = "param a = 1e-6\nparam b = 2\nmarkov c { states up, down; up -> down @ a; down -> up @ b; works when up }"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("derivative(unavailability(c), a)", 2 / (2 + 1e-6) ** 2),
        ("derivative(unavailability(c), b)", -1e-6 / (2 + 1e-6) ** 2),
        ("derivative(mttf(c), a)", -1e12),
        ("derivative(reliability(c, 1e5), a)", -1e5 * math.exp(-0.1)),
        ("derivative(unavailability(c), a) with (a = 0)", 0.5),
        ("solve(b, unavailability(c) == 1e-9, 1, 1e6)", 1e-6 * (1e9 - 1)),
        ("solve(a, mttf(c) == 1 year, 1e-9, 1)", 1 / 8760),
    ],
)
def test_slopes_and_roots_of_measures(expression, expected):
    assert value(UNIT, expression) == close(expected, rel=1e-7)


def test_a_level_that_is_never_reached():
    assert refusal(UNIT, "solve(b, unavailability(c) == 0.9, 1, 10)").code == "no-solution"


def test_a_measure_as_another_chains_rate():
    text = UNIT + "\nmarkov d { var x in 0..2 = 0; when x < 2 -> x += 1 @ (x + 1) / mttf(c); fails when x == 2 }"
    assert value(text, "mttf(d)") == close(1.5e6)
    assert value(text, "derivative(mttf(d), a)") == close(-1.5e12, rel=1e-7)
