"""`Model.function` and generated C over a million time points, beside RePyability."""

import ctypes
import math
import subprocess
import tempfile
import tracemalloc
from pathlib import Path

import models
import numpy as np
from harness import Row, best_time, main, peer

import rblang

POINTS, END = 1_000_000, 5000.0
LOOP = """
double over_times(long count, double end)
{
    double total = 0.0;
    for (long i = 0; i < count; i++) total += reliability_system_t(end * (double)i / (double)(count - 1));
    return total;
}
"""


def compiled(code, folder):
    (folder / "ladder.c").write_text(code + LOOP)
    subprocess.run(
        ["gcc", "-std=c99", "-O2", "-shared", "-fPIC", "ladder.c", "-o", "ladder.so", "-lm"], cwd=folder, check=True
    )
    loop = ctypes.CDLL(str(folder / "ladder.so")).over_times
    loop.restype, loop.argtypes = ctypes.c_double, [ctypes.c_long, ctypes.c_double]
    return loop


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
        loop = compiled(model.code("reliability(system, t)", target="c"), Path(folder))
        assert math.isclose(loop(POINTS, END), theirs["total"], rel_tol=1e-10)
        yield Row(f"{case}: generated C", best_time(lambda: loop(POINTS, END)), "RePyability", theirs["seconds"], 0.1)
    large, small = (peak_megabytes(function, count) for count in (POINTS, POINTS // 10))
    yield Row(f"{case}: memory of `Model.function`", large, "a tenth of the times", small, unit="MB")


if __name__ == "__main__":
    main(rows)
