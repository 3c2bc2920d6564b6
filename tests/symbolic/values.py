"""Evaluates equations, to compare them with numbers."""

from fractions import Fraction

import numpy as np
import sympy
from scipy.integrate import quad

from tests.support import close


def at(equation, **values):
    """The value of a sympy expression, with its symbols given by name."""
    point = {symbol: sympy.Rational(Fraction(str(values[symbol.name]))) for symbol in equation.free_symbols}
    equation = equation.xreplace(point)
    equation = equation.xreplace({integral: _area(integral) for integral in equation.atoms(sympy.Integral)})
    return float(equation.evalf(25).as_real_imag()[0])


def _area(integral):
    ((variable, low, high),) = integral.limits
    body = sympy.lambdify(variable, integral.function, "scipy")
    with np.errstate(all="ignore"):
        return sympy.Float(quad(lambda x: body(np.float64(x)), float(low), float(high), epsabs=0, epsrel=1e-11)[0])


def is_closed(equation):
    return not equation.atoms(sympy.Float, sympy.Integral, sympy.RootSum)


def agrees(model, expression, time="0.7", rel=1e-8):
    """Asserts that the equation in symbols, and the one in numbers, equal the numeric result. Returns the former."""
    wanted = model.evaluate(expression.replace(", t", f", {time}")).value
    equation = model.equation(expression)
    values = {param.name: param.value for param in model.params}
    assert not equation.atoms(sympy.Float)
    assert at(equation, t=time, **values) == close(wanted, rel)
    assert at(model.equation(expression, numbers=True), t=time) == close(wanted, rel)
    return equation
