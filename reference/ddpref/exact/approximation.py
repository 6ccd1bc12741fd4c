"""The approximation of one stage's cost-to-go: every cut made so far, and those selected."""

from ddpref.deriving.cuts import Proved
from ddpref.exact import selection
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.runs import rules
from ddpref.runs.options import Options


class Approximation:
    """`in_use` is what the stage before sees: the flat bound and the selected cuts, each once."""

    def __init__(self, domain: Form, options: Options, bound: Proved | None) -> None:
        self.domain, self.options, self.bound = domain, options, bound
        self.proofs: list[Proved] = []
        self.points: list[Point] = []
        self.born: list[int] = []
        self.kept: set[int] = set()
        self.in_use: tuple[Proved, ...] = (bound,) if bound else ()

    def add(self, iteration: int, point: Point, proved: Proved | None) -> None:
        """A cut of minus infinity is None. Its trial point still counts in every later selection."""
        self.points.append(point)
        if proved is None:
            return
        self.proofs.append(proved)
        self.born.append(iteration)
        cuts = [proof.cut for proof in self.proofs]
        self.kept = rules.apply(selection.rule_of(self.options), cuts, self.points, self.kept)
        if self.options.usefulness:
            self.kept = selection.useful(cuts, self.kept, self.domain)
        distinct: dict[Cut, Proved] = {self.bound.cut: self.bound} if self.bound else {}
        for index in sorted(self.kept):
            distinct.setdefault(cuts[index], self.proofs[index])
        self.in_use = tuple(distinct.values())

    @property
    def selected(self) -> tuple[int, ...]:
        """The iterations in which the selected cuts were made."""
        return tuple(self.born[index] for index in sorted(self.kept))
