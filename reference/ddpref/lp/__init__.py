"""Exact LP solvers, and convex refinement on top of them. Nothing here knows a stage."""
