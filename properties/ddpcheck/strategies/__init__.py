"""Hypothesis strategies for problems that satisfy the paper's assumption (H1) by construction."""

from ddpcheck.strategies.problems import convex_problems, linear_problems, stochastic_problems

__all__ = ["convex_problems", "linear_problems", "stochastic_problems"]
