"""The curve of a container whose state holds several ages. A few times are integrated, and many interpolated."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rblang.diagnostics import not_applicable
from rblang.numeric.containers.histories import Group, Histories, History, Layout, first_history, speed, without
from rblang.numeric.containers.rules import MOST_LEVELS, SHIFTS, Adaptive, Lattice
from rblang.numeric.containers.units import Element
from rblang.numeric.curve import Array, Chance, Curve, Estimate
from rblang.numeric.densities import distinct
from rblang.numeric.interpolation import OddsTable
from rblang.numeric.lifetime import mean_life

_ADAPTIVE_DEPTH = 2
_MOST_ORDERS = 6000
_WORK = 60_000_000  # rows times integrals, for one time
_ROWS = 1 << 15
_MOST_STEPS = 3000


class NestedCurve(Curve):
    method = "numeric"

    def __init__(self, layout: Layout) -> None:
        self.layout, self.elements = layout, [e for member in dict.fromkeys(layout.members) for e in member.elements]
        self.known: dict[float, Array] = {}
        if layout.depth >= MOST_LEVELS:
            raise _too_many()
        self.speeds, self.orders = self._survey()

    def _survey(self) -> tuple[list[float], int]:
        """Walks the orders of failure, for the speeds that occur and the number of integrals."""
        layout, speeds, orders = self.layout, [1.0], 0
        pending = [first_history(layout, np.empty(0))]
        while pending:
            history = pending.pop()
            for place, group, element, state in history.alive():
                speeds.append(speed(layout, history, group, element))
                later = _next(layout, history, place, state)
                orders += len(later)
                pending += later
            if orders > _MOST_ORDERS:
                raise _too_many()
        return speeds, max(orders, 1)

    @cached_property
    def ends(self) -> bool:
        """Whether it is sure to fail in the end."""
        return min(self.speeds) > 0 and not any(element.never for element in self.elements)

    def at(self, times: Array) -> Chance:
        inner = (times > 0) & (times < math.inf)
        direct = ~inner | (len(np.unique(times[inner][:50])) <= 2 and len(np.unique(times[inner])) <= 2)
        found = np.empty((3, len(times)))
        for time in map(float, np.unique(times[direct])):
            if time not in self.known:
                self.known[time] = self._integrated(np.array([time]), _WORK)
            found[:, times == time] = self.known[time]
        if not direct.all():
            found[:, ~direct] = self.table.at(times[~direct])
        return Chance(*found)

    def _integrated(self, times: Array, work: int) -> Array:
        if self.ends and np.isinf(times).all():
            return np.array([[0.0], [1.0], [0.0]])
        with np.errstate(all="ignore"):
            if self.layout.depth <= _ADAPTIVE_DEPTH:
                found = Histories(self.layout, Adaptive(1e-9)).outcome(first_history(self.layout, times))
            else:
                found = np.array([self._on_lattice(time, work) for time in times]).T
        up, down, spread = found
        smaller = np.clip(np.minimum(up, down), 0.0, 0.5 + spread)
        if self.layout.depth <= _ADAPTIVE_DEPTH:  # probability is conserved, so what is missing was stepped over
            spread = spread + np.where(smaller > 1e-3, np.abs(up + down - 1), 0.0)
        spread = spread + smaller * self.inherited
        return np.array([np.where(down < up, 1 - smaller, smaller), np.where(down < up, smaller, 1 - smaller), spread])

    @cached_property
    def inherited(self) -> float:
        """The relative error that comes from the lives."""
        return len(self.layout.members) * max(getattr(e.life, "blur", 0.0) for e in self.elements) + 1e-12

    def _on_lattice(self, time: float, work: int, lifespan: bool = False) -> Array:
        """Finer lattices until the shifts agree, or the work is spent."""
        levels = self.layout.depth + lifespan
        target, points = 1e-9 if self.layout.depth <= 3 else 2e-7, 256 if self.orders < 200 else 64
        while True:
            rule, sums = Lattice(points, levels), np.zeros((3, SHIFTS))
            for start in range(0, points * SHIFTS, _ROWS):
                tickets = np.arange(start, min(start + _ROWS, points * SHIFTS))
                history = replace(first_history(self.layout, np.full(len(tickets), time)), tickets=tickets)
                found = Histories(self.layout, rule, lifespan).outcome(history)
                sums += [np.bincount(tickets // points, each, SHIFTS) / points for each in found]
            up, down, noise = sums.mean(axis=1)
            side = 0 if lifespan or up < down else 1
            spread = noise + 5 * sums[side].std(ddof=1) / math.sqrt(SHIFTS)
            enough = target * (up if lifespan else min(1.0, 10 * down, max(100 * up, 0.01)))
            room = min(work / max(rule.work, 1), 2**20 / points)
            if spread <= max(enough, 2 * noise) or room < 2:
                return np.array([up, down, spread])
            points <<= int(np.clip(math.log2(spread / enough) / 2, 1, min(math.log2(room), 5)))

    @cached_property
    def table(self) -> OddsTable:
        tolerance = 1e-9 if self.layout.depth <= _ADAPTIVE_DEPTH else 1e-7
        centre = float(np.median(marks)) if len(marks := self.landmarks()) else 1.0
        return OddsTable(lambda times: self._integrated(times, _WORK // 100), self._corners, centre, tolerance)

    def intensity(self, times: Array) -> Estimate:
        return self.table.density(times)

    def landmarks(self) -> Array:
        marks = np.concatenate([element.curve.landmarks() for element in self.elements])
        speeds = [each for each in self.speeds if each > 0] or [1.0]
        return distinct(np.concatenate([marks / max(speeds), marks * len(self.layout.members) / min(speeds)]))

    def corners(self, horizon: float) -> Array:
        return self._corners[self._corners <= horizon]

    @cached_property
    def _corners(self) -> Array:
        """The times reached by histories in which each failure comes at once, or at a corner of some life."""
        layout = self.layout
        fixed = [element.waiting_times()[0] for spare in layout.spares for element in spare.elements]
        found = list(np.concatenate([*fixed, layout.switch.corners(1e200) if layout.switch else np.empty(0)]))
        marks, pending = np.array(found), [first_history(layout, np.zeros(1))]
        for _ in range(_MOST_STEPS if len(marks) or any(len(e.flow.corners) for e in self.elements) else 0):
            if not pending:
                break
            history = pending.pop(0)
            paces = {place: speed(layout, history, group, element) for place, group, element, _ in history.alive()}
            spans = [(e.flow.corners - state[0, 0]) / paces[p] for p, _, e, state in history.alive() if paces[p]]
            for span in (0.0, *distinct(np.concatenate([marks - history.clock[0, 0], *spans]))):
                found.append(history.clock[0, 0] + span)
                later = _advanced(history, paces, span)
                for place, _, element, state in later.alive():
                    if element.life.at(state[0] * (1 - 1e-9)).up[0] > 0 and _may_fail(element, state[0]):
                        pending += _next(layout, later, place, state)
        return distinct(np.array(found))[:60]

    def mean(self) -> Estimate | None:
        """One integral more than for the chances, in place of their integral over time."""
        if self.layout.depth < 2 or not self.ends:
            return None
        with np.errstate(all="ignore"):
            for element in self.elements:  # a heavy tail would hide between the points
                far = element.life.time_at(np.array([1e-12]), np.array([1 - 1e-12]))[0]
                if not far < 1e5 * mean_life(element.life).value < math.inf:
                    return None
            mean, _, spread = self._on_lattice(math.inf, _WORK // 2, lifespan=True)
        return Estimate(float(mean), float(spread + mean * self.inherited), "numeric")


def _may_fail(element: Element, age: Array) -> bool:
    return bool(element.life.at(np.maximum(age * 1.001, 1e-3 * element.flow.corners.min(initial=1e9))).down[0] > 0)


def _advanced(history: History, paces: dict[tuple[int, int], float], span: float) -> History:
    groups = tuple(
        group._replace(elements=tuple(s if s is None else s + paces[g, e] * span for e, s in enumerate(group.elements)))
        for g, group in enumerate(history.groups)
    )
    return replace(history, groups=groups, clock=history.clock + span)


def _next(layout: Layout, history: History, place: tuple[int, int], state: Array) -> list[History]:
    """The histories that go on after this element's failure. Only their ages and times are kept."""
    later, unit_lost = without(history, place)
    if not unit_lost or sum(group.copies for group in later.groups) >= layout.need:
        return [later]
    found = []
    for taken, spare in enumerate(layout.spares[later.taken :], later.taken + 1):
        ages = tuple(np.tile(element.age_after(later.clock[0]), (3, 1)) for element in spare.elements)
        found.append(replace(later, groups=(*later.groups, Group(spare, 1.0, 1, ages)), taken=taken))
        if not any(e.dormant or e.dormancy or e.start.down[0] for e in spare.elements):
            break
    return found


def _too_many() -> Exception:
    message = "this container can fail in too many orders to integrate over them"
    return not_applicable("too-large", message, hint="use `--method simulation`")
