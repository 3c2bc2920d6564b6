"""The value of a sympy equation: by mpmath, and under an integral by NumPy. sympy's `evalf` is too slow for these."""

import functools
import math
import operator

import mpmath
import numpy as np
import sympy
from scipy import special

_GRID = 0.25  # the models' jumps and corners lie on its multiples
_MOST_POINTS = 1_500_000
_COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_PRECISE = {
    "Abs": abs,
    "Min": min,
    "Max": max,
    "Mod": operator.mod,
    "ceiling": mpmath.ceil,
    "lowergamma": lambda a, x: mpmath.gammainc(a, 0, x),
    "uppergamma": mpmath.gammainc,
    "betainc_regularized": lambda *args: mpmath.betainc(*args, regularized=True),
}
_IN_BULK = {
    "Abs": np.abs,
    "Heaviside": np.heaviside,
    "Min": lambda *args: functools.reduce(np.minimum, args),
    "Max": lambda *args: functools.reduce(np.maximum, args),
    "Mod": np.mod,
    "ceiling": np.ceil,
    "lowergamma": lambda a, x: special.gammainc(a, x) * special.gamma(a),
    "uppergamma": lambda a, x: special.gammaincc(a, x) * special.gamma(a),
    "betainc_regularized": lambda a, b, _, x: special.betainc(a, b, x),
}


class OutOfReach(Exception):
    """Integrals that nest too deep to evaluate here."""


def value_of(equation, values):
    """The value and its error, with the symbols given by name."""
    try:
        return _value_of(equation, values)
    except ZeroDivisionError:  # sympy writes a log-logistic life with 1 / t
        return _value_of(equation, values | {"t": values["t"] or 1e-200})


def _value_of(equation, values):
    found = []
    for step in (1 / 4, 1 / 7) if equation.has(sympy.Integral) else (None,):
        with mpmath.workdps(60), np.errstate(all="ignore"):
            point = {symbol: mpmath.mpf(str(values[symbol.name])) for symbol in equation.free_symbols}
            found.append(float(mpmath.re(_Precise(point, step)(equation))))
    if len(found) == 1 or math.isinf(found[1]):
        return found[-1], 0.0
    return found[1], 10 * abs(found[0] - found[1]) + 1e-13


class _Precise:
    def __init__(self, point, step):
        self.point, self.known, self.step = point, dict(point), step

    def __call__(self, node):
        if node not in self.known:
            self.known[node] = self.value(node)
        return self.known[node]

    def value(self, node):
        if isinstance(node, sympy.logic.boolalg.BooleanAtom):
            return bool(node)
        if node.is_Atom:
            return self.number(node)
        if isinstance(node, sympy.Piecewise):
            return self.choice(node)
        if isinstance(node, sympy.Integral):
            return self.integral(node)
        if isinstance(node, sympy.RootSum):
            roots = self.roots([self(c) for c in node.poly.all_coeffs()])
            return sum(type(self)(self.point | {node.fun.variables[0]: r}, self.step)(node.fun.expr) for r in roots)
        args, name = [self(each) for each in node.args], type(node).__name__
        if node.is_Relational:
            return getattr(operator, _COMPARISONS[node.rel_op])(*map(self.rounded, args))
        if name == "Pow" and isinstance(args[0], np.float64) and node.exp.is_Rational:
            return np.emath.power(*args)  # an oscillation may turn into a decay at other values
        if name in ("Add", "Mul", "Pow", "And", "Or"):
            return functools.reduce(getattr(operator, name.lower() + "_" * (name in ("And", "Or"))), args)
        return np.logical_not(*args) if name == "Not" else self.function(name)(*args)

    def number(self, node):
        return mpmath.mpf(node.p) / node.q if node.is_Rational else mpmath.mpf(str(node.evalf(60)).replace("oo", "inf"))

    def rounded(self, value):
        with mpmath.workdps(40):
            return +value

    def choice(self, node):
        return next(self(value) for value, condition in node.args if self(condition))

    def roots(self, coefficients):
        return mpmath.polyroots(coefficients, maxsteps=500, extraprec=400)

    def function(self, name):
        return _PRECISE.get(name) or getattr(mpmath, name)

    def integral(self, node):
        point = {symbol: np.float64(value) for symbol, value in self.point.items()}
        return mpmath.mpf(float(_InBulk(point, self.step)(node)))


class _InBulk(_Precise):
    def number(self, node):
        return np.float64(node)

    def rounded(self, value):
        return value

    def choice(self, node):
        result = np.nan
        for value, condition in reversed(node.args):
            result = np.where(self(condition), self(value), result)
        return result

    def roots(self, coefficients):
        return np.roots(coefficients)

    def function(self, name):
        return _IN_BULK.get(name) or getattr(np, name, None) or getattr(special, name)

    def integral(self, node):
        """The tanh-sinh rule, on panels between the grid's points as seen from both ends."""
        *inner, (variable, low, high) = node.limits
        body = sympy.Integral(node.function, *inner) if inner else node.function
        low, high = (np.asarray(self(end))[..., None] for end in (low, high))
        if np.isinf(high).all():
            marks = np.r_[np.arange(0, 24, _GRID), 24 * 1.25 ** np.arange(60)]
            edges = np.maximum(marks, low)
        else:
            marks = np.arange(0, min(high.max(), 6) + _GRID, _GRID)
            sides = np.broadcast_arrays(marks + 0 * low, high - marks)
            edges = np.sort(np.clip(np.concatenate(sides, axis=-1), low, high))
        steps = self.step * np.arange(-math.floor(3 / self.step), math.floor(3 / self.step) + 1)
        shares = special.expit(np.pi * np.sinh(steps))
        weights = self.step * np.pi * np.cosh(steps) * shares * shares[::-1]
        shape = np.broadcast_shapes(edges.shape[:-1], *(np.shape(value) for value in self.point.values()))
        if math.prod(shape) * edges.shape[-1] * len(steps) > _MOST_POINTS:
            raise OutOfReach
        widths = np.diff(edges)[..., None]
        point = {s: np.asarray(value)[..., None, None] if np.ndim(value) else value for s, value in self.point.items()}
        values = _InBulk(point | {variable: edges[..., :-1, None] + widths * shares}, self.step)(body)
        # A body may overflow far out, or be singular at a node that has been rounded to a panel's end.
        return (np.where(np.isfinite(values), np.real(values), 0) * widths * weights).sum(axis=(-2, -1))
