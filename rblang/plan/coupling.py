"""Splits an item into static logic over parts that are independent of one another."""

from __future__ import annotations

from collections import Counter

from rblang.diagnostics import error
from rblang.ir.dependencies import Dependencies
from rblang.ir.expressions import OnChain, nodes_of
from rblang.ir.families import is_family
from rblang.ir.items import Component, Holds, Item, LoadShare, Not, Priority, Spare, Standby, Xor, rewritten, walk
from rblang.plan.plan import Coupled, Question


def decouple(item: Item, dependencies: Dependencies, question: Question) -> Item:
    """The same item as votes, negations and networks over `Component` and `Coupled` leaves."""
    items = list(walk(item))
    if dependencies.triggers or dependencies.restrictions or dependencies.common_causes or dependencies.maintained:
        raise error("unsupported", "triggers, sequences, common causes, crews and stocks are not built yet")
    whole = Coupled(item, dependencies, name=item.name, span=item.span)
    components = [each for each in items if isinstance(each, Component)]
    if question is Question.RELIABILITY and not isinstance(item, Component):
        negated = any(isinstance(each, Not | Xor) for each in items)
        if any(c.repairable or (negated and not is_family(c.life, "static")) for c in components):
            return whole
    dynamic = [each for each in items if isinstance(each, Standby | LoadShare | Spare | Priority | Holds)]
    if not dynamic:
        return item
    uses = Counter(child for each in items for child in each.children)
    chains = Counter(
        c for h in dynamic if isinstance(h, Holds) for c in {n.chain for n in nodes_of(h.condition, OnChain)}
    )
    shared = any(uses[inner] > 1 for each in dynamic for inner in walk(*each.children) if inner.name)
    if shared or (chains and (question is Question.RELIABILITY or max(chains.values()) > 1)):
        return whole
    parts = {each: Coupled(each, Dependencies(), name=each.name, span=each.span) for each in dynamic}
    return rewritten([item], dict(parts.items()))[item]
