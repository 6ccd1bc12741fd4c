"""What the file's valid cuts are worth: the bound that they give, and the optimum to compare it with."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ddpcheck.auditing.below import lowered
from ddpcheck.auditing.horizons import least
from ddpcheck.auditing.steps import PLAIN_END, end_over_parts, one_step, part_name
from ddpcheck.auditing.sweep import Sweep
from ddpref.exact.extensive import extensive_form, form_of
from ddpref.model.cuts import Cut
from ddpref.model.form import Form
from ddpref.model.linear import Range, Row
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.stage import THETA
from ddpref.proof.targets import Target
from ddpref.runs import clock
from ddpref.runs.failures import Undecided
from ddpref.runs.trees import is_walkable, tree_size

# The optimum decides no verdict, so it may not hold one up for long.
MAX_VARIABLES, SECONDS = 20_000, 20
PRECISION = Fraction(1, 10**6)


def made_valid(sweep: Sweep, node: int, cut: Cut, twin: Cut) -> Cut:
    """The cut, lowered by what the tolerance excused and never raised."""
    under = lowered(twin, cut.slope, sweep.judge.problem, node)
    return Cut(min(cut.intercept, under.intercept), under.slope)


def excused(sweep: Sweep) -> Fraction:
    """The most by which a valid cut passes the cut that proves it, at the bounds of the states or at 0."""
    most = ZERO
    for (node, cut), ruling in sweep.found.items():
        if twin := ruling.twin:
            excess = cut.intercept - twin.cut.intercept
            for s, t, span in zip(
                cut.slope, twin.cut.slope, sweep.judge.problem.domains[node].box, strict=True
            ):
                if s != t:
                    excess += max((s - t) * x for x in (*span, ZERO) if x is not None and span.holds(x))
            most = max(most, excess)
    return most


def bound(sweep: Sweep) -> Fraction | None:
    """In the problem's own sense, from the first nodes' valid cuts alone. No cut of the audit's counts."""
    problem = sweep.judge.problem
    first, valid = sweep.judge.below.successors(0), defaultdict(list)
    for (node, cut), ruling in sweep.found.items():
        if ruling.twin and problem.targets[node].node in first:
            valid[problem.targets[node]].append(made_valid(sweep, node, cut, ruling.twin.cut))
    with suppress(Undecided):
        form = form_of(one_step(problem, 0, lambda node: _end(problem, node, valid)))
        if (lower := least(form, PRECISION).lower) is not None:
            return problem.sign * lower
    return None


def _end(problem: Problem, node: int, valid: Mapping[Target, Sequence[Cut]]) -> Form:
    parts = [valid.get(Target(node, (b.node, b.outcome)), ()) for b in problem.branches[node]]
    end = end_over_parts(problem, node) if all(parts) else PLAIN_END
    above = {THETA: valid.get(Target(node), ())} | {
        part_name(b): c for b, c in enumerate(parts) if all(parts)
    }
    names, rows = problem.domains[node].outgoing, list[Row]()
    for theta, cuts in above.items():
        for cut in cuts:
            terms = {name: -s for name, s in zip(names, cut.slope, strict=True) if s}
            rows.append(Row(f"{theta}/{len(rows)}", {theta: ONE, **terms}, Range(cut.intercept, None)))
    return replace(end, rows=(*end.rows, *rows))


def optimum(problem: Problem) -> Range | None:
    variables = tree_size(problem) * len(problem.branches[problem.nodes[-1]][0].form.bounds)
    if is_walkable(problem) and variables <= MAX_VARIABLES:
        with suppress(Undecided, clock.TimeUp), clock.limit(SECONDS):
            minimum = least(extensive_form(problem), PRECISION)
            if minimum.lower is not None and minimum.upper is not None:
                return Range(minimum.lower, minimum.upper).scaled(ONE * problem.sign)
    return None
