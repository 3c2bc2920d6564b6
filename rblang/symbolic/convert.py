"""From a term to one sympy expression."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from rblang.ir.expressions import Const, Expr, Op, fold
from rblang.symbolic.layout import Name
from rblang.symbolic.script import SYMPY_NAMES
from rblang.symbolic.terms import Unknown, flat_size, merged, unnamed

DEEPEST = 100  # sympy recurses, several calls to a level


def flattened(root: Expr, most: int) -> Expr | None:
    """The term without steps and with nested sums and products merged; None if that is too much for sympy."""
    if flat_size(root)[0] > most:
        return None
    root = merged(unnamed(root))
    return root if flat_size(root)[1] <= DEEPEST else None


def to_sympy(root: Expr, names: Mapping[Expr, Name]) -> Any:
    """The root is `flattened`. Symbols carry no assumptions, so that they equal the ones that a caller makes."""
    import sympy

    functions = {node.key(): name for node, name in names.items() if isinstance(node, Unknown)}

    def visit(node: Expr, args: list[Any]) -> Any:
        if isinstance(node, Const):
            value = node.value
            return (
                sympy.Rational(value.numerator, value.denominator)
                if isinstance(value, Fraction)
                else sympy.oo * int(value > 0 or -1)
            )
        if isinstance(node, Unknown):
            name = str(functions[node.key()])
            return sympy.Function(name)(*args) if args else sympy.Symbol(name)
        if not isinstance(node, Op):
            return sympy.Symbol(str(names[node]))
        match node.name:
            case "if":
                return sympy.Piecewise((args[1], args[0]), (args[2], True))
            case "integral":
                return sympy.Integral(args[0], tuple(args[1:]))
            case "rootsum":  # the constructor would factor the polynomial again
                return sympy.RootSum.new(sympy.PurePoly(args[2], args[1]), sympy.Lambda(args[1], args[0]), auto=False)
            case "betainc":
                return sympy.betainc_regularized(args[0], args[1], 0, args[2])
        found = getattr(sympy, SYMPY_NAMES.get(node.name, node.name))
        return found(*args) if args else found

    return fold(root, visit)
