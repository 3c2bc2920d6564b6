"""`solve` and `derivative`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from rblang.diagnostics import ModelError, NotApplicable, Unbound, error, warning
from rblang.ir.calculus import differentiate
from rblang.ir.expressions import postorder
from rblang.ir.measures import Binder, Measure, Solve
from rblang.numeric.curve import Estimate, Method, weakest
from rblang.numeric.operations import to_float

if TYPE_CHECKING:
    from rblang.numeric.evaluator import Evaluator

Function = Callable[[float], Estimate]
_ROUNDING = float(np.finfo(float).eps)
_PROBES = 9


def bound_value(node: Binder, operands: list[float], scope: Evaluator) -> Estimate:
    known: dict[float, Estimate] = {}

    def body(x: float) -> Estimate:
        if x not in known:
            found = scope.given(symbols={node.unknown: x}).result(node.body, node.span)
            known[x] = Estimate(float(to_float(found.value)), float(found.error), found.method)
        return known[x]

    if isinstance(node, Solve):
        value, spread = _root(body, operands[0], operands[1], node, scope)
    elif (exact := _exact_slope(node, operands[0], scope)) is not None:
        return exact
    else:
        value, spread = _slope(body, operands[0], node)
    method: Method = weakest("numeric", *(found.method for found in known.values()))
    return Estimate(value, spread, method)


def _root(body: Function, low: float, high: float, node: Binder, scope: Evaluator) -> tuple[float, float]:
    from scipy.optimize import brentq

    if not -math.inf < low < high < math.inf:
        raise error("out-of-range", "`solve` needs two finite ends, the lower first", node.span, "change the ends")
    probes = (np.geomspace if low > 0 else np.linspace)(low, high, _PROBES).tolist()
    signs = [np.sign(body(x).value) for x in probes]
    roots = [(x, x) for x, sign in zip(probes, signs, strict=True) if sign == 0]
    brackets = sorted(roots + [(probes[i], probes[i + 1]) for i in range(_PROBES - 1) if signs[i] * signs[i + 1] < 0])
    if not brackets:
        ends = f"{body(low).value:.6g} at {low:g} and {body(high).value:.6g} at {high:g}"
        hint = "widen the range; or narrow it, if they cross twice close together"
        raise error("no-solution", f"the two sides do not cross: they differ by {ends}", node.span, hint)
    if len(brackets) > 1:
        scope.warn(
            warning("several-solutions", "there are several solutions; this is the least", node.span, "narrow it")
        )
    a, b = brackets[0]
    if body(a).method == "simulation":
        return _blurred_root(body, a, b, probes, node)
    root = (
        a if a == b else brentq(lambda x: body(x).value, a, b, xtol=1e-300, rtol=4 * _ROUNDING, maxiter=500, disp=False)
    )
    near = max(abs(root), (high - low) * 1e-9) * 1e-6
    a, b = max(low, root - near), min(high, root + near)
    slope, found = abs(body(b).value - body(a).value) / (b - a), body(root)
    if not math.isfinite(slope) or abs(found.value) > slope * (b - a) / 100 + 10 * found.error:
        message = f"the two sides jump past each other at {root:.10g}, and are never equal"
        raise error("no-solution", message, node.span, "use `rbl sweep` to see the values")
    return root, 4 * _ROUNDING * abs(root) + ((found.error + abs(found.value)) / slope if slope else 0.0)


def _blurred_root(body: Function, a: float, b: float, probes: list[float], node: Binder) -> tuple[float, float]:
    """Simulated sides have no slope to go by. The root lies between the nearest points where they clearly differ."""

    def side(x: float) -> int:
        return int(np.sign(body(x).value)) if abs(body(x).value) > body(x).error else 0

    low = next((x for x in reversed(probes) if x <= a and side(x)), None)
    high = next((x for x in probes if x >= b and side(x)), None)
    if low is None or high is None or side(low) == side(high):
        message = "the two sides lie within the error of their simulation, so it is not known where they cross"
        raise error("no-solution", message, node.span, "widen the range, or raise --runs")
    edges = []
    for clear, other in ((low, high), (high, low)):
        for _ in range(10):
            middle = (clear + other) / 2
            clear, other = (middle, other) if side(middle) == side(clear) else (clear, middle)
        edges.append(clear)
    return (edges[0] + edges[1]) / 2, abs(edges[1] - edges[0]) / 2


def _exact_slope(node: Binder, at: float, scope: Evaluator) -> Estimate | None:
    if any(isinstance(inner, Measure | Binder) for inner in postorder(node.body)):
        return None
    try:
        return scope.given(symbols={node.unknown: at}).result(differentiate(node.body, node.unknown), node.span)
    except NotApplicable:
        return None


def _slope(body: Function, at: float, node: Binder) -> tuple[float, float]:
    """Extrapolates differences towards a step of zero; from one side where the other is out of range."""
    if not math.isfinite(body(at).value):
        raise error("undefined", "an infinite value has no derivative", node.span, "differentiate its inverse")
    found: list[tuple[float, float]] = []
    for step in (1 / 8, 1e-3, 1e-6, 1e-9, 1e-12):
        for sides in ((1, -1), (1, 0), (0, -1)):
            try:
                found.append(_extrapolated(body, at, step * (abs(at) or 1.0), sides))
                break
            except Unbound:
                raise
            except ModelError:
                continue
        if found and found[-1][1] <= 1e-7 * abs(found[-1][0]) and (at or found[-1][0]):
            return found[-1]
    found = [pair for pair in found if math.isfinite(pair[0])]
    if not found:
        raise error("no-derivative", "there is no derivative at this value", node.span, "move the param a little")
    if all(abs(value) <= spread for value, spread in found):  # no step shows a slope, and the short ones only noise
        return min(found, key=lambda pair: pair[1])
    return min(found, key=lambda pair: pair[1] / max(abs(pair[0]), 1e-300))


def _extrapolated(body: Function, at: float, step: float, sides: tuple[int, int]) -> tuple[float, float]:
    ratio = 4.0 if sides == (1, -1) else 2.0
    best, previous = (math.nan, math.inf), list[float]()
    for _ in range(9):
        above, below = (body(at + side * step) for side in sides)
        width = (at + sides[0] * step) - (at + sides[1] * step)
        noise = 2 * (above.error + below.error + _ROUNDING * (abs(above.value) + abs(below.value))) / width
        row = [(above.value - below.value) / width]
        for order, earlier in enumerate(previous, 1):
            row.append(row[-1] + (row[-1] - earlier) / (ratio**order - 1))
            spread = max(abs(row[-1] - row[-2]), abs(row[-1] - earlier)) + noise
            if spread < best[1]:
                best = row[-1], spread
        if noise > best[1] / 2:
            break
        previous, step = row, step / 2
    return best
