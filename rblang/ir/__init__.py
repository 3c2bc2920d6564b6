"""Immutable items, expressions and distributions. Knows no syntax and no solver."""
