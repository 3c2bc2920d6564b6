"""Models that ask for too much are refused, without a crash or a hang."""

import math

import pytest

import rblang
from tests.support import close, value


def ladder(first, line, rungs):
    return "\n".join([first, *(line.format(i=i, j=i - 1) for i in range(1, rungs + 1))]) + "\n"


TOO_LARGE = [
    "query x = 10^10^10^10",
    "let x = 1e999999999",
    "query q = binomial(10^9, 5 * 10^8)",
    "component a[1e12]",
    "component " + "a" * 100_000,
    "component a[5000], b[5000]\nnetwork n { start -> a -> b -> end }",
    "param n = 2000\ntemplate a() { component c[n] }\ninstance i[n] = a()",
    ladder("template t0() { component c }", "template t{i}() {{ instance a, b = t{j}() }}", 34) + "instance x = t34()",
    ladder("let x0 = 3", "let x{i} = x{j} * x{j}", 60),
]
TOO_MANY_STEPS = [
    ladder("let f0(x) = x", "let f{i}(x) = f{j}(x) + f{j}(x)", 44) + "query q = f44(1)",
    ladder("let l0 = [1, 1]", "let l{i} = [l{j}, l{j}]", 59) + "query q = l59",
    ladder("param k = 1\nlet a0 = k", "let a{i} = (a{j} with (k = 2 * k)) + (a{j} with (k = 2 * k + 1))", 18),
    "query q = sum(1 for i in 1..10000 for j in 1..10000)",
    "let b = 7^3000 / 11^2500\nquery q = len([b * (b + i) > 0 for i in 1..1000])",
]
TOO_DEEP = [
    "let x = " + "(" * 100_000 + "1" + ")" * 100_000,
    "let x = " + "-" * 100_000 + "1",
    "let x = a" + ".b" * 1000,
]
ENDLESS = ["template t() { instance a, b = t() }\ninstance x = t()", "param k = 1\nlet a = a with (k = k + 1)"]


@pytest.mark.parametrize(
    ("text", "code"),
    [(text, "too-large") for text in TOO_LARGE + TOO_MANY_STEPS]
    + [(text, "too-deep") for text in TOO_DEEP]
    + [(text, "cycle") for text in ENDLESS],
    ids=lambda text: text[:24],
)
def test_refused(text, code):
    (found,) = rblang.check(text, limits=rblang.Limits(steps=20_000))
    assert found.code == code and len(str(found)) < 600


def test_the_size_of_a_file_and_the_depth_of_imports():
    assert rblang.check("#" * 101, limits=rblang.Limits(file_size=100))[0].code == "too-large"
    assert rblang.check('import "a.rbl"', resolver=lambda path: f'import "a{path}"')[0].code == "too-deep"


def test_copies_of_copies_take_no_exponential_time():
    text = ladder(
        "component c0, d0 ~ exponential(rate = 1e-9)", "component c{i}, d{i} ~ lifetime(series(c{j}, d{j}))", 30
    )
    assert value(text, "reliability(c30, 1)") == close(math.exp(-(2**30) * 1e-9), 1e-6)
