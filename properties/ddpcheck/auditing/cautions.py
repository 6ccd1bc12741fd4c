"""Verdicts that are held back: they are true of a cut as it was read, and may not be of the one meant."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from ddpcheck.auditing.lattices import MISORDERED, UNCONFIRMED, Lattice
from ddpcheck.auditing.rulings import Ruling
from ddpcheck.auditing.sweep import Sweep
from ddpref.formats.cuts import FileCut
from ddpref.formats.doubles import as_read
from ddpref.highs.matrix import double

# As a part of the tolerance. By default that makes 1e-14, which covers a solver's sums of doubles.
ROUNDING = Fraction(1, 10**7)
ROUNDED = Ruling(
    "undecided",
    reason='it passes the true value by no more than the rounding of its height at its "state"; '
    "--tolerance 0 is exact",
)
HELD_BACK = (MISORDERED, UNCONFIRMED, ROUNDED)


def cautious_rulings(sweep: Sweep, cuts: Sequence[FileCut]) -> Iterator[tuple[int, Ruling]]:
    """Those of the sweep. A conviction that rests on an order comes only once the others have been tried."""
    multi_cuts: dict[int, dict[int, FileCut]] = defaultdict(dict)
    for position, cut in enumerate(cuts):
        if cut.realization:
            multi_cuts[cut.stage][position] = cut
    found: dict[int, Ruling] = {}
    lattices: dict[int, Lattice] = {}
    for position, ruling in _beyond_rounding(sweep, cuts):
        found[position], node = ruling, cuts[position].stage
        if ruling.witness and cuts[position].realization:
            lattices[node] = lattices.get(node) or Lattice(sweep.problem, multi_cuts[node])
            ruling = UNCONFIRMED if lattices[node].is_open else ruling
        yield position, ruling
    for node, lattice in lattices.items():
        if lattice.is_open:
            yield from _second_look(sweep, lattice, _proved_after(sweep, node, cuts, found), found).items()


def _second_look(
    sweep: Sweep, lattice: Lattice, later: Sequence[FileCut], found: Mapping[int, Ruling]
) -> dict[int, Ruling]:
    readings = lattice.readings()
    again = dict(_beyond_rounding(Sweep(sweep.problem, sweep.tolerance), [*readings.values(), *later]))
    return lattice.settled(found, {key: bool(again[k].witness) for k, key in enumerate(readings)})


def _proved_after(
    sweep: Sweep, node: int, cuts: Sequence[FileCut], found: Mapping[int, Ruling]
) -> list[FileCut]:
    """The valid cuts that the node's own can rest on."""
    return [
        cut
        for position, cut in enumerate(cuts)
        if found[position].verdict == "valid" and (cut.stage > node or sweep.problem.is_cyclic)
    ]


def _beyond_rounding(sweep: Sweep, cuts: Sequence[FileCut]) -> Iterator[tuple[int, Ruling]]:
    for position, ruling in sweep.rulings(cuts):
        excess = ruling.witness and ruling.witness.excess(cuts[position].cut)
        is_rounding = excess and excess <= _rounding(sweep, cuts[position])
        yield position, ROUNDED if is_rounding else ruling


def _rounding(sweep: Sweep, cut: FileCut) -> Fraction:
    """Of the terms that cancel in the height at zero, at a state that the solver can have visited."""
    if cut.state is None or not _is_double(cut.intercept):
        return Fraction(0)
    size = Fraction(0)
    for s, x, span in zip(cut.slope, cut.state, sweep.problem.domains[cut.stage].box, strict=True):
        x = x if span.lower is None else max(x, span.lower)
        size += abs(s * (x if span.upper is None else min(x, span.upper)))
    return sweep.tolerance * ROUNDING * size


def _is_double(value: Fraction) -> bool:
    """As the shortest decimal, with 17 digits, or in full."""
    near = double(value)
    return abs(near) < 1e308 and value in (as_read(near), Fraction(f"{near:.17g}"), Fraction(near))
