"""Small problems, each aimed at something that real solvers get wrong.

Every number is exactly a double. Every stage is feasible from every state that it can start in.
"""

from dataclasses import replace
from functools import cache

from ddpcheck.conformance.pointed import chains, graphs
from ddpref.model.problem import Problem

FAMILIES = chains.FAMILIES | graphs.FAMILIES


@cache
def pointed_problems(family: str) -> tuple[Problem, ...]:
    return tuple(replace(make(), name=make.__name__.replace("_", "-")) for make in FAMILIES[family])
