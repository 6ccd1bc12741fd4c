"""The verdict on a cut under one cost-to-go. Everything here is in the minimising form.

No LP's value is believed. A cut is valid in two ways only: the checker derives a cut from some multipliers
and accepts that it excuses this one, or it accepts that the later stages are infeasible from every state.
"""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from ddpcheck.auditing.horizons import Carried, Horizon, multipliers_of, one_stage, whole_tail
from ddpcheck.auditing.targets import Target
from ddpcheck.auditing.tolerance import TOLERANCE, Allowance
from ddpref.deriving.cuts import shortened
from ddpref.highs.matrix import double
from ddpref.model.cuts import Cut, Point
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem
from ddpref.runs.failures import Undecided
from ddpref.runs.trees import tree_size

DIGITS = 30
COARSE, FINEST = Fraction(1, 100), Fraction(1, 10**10)
# A tail with more nodes is not solved again for a cut that a state found earlier already refutes.
SMALL_TAIL = 50


@dataclass(frozen=True)
class Witness:
    """The cost-to-go at `state` is `value`, or at most that if it is not exact. None is minus infinity."""

    state: Point
    value: Fraction | None
    is_exact: bool

    def excess(self, cut: Cut) -> Fraction | None:
        return None if self.value is None else cut(self.state) - self.value

    def refutes(self, cut: Cut, allowance: Allowance) -> bool:
        excess = self.excess(cut)
        return excess is None or excess > allowance(self.state)


@dataclass(frozen=True)
class Ruling:
    verdict: Literal["valid", "invalid", "undecided"]
    witness: Witness | None = None
    reason: str = ""


VALID = Ruling("valid")


class Judge:
    """Judges cuts under a target, given exactly valid cuts for later nodes, and collects such cuts itself."""

    def __init__(self, problem: Problem, target: Target, carried: Carried) -> None:
        self._problem, self._target = problem, target
        self._after = [branch.node for branch in target.branches(problem)]
        self._is_last = not any(problem.branches[node] for node in self._after)
        self._stage = one_stage(problem, target, carried)
        self._witnesses: list[Witness] = []
        self._found: dict[Cut, None] = {}

    @property
    def proved(self) -> list[Cut]:
        return [shortened(self._problem, self._target.node, cut, DIGITS) for cut in self._found]

    def prove_floor(self) -> None:
        """Find the best flat bound, on which solvers rest their first cuts without writing it down."""
        flat = Cut(ZERO, (ZERO,) * len(self._problem.states))
        if self._stage is None:
            return
        if guessed := self._stage.guessed([0.0] * len(flat.slope)):
            self._found[guessed[0]] = None
            return
        with suppress(Undecided):
            minimum, _, _ = self._stage.room(flat, None, TOLERANCE)
            if minimum.status == "optimal":
                self._found[self._stage.cut(multipliers_of(minimum))] = None

    def judge(self, cut: Cut, allowance: Allowance) -> Ruling:
        try:
            return self._judge(cut, allowance)
        except Undecided as reason:
            return Ruling("undecided", reason=str(reason))

    def _judge(self, cut: Cut, allowance: Allowance) -> Ruling:
        by_stage = self._stage and self._by_guess(self._stage, cut, allowance)
        if by_stage == "valid":
            return VALID
        if witness := next((w for w in self._witnesses if w.refutes(cut, allowance)), None):
            return Ruling("invalid", witness)
        if self._stage and by_stage == "open" and not self._is_last:
            with suppress(Undecided):
                if self._exactly(self._stage, cut, allowance) is None:
                    return VALID
        if self._tail is None:
            size = "has no end" if self._problem.is_cyclic else "is too large to solve"
            raise Undecided(f"the next nodes' cuts do not prove it, and the scenario tree {size}")
        if self._tail.form.curves and self._by_guess(self._tail, cut, allowance) == "valid":
            return VALID
        witness = self._exactly(self._tail, cut, allowance)
        return VALID if witness is None else Ruling("invalid", self._sharpened(self._tail, witness))

    @cached_property
    def _tail(self) -> Horizon | None:
        if self._is_last:
            return self._stage
        return (
            whole_tail(self._problem, self._target) if self._target.can_be_unrolled(self._problem) else None
        )

    @cached_property
    def _is_small(self) -> bool:
        sizes = {node: 1 + tree_size(self._problem, node) for node in set(self._after)}
        return sum(sizes[node] for node in self._after) <= SMALL_TAIL

    def _by_guess(
        self, horizon: Horizon, cut: Cut, allowance: Allowance
    ) -> Literal["valid", "open", "hopeless"]:
        """Where it is hopeless, that only spares an exact LP on this horizon, and is no verdict."""
        guessed = horizon.guessed([double(s) for s in cut.slope])
        if guessed is None:
            return "open"
        proved, guess = guessed
        if self._keep_and_compare(proved, cut, allowance):
            return "valid"
        state = tuple(map(Fraction, guess.state))
        doubt = Allowance.of(cut, None, TOLERANCE)(state)
        return "hopeless" if cut(state) - proved(state) > allowance(state) + doubt else "open"

    def _exactly(self, horizon: Horizon, cut: Cut, allowance: Allowance) -> Witness | None:
        """None if the cut is under the horizon's value, or else a state at which it is above it.

        The first try has no allowance. Its state is the worst one, and its duals are free of the tolerance.
        """
        curves = horizon.form.curves
        for precision in (COARSE, max(allowance.constant / 8, FINEST)) if curves else (ZERO,):
            for added in (None, allowance) if allowance.constant else (None,):
                minimum, state, cost = horizon.room(cut, added, precision)
                multipliers = multipliers_of(minimum)
                if minimum.status == "infeasible":
                    horizon.check_infeasible(multipliers)
                    return None
                if minimum.status == "optimal" and self._keep_and_compare(
                    horizon.cut(multipliers), cut, allowance
                ):
                    return None
                if state is not None:
                    witness = Witness(state, cost, minimum.status == "optimal" and not curves)
                    if witness.refutes(cut, allowance):
                        return witness
        raise Undecided("the enclosures of a convex cost-to-go cannot tell it from the cut")

    def _keep_and_compare(self, proved: Cut, cut: Cut, allowance: Allowance) -> bool:
        self._found[proved] = None
        return allowance.excuses(cut, proved, self._problem.domains[self._target.node])

    def _sharpened(self, tail: Horizon, witness: Witness) -> Witness:
        """The witness with the true value at its state, or the best that is known of it."""
        curves = tail.form.curves
        if not witness.is_exact and (known := witness.value) is not None:
            with suppress(Undecided):
                truth = tail.at(witness.state, TOLERANCE)
                if truth.status == "unbounded":
                    witness = Witness(witness.state, None, True)
                elif truth.upper is not None:
                    witness = Witness(witness.state, min(truth.upper, known), not curves)
        if curves or not self._is_small:
            self._witnesses.append(witness)
        return witness
