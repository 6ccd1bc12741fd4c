"""Verdicts on other people's cuts and solvers."""
