import math

import pytest

import rblang
from tests.support import close, refusal, value

Q = -math.expm1(-1)
ABC = "A lambda=1; B lambda=1; C lambda=1;"


def dft(body):
    return f'toplevel "T";\n{body}'


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (f"T 2of3 A B C; {ABC}", 3 * Q**2 - 2 * Q**3),
        (f"T vot3 A B C; {ABC}", Q**3),
        (f'/* "T" or; */ "T" AND\n"A" "B"; // C;\n{ABC}', Q**2),
        (f"T pand A B; {ABC}", Q**2 / 2),
        (f"T por A B; {ABC}", -math.expm1(-2) / 2),
        (f"T and A B; S seq A B; {ABC}", 1 - 2 / math.e),
        (f"T or A; M mutex A B; {ABC}", -math.expm1(-2) / 2),
        (f"T and A F; F fdep B A; {ABC}", -math.expm1(-2)),
        (f"T or A; F pdep=.25 B A; {ABC}", 1 - (1 - Q / 4) / math.e),
        ("T csp A B; A lambda=1; B lambda=1 dorm=1;", Q**2),
        ("T hsp A B; A lambda=1; B lambda=1 dorm=0;", 1 - 2 / math.e),
        ("T wsp A B; A lambda=1; B lambda=0;", 0),
        ("T and S B; S wsp A B; A lambda=1; B lambda=1 dorm=0;", Q**2),
        (f"T and A B S; S seq A B; {ABC}", 1 - 2 / math.e),
        ("T lambda=100000e-5 phases=2 interval=3 cov=1 res=0 repl=1 repair=0;", 1 - 2 / math.e),
        ("“T” lambda = 10e−1;", Q),
        ("T prob=1/4;", 0.25),
        ("T rate=2 shape=3;", -math.expm1(-1 / 8)),
        ("T mean=1 stddev=2;", math.erfc(0.5 / math.sqrt(2)) / 2),
        ('T and system "t" "a`b" failed; system prob=.5; "t" prob=.5; "a`b" prob=.5; failed prob=.5;', 1 / 16),
    ],
)
def test_unreliability_at_one(body, expected):
    assert value(dft(body), "unreliability(system, 1)") == close(expected, 1e-8)


def test_repair_is_a_rate():
    assert value(dft("T lambda=1 repair=3;"), "unavailability(system)") == close(0.25)


def test_a_param_is_a_symbol():
    model = rblang.loads("param x;\n" + dft("T lambda=2*x;"))
    assert model.where({"x": 0.25}).evaluate("mttf(system)").value == close(2)


def test_a_reading_that_tools_differ_on_is_said():
    assert [each.code for each in rblang.check(dft("T rate=2 shape=3;"))] == ["convention"]


@pytest.mark.parametrize(
    ("body", "words", "place"),
    [
        (f"T wsp A G; G and B C; {ABC}", "no `dorm`", "B"),
        ("T lambda=1 cov=0.9;", "coverage", "cov=0.9"),
        ("T lambda=1 repl=2;", "replication", "repl=2"),
        ("T lambda=1 aph=x;", "not supported", "aph=x"),
        ("T lambda=1 prob=0.5;", "not one law", "T"),
        ("T lambda=0,5;", "not a number", "lambda=0,5"),
        ("T lambda=2h;", "not a number", "lambda=2h"),
        ("T lambda=1 lambda=2;", "twice", "lambda=2"),
        ("T lambda=-1;", "0 or more", "lambda=-1"),
        ("T lambda=1", "no `;`", "lambda=1"),
        ("T lambda=1 \n B lambda=1;", "expected an attribute", "B"),
        (f"T 2of4 A B C; {ABC}", "needs 4 inputs", "2of4"),
        (f"T or A; I 2insp4 A; {ABC}", "inspection", "2insp4"),
        (f"T pand-excl A B; {ABC}", "exclusive", "pand-excl"),
        (f"T or A S; S seq B C; {ABC}", "never fails itself", "S"),
        ('T or "X";', "there is no `X`", "X"),
        ("T or T;", "in terms of itself", "T"),
        ("T lambda=1; /* cut", "never closed", "/"),
    ],
)
def test_refusals_name_their_cause_and_place(body, words, place):
    found = refusal(dft(body))
    assert words in found.message
    assert found.span.text == place
