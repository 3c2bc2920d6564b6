"""Measures as expressions, and the table that defines how each is called."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rblang.diagnostics import Span
from rblang.ir.chains import Chain, Decision
from rblang.ir.dependencies import Dependencies
from rblang.ir.expressions import Expr, Symbol
from rblang.ir.items import Item

Subject = Item | Expr | Chain | Decision
_COMPLEMENTS = (
    ("reliability", "unreliability"),
    ("availability", "unavailability"),
    ("mean_availability", "mean_unavailability"),
)


class Measure(Expr):
    """A measure of `subject`, which traversals do not enter. Its operands are the arguments named in `keys`.

    `part` is the component or container whose importance is asked.
    """

    __slots__ = ("dependencies", "keys", "name", "part", "span", "subject")
    FIELDS = ("name", "subject", "dependencies", "keys", "args", "part", "span")

    def __init__(
        self,
        name: str,
        subject: Subject,
        dependencies: Dependencies,
        keys: tuple[str, ...] = (),
        args: Iterable[Expr] = (),
        part: Item | None = None,
        span: Span | None = None,
    ) -> None:
        self.name, self.subject, self.dependencies = name, subject, dependencies
        self.keys, self.part, self.span = keys, part, span
        self._seal(*args)

    def key(self) -> object:
        return self.name, self.subject, self.dependencies, self.keys, self.part

    def rebuilt(self, args: Iterable[Expr]) -> Expr:
        return Measure(self.name, self.subject, self.dependencies, self.keys, args, self.part, self.span)

    def argument(self, key: str) -> Expr | None:
        return self.args[self.keys.index(key)] if key in self.keys else None

    @property
    def item(self) -> Item:
        assert isinstance(self.subject, Item)
        return self.subject


def complementary(expr: Expr) -> Measure | None:
    """The measure that equals 1 minus this one, and keeps the digits that the subtraction would lose."""
    if isinstance(expr, Measure):
        for pair in _COMPLEMENTS:
            if expr.name in pair:
                other = pair[expr.name == pair[0]]
                return Measure(other, expr.subject, expr.dependencies, expr.keys, expr.args, None, expr.span)
    return None


class Binder(Expr):
    """An expression over `body`, in which it binds `unknown`. Traversals do not enter the body."""

    __slots__ = ("body", "span", "unknown")
    FIELDS = ("unknown", "body", "args", "span")

    def __init__(self, unknown: Symbol, body: Expr, args: Iterable[Expr], span: Span | None = None) -> None:
        self.unknown, self.body, self.span = unknown, body, span
        self._seal(*args)

    def key(self) -> object:
        return self.unknown, self.body

    def rebuilt(self, args: Iterable[Expr]) -> Expr:
        return type(self)(self.unknown, self.body, args, self.span)


class Solve(Binder):
    """The value of the unknown between the two operands at which the body is zero."""

    __slots__ = ()


class Derivative(Binder):
    """The slope of the body where the unknown equals the one operand."""

    __slots__ = ()


@dataclass(frozen=True)
class Signature:
    """`time` says whether `t` follows the subject (and the part). `power` is the power of time in the result."""

    summary: str
    subject: Literal["item", "condition", "reward", "chain", "decision"] = "item"
    time: Literal["required", "optional", "none"] = "optional"
    options: tuple[str, ...] = ()
    part: bool = False
    power: int = 0


IMPORTANCES = {
    "birnbaum": "How much more likely the item is to be down when the part is down than when it works.",
    "criticality": "The chance that the part is down and decisive, given that the item is down.",
    "fussell_vesely": "The chance that a minimal cut set holding the part has failed, given that the item is down.",
    "diagnostic": "The chance that the part is down, given that the item is down.",
    "raw": "Risk achievement worth: the factor by which the part's failure raises the item's risk.",
    "rrw": "Risk reduction worth: the factor by which a perfect part lowers the item's risk.",
}

MEASURES: dict[str, Signature] = {
    "reliability": Signature("The chance of no failure up to t.", options=("age",)),
    "unreliability": Signature("The chance of a failure up to t.", options=("age",)),
    "density": Signature("The density of the time to first failure.", time="required", options=("age",), power=-1),
    "hazard": Signature("The rate of first failure among survivors.", time="required", options=("age",), power=-1),
    "mttf": Signature("The mean time to first failure.", time="none", options=("age", "stationary"), power=1),
    "time_to": Signature(
        "When the reliability falls to a level.", time="none", options=("reliability", "unreliability", "age"), power=1
    ),
    "availability": Signature("The chance of working at t, or in the long run."),
    "unavailability": Signature("The chance of being down at t, or in the long run."),
    "mean_availability": Signature("The share of 0..t spent working.", time="required"),
    "mean_unavailability": Signature("The share of 0..t spent down.", time="required"),
    "expected_failures": Signature("The mean number of failures in 0..t.", time="required"),
    "expected_downtime": Signature("The mean time spent down in 0..t.", time="required", power=1),
    "failure_frequency": Signature("Failures per unit of time, in the long run.", time="none", power=-1),
    "mean_up_time": Signature("The mean length of a working spell, in the long run.", time="none", power=1),
    "mean_down_time": Signature("The mean length of an outage, in the long run.", time="none", power=1),
    "mtbf": Signature("The mean time from one failure to the next, in the long run.", time="none", power=1),
    "probability": Signature("The chance of a condition on chains at t, or in the long run.", "condition"),
    "expected": Signature("The mean of a quantity on chains at t, or in the long run.", "reward"),
    "accumulated": Signature("The mean integral over 0..t of a quantity on chains.", "reward", "required", power=1),
    "settling_time": Signature(
        "When every state's probability stays this close to its limit.", "chain", "none", ("tolerance",), power=1
    ),
    **{name: Signature(summary, part=True) for name, summary in IMPORTANCES.items()},
    "structural": Signature("The share of the other parts' states in which the part decides.", time="none", part=True),
    "cut_set_count": Signature("The number of minimal cut sets.", time="none"),
    "path_set_count": Signature("The number of minimal path sets.", time="none"),
    "unavailability_lower": Signature("A guaranteed lower bound, for trees too large to solve exactly."),
    "unavailability_upper": Signature("A guaranteed upper bound, for trees too large to solve exactly."),
    "optimal_cost": Signature(
        "The least cost: per step in the long run, or in total.", "decision", "none", ("horizon", "discount")
    ),
}
