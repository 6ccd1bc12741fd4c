"""A lattice's multi-cuts are judged with its successors in the order of their names.

SDDP.jl does not keep that order in a model that it read from a file, so a conviction gets a second look.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ddpcheck.auditing.horizons import least
from ddpcheck.auditing.rulings import Ruling
from ddpref.formats.cuts import FileCut
from ddpref.formats.cuts.realizations import Realization, Successors
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.runs.failures import Undecided

UNCONFIRMED = Ruling(
    "undecided",
    reason="it is wrong if the node's successors go by name, and the other orders were not all tried",
)
MISORDERED = Ruling(
    "undecided",
    reason="its verdict depends on the order of the node's successors, and the node's cuts fit another order "
    "than by name",
)
# A successor, and the number of realizations before its own.
Placement = tuple[int, int]


class Lattice:
    """A node's multi-cuts, by their positions in the file, and the places that each successor can have."""

    def __init__(self, problem: Problem, cuts: Mapping[int, FileCut]) -> None:
        first = next(iter(cuts.values()))
        self._cuts, self._successors = cuts, Successors(problem, first.stage)
        # Only a full set of cuts can show another order: a lone wrong cut may well fit some other successor.
        is_full = len({cut.realization for cut in cuts.values()}) >= len(problem.branches[first.stage])
        by_name = is_full and self._successors.go_by_name(first.risk_sets)
        self._places = self._successors.placements(first.risk_sets) if by_name else []
        self.is_open = len(self._places) > len({successor for successor, _ in self._places})

    def readings(self) -> dict[tuple[int, Placement], FileCut]:
        """Each cut, under each successor that can have its realization."""
        meant: dict[int | None, dict[Placement, Realization]] = defaultdict(dict)
        for successor, start in self._places:
            for number, meaning in enumerate(self._successors.listed([successor]), start + 1):
                meant[number][successor, start] = meaning
        return {
            (position, place): replace(cut, meanings=(meaning,))
            for position, cut in self._cuts.items()
            for place, meaning in meant[cut.realization].items()
        }

    def settled(
        self, by_name: Mapping[int, Ruling], is_wrong: Mapping[tuple[int, Placement], bool]
    ) -> dict[int, Ruling]:
        """The names hold unless another order has under half as many wrong cuts."""
        convicted = {position: by_name[position] for position in self._cuts if by_name[position].witness}
        wrong = Counter(place for (_, place), found in is_wrong.items() if found)
        try:
            fewest, order = self._best_order(wrong)
        except Undecided:
            return {}
        if 2 * fewest >= len(convicted):
            return convicted
        return convicted | {
            position: MISORDERED
            for (position, place), found in is_wrong.items()
            if (not found if position in convicted else found and place in order)
        }

    def _best_order(self, wrong: Counter[Placement]) -> tuple[Fraction, set[Placement]]:
        """An assignment LP. With unequal numbers of outcomes it can blend orders, which only adds doubt."""
        names = {f"{successor} at {start}": (successor, start) for successor, start in self._places}
        once: dict[str, dict[str, Fraction]] = defaultdict(dict)
        for name, (successor, start) in names.items():
            once[f"successor {successor}"][name] = ONE
            for number, _ in enumerate(self._successors.listed([successor]), start):
                once[f"realization {number}"][name] = ONE
        cost = Affine({name: Fraction(wrong[place]) for name, place in names.items() if wrong[place]})
        rows = tuple(Row(name, terms, Range(ONE, ONE)) for name, terms in once.items())
        found = least(Form(cost, dict.fromkeys(names, Range(ZERO, None)), rows), ZERO)
        assert found.lower is not None and found.point is not None
        return found.lower, {place for name, place in names.items() if found.point[name]}
