"""Analyses built on the measures."""
