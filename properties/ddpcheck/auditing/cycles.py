"""Cuts that rest on each other round a cycle, which sweeps would only creep toward.

With its slope and multipliers fixed, a cut's height is linear in the heights of those that it rests on. So
one system of equations gives each the height that it has for ever. This is policy iteration on the duals.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from operator import methodcaller

import numpy as np

from ddpcheck.auditing.below import Below, lowered
from ddpcheck.auditing.repairs import derived, short
from ddpcheck.auditing.steps import Lead, Step, row_of
from ddpref.certifying.guesses import fits
from ddpref.deriving.cuts import Known, Proved
from ddpref.highs.cuts import State, Table
from ddpref.highs.matrix import Floats, double
from ddpref.model.cuts import Cut
from ddpref.proof.certificate import Refused
from ddpref.runs import clock
from ddpref.runs.trees import recurrent

MAX_ROUNDS, MAX_CUTS, STARTING_CUTS, SETTLED = 30, 1500, 30, 1e-10
# Each cut is left this part of the largest height below what it could be, for the rounding of the equations.
MARGIN = 1e-13
# A node, and a row of its table. Row 0 is the node's floor, which rests on none of the others.
Place = tuple[int, int]


def close(below: Below, doubtful: Sequence[tuple[int, Cut]], spend: Callable[[int], None]) -> None:
    """Give the nodes on cycles, and after them, the cuts that the doubtful ones rest on. `spend` counts LPs.

    The checker takes such a circle only where the cuts are bounded, so the states must be.
    """
    problem, looping = below.problem, recurrent(below.problem.own)
    if not all(below.floor(i) and None not in span for i in looping for span in problem.domains[i].box):
        return
    rows = {i: _start(below, i) for i in looping}
    probes = [(i, row_of(cut)[:-1]) for i, cut in doubtful if set(below.successors(i)) <= rows.keys()]

    def solved(steps: dict[int, Step], node: int, way: Callable[[Step], Lead | None]) -> Lead | None:
        spend(node)
        if node not in steps:
            steps[node] = Step(below.layout(node), tables)
        return way(steps[node])

    for rounds_left in reversed(range(MAX_ROUNDS)):
        tables, steps = _tables(below, rows), dict[int, Step]()
        places = [(i, k) for i in rows for k in range(1, len(rows[i]))]
        leads = {(i, k): solved(steps, i, methodcaller("lowest", rows[i][k][:-1])) for i, k in places}
        if len(found := {place: lead for place, lead in leads.items() if lead}) < len(leads):
            return
        rises = _rises(below, found, [-lead.gap(rows[i][k]) for (i, k), lead in found.items()])
        for (i, k), rise in zip(found, rises.tolist(), strict=True):
            rows[i][k] = (*rows[i][k][:-1], rows[i][k][-1] + rise)
        if not rounds_left or len(found) > MAX_CUTS:
            break
        tables, steps = _tables(below, rows), {}
        asked = [(i, solved(steps, i, methodcaller("lowest", slope))) for i, slope in probes]
        ends, cited = _reached(below, [*asked, *((i, lead) for (i, _), lead in found.items())])
        new: dict[int, dict[State, State]] = {i: {} for i in rows}
        for i, state in ends[:MAX_CUTS]:
            lead, height = solved(steps, i, methodcaller("at", state)), tables[i].rows.dot((*state, 1.0)).max()
            if lead and lead.value > height + SETTLED * (1 + abs(height)):
                slope = tuple(double(short(s)) for s in lead.slope)
                new[i][slope] = (*slope, lead.value - float(np.dot(slope, state)))
        size = 1 + max(abs(row[-1]) for listed in rows.values() for row in listed)
        if not any(new.values()) and np.abs(rises).max(initial=0) <= SETTLED * size:
            break
        for i, (floor, *listed) in rows.items():
            kept = {row[:-1]: row for k, row in enumerate(listed, 1) if (i, k) in cited}
            rows[i] = [floor, *filter(fits, (kept | new[i]).values())]
    with suppress(Refused):
        for proved in _exact(below, rows, found) if found else ():
            below.add(proved)


def _start(below: Below, node: int) -> list[State]:
    """The floor, which is the first row, and the newest cuts."""
    floor, *others = map(tuple, below.tables[node].rows.tolist())
    return [floor, *{row[:-1]: row for row in others[-STARTING_CUTS:]}.values()]


def _reached(below: Below, leads: Sequence[tuple[int, Lead | None]]) -> tuple[list[tuple[int, State]], set[Place]]:
    """The nodes and states in which the leads end, and the cuts that they rest on."""
    ends, cited = {}, set[Place]()
    for node, lead in leads:
        for branch, end, duals in zip(below.problem.branches[node], lead.ends, lead.duals[1:], strict=True) if lead else ():
            if below.problem.branches[branch.node]:
                ends[branch.node, *(f"{x:.10g}" for x in end)] = branch.node, end
                cited.update((branch.node, k) for k in duals.cuts)
    return list(ends.values()), cited


def _tables(below: Below, rows: Mapping[int, Sequence[State]]) -> dict[Hashable, Table]:
    tables: dict[Hashable, Table] = defaultdict(lambda: Table(len(below.problem.states) + 1))
    for node, listed in rows.items():
        tables[node, "limits"] = below.tables[node, "limits"]
        for row in listed:
            tables[node].append(row)
    return tables


def _rises(below: Below, leads: Mapping[Place, Lead], own: Sequence[float]) -> Floats:
    """Each cut rises by its `own` room, and with the cuts that it rests on."""
    index, equations = {place: n for n, place in enumerate(leads)}, np.eye(len(leads))
    for (node, k), lead in leads.items():
        for branch, duals in zip(below.problem.branches[node], lead.duals[1:], strict=True):
            for cut, weight in duals.cuts.items():
                if cut:
                    equations[index[node, k], index[branch.node, cut]] -= weight
    try:
        return np.asarray(np.linalg.solve(equations, np.array(own)), float)
    except np.linalg.LinAlgError:
        return np.zeros(len(leads))


def _exact(below: Below, rows: Mapping[int, Sequence[State]], leads: Mapping[Place, Lead]) -> list[Proved]:
    """Derive each from the others as they are assumed, and then move them all by what is left over."""
    problem = below.problem
    assumed = {(i, k): Proved(i, Cut(short(rows[i][k][-1]), _slope(rows[i][k])), (), ()) for i, k in leads}
    known = {
        i: Known(
            [*filter(None, [below.floor(i)]), *(assumed[i, k] for k in range(1, len(rows[i])))],
            below.known[i].feasibility_cuts,
        )
        for i in rows
    }
    proofs, rooms = [], []
    margin = MARGIN * (1 + max(abs(rows[i][k][-1]) for i, k in leads))
    for (node, k), lead in leads.items():
        clock.check()
        proofs.append(derived(problem, node, lead, known, is_fixed=False))
        cut = assumed[node, k].cut
        rooms.append(double(lowered(proofs[-1].cut, cut.slope, problem, node).intercept - cut.intercept))
    rises = _rises(below, leads, [room - margin for room in rooms]).tolist()
    final: dict[Proved, Proved] = {}
    laters: list[list[Known]] = [[] for _ in proofs]
    for old, proof, rise, later in zip(assumed.values(), proofs, rises, laters, strict=True):
        final[old] = replace(proof, cut=Cut(old.cut.intercept + Fraction(f"{rise:.15g}"), old.cut.slope), later=later)
    for proof, later in zip(proofs, laters, strict=True):
        later += (Known([final.get(each, each) for each in cuts], limits) for cuts, limits in proof.later)
    return list(final.values())


def _slope(row: State) -> tuple[Fraction, ...]:
    return tuple(map(short, row[:-1]))
