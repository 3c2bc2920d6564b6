"""Items: all that can work or fail. One object is one physical thing, so items are equal by identity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from rblang.diagnostics import Span
from rblang.ir.distributions import Condition, Distribution
from rblang.ir.expressions import ONE, Expr

Style = Literal["block", "gate"]


@dataclass(frozen=True, eq=False, kw_only=True, slots=True, repr=False)
class Item:
    """`name` is in full, as `west.ups[1]`, and empty for an item written inline."""

    name: str = ""
    span: Span | None = None
    label: str | None = None
    conditions: tuple[Condition, ...] = ()

    @property
    def children(self) -> tuple[Item, ...]:
        return ()

    def with_children(self, children: Iterable[Item]) -> Self:
        """A copy over other children, given in the order of `children`."""
        return self

    @property
    def title(self) -> str:
        """The item as a message names it."""
        return self.name or (self.span.text[:60] if self.span else type(self).__name__.lower())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.title}>"


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Constant(Item):
    """`perfect` or `failed`; with a name, a declared item that was set so."""

    works: bool


PERFECT = Constant(True)
FAILED = Constant(False)


@dataclass(frozen=True, eq=False, slots=True)
class Crew:
    """`size` repairs at once; first come, first served."""

    name: str
    size: int


@dataclass(frozen=True, eq=False, slots=True)
class Stock:
    """Each repair takes one part and orders another, which comes after `restock`, or never without it."""

    name: str
    count: int
    restock: Distribution | None


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Component(Item):
    """A basic unit. Without a `life` it serves in equations only.

    `wear` is in `LOAD`. Tests fall at `first_inspection` (one interval, by default) and every `inspection`
    after. `initially_failed` is the chance of starting in the failed state. `notes` holds the properties
    that only studies read: function, severity, mitigation, cost, feasibility and ceiling.
    """

    life: Distribution | None = None
    dormant: Distribution | None = None
    dormancy: Expr | None = None
    wear: Expr | None = None
    repair: Distribution | None = None
    inspection: Expr | None = None
    first_inspection: Expr | None = None
    replace_at: Expr | None = None
    initially_failed: Expr | None = None
    crew: Crew | None = None
    stock: Stock | None = None
    notes: Mapping[str, str | Expr] = field(default_factory=dict)

    @property
    def repairable(self) -> bool:
        return self.repair is not None or self.inspection is not None


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Composite(Item):
    """An item made of `inputs`."""

    inputs: tuple[Item, ...]

    @property
    def children(self) -> tuple[Item, ...]:
        return self.inputs

    def with_children(self, children: Iterable[Item]) -> Self:
        return replace(self, inputs=tuple(children))


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Vote(Composite):
    """Works when at least `need` inputs work: series, parallel, k-of-n, or, and, vote. `style` is as written."""

    need: int
    style: Style = "block"


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Not(Composite):
    """Has failed while its one input works."""


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Xor(Composite):
    """Has failed while an odd number of inputs have."""


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Network(Composite):
    """Vertex i is `inputs[i]`, fed when it works and `needs[i]` of its predecessors are fed (least fixed point).

    Vertex 0 is `start`, always fed, and vertex 1 is `end`. They and the junctions are `PERFECT`.
    `edges` are distinct (from, to) pairs.
    """

    needs: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]
    vertex_names: tuple[str, ...]

    def fed(self, working: Sequence[bool]) -> set[int]:
        """The vertices that are fed when these work."""
        return reached(0, (edge for edge in self.edges if working[edge[1]]), self.needs)


def reached(origin: int, edges: Iterable[tuple[int, int]], needs: Sequence[int]) -> set[int]:
    """The vertices that a feed from the origin comes to, where each needs so many fed predecessors."""
    successors: dict[int, list[int]] = {}
    for a, b in edges:
        successors.setdefault(a, []).append(b)
    found, pending, missing = {origin}, [origin], list(needs)
    while pending:
        for vertex in successors.get(pending.pop(), ()):
            missing[vertex] -= 1
            if missing[vertex] == 0 and vertex not in found:
                found.add(vertex)
                pending.append(vertex)
    return found


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Priority(Composite):
    """`pand`: all inputs fail, in order. `por`: the first input fails no later than any other. Ties are in order."""

    kind: Literal["pand", "por"]


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Spare(Composite):
    """The spare gate: a primary, then spares claimed left to right, which other spare gates may share."""


Readiness = Literal["active", "hot", "warm", "cold"]


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Standby(Item):
    """Units in listed order, the active ones first. `handover` is the chance that one works, retries counted in."""

    units: tuple[Item, ...]
    readiness: tuple[Readiness, ...]
    switch: Item = PERFECT
    handover: Expr = ONE

    @property
    def need(self) -> int:
        return self.readiness.count("active")

    @property
    def children(self) -> tuple[Item, ...]:
        return (*self.units, self.switch)

    def with_children(self, children: Iterable[Item]) -> Self:
        *units, switch = children
        return replace(self, units=tuple(units), switch=switch)


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class LoadShare(Composite):
    """Works while `need` members do. They split `load` by weight; each component of a member ages by its `wear`."""

    need: int
    load: Expr
    weights: tuple[Expr, ...]


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Holds(Item):
    """Works while a condition over `OnChain` leaves is true. A chain used as an item is one of these."""

    condition: Expr


def walk(*roots: Item) -> Iterator[Item]:
    """Each item under the roots once, children first, at any depth."""
    seen: set[Item] = set()
    stack: list[tuple[Item, Iterator[Item]]] = [(PERFECT, iter(roots))]
    while True:
        for child in stack[-1][1]:
            if child not in seen:
                seen.add(child)
                if child.children:
                    stack.append((child, iter(child.children)))
                    break
                yield child
        else:
            if len(stack) == 1:
                return
            yield stack.pop()[0]


def components_of(*roots: Item) -> list[Component]:
    return [item for item in walk(*roots) if isinstance(item, Component)]


def rewritten(roots: Iterable[Item], replacements: Mapping[Item, Item]) -> dict[Item, Item]:
    """Maps each item under the roots to itself with the replacements made. What is unchanged stays the same object."""
    result: dict[Item, Item] = {}
    for item in walk(*roots):
        if item in replacements:
            result[item] = replacements[item]
        elif all(result[child] is child for child in item.children):
            result[item] = item
        else:
            result[item] = item.with_children(result[child] for child in item.children)
    return result
