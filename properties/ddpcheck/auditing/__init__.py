"""Verdicts on other people's cuts."""
