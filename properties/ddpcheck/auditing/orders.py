"""Verdicts on a node's multi-cuts where the file leaves the order of its successors open."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

from ddpcheck.auditing.judging import VALID, Ruling
from ddpref.formats.cuts import FileCut, Realization
from ddpref.formats.cuts.realizations import Successors
from ddpref.model.problem import Problem
from ddpref.runs.failures import Undecided

IN_DOUBT = Ruling(
    "undecided",
    reason="its verdict depends on the order of the node's successors, which the file does not settle",
)
# A cut's ruling under each of its meanings.
Rulings = Mapping[Realization | None, Ruling]


def settled(problem: Problem, cuts: Sequence[tuple[FileCut, Rulings]]) -> list[Ruling]:
    """All are valid if one order makes them so. Otherwise a verdict has to hold under every meaning."""
    likeliest = [rulings[cut.meanings[0]] for cut, rulings in cuts]
    if all(ruling.verdict == "valid" for ruling in likeliest):
        return likeliest
    if _fit_another_order(problem, cuts):
        return [VALID] * len(cuts)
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

    def fits(node: int, start: int) -> bool:
        return all(
            number in found and all(rulings.get(meaning) == VALID for rulings in found[number])
            if meaning in open_to
            else number not in found
            for number, meaning in enumerate(successors.listed([node]), start + 1)
        )

    with suppress(Undecided):
        return any(successors.orders(fits))
    return False
