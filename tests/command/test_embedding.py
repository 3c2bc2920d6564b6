"""The API as other tools use it."""

import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import rblang
from tests.support import EXAMPLES, close

TEXT = """
param rate = 0.5 / h
param twice = 2 * rate
param k = 2
component a[3] ~ exponential(rate = twice) { label = "<b>Pump</b>" }
block top = kofn(k, a)
query life = mttf(top)
"""


def at_least(k, rate, t):
    return stats.binom.sf(k - 1, 3, np.exp(-2 * rate * t))


def test_a_function_broadcasts_over_time_and_params():
    function = rblang.loads(TEXT).function("reliability(top, t)", "t", "rate", "k")
    t, rate, k = np.array([0, 0.5, 2]), np.array([[0.1], [1.0]]), np.array([1, 3]).reshape(2, 1, 1)
    assert function(t, rate, k) == close(at_least(k, rate, t))
    assert function(1, k=2, rate=0.3) == close(at_least(2, 0.3, 1))
    assert function([], 1, 1).shape == (0,)
    with pytest.raises(TypeError):
        function(1, 2)


def test_a_function_of_a_measure_that_is_solved_point_by_point():
    function = rblang.loads(TEXT).where({"rate": 9}).function("life + t", "rate", "t")
    found = function.result(np.array([[1.0], [2.0]]), np.array([0.0, 1.0]))
    assert found.value == close(np.array([[5 / 12, 17 / 12], [5 / 24, 29 / 24]]))
    assert (found.method, found.unit) == ("numeric", "hour")


def test_a_param_that_shapes_only_the_expression_is_not_ignored():
    model = rblang.loads("param n = 1\ncomponent a[3] ~ exponential(rate = 1)")
    assert model.function("mttf(series(a[1..n]))", "n")([1, 2, 3]) == close([1, 1 / 2, 1 / 3])


@pytest.mark.parametrize("arguments", [(1, -1.0), (1, [1, math.nan]), (-1, 1)])
def test_a_function_checks_its_values(arguments):
    with pytest.raises(rblang.ModelError):
        rblang.loads(TEXT).function("reliability(top, t)", "t", "rate")(*arguments)


def test_listing():
    model = rblang.loads(TEXT)
    assert [(p.name, p.value, p.unit, p.symbolic) for p in model.params] == [
        ("rate", 0.5, "1/hour", True),
        ("twice", 1, "1/hour", True),
        ("k", 2, None, False),
    ]
    assert [(i.name, i.kind, i.inputs) for i in model.items][2:] == [
        ("a[3]", "component", ()),
        ("top", "block", ("a[1]", "a[2]", "a[3]")),
    ]
    assert model.queries == ("life",)


def test_a_visitor_sees_spans():
    class Calls(rblang.tree.Visitor):
        def __init__(self):
            self.found = []

        def visit_Call(self, node):
            self.found.append((node.span.line, node.span.text))
            self.visit_children(node)

    calls = Calls()
    calls.visit(rblang.parse(TEXT))
    assert calls.found == [(5, "exponential(rate = twice)"), (6, "kofn(k, a)"), (7, "mttf(top)")]


def test_models_and_functions_pickle_with_their_imports_and_changes():
    files = {"part.rbl": TEXT}
    model = rblang.loads('import "part.rbl"', resolver=lambda path: files[path]).where({"part.a[1]": stats.expon()})
    function = model.function("reliability(part.top, t)", "t")
    files.clear()
    assert pickle.loads(pickle.dumps(model)).evaluate("mttf(part.top)").value == close(5 / 6)
    assert pickle.loads(pickle.dumps(function))(1.0) == close(at_least(2, 0.5, 1))
    assert pickle.loads(pickle.dumps(rblang.ModelError(rblang.check("let")))).diagnostics[0].line == 1


def test_threads_share_a_model_and_nothing_is_printed(capfd):
    model, limit = rblang.loads(TEXT), sys.getrecursionlimit()
    function = model.function("reliability(top, t)", "t")

    def work(i):
        rblang.parse(TEXT)
        return [model.evaluate(f"reliability(top, 1) with (rate = {i} / 10, k = {1 + i % 3})").value, function(i / 10)]

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(work, range(1, 41)))
    assert np.array(found) == close(
        np.array([[at_least(1 + i % 3, i / 10, 1), at_least(2, 0.5, i / 10)] for i in range(1, 41)])
    )
    assert capfd.readouterr() == ("", "") and sys.getrecursionlimit() == limit


def test_limits_hold_for_one_call():
    with pytest.raises(rblang.ModelError, match="limit of 2 items"):
        rblang.loads(TEXT, limits=rblang.Limits(items=2))
    model = rblang.load(EXAMPLES / "cluster.rbl")
    assert model.evaluate("availability(cluster)").value > 0.99
    with pytest.raises(rblang.ModelError, match="states"):
        model.evaluate("availability(cluster)", limits=rblang.Limits(states=10))


def test_the_notebook_magic(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell()
    shell.run_line_magic("load_ext", "rblang")
    run = shell.run_cell_magic("rbl", "pumps", TEXT)
    assert run["life"].value == close(5 / 6) and "0.83333" in run._repr_html_()
    assert "&lt;b&gt;Pump" in shell.user_ns["pumps"]._repr_html_()
    assert not shell.run_cell("%%rbl pumps\nblock x = y").success and "pumps" not in shell.user_ns


@pytest.mark.parametrize("measure", ["reliability", "unreliability"])
def test_long_arrays_give_the_same_and_are_checked_too(measure):
    function = rblang.loads(TEXT).function(f"{measure}(top, t)", "t", "rate")
    t, rate = np.geomspace(1e-12, 100, 60_001), np.array([[0.1], [1.0]])
    up, down = np.exp(-2 * rate * t), -np.expm1(-2 * rate * t)
    side, other = (up, down) if measure == "reliability" else (down, up)
    np.testing.assert_allclose(function(t, rate), side**3 + 3 * side**2 * other, rtol=1e-13)
    t[12345] = -1
    with pytest.raises(rblang.ModelError):
        function(t, rate)
