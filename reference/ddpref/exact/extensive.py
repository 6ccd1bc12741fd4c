"""The extensive form: the whole horizon, over the whole scenario tree, as one problem.

Every name in it is "node|name". The node is "start", which holds the incoming state, or "t.i" for node i of
stage t, both from 0. A stage's nodes are listed as in a certificate: for each parent in turn, each outcome.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ddpref.model.errors import InputError
from ddpref.model.form import Epigraph, Form
from ddpref.model.linear import Affine, Range, Row, weighted_sum
from ddpref.model.numbers import ONE
from ddpref.model.problem import Problem
from ddpref.runs import clock
from ddpref.runs.trees import MAX_TREE, is_walkable

START = "start"


class Node(NamedTuple):
    """`reach` is the product of the probabilities and discounts down to this node."""

    label: str
    form: Form
    reach: Fraction
    incoming: tuple[str, ...]

    def name(self, own: str) -> str:
        return f"{self.label}|{own}"


def start_of(problem: Problem, first: int) -> tuple[str, ...]:
    """The names of the incoming state of stage `first` in the extensive form from there on."""
    return tuple(f"{START}|{name}" for name in problem.domains[first].outgoing)


def levels(problem: Problem, first: int = 0, stop: int | None = None) -> Iterator[list[Node]]:
    """The nodes of each stage from `first` up to, but not including, `stop`."""
    if stop is None and not is_walkable(problem, first):
        raise InputError(
            f"the scenario tree has over {MAX_TREE:,} nodes, too many to write out: use fewer stages or "
            "outcomes, or solve it by DDP, which proves one bound and estimates the other"
        )
    parents = [(ONE, start_of(problem, first))]
    for t in range(len(problem.stages))[first:stop]:
        pairs = (
            (reach * weight, state, form) for reach, state in parents for weight, form in problem.branches[t]
        )
        nodes = [Node(f"{t}.{i}", form, reach, state) for i, (reach, state, form) in enumerate(pairs)]
        yield nodes
        parents = [(node.reach, tuple(map(node.name, node.form.outgoing))) for node in nodes]


def extensive_form(
    problem: Problem, first: int = 0, state: Sequence[Fraction] | None = None, stop: int | None = None
) -> Form:
    """Its least value is V_first(state). With no state, the state is free within `domains[first]`."""
    start = problem.domains[first]
    if state is not None:
        start = Form(Affine(), {name: Range(x, x) for name, x in zip(start.outgoing, state, strict=True)})
    nodes = [Node(START, start, ONE, ()), *(node for level in levels(problem, first, stop) for node in level)]
    costs: list[tuple[Fraction, Affine]] = []
    bounds: dict[str, Range] = {}
    rows: list[Row] = []
    epigraphs: list[Epigraph] = []
    for node in nodes:
        clock.check()
        form = node.form
        names = {name: node.name(name) for name in form.bounds} | dict(
            zip(form.incoming, node.incoming, strict=True)
        )
        costs.append((ONE if node.reach == 1 else node.reach, _renamed(form.cost, names)))
        bounds |= {names[name]: span for name, span in form.bounds.items()}
        rows += (
            Row(node.name(row.name), {names[k]: c for k, c in row.terms.items()}, row.sides)
            for row in form.rows
        )
        for epigraph in form.epigraphs:
            arguments = tuple(_renamed(argument, names) for argument in epigraph.arguments)
            epigraphs.append(replace(epigraph, name=names[epigraph.name], arguments=arguments))
    return Form(weighted_sum(costs), bounds, tuple(rows), tuple(epigraphs))


def _renamed(function: Affine, names: Mapping[str, str]) -> Affine:
    return Affine({names[name]: c for name, c in function.terms.items()}, function.constant)
