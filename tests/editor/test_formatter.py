import random

import pytest

import rblang
from rblang.diagnostics import Source
from rblang.syntax import formatter
from tests.editor.programs import Writer, untidy


def fmt(text):
    return formatter.formatted(Source("m.rbl", text))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("", ""),
        ("\n\n#only  \n\n", "#only\n"),
        ("param   k=2#two", "param k = 2  #two\n"),
        ("let a=1;let b=-a^-2+3*( a- -1 )", "let a = 1\nlet b = -a ^ -2 + 3 * (a - -1)\n"),
        ("let a=[ 1h,10%,x [ 1 .. 2 ] . y ,]", "let a = [1 h, 10 %, x[1..2].y]\n"),
        ("let a=1. .. 2", "let a = 1. ..2\n"),
        ("query q=f (x)with(k=1)", "query q = f(x) with (k = 1)\n"),
        ("let a=1\n\n\n\nlet b=2\n\n", "let a = 1\n\nlet b = 2\n"),
        ('component a{label="x";;dormancy=0;}', 'component a { label = "x"; dormancy = 0 }\n'),
        ("component a{\n\n}", "component a {}\n"),
        ("standby s{active [a,b]\n\n\nspare hot(c)}", "standby s {\n    active [a, b]\n\n    spare hot (c)\n}\n"),
        ("network n{ # top\n\nnode[1]->end\n# last\n\n}", "network n {  # top\n    node[1] -> end\n    # last\n}\n"),
        ("markov m{\nstates a,b,;a->b@1}", "markov m {\n    states a, b\n    a -> b @ 1\n}\n"),
        ("template t(){crew c{size=1}}", "template t() {\n    crew c { size = 1 }\n}\n"),
        ("let m=[\n[1,2], # one\n        [3,4],\n  ]", "let m = [\n    [1, 2],  # one\n    [3, 4],\n]\n"),
        ("let a=b or\n# why\nf(c,\nd)", "let a = b or\n    # why\n    f(c,\n        d)\n"),
    ],
)
def test_layout(written, expected):
    assert fmt(written) == expected
    assert fmt(expected) == expected


def test_a_body_too_long_for_its_line_is_spread():
    fits = f'component a {{ label = "{"x" * 94}" }}\n'
    assert len(fits) == formatter.WIDTH + 1
    assert fmt(fits) == fits
    assert fmt(fits.replace("x", "xx", 1)) == f'component a {{\n    label = "{"x" * 95}"\n}}\n'


def test_random_programs_keep_their_tree_and_comments_and_settle_at_once():
    for seed in range(200):
        chance = random.Random(seed)
        text = untidy(Writer(chance).program(), chance)
        tidy = fmt(text)
        before, after = rblang.parse(text), rblang.parse(tidy)
        assert after == before, seed
        assert [c.text for c in after.comments] == [c.text.rstrip() for c in before.comments], seed
        assert fmt(tidy) == tidy, seed


def test_the_quick_parser_loop_builds_what_larks_own_does(monkeypatch):
    texts = [untidy(Writer(chance).program(), chance) for chance in map(random.Random, range(50))]

    def parsed():
        return [(file, [node.span[1:] for node in file.walk()]) for file in map(rblang.parse, texts)]

    quick = parsed()
    monkeypatch.setattr("rblang.syntax.parser.feed", lambda state, token, moves: state.feed_token(token))
    assert parsed() == quick


def test_spacing_has_no_say_in_the_result():
    for seed in range(50):
        chance = random.Random(seed)
        tokens = Writer(chance).program()
        assert fmt(untidy(tokens, chance, breaks=False)) == fmt(untidy(tokens, chance, breaks=False)), seed


@pytest.mark.parametrize("spoilt", ["let a = 2  # c\n", "let a = 1\n", "let a =\n"])
def test_a_layout_that_changes_the_model_is_caught(monkeypatch, spoilt):
    monkeypatch.setattr(formatter._Page, "written", lambda self: spoilt)
    with pytest.raises(rblang.ModelError, match="would change the model"):
        fmt("let a=1 # c")
