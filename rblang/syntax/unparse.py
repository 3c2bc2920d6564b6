"""Prints the declarations of a fault tree, as the readers of other formats build them, as rbl text."""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import Context, Decimal
from fractions import Fraction

from rblang.syntax import tree
from rblang.syntax.words import quoted, spelled

_WIDTH = 120
_INDENT = "    "
_BREAK = "\r"  # a space at which a line may end; no name or string holds one
_CONDITIONAL, _NEGATION, _COMPARISON, _SIGN, _POWER, _ATOM = 0, 4, 5, 8, 9, 10
_BINDING = {"or": 1, "xor": 2, "and": 3, "+": 6, "-": 6, "*": 7, "/": 7, "^": _POWER}


def number_text(value: Fraction | float) -> str:
    """Exact for a decimal of up to 40 digits, and otherwise as exact as floating point is."""
    if isinstance(value, float):
        return str(value) if math.isinf(value) else number_text(Fraction(repr(value)))
    numerator, denominator = Decimal(value.numerator), Decimal(value.denominator)
    digits = Context(prec=40).divide(numerator, denominator)
    if digits != value:
        digits = Context(prec=17).divide(numerator, denominator)
    digits = digits.normalize(Context(prec=40))
    return format(digits, "f" if -4 < digits.adjusted() < 12 else "e").replace("e+", "e")


def unparse(statements: Iterable[tree.Statement]) -> str:
    """An empty line parts statements of different kinds."""
    lines: list[str] = []
    previous: type | None = None
    for statement in statements:
        lines += [""] * (previous not in (None, type(statement)))
        lines += _statement(statement)
        previous = type(statement)
    return "".join(f"{line}\n" for line in lines)


def _statement(statement: tree.Statement) -> list[str]:
    head = _wrapped(_head(statement))
    body = [_head(line) for line in getattr(statement, "body", ())]
    if not body:
        return head
    if len(inline := f"{head[-1]} {{ {'; '.join(body).replace(_BREAK, ' ')} }}") <= _WIDTH:
        return [*head[:-1], inline]
    return [*head[:-1], head[-1] + " {", *(_INDENT + part for line in body for part in _wrapped(line)), "}"]


def _wrapped(text: str) -> list[str]:
    first, *pieces = text.split(_BREAK)
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < _WIDTH - 2 * len(_INDENT):
            lines[-1] += " " + piece
        else:
            lines.append(_INDENT + piece)
    return lines


def _head(statement: tree.Statement) -> str:
    match statement:
        case tree.Param(_, name, value, uncertainty):
            return f"param {_text(name)}{_clause('=', value)}{_clause('~', uncertainty)}"
        case tree.Let(_, name, parameters, value):
            listed = "" if parameters is None else f"({_listed(each.name for each in parameters)})"
            return f"let {_text(name)}{listed} = {_text(value)}"
        case tree.Component(_, keyword, targets, life):
            return f"{keyword} {_listed(target.name for target in targets)}{_clause('~', life)}"
        case tree.Structure(_, keyword, target, value):
            return f"{keyword} {_text(target.name)} = {_text(value)}"
        case tree.Property(_, name, operator, value):
            return f"{_text(name)} {operator} {_text(value)}"
        case tree.Trigger(_, cause, dependents, probability):
            return f"trigger {_text(cause)} fails {_listed(dependents)}{_clause('@', probability)}"
        case tree.Restriction(_, keyword, items):
            return f"{keyword} {_listed(items)}"
        case tree.CommonCause(_, name, value):
            return f"common_cause {_text(name)} = {_text(value)}"
        case tree.Query(_, name, value):
            return f"query {_text(name)} = {_text(value)}"
        case tree.System(_, item):
            return f"system {_text(item)}"
    raise TypeError(f"no reader builds a {type(statement).__name__}")


def _clause(sign: str, value: tree.Expression | None) -> str:
    return "" if value is None else f" {sign} {_text(value)}"


def _listed(values: Iterable[tree.Expression]) -> str:
    return f",{_BREAK}".join(map(_text, values))


def _text(expression: tree.Expression, least: int = 0) -> str:
    """In brackets where it binds more loosely than `least`. The readers bound the depth of this recursion."""
    text, binding = _expression(expression)
    return f"({text})" if binding < least else text


def _expression(expression: tree.Expression) -> tuple[str, int]:
    match expression:
        case tree.Name(_, text):
            return spelled(text), _ATOM
        case tree.Number(_, value, unit):
            return number_text(value) + (f" {unit.text}" if unit else ""), _SIGN if value < 0 else _ATOM
        case tree.String(_, text):
            return quoted(text), _ATOM
        case tree.ListOf(_, elements):
            return f"[{_listed(elements)}]", _ATOM
        case tree.Call(_, function, arguments):
            written = [(f"{a.name.text} = " if a.name else "") + _text(a.value) for a in arguments]
            return f"{_text(function)}({f',{_BREAK}'.join(written)})", _ATOM
        case tree.Unary(_, "not", operand):
            return f"not {_text(operand, _NEGATION)}", _NEGATION
        case tree.Unary(_, sign, operand):
            return sign + _text(operand, _POWER), _SIGN
        case tree.Operation(_, operands, operators):
            binding = _BINDING.get(operators[0], _COMPARISON)
            least = _NEGATION if binding < _NEGATION else binding + 1  # `and` under `or` reads better in brackets
            first, *others = (_text(operand, least) for operand in operands)
            return first + "".join(f" {o}{_BREAK}{x}" for o, x in zip(operators, others, strict=True)), binding
        case tree.Conditional(_, condition, then, otherwise):
            return f"if {_text(condition, 1)} then {_text(then, 1)} else{_BREAK}{_text(otherwise)}", _CONDITIONAL
    raise TypeError(f"no reader builds a {type(expression).__name__}")
