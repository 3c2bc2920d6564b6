"""Outage logs, sequences of states and capped throughputs."""

import numpy as np
import pytest
from scipy import optimize, stats

import rblang
from tests.fitting.data import csv_text, fitted, run
from tests.support import close

LOG = """unit,start,end,code
a,100,104,fault
A,102,110,fault
a,100,104,fault
a,200,250,planned
a,400,402,fault
a,402,406,fault
a,996,,fault
"""
EXPONENTIAL = ("--distribution", "exponential")


def test_records_are_merged_and_scheduled_time_does_not_count(tmp_path):
    options = "--unit", "h", "--exclude", "PLANNED", "--since", 0, "--until", 1000
    found = fitted(tmp_path, "outages", LOG, *options, *EXPONENTIAL)
    up, down = (100 + 240 + 590) / 3, (10 + 6 + 4) / 2
    assert found["summary"]["a"]["outages"] == 3
    assert [row["value"] for row in found["rows"]] == close([1 / up, 1 / down], 1e-6)
    assert found["summary"]["a"]["unavailability"] == close(down / (up + down))
    assert rblang.loads(found["text"]).evaluate("mttf(a)").value == close(up, 1e-6)


def test_a_log_gives_back_its_laws(tmp_path):
    random = np.random.default_rng(5)
    times = np.column_stack([500 * random.weibull(1.6, 600), random.lognormal(1, 0.6, 600)]).cumsum().reshape(-1, 2)
    stamps = np.datetime64("1990-01-01T00:00:00") + (times * 3600).astype("timedelta64[s]")
    options = "--distribution", "weibull", "--distribution", "lognormal", "--confidence", 0.999
    found = fitted(tmp_path, "outages", csv_text("start,end", stamps[::-1]), *options)
    assert "equipment_life = weibull" in found["text"]
    assert "equipment_repair = lognormal" in found["text"]
    for row, true in zip([*found["rows"][:2], *found["rows"][4:6]], [1.6, 500, 1, 0.6], strict=True):
        assert row["low"] < true < row["high"]
    up, down, summary = stats.weibull_min(1.6, scale=500).mean(), np.exp(1.18), found["summary"]["equipment"]
    assert summary["availability_low"] < up / (up + down) < summary["availability_high"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LOG, (), "--unit"),
        (LOG, ("--unit", "h"), "--until"),
        (LOG, ("--unit", "h", "--until", 2000, "--exclude", "planed"), "did you mean `planned`"),
        ("start,end\n2024-02-01,2024-01-01\n", (), "before its start"),
    ],
)
def test_refusals_of_logs(text, options, words, tmp_path):
    assert words in run(tmp_path, "outages", text, *options).err


def test_a_discrete_chain_is_recovered_and_tested(tmp_path):
    matrix, random, rows = np.array([[0.8, 0.15, 0.05], [0.3, 0.5, 0.2], [0.9, 0, 0.1]]), np.random.default_rng(4), []
    for unit in range(50):
        state = 0
        for step in range(60):
            rows.append((unit, step, ["1", "not so good", "if"][state]))
            state = random.choice(3, p=matrix[state])
    found = fitted(tmp_path, "markov", csv_text("unit,step,state", rows), "--confidence", 0.999, "--failed", "IF")
    names = ["`1`", "not_so_good", "`if`"]
    assert len(found["rows"]) == 8
    for row in found["rows"]:
        assert row["low"] < matrix[names.index(row["from"]), names.index(row["to"])] < row["high"]
    summary = found["summary"]["chain"]
    assert summary["held_out"] == 10 * 59
    assert summary["error"] < 0.08
    assert summary["brier"] < summary["brier_without_memory"]
    shares = np.linalg.matrix_power(matrix, 200)[0]
    assert rblang.loads(found["text"]).evaluate("unavailability(chain)").value == close(shares[2], 0.2)


def test_exact_intervals_and_gaps_in_a_sequence(tmp_path):
    text = csv_text("date,state", [(f"2023-{month:02}-01", s) for month, s in enumerate("aabab-baaa", 1) if s != "-"])
    found = fitted(tmp_path, "markov", text)
    row = next(row for row in found["rows"] if (row["from"], row["to"]) == ("a", "b"))
    assert [row["low"], row["high"]] == close(list(stats.binomtest(2, 5).proportion_ci()), 1e-8)
    assert "step = 1 month" in found["text"]
    assert "1 pairs" in found["diagnostics"][0]["message"]


def test_rates_from_times_of_change(tmp_path):
    text = "time (days),state\n0,up\n10,down\n11,up\n41,down\n44,up\n54,up\n"
    assert "--continuous" in run(tmp_path, "markov", text).err
    found = fitted(tmp_path, "markov", text, "--continuous", "--failed", "down")
    assert rblang.loads(found["text"]).evaluate("unavailability(chain)").value == close(2 / 27)


def throughputs(count=800):
    random = np.random.default_rng(8)
    outage, wind, demand = random.integers(0, 2, count), random.gamma(4, 3, count), random.uniform(35, 60, count)
    capacity = 55 - 9 * outage - 0.5 * wind + random.normal(0, 3, count)
    return np.column_stack([np.minimum(capacity, demand), demand, outage, wind])


def test_tobit_agrees_with_a_direct_maximum(tmp_path):
    data = throughputs()
    found = fitted(tmp_path, "tobit", csv_text("throughput,demand,outage,wind", data.tolist()), "--confidence", 0.999)

    def cost(p):
        law = stats.norm(p[0] + data[:, 2:] @ p[1:3], p[3])
        return -np.where(data[:, 0] < data[:, 1], law.logpdf(data[:, 0]), law.logsf(data[:, 0])).sum()

    truth = [55, -9, -0.5, 3]
    best = optimize.minimize(cost, truth, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    steps = 1e-3 * np.eye(4)
    curvature = [
        [cost(best.x + a + b) - cost(best.x + a - b) - cost(best.x - a + b) + cost(best.x - a - b) for a in steps]
        for b in steps
    ]
    errors, rows = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6))), found["rows"]
    assert [row["value"] for row in rows] == close(list(best.x), 1e-5)
    assert [row["standard_error"] for row in rows] == close(list(errors), 1e-4)
    assert found["summary"]["capacity"]["log_likelihood"] == close(-best.fun)
    assert rows[2]["p"] == close(2 * stats.t.sf(abs(rows[2]["t"]), 797), 1e-8)
    assert all(row["low"] < true < row["high"] for row, true in zip(rows, truth, strict=True))
    assert rblang.loads(found["text"]).evaluate("capacity(1, 10)").value == close(best.x[:3] @ [1, 1, 10], 1e-5)


def test_tobit_names_a_column_that_the_data_do_not_determine(tmp_path):
    data = throughputs(50)
    text = csv_text("throughput,demand,outage,wind,quiet", np.column_stack([data, data[:, 0] == data[:, 1]]).tolist())
    assert "`quiet` is constant" in run(tmp_path, "tobit", text).err
    exact = csv_text("throughput,demand,x", [(2 * x, 100, x) for x in range(9)])
    assert "exactly" in run(tmp_path, "tobit", exact).err
