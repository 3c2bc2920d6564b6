"""Variable orders for a module's decision diagram. None is safe alone, so several are offered."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from rblang.plan.logic import WORKS, Circuit, Gate
from rblang.plan.wiring import sweeps

Order = tuple[int, ...]


def orders(circuit: Circuit) -> Iterator[Order]:
    """Distinct orders of the variables, top first, the most promising one first."""
    first_gate = 2 + circuit.size
    uses = [0] * (first_gate + len(circuit.gates))
    weight = [1.0] * first_gate
    for gate in circuit.gates:
        weight.append(min(1e300, sum(map(weight.__getitem__, gate.inputs))))
        for node in gate.inputs:
            uses[node] += 1
    keys: list[Callable[[int], float]] = [
        lambda node: -uses[node] if node < first_gate else -1e9,
        lambda node: -weight[node],
        lambda node: weight[node],
        lambda node: -node,
    ]
    seen = set()
    for attempt, key in enumerate(keys):
        order = _depth_first(circuit, lambda gate: _arranged(gate, key, attempt))  # noqa: B023
        if order not in seen:
            seen.add(order)
            yield order


def _arranged(gate: Gate, key: Callable[[int], float], attempt: int) -> Sequence[int]:
    if gate.wiring is None:
        return sorted(gate.inputs, key=key)
    choices = sweeps(gate.wiring)
    return [gate.inputs[vertex - 2] for vertex in reversed(choices[attempt % len(choices)])]


def _depth_first(circuit: Circuit, arrange: Callable[[Gate], Sequence[int]]) -> Order:
    first_gate = 2 + circuit.size
    seen = [False] * (first_gate + len(circuit.gates))
    order = []
    stack = [len(seen) - 1]
    while stack:
        node = stack.pop()
        if node > WORKS and not seen[node]:
            seen[node] = True
            if node < first_gate:
                order.append(node - 2)
            else:
                stack.extend(reversed(arrange(circuit.gates[node - first_gate])))
    return tuple(order)
