"""Chains as text, and their measures in mpmath."""

import random
from fractions import Fraction

import mpmath

mp = mpmath.mp.clone()
mp.dps = 120


def number(value):
    return mp.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mp.mpf(value)


class Reference:
    """`rates` maps pairs of states, from 0, to rationals. The chain starts in state 0."""

    def __init__(self, size, rates, down, discrete=False):
        self.size, self.rates, self.down, self.discrete = size, rates, set(down), discrete
        self.up = [state for state in range(size) if state not in self.down]

    @classmethod
    def random(cls, seed, decades=9, connected=False, discrete=False):
        chance = random.Random(seed)
        size = chance.randint(2, 6)
        pairs = [(a, b) for a in range(size) for b in range(size) if a != b and chance.random() < 0.35]
        pairs += [(a, (a + 1) % size) for a in range(size if connected else 1)]
        rates = {pair: Fraction(chance.randint(1, 3), 10 ** chance.randint(0, decades)) for pair in pairs}
        if discrete:
            rates = {pair: rate / 16 for pair, rate in rates.items()}
        return cls(size, rates, chance.sample(range(1, size), chance.randint(1, max(1, size // 2))), discrete)

    def text(self, name="c"):
        lines = [f"markov {name} {'discrete' * self.discrete} {{"]
        lines += ["states " + ", ".join(f"s{state}" for state in range(self.size))]
        lines += [f"s{a} -> s{b} @ {rate}" for (a, b), rate in self.rates.items()]
        return "\n".join([*lines, "fails when " + " or ".join(f"s{state}" for state in self.down), "}\n"])

    def generator(self, absorbing=False):
        matrix = mp.zeros(self.size)
        for (a, b), rate in self.rates.items():
            if not (absorbing and a in self.down):
                matrix[a, b] += number(rate)
                matrix[a, a] -= number(rate)
        return matrix

    def at(self, time, absorbing=False):
        matrix = self.generator(absorbing)
        return list(((mp.eye(self.size) + matrix) ** int(time) if self.discrete else mp.expm(matrix * time))[0, :])

    def time_spent(self, time):
        """In each state, from the exponential of a matrix twice the size."""
        block = mp.zeros(2 * self.size)
        block[: self.size, : self.size], block[: self.size, self.size :] = self.generator(), mp.eye(self.size)
        whole = (mp.eye(2 * self.size) + block) ** int(time) if self.discrete else mp.expm(block * time)
        return list(whole[0, self.size :])

    def limit(self):
        """The state after a wait of random length, whose mean is beyond every scale of the chain."""
        rate = mp.mpf(10) ** -90
        return list((mp.inverse(rate * mp.eye(self.size) - self.generator()) * rate)[0, :])

    def times_to_failure(self):
        inner = mp.matrix([[-self.generator()[a, b] for b in self.up] for a in self.up])
        return dict(zip(self.up, mp.lu_solve(inner, mp.ones(len(self.up), 1)), strict=True))

    def failing(self, shares):
        return sum(shares[a] * number(r) for (a, b), r in self.rates.items() if a in self.up and b in self.down)

    def sides(self, shares):
        return float(sum(shares[state] for state in self.up)), float(sum(shares[state] for state in self.down))


def units(name, count, failing, mending):
    """The lines of a chain for so many independent units, counted together by how many are down."""
    return f"""
    var {name} in 0..{count} = 0
    when {name} < {count} -> {name} += 1 @ ({count} - {name}) * {failing}
    when {name} > 0 -> {name} -= 1 @ {name} * {mending}
    """


def unit_down(failing, mending, time=mp.inf):
    total = mp.mpf(failing) + mending
    return failing / total * -mp.expm1(-total * time)


def within_error(result, expected, rel):
    """Close to the expected value, and no further from it than its own error says."""
    gap = abs(result.value - float(expected))
    return gap <= result.error + 1e-14 * abs(expected) and result.error <= rel * abs(expected)
