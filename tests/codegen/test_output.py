"""Names, refusals, and the files that the command writes."""

import ctypes
import io
import os
import platform
import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

import rblang
from tests.codegen.runners import LANGUAGES, PROGRAMS, TARGETS, output, run
from tests.support import EXAMPLES, close, rbl

NAMES = [
    *("lambda", "lambda_", "λ", "double", "end", "function", "exp", "gamma", "y0", "index", "np", "Math", "result"),
    *("a b", "a_b", "a-b", "ﬁ", "fi", "Þór", "泵", "1st", "v1", "x", "t_", "rbl_if", "NaN", "__proto__", "printf"),
    *("*/ exit(1); /*", '"""; raise SystemExit #', "=cmd|' /C calc'!A0", "back\\", "??/", "%{", "\u2028throw 1"),
]


@pytest.mark.parametrize("target", TARGETS)
def test_any_name_gives_right_and_inert_code(target, tmp_path):
    lines = [f"param `{name}` = 1 / {i + 2}" for i, name in enumerate(NAMES)]
    lines += [f'component `c {name}` ~ static(reliability = exp(-`{name}`)) {{ label = "*/" }}' for name in NAMES]
    lines += [f"query all_ = reliability(series({', '.join(f'`c {name}`' for name in NAMES)}))"]
    params = rblang.loads("\n".join(lines), name='*/ """ \\\n=x.rbl')
    assert run(target, params, [], [(0, ())], tmp_path) == close([params.evaluate("all_").value])
    queries = rblang.loads("\n".join(f"query `{name}` = {i} + 0 * exp(1)" for i, name in enumerate(NAMES)))
    assert run(target, queries, [], [(i, ()) for i in range(len(NAMES))], tmp_path) == list(range(len(NAMES)))


def test_only_values_are_formulas_in_a_workbook():
    model = rblang.loads("param `=1+1` = 2\nquery `@x` = -`=1+1`", name="=A1")
    book = openpyxl.load_workbook(io.BytesIO(model.code(target="excel")))
    assert [cell.column for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"] == [2]


def test_a_signature_is_time_then_the_params_used_in_their_order():
    model = rblang.loads("""
        unit day
        param second = 2 / week; param unused = 1; param first; param n = 2
        component a[n] ~ exponential(rate = first * second)
        query r = reliability(series(a), t)
    """)
    header = model.code(target="c-header")
    assert (
        "double r(double t, double second, double first);" in header and "second (1/day), 0.2857142857142857" in header
    )
    assert "def r(t, second=0.2857142857142857, first=None):" in model.code()


@pytest.mark.parametrize("target", PROGRAMS)
def test_the_output_is_the_same_on_every_run(target, tmp_path):
    expressions = ["reliability(airport, t)"] + ["mean_life"] * (target != "excel")
    for seed in "12":
        (tmp_path / seed).mkdir()
        command = [
            sys.executable,
            "-m",
            "rblang",
            "compile",
            EXAMPLES / "airport.rbl",
            *expressions,
            "--to",
            target,
            "-o",
            "m.out",
        ]
        subprocess.run(command, check=True, cwd=tmp_path / seed, env=os.environ | {"PYTHONHASHSEED": seed})
    first, second = ({path.name: path.read_bytes() for path in (tmp_path / seed).iterdir()} for seed in "12")
    assert first == second and set(first) == ({"m.out", "m.h"} if target == "c" else {"m.out"})


def test_what_a_target_cannot_express_is_refused_by_name(tmp_path):
    done = rbl("compile", EXAMPLES / "airport.rbl", "-o", tmp_path / "m.xlsx", "--json")
    assert {d["message"].split("`")[1] for d in done.json["diagnostics"]} == {"mean_life", "b10", "extra_gate"}
    assert done.status == 2 and not list(tmp_path.iterdir())
    model = rblang.loads("component a[9] ~ rayleigh(sigma = 1)\nstandby s { active a[1]; spare cold a[2..9] }")
    with pytest.raises(rblang.ModelError, match="`s` bears more than 3 failures"):
        model.code("reliability(s, t)", target="c")


def test_what_depends_on_nothing_is_computed_now():
    model = rblang.loads("param p = 1\ncomponent a[3] ~ exponential(rate = p)\ncomponent b[2] ~ exponential(rate = 1)")
    assert "return 3.0" in model.code("cut_set_count(kofn(2, a))")
    book = openpyxl.load_workbook(io.BytesIO(model.code("mttf(parallel(b))", target="excel")))
    assert float(book["Model"].cell(book["Model"].max_row, 2).value[1:]) == close(1.5)


@pytest.mark.parametrize("target", LANGUAGES[2:])
def test_the_file_name_can_ask_for_a_module_or_a_function_file(target, tmp_path):
    path = tmp_path / {"javascript": "m.mjs", "octave": "one_day.m"}[target]
    assert rbl("compile", EXAMPLES / "airport.rbl", "one_day", "-o", path).status == 0
    if target == "octave":
        text = output(
            "octave",
            "--no-gui",
            "--norc",
            "--no-history",
            "-q",
            "--eval",
            "printf('%.9f ', one_day([0.02; 0.02]))",
            cwd=tmp_path,
        )
    else:
        text = output(
            "node", "-e", 'import("./m.mjs").then(m => console.log(m.one_day(), m.one_day(0.02)))', cwd=tmp_path
        )
    assert list(map(float, text.split())) == pytest.approx([0.951963] * 2, abs=1e-6)


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
@pytest.mark.parametrize("flags", [[], ["-O3", "-DRBL_VECTOR_MATH"]])
def test_c_over_an_array_of_times(flags, tmp_path):
    if flags and (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"):
        pytest.skip("vector mathematics needs glibc on x86-64")
    model = rblang.loads("param out = 2\ncomponent a ~ exponential(rate = out)\nquery r = reliability(a, t)")
    (tmp_path / "m.c").write_text(model.code(target="c"))
    output("gcc", "-std=c99", "-Wall", "-Werror", *flags, "-shared", "-fPIC", "m.c", "-o", "m.so", "-lm", cwd=tmp_path)
    times, found = np.linspace(-1, 9, 11), np.empty(11)
    arguments = ctypes.c_long(11), times.ctypes, ctypes.c_double(0.5), found.ctypes
    ctypes.CDLL(str(tmp_path / "m.so")).r_many(*arguments)
    assert np.isnan(found[0]) and found[1:] == close(np.exp(-0.5 * times[1:]))
