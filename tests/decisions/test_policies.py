"""Policies against the textbook and against trying every one."""

import itertools

import numpy as np
import pytest

import rblang
from tests.support import EXAMPLES, close, rbl, refusal, value


def random_decision(seed):
    """Three states and two actions, with rows sparse enough that some states cannot be reached or left."""
    random = np.random.default_rng(seed)
    moves = random.multinomial(2, np.ones(3) / 3, size=(2, 3)) / 2
    costs = random.integers(0, 20, size=(2, 3))
    actions = (f"action a{a} {{ cost = {costs[a].tolist()}[state]; matrix = {moves[a].tolist()} }}" for a in range(2))
    return "decision d { states x, y, z\n" + "\n".join(actions) + " }", costs, moves


@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_is_the_best_of_all_policies(seed):
    text, costs, moves = random_decision(seed)
    policies = [(costs[p, range(3)], moves[p, range(3)]) for p in map(list, itertools.product(range(2), repeat=3))]
    long_run = min(np.linalg.matrix_power((np.eye(3) + move) / 2, 4096)[0] @ cost for cost, move in policies)
    discounted = min(np.linalg.solve(np.eye(3) - 0.9 * move, cost)[0] for cost, move in policies)
    three_steps = min(
        (c1 + 0.5 * m1 @ (c2 + 0.5 * m2 @ c3))[0]
        for (c1, m1), (c2, m2), (c3, _) in itertools.product(policies, repeat=3)
    )
    found = value(
        text, "[optimal_cost(d), optimal_cost(d, discount = 0.9), optimal_cost(d, horizon = 3, discount = 0.5)]"
    )
    assert found == pytest.approx([long_run, discounted, three_steps], rel=1e-9, abs=1e-9)


def test_the_textbook_policy():
    done = rbl("policy", EXAMPLES / "upkeep.rbl", "radar", "--json").json
    assert done["results"][0]["value"] == close(35000 / 21)
    assert [(row["state"], row["action"]) for row in done["rows"]] == [
        ("good", "leave"),
        ("minor", "leave"),
        ("major", "overhaul"),
        ("dead", "replace"),
    ]
    assert [row["share"] for row in done["rows"]] == close([2 / 21, 5 / 7, 2 / 21, 2 / 21])


ONE_STATE = """
decision {} {{
    states on
    action cheap {{ cost = 10; next = on }}
    action careful {{ cost = {}; next = on; let spend = 4 }}
}}
"""


def test_one_budget_goes_where_it_saves_most(tmp_path):
    (tmp_path / "m.rbl").write_text(ONE_STATE.format("a", 2) + ONE_STATE.format("b", 6))
    done = rbl("policy", tmp_path / "m.rbl", "--count", "a=2", "--count", "b=4", "--budget", "spend=12", "--json").json
    # Both a are careful for 8; the other 4 make a quarter of the four b careful, saving 1 for each unit spent.
    assert done["results"][0]["value"] == close(2 * 2 + 4 * 9)
    assert [(row["action"], row["share"]) for row in done["rows"]] == [
        ("careful", 1),
        ("cheap", 0.75),
        ("careful", close(0.25)),
    ]
    assert (done["limits"][0]["level"], done["limits"][0]["price"]) == close((12, -1))


def test_limits_that_cannot_be_met_are_named():
    limits = "limit expected(spend) >= 3\n limit probability(on) <= 1\n limit probability(careful) <= 0.5\n"
    found = refusal(ONE_STATE.format("d", 2).replace("states on\n", f"states on\n{limits}"), "optimal_cost(d)")
    assert found.message == "`probability(careful) <= 0.5` cannot be met together with `expected(spend) >= 3`"
    assert "0.75" in found.hint


def test_what_the_solver_cannot_be_trusted_with_is_refused():
    rare = "decision d { states a, b; action go { cost = [0, 1][state]; matrix = [[1 - 1e-12, 1e-12], [0, 1]] } }"
    assert refusal(rare, "optimal_cost(d)").code == "out-of-range"
    assert refusal((EXAMPLES / "upkeep.rbl").read_text(), "optimal_cost(radar, horizon = 3)").code == "conflict"


def test_near_the_end_of_a_horizon_nothing_is_bought():
    rows = rbl("policy", EXAMPLES / "obsolescence.rbl", "--horizon", 15, "--discount", 0.95, "--json").json["rows"]
    assert {row["action"] for row in rows if row["to_step"] == 15} == {"keep"}
    assert [row["action"] for row in rows if row["state"] == "poor_later" and row["from_step"] == 1] == ["upgrade"]
    run = rblang.load(EXAMPLES / "obsolescence.rbl").run()
    assert run["fifteen_years"].value < run["if_it_never_comes"].value
