"""Equations of Markov chains."""
