"""`rbl equation` and its formats."""

import runpy
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import sympy

import rblang
from tests.support import EXAMPLES, close, rbl
from tests.symbolic.test_items import ladder
from tests.symbolic.values import at

NAMES = [
    "Þórður",
    "λ",
    "lambda",
    "sp",
    "result",
    "泵",
    "a b",
    "a_b",
    r"\input{x} $&#%^~_}",
    "<b>&amp;",
    "'); exit(3) #\"",
    "1st",
]
HOSTILE = "\n".join(
    [
        *(f"param `{name}` = {i + 1}" for i, name in enumerate(NAMES)),
        *(f"component `c {name}` ~ exponential(rate = `{name}`)" for name in NAMES),
        "block `}$ <i>` = kofn(2, " + ", ".join(f"`c {name}`" for name in NAMES[:4]) + ")",
        "block `top %` = parallel(`}$ <i>`, " + ", ".join(f"`c {name}`" for name in NAMES[4:]) + ")",
        "component w[2] ~ gamma(shape = λ, rate = sp)",
        "component f ~ uniform(low = 0, high = λ)",
        "component u[100] ~ exponential(rate = λ)",
        "markov m { states a, b, c, d; a -> b @ λ; b -> a @ 1; b -> c @ 2; c -> b @ 3; c -> d @ 1; fails when d }",
        "system `top %`",
    ]
)
SUBJECTS = [
    "system",
    "reliability(system, t)",
    "mttf(parallel(w))",
    "density(series(f, w[1]), t) * abs(λ - 2)^(-sp) / floor(λ) + 2^(1/3) / 7",
    "reliability(m, t)",
    "mttf(kofn(3, u))",
    "if λ > 1 and not sp == 2 then -1/3 else sqrt(λ)",
]


@pytest.fixture
def hostile(tmp_path):
    (path := tmp_path / "m.rbl").write_text(HOSTILE, encoding="utf-8")
    return path


@pytest.mark.parametrize("subject", SUBJECTS)
def test_the_script_builds_the_same_equation(hostile, subject):
    script = hostile.with_suffix(".py")
    assert rbl("equation", hostile, subject, "--format", "sympy", "-o", script).status == 0
    built, wanted = runpy.run_path(str(script))["result"], rblang.load(hostile).equation(subject)
    assert built.free_symbols == wanted.free_symbols
    assert not built.atoms(sympy.Float)
    point = {name: 1 + i / 8 for i, name in enumerate(sorted(symbol.name for symbol in wanted.free_symbols))}
    assert at(built, **point) == close(at(wanted, **point))


def test_the_script_of_a_large_equation_keeps_its_steps(tmp_path):
    model = rblang.loads(ladder(30))
    (script := tmp_path / "ladder.py").write_text(model.steps().script)
    found = runpy.run_path(str(script))
    values = {s: sympy.Rational(9, 10) for s in found.values() if isinstance(s, sympy.Symbol)}
    for symbol, value in found["steps"].items():
        values[symbol] = value.xreplace(values)
    static = rblang.loads(ladder(30).replace("r[30]\n", "r[30] ~ static(reliability = 0.9)\n", 1))
    assert float(found["result"].xreplace(values)) == close(static.evaluate("reliability(net)").value)


@pytest.mark.parametrize("subject", SUBJECTS)
def test_mathml_is_well_formed_and_holds_no_foreign_markup(hostile, subject):
    root = ElementTree.fromstring(rbl("equation", hostile, subject, "--format", "mathml").out)
    tags = {element.tag.removeprefix("{http://www.w3.org/1998/Math/MathML}") for element in root.iter()}
    assert all(tag.startswith("m") for tag in tags)
    assert all(len(element) == 2 for element in root.iter() if element.tag.endswith(("msub", "msup", "mfrac")))


def test_text_reads_back_as_the_same_value():
    model = rblang.loads("param a = 0.3\nparam b = 1.5\ncomponent x ~ weibull(shape = b, scale = a)")
    for subject in (
        "hazard(x, 0.4)",
        "-a^2 / (b * (a - b)) - (-a)^2",
        "(a^b)^a + 2^(-a) / 3",
        "(if a < b then 1 else b) * a",
    ):
        ((_, text),) = model.steps(subject).text_steps
        assert model.evaluate(text).value == close(model.evaluate(subject).value)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_alone_and_as_input_and_fits_the_page(hostile):
    folder = hostile.parent
    for i, subject in enumerate(SUBJECTS):
        assert rbl("equation", hostile, subject, "--format", "latex", "-o", folder / f"e{i}.tex").status == 0
    for name, options in (
        ("steps", ()),
        ("flat", ("mttf(airport)",)),
        ("long", ("reliability(airport, t)", "--expand")),
    ):
        source = EXAMPLES / ("airport.rbl" if options else "reykjavik_power.rbl")
        assert rbl("equation", source, *options, "--format", "latex", "-o", folder / f"{name}.tex").status == 0
    inputs = "".join(f"\\input{{{path.stem}}}\n" for path in sorted(folder.glob("*.tex")))
    (folder / "all.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n{inputs}\\end{{document}}"
    )
    for name in ("all", "e0"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
        assert done.returncode == 0, done.stdout
        assert "Overfull" not in done.stdout
        assert (folder / f"{name}.pdf").exists()


def test_json_and_numbers():
    found = rbl("equation", EXAMPLES / "airport.rbl", "mttf(gates)", "--numbers", "--json").json
    assert found["results"][0] | {"name": "mttf(gates)", "value": None, "equation": "8135/756"} == found["results"][0]
    assert found["text"] == "mttf(gates) = 8135/756\n"


def test_the_size_is_checked_before_expanding():
    done = rbl("equation", EXAMPLES / "airport.rbl", "--expand", "--max-size", "200")
    assert (done.status, done.out) == (2, "")
    assert "too-large" in done.err


def test_eval_reports_an_equation():
    assert "exp(-λ1*t)" in rbl("eval", EXAMPLES / "airport.rbl", "reliability(runway[1], t)").out
