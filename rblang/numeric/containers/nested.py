"""The curve of a container whose state holds several ages. A few times are integrated, and many interpolated."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rblang.diagnostics import not_applicable
from rblang.numeric.containers.convergence import by_gauss, by_halving, by_lattice, is_precise
from rblang.numeric.containers.histories import Group, History, Layout, first_history, speed, without
from rblang.numeric.containers.rules import MOST_LEVELS
from rblang.numeric.containers.units import Element
from rblang.numeric.curve import Array, Chance, Curve, Estimate, Life
from rblang.numeric.densities import distinct
from rblang.numeric.interpolation import OddsTable
from rblang.numeric.lifetime import mean_life
from rblang.numeric.lives import CopiedLife

_ADAPTIVE_DEPTH = 2
_MOST_ORDERS = 12_000  # each weighted by the number of unlike units that run
_WORK = 30_000_000  # rows times integrals, for one time
_MOST_STEPS = 3000


class NestedCurve(Curve):
    method = "numeric"

    def __init__(self, layout: Layout) -> None:
        self.layout, self.elements = layout, [e for member in dict.fromkeys(layout.members) for e in member.elements]
        self.known: dict[float, Array] = {}
        if layout.depth >= MOST_LEVELS:
            raise _too_many()
        self.speeds, self.tolerance = self._survey(), 2e-9 if layout.depth <= _ADAPTIVE_DEPTH else 3e-7

    def _survey(self) -> list[float]:
        """Walks the orders of failure, for the speeds that occur."""
        layout, speeds, orders = self.layout, [1.0], 0
        pending = [first_history(layout, np.empty(0))]
        while pending:
            history = pending.pop()
            for place, group, element, state in history.alive():
                speeds.append(speed(layout, history, group, element))
                later = _next(layout, history, place, state)
                orders += sum(1 + len(each.groups) for each in later)
                pending += later
            if orders > _MOST_ORDERS:
                raise _too_many()
        return speeds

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
                self.known[time] = self._integrated(np.array([time]), _WORK, self.tolerance)
            found[:, times == time] = self.known[time]
        if not direct.all():
            found[:, ~direct] = self.table.at(times[~direct])
        return Chance(*found)

    def _integrated(self, times: Array, work: int, tolerance: float) -> Array:
        if self.ends and np.isinf(times).all():
            return np.array([[0.0], [1.0], [0.0]])
        with np.errstate(all="ignore"):
            if self.smooth and self.layout.depth > 1:
                found = by_gauss(self.layout, times, work, tolerance)
                if self.layout.depth <= _ADAPTIVE_DEPTH and len(
                    poor := np.flatnonzero(~is_precise(found, 3 * tolerance))
                ):
                    found[:, poor] = by_halving(self.layout, times[poor], tolerance)
            elif self.layout.depth <= _ADAPTIVE_DEPTH:
                found = by_halving(self.layout, times, tolerance)
            else:
                found = np.array([by_lattice(self.layout, time, work, tolerance) for time in times]).T
        up, down, spread = found
        smaller = np.clip(np.minimum(up, down), 0.0, 1.0)
        spread = spread + smaller * self.inherited
        return np.array([np.where(down < up, 1 - smaller, smaller), np.where(down < up, smaller, 1 - smaller), spread])

    @cached_property
    def smooth(self) -> bool:
        """Whether a few fixed nodes can see all: no corner, no narrow peak, and no life far shorter than another."""
        switch = [self.layout.switch] if self.layout.switch else []
        curves = [*(e.curve for e in self.elements), *(e.dormant for e in self.elements if e.dormant), *switch]
        if any(len(curve.corners(1e200)) for curve in curves):
            return False
        levels, spans = np.array([0.1, 0.5, 0.9]), []
        for curve in curves:
            up, down, _ = curve.at(np.array([0.0, math.inf]))
            if up[0] == up[1]:
                continue
            if down[0] > 1e-9:
                return False
            life = curve if isinstance(curve, Life) else CopiedLife(curve)
            spans.append(life.time_at(up[1] + (1 - levels) * down[1], levels * down[1]))
        early, median, late = np.reshape(spans, (-1, 3)).T
        running = median[: len(self.elements)]
        return bool(len(spans) and (late > 1.3 * early).all() and running.max() < 300 * median.min())

    @cached_property
    def inherited(self) -> float:
        """The relative error that comes from the lives."""
        return len(self.layout.members) * max(getattr(e.life, "blur", 0.0) for e in self.elements) + 1e-12

    @cached_property
    def table(self) -> OddsTable:
        centre = float(np.median(marks)) if len(marks := self.landmarks()) else 1.0
        tolerance = self.tolerance * (1 if self.layout.depth <= _ADAPTIVE_DEPTH else 3)
        return OddsTable(
            lambda times: self._integrated(times, _WORK // 100, tolerance), self._corners, centre, tolerance
        )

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
            spans = [(e.flow.corners[:8] - state[0, 0]) / paces[p] for p, _, e, state in history.alive() if paces[p]]
            for span in (0.0, *distinct(np.concatenate([marks - history.clock[0, 0], *spans]))):
                found.append(history.clock[0, 0] + span)
                later = _advanced(history, paces, span)
                for place, _, element, state in later.alive():
                    if element.life.at(state[0] * (1 - 1e-9)).up[0] > 0 and _may_fail(element, state[0]):
                        pending += _next(layout, later, place, state)
        return distinct(np.array(found))[:60]

    def mean(self) -> Estimate | None:
        """One integral more than for the chances, in place of their integral over time."""
        layout, forever = self.layout, np.array([math.inf])
        if min(self.speeds) == 0 or self.at(forever).up[0] > 0:
            return None
        with np.errstate(all="ignore"):
            for element in self.elements:  # a heavy tail would hide between the nodes
                if element.never == element.start.up[0]:
                    continue
                far = element.life.time_at(np.array([1e-12]), np.array([1 - 1e-12]))[0]
                if not far < 1e5 * mean_life(element.life).value < math.inf:
                    return None
            if layout.levels(lifespan=True) <= _ADAPTIVE_DEPTH:
                mean, _, spread = by_halving(layout, forever, self.tolerance, lifespan=True)[:, 0]
            elif self.smooth:
                mean, _, spread = by_gauss(layout, forever, _WORK // 2, self.tolerance, lifespan=True)[:, 0]
            else:
                mean, _, spread = by_lattice(layout, math.inf, _WORK // 3, self.tolerance, lifespan=True)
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
