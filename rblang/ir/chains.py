"""Markov chains and maintenance decisions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from rblang.diagnostics import Span
from rblang.ir.distributions import Condition
from rblang.ir.expressions import Expr, Variable

STATE = Variable("state")
"""The one variable of a chain with named states: the position in `states`, from 1."""


@dataclass(frozen=True)
class Range:
    variable: Variable
    low: int
    high: int
    boolean: bool = False


@dataclass(frozen=True)
class Rule:
    """Where `guard` holds, the updates happen together at `rate` (in discrete time, a probability).

    The guard and the updates hold no params; the rate may hold params and measures.
    """

    guard: Expr
    updates: tuple[tuple[Variable, Expr], ...]
    rate: Expr
    span: Span | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """`initial` pairs the values of all variables with a probability. `step` is None in continuous time.

    In discrete time what the rules leave over stays put, and the state at a time is that after the last
    whole step. `counts_steps` marks a discrete chain that gave no `step`, whose `step` is 1.
    """

    name: str
    ranges: tuple[Range, ...]
    rules: tuple[Rule, ...]
    initial: tuple[tuple[tuple[int, ...], Expr], ...]
    state_names: tuple[str, ...] = ()
    step: Expr | None = None
    counts_steps: bool = False
    conditions: tuple[Condition, ...] = ()
    span: Span | None = None

    def __repr__(self) -> str:
        return f"<Chain {self.name}>"


@dataclass(frozen=True)
class Action:
    """By state: the cost (infinite where the action is not allowed) and the row of next-state probabilities."""

    name: str
    costs: tuple[Expr, ...]
    matrix: tuple[tuple[Expr, ...], ...]


@dataclass(frozen=True)
class Limit:
    """The long-run mean of `values[action][state]`, held `le`, `ge` or `eq` to the bound."""

    values: tuple[tuple[Expr, ...], ...]
    relation: str
    bound: Expr
    span: Span


@dataclass(frozen=True, eq=False)
class Decision:
    """`initial` gives each state's starting probability. `lets` gives each named quantity by action and state."""

    name: str
    states: tuple[str, ...]
    actions: tuple[Action, ...]
    limits: tuple[Limit, ...]
    initial: tuple[Expr, ...]
    lets: Mapping[str, tuple[tuple[Expr, ...], ...]]
    conditions: tuple[Condition, ...] = ()
    span: Span | None = None
