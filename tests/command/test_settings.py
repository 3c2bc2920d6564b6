"""Changes and expressions from outside the model."""

import rblang
from tests.support import close, rbl, value

PAIR = "param rate = 1\nparam mu = 1\ncomponent a ~ exponential(rate = rate) { repair ~ exponential(rate = mu) }"


def test_a_param_set_to_a_formula_follows_what_is_varied_later():
    model = rblang.loads(PAIR).where({"mu": "9 * rate"})
    assert model.function("mean_down_time(a)", "rate")([1, 2]).tolist() == close([1 / 9, 1 / 18])
    assert model.where({"rate": 3}).evaluate("mu").value == 27
    assert model.where({"rate": "2 * rate"}).where({"rate": 5}).evaluate("rate").value == 5


def test_eval_warns_of_its_own_expressions(tmp_path):
    (path := tmp_path / "m.rbl").write_text(PAIR)
    assert "repeated-unit" in rbl("eval", path, "mttf(parallel(a, a))").err


def test_an_equation_before_a_comma_is_no_decimal_comma():
    assert value("param p = 1", "solve(p,p==2,1,3)") == close(2)


def test_a_formula_reads_the_values_set_beside_it():
    model = rblang.loads("param a = 1\nparam b = 2\nparam c = 3\ncomponent u[c] ~ exponential(rate = 1)")
    changed = model.where({"u[20]": "failed", "c": "2 * b", "b": "2 * a", "a": "5"})
    assert changed.evaluate("[a, b, c, reliability(u[20], 0)]").value == [5, 10, 20, 0]
    assert model.where({"a": "b", "b": "a"}).evaluate("[a, b]").value == [2, 1]


def test_the_states_of_a_chain_set_failed_come_with_a_warning():
    model = rblang.loads("markov m { states up, down; up <-> down @ 1; fails when down }\nquery p = probability(m.up)")
    assert [each.code for each in model.where({"m": "failed"}).run().diagnostics] == ["states-unchanged"]
    assert not model.run().diagnostics
