"""The statements about heights, settled for short histories by running a rule on every ordering of heights.

Trial point j is the j-th unit vector, so a cut's slope is the list of its heights, and any table of them can
be had. That covers every history for a rule that only compares heights at one point, as the paper's do.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import permutations, product

from ddpcheck.claims import heights
from ddpcheck.claims.history import History
from ddpcheck.claims.judging import decide
from ddpcheck.claims.ledger import Claim, EachStage
from ddpcheck.claims.report import Findings, Key, Witness
from ddpcheck.claims.scope import Scope
from ddpref.exact import selection
from ddpref.model.cuts import Cut, Point
from ddpref.model.options import Options, Rule

Ordering = tuple[int, ...]
LONGEST_WITH_TIES = 3
CHECKS = (
    heights.h2,
    heights.h2_as_used,
    heights.max_at_trial_points,
    heights.figure_1,
    heights.one_cut_a_point,
)


def orderings(length: int) -> list[Ordering]:
    """The ranks that so many cuts can have at one point, those without ties first."""
    strict = list(permutations(range(length)))
    if length > LONGEST_WITH_TIES:
        return strict
    ranks = product(range(length), repeat=length)
    return strict + [each for each in ranks if max(each) + 1 == len(set(each)) < length]


def questions(scope: Scope) -> list[tuple[Key, Claim, Options]]:
    """The usefulness test looks between the trial points, so rules that use it are left out."""
    rules = {options.rule_name: options for options in scope.variants() if not options.usefulness}
    return [
        (Key(claim.id, name, False, None), claim, options)
        for claim in scope.claims
        for name, options in rules.items()
        if isinstance(claim.check, EachStage) and claim.check.check in CHECKS and claim.about(options)
    ]


def examine_orderings(scope: Scope, first: Ordering) -> Findings:
    """All histories that have the ordering `first` at their first trial point."""
    findings, asked = Findings(), questions(scope)
    rules = {key.select: selection.rule_of(options) for key, _, options in asked}
    points = [Point(Fraction(i == j) for i in range(len(first))) for j in range(len(first))]
    for rest in product(orderings(len(first)), repeat=len(first) - 1):
        table = list(zip(first, *rest, strict=True))
        cuts = [Cut(Fraction(0), tuple(map(Fraction, row))) for row in table]
        histories = {name: history_under(rule, cuts, points) for name, rule in rules.items()}
        for key, claim, _ in asked:
            assert isinstance(claim.check, EachStage)
            if outcome := decide(claim.check.check(histories[key.select]))[0]:
                findings.outcomes[key, outcome] += 1
            if outcome == "refuted" and key not in findings.witnesses:
                findings.witnesses[key] = _shortest(claim.check, histories[key.select], table)
    return findings


def history_under(rule: Rule, cuts: Sequence[Cut], points: Sequence[Point]) -> History:
    selected: list[list[int]] = []
    for count in range(1, len(cuts) + 1):
        previous = selected[-1] if selected else ()
        selected.append(sorted(selection.apply(rule, cuts[:count], points[:count], previous)))
    return History(points, cuts, selected)


def _shortest(claim: EachStage, history: History, table: Sequence[Ordering]) -> Witness:
    for count in range(1, len(table) + 1):
        start = History(history.points[:count], history.cuts[:count], history.selected[:count])
        if message := decide(claim.check(start))[1]:
            break
    lines = (
        f"cut {k + 1} has the heights {list(table[k][:count])}, and then {[i + 1 for i in kept]} are kept"
        for k, kept in enumerate(start.selected)
    )
    return Witness(f"{message}, when {'; '.join(lines)}")
