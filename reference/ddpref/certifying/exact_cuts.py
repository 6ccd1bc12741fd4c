"""The cuts that a bound rests on, derived again in fractions from the last stage to the first."""

from collections.abc import Mapping, Sequence

from ddpref.certifying.bounds import Bounds
from ddpref.certifying.exact_duals import Repair
from ddpref.certifying.planes import DIGITS
from ddpref.deriving.cuts import Proved, derivations, expectation, shortened
from ddpref.highs.answer import FLAT, Answer
from ddpref.highs.pool import Pool
from ddpref.model.cuts import Cut
from ddpref.model.form import Form
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Derivation, Multipliers

# Cuts of one stage, by their index in its pool, each with the answers that it was made from.
Sources = Mapping[int, Sequence[Answer]]


def proved_cuts(
    problem: Problem, first: Sequence[Answer], pools: Sequence[Pool], bounds: Bounds
) -> tuple[tuple[Derivation, ...], ...]:
    """For the first stage's answers. Empty if they cannot be made exact.

    A cut that had no weight in doubles can need a tiny one in fractions, so a second try derives them all.
    """
    proved = _derived(problem, _needed(first, pools), bounds)
    if proved is None:
        everything = [{FLAT: (), **dict(enumerate(pool.sources))} for pool in pools[1:]]
        proved = _derived(problem, [{0: first}, *everything], bounds)
    return derivations(problem, proved) if proved else ()


def _needed(first: Sequence[Answer], pools: Sequence[Pool]) -> list[Sources]:
    needed: list[Sources] = [{0: first}]
    for pool in pools[1:]:
        answers = {answer for source in needed[-1].values() for answer in source}
        indices = sorted({index for answer in answers for index, _ in answer.cuts_under()})
        needed.append({index: () if index == FLAT else pool.sources[index] for index in indices})
    return needed


def _derived(problem: Problem, needed: Sequence[Sources], bounds: Bounds) -> Proved | None:
    proved: dict[int, Proved] = {}
    for t in reversed(range(len(needed))):
        later = tuple(proved.values())
        cuts = {index: proof.cut for index, proof in proved.items()} if t + 1 < len(needed) else None
        repaired: dict[Answer, tuple[Multipliers, Cut] | None] = {}
        proved = {}
        for index, answers in needed[t].items():
            for answer, (_, form) in zip(answers, problem.branches[t], strict=False):
                if answer not in repaired:
                    repaired[answer] = _repaired(problem, form, answer, cuts)
            outcomes = [outcome for answer in answers if (outcome := repaired[answer])]
            if index == FLAT:
                if flat := bounds.proof(t):
                    proved[FLAT] = flat
            elif len(outcomes) == len(answers):
                cut = expectation(problem, t, [cut for _, cut in outcomes])
                proved[index] = Proved(_short(problem, t, cut), tuple(m for m, _ in outcomes), later)
    return proved.get(0)


def _repaired(
    problem: Problem, form: Form, answer: Answer, later: Mapping[int, Cut] | None
) -> tuple[Multipliers, Cut] | None:
    # A convex problem's cuts and planes are so nearly parallel that their exact vertex can be far away.
    repair = Repair(form, answer, later)
    vertex = repair.by_basis(every_column=True) if problem.is_linear else None
    return vertex or repair.by_basis(every_column=False) or repair.by_lp()


def _short(problem: Problem, t: int, cut: Cut) -> Cut:
    is_short = all(number.denominator <= 10**DIGITS for number in (cut.intercept, *cut.slope))
    return cut if is_short or t == 0 else shortened(problem, t, cut, DIGITS)
