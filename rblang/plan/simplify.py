"""Turns items into logic with as many modules, and as few gates, as can be found in linear time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from rblang.ir.items import Constant, Item, Network, Not, Vote, Xor
from rblang.plan.logic import FAILED, WORKS, Gate, Kind, Logic
from rblang.plan.networks import reduce_network

_JOINS = (Kind.SERIES, Kind.PARALLEL)
_ROUNDS = 4


class Survey(NamedTuple):
    """The nodes under a root, inputs first; how often each is used; and whether it is the only way to all below it."""

    order: list[int]
    uses: list[int]
    is_module: list[bool]


def simplified(item: Item) -> tuple[Logic, int, Survey]:
    """The item's logic, its root and their survey. Whatever is not static logic is an independent leaf."""
    logic, root = _lowered(item)
    found = survey(logic.gates, root)
    for _ in range(_ROUNDS):
        inputs, merged = _merge_like_gates(logic, found)
        if not (_group_twins(logic, inputs, found) | _split_roots(logic, inputs, found) | merged):
            break
        logic, root = _rebuilt(logic, inputs, root)
        found = survey(logic.gates, root)
    return logic, root, found


def survey(gates: Sequence[Gate], root: int) -> Survey:
    """A gate is a module if all visits to what is below it fall within its own first visit (Dutuit and Rauzy)."""
    first, last, left, uses = ([0] * len(gates) for _ in range(4))
    order: list[int] = []
    clock = 0
    stack = [root]
    while stack:
        node = stack.pop()
        clock += 1
        if node < 0:
            left[~node] = clock
            order.append(~node)
        elif node > WORKS:
            uses[node] += 1
            last[node] = clock
            if not first[node]:
                first[node] = clock
                if inputs := gates[node].inputs:
                    stack.append(~node)
                    stack.extend(reversed(inputs))
                else:
                    order.append(node)
    first[FAILED] = first[WORKS] = clock
    is_module = [True] * len(gates)
    for node in order:
        if inputs := gates[node].inputs:
            earliest, latest = min(map(first.__getitem__, inputs)), max(map(last.__getitem__, inputs))
            is_module[node] = earliest > first[node] and latest < left[node]
            first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return Survey(order, uses, is_module)


def is_flat(gate: Gate, found: Survey) -> bool:
    """Whether the gate's inputs are independent of one another and of everything else."""
    return all(found.is_module[node] and found.uses[node] == 1 for node in gate.inputs)


def _lowered(top: Item) -> tuple[Logic, int]:
    logic = Logic()
    nodes: dict[Item, int] = {}
    stack = [(top, False)]
    while stack:
        item, ready = stack.pop()
        if item in nodes:
            continue
        if not isinstance(item, Vote | Not | Xor | Network):
            nodes[item] = int(item.works) if isinstance(item, Constant) else logic.leaf(item)
        elif ready:
            nodes[item] = _gate(logic, item, [nodes[child] for child in item.inputs])
            logic.name(nodes[item], item.name)
        else:
            stack.append((item, True))
            stack.extend([(child, False) for child in reversed(item.inputs)])
    return logic, nodes[top]


def _gate(logic: Logic, item: Vote | Not | Xor | Network, inputs: list[int]) -> int:
    if isinstance(item, Vote):
        return logic.vote(item.need, inputs)
    if isinstance(item, Network):
        return reduce_network(logic, item, inputs)
    return logic.negation(inputs[0]) if isinstance(item, Not) else logic.xor(inputs)


def _merge_like_gates(logic: Logic, found: Survey) -> tuple[dict[int, list[int]], bool]:
    """The inputs of each gate that is left once series within series, and parallel within parallel, are opened."""
    gates, uses, is_module = logic.gates, found.uses, found.is_module
    inputs: dict[int, list[int]] = {}
    opened: set[int] = set()
    for node in reversed(found.order):
        kind = gates[node].kind
        if kind is Kind.LEAF or node in opened:
            continue
        if kind not in _JOINS:
            inputs[node] = list(gates[node].inputs)
            continue
        kept: dict[int, None] = {}
        flat = is_flat(gates[node], found)
        stack = list(reversed(gates[node].inputs))
        while stack:
            child = stack.pop()
            alike = gates[child].kind is kind and uses[child] == 1
            if alike and not (
                is_module[child] and (child in logic.names or not (flat and is_flat(gates[child], found)))
            ):
                opened.add(child)
                stack.extend(reversed(gates[child].inputs))
            else:
                kept[child] = None
        inputs[node] = list(kept)
    return inputs, bool(opened)


def _group_twins(logic: Logic, inputs: dict[int, list[int]], found: Survey) -> bool:
    """Makes one module of modules that are only ever used side by side, all in series or all in parallel."""
    gates, is_module = logic.gates, found.is_module
    parents: dict[int, list[int]] = defaultdict(list)
    for node, children in inputs.items():
        for child in children:
            if is_module[child]:
                parents[child].append(node)
    twins: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for child, users in parents.items():
        twins[tuple(users)].append(child)
    leader: dict[int, int] = {}
    touched: set[int] = set()
    for owners, group in twins.items():
        kind = gates[owners[0]].kind
        if len(group) < 2 or kind not in _JOINS or any(gates[owner].kind is not kind for owner in owners):
            continue
        if len(owners) > 1 or len(group) < len(inputs[owners[0]]):
            leader.update(dict.fromkeys(group, _new_module(logic, inputs, found, kind, group)))
            touched.update(owners)
    for node in touched:
        inputs[node] = list(dict.fromkeys(leader.get(child, child) for child in inputs[node]))
    return bool(touched)


def _split_roots(logic: Logic, inputs: dict[int, list[int]], found: Survey) -> bool:
    """Makes a module of each cluster of a module's inputs that shares nothing with the other clusters."""
    changed = False
    for node, children in list(inputs.items()):
        kind = logic.gates[node].kind
        if found.is_module[node] and kind in _JOINS and not all(map(found.is_module.__getitem__, children)):
            clusters = _clusters(children, inputs, found.is_module)
            if len(clusters) > 1:
                inputs[node] = [c[0] if len(c) == 1 else _new_module(logic, inputs, found, kind, c) for c in clusters]
                changed = True
    return changed


def _clusters(children: list[int], inputs: dict[int, list[int]], is_module: list[bool]) -> list[list[int]]:
    joined = list(range(len(children)))

    def cluster_of(index: int) -> int:
        while joined[index] != index:
            joined[index] = joined[joined[index]]
            index = joined[index]
        return index

    owner: dict[int, int] = {}
    for index, child in enumerate(children):
        stack = [child]
        while stack:
            node = stack.pop()
            if node in owner:
                joined[cluster_of(owner[node])] = index
            elif node > WORKS:
                owner[node] = index
                if not is_module[node]:
                    stack.extend(inputs[node])
    clusters: dict[int, list[int]] = defaultdict(list)
    for index, child in enumerate(children):
        clusters[cluster_of(index)].append(child)
    return list(clusters.values())


def _new_module(logic: Logic, inputs: dict[int, list[int]], found: Survey, kind: Kind, children: list[int]) -> int:
    node = len(logic.gates)
    logic.gates.append(Gate(kind, tuple(children)))
    found.is_module.append(True)
    inputs[node] = children
    return node


def _rebuilt(old: Logic, inputs: dict[int, list[int]], root: int) -> tuple[Logic, int]:
    logic = Logic()
    nodes = {FAILED: FAILED, WORKS: WORKS}
    stack = [root]
    while stack:
        node = stack.pop()
        if node < 0:
            node = ~node
            nodes[node] = logic.like(old.gates[node], [nodes[child] for child in inputs[node]])
            logic.name(nodes[node], old.names.get(node, ""))
        elif node not in nodes:
            if node in inputs:
                stack.append(~node)
                stack.extend(reversed(inputs[node]))
            else:
                nodes[node] = logic.leaf(old.parts[node])
    return logic, nodes[root]
