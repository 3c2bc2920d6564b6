"""From a plan to sympy."""
