"""Which items are lost when some have failed and all else works."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from rblang.ir.dependencies import Dependencies
from rblang.ir.expressions import ONE
from rblang.ir.items import Constant, Item, LoadShare, Network, Not, Priority, Spare, Standby, Vote, Xor, walk


class Outages:
    """The failures count as simultaneous. Handovers succeed if their switch works, and certain triggers fire."""

    def __init__(self, roots: Iterable[Item], dependencies: Dependencies) -> None:
        self.triggers = [trigger for trigger in dependencies.triggers if trigger.probability == ONE]
        self.items = list(walk(*roots, *(trigger.cause for trigger in self.triggers)))

    def lost(self, failed: Collection[Item] = ()) -> set[Item]:
        forced = set(failed)
        while True:
            lost, claimed = set[Item](), set[Item]()
            for item in self.items:
                if item in forced or not _works(item, [child not in lost for child in item.children], claimed):
                    lost.add(item)
            dependents = {
                d for t in self.triggers if t.cause in lost for d in t.dependents if not isinstance(d, Constant)
            }
            if dependents <= forced:
                return lost
            forced |= dependents


def _works(item: Item, working: Sequence[bool], claimed: set[Item]) -> bool:
    match item:
        case Constant():
            return item.works
        case Vote() | LoadShare():
            return sum(working) >= item.need
        case Not():
            return not working[0]
        case Xor():
            return working.count(False) % 2 == 0
        case Network():
            return 1 in item.fed(working)
        case Priority():
            return any(working) if item.kind == "pand" else working[0]
        case Spare():
            return _claims(item.inputs, working, 1, claimed)
        case Standby():
            return all(working[: item.need]) or (working[-1] and _claims(item.units, working, item.need, claimed))
    return True


def _claims(units: Sequence[Item], working: Sequence[bool], need: int, claimed: set[Item]) -> bool:
    """Takes the first spares that are free, for the units that should run and cannot."""
    missing = need - sum(working[:need])
    free = [unit for unit, works in zip(units[need:], working[need:], strict=False) if works and unit not in claimed]
    claimed.update(free[:missing])
    return len(free) >= missing
