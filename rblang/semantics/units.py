"""Time units, and the check that a value written with units fits its use."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

HOURS = {
    "second": Fraction(1, 3600),
    "minute": Fraction(1, 60),
    "hour": Fraction(1),
    "day": Fraction(24),
    "week": Fraction(168),
    "month": Fraction(730),
    "year": Fraction(8760),
}
SPELLINGS = {**{name + s: name for name in HOURS for s in ("", "s")}, "s": "second", "min": "minute", "h": "hour"}
UNIT_WORDS = (*SPELLINGS, "FIT")


class Dimension(NamedTuple):
    """The power of time that the written units give a value.

    A bare number may be a time, a rate or neither, so bare factors loosen the check: `slack` counts the
    named ones, and `scaled` marks a literal one. `foreign` marks a bare number that comes wholly from an
    imported file, where it would mean hours.
    """

    power: Fraction = Fraction(0)
    written: bool = False
    slack: int = 0
    scaled: bool = False
    foreign: bool = False

    def fits(self, power: Fraction | int) -> bool:
        leeway = self.slack + (self.scaled and (self.power == 0 or power == 0 or self.power > power > 0))
        return not self.written or abs(self.power - Fraction(power)) <= leeway

    def named(self) -> Dimension:
        return self if self.written or self.slack else self._replace(slack=1)

    def of_function(self) -> Dimension:
        """That of a function of this value, such as `exp`: a plain number, from the same file."""
        return FOREIGN if self.foreign else LITERAL

    def times(self, other: Dimension) -> Dimension:
        if self is other is LITERAL:
            return self
        written = self.written or other.written
        scaled = written and any(d.scaled or not (d.written or d.slack) for d in (self, other))
        foreign = self.foreign and other.foreign
        return Dimension(self.power + other.power, written, self.slack + other.slack, scaled, foreign)

    def over(self, other: Dimension) -> Dimension:
        quotient = self.times(other._replace(power=-other.power) if other.power else other)
        # `0.02 / day` is a rate and nothing else
        return quotient._replace(scaled=other.scaled) if not self.written and other.written else quotient

    def raised(self, exponent: Fraction) -> Dimension:
        return self._replace(
            power=self.power * exponent, slack=int(self.slack * float(min(Fraction(100), abs(exponent))) + 0.99)
        )

    def alongside(self, other: Dimension) -> Dimension | None:
        """The dimension of a sum or a choice of the two, or None where they cannot be of one kind."""
        if self is other:
            return self
        if not (self.written or other.written):
            return Dimension(slack=max(self.slack, other.slack), foreign=self.foreign and other.foreign)
        firm, loose = sorted((self, other), key=lambda d: (not d.written, d.slack, d.scaled))
        if loose.fits(firm.power):
            return firm
        if firm.fits(loose.power):
            return loose
        return firm if abs(firm.power - loose.power) <= firm.slack + loose.slack else None


LITERAL = Dimension()
FOREIGN = Dimension(foreign=True)
BARE = Dimension(slack=1)
DURATION = Dimension(Fraction(1), True)
RATE = Dimension(Fraction(-1), True)


def unit_value(word: str, base: str) -> tuple[Fraction, Dimension]:
    """One of the unit, in the model's own."""
    if word == "FIT":
        return HOURS[base] / 10**9, RATE
    return HOURS[SPELLINGS[word]] / HOURS[base], DURATION


def kind_of(power: Fraction | int) -> str:
    return {0: "a plain number", 1: "a time", -1: "a rate"}.get(power, f"a time to the power {power}")  # type: ignore[arg-type]


def unit_name(dimension: Dimension, base: str) -> str | None:
    """The unit of a result; None for a plain number, and where a bare factor leaves it open."""
    if not dimension.written or dimension.slack or not dimension.power:
        return None
    return base if dimension.power == 1 else f"1/{base}" if dimension.power == -1 else f"{base}^{dimension.power}"
