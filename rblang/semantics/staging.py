"""The order of changes to a whole model, so that after `--set mu="100 * rate"`, `mu` follows `rate`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from rblang.semantics.scopes import Scope
from rblang.semantics.values import Located
from rblang.syntax import tree

if TYPE_CHECKING:
    from rblang.semantics.elaborate import Setting


def staged(
    batches: Sequence[Sequence[Setting]], scope: Scope, is_param: Callable[[tree.Expression], bool]
) -> Iterator[Sequence[Setting]]:
    """Each stage must be applied before the next is asked for. A formula comes after the values that it may read:
    those beside it, and those that a sweep or a function gives later."""

    def reads(setting: Setting) -> set[str]:
        value = setting[1]
        nodes = () if isinstance(value, Located) else value.walk()
        return {node.text for node in nodes if isinstance(node, tree.Name) and scope.find(node.text)}

    for position, batch in enumerate(batches):
        if not any(map(reads, batch)):
            yield batch
            continue
        params = [setting for setting in batch if is_param(setting[0])]
        later = [s for others in batches[position + 1 :] for s in others if isinstance(s[1], Located)]
        given = [setting for setting in later if is_param(setting[0])]
        yield from ([setting] for setting in [*(s for s in params if not reads(s)), *given])
        pending = [setting for setting in params if reads(setting)]
        while pending:
            ready = [s for s in pending if not any(o[0].span.text in reads(s) for o in pending if o is not s)]
            yield (stage := ready or pending)  # those that read one another change together
            pending = [setting for setting in pending if not any(setting is done for done in stage)]
        if items := [setting for setting in batch if not any(setting is done for done in params)]:
            yield items
