import math

import pytest

import rblang
from tests.formats.mef import basic, gate, model, needs_scram, one_event, refs, scram, tag
from tests.formats.test_openpsa import AT_1000_HOURS, EVENTS, FORMULAS
from tests.support import EXAMPLES, close, rbl, value

UNITS = """component a ~ exponential(rate = 1e-3)
component b ~ exponential(mttf = 700)
component c, d, e ~ exponential(rate = 4e-4)
"""
WAITING = "component s[2] ~ exponential(rate = 2e-3) { dormancy = 0.3 }\n"
STATIC = [
    UNITS + "system series(kofn(2, a, b, c, c), parallel(d, failed), perfect, kofn(0, e))",
    UNITS + "network n { start -> a, b; a -> d; b -> e; a, b -> c; c <-> d; c <-> e; d, e -> end }",
    UNITS + "network n { start -> a, b, c; a, b, c -> v -> end; node v needs 2; start -> d -> e -> v }",
    UNITS + "standby n { active a, b; spare hot c }\nsystem n",
    UNITS + "common_cause g = mgl([0.2, 0.3], c, d, e)\nsystem kofn(2, c, d, e, a)",
    "unit year\nparam k = 2\nparam r = 3 * k\ncomponent a ~ exponential(rate = r)\n"
    "component w ~ weibull(shape = k, scale = 1 month)\nsystem parallel(a, w)",
    "component `a b`, a_b, `a.b`, `1`, `λ`, toplevel ~ static(unreliability = 0.3) { label = "
    '"<&\\"> */ ; --> /*" }\nsystem kofn(3, `a b`, a_b, `a.b`, `1`, λ, toplevel)',
    "component a ~ rayleigh(sigma = 900)",
]
OPENPSA = [
    *STATIC,
    UNITS + "gate g = (a xor b xor c xor a) or nand(d, e)",
    "component a ~ exponential(rate = 1e-3) { repair ~ exponential(mean = 500); initially_failed = 0.1 }",
    "unit day\ncomponent a ~ exponential(rate = 0.1) { inspection = 7; first_inspection = 2; repair "
    "~ exponential(mean = 3) }",
    "component p[3] ~ static(unreliability = 0.1)\ncommon_cause g = alpha_factor([0.9, 0.07, 0.03], p)\n"
    "system kofn(2, p)",
    UNITS + "component x ~ exponential(rate = 1e-3) { inspection = 250 }\nsystem series(x, a)",
    "param r ~ gamma(shape = 2, rate = 4000)\ncomponent a ~ exponential(rate = r)",
    "component a ~ mixture(weights = [0.5, 0.5], parts = [uniform(low = 0, high = 3000), "
    "loglogistic(mu = 7, sigma = 0.5)])",
    "unit day\ncomponent a ~ custom(unavailability = mod(t, 7.5) / 100)",
]
GALILEO = [
    *STATIC,
    UNITS + WAITING + "gate g = spare(a, s) or pand(b, c) or por(d, e)\ntrigger c fails a, d @ 0.4\nsystem g",
    UNITS + WAITING + "gate g = spare(a, s[1])\ngate rival = spare(b, s[1])\nsystem g",
    UNITS + WAITING + "standby n { active a; spare cold b; spare warm s[1]; spare hot c }\nsystem n",
    UNITS + "sequence a, b\nexclusive c, d\ngate g = b or c\nsystem g",
    "unit day\ncomponent a ~ erlang(shape = 3, scale = 10)\ncomponent b ~ lognormal(median = 30, sigma = 0.5)\n"
    "system parallel(a, b)",
]
ASKED = "unavailability(system, 1000 h)"


def converted(text, folder, suffix, *options, source="in.rbl"):
    (folder / source).write_text(text, encoding="utf-8")
    done = rbl("convert", folder / source, "-o", folder / f"out{suffix}", *options)
    assert done.status == 0, done.err
    return folder / f"out{suffix}"


@pytest.mark.parametrize(("suffix", "text"), [*((".xml", t) for t in OPENPSA), *((".dft", t) for t in GALILEO)])
def test_a_round_trip_keeps_the_result(suffix, text, tmp_path):
    there = converted(text, tmp_path, suffix)
    back = converted(there.read_text(encoding="utf-8"), tmp_path, ".rbl", source=f"in{suffix}")
    expected = value(text, ASKED)
    assert 0 < expected < 1
    assert [rblang.load(path).evaluate(ASKED).value for path in (there, back)] == [close(expected, 1e-8)] * 2


@needs_scram
@pytest.mark.parametrize("text", OPENPSA)
def test_scram_reads_what_is_written(text, tmp_path):
    assert scram(converted(text, tmp_path, ".xml"), 1000) == close(value(text, ASKED), 1e-5)


def test_every_expression_and_formula_is_printed_and_written_back(tmp_path):
    events = [basic(f"x{i}", expression) for i, (expression, _) in enumerate(AT_1000_HOURS)]
    gates = [gate(f"g{i}", formula) for i, (formula, _) in enumerate(FORMULAS)]
    names = [*(f"x{i}" for i in range(len(events))), *(f"g{i}" for i in range(len(gates)))]
    text = model(gate("if", tag("and", *refs(" ".join(names)))), *events, *gates, *EVENTS)
    asked = f"[unavailability(x, 1000) for x in [{', '.join(names)}]]"
    for suffix in (".rbl", ".xml"):
        path = converted(text, tmp_path, suffix, source="in.xml")
        assert rblang.load(path).evaluate(asked).value == close(value(text, asked), 1e-9)


@pytest.mark.parametrize("name", ["cooling.xml", "controller.dft"])
def test_rbl_is_written_in_the_formatters_layout(name, tmp_path):
    assert rbl("convert", EXAMPLES / name, "-o", tmp_path / "m.rbl").status == 0
    assert rbl("fmt", "--check", tmp_path / "m.rbl").status == 0


def test_a_label_stays_text(tmp_path):
    text = one_event(tag("label", 'x" }\nsystem failed \\') + '<float value="0.5"/>')
    assert rblang.load(converted(text, tmp_path, ".rbl", source="in.xml")).evaluate(ASKED).value == close(0.5)


def test_a_param_without_a_value_stays_a_symbol_in_galileo(tmp_path):
    path = converted("unit day\nparam λ\ncomponent a ~ exponential(rate = 2 * λ)", tmp_path, ".dft")
    assert rblang.load(path).where({"lambda": 6}).evaluate("unreliability(a, 2)").value == close(-math.expm1(-1))


@pytest.mark.parametrize(
    ("to", "text", "words"),
    [
        ("openpsa", UNITS + "gate g = pand(a, b)\nsystem g", "a `pand` gate"),
        ("openpsa", UNITS + "trigger b fails a\nsystem a", "`trigger`"),
        ("openpsa", "component a ~ normal(mean = 5, sd = 1)", "`normal`"),
        ("openpsa", "component a ~ exponential(rate = 1) { repair ~ fixed(2) }", "`repair` of `a`"),
        ("openpsa", "param r\ncomponent a ~ exponential(rate = r)", "without a value"),
        ("openpsa", UNITS + "component x ~ exponential(mttf = mttf(a))\nsystem x", "a measure"),
        ("galileo", UNITS + WAITING + "gate g = spare(a, s) or s[1]\nsystem g", "also in direct use"),
        ("galileo", UNITS + "gate g = not a\nsystem g", "a negation"),
        ("galileo", UNITS + "standby n { active a; spare cold b; switch = c }\nsystem n", "a switch"),
        ("galileo", "component a ~ exponential(rate = 1) { inspection = 5 }", "`inspection` of `a`"),
        ("galileo", "markov m { states u, d; u -> d @ 1; fails when d }", "a Markov chain"),
        ("prism", "component a ~ weibull(shape = 2, scale = 1)", "not exponential"),
        ("prism", "markov m { states u, d; initial = [0.5, 0.5]; u -> d @ 1 }", "several states"),
        ("prism", "markov m { states u, d; u -> d @ 1 }\nmarkov n discrete { states u, d; u -> d @ 1 }", "count time"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(to, text, words, tmp_path):
    (tmp_path / "m.rbl").write_text(text)
    done = rbl("convert", tmp_path / "m.rbl", "--to", to, "-o", tmp_path / "out")
    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert words in done.err


def test_what_is_left_out_is_said(tmp_path):
    (tmp_path / "m.rbl").write_text(UNITS + "system series(a, b, c, d)")
    assert "left out: `e`" in rbl("convert", tmp_path / "m.rbl", "--to", "galileo").err
