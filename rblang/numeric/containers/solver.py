"""Chooses the method for a container."""

from __future__ import annotations

import numpy as np

from rblang.ir.dependencies import Dependencies
from rblang.ir.items import PERFECT, Item, LoadShare, Standby, Vote
from rblang.numeric.containers.histories import Layout
from rblang.numeric.containers.nested import NestedCurve
from rblang.numeric.containers.relay import cold_life, relay_law, suits_relay
from rblang.numeric.containers.slots import SlotsCurve
from rblang.numeric.containers.units import Member, members_of
from rblang.numeric.curve import Curve, Scope
from rblang.plan.containers import container_of
from rblang.plan.plan import Question


def container_curve(part: Item, question: Question, scope: Scope) -> Curve | None:
    """Without repair a container stays failed, so both questions have one answer."""
    container = container_of(part)
    if container is None:
        return None
    top = container.top
    with np.errstate(all="ignore"):
        members = members_of(container.units, scope)
        if isinstance(top, Standby):
            return _standby(top, members, scope)
        return _load_share(top, members, scope)


def _standby(top: Standby, members: list[Member], scope: Scope) -> Curve:
    handover, spares = scope.number(top.handover), members[top.need :]
    switch = None if top.switch is PERFECT else scope.curve(top.switch, Dependencies(), Question.RELIABILITY)
    hot = all(e.dormancy == 1 and not e.dormant for spare in spares for e in spare.elements)
    if not spares or (hot and handover == 1 and not switch):
        return scope.curve(Vote(top.units, top.need), Dependencies(), Question.RELIABILITY)
    if top.need == 1 and suits_relay(spares):
        return relay_law(members, switch, handover)
    active = members[: top.need]
    if not switch and len(set(spares)) == 1 and (life := cold_life(spares[0])):
        return SlotsCurve([member.elements[0].curve for member in active], life, len(spares), handover)
    running = tuple((member, 1.0) for member in active)
    return NestedCurve(Layout(running, top.need, None, tuple(spares), switch, handover))


def _load_share(top: LoadShare, members: list[Member], scope: Scope) -> Curve:
    running = tuple(zip(members, map(scope.number, top.weights), strict=True))
    return NestedCurve(Layout(running, top.need, scope.number(top.load)))
