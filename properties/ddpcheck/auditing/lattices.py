"""A lattice's multi-cuts are judged with its successors in the order of their names.

SDDP.jl does not keep that order in a model that it read from a file, so a conviction gets a second look.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ddpcheck.auditing.orders import REORDERED
from ddpcheck.auditing.rulings import Ruling
from ddpcheck.auditing.sweep import Sweep
from ddpref.formats.cuts import FileCut
from ddpref.formats.cuts.realizations import Successors

MISORDERED = Ruling(
    "undecided",
    reason="it is wrong if the node's successors go by name, but all the node's cuts fit another order",
)


def withdrawn(sweep: Sweep, cuts: Sequence[FileCut], rulings: Mapping[int, Ruling]) -> dict[int, Ruling]:
    """The convictions that another order of the successors explains."""
    convicted = [i for i, ruling in rulings.items() if ruling.witness and cuts[i].realization]
    opened = {
        cut.stage: Successors(sweep.problem, cut.stage).meanings(cut.risk_sets, by_name=False)
        for cut in {cuts[i].stage: cuts[i] for i in convicted}.values()
    }
    reread = [
        replace(cut, meanings=opened[cut.stage][cut.realization - 1])
        if cut.realization and cut.stage in opened
        else cut
        for cut in cuts
    ]
    if reread == list(cuts):
        return {}
    second = dict(Sweep(sweep.problem, sweep.tolerance).rulings(reread))
    return {i: MISORDERED for i in convicted if second.get(i) is REORDERED}
