"""From rulings under each thing that a cut can mean to the verdict on the cut itself.

A file can leave the order of a node's successors open, and then its multi-cuts have several meanings.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache

from ddpcheck.auditing.rulings import Ruling
from ddpref.formats.cuts import FileCut
from ddpref.formats.cuts.realizations import Successors
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem
from ddpref.proof.targets import Target
from ddpref.runs.failures import Undecided

IDLE = Ruling("valid", reason="only edges of weight 0 lead there, so it takes no part in the problem")
RELAXED = Ruling(
    "undecided", reason="it passes the relaxation's true value, and may be right for the integer problem"
)
IN_DOUBT = Ruling(
    "undecided",
    reason="its verdict depends on the order of the node's successors, which the file does not settle",
)
REORDERED = Ruling("valid", reason="the node's cuts all fit its successors in another order than by name")
# A cut's ruling under each of its meanings.
Rulings = Mapping[tuple[int, int] | None, Ruling]


def targets_of(cut: FileCut) -> list[Target]:
    return [Target(cut.stage, meaning) for meaning in cut.meanings]


def parts_of(problem: Problem, cuts: Sequence[FileCut]) -> tuple[list[Target], dict[Target, Ruling]]:
    """The targets of the multi-cuts, and the ruling under each target that has no cost-to-go to judge by."""
    parts, unusable = [], {}
    for target in dict.fromkeys(target for cut in cuts for target in targets_of(cut)):
        if not target.takes_part(problem):
            unusable[target] = IDLE
        elif target.realization:
            try:
                target.branches(problem)
                parts.append(target)
            except InputError as reason:
                unusable[target] = Ruling("undecided", reason=str(reason))
    return parts, unusable


class Meanings:
    """Cuts with several meanings get their verdicts together, when all at their node have their rulings."""

    def __init__(self, problem: Problem, cuts: Sequence[FileCut]) -> None:
        self._problem, self._cuts = problem, cuts
        self._found: dict[int, dict[int, dict[tuple[int, int] | None, Ruling]]] = defaultdict(dict)
        self._left: Counter[int] = Counter()
        for position, cut in enumerate(cuts):
            if len(cut.meanings) > 1:
                self._found[cut.stage][position] = {}
                self._left[cut.stage] += len(cut.meanings)

    def ruled(self, position: int, target: Target, ruling: Ruling) -> Iterator[tuple[int, Ruling]]:
        """The positions of the cuts that this settles, with their rulings."""
        ruling = RELAXED if ruling.witness and self._problem.relaxed else ruling
        if position not in (found := self._found[target.node]):
            yield position, ruling
            return
        self._left[target.node] -= target.realization not in found[position]
        found[position][target.realization] = ruling
        if not self._left[target.node]:
            yield from zip(
                found, _settled(self._problem, [(self._cuts[p], found[p]) for p in found]), strict=True
            )


def _settled(problem: Problem, cuts: Sequence[tuple[FileCut, Rulings]]) -> list[Ruling]:
    """All are valid if one order makes them so. Otherwise a verdict has to hold under every meaning."""
    likeliest = [rulings[cut.meanings[0]] for cut, rulings in cuts]
    if all(_fits(rulings, cut.meanings[0]) for cut, rulings in cuts):
        return likeliest
    if _fit_another_order(problem, cuts):
        return [REORDERED] * len(cuts)
    return [
        ruling if all(each.verdict == ruling.verdict for each in rulings.values()) else IN_DOUBT
        for ruling, (_, rulings) in zip(likeliest, cuts, strict=True)
    ]


def _fit_another_order(problem: Problem, cuts: Sequence[tuple[FileCut, Rulings]]) -> bool:
    """Only a full set of cuts can show one: a lone wrong cut may well fit some other successor."""
    successors = Successors(problem, cuts[0][0].stage)
    open_to = {meaning for cut, _ in cuts for meaning in cut.meanings}
    found: dict[int | None, list[Rulings]] = defaultdict(list)
    for cut, rulings in cuts:
        found[cut.realization].append(rulings)

    @cache
    def fits(node: int, start: int) -> bool:
        return all(
            number in found and all(_fits(rulings, meaning) for rulings in found[number])
            if meaning in open_to
            else number not in found
            for number, meaning in enumerate(successors.listed([node]), start + 1)
        )

    with suppress(Undecided):
        return any(successors.orders(fits))
    return False


def _fits(rulings: Rulings, meaning: tuple[int, int] | None) -> bool:
    """Any cut would fit an idle successor, so that clears none which is wrong for another."""
    if (ruling := rulings.get(meaning)) is IDLE:
        return all(each.verdict == "valid" for each in rulings.values())
    return ruling is not None and ruling.verdict == "valid"
