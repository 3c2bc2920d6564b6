"""Generates the Markov chain of a part whose components depend on one another."""

from __future__ import annotations

import random
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rblang.diagnostics import Diagnostic, NotApplicable, not_applicable, warning
from rblang.ir.dependencies import Dependencies
from rblang.ir.distributions import Lifetime
from rblang.ir.expressions import Const, Expr, op
from rblang.ir.items import Item
from rblang.plan.coupling import as_logic
from rblang.plan.dynamic.bearing import bearing_on
from rblang.plan.dynamic.events import Events
from rblang.plan.dynamic.followers import follow_chains
from rblang.plan.dynamic.instants import Event, Order, Player
from rblang.plan.dynamic.layout import DOWN, Layout
from rblang.plan.dynamic.ordering import Ordering
from rblang.plan.dynamic.phases import Context
from rblang.plan.dynamic.pruning import Pruner
from rblang.plan.dynamic.statuses import Cells
from rblang.plan.dynamic.symmetry import alike_groups, sort_blocks, stand_ins
from rblang.plan.plan import Coupled, Question
from rblang.plan.statespace import ItemSpace, StateSpace
from rblang.settings import Settings

Key = bytes | tuple[int, ...]
Outcomes = list[tuple[tuple[int, ...], Key]]
NEEDS_VALUES = "needs-values"
_MOST_STARTS = 100_000
_PROBE_AT = 10_000  # states, after which it pays to ask whether the limit is in reach


@dataclass(frozen=True, kw_only=True)
class Reductions:
    """Each leaves the results as they are. Tests switch them off to show that."""

    prune: bool = True
    lump: bool = True
    merge_failed: bool = True


@dataclass(frozen=True, eq=False)
class Generated:
    found: ItemSpace
    warnings: tuple[Diagnostic, ...]


def item_space(part: Item, question: Question, settings: Settings) -> ItemSpace:
    """The chain of a `Component` or a `Coupled`. Raises `NotApplicable` where there is none, or it is too large."""
    return generate(part, question, settings).found


def generate(
    part: Item,
    question: Question,
    settings: Settings,
    number: Callable[[Expr], float] | None = None,
    reductions: Reductions | None = None,
) -> Generated:
    """`number` evaluates what shapes the chain: a count of phases, a condition. Without it they must be constants."""
    top, ties = (part.top, part.dependencies) if isinstance(part, Coupled) else (part, Dependencies())
    top, ties = as_logic(top, bearing_on(top, ties), triggers_too=False)

    def value_of(expr: Expr) -> float:
        if isinstance(expr, Const):
            return float(min(expr.value, 1e300))
        if number is None:
            message = f"the states of `{top.title}` depend on the value of a param or of a function"
            raise not_applicable(NEEDS_VALUES, message, top.span, "give the param a value with `with`")
        return number(expr)

    def copy_of(life: Lifetime) -> ItemSpace:
        return generate(Coupled(life.item, life.dependencies), Question.RELIABILITY, settings, number).found

    chain = _Chain(Layout(top, ties, Context(value_of, copy_of)), question, settings, reductions or Reductions())
    return Generated(_explored(chain, top, settings), tuple(chain.warnings.values()))


class _Chain:
    """The states and their moves. A state is its cells, reduced and packed."""

    def __init__(self, layout: Layout, question: Question, settings: Settings, reductions: Reductions) -> None:
        self.layout = layout
        self.player = Player(layout, *follow_chains(layout, settings))
        self.events = Events(self.player)
        self.warnings: dict[str, Diagnostic] = {}
        self._ordering = Ordering(layout)
        self._groups = alike_groups(layout, self._ordering) if reductions.lump else []
        self._pruner = Pruner(self.player) if reductions.prune else None
        self._pack: Any = bytes if layout.largest < 256 else tuple
        self._absorbing = question is Question.RELIABILITY
        merged = reductions.merge_failed and (self._absorbing or not layout.recovers[layout.top])
        self._failed: Key | None = self._pack([DOWN] * layout.size) if merged else None

    def is_down(self, state: Key) -> bool:
        return state[self.layout.top] == DOWN

    def reduced(self, cells: Cells) -> Key:
        if self._failed and cells[self.layout.top] == DOWN:
            return self._failed
        if self._pruner:
            cells = self._pruner.pruned(cells)
        sort_blocks(cells, self._groups)
        return self._pack(cells)  # type: ignore[no-any-return]

    def starts(self, most: int) -> Outcomes | None:
        """None if there are too many."""
        arguments = [0] * self.layout.size, self.player.start, self.events.lasting
        found = []
        for chances, cells in self.player.outcomes(*arguments):
            found.append((chances, self.reduced(cells)))
            if len(found) > most:
                return None
        self._check_order(found, *arguments)
        return found

    def is_final(self, state: Key) -> bool:
        return state == self._failed or (self._absorbing and self.is_down(state))

    def moves(self, state: Key) -> Iterator[tuple[int, tuple[int, ...], Key]]:
        """How many alike moves each stands for, the numbers of its rate and chances, and where it leads."""
        if self.is_final(state):
            return
        cells, player = list(state), self.player
        for count, rate, event, argument in self.events.moves(cells, stand_ins(cells, self._groups)):
            found = [(chances, self.reduced(after)) for chances, after in player.outcomes(cells, event, argument)]
            if player.raced is not None or (self._ordering.touchy and len(player.queued) > 1):
                self._check_order(found, cells, event, argument)
            for chances, target in found:
                yield count, (rate, *chances), target

    def wander(self, state: Key, chance: random.Random) -> Key:
        """One random move that does not end it all, or none."""
        cells = list(state)
        moves = [] if self.is_final(state) else list(self.events.moves(cells, {}))
        for _, _, event, argument in chance.sample(moves, min(3, len(moves))):
            for _, after in self.player.outcomes(cells, event, argument):
                if not self.is_final(target := self.reduced(after)):
                    return target
        return state

    def _check_order(self, found: Outcomes, cells: Cells, event: Event, argument: Any) -> None:
        """Plays the instant just played in other orders, and warns if one of them ends elsewhere."""
        layout, queued, raced = self.layout, self.player.queued, self.player.raced
        if "dependents" not in self.warnings and self._differs(
            self._ordering.other_orders(queued), found, cells, event, argument
        ):
            touchy = [layout.items[node] for node in dict.fromkeys(queued) if node in self._ordering.touchy]
            names = ", ".join(f"`{each.name}`" for each in touchy[:4]) + ", ..." * (len(touchy) > 4)
            span = next(trigger.span for trigger in layout.ties.triggers if touchy[0] in trigger.dependents)
            message = f"{names} fail at one instant, and the order in which they do can change the result"
            self.warnings["dependents"] = warning("order-matters", message, span, "they fail in listed order")
        if raced is not None and "claims" not in self.warnings:
            if self._differs([self._ordering.reversed_claims()], found, cells, event, argument):
                loser = layout.items[raced]
                message = (
                    f"`{loser.title}` and another want one spare at one instant; which gets it can change the result"
                )
                self.warnings["claims"] = warning(
                    "order-matters", message, loser.span, "the one declared first gets it"
                )

    def _differs(self, orders: list[Order], found: Outcomes, cells: Cells, event: Event, argument: Any) -> bool:
        try:
            for self.player.order in orders:
                other = [
                    (chances, self.reduced(after)) for chances, after in self.player.outcomes(cells, event, argument)
                ]
                if _tally(other) != _tally(found):
                    return True
            return False
        finally:
            self.player.order = Order()


def _tally(outcomes: Outcomes) -> object:
    states = {state for _, state in outcomes}
    return states if len(states) == 1 else Counter((tuple(sorted(chances)), state) for chances, state in outcomes)


def _explored(chain: _Chain, top: Item, settings: Settings) -> ItemSpace:
    limit, factors = settings.limits.states, chain.layout.factors
    if (starts := chain.starts(_MOST_STARTS)) is None:
        message = f"the static events in `{top.title}` can start it in more than {_MOST_STARTS:,} ways"
        raise not_applicable("too-many-states", message, top.span, "use `--method simulation`")
    numbers: dict[Key, int] = {}
    initial: dict[int, Counter[tuple[int, ...]]] = defaultdict(Counter)
    for chances, state in starts:
        initial[numbers.setdefault(state, len(numbers))][tuple(sorted(chances))] += 1
    states = list(numbers)
    source, target, rate_index = array("i"), array("i"), array("i")
    rates: dict[tuple[int, tuple[int, ...]], int] = {}
    probed = False
    for here, state in enumerate(states):
        for count, rate, following in chain.moves(state):
            if (there := numbers.setdefault(following, len(states))) == len(states):
                states.append(following)
            if there != here:
                source.append(here)
                target.append(there)
                rate_index.append(rates.setdefault((count, rate), len(rates)))
        if len(states) > limit or (len(states) > _PROBE_AT and not probed and _surely_above(limit, chain, states)):
            raise _too_many(top, limit)
        probed = len(states) > _PROBE_AT
        if here % 2000 == 1999:
            settings.report(f"generating the states of `{top.title}`: {len(states):,} so far")
    opening: list[tuple[int, Expr]] = [
        (number, op("add", *(factors.product(count, chances) for chances, count in ways.items())))
        for number, ways in initial.items()
    ]
    columns = [np.array(column, np.int32) for column in (source, target, rate_index)]
    products = tuple(factors.product(count, rate) for count, rate in rates)
    space = StateSpace(len(states), columns[0], columns[1], columns[2], products, tuple(opening))
    return ItemSpace(space, np.array([chain.is_down(state) for state in states]))


def _surely_above(limit: int, chain: _Chain, states: list[Key]) -> bool:
    """By the birthday bound: among N states, n random walkers meet n^2 / 2N times or more, on average."""
    chance = random.Random(0)
    walkers = chance.sample(states[len(states) // 2 :], 200)
    for wanted in (1000, round((2 * 20 * limit) ** 0.5)):
        for _ in range(12):
            walkers = [chain.wander(state, chance) for state in walkers]
        walkers = chance.choices(walkers, k=wanted)
        for _ in range(8):
            walkers = [chain.wander(state, chance) for state in walkers]
        if sum(count * (count - 1) // 2 for count in Counter(walkers).values()) > 4:
            return False
    return True


def _too_many(top: Item, limit: int) -> NotApplicable:
    message = f"`{top.title}` must be solved as one Markov chain, which has more than {limit:,} states"
    hint = "use `--method simulation`, or make its units alike or less dependent"
    return not_applicable("too-many-states", message, top.span, hint)
