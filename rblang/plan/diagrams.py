"""Builds a module's decision diagram, by a race between variable orders under a growing node budget."""

from __future__ import annotations

from rblang.plan.gates import gate_function
from rblang.plan.kernel import Function, Functions, Table, TooLarge, guarded
from rblang.plan.logic import Circuit
from rblang.plan.orders import Order, orders
from rblang.settings import Settings

_BUDGETS = (1_500_000, 16_000_000)
_WORST_HANDICAP = 50.0
_LONG_RACE = 1_000_000


def build_diagram(circuit: Circuit, settings: Settings) -> Table:
    """Raises TooLarge when no order fits the limit, or when twice the limit has been spent on trying."""
    return guarded(circuit.size, lambda: _race(circuit, settings))


def variable_functions(store: Functions, order: Order) -> list[Function]:
    """The first nodes of a circuit: the constants and the variables."""
    functions = [store.false, store.true] + [store.false] * len(order)
    for level, variable in enumerate(order):
        functions[2 + variable] = store.variable(level)
    return functions


class _Attempt:
    """One order's way through the gates, which can be paused. `trail` is the nodes made after each stride."""

    def __init__(self, circuit: Circuit, order: Order, budget: int) -> None:
        self.circuit, self.order, self.budget = circuit, order, budget
        self.stride = 1 + circuit.size // 150  # counting nodes takes time for each variable
        self.trail: list[int] = []
        self.cost = 0
        self.store: Functions | None = None
        self.functions: list[Function] = []

    def advance(self, allowance: float) -> Table | None:
        """Goes on until the cost passes the allowance, or to the end. Raises when its budget is spent."""
        if self.store is None:
            self.store = Functions(self.circuit.size, self.budget)
            self.functions = variable_functions(self.store, self.order)
            self.trail = []
        store, functions, gates = self.store, self.functions, self.circuit.gates
        while (done := len(functions) - 2 - self.circuit.size) < len(gates):
            if self.trail and self.trail[-1] > allowance:
                return None
            for gate in gates[done : done + self.stride]:
                functions.append(gate_function(store, gate, [functions[node] for node in gate.inputs]))
            self.trail.append(store.spent())
            self.cost = max(self.cost, self.trail[-1])
        return store.table(functions[-1])._replace(order=self.order)

    def release(self) -> None:
        self.store, self.functions = None, []

    def rank(self, field: list[_Attempt]) -> float:
        """The cost, with a handicap for having made more nodes than another order did for the same gates."""
        stride = len(self.trail) - 1
        rivals = (other.trail[stride] for other in field if 0 <= stride < len(other.trail))
        return self.cost * min(_WORST_HANDICAP, (self.cost / max(1, min(rivals, default=self.cost))) ** 2)


def _race(circuit: Circuit, settings: Settings) -> Table:
    limit = settings.limits.diagram_nodes
    waiting = orders(circuit)
    stake = _stake(circuit)
    field = [_Attempt(circuit, next(waiting), min(limit, stake))]
    entry, lost = float(stake), 0
    while lost <= 2 * limit + _LONG_RACE:
        ranks = sorted((attempt.rank(field), index) for index, attempt in enumerate(field))
        if not ranks or ranks[0][0] >= entry:
            order = next(waiting, None)
            entry = entry * 3 if order else float("inf")
            if order:
                field.append(_Attempt(circuit, order, _next_budget(stake, limit)))
            elif not field:
                break
            continue
        rank, leader = ranks[0][0], field[ranks[0][1]]
        rival = min(entry, ranks[1][0] if len(ranks) > 1 else entry)
        allowance = max(stake / 4, leader.cost * min(2.0, max(1.2, rival / max(rank, 1.0)))) if rank else stake
        if leader.budget > _BUDGETS[-1]:  # there is memory for one attempt only, so it runs to its end
            allowance = leader.budget
            for attempt in field:
                attempt.release()
        if leader.cost > _LONG_RACE:
            settings.report("building a decision diagram", None)
        try:
            if table := leader.advance(allowance):
                return table
        except (TooLarge, MemoryError):
            leader.release()
            leader.cost = leader.budget
            lost += leader.budget
            leader.budget = _next_budget(leader.budget, limit)
            if leader.cost >= limit:
                field.remove(leader)
    raise TooLarge


def _stake(circuit: Circuit) -> int:
    """What the first order may spend before any other is worked out. Small models get a small manager."""
    links = sum(len(gate.inputs) * max(1, min(gate.need, 50)) for gate in circuit.gates)
    stake = min(200 + (links << circuit.size), 20_000) if circuit.size < 16 else 20_000 + 20 * links
    return stake + sum(min(400_000, 30 * len(gate.inputs) ** 2) for gate in circuit.gates if gate.wiring)


def _next_budget(budget: int, limit: int) -> int:
    return min(limit, next((larger for larger in _BUDGETS if larger > 2 * budget), limit))
