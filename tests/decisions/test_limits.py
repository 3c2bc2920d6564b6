"""What a limit may measure, and the error of the optimum."""

import pytest

import rblang
from tests.support import close, refusal, value

UPKEEP = """param fix = 5
decision d {{
    states good, dead
    action leave {{ cost = [0, 10][state]; matrix = [[0.9, 0.1], [0, 1]] }}
    action fix {{ cost = fix; next = good; let spend = 5 }}
    limit {}
}}"""


def test_an_action_hides_a_param_of_its_name_in_a_limit():
    # Fixing in 4 % of the steps keeps it good in 40 %, and leaves it dead in 56 %.
    assert value(UPKEEP.format("probability(fix) <= 0.04"), "optimal_cost(d)") == close(0.04 * 5 + 0.56 * 10)


@pytest.mark.parametrize("limit", ["expected(spend) <= spend", "probability(spend) <= 1"])
def test_a_limit_without_a_meaning_is_refused(limit):
    assert refusal(UPKEEP.format(limit)).code == "wrong-kind"


def test_the_error_covers_a_gain_that_a_huge_cost_hides():
    moves = "matrix = [[0, 1, 0], [1, 0, 0], [0, 0, 1]]"
    model = rblang.loads(f"""decision d {{
        states a, b, c
        action one {{ cost = [1, 2, 1e13][state]; {moves} }}
        action two {{ cost = [1.00001, 1.9999, 1e13][state]; {moves} }}
    }}""")
    found = model.evaluate("optimal_cost(d)")
    assert abs(found.value - 1.49995) <= found.error < 1e-3
