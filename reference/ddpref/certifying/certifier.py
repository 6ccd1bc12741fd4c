"""The certifier: for a cut that somebody claims, it derives one that is nowhere lower, if it can.

It believes nothing about the claimed cut, and only takes its slope as a hint. One LP over all of the node's
branches gives the highest cut of that slope that the successors' derived cuts imply.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import inf
from operator import mul
from sys import float_info

from ddpref.certifying import any_size
from ddpref.certifying.steps import BOX_RADIUS, BellmanLP, BellmanLPData, BellmanSolution, cut_from
from ddpref.exact.cost_to_go import FreeStateProblem, one_step
from ddpref.exact.cover import image
from ddpref.exact.feasibility import FeasibilityCuts
from ddpref.exact.starting import initial_bounds
from ddpref.exact.statements import DerivedCut, NodeCuts, lowered, with_limited_digits
from ddpref.highs.cuts import State, Table, is_in_highs_range, point_of, row_of
from ddpref.highs.matrix import cost_unit, double
from ddpref.lp.convex import TOLERANCE, Minimum
from ddpref.model.linear import Cut, Point, Range, Values
from ddpref.model.numbers import ZERO
from ddpref.proof.certificate import Refused
from ddpref.proof.tolerance import Allowance, Tolerance
from ddpref.proof.verdicts import MultiCutProblem
from ddpref.runs import clock
from ddpref.runs.failures import Undecided
from ddpref.runs.options import Options

# A new cut is kept if it raises the approximation by this part of its height.
GAIN = 1e-11
# Doubles cannot tell a cut from a value that is within these parts of its terms there, and of its largest.
LOCAL_ROUNDING, GLOBAL_ROUNDING = 1e-9, 1e-12
# The first and the finest precision of a convex problem's enclosures.
COARSE, FINEST = Fraction(1, 1000), Fraction(1, 10**10)
MAX_WARM_COLUMNS = 200_000
# An exact step takes a successor's cuts if it has this many at most, and else as many near its solution.
MAX_EXACT_CUTS = 60
MAX_ROUNDS, MAX_ROUNDS_AT_THE_ROOT = 8, 30


class ClaimedCut:
    """A claimed cut, which a derived cut has to reach to within the allowance.

    `box` has the bounds of the node's states, and `implied` also those that follow from its constraints.
    """

    def __init__(
        self, node: int, cut: Cut, tolerance: Tolerance, box: Sequence[Range], implied: Sequence[Range]
    ) -> None:
        self.node, self.cut, self.tolerance, self._box, self._implied = node, cut, tolerance, box, implied
        self.row = row_of(cut)

    @cached_property
    def allowance(self) -> Allowance:
        """A state that constraints bound gets no more than one with bounds, though the checker allows it."""
        return self.tolerance.to_validate(self.cut, self._implied)

    @cached_property
    def to_refute(self) -> Allowance:
        return self.tolerance.to_refute(self.cut, self._box)

    def is_met(self, lower: Cut) -> bool:
        cut, box = self.cut, self._box
        if not self.allowance.covers(cut, lower, self._implied):
            return False
        return self._implied is box or self.tolerance.to_validate(cut, box).covers(cut, lower, box)

    def is_met_within(self, lower: Cut, part: Sequence[Range]) -> bool:
        """Return whether it is met on a part of the node's box."""
        allowances = (self.allowance, self.tolerance.to_validate(self.cut, self._box))
        return all(allowance.covers(self.cut, lower, part) for allowance in allowances)

    def float_tolerance(self, state: State, *, to_refute: bool = False) -> float:
        """Return the allowance at the state, plus what doubles cannot see there. It is never 0."""
        cut, exact = self.cut, tuple(map(Fraction, state))
        terms = [self.tolerance.scale or ZERO, cut.intercept, *map(mul, cut.slope, exact)]
        largest = (
            s * max(abs(end or ZERO) for end in span) for s, span in zip(cut.slope, self._box, strict=True)
        )
        rounding = LOCAL_ROUNDING * double(sum(map(abs, terms), ZERO)) + GLOBAL_ROUNDING * double(
            sum(map(abs, largest), ZERO)
        )
        allowance = self.to_refute if to_refute else self.allowance
        return max(double(allowance(exact)) + rounding, float_info.min)

    def is_close(self, solution: BellmanSolution) -> bool:
        return solution.gap(self.row) <= self.float_tolerance(solution.state)

    def eased_slopes(self) -> list[State]:
        """Return the slope, moved away from each state's open side by more and more of its allowance."""
        spans = zip(self.allowance.weights, self._implied, strict=True)
        steps = [weight * ((span.lower is None) - (span.upper is None)) for weight, span in spans]
        pairs = list(zip(self.cut.slope, steps, strict=True))
        return [tuple(double(s + step / part) for s, step in pairs) for part in (1000, 30) if any(steps)]

    def minima(self, problem: FreeStateProblem) -> Iterator[tuple[Minimum, Values | None]]:
        """Yield where the cut comes closest to the problem's value, with more and more of the allowance.

        With none, the state is the worst and the duals are free of the tolerance. A slope that is off by
        rounding on an unbounded state needs some, and takes as little as will do.
        """
        slight = Allowance(ZERO, tuple(weight / 10**4 for weight in self.allowance.weights))
        fine = self.allowance([span.nearest(ZERO) for span in self._implied]) / 8 or FINEST
        coarse = max(COARSE * (self.tolerance.scale or 1), fine)
        for precision in (coarse, fine) if problem.form.curves else (ZERO,):
            yield (first := problem.minimise_minus_cut(self.cut, precision))
            if self.tolerance.value:
                if first[0].status == "unbounded":
                    yield problem.minimise_minus_cut(self.cut, precision, slight)
                yield problem.minimise_minus_cut(self.cut, precision, self.allowance)
                yield problem.minimise_minus_cut(self.cut, precision, self.to_refute)


class Certifier:
    """`known[node]` has the derived cuts behind the rows of its `tables`, and `added` all in their order."""

    def __init__(self, problem: MultiCutProblem) -> None:
        self.problem, self.unit = problem, cost_unit(problem)
        self._cuts: list[list[DerivedCut]] = [[] for _ in problem.branches]
        self._feasibility = FeasibilityCuts(problem, any_size())
        self.known = {
            i: NodeCuts(self._cuts[i], self._feasibility.at[i]) for i in problem.nodes if problem.branches[i]
        }
        self.tables: dict[Hashable, Table] = defaultdict(lambda: Table(len(problem.states) + 1))
        self.added: dict[tuple[str, int, Cut], DerivedCut] = {}
        self._constant_bounds: dict[int, DerivedCut | None] = {}
        self._bounded_from = len(problem.own.branches)
        self._lp_data: dict[tuple[int, bool], BellmanLPData] = {}
        self._bellman_lps: OrderedDict[tuple[int, bool], BellmanLP] = OrderedDict()
        self._boxes: dict[int, tuple[Sequence[Range], Sequence[Range]]] = {}

    def afresh(self) -> "Certifier":
        """Return a certifier that knows no cuts, and shares with this one only the layouts of the LPs."""
        other = Certifier(self.problem)
        other._lp_data = self._lp_data
        return other

    # ---- Dominating a claimed cut ----

    def claimed(self, node: int, cut: Cut, tolerance: Tolerance) -> ClaimedCut:
        if node not in self._boxes:
            domain = self.problem.domains[node]
            box = implied = domain.box
            if domain.rows and any(None in span for span in box):
                pairs = zip(box, image(domain, ()), strict=True)
                found = [new if None in span and None not in new else span for span, new in pairs]
                implied = box if found == box else found
            self._boxes[node] = box, implied
        return ClaimedCut(node, cut, tolerance, *self._boxes[node])

    def derive_dominating(
        self, claimed: ClaimedCut, *, exactly: bool = True, rounds: int = MAX_ROUNDS
    ) -> Iterator[DerivedCut]:
        """Yield ever better derived cuts, for the caller to add, until it has one that meets the claimed cut.

        Where one step falls short, the successors get the cuts that they lack, and it is tried again.
        """
        gap = inf
        for left in reversed(range(rounds if self.ensure_successor_bounds(claimed.node) else 0)):
            solution = self.bellman_lp(claimed.node).minimise_minus_cut(claimed.row[:-1])
            yield from self.by_one_step(claimed, solution, exactly=exactly)
            # What the first new cuts leave of the gap most likely lies deeper.
            if not left or not solution or solution.gap(claimed.row) > gap / 2:
                return
            gap = solution.gap(claimed.row)
            ends = zip(self.problem.branches[claimed.node], solution.outgoing_states, strict=True)
            trials = dict.fromkeys(
                (branch.node, end) for branch, end in ends if self.problem.branches[branch.node]
            )
            if not sum(self.add_cut_at(node, end) for node, end in trials):
                return

    def by_one_step(
        self,
        claimed: ClaimedCut,
        solution: BellmanSolution | None,
        *,
        exactly: bool = True,
        box_radius: float = BOX_RADIUS,
    ) -> Iterator[DerivedCut]:
        """Yield cuts from the step's solution, and if that comes close to the claim, from costlier LPs."""
        node = claimed.node
        if solution and (derived := self._cut_from(node, solution)):
            yield derived
        if solution and not claimed.is_close(solution):
            return
        # On a side with no bound, a slope that is too steep by rounding alone leaves the LP no least value.
        for slope in claimed.eased_slopes() if solution else ():
            if (other := self.bellman_lp(node).minimise_minus_cut(slope, box_radius)) and (
                derived := self._cut_from(node, other)
            ):
                yield derived
        if exactly:
            with suppress(Undecided, Refused):
                step = self._exact_step(node, solution)
                yield from (
                    step.cut(minimum) for minimum, _ in claimed.minima(step) if minimum.status != "unbounded"
                )

    def feasibility_cut(self, node: int, claimed: Cut) -> DerivedCut | None:
        """Return the tightest feasibility cut of about that slope that one step gives."""
        later = {j: NodeCuts((), list(self._feasibility.at[j])) for j in self.successors(node)}
        step = one_step(self.problem, node, later, any_size(), neutral=True)
        with suppress(Undecided, Refused):
            minimum, _ = step.minimise_minus_cut(claimed, TOLERANCE, costs=False)
            derived = None if minimum.status == "unbounded" else step.cut(minimum, costs=False)
            if derived and (any(derived.cut.slope) or derived.cut.intercept > 0):
                return derived
        return None

    def root_cuts(self, precision: Fraction) -> Iterator[DerivedCut]:
        """Yield the root's cut. Then give the first nodes the cuts that they lack, and yield it again."""
        with suppress(Undecided, Refused):
            for _ in range(MAX_ROUNDS_AT_THE_ROOT):
                step, minimum = self._exactly_at(0, Point(self.problem.initial.values()), precision)
                if minimum.status == "optimal":
                    yield step.cut(minimum)
                count = len(self.added)
                for node, state in sorted(step.next_states(minimum)):
                    later, found = self._exactly_at(node, state, precision)
                    if found.status == "optimal":
                        self.add(later.cut(found))
                if count == len(self.added):
                    return

    # ---- The derived cuts ----

    def rounded_for_storage(self, derived: DerivedCut) -> DerivedCut:
        """Return the cut with short numbers, or an equal one that is kept already."""
        if (
            derived.kind == "cuts"
            and (cut := with_limited_digits(self.problem, derived.node, derived.cut)) is not derived.cut
        ):
            derived = replace(derived, cut=cut)
        return self.added.get((derived.kind, derived.node, derived.cut), derived)

    def add(self, derived: DerivedCut, *, unrounded: bool = False) -> DerivedCut:
        """Keep a cut of either kind, and return it as kept: with short numbers, unless `unrounded`."""
        node, derived = derived.node, derived if unrounded else self.rounded_for_storage(derived)
        if (key := (derived.kind, node, derived.cut)) not in self.added and is_in_highs_range(
            row := row_of(derived.cut)
        ):
            is_cut = derived.kind == "cuts"
            (self._cuts if is_cut else self._feasibility.at)[node].append(derived)
            self.tables[node if is_cut else (node, "feasibility")].append(row)
        return self.added.setdefault(key, derived)

    def add_cut_at(self, node: int, state: State) -> bool:
        """Make the node's cut at the state, or its feasibility cut. Return whether that told us more."""
        if not self.ensure_successor_bounds(node):
            return False
        step = self.bellman_lp(node, neutral=True)
        solution, before = step.at(state), self._cut_value(node, state)
        if solution is None:
            return step.is_infeasible and self._add_feasibility_cut(node, point_of(state))
        value = solution.value
        if (risk := self.problem.measure(node)).tails:
            value = float(risk(self.problem.weights(node), list(map(Fraction, solution.totals.tolist()))))
        if value <= before + GAIN * (double(self.unit) + abs(value)):
            return False
        if derived := self._cut_from(node, solution, neutral=True):
            self.add(derived)
        else:
            with suppress(Undecided, Refused):
                exact, minimum = self._exactly_at(node, point_of(state), TOLERANCE)
                if minimum.status == "optimal":
                    self.add(exact.cut(minimum))
        return self._cut_value(node, state) > before

    def highest(self, node: int, state: Point) -> DerivedCut | None:
        heights = self.tables[node].rows.dot((*map(double, state), 1.0))
        return self._cuts[node][int(heights.argmax())] if len(heights) else None

    def constant_bound(self, node: int) -> DerivedCut | None:
        """Return a constant bound, on which solvers rest their first cuts without writing it down."""
        problem = self.problem
        if problem.is_cyclic and self._bounded_from:
            for j, derived in enumerate(initial_bounds(problem.own, Options(), any_size())):
                self._constant_bounds[j] = derived and self.add(derived)
            self._bounded_from = 0
        while self._bounded_from > node:
            clock.check()
            if problem.branches[j := self._bounded_from - 1]:
                self._constant_bounds[j] = self._highest_constant(j)
            self._bounded_from = j
        return self._constant_bounds.get(node)

    def ensure_successor_bounds(self, node: int) -> bool:
        """Give the node's successors their constant bounds. Return whether each then has a cut."""
        for j in (after := self.successors(node)):
            self.constant_bound(j)
        return all(self._cuts[j] for j in after)

    def successors(self, node: int) -> list[int]:
        """Return the node's successors that have a cost-to-go."""
        return sorted({b.node for b in self.problem.branches[node] if self.problem.branches[b.node]})

    def _cut_value(self, node: int, state: State) -> float:
        return float(self.tables[node].rows.dot((*state, 1.0)).max(initial=-inf))

    def _add_feasibility_cut(self, node: int, state: Point) -> bool:
        count = len(self._feasibility.at[node])
        with suppress(Undecided, Refused):
            ends = (self._feasibility.solve(node, state, k) for k in range(len(self.problem.branches[node])))
            if found := next((end for end in ends if isinstance(end, DerivedCut)), None):
                self.add(found)
        return len(self._feasibility.at[node]) > count

    def _highest_constant(self, node: int) -> DerivedCut | None:
        if not all(self._cuts[j] for j in self.successors(node)):
            return None
        flat = Cut(ZERO, (ZERO,) * len(self.problem.states))
        solution = self.bellman_lp(node).minimise_minus_cut(row_of(flat)[:-1])
        derived = solution and self._cut_from(node, solution)
        if not derived and not (solution and solution.is_boxed):
            with suppress(Undecided, Refused):
                exact = self._exact_step(node, solution)
                minimum, _ = exact.minimise_minus_cut(flat, TOLERANCE)
                derived = exact.cut(minimum) if minimum.status == "optimal" else None
        if not derived:
            return None
        return self.add(
            replace(derived, cut=lowered(derived.cut, flat.slope, self.problem.domains[node].box), state=None)
        )

    # ---- One step as an LP ----

    def lp_data(self, node: int, *, neutral: bool = False) -> BellmanLPData:
        if (key := self._key(node, neutral)) not in self._lp_data:
            self._lp_data[key] = BellmanLPData(self.problem, node, self.unit, neutral=key[1])
        return self._lp_data[key]

    def bellman_lp(self, node: int, *, neutral: bool = False) -> BellmanLP:
        """Return the node's LP in doubles. Only those that were used last stay warm."""
        if (key := self._key(node, neutral)) not in self._bellman_lps:
            data = self.lp_data(node, neutral=neutral)
            self._bellman_lps[key] = BellmanLP(data, self.tables)
            if len(self._bellman_lps) > max(MAX_WARM_COLUMNS // (len(data.matrix.cost) + 300), 2):
                self._bellman_lps.popitem(last=False)
        self._bellman_lps.move_to_end(key)
        return self._bellman_lps[key]

    def _key(self, node: int, neutral: bool) -> tuple[int, bool]:
        return node, neutral and bool(self.problem.measure(node).tails)

    def _cut_from(self, node: int, solution: BellmanSolution, *, neutral: bool = False) -> DerivedCut | None:
        with suppress(OverflowError):
            return cut_from(self.problem, node, solution, self.known, neutral=neutral)
        return None

    def _exactly_at(self, node: int, state: Point, precision: Fraction) -> tuple[FreeStateProblem, Minimum]:
        self.ensure_successor_bounds(node)
        step = self._exact_step(node, self.bellman_lp(node).at(tuple(map(double, state))))
        return step, step.at(state, precision)

    def _exact_step(self, node: int, near: BellmanSolution | None) -> FreeStateProblem:
        later = {}
        for j in self.successors(node):
            cuts, rows = self._cuts[j], self.tables[j].rows
            if len(cuts) > MAX_EXACT_CUTS and near:
                branches = zip(self.problem.branches[node], near.outgoing_states, near.duals[1:], strict=True)
                ends = [(end, duals) for branch, end, duals in branches if branch.node == j]
                count = max(MAX_EXACT_CUTS // len(ends), len(near.state) + 1)
                chosen = {0}
                for end, duals in ends:
                    chosen |= {*duals.cuts, *rows.dot((*end, 1.0)).argsort()[-count:].tolist()}
                cuts = [cuts[i] for i in sorted(chosen)]
            later[j] = NodeCuts(list(cuts), list(self._feasibility.at[j]))
        return one_step(self.problem, node, later, any_size())
