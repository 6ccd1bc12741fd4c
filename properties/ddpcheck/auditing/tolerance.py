"""How far a cut may pass the cost-to-go and still be called valid.

For the cut h + s . (x - a), written with its height h at the state a, the allowance at x is

    tolerance * (1 + |h| + sum(|s_i a_i|) + sum((1 + |s_i|) |x_i|))

It grows with the state, as the effect of a rounded slope does. It is convex, so one LP still decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ddpref.model.cuts import Cut
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row, weighted_sum
from ddpref.model.numbers import ONE, ZERO
from ddpref.proof.below import check_below
from ddpref.proof.certificate import Multipliers, Refused

TOLERANCE = Fraction(1, 10**7)


@dataclass(frozen=True)
class Allowance:
    """`constant + sum(weight * |x|)`"""

    constant: Fraction
    weights: tuple[Fraction, ...]

    @staticmethod
    def of(cut: Cut, anchor: Sequence[Fraction] | None, tolerance: Fraction) -> "Allowance":
        steps = [s * a for s, a in zip(cut.slope, anchor, strict=True)] if anchor else []
        size = sum(map(abs, steps), 1 + abs(sum(steps, cut.intercept)))
        return Allowance(tolerance * size, tuple(tolerance * (1 + abs(s)) for s in cut.slope))

    def __call__(self, state: Sequence[Fraction]) -> Fraction:
        return sum((w * abs(x) for w, x in zip(self.weights, state, strict=True)), self.constant)

    def excuses(self, cut: Cut, proved: Cut, domain: Form) -> bool:
        """Whether the checker accepts that `cut - allowance <= proved` within the bounds of the states."""
        names = domain.outgoing
        parts = zip(cut.slope, proved.slope, self.weights, names, strict=True)
        # w |x| is at least r x for any r from -w to w.
        slope = tuple(s - _best_rate(s - p, w, domain.bounds[name]) for s, p, w, name in parts)
        lowered = Cut(cut.intercept - self.constant, slope)
        try:
            check_below(domain, lowered.over(names), [(ONE, proved.over(names))], Multipliers())
        except Refused:
            return False
        return True

    def added_to(self, form: Form, states: Sequence[str]) -> Form:
        """The form with the allowance in its cost. The new rows have no names, so no proof can use them."""
        sizes = {f"size|{name}": weight for name, weight in zip(states, self.weights, strict=True)}
        rows = [
            Row("", {size: ONE, name: sign}, Range(ZERO, None))
            for size, name in zip(sizes, states, strict=True)
            for sign in (ONE, -ONE)
        ]
        cost = weighted_sum([(ONE, form.cost), (ONE, Affine(sizes, self.constant))])
        bounds = {**form.bounds, **dict.fromkeys(sizes, Range(ZERO, None))}
        return Form(cost, bounds, (*form.rows, *rows), form.epigraphs)


def _best_rate(difference: Fraction, weight: Fraction, span: Range) -> Fraction:
    if span.lower is not None and span.lower >= 0:
        return weight
    if span.upper is not None and span.upper <= 0:
        return -weight
    return min(max(difference, -weight), weight)
