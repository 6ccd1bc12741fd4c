"""Tests of other people's solvers."""
