"""Running either engine until its gap closes or a limit is reached."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ddpref.exact.policy import CONVEX_GAP
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Refused
from ddpref.runs import clock
from ddpref.runs.failures import StageFailure, Undecided
from ddpref.runs.options import Options
from ddpref.runs.record import Iteration, Run
from ddpref.runs.trees import horizon, is_walkable
from ddpref.solving import diagnosis, engines, explanations
from ddpref.solving.estimating import estimate
from ddpref.solving.result import Result, certified, why_stopped

Progress = Callable[[int, Iteration, Fraction | None, Fraction | None], None]

FLOAT_GAP = Fraction(1, 10**6)
FLOAT_RELATIVE_GAP = Fraction(1, 10**10)
PROOF_ATTEMPTS = 4
# A tree too large to walk has no gap, so its run ends when the bound has stopped rising.
STALL_ITERATIONS = 20
STALL_RELATIVE_RISE = Fraction(1, 10**4)

NO_ESTIMATE = "There is no estimate, since a sampled mean does not estimate a risk-averse value."


class Driver:
    """One solve by DDP. `best_bounds` and `cost` are the engine's own figures, in the minimising form."""

    def __init__(
        self, problem: Problem, options: Options, name: str, prove: bool, progress: Progress | None
    ) -> None:
        self.problem, self.options, self.name = problem, options, name
        self.prove, self.progress = prove, progress
        self.has_gap = is_walkable(problem)
        # The forward pass moves information one stage an iteration.
        self.delay = horizon(problem) if options.passes == "forward" else 0
        self.limit = options.max_iterations or self._default_limit()
        self.iterations: list[Iteration] = []
        self.best_bounds: list[Fraction] = []
        self.cost: Fraction | None = None
        self.proof: Result | None = None

    def solve(self) -> Result:
        with clock.limit(self.options.time_limit):
            self.engine = engines.start(self.name, self.problem, self.options)
            ending = self._until_it_ends()
        run = Run(self.problem, self.name, self.options, self.engine.bounds, tuple(self.iterations))
        if ending.status in ("infeasible", "unbounded"):
            return replace(ending, run=run)
        result = replace(self._best(), status=ending.status, message=ending.message, run=run)
        if ending.status == "estimated":
            return self._estimated(result)
        if ending.status == "limit" and self._is_done(result):
            return replace(
                result, status="optimal" if result.proved and not result.gap else "within_gap", message=""
            )
        return result

    def _until_it_ends(self) -> Result:
        """Only the reason. Whether a "limit" has in fact closed the gap is settled afterwards."""
        try:
            try:
                return self._close_the_gap() if self.has_gap else self._raise_the_bound()
            except StageFailure as failure:
                return self._diagnosed(failure)
        except (clock.TimeUp, KeyboardInterrupt, Undecided) as reason:
            is_planned = isinstance(reason, clock.TimeUp) and not self.has_gap and self.best_bounds
            return Result("estimated" if is_planned else "limit", message=why_stopped(reason))

    def _diagnosed(self, failure: StageFailure) -> Result:
        if (
            self.options.feasibility_cuts
            and failure.node == 0
            and (proof := self.engine.certificate()).infeasible
        ):
            return diagnosis.refuted(self.problem, proof)
        return diagnosis.diagnose(self.problem, failure)

    def _close_the_gap(self) -> Result:
        attempts = 0
        while len(self.iterations) < self.limit:
            self._iterate()
            if self.cost is None or not self.best_bounds:
                if self._lacks_a_feasible_point():
                    return Result("limit", message=explanations.no_decision(self.problem))
                continue
            # A proof widens a floating-point gap a little, so each further attempt starts from a smaller one.
            if self.cost - self.best_bounds[-1] > self._gap() / 4**attempts:
                if self._repeats():
                    return Result("limit", message="The iterations repeat, so the gap closes no further.")
                continue
            attempts += 1
            result = self._best()
            if self._is_done(result) or (result.proved and attempts == PROOF_ATTEMPTS) or not self.prove:
                return Result("limit", message="Floating point cannot close the gap any further.")
            if not result.proved:
                return diagnosis.infeasibility(self.problem) or Result(
                    "limit", message=explanations.not_proved(self.problem, result)
                )
        return Result("limit", message=f"The iteration limit of {self.limit} was reached.")

    def _raise_the_bound(self) -> Result:
        while len(self.iterations) < self.limit:
            self._iterate()
            if self._has_stalled():
                waited = STALL_ITERATIONS + self.delay
                return Result("estimated", message=f"The bound has hardly moved in {waited} iterations.")
        message = f"The iteration limit of {self.limit} was reached."
        return Result("estimated" if self.best_bounds else "limit", message=message)

    def _iterate(self) -> None:
        self.proof = None
        iteration = self.engine.iterate()
        self.iterations.append(iteration)
        if bounds := [bound for bound in (iteration.bound, *self.best_bounds[-1:]) if bound is not None]:
            self.best_bounds.append(max(bounds))
        self.cost = min((cost for cost in (self.cost, iteration.cost) if cost is not None), default=None)
        if self.progress:
            self.progress(len(self.iterations), iteration, *self._sides())

    def _sides(self) -> tuple[Fraction | None, Fraction | None]:
        bound, cost = self.best_bounds[-1] if self.best_bounds else None, self.cost
        if bound is not None and cost is not None and bound > cost:
            # Only rounding can cross them.
            bound, cost = cost, bound
        if self.problem.sense == "min":
            return bound, cost
        return None if cost is None else -cost, None if bound is None else -bound

    def _best(self) -> Result:
        """The proved bounds, and the engine's own figure for a side that has no proof."""
        if self.prove and self.proof is None:
            self.proof = self._proved()
        result, (lower, upper) = self.proof or Result("limit"), self._sides()
        lower = result.lower if result.lower_proved else lower
        upper = result.upper if result.upper_proved else upper
        if lower is not None and upper is not None and lower > upper:
            lower = upper = lower if result.lower_proved else upper
        return replace(result, lower=lower, upper=upper)

    def _proved(self) -> Result:
        # The checker may refuse one side of a repaired answer; the other still counts.
        with clock.suspended(), suppress(KeyboardInterrupt):
            certificate = self.engine.certificate()
            if certificate.infeasible:
                return Result("limit")
            for part in (certificate, replace(certificate, decisions=()), replace(certificate, cuts=())):
                with suppress(Refused):
                    return certified(self.problem, part)
        return Result("limit")

    def _estimated(self, result: Result) -> Result:
        assert isinstance(self.engine, engines.Sampling)
        spare = self.options.time_limit and self.options.time_limit / 4
        try:
            with clock.limit(spare):
                sampled = estimate(self.engine.simulate, self.problem.sign)
        except StageFailure as failure:
            found = self._diagnosed(failure)
            if found.status == "infeasible":
                return replace(found, run=result.run)
            return replace(result, status=found.status, message=found.message)
        except (KeyboardInterrupt, Undecided) as reason:
            return replace(result, status="limit", message=why_stopped(reason))
        if self.prove and not (result.lower_proved or result.upper_proved):
            return replace(result, status="limit", message=explanations.not_proved(self.problem, result))
        if not self.problem.is_neutral:
            return replace(result, message=f"{result.message} {NO_ESTIMATE}")
        return replace(result, estimate=sampled) if sampled else replace(result, status="limit")

    def _is_done(self, result: Result) -> bool:
        return result.gap is not None and result.gap <= self._gap() and (result.proved or not self.prove)

    def _gap(self) -> Fraction:
        if self.options.gap is not None:
            return self.options.gap
        noise = max(FLOAT_GAP, FLOAT_RELATIVE_GAP * abs(self.cost or ZERO)) if self.name == "highs" else ZERO
        return noise if self.problem.is_linear else max(noise, CONVEX_GAP)

    def _has_stalled(self) -> bool:
        if len(self.best_bounds) <= STALL_ITERATIONS + self.delay:
            return False
        now, before = self.best_bounds[-1], self.best_bounds[-1 - STALL_ITERATIONS - self.delay]
        return now - before <= (
            STALL_RELATIVE_RISE * abs(now) if self.options.gap is None else self.options.gap
        )

    def _repeats(self) -> bool:
        """Rounded cuts, or a rule that forgets, can leave a run at a fixed point short of its gap."""
        *earlier, last = self.iterations[-1 - STALL_ITERATIONS :]
        if len(earlier) < STALL_ITERATIONS or not self.problem.is_deterministic:
            return False
        return all((other.bound, other.cost) == (last.bound, last.cost) for other in earlier) and all(
            (a.point, a.cut) == (b.point, b.cut)
            for other in earlier
            for a, b in zip(other.steps, last.steps, strict=True)
        )

    def _lacks_a_feasible_point(self) -> bool:
        return self.cost is None and not self.problem.is_linear and self._has_stalled()

    def _default_limit(self) -> int:
        if self.has_gap:
            return 1000 + 10 * len(self.problem.nodes)
        return (200 if self.name == "highs" else 30) + self.delay
