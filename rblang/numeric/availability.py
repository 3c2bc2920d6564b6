"""What follows from an availability curve: its means over a mission, and the rhythm of failures."""

from __future__ import annotations

import math

import numpy as np

from rblang.diagnostics import error
from rblang.ir.measures import Measure
from rblang.numeric.curve import Array, Curve, Estimate, Scope, weakest
from rblang.numeric.lifetime import quotient
from rblang.numeric.quadrature import integrals_to
from rblang.plan.plan import Question


def availability_measure(measure: Measure, times: Array, scope: Scope) -> Estimate:
    curve = scope.curve(measure.item, measure.dependencies, Question.AVAILABILITY)
    name = measure.name
    if name in ("availability", "unavailability"):
        return _side(curve, times, name == "availability")
    if name in ("mean_availability", "mean_unavailability"):
        return _mean(curve, times, name == "mean_availability")
    if name in ("expected_downtime", "expected_failures"):
        if np.isinf(times).any():
            raise error("out-of-range", f"`{name}` needs a finite time", measure.span, "give the mission's length")
        return _time_spent(curve, times, False) if name == "expected_downtime" else _failures(curve, times, measure)
    frequency = curve.intensity(times)
    if name == "failure_frequency":
        return frequency
    share = Estimate(1.0) if name == "mtbf" else _side(curve, times, name == "mean_up_time")
    if not np.all(frequency.value):
        message = f"`{measure.item.title}` does not go on failing and being restored, so it has no `{name}`"
        raise error("no-limit", message, measure.span, "give it repair, or ask for `mttf`")
    return quotient(share, frequency)


def _side(curve: Curve, times: Array, working: bool) -> Estimate:
    found = curve.at(times)
    return Estimate(found.up if working else found.down, found.error, curve.method)


def _marks(curve: Curve, times: Array) -> Array:
    return np.concatenate([curve.landmarks(), curve.corners(float(times.max(initial=0.0)))])


def _time_spent(curve: Curve, times: Array, working: bool) -> Estimate:
    if down := curve.downtime(times):
        if not working:
            return down
        if (down.value < 0.999 * times).all():
            return Estimate(times - down.value, down.error, down.method)

    def share(points: Array) -> tuple[Array, Array]:
        found = _side(curve, points, working)
        return found.value, found.error

    return Estimate(*integrals_to(share, times, _marks(curve, times)), weakest(curve.method, "numeric"))


def _mean(curve: Curve, times: Array, working: bool) -> Estimate:
    """Over no time it is the value at the start, and over all time that of the long run."""
    spans = (times > 0) & (times < math.inf)
    value, spread, method = np.empty(len(times)), np.zeros(len(times)), curve.method
    if not spans.all():
        ends = _side(curve, times[~spans], working)
        value[~spans], spread[~spans] = ends.value, ends.error
    if spans.any():
        total = _time_spent(curve, times[spans], working)
        value[spans], spread[spans], method = total.value / times[spans], total.error / times[spans], total.method
    return Estimate(np.minimum(value, 1.0), spread, method)


def _failures(curve: Curve, times: Array, measure: Measure) -> Estimate:
    raise error("unsupported", "`expected_failures` is not built yet", measure.span)
