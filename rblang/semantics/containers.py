"""Standby and load-share containers."""

from __future__ import annotations

from typing import cast

from rblang.diagnostics import error
from rblang.ir.expressions import ONE, Expr
from rblang.ir.families import is_family
from rblang.ir.items import PERFECT, Item, LoadShare, Readiness, Standby, components_of
from rblang.semantics import coerce
from rblang.semantics.arguments import properties
from rblang.semantics.components import label_of
from rblang.semantics.operators import operation
from rblang.semantics.scopes import Declared
from rblang.semantics.structures import check_can_wait, check_units
from rblang.semantics.world import World
from rblang.syntax import tree

STANDBY_PROPERTIES = {
    "switch": "An item that must work at each handover.",
    "success": "The chance that one attempt at a handover works.",
    "retries": "How many more attempts follow one that fails.",
    "label": "Text shown in reports and pictures.",
}
LOADSHARE_PROPERTIES = {
    "need": "How many members must work; 1 by default.",
    "load": "The load that the survivors split; 1 by default.",
    "weights": "Each member's share of the load; equal by default.",
    "label": "Text shown in reports and pictures.",
}


def build_standby(world: World, declared: Declared) -> Standby:
    scope, body, checks = declared.scope, declared.statement.body, coerce.Checks()
    lines = properties(body, "a standby container", STANDBY_PROPERTIES)
    units: list[tuple[Item, Readiness]] = []
    for line in body:
        if isinstance(line, tree.Listing):
            for unit in coerce.items(world, line.values, scope):
                units.append((unit, cast(Readiness, line.keyword)))
                if line.keyword == "warm":
                    check_can_wait(unit, line.span)
    units.sort(key=lambda unit: unit[1] != "active")
    if not units or units[0][1] != "active":
        raise error("arguments", f"`{declared.name}` has no active unit", declared.span, "add a line `active UNIT`")
    members, readiness = zip(*units, strict=True)
    check_units(members, "container", declared.span)
    found = {name: world.located(line.value, scope) for name, line in lines.items()}
    handover = checks.number(found["success"], "`success`", 0, "probability") if "success" in found else ONE
    if "retries" in found and (retries := coerce.integer(world, found["retries"], "`retries`")):
        handover = 1 - operation(found["retries"].span, "pow", 1 - handover, retries + 1)
    return Standby(
        members,
        readiness,
        coerce.item(world, found["switch"]) if "switch" in found else PERFECT,
        handover,
        name=declared.name,
        span=declared.span,
        label=label_of(world, lines, scope),
        conditions=checks.conditions,
    )


def build_loadshare(world: World, declared: Declared) -> LoadShare:
    scope, body, checks = declared.scope, declared.statement.body, coerce.Checks()
    lines = properties(body, "a load-share container", LOADSHARE_PROPERTIES)
    members = coerce.items(world, [v for line in body if isinstance(line, tree.Listing) for v in line.values], scope)
    if not members:
        raise error("arguments", f"`{declared.name}` has no members", declared.span, "add a line `members UNITS`")
    check_units(members, "container", declared.span)
    for component in components_of(*members):
        if component.wear is None and not is_family(component.life, "static"):
            message = f"`{component.name}` shares the load of `{declared.name}`, but does not say how load wears it"
            raise error(
                "needs-wear", message, declared.span, "give it `{ wear(load) = load ^ 2 }`, or `= 1` for no effect"
            )
    found = {name: world.located(line.value, scope) for name, line in lines.items()}
    need = coerce.integer(world, found["need"], "`need`", 1) if "need" in found else 1
    if need > len(members):
        message = f"`need` is above the number of members, {len(members)}"
        raise error("k-above-n", message, found["need"].span, "lower it, or add members")
    weights: list[Expr] = [ONE] * len(members)
    if "weights" in found:
        weights = [checks.number(w, "a weight", None, "positive") for w in coerce.flattened(world, found["weights"])]
        if len(weights) != len(members):
            message = f"there are {len(weights)} weights for {len(members)} members"
            raise error("arguments", message, found["weights"].span, "give one for each")
    return LoadShare(
        members,
        need,
        checks.number(found["load"], "`load`", None, "not negative") if "load" in found else ONE,
        tuple(weights),
        name=declared.name,
        span=declared.span,
        label=label_of(world, lines, scope),
        conditions=checks.conditions,
    )
