"""Exact verdicts on dual dynamic programming."""
