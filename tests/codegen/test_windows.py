"""Generated integrals of hazards with narrow windows."""

import math

import pytest

import rblang
from tests.codegen.runners import LANGUAGES, run
from tests.support import close

EXPOSURES = {  # at t = 1000
    "if t > 500 and t < 501 then 0.1 else 1e-5": 0.1 + 999e-5,
    "if abs(t - 500) < 1 then 0.1 else 0": 0.2,
    "if mod(t, 72) < 1 then 0.01 else 1e-5": 0.14 + 986e-5,
    "if mod(t + 10, 100) > 99 then 0.01 else 0": 0.1,
    "1e-5 + 0.1 * exp(-(t - 500)^2)": 0.01 + 0.1 * math.sqrt(math.pi),
    "if floor(t / 100) == 3 then 1e-3 else 0": 0.1,
    "1e-4 * (1 + sin(pi * t / 50) / 2)": 0.1,
}


@pytest.mark.parametrize("target", LANGUAGES)
def test_no_window_is_stepped_over(target, tmp_path):
    model = rblang.loads("\n".join(f"component a{i} ~ custom(hazard = {h})" for i, h in enumerate(EXPOSURES)))
    places = range(len(EXPOSURES))
    found = run(target, model, [f"reliability(a{i}, t)" for i in places], [(i, (1000,)) for i in places], tmp_path)
    assert found == close([math.exp(-exposure) for exposure in EXPOSURES.values()], 1e-9)


def test_a_jump_that_cannot_be_placed_is_refused():
    with pytest.raises(rblang.ModelError, match="no simple formula"):
        rblang.loads("component a ~ custom(hazard = if sin(t) > 0.999 then 1 else 0)").code("reliability(a, t)")


@pytest.mark.parametrize("target", LANGUAGES[:2])
def test_an_inspected_unit_has_no_value_at_an_infinite_time(target, tmp_path):
    model = rblang.loads("component a ~ exponential(rate = 1e-3) { inspection = 100 }")
    assert math.isnan(run(target, model, ["unavailability(a, t)"], [(0, (math.inf,))], tmp_path)[0])
