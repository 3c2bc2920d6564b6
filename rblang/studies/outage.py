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
        self.places = {item: place for place, item in enumerate(self.items)}
        self._users: dict[Item, list[Item]] = {}
        for item in self.items:
            for child in item.children:
                self._users.setdefault(child, []).append(item)
        self._claimants = [item for item in self.items if isinstance(item, Spare | Standby)]
        self._lost_anyway = _lost(self.items, set(), set())

    def lost(self, failed: Collection[Item] = ()) -> set[Item]:
        forced = {item for item in failed if item in self.places}
        while True:
            lost = _lost(self._above([*forced, *self._claimants]), forced, self._lost_anyway)
            struck = {each for trigger in self.triggers if trigger.cause in lost for each in trigger.dependents}
            struck = {each for each in struck if each in self.places and not isinstance(each, Constant)}
            if struck <= forced:
                return lost
            forced |= struck

    def _above(self, items: list[Item]) -> list[Item]:
        """These and all that use them, inputs first."""
        found = set(items)
        while items:
            fresh = {user for user in self._users.get(items.pop(), ()) if user not in found}
            found |= fresh
            items += fresh
        return sorted(found, key=self.places.__getitem__)


def _lost(changed: Iterable[Item], forced: set[Item], before: set[Item]) -> set[Item]:
    lost, claimed = set(before), set[Item]()
    for item in changed:
        works = item not in forced and _works(item, [child not in lost for child in item.children], claimed)
        (lost.discard if works else lost.add)(item)
    return lost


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
