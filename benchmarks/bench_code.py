"""`Model.function` and generated C over a million time points, beside RePyability."""

import ctypes
import math
import subprocess
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import models
import numpy as np
from harness import Row, best_time, main, peer

import rblang

POINTS, END = 1_000_000, 5000.0
BUILDS = {
    "-O2": ["-O2"],
    "vectorised": ["-O3", "-march=native", "-fno-trapping-math", "-DRBL_VECTOR_MATH"],
}


def compiled(code, flags, library):
    command = ["gcc", "-std=c99", *flags, "-shared", "-fPIC", "-fno-semantic-interposition", "-xc", "-", "-o", library]
    subprocess.run([*command, "-lm"], input=code.encode(), check=True)
    many, array = ctypes.CDLL(str(library)).reliability_system_t_many, np.ctypeslib.ndpointer(float)
    many.restype, many.argtypes = None, [ctypes.c_long, array, array]
    return many


def peak_megabytes(function, count):
    times = np.linspace(0, END, count)
    tracemalloc.start()
    function(times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def rows(options):
    theirs = peer(options, "repyability_points.py", POINTS, END)
    model, times = rblang.loads(models.ladder().text()), np.linspace(0, END, POINTS)
    function = model.function("reliability(system, t)", "t")
    assert math.isclose(function(times).sum(), theirs["total"], rel_tol=1e-10)
    case = "101-block ladder at a million times"
    yield Row(f"{case}: `Model.function`", best_time(lambda: function(times), 2), "RePyability", theirs["seconds"], 0.5)
    with tempfile.TemporaryDirectory() as folder:
        for name, flags in BUILDS.items():
            many, out = compiled(model.code(target="c"), flags, Path(folder, f"{name}.so")), np.empty(POINTS)
            seconds = best_time(partial(many, POINTS, times, out))
            assert math.isclose(out.sum(), theirs["total"], rel_tol=1e-10)
            yield Row(f"{case}: generated C, {name}", seconds, "RePyability", theirs["seconds"], 0.1)
    large, small = (peak_megabytes(function, count) for count in (POINTS, POINTS // 10))
    yield Row(f"{case}: memory of `Model.function`", large, "a tenth of the times", small, unit="MB")


if __name__ == "__main__":
    main(rows)
