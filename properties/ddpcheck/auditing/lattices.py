"""A lattice's multi-cuts are judged with its successors in the order of their names.

SDDP.jl does not keep that order in a model that it read from a file, so a conviction gets a second look.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

from ddpcheck.auditing.horizons import least
from ddpcheck.auditing.rulings import Ruling
from ddpcheck.auditing.sweep import Sweep
from ddpref.formats.cuts import FileCut
from ddpref.formats.cuts.realizations import Realization, Successors, places_of
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row
from ddpref.model.numbers import ONE, ZERO
from ddpref.proof.targets import Target
from ddpref.runs import clock
from ddpref.runs.failures import Undecided

UNCONFIRMED = Ruling(
    "undecided",
    reason="its verdict can depend on the order of the node's successors, and not every order was settled",
)
MISORDERED = Ruling(
    "undecided",
    reason="its verdict depends on the order of the node's successors, and the node's cuts fit another order "
    "better than by name",
)
HELD_BACK = (MISORDERED, UNCONFIRMED)
BY_NAME = "this takes the node's successors by name; no other order has fewer wrong cuts"
# A successor, and the number of realizations before its own.
Placement = tuple[int, int]


def cautious_rulings(sweep: Sweep, cuts: Sequence[FileCut]) -> Iterator[tuple[int, Ruling]]:
    """Those of the sweep. A conviction that rests on an order comes only once the others have been tried."""
    multi_cuts: dict[int, dict[int, FileCut]] = defaultdict(dict)
    for position, cut in enumerate(cuts):
        if cut.realization:
            multi_cuts[cut.stage][position] = cut
    places = places_of(sweep.problem)
    lattice_at = cache(lambda node: Lattice(sweep, multi_cuts[node], Successors(sweep.problem, node, places)))
    for position, ruling in sweep.rulings(cuts):
        if cuts[position].realization and (lattice := lattice_at(cuts[position].stage)).is_open:
            yield from lattice.ruled(position, ruling)
        else:
            yield position, ruling


class Lattice:
    """A node's multi-cuts, by their positions in the file, and the places that each successor can have."""

    def __init__(self, sweep: Sweep, cuts: Mapping[int, FileCut], successors: Successors) -> None:
        first = next(iter(cuts.values()))
        self._sweep, self._cuts, self._successors = sweep, cuts, successors
        # Only a full set of cuts can show another order: a lone wrong cut may well fit some other successor.
        is_full = len({cut.realization for cut in cuts.values()}) == self._successors.count
        by_name = is_full and self._successors.go_by_name(first.risk_sets)
        self._places = self._successors.placements(first.risk_sets) if by_name else []
        self.is_open = len(self._places) > len({successor for successor, _ in self._places})
        self._meant: dict[int | None, dict[Placement, Realization]] = defaultdict(dict)
        for successor, start in self._places:
            for number, meaning in enumerate(self._successors.listed([successor]), start + 1):
                self._meant[number][successor, start] = meaning
        self._by_name: dict[int, Ruling] = {}
        self._verdicts: dict[int, dict[Placement, str]] = {}
        # Once it is needed: the order with fewer wrong cuts than by name, which is empty if there is none.
        self._better: set[Placement] | None = None

    def ruled(self, position: int, by_name: Ruling) -> Iterator[tuple[int, Ruling]]:
        """The rulings that follow from this one, for the cut itself and for others of the node."""
        self._by_name[position] = by_name
        if by_name.witness:
            yield position, UNCONFIRMED
            self._try([position])
            verdicts, own = self._verdicts[position], self._own(position)
            is_news, verdicts[own] = verdicts[own] != "invalid", "invalid"
            if (is_news or self._better is None) and not self._is_always_wrong(position):
                self._try(self._cuts)
                self._better = self._better_order()
                yield from ((each, self._ruling(each)) for each in self._by_name if each != position)
        yield position, self._ruling(position)

    def _ruling(self, position: int) -> Ruling:
        by_name = self._by_name[position]
        if self._better is None or self._is_always_wrong(position):
            return by_name
        if not self._better:
            return replace(by_name, reason=BY_NAME) if by_name.witness else by_name
        verdicts = self._verdicts[position]
        if by_name.witness:
            return MISORDERED if "valid" in verdicts.values() else UNCONFIRMED
        is_wrong = any(verdicts[place] == "invalid" for place in self._better & verdicts.keys())
        return MISORDERED if is_wrong else by_name

    def _is_always_wrong(self, position: int) -> bool:
        return set(self._verdicts[position].values()) == {"invalid"}

    def _own(self, position: int) -> Placement:
        cut = self._cuts[position]
        return next(place for place, meant in self._meant[cut.realization].items() if meant in cut.meanings)

    def _try(self, positions: Iterable[int]) -> None:
        """Each cut, under each successor that can have its realization. Any cut fits an idle one."""
        asked = {}
        for position in (each for each in positions if each not in self._verdicts):
            cut = self._cuts[position]
            self._verdicts[position] = dict.fromkeys(self._meant[cut.realization], "valid")
            for place, meaning in self._meant[cut.realization].items():
                if (node := self._sweep.nodes.get(Target(cut.stage, meaning))) is not None:
                    asked[position, place] = node, cut
        rulings = self._sweep.follow_ups.rulings(list(asked.values()))
        for (position, place), ruling in zip(asked, rulings, strict=True):
            self._verdicts[position][place] = ruling.verdict

    def _better_order(self) -> set[Placement]:
        """An assignment LP. With unequal numbers of outcomes it can blend orders, which only adds doubt."""
        found = self._verdicts.items()
        wrong = Counter(place for _, verdicts in found for place in verdicts if verdicts[place] == "invalid")
        by_name = sum(verdicts[self._own(position)] == "invalid" for position, verdicts in found)
        names = {f"{successor} at {start}": (successor, start) for successor, start in self._places}
        once: dict[str, dict[str, Fraction]] = defaultdict(dict)
        for name, (successor, start) in names.items():
            once[f"successor {successor}"][name] = ONE
            for number, _ in enumerate(self._successors.listed([successor]), start):
                once[f"realization {number}"][name] = ONE
        cost = Affine({name: Fraction(wrong[place]) for name, place in names.items() if wrong[place]})
        rows = tuple(Row(name, terms, Range(ONE, ONE)) for name, terms in once.items())
        try:
            best = least(Form(cost, dict.fromkeys(names, Range(ZERO, None)), rows), ZERO)
        except (Undecided, clock.TimeUp):
            return set(self._places)
        assert best.lower is not None and best.point is not None
        return {place for name, place in names.items() if best.point[name] and best.lower < by_name}
