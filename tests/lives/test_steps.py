"""Lives that move in steps."""

from tests.support import refusal, value


def test_a_plateau_at_the_level_reaches_it():
    model = "component a ~ mixture(weights = [0.01, 0.06, 0.93], parts = [fixed(1), fixed(2), fixed(3)])"
    assert value(model, "time_to(a, unreliability = 0.07)") == 2


def test_a_count_of_steps_is_no_life():
    assert (
        refusal("markov m discrete { states a, b; a -> b @ 0.5; fails when b }\ncomponent c ~ lifetime(m)").code
        == "unit"
    )
