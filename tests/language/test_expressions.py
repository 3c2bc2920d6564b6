"""Text, numbers, lists, functions and units."""

import math

import pytest

import rblang
from tests.support import close, refusal, value


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ^ 2", -4),
        ("2 ^ -1", 0.5),
        ("12 / 2 * 3 / 9", 2),
        ("10 - 2 + 3 - 1", 10),
        ("0.1 + 0.2 == 0.3", True),
        ("1 - 99.9999999999999999 %", 1e-18),
        (".5e1", 5),
        ("not 1 > 2 and (true xor true or 2 != 3)", True),
        ("if 1 >= 2 then 1 / 0 else 7", 7),
        ("mod(-7, 3)", 2),
        ("floor(-0.5) + ceil(0.2) + abs(-3)", 3),
        ("sum(i * j for i in 1..3 for j in 1..i if j != 2)", 15),
        ("product([2, 3], 4) + len(3..7) + binomial(5, 2)", 39),
        ("min([4, 2], 3) + max(1, 9,)", 11),
        ("sum([10, 20, 30, 40][2..3])", 50),
        ("len(1..0) + sum([])", 0),
        ("len(1..log(8) / log(2))", 3),
        ("exp(1) * sqrt(2)", math.e * math.sqrt(2)),
        ("0.9999 ^ 100000", math.exp(100000 * math.log1p(-1e-4))),
        ("1 / inf", 0),
    ],
)
def test_arithmetic(expression, expected):
    assert value("", expression) == close(expected)


@pytest.mark.parametrize(
    ("unit", "expression", "expected", "reported"),
    [
        ("hour", "1 year + 1 month + 1 week + 1 day", 8760 + 730 + 168 + 24, "hour"),
        ("minute", "1 / 60 min", 1 / 60, "1/minute"),
        ("year", "100 FIT", 876e-6, "1/year"),
        ("days", "0.02 / day + 1 / 24 h", 1.02, "1/day"),
        ("s", "90 min / h", 1.5, None),
        ("hour", "(1 - 0.99) * 1 year", 87.6, "hour"),
    ],
)
def test_units(unit, expression, expected, reported):
    result = rblang.loads(f"unit {unit}").evaluate(expression)
    assert (result.value, result.unit) == (close(expected), reported)


def test_a_bare_factor_may_be_a_rate_or_a_time():
    text = """
        param lambda = 1e-6
        component a ~ static(unreliability = lambda^2 * (720 h)^2 / 3)
        component b ~ static(reliability = exp(-1e-4 * 1 year))
        component c ~ static(unreliability = 0.001 / day * 48)
    """
    assert value(text, "[unreliability(a), reliability(b), unreliability(c)]") == close(
        [720**2 * 1e-12 / 3, math.exp(-0.876), 0.002]
    )


@pytest.mark.parametrize(
    "life",
    [
        "exponential(rate = 25 years)",
        "exponential(rate = 2 * 25 years)",
        "exponential(mttf = 0.02 / day)",
        "exponential(mttf = 100 FIT)",
        "weibull(shape = 2 h, scale = 1)",
        "static(unreliability = 0.02 / day)",
        "fixed(1 h + 1 / h)",
    ],
)
def test_a_unit_must_fit_its_use(life):
    assert refusal(f"component a ~ {life}").code == "unit"


def test_keywords_and_built_ins_are_good_names():
    text = """
        param lambda = 2; let gamma = 3; let gate = 4; let up = 5; let min = 6; let h = 7; let t = 8
        let Þór = 9; let `Fuse board (E)` = 10; let units = 11
        component node[2], switch ~ gamma(shape = gamma, rate = lambda)
        network query { start -> node[1]
            node[1] -> node[2] -> end }
    """
    assert value(text, "lambda + gamma + gate + up + min(min, h) + t + Þór + `Fuse board (E)` + units + 2 h") == 60


def test_a_statement_runs_on():
    assert (
        value(
            "let x = 1 +  # one\n\n  2 * (3\n + 4)\nlet y = [\n1,\n2,\n]; let z = if x > 0 then\n 1 else\n 2",
            "x + y[2] + z",
        )
        == 18
    )


def test_functions_have_defaults_and_hide_outer_names():
    text = "let x = 100\nlet f(x, y = 2 * x) = x + y\nlet twice(g, x) = g(g(x))"
    assert value(text, "[f(1), f(1, y = 5), f(f(1)), twice(f, 2), x]") == [3, 6, 9, 18, 100]


def test_a_branch_that_is_not_taken_may_be_undefined():
    text = "param n = 1\nparam x = 0\nlet xs = [5]\nlet y = if n > 1 then xs[2] else xs[1]"
    assert value(text, "y + (if x > 0 then 1 / x else 0)") == 5
    assert refusal(text, "1 / x").code == "undefined"


def test_a_comparison_with_what_is_undefined_is_not_false():
    assert refusal("param x = 0", "if x / x > 0 then 1 else 2").code == "undefined"


def test_one_minus_a_reliability_keeps_its_digits():
    assert value("component a ~ exponential(rate = 1e-30)", "1 - reliability(a, 1)") == close(1e-30)
