"""An item at one time, as a function of the components that may be changed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rblang.diagnostics import ModelError, error, warning
from rblang.ir.expressions import Expr
from rblang.ir.items import Component, components_of
from rblang.numeric.curve import Array
from rblang.numeric.evaluator import Evaluator
from rblang.numeric.solvers import system_curve
from rblang.numeric.static.structure import evaluate_plan, sensitivities
from rblang.plan.plan import Plan
from rblang.plan.planner import is_coherent_item
from rblang.studies.asking import Asked

_NOTES = ("cost", "feasibility", "ceiling")


@dataclass(frozen=True)
class Problem:
    """`rows` are the places of the `candidates` among the plan's parts; `up` and `down` hold all parts."""

    plan: Plan
    candidates: list[Component]
    rows: list[int]
    up: Array
    down: Array
    scope: Evaluator

    @property
    def present(self) -> Array:
        """The candidates' chances of failure as they are."""
        return self.down[self.rows]

    def note(self, name: str, default: float) -> Array:
        notes = (candidate.notes.get(name) for candidate in self.candidates)
        return np.array([self.scope.number(note) if isinstance(note, Expr) else default for note in notes])

    def note_complement(self, name: str) -> Array:
        """1 minus a note that is 1 by default, taken before it is rounded."""
        notes = (candidate.notes.get(name) for candidate in self.candidates)
        return np.array([self.scope.number(1 - note) if isinstance(note, Expr) else 0.0 for note in notes])

    def _parts(self, chances: Array) -> tuple[Array, Array]:
        up, down = (np.repeat(side[:, None], len(chances), axis=1) for side in (self.up, self.down))
        up[self.rows], down[self.rows] = self.up[self.rows, None] + (self.present - chances).T, chances.T
        return up, down

    def risks(self, chances: Array) -> Array:
        """The item's chance of failure for each row of the candidates' chances of failure."""
        return evaluate_plan(self.plan, *self._parts(chances))[1]

    def risk(self, chances: Array) -> float:
        return float(self.risks(chances[None])[0])

    def risk_and_slopes(self, chances: Array) -> tuple[float, Array]:
        _, down, birnbaum = sensitivities(self.plan, *self._parts(chances[None]))[:3]
        return float(down[0]), birnbaum[self.rows, 0]


def problem_of(asked: Asked, scope: Evaluator) -> Problem:
    """The candidates are the components with a cost, a feasibility or a ceiling; where none has one, all."""
    item, dependencies = asked.measure.item, asked.measure.dependencies
    if not is_coherent_item(item, dependencies):
        message = "with negation a better component can make the item worse, so there is nothing to allocate"
        raise error("not-coherent", message, item.span, "allocate for a part of the tree without negation")
    curve = system_curve(item, dependencies, asked.question, scope)
    declared = components_of(item)
    offered = dict.fromkeys([c for c in declared if any(note in c.notes for note in _NOTES)] or declared)
    places = {part: row for row, part in enumerate(curve.plan.parts)}
    candidates = [component for component in offered if component in places]
    if not candidates:
        hint = "units that depend on others stay as they are; with repair, try --availability"
        raise error("unsupported", "no component here fails on its own, so none can be changed", item.span, hint)
    if left := [component.name for component in offered if component not in places]:
        message = f"left as they are, since they have no effect or depend on other units: {', '.join(left[:8])}"
        scope.warn(warning("not-allocated", message + " and more" * (len(left) > 8), hint="try them with --set"))
    up, down, _ = curve.parts_at(np.array([asked.time]))
    return Problem(curve.plan, candidates, [places[c] for c in candidates], up[:, 0], down[:, 0], scope)


def out_of_reach(goal_risk: float, best_risk: float, how: str, hint: str) -> ModelError:
    reached = f"{1 - best_risk:.10g}" if best_risk > 1e-6 else f"1 - {best_risk:.4g}"
    return error("unreachable-goal", f"the goal {1 - goal_risk:.12g} is out of reach: {how} gives {reached}", hint=hint)
