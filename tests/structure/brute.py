"""Random static models, and their truth by enumeration in exact fractions."""

import itertools
import random
from fractions import Fraction
from math import prod

import numpy as np

from rblang.ir.items import FAILED, PERFECT, Component, Constant, Network, Not, Vote, Xor, components_of, walk


def series(*inputs, name=""):
    return Vote(inputs, len(inputs), name=name)


def parallel(*inputs, name=""):
    return Vote(inputs, 1, name=name)


def units(count):
    return [Component(name=f"c{i}") for i in range(count)]


def network(vertices, edges, needs=None):
    """Vertices count from 2; 0 is the start and 1 the end."""
    inputs = (PERFECT, PERFECT, *vertices)
    needs = tuple((needs or {}).get(i, 1) for i in range(len(inputs)))
    return Network(inputs, needs, tuple(dict.fromkeys(edges)), tuple(map(str, range(len(inputs)))))


def random_network(rng, pool):
    vertices = [rng.choice([*pool, PERFECT]) for _ in range(rng.randint(1, 9))]
    if rng.random() < 0.5:
        vertices = rng.sample(pool, min(len(pool), len(vertices)))
    line = [0, *range(2, len(vertices) + 2), 1]
    edges = []
    for _ in range(rng.randint(len(line), 3 * len(line))):
        first = rng.randrange(len(line) - 1)
        second = min(len(line) - 1, first + rng.choice([1, 1, 1, 2, 2, 3]))
        edges.append((line[first], line[second]))
        if rng.random() < 0.3:
            edges.append((line[second], line[first]))
    voters = rng.sample(line[1:], rng.choice([0, 0, 1, 2]))
    return network(vertices, edges, dict.fromkeys(voters, 2))


def random_item(seed, negation=False, size=8, networks=True):
    rng = random.Random(seed)
    pool = units(rng.randint(2, size))
    for index in range(rng.randint(1, 9)):
        inputs = [rng.choice(pool) for _ in range(rng.randint(2, 4))]
        if rng.random() < 0.4 and len(pool) > 3:  # inputs that nothing else uses make modules
            pool = [item for item in pool if item not in inputs]
        if rng.random() < 0.05:
            inputs.append(rng.choice([PERFECT, FAILED]))
        kind, name = rng.random(), rng.choice(["", f"g{index}"])
        if negation and kind < 0.3:
            pool.append(Not((inputs[0],), name=name) if kind < 0.2 else Xor(tuple(inputs), name=name))
        elif networks and kind > 0.8:
            pool.append(random_network(rng, [*pool, *inputs]))
        else:
            pool.append(Vote(tuple(inputs), rng.choice([1, len(inputs), rng.randint(1, len(inputs))]), name=name))
    top = pool[-rng.randint(1, 4) :]
    return Vote(tuple(top), rng.randint(1, len(top)), name="top")


def works(item, failed):
    state = {}
    for inner in walk(item):
        inputs = [state[child] for child in inner.children]
        if isinstance(inner, Constant):
            state[inner] = inner.works
        elif isinstance(inner, Vote):
            state[inner] = sum(inputs) >= inner.need
        elif isinstance(inner, Not):
            state[inner] = not inputs[0]
        elif isinstance(inner, Xor):
            state[inner] = inputs.count(False) % 2 == 0
        elif isinstance(inner, Network):
            fed = {0}
            for _ in inputs:
                sources = [target for source, target in inner.edges if source in fed]
                fed |= {v for v, up in enumerate(inputs) if up and sources.count(v) >= inner.needs[v]}
            state[inner] = 1 in fed
        else:
            state[inner] = inner not in failed
    return state[item]


class Truth:
    """The item's state for every set of failed components, whose chances of failure are unequal."""

    def __init__(self, item, seed=0, exponents=(0,)):
        rng = random.Random(seed)
        self.parts = components_of(item)
        self.q = {}
        for part in self.parts:
            small = Fraction(rng.randint(1, 99), 100 * 10 ** rng.choice(exponents))
            self.q[part] = small if rng.random() < 0.7 else 1 - small
        subsets = (itertools.combinations(self.parts, k) for k in range(len(self.parts) + 1))
        self.up = {frozenset(s): works(item, s) for s in itertools.chain.from_iterable(subsets)}
        self.weight = {s: prod(self.q[p] if p in s else 1 - self.q[p] for p in self.parts) for s in self.up}

    def chance(self, event):
        return sum((weight for failed, weight in self.weight.items() if event(failed)), Fraction(0))

    def down(self, failed=frozenset(), perfect=frozenset()):
        return self.chance(lambda state: not self.up[(state | failed) - perfect])

    def birnbaum(self, part):
        return self.down(failed={part}) - self.down(perfect={part})

    def cut_sets(self):
        return _minimal([failed for failed, up in self.up.items() if not up])

    def path_sets(self):
        return _minimal([frozenset(self.parts) - failed for failed, up in self.up.items() if up])

    def arrays(self, parts):
        """`up` and `down` at one point."""
        up = np.array([float(1 - self.q[part]) for part in parts]).reshape(-1, 1)
        return up, np.array([float(self.q[part]) for part in parts]).reshape(-1, 1)


def _minimal(sets):
    return {one for one in sets if not any(other < one for other in sets)}


def close(value, expected, tolerance=1e-12):
    return abs(value - float(expected)) <= tolerance * abs(float(expected))


def as_rbl(item, truth):
    """The same model as text, for votes, negations and exclusive ors. The item is the gate `top`."""
    names = {part: part.name for part in truth.parts} | {PERFECT: "perfect", FAILED: "failed"}
    lines = [f"event {part.name} ~ static(unreliability = {truth.q[part]})" for part in truth.parts]
    for inner in walk(item):
        if inner not in names:
            names[inner] = "top" if inner is item else f"n{len(names)}"
            inputs = [names[child] for child in inner.children]
            if isinstance(inner, Vote):
                lines.append(f"block {names[inner]} = kofn({inner.need}, {', '.join(inputs)})")
            else:
                lines.append(f"gate {names[inner]} = {'not ' * isinstance(inner, Not)}{' xor '.join(inputs)}")
    return "\n".join(lines)
