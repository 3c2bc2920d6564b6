"""Builds and runs generated code. A call is a function's place among the model's queries, and its arguments."""

import importlib.util
import io
import math
import re
import shutil
import subprocess

import openpyxl
import pytest

PROGRAMS = {"python": None, "c": "gcc", "javascript": "node", "octave": "octave", "excel": "soffice"}
TARGETS = [
    pytest.param(target, marks=pytest.mark.skipif(bool(p) and not shutil.which(p), reason=f"{p} is not installed"))
    for target, p in PROGRAMS.items()
]
LANGUAGES = TARGETS[:4]


def output(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def imported(code, folder):
    (folder / "generated.py").write_text(code, encoding="utf-8")
    spec = importlib.util.spec_from_file_location("generated", folder / "generated.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run_python(model, expressions, calls, folder):
    module = imported(model.code(*expressions), folder)
    return [float(getattr(module, module.__all__[i])(*arguments)) for i, arguments in calls]


def written(names, calls, infinity):
    return [f"{names[i]}({', '.join(repr(float(a)).replace('inf', infinity) for a in args)})" for i, args in calls]


def run_c(model, expressions, calls, folder):
    """C has no defaults, so those that are left out are read from the header's comments."""
    header = model.code(*expressions, target="c-header")
    (folder / "m.h").write_text(header, encoding="utf-8")
    (folder / "m.c").write_text(model.code(*expressions, target="c"), encoding="utf-8")
    found = re.findall(r"/\*((?:(?!/\*).)*?)\*/\ndouble (\w+)\(", header, re.S)
    defaults = [
        [float((re.search(r", (\S+) in the model", line) or [0, "nan"])[1]) for line in comment.splitlines()[1:]]
        for comment, _ in found
    ]
    full = [(i, (*arguments, *defaults[i][len(arguments) :])) for i, arguments in calls]
    lines = [re.sub(r"(?<=[( ])nan\b", "NAN", call) for call in written([name for _, name in found], full, "INFINITY")]
    body = "".join(f'printf("%.17g\\n", {line});\n' for line in lines)
    (folder / "main.c").write_text(
        f'#include <math.h>\n#include <stdio.h>\n#include "m.h"\nint main(void) {{\n{body}}}\n'
    )
    output("gcc", "-std=c99", "-O1", "-Wall", "-Wextra", "-Werror", "-pedantic", "m.c", "main.c", "-lm", cwd=folder)
    return list(map(float, output("./a.out", cwd=folder).split()))


def run_javascript(model, expressions, calls, folder):
    (folder / "m.js").write_text(model.code(*expressions, target="javascript"), encoding="utf-8")
    lines = written([f"f[{i}]" for i in range(max(i for i, _ in calls) + 1)], calls, "Infinity")
    script = 'const f = Object.values(require("./m.js"));' + "".join(f"console.log({line});" for line in lines)
    return list(map(float, output("node", "-e", script, cwd=folder).split()))


def run_octave(model, expressions, calls, folder):
    code = model.code(*expressions, target="octave")
    (folder / "m.m").write_text(code, encoding="utf-8")
    lines = written(re.findall(r"^(\w+) = @", code, re.M), calls, "Inf")
    script = "run m.m;" + "".join(f"fprintf('%.17g\\n', {line});" for line in lines)
    return list(
        map(
            float,
            output("octave", "--no-gui", "--norc", "--no-history", "--quiet", "--eval", script, cwd=folder).split(),
        )
    )


def recalculated(books, folder):
    for number, book in enumerate(books):
        book.save(folder / f"{number}.xlsx")
    profile, names = f"-env:UserInstallation={(folder / 'profile').as_uri()}", [f"{n}.xlsx" for n in range(len(books))]
    output("soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", *names, cwd=folder)
    return [openpyxl.load_workbook(folder / "done" / name, data_only=True)["Model"] for name in names]


def section(sheet, heading):
    rows = list(sheet.iter_rows(max_col=2))
    start = next(i for i, row in enumerate(rows) if row[0].value == heading) + 1
    return [row[1] for row in rows[start : next((i for i in range(start, len(rows)) if not rows[i][0].value), None)]]


def run_excel(model, expressions, calls, folder):
    """The arguments go into the first input cells, so all the functions must take the same ones first."""
    data, distinct = model.code(*expressions, target="excel"), list(dict.fromkeys(arguments for _, arguments in calls))
    books = [openpyxl.load_workbook(io.BytesIO(data)) for _ in distinct]
    for book, arguments in zip(books, distinct, strict=True):
        for cell, value in zip(section(book["Model"], "Input"), arguments, strict=False):
            cell.value = value
    sheets = dict(zip(distinct, recalculated(books, folder), strict=True))
    values = [section(sheets[arguments], "Result")[i].value for i, arguments in calls]
    return [math.nan if isinstance(value, str) else value for value in values]


def run(target, model, expressions, calls, folder):
    return globals()[f"run_{target}"](model, expressions, calls, folder)


def agree(target, model, expressions, times, folder, rel=1e-10):
    """Each expression, at each time if it has one, equals the numeric back end's."""
    timed = [bool(re.search(r"\bt\b", text)) for text in expressions]
    calls = [(i, (time,) * timed[i]) for i in range(len(expressions)) for time in (times if timed[i] else times[:1])]
    found = run(target, model, expressions, calls, folder)
    functions = [model.function(text, *"t" * timed[i]) for i, text in enumerate(expressions)]
    for value, (i, arguments) in zip(found, calls, strict=True):
        wanted = functions[i].result(*arguments)
        assert wanted.method != "simulation"
        assert value == pytest.approx(wanted.value, rel=rel, abs=2 * wanted.error + 1e-290), (expressions[i], arguments)
