"""Builds a module's decision diagram, trying variable orders under a growing node budget."""

from __future__ import annotations

from functools import partial

from rblang.plan.gates import gate_function
from rblang.plan.kernel import Functions, Table, TooLarge, guarded
from rblang.plan.logic import Circuit
from rblang.plan.orders import Order, orders
from rblang.settings import Settings

__all__ = ["Table", "TooLarge", "build_diagram"]


def build_diagram(circuit: Circuit, settings: Settings) -> Table:
    limit = settings.limits.diagram_nodes
    budget = min(limit, 4000 * circuit.size if circuit.size > 12 else 4000)
    budget = min(budget, 1_000_000 + 30 * circuit.size)
    while True:
        for order in orders(circuit):
            try:
                return guarded(circuit.size, partial(_build, circuit, order, budget))
            except TooLarge:
                continue
        if budget >= limit:
            raise TooLarge
        budget = min(limit, budget * 5)


def _build(circuit: Circuit, order: Order, budget: int) -> Table:
    store = Functions(circuit.size, budget)
    functions = [store.false, store.true] + [store.false] * circuit.size
    for level, variable in enumerate(order):
        functions[2 + variable] = store.variable(level)
    for gate in circuit.gates:
        functions.append(gate_function(store, gate, [functions[node] for node in gate.inputs]))
    store.spent()
    return store.table(functions[-1])._replace(order=order)
