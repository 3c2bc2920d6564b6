"""Integrates over a container's histories to a tolerance, and says how far it got.

Each function gives up, down and error. `work` bounds the histories followed for one time. With `lifespan`, up is the
mean time to failure.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rblang.diagnostics import not_applicable
from rblang.numeric.containers.histories import Histories, Layout, first_history
from rblang.numeric.containers.rules import ROWS, SHIFTS, Adaptive, Gauss, Lattice
from rblang.numeric.curve import Array

_ORDERS = (3, 4, 5, 6, 8, 10, 13, 16, 20, 28, 36, 48, 64, 84)
_WORST = 3e-3  # an error that simulation beats


def is_precise(found: Array, tolerance: float, lifespan: bool = False) -> NDArray[np.bool_]:
    """The tolerance is absolute, and tightens as either chance gets small."""
    up, down, spread = found
    scale = up if lifespan else np.minimum(np.minimum(30 * down, np.maximum(30 * up, 1e-3)), 1.0)
    precise: NDArray[np.bool_] = spread <= tolerance * scale + 1e-200
    return precise


def _unconserved(found: Array) -> Array:
    """Probability is conserved, so what is missing was stepped over. A small chance is not charged with it all."""
    missing: Array = np.abs(found[0] + found[1] - 1) * np.minimum(1e3 * np.minimum(found[0], found[1]), 1.0)
    return missing


def by_halving(layout: Layout, times: Array, tolerance: float, lifespan: bool = False) -> Array:
    found = Histories(layout, Adaptive(tolerance / 4, lifespan), lifespan).outcome(first_history(layout, times))
    found[2] += 0.0 if lifespan else _unconserved(found)
    return found


def by_gauss(layout: Layout, times: Array, work: int, tolerance: float, lifespan: bool = False) -> Array:
    """Raises the order until two in a row agree. The change before counts too, lest they agree by chance."""
    found, change = np.full((2, 3, len(times)), math.inf)
    open_, cost = np.arange(len(times)), 0.0
    for order in _ORDERS[0 if layout.depth > 3 else 4 :]:
        if not len(open_) or (cost * order ** layout.levels(lifespan) > work and np.isfinite(found).all()):
            break
        rule = Gauss(order, flat=order > (12 if lifespan else 20))
        finer = Histories(layout, rule, lifespan).outcome(first_history(layout, times[open_]))
        cost = rule.work / len(open_) / order ** layout.levels(lifespan)
        moved = np.abs(finer - found[:, open_])
        spread = np.maximum(moved, change[:, open_] / 20)
        spread = spread[0] if lifespan else np.where(finer[1] < finer[0], spread[1], spread[0]) + _unconserved(finer)
        noisy = spread <= 2 * finer[2]
        finer[2] += spread
        found[:, open_], change[:, open_] = finer, moved
        open_ = open_[~(is_precise(finer, tolerance, lifespan) | noisy)]
    return found if layout.depth <= 2 else _checked(found, lifespan)


def by_lattice(layout: Layout, time: float, work: int, tolerance: float, lifespan: bool = False) -> Array:
    points = 64
    while True:
        rule, sums = Lattice(points), np.zeros((3, SHIFTS))
        for start in range(0, points * SHIFTS, ROWS):
            tickets = np.arange(start, min(start + ROWS, points * SHIFTS))
            history = replace(first_history(layout, np.full(len(tickets), time)), tickets=tickets)
            outcome = Histories(layout, rule, lifespan).outcome(history)
            sums += [np.bincount(tickets // points, each, SHIFTS) / points for each in outcome]
        found, spreads = sums.mean(axis=1), 5 * sums.std(axis=1, ddof=1) / math.sqrt(SHIFTS)
        side = int(not lifespan and found[1] < found[0])
        if not lifespan and found[:2].min() > 0.01:  # either chance will do, so take the steadier
            side = int(spreads[1] < spreads[0])
            found[1 - side] = 1 - found[side]
        found[2] += spreads[side]
        room = min(work / 2 / max(rule.work, 1), 2**20 / points)
        if (points >= 512 and is_precise(found, tolerance, lifespan)) or room < 2:
            return _checked(found, lifespan)
        points <<= int(min(math.log2(room), 3))


def _checked(found: Array, lifespan: bool) -> Array:
    if not np.all(found[2] <= _WORST * (found[0] if lifespan else 1.0)):
        message = "this container has too many histories to integrate over them precisely"
        raise not_applicable("no-convergence", message, hint="use `--method simulation`")
    return found
