"""Two ways to take the mean over the instant of a failure, level upon level."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import Protocol

import numpy as np

from rblang.diagnostics import not_applicable
from rblang.numeric.curve import Array
from rblang.numeric.panels import Index, integrate_rows

Outcome = Callable[[Index, Array, Array], Array]
"""From rows, shares between 0 and 1 and their complements, to an array of up, down and error."""

SHIFTS = 8
_GENERATOR = (1, 182667, 469891, 498753, 110447, 446247, 250185, 118627, 245333, 283199, 408519, 391023)
MOST_LEVELS = len(_GENERATOR)
_MOST_WORK = 200_000_000


class Rule(Protocol):
    def mean(self, outcome: Outcome, tickets: Index, path: tuple[int, ...], known: Array) -> Array:
        """The mean of the outcome for each row. `known` is the up and down beside which it must be precise."""


def _flattened(shares: Array) -> tuple[Array, Array, Array]:
    """A change of variable that is flat at both ends, where quantiles are singular: it, its complement, its slope."""

    def curve(s: Array) -> Array:
        return (s * s) ** 2 * (35 + s * (-84 + s * (70 - 20 * s)))

    rest = 1 - shares
    return curve(shares), curve(rest), 140 * (shares * rest) ** 3


class Adaptive:
    """Halves each integral's panels until they are resolved. It finds jumps and kinks, at a cost that multiplies."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance, self.work = tolerance, 0

    def mean(self, outcome: Outcome, tickets: Index, path: tuple[int, ...], known: Array) -> Array:
        def integrand(points: Array, rows: Index) -> tuple[Array, Array]:
            self.work += points.size
            if self.work > _MOST_WORK:
                raise not_applicable("no-convergence", "nested integrals did not converge", hint="simulate instead")
            shares, rest, slope = _flattened(np.clip(points.ravel(), 1e-6, 1 - 1e-6))
            found = (outcome(np.repeat(rows, points.shape[1]), shares, rest) * slope).reshape(3, *points.shape)
            return found[:2], found[2:]

        count = len(tickets)
        sums, errors = integrate_rows(
            lambda points, rows: _both(*integrand(points, rows)),
            np.zeros(count),
            np.ones(count),
            np.arange(count),
            known,
            self.tolerance,
        )
        smaller = sums[1] + known[1] < sums[0] + known[0]
        return np.array([*sums, np.where(smaller, errors[1], errors[0])])


def _both(values: Array, noise: Array) -> tuple[Array, Array]:
    return values, np.broadcast_to(noise, values.shape)


class Lattice:
    """One point of a shifted lattice for each row. A ticket's low bits number the point, and its next the shift.

    Each order of failures has shifts of its own, so that their errors cancel.
    """

    def __init__(self, points: int, levels: int) -> None:
        self.points, self.gentle, self.work = points, levels > 3, 0

    def mean(self, outcome: Outcome, tickets: Index, path: tuple[int, ...], known: Array) -> Array:
        self.work += len(tickets)
        shifts = np.random.default_rng(zlib.crc32(repr(path).encode())).random(SHIFTS)
        step = _GENERATOR[sum(each >= 0 for each in path) - 1]
        shares = (tickets * step & (self.points - 1)) / self.points + shifts[tickets // self.points % SHIFTS]
        shares = np.clip(shares - (shares >= 1), 1e-9, 1 - 1e-9)
        if self.gentle:
            rest = 1 - shares
            shares, rest, slope = shares**2 * (1 + 2 * rest), rest**2 * (1 + 2 * shares), 6 * shares * rest
        else:
            shares, rest, slope = _flattened(shares)
        found: Array = outcome(np.arange(len(tickets)), shares, rest) * slope
        return found
