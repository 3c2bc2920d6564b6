"""Steps Lark's parser through its own table, in about half the time that Lark's general loop takes.

Most reductions only pass an operand up one level of precedence, and here those cost no call.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

from lark import Lark, Token
from lark.grammar import Rule

_Reduction = tuple[int, str, Callable[[list[Any]], Any] | None]
"""How many values it takes, the rule that it makes, and what builds its value: None where that is the one taken."""
Moves = dict[int, dict[str, int | _Reduction]]


@cache
def moves_of(grammar: Lark) -> Moves:
    """What each kind of token does in each state, filled in as they are met."""
    return defaultdict(dict)


def _move(state: Any, kind: str) -> int | _Reduction | None:
    _, found = state.parse_conf.states[state.position].get(kind, (None, None))
    if not isinstance(found, Rule):
        return found  # type: ignore[no-any-return]
    size = len(found.expansion)
    passes = size == 1 and found.options.expand1 and not found.alias and not found.expansion[0].name.startswith("_")
    return size, str(found.origin.name), None if passes else state.parse_conf.callbacks[found]


def feed(state: Any, token: Token, known: Moves) -> None:
    """As `state.feed_token(token)`, for any token but the end."""
    states, values, table, kind = state.state_stack, state.value_stack, state.parse_conf.states, token.type
    while True:
        moves = known[states[-1]]
        if (move := moves.get(kind)) is None:
            if (move := _move(state, kind)) is None:
                state.feed_token(token)  # raises Lark's own error
                return
            moves[kind] = move
        if isinstance(move, int):
            states.append(move)
            values.append(token)
            return
        size, rule, build = move
        if build is None:
            states[-1] = table[states[-2]][rule][1]
            continue
        first = len(values) - size
        parts = values[first:]
        del values[first:], states[first + 1 :]
        values.append(build(parts))
        states.append(table[states[-1]][rule][1])
