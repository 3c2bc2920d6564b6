"""Each method against lives played out at random."""

import numpy as np
import pytest

import rblang
from tests.containers.montecarlo import (
    Part,
    Unit,
    exponential,
    fixed,
    loadshare_lives,
    loadshare_text,
    lognormal,
    normal,
    standby_lives,
    standby_text,
    static,
    uniform,
    unit,
    weibull,
)

WORN, SHELVED = weibull(1.5, 1000), weibull(1.5, 2000)
MIXED = (Part(WORN, dormancy=0.3, power=2), Part(exponential(2000), dormant=SHELVED))
STANDBY = {
    "warm": ([unit(WORN), unit(WORN, "warm", dormant=SHELVED), unit(WORN, "hot")], 1, exponential(3000), 0.9),
    "jumps": (
        [unit(fixed(500)), unit(static(0.7)), unit(normal(300, 300), "warm", dormancy=0.5), unit(fixed(900), "hot")],
        1,
        static(0.1),
        0.9,
    ),
    "corners": ([unit(uniform(100, 900)), unit(fixed(700), "warm", dormancy=2)], 1, fixed(300)),
    "blocks": ([Unit(MIXED), Unit(MIXED, 1, "warm"), Unit(MIXED, 2, "warm")], 1, None, 0.9),
    "places": ([unit(normal(500, 300))] * 6, 3, None, 0.95),
    "two of four": (
        [unit(WORN), unit(weibull(0.6, 3000)), unit(WORN, "warm", dormant=SHELVED), unit(lognormal(500, 1))],
        2,
        WORN,
        0.9,
    ),
    "ties": ([unit(fixed(300)), unit(fixed(300)), unit(WORN, "hot"), unit(normal(300, 300))], 2, None, 0.9),
    "two of three blocks": ([Unit(MIXED), unit(WORN), Unit(MIXED, 1, "warm")], 2, None, 0.9),
    "two of five": ([unit(WORN)] * 2 + [unit(WORN, "warm", dormancy=0.4)] * 3, 2, None, 0.99),
}
LOAD_SHARE = {
    "jumps": ([unit(fixed(400)), unit(normal(300, 300))], 1, [1, 2]),
    "blocks": ([Unit(MIXED), Unit(MIXED, 2)], 1, [1, 2]),
    "three of five": ([unit(weibull(1 + i / 3, 200), power=1 + i / 5) for i in range(5)], 3, [1, 2, 3, 4, 5]),
    "lattice": ([unit(uniform(0, 500), power=0.5)] * 4, 1, [1] * 4),
}


def agrees(text, lives):
    model, time = rblang.loads(text), round(np.quantile(lives, 0.4)) + 0.5
    found = model.evaluate(f"reliability(x, {time})")
    assert found.method == "numeric"
    assert found.error < 1e-6
    assert found.value == pytest.approx((lives > time).mean(), abs=2 / len(lives) ** 0.5)


@pytest.mark.parametrize("name", STANDBY)
def test_standby(name):
    agrees(standby_text(*STANDBY[name]), standby_lives(*STANDBY[name]))


@pytest.mark.parametrize("name", LOAD_SHARE)
def test_load_share(name):
    agrees(loadshare_text(*LOAD_SHARE[name]), loadshare_lives(*LOAD_SHARE[name]))
