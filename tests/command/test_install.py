"""The wheel holds all that the command needs."""

import json
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support import EXAMPLES, ROOT


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert {"rblang/py.typed", "rblang/views/report.css", "rblang/stdlib/safety.rbl"} <= set(wheel.namelist())
    model = tmp_path / "model.rbl"
    shutil.copy(EXAMPLES / "reykjavik_power.rbl", model)
    with model.open("a", encoding="utf-8") as file:
        file.write("import std.redundancy\n")
    script = "import sys, rblang.cli.main as m; assert 'site' in m.__file__ and 'site-' not in m.__file__; m.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", model, "--json"], cwd=tmp_path / "site", capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["results"][0]["value"] == pytest.approx(0.96339205, abs=2e-6)
