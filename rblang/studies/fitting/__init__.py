"""Fits models to data, and writes them as declarations."""
