"""Arithmetic, comparisons and logic on numbers, and the mathematical functions."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from rblang.diagnostics import Span, error
from rblang.ir.arithmetic import ELEMENTARY, TooLarge, Undefined
from rblang.ir.expressions import ONE, Const, Expr, Op, Operand, op
from rblang.ir.measures import complementary
from rblang.semantics import coerce
from rblang.semantics.arguments import match_arguments, unnamed_arguments
from rblang.semantics.scopes import Scope
from rblang.semantics.units import FOREIGN, LITERAL, Dimension, kind_of
from rblang.semantics.values import Located, Quantity, excerpt
from rblang.semantics.world import World
from rblang.syntax import tree

_RELATIONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
FUNCTIONS = {
    "exp": "e to the power of x.",
    "log": "The natural logarithm.",
    "sqrt": "The square root.",
    **dict.fromkeys(ELEMENTARY[3:], "In radians."),
    "abs": "The absolute value.",
    "floor": "The largest whole number not above x.",
    "ceil": "The smallest whole number not below x.",
    "min": "The least of numbers or lists of them.",
    "max": "The greatest of numbers or lists of them.",
    "sum": "The sum of numbers or lists of them.",
    "product": "The product of numbers or lists of them.",
    "mod": "The remainder of a over b, with the sign of b.",
    "binomial": "The number of ways to choose k of n.",
    "len": "The length of a list.",
}


def operation(span: Span, name: str, *operands: Operand) -> Expr:
    try:
        return op(name, *operands)
    except TooLarge as fault:
        raise error("too-large", f"this number is too large: {fault}", span, "write `inf` for no limit") from None
    except Undefined as fault:
        raise error("undefined", f"`{excerpt(span)}` has no value: {fault}", span, "guard it with `if`") from None


def charge_for_digits(world: World, operands: Sequence[Located], span: Span) -> None:
    """Arithmetic on long exact numbers counts as many steps."""
    for value, _ in operands:
        if type(value) is Quantity and type(value.expr) is Const and type(number := value.expr.value) is Fraction:
            world.spend(((number.numerator.bit_length() + number.denominator.bit_length()) // 1000) ** 2, span)


def common_dimension(operands: Sequence[Located]) -> Dimension:
    dimension = coerce.quantity(operands[0]).dimension if operands else LITERAL
    for operand in operands[1:]:
        other = coerce.quantity(operand).dimension
        merged = dimension.alongside(other)
        if merged is None:
            message = (
                f"`{excerpt(operand.span)}` is {kind_of(other.power)}, and stands beside {kind_of(dimension.power)}"
            )
            raise error("unit", message, operand.span, "check the units")
        dimension = merged
    for operand in operands if not dimension.fits(0) else ():
        if coerce.means_hours(coerce.quantity(operand)):
            raise coerce.bare_import(f"`{excerpt(operand.span)}`", operand.span)
    return dimension


def arithmetic(operands: Sequence[Located], operators: Sequence[str], span: Span) -> Quantity:
    values = [coerce.quantity(operand) for operand in operands]
    if operators[0] in _RELATIONS:
        common_dimension(operands)
        return Quantity(operation(span, _RELATIONS[operators[0]], values[0].expr, values[1].expr), truth=True)
    if operators[0] == "^":
        return _power(values[0], coerce.number(operands[1], 0, "an exponent"), span)
    if list(operators) == ["-"] and values[0].expr == ONE and (opposite := complementary(values[1].expr)):
        return Quantity(opposite)
    if (
        list(operators) == ["-"]
        and values[0].expr == ONE
        and isinstance(power := values[1].expr, Op)
        and power.name == "exp"
    ):
        return Quantity(-op("expm1", *power.args), common_dimension(operands))  # keeps a small probability's digits
    direct, inverse = [values[0].expr], list[Expr]()
    for operator, value in zip(operators, values[1:], strict=True):
        (inverse if operator in "-/" else direct).append(value.expr)
    if operators[0] in "+-":
        join, undo, dimension = "add", "sub", common_dimension(operands)
    else:
        join, undo, dimension = "mul", "div", values[0].dimension
        for operator, value in zip(operators, values[1:], strict=True):
            dimension = dimension.over(value.dimension) if operator == "/" else dimension.times(value.dimension)
    result = direct[0] if len(direct) == 1 else operation(span, join, *direct)
    if inverse:
        result = operation(span, undo, result, inverse[0] if len(inverse) == 1 else operation(span, join, *inverse))
    return Quantity(result, dimension)


def _power(base: Quantity, exponent: Expr, span: Span) -> Quantity:
    fixed = exponent.value if isinstance(exponent, Const) else None
    dimension = base.dimension.raised(fixed) if isinstance(fixed, Fraction) else base.dimension.of_function().named()
    return Quantity(operation(span, "pow", base.expr, exponent), dimension)


def logic(name: str, operands: Sequence[Located], span: Span) -> Quantity:
    return Quantity(operation(span, name, *map(coerce.condition, operands)), truth=True)


def function(world: World, name: str, call: tree.Call, scope: Scope) -> Quantity:
    if name in ("min", "max", "sum", "product"):
        return _aggregate(name, coerce.all_of(world, unnamed_arguments(call, 1), scope), call.span)
    parameters = {"mod": ("a", "b"), "binomial": ("n", "k")}.get(name, ("x",))
    written = match_arguments(call, parameters, parameters)
    operands = [world.located(written[parameter], scope) for parameter in parameters]
    if name == "len":
        return Quantity(Const(world.length(operands[0])), FOREIGN if scope.foreign else LITERAL)
    if name == "sqrt":
        root = coerce.quantity(operands[0])
        return Quantity(operation(call.span, name, root.expr), root.dimension.raised(Fraction(1, 2)))
    # The logarithm of a time is that of its number in the model's unit, as a lognormal's mu is.
    keeps_unit = name in ("abs", "mod", "floor", "ceil")
    power = None if keeps_unit or name == "log" else 0
    numbers = [coerce.number(operand, power, f"the argument of `{name}`") for operand in operands]
    dimension = common_dimension(operands) if keeps_unit else coerce.quantity(operands[0]).dimension.of_function()
    return Quantity(operation(call.span, name, *numbers), dimension)


def _aggregate(name: str, operands: list[Located], span: Span) -> Quantity:
    values = [coerce.quantity(operand) for operand in operands]
    if not values and name in ("min", "max"):
        raise error("undefined", f"an empty list has no `{name}`", span, "guard it with `if`")
    dimension = LITERAL if name == "product" else common_dimension(operands)
    if name == "product" and values:
        dimension = values[0].dimension
        for value in values[1:]:
            dimension = dimension.times(value.dimension)
    joint = {"sum": "add", "product": "mul"}.get(name, name)
    return Quantity(operation(span, joint, *(value.expr for value in values)), dimension)
