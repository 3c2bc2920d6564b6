"""From an item to its plan, and what can be told of an item before any number is known."""

from __future__ import annotations

from collections.abc import Iterator

from rblang.ir.dependencies import Dependencies
from rblang.ir.distributions import Condition, CustomReliability, CustomUnavailability, Distribution, Lifetime, Mixture
from rblang.ir.expressions import TIME, OnChain, nodes_of, postorder
from rblang.ir.families import is_family
from rblang.ir.items import Component, Holds, Item, Not, Xor, walk
from rblang.plan.coupling import decouple
from rblang.plan.modules import plan_structure
from rblang.plan.plan import Coupled, Plan, Question
from rblang.settings import Settings


def plan_item(item: Item, dependencies: Dependencies, question: Question, settings: Settings) -> Plan:
    return plan_structure(decouple(item, dependencies, question), settings)


def plain_life(part: Item, question: Question) -> Distribution | None:
    """The part's life, where that alone answers the question."""
    if not isinstance(part, Component) or part.replace_at or part.initially_failed:
        return None
    return part.life if question is Question.RELIABILITY or not part.repairable else None


def involved(item: Item, dependencies: Dependencies) -> Iterator[Item]:
    """The items under this one, and all others that bear on it."""
    roots = [item]
    for part in walk(decouple(item, dependencies, Question.AVAILABILITY)):
        roots.append(part)
        if isinstance(part, Coupled):
            ties = part.dependencies
            roots += [part.top, *ties.claimants, *ties.maintained]
            roots += [each for trigger in ties.triggers for each in (trigger.cause, *trigger.dependents)]
            roots += [each for restriction in ties.restrictions for each in restriction.items]
    return walk(*roots)


def is_coherent_item(item: Item, dependencies: Dependencies) -> bool:
    """Whether the logic over its independent parts is free of negation."""
    return not any(isinstance(each, Not | Xor) for each in walk(decouple(item, dependencies, Question.AVAILABILITY)))


def conditions_of(item: Item, dependencies: Dependencies) -> list[Condition]:
    found = dict.fromkeys(dependencies.conditions)
    for each in involved(item, dependencies):
        found.update(dict.fromkeys(each.conditions))
        if isinstance(each, Holds):
            found.update((c, None) for node in nodes_of(each.condition, OnChain) for c in node.chain.conditions)
        elif isinstance(each, Component):
            for life in _flattened(each.life):
                if isinstance(life, Lifetime):
                    found.update(dict.fromkeys(conditions_of(life.item, life.dependencies)))
    return list(found)


def changing_with_time(item: Item, dependencies: Dependencies) -> list[Item]:
    """The components and chains that make the item's state depend on the time."""
    return [
        each
        for each in involved(item, dependencies)
        if (isinstance(each, Holds) and nodes_of(each.condition, OnChain))
        or (isinstance(each, Component) and (each.repairable or not all(map(_is_constant, _flattened(each.life)))))
    ]


def _flattened(life: Distribution | None) -> tuple[Distribution, ...]:
    return life.parts if isinstance(life, Mixture) else (life,) if life else ()


def _is_constant(life: Distribution) -> bool:
    if isinstance(life, CustomReliability | CustomUnavailability):
        return TIME not in postorder(life.reliability if isinstance(life, CustomReliability) else life.unavailability)
    if isinstance(life, Lifetime):
        return not changing_with_time(life.item, life.dependencies)
    return is_family(life, "static")
