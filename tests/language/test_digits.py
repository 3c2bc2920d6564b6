"""Plain formulas that floating point alone gets wrong."""

import math

import pytest

import rblang
from tests.support import close, value

RARE = "param rate = 1e-17\nparam root = sqrt(2)\ncomponent a, b ~ exponential(rate = rate)"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("floor(log(1000) / log(10))", 3),
        ("ceil(log(125) / log(5))", 3),
        ("floor(1000^(1 / 3))", 10),
        ("root^2 == 2", True),
        ("(1 - 1e-20)^1e20", math.exp(-1)),
        ("1 - (1 - rate)^8760", 8760e-17),
        ("log(1 - 1e-20)", -1e-20),
        ("exp(rate) - 1", 1e-17),
        ("1 - reliability(a, 1) * reliability(b, 2)", 3e-17),
        ("reliability(a, 1) - reliability(a, 3)", 2e-17),
        ("-log(reliability(a, 5))", 5e-17),
        ("reliability(a, 1) >= 1 - 1e-20", False),
        ("reliability(a, 1) < 1", True),
        ("solve(rate, reliability(parallel(a, b), 1) == 1 - 1e-20, 1e-12, 1)", 1e-10),
    ],
)
def test_digits_are_kept(expression, expected):
    assert float(value(RARE, expression)) == close(float(expected), 1e-9)


def test_rounding_does_not_decide_a_requirement():
    parts = "component a ~ static(reliability = 0.7)\ncomponent b ~ static(reliability = 0.1)\n"
    assert rblang.loads(parts + "require reliability(series(a, b)) >= 0.07").run().met
    assert not rblang.loads(parts + "require reliability(series(a, b)) > 0.07").run().met
