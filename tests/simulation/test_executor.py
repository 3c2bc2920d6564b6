"""The same answer in one process, in several, and on a cluster."""

import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import pytest

import rblang
from rblang.settings import Settings
from rblang.simulation import executor
from tests.support import EXAMPLES, rbl, refusal

MODEL = "component u[3] ~ weibull(shape = 2, scale = 10) { repair ~ fixed(1) }\nblock x = kofn(2, u)"
ASKED = {"expression": "unreliability(x, 20)", "method": "simulation", "precision": 0.004, "seed": 7}


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(executor, "_ALONE_SECONDS", 0.0)


def square_or_die(marker, number):
    if number == 5 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2, os.getpid()


def test_local_processes_keep_the_order_and_outlive_a_killed_worker(at_once, tmp_path):
    found = list(executor.results_of(partial(square_or_die, tmp_path / "died"), range(9), Settings(workers=2)))
    assert [square for square, _ in found] == [number**2 for number in range(9)]
    assert (tmp_path / "died").exists()
    assert os.getpid() not in [pid for _, pid in found[1:]]


def test_a_script_without_a_main_guard_gets_the_same_answer_from_workers(tmp_path):
    (script := tmp_path / "script.py").write_text(f"""
import sys, rblang, rblang.simulation.executor
rblang.simulation.executor._ALONE_SECONDS = 0
print(repr(rblang.loads({MODEL!r}).evaluate(workers=2, **{ASKED!r}).value), "loky" in sys.modules)
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120, check=True)
    assert (done.stdout, done.stderr) == (f"{rblang.loads(MODEL).evaluate(**ASKED).value!r} True\n", "")


def test_a_cluster_gives_the_same_answers_though_a_worker_is_killed():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    dashboard = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, scheduler_kwargs=dashboard) as cluster:
        victims = [next(iter(cluster.workers.values())).pid]

        def kill(task, share):
            if share and victims:
                os.kill(victims.pop(), signal.SIGKILL)
                time.sleep(0.1)

        model, address = rblang.loads(MODEL), cluster.scheduler_address
        assert model.evaluate(scheduler=address, progress=kill, **ASKED) == model.evaluate(**ASKED)
        assert not victims
        command = "uncertainty", EXAMPLES / "uncertain_pumps.rbl", "--json", "--samples", 64
        assert rbl(*command, "--scheduler", address).json == rbl(*command, "--workers", 1).json


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executor, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        found = refusal(MODEL, scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}", **ASKED)
    assert (found.code, "does not answer" in found.message) == ("scheduler", True)


def test_a_scheduler_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "`dask` extra" in refusal(MODEL, scheduler="unused", **ASKED).hint
