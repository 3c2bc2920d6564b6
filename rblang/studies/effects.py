"""Failure modes, effects and criticality, worked out from the model."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rblang.diagnostics import error
from rblang.ir.changes import with_set
from rblang.ir.expressions import Expr
from rblang.ir.items import Component, Vote, components_of
from rblang.numeric.curve import Array, Method, weakest
from rblang.numeric.evaluator import Evaluator
from rblang.numeric.solvers import system_curve
from rblang.numeric.static.structure import evaluate_plan
from rblang.studies.asking import Asked
from rblang.studies.outage import Outages

_MOST_WORK = 30_000_000  # rows times items
Mode = tuple[Component, ...]


@dataclass(frozen=True)
class Effect:
    """`probability` is the chance that the components fail, and `remaining` the item's reliability without them.

    `criticality` is the probability, times the rise in the item's risk from perfect to failed, times the severity.
    """

    rank: int
    components: list[str]
    function: str
    lost: list[str]
    system_lost: bool
    probability: float
    remaining: float
    severity: float | str | None
    criticality: float
    mitigation: str
    method: Method


def effects(asked: Asked, pairs: bool, scope: Evaluator) -> list[Effect]:
    item, dependencies = asked.measure.item, asked.measure.dependencies
    outages = Outages([item], dependencies)
    seen = outages.places.keys()
    causes = [trigger.cause for trigger in dependencies.triggers if not seen.isdisjoint(trigger.dependents)]
    components = components_of(item, *causes)
    count = len(components) * (len(components) + 1) // 2 if pairs else len(components)
    if count * len(outages.items) > _MOST_WORK:
        raise error(
            "too-large", f"the worksheet would have {count:,} rows", item.span, "make it for one block at a time"
        )
    modes: list[Mode] = [(c,) for c in components] + (list(itertools.combinations(components, 2)) if pairs else [])
    chances, method = _chances(asked, modes, scope)
    severities = [_severity(mode, scope) for mode in modes]
    weights = np.array([s if isinstance(s, float) else 1.0 for s in severities])
    criticality = chances[0] * chances[2] * weights
    rounded = np.array([float(f"{c:.9g}") for c in criticality])  # so that alike components share a rank
    ranks, already = 1 + np.searchsorted(np.sort(-rounded), -rounded), outages.lost()
    rows = []
    for i in np.argsort(ranks, kind="stable"):
        mode, lost = modes[i], outages.lost(modes[i])
        names = [each.name for each in sorted(lost - already - set(mode), key=outages.places.__getitem__)]
        rows.append(
            Effect(
                int(ranks[i]),
                [component.name for component in mode],
                _texts(mode, "function"),
                [name for name in names if name],
                item in lost,
                float(chances[0, i]),
                float(chances[1, i]),
                severities[i],
                float(criticality[i]),
                _texts(mode, "mitigation"),
                method,
            )
        )
    return rows


def _texts(mode: Mode, note: str) -> str:
    return "; ".join(dict.fromkeys(text for c in mode if isinstance(text := c.notes.get(note), str)))


def _severity(mode: Mode, scope: Evaluator) -> float | str | None:
    numbers = [scope.number(note) for c in mode if isinstance(note := c.notes.get("severity"), Expr)]
    return max(numbers) if numbers else _texts(mode, "severity") or None


def _chances(asked: Asked, modes: Sequence[Mode], scope: Evaluator) -> tuple[Array, Method]:
    """By mode: its probability, the reliability that remains, and the rise in risk."""
    item, dependencies, times = asked.measure.item, asked.measure.dependencies, np.array([asked.time])
    curve = system_curve(item, dependencies, asked.question, scope)
    places, parts = {part: row for row, part in enumerate(curve.plan.parts)}, curve.parts_at(times)
    found, method = np.empty((3, len(modes))), curve.method
    plain = [i for i, mode in enumerate(modes) if all(c in places for c in mode)]
    for batch in np.array_split(np.array(plain, dtype=int), 1 + len(plain) * len(places) // 2_000_000):
        chosen = np.zeros((len(places), len(batch)), dtype=bool)
        for column, i in enumerate(batch):
            chosen[[places[c] for c in modes[i]], column] = True
        failed, perfect = (
            evaluate_plan(curve.plan, np.where(chosen, up, parts.up), np.where(chosen, 1 - up, parts.down))
            for up in (0.0, 1.0)
        )
        found[:, batch] = np.where(chosen, parts.down, 1.0).prod(axis=0), failed[0], failed[1] - perfect[1]
    for i in sorted(set(range(len(modes))) - set(plain)):
        scope.settings.report("working out effects", i / len(modes))
        cases = [(Vote(modes[i], 1), dependencies), *(with_set(item, dependencies, modes[i], w) for w in (False, True))]
        curves = [scope.given().curve(*case, asked.question) for case in cases]
        together, without, sound = (each.at(times) for each in curves)
        found[:, i] = together.down[0], without.up[0], without.down[0] - sound.down[0]
        method = weakest(method, *(each.method for each in curves))
    return found, method
