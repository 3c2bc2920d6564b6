"""Open-PSA's built-in laws: as a component's life and repair, and as formulas for use inside expressions."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from rblang.diagnostics import Span
from rblang.formats.openpsa.markup import Element
from rblang.formats.translation import call, is_number, joined, setting, term
from rblang.syntax import tree

BUILT_INS = {"exponential": (2, 2), "GLM": (4, 4), "Weibull": (4, 4), "periodic-test": (4, 5)}
TEST_DELAY = Fraction(1, 10**9)
"""In hours. At the very time of a test with instant repair, SCRAM gives the value before it and rbl that after."""
Behaviour = tuple[tree.Expression, list[tree.Property]]
"""A component's life and properties."""


def arguments_of(element: Element) -> list[Element]:
    """The last is the time."""
    element.allow()
    if element.tag == "periodic-test" and len(element.children) == 11:
        message = "`<periodic-test>` with 11 arguments, for tests that take time or can go wrong, is not supported"
        raise element.fault(message, "use its form with 4 or 5 arguments, or a `markov` chain in rbl", "unsupported")
    return element.operands(*BUILT_INS[element.tag])


def behaviour(element: Element, arguments: list[tree.Expression], delay: Callable[[Span], tree.Name]) -> Behaviour:
    """The component that is down with the built-in's probability. `arguments` leaves out the time.

    `delay` names `TEST_DELAY`.
    """
    span = element.span
    if element.tag == "Weibull":
        scale, shape, location = arguments
        shifted = {} if is_number(location, 0) else {"location": location}
        return call(span, "weibull", shape=shape, scale=scale, **shifted), []
    rate, properties = arguments[element.tag == "GLM"], []
    if element.tag == "GLM":
        on_demand, _, repair = arguments
        if not is_number(repair, 0):
            properties.append(setting("repair", call(span, "exponential", rate=repair), "~"))
        if not is_number(on_demand, 0):
            properties.append(setting("initially_failed", on_demand))
    elif element.tag == "periodic-test":
        if len(arguments) == 4:
            properties.append(setting("repair", call(span, "exponential", rate=arguments[1]), "~"))
        properties.append(setting("inspection", arguments[-2]))
        first = arguments[-1]
        if len(arguments) == 3:
            first = delay(span) if is_number(first, 0) else joined(span, "+", first, delay(span))
        properties.append(setting("first_inspection", first))
    return call(span, "exponential", rate=rate), properties


def probability_formula(element: Element, arguments: list[tree.Expression]) -> tree.Expression:
    span, time = element.span, arguments[-1]
    match element.tag, arguments[:-1]:
        case "exponential", [rate]:
            return _occurred(span, joined(span, "*", rate, time))
        case "Weibull", [scale, shape, location]:
            age = call(span, "max", joined(span, "-", time, location), 0)
            return _occurred(span, joined(span, "^", joined(span, "/", age, scale), shape))
        case "GLM", [on_demand, rate, repair]:
            both = joined(span, "+", rate, repair)
            exposure = joined(span, "*", both, time)
            since = joined(span, "*", joined(span, "/", rate, both), _occurred(span, exposure))
            return joined(span, "+", joined(span, "*", on_demand, _not_yet(span, exposure)), since)
        case _, [rate, interval, first]:
            # At the instant of a test, the value is the one just before it.
            ahead = call(span, "mod", joined(span, "-", first, time), interval)
            untested = tree.Conditional(span, joined(span, "<=", time, first), time, joined(span, "-", interval, ahead))
            return _occurred(span, joined(span, "*", rate, untested))
    message = "`<periodic-test>` with a repair rate is supported only as a basic event's whole expression"
    raise element.fault(message, "make it that, with `<system-mission-time/>` as its time", "unsupported")


def _not_yet(span: Span, exposure: tree.Expression) -> tree.Expression:
    return call(span, "exp", tree.Unary(span, "-", exposure))


def _occurred(span: Span, exposure: tree.Expression) -> tree.Expression:
    return joined(span, "-", term(span, 1), _not_yet(span, exposure))
