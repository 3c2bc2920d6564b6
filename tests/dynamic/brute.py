"""docs/dynamic-gates.md followed to the letter, on whole models, with no reduction and none of the planner's code."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import expm_multiply

from rblang.ir.expressions import LOAD, Const, at_defaults, substitute
from rblang.ir.items import Component, Constant, LoadShare, Not, Priority, Spare, Standby, Vote, Xor, walk


class TooLarge(Exception):
    pass


def number(expr):
    return float(at_defaults(expr).value)


def stages(life):
    """The count of phases and the rate of each."""
    if life.family.name == "static":
        return 1, 0.0
    return int(number(life["shape"])) if life.family.name == "gamma" else 1, number(life["rate"])


def units(container):
    if isinstance(container, Standby):
        return list(zip(container.units, container.readiness, strict=True))
    return [(unit, "warm" if i else "active") for i, unit in enumerate(container.inputs)]


@dataclass(frozen=True)
class State:
    down: frozenset = frozenset()
    spoilt: frozenset = frozenset()  # priority gates whose order was broken
    awake: frozenset = frozenset()  # (container, position)
    phases: frozenset = frozenset()  # (component, phase), left out at 0
    at_crew: tuple = ()  # in order of arrival; the first ones of each crew are being repaired
    at_stock: tuple = ()
    orders: frozenset = frozenset()  # (stock, count), left out at 0


def changed(pairs, key, value):
    return frozenset({(k, v) for k, v in pairs if k is not key} | ({(key, value)} if value else set()))


class Brute:
    """All containers of the model act, so it must declare none that the item leaves idle."""

    def __init__(self, top, ties):
        self.top, self.ties = top, ties
        outside = [t.cause for t in ties.triggers] + [i for r in ties.restrictions for i in r.items]
        outside += [d for t in ties.triggers for d in t.dependents] + [m for g in ties.common_causes for m in g.members]
        self.items = list(walk(*ties.claimants, top, *outside, *ties.maintained))
        self.components = [item for item in self.items if isinstance(item, Component)]
        self.containers = [item for item in self.items if isinstance(item, Spare | Standby)]
        self.shares = {m: number(g.shares[0]) for g in ties.common_causes for m in g.members}
        self.shocks = [
            (struck, number(g.shares[size - 1]), g.members[0].life)
            for g in ties.common_causes
            for size in range(2, len(g.members) + 1)
            for struck in itertools.combinations(g.members, size)
        ]

    def gates(self, before, state):
        """Yields the chance of each state after the gates have seen one step."""
        branches = [(1.0, state)]
        for item in self.items:
            if not isinstance(item, Component):
                branches = [(p * q, after) for p, s in branches for q, after in self.gate(item, before, s) if q]
        return branches

    def gate(self, item, before, s):
        failed = [child in s.down for child in item.children]
        if isinstance(item, Spare | Standby):
            return self.container(item, before, s)
        if isinstance(item, Constant):
            down = not item.works
        elif isinstance(item, Vote | LoadShare):
            down = failed.count(False) < item.need
        elif isinstance(item, Not | Xor):
            down = not failed[0] if isinstance(item, Not) else sum(failed) % 2
        elif isinstance(item, Priority):
            pairs = itertools.combinations(failed, 2) if item.kind == "pand" else [(failed[0], f) for f in failed[1:]]
            if any(later and not earlier for earlier, later in pairs):
                s = replace(s, spoilt=s.spoilt | {item})
            down = item not in s.spoilt and (all(failed) if item.kind == "pand" else failed[0])
        else:
            fed = {0}
            for _ in failed:
                counts = [sum(a in fed for a, b in item.edges if b == v) for v in range(len(failed))]
                fed |= {v for v, count in enumerate(counts) if count >= item.needs[v] and not failed[v]}
            down = 1 not in fed
        return [(1.0, replace(s, down=s.down | {item} if down else s.down - {item}))]

    def container(self, item, before, s):
        listed = units(item)
        need = sum(ready == "active" for _, ready in listed)
        working = [i for i, (unit, _) in enumerate(listed) if unit not in s.down]
        if any(child in before.down and child not in s.down for child in item.children):
            awake = s.awake - {(item, i) for i in working} | {(item, i) for i in working[:need]}
            return [(1.0, replace(s, awake=awake, down=s.down - {item} if len(working) >= need else s.down))]
        missing = need - sum((item, i) in s.awake for i in working)
        if item in s.down or not missing:
            return [(1.0, s)]
        elsewhere = {units(other)[i][0] for other, i in s.awake if other is not item}
        free = [
            i for i in working if (item, i) not in s.awake and (listed[i][1] == "hot" or listed[i][0] not in elsewhere)
        ]
        chance = 1.0 if isinstance(item, Spare) else (item.switch not in s.down) * number(item.handover) ** missing
        chance *= len(free) >= missing
        woken = replace(s, awake=s.awake | {(item, i) for i in free[:missing]})
        return [(chance, woken), (1 - chance, replace(s, down=s.down | {item}))]

    def forbidden(self, s):
        for restriction in self.ties.restrictions:
            failed = [item in s.down for item in restriction.items]
            if failed != sorted(failed, reverse=True) if restriction.kind == "sequence" else sum(failed) > 1:
                return True
        return False

    def step(self, before, components):
        s = before
        for c in sorted(components, key=lambda c: self.ties.maintained.index(c) if c in self.ties.maintained else 0):
            s = replace(s, down=s.down | {c}, phases=changed(s.phases, c, 0))
            if c.stock:
                s = replace(s, orders=changed(s.orders, c.stock, dict(s.orders).get(c.stock, 0) + 1))
            if c.stock and dict(s.orders)[c.stock] > c.stock.count:
                s = replace(s, at_stock=(*s.at_stock, c))
            elif c.crew:
                s = replace(s, at_crew=(*s.at_crew, c))
        return self.gates(before, s)

    def instant(self, before, branches, queue=()):
        """Follows a step with the failures of dependents."""
        for chance, s in branches:
            fired = [t for t in self.ties.triggers if t.cause in s.down and t.cause not in before.down]
            for coins in itertools.product((True, False), repeat=len(fired)):
                sides = zip(fired, coins, strict=True)
                p = chance * math.prod(number(t.probability if c else 1 - t.probability) for t, c in sides)
                waiting = [*queue, *(d for t, c in zip(fired, coins, strict=True) if c for d in t.dependents)]
                while p and waiting:
                    dependent = waiting.pop(0)
                    if dependent not in s.down and not self.forbidden((after := self.step(s, [dependent]))[0][1]):
                        yield from self.instant(s, [(p * q, each) for q, each in after], waiting)
                        break
                else:
                    yield from [(p, s)] if p else []

    def level(self, s, item):
        """0 is cold, 1 warm and 2 full."""
        found = []
        for container in self.containers:
            for i, (unit, ready) in enumerate(units(container)):
                if item in self.region(unit):
                    own = 2 if (container, i) in s.awake else {"cold": 0, "warm": 1, "hot": 2}[ready]
                    found.append(min(own, self.level(s, container)))
        return max(found, default=2)

    def region(self, unit):
        below = [] if isinstance(unit, Spare) else [unit.switch] if isinstance(unit, Standby) else unit.children
        return {unit}.union(*map(self.region, below))

    def rate(self, s, c):
        rate, level = stages(c.life)[1], self.level(s, c)
        if level == 1 and rate:
            rate = stages(c.dormant)[1] if c.dormant else rate * number(c.dormancy)
        for item in self.items if level == 2 and rate else ():
            for i, member in enumerate(item.inputs if isinstance(item, LoadShare) else ()):
                if c in walk(member):
                    weights = [w * (m not in s.down) for m, w in zip(item.inputs, item.weights, strict=True)]
                    load = Const(0) if member in s.down else item.load * weights[i] / sum(weights)
                    rate *= number(substitute(c.wear, {LOAD: load}))
        return rate * (level > 0) * self.shares.get(c, 1)

    def served(self, s, crew):
        return [c for c in s.at_crew if c.crew is crew][: crew.size]

    def moves(self, s):
        for c in self.components:
            phase = dict(s.phases).get(c, 0)
            onward = [(1.0, replace(s, phases=changed(s.phases, c, phase + 1)))]
            if c not in s.down:
                if (rate := self.rate(s, c)) and not self.forbidden((after := self.step(s, [c]))[0][1]):
                    yield rate, after if phase + 1 == stages(c.life)[0] else onward
            elif c.repair and c not in s.at_stock and (not c.crew or c in self.served(s, c.crew)):
                crew = tuple(other for other in s.at_crew if other is not c)
                up = replace(s, down=s.down - {c}, phases=changed(s.phases, c, 0), at_crew=crew)
                yield stages(c.repair)[1], self.gates(s, up) if phase + 1 == stages(c.repair)[0] else onward
        for struck, share, life in self.shocks:
            yield share * stages(life)[1], self.step(s, [c for c in struck if c not in s.down])
        for stock, count in s.orders:
            served = [c for c in s.at_stock if c.stock is stock][:1]
            rest, crew = tuple(c for c in s.at_stock if c not in served), (*s.at_crew, *(c for c in served if c.crew))
            after = replace(s, orders=changed(s.orders, stock, count - 1), at_stock=rest, at_crew=crew)
            yield count * stages(stock.restock)[1] if stock.restock else 0, [(1.0, after)]

    def starts(self):
        coins = [([c], number(c.initially_failed)) for c in self.components if c.initially_failed]
        lives = [([c], self.shares.get(c, 1), c.life) for c in self.components] + self.shocks
        coins += [
            (cs, share * number(life["unreliability"])) for cs, share, life in lives if life.family.name == "static"
        ]
        active = {(c, i) for c in self.containers for i, (_, ready) in enumerate(units(c)) if ready == "active"}
        new = State(awake=frozenset(active))
        for sides in itertools.product((True, False), repeat=len(coins)):
            chance = math.prod(p if side else 1 - p for (_, p), side in zip(coins, sides, strict=True))
            failed = {c for (struck, _), side in zip(coins, sides, strict=True) if side for c in struck}
            yield from self.instant(new, [(chance * p, s) for p, s in self.step(new, failed)])

    def down_at(self, time, first_failure, most=3000):
        numbers, start, entries = {}, Counter(), []
        for chance, s in self.starts():
            start[numbers.setdefault(s, len(numbers))] += chance
        states = list(numbers)
        for s in states:
            for rate, branches in () if first_failure and self.top in s.down else self.moves(s):
                for chance, after in self.instant(s, branches) if rate else ():
                    if numbers.setdefault(after, len(numbers)) == len(states):
                        states.append(after)
                    entries.append((numbers[s], numbers[after], rate * chance))
            if len(states) > most:
                raise TooLarge
        return chances_at(time, len(states), start, entries)[[self.top in s.down for s in states]].sum()


def chances_at(time, size, start, transitions):
    """`start` maps states to chances, and each transition is a source, a target and a rate."""
    sources, targets, rates = map(np.array, zip(*transitions, (0, 0, 0.0), strict=True))
    flows = coo_matrix((np.r_[rates, -rates], (np.r_[targets, sources], np.r_[sources, sources])), (size, size))
    return expm_multiply(flows.tocsr() * time, np.array([start.get(state, 0.0) for state in range(size)]))
