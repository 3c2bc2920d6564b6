"""Completion and renaming, without the protocol. In each text, `|` marks the cursor."""

import random
import re

import pytest

import rblang
from rblang.editor import hover
from rblang.editor.completion import suggestions
from rblang.editor.cursor import cursor_at
from rblang.editor.documents import Snapshot
from rblang.editor.navigation import Occurrences
from tests.editor.programs import Writer, untidy
from tests.support import EXAMPLES


def opened(text):
    return Snapshot({"m.rbl": text.replace("|", "")}).document("m.rbl"), text.index("|")


def offered(text):
    return [each.label + each.suffix for each in suggestions(cursor_at(*opened(text)))]


def renamed(text, new_name="Z"):
    document, offset = opened(text)
    spans, word = Occurrences(document, offset, []).renamed(new_name)
    text = document.source.text
    for span in reversed(spans):
        text = text[: span.start] + word + text[span.end :]
    return text


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("component a ~ weibull(|", ["shape = ", "scale = ", "location = "]),
        ("component a ~ weibull(shape = 2,\n  sc|)", ["scale = ", "location = "]),
        ("template f(x, n = 2) {}\ninstance i = f(|", ["x = ", "n = "]),
        ("param k = 1\nquery q = 1 with (|", ["k = ", "repairs = "]),
        ("markov m { states up, down }\nquery q = probability(m.|", ["up", "down", "state"]),
        ("template f() { component `a b` }\ninstance i[2] = f()\nsystem series(i[1 + 1].|\nlet z = 1", ["`a b`"]),
        ("template f() { component c }\ntemplate g(o) {\n system o.|\n}\ninstance i = f()\ninstance j = g(i)", ["c"]),
        ("let f(x, y) = 1 + |", ["x", "y"]),
        ("block b[i in 1..2] = series(|", ["i"]),
        ("stock s {\n  |\n", ["count = ", "restock ~ "]),
        ("standby s { spare |", ["hot", "warm", "cold"]),
        ("let x = 25 |", ["second", "seconds"]),
        ("let x = (\nlet y = 1\nunit |", ["second", "minute"]),
    ],
)
def test_completion(text, first):
    assert offered(text)[: len(first)] == first


def test_completion_keeps_to_the_scope_and_out_of_prose():
    text = "component a\ntemplate f(x) {\n  component b\n  block c = series(\n}\nblock d = series("
    inside, outside = offered(text.replace("series(", "series(|", 1)), offered(text + "|")
    assert {"a", "b", "x", "kofn"} <= set(inside)
    assert "a" in outside
    assert not {"b", "x"} & set(outside)
    assert offered("let a = 1  # se|e") == offered('let a = "se|e"') == []


@pytest.mark.parametrize(
    "expected",
    [
        "param Z = 1; let f(k) = k; query q = f(k = Z) with (Z = 2)",
        "param k = 1; let f(Z) = Z; query q = f(Z = k)",
        "template f() { component Z }; instance i[2] = f(); let j = i[1]; system series(j.Z, [o.Z for o in i])",
        "template f() { event Z }; template g() { event Z }; let p(o) = o.Z; instance i = f(); instance j = g(); "
        "system series(p(i), p(j))",
        "markov m { states Z, b; Z -> b @ 1; initial = Z }; query q = probability(m.Z); let k = 1",
        "markov m { var Z in 0..1 = 0; when Z == 0 -> Z += 1 @ 1 }; let k = m.Z",
        "decision d { states s; action a { let Z = 1 }; action b { let Z = 2 }; limit expected(Z) <= 1 }",
        "network n { node Z; start -> Z -> end }; component k",
        "component a[Z in 1..2], b[Z in 1..3] ~ fixed(Z) { wear(x) = x * Z }; let k = 1",
        "import std.safety as Z; let y = Z.k",
    ],
)
def test_rename_changes_all_of_one_name_and_no_other(expected):
    for place in re.finditer("Z", expected):
        assert renamed((expected[: place.start()] + "|" + expected[place.start() :]).replace("Z", "k")) == expected


def test_rename_leaves_units_and_built_in_functions():
    assert renamed("let |h = 2 h; let y = h") == "let Z = 2 h; let y = Z"
    assert renamed("let |gamma = 1; let d = gamma(rate = gamma)") == "let Z = 1; let d = gamma(rate = Z)"


@pytest.mark.parametrize(
    ("text", "new_name", "reason"),
    [
        ("let |a = 1; let f(x) = x + a", "x", "in use already"),
        ("let |a = 1; query q = 2 * t", "t", "in use already"),
        ("let |f(x) = 1; let y = exp(1)", "exp", "in use already"),
        ("let |a = 1\nlet b = a +* 2", "c", "syntax error"),
        ("let |a = 1", "a`b", "without a backtick"),
        ('import "p.rbl"; system |p', "q", "add `as p`"),
        ("network n { |start -> end }", "s", "not declared in your own"),
    ],
)
def test_rename_refuses_to_change_the_meaning(text, new_name, reason):
    with pytest.raises(rblang.ModelError, match=reason):
        renamed(text, new_name)


def test_renaming_every_name_of_an_example_keeps_its_results():
    text = (EXAMPLES / "reykjavik_power.rbl").read_text(encoding="utf-8")
    before = rblang.loads(text).evaluate("reliability(system, 1 year)").value
    for number in range(len(opened("|" + text)[0].symbols.definitions)):
        start = opened("|" + text)[0].symbols.definitions[number].name.span.start
        text = renamed(f"{text[:start]}|{text[start:]}", f"name {number}")
    assert not rblang.check(text)
    assert rblang.loads(text).evaluate("reliability(system, 1 year)").value == before


def test_text_that_breaks_off_anywhere_is_still_understood():
    for seed in range(150):
        chance = random.Random(seed)
        text = untidy(Writer(chance).program(), chance)
        cut = chance.randrange(len(text))
        document, offset = opened(f"{text[:cut]}|{text[cut + chance.choice([0, 3, 999]) :]}")
        cursor = cursor_at(document, offset)
        assert all(each.label for each in suggestions(cursor))
        assert (hover.of_word(cursor) or (None, ["none"]))[1]
        assert all(hover.of_definition(each)[0] for each in document.symbols.definitions)


def test_a_comment_makes_no_link_or_picture_in_a_hover():
    document, _ = opened("# ![x](y) <b> `k`\nlet |a = 1")
    assert hover.of_definition(document.symbols.definitions[0])[1] == r"!\[x\](y) \<b\> `k`"
