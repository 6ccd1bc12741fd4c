"""How far a cut may pass the cost-to-go and still be called valid.

For the cut c + s . x, the allowance at x is

    tolerance * (1 + |c| + sum((|s_i| + p_i) * |x_i|))

where p_i is the price of state i. Each term is a cost, so neither a state's unit nor a cut's anchor counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ddpref.model.cuts import Cut
from ddpref.model.form import Form
from ddpref.model.linear import Range
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem

TOLERANCE = Fraction(1, 10**7)


@dataclass(frozen=True)
class Allowance:
    """`constant + sum(weight * |x|)`"""

    constant: Fraction
    weights: tuple[Fraction, ...]

    def __call__(self, state: Sequence[Fraction]) -> Fraction:
        return sum((w * abs(x) for w, x in zip(self.weights, state, strict=True)), self.constant)

    def covers(self, cut: Cut, lower: Cut, box: Sequence[Range]) -> bool:
        """Whether `cut - lower` is within it all over the box. Each term is largest at an end, or at 0."""
        most = cut.intercept - lower.intercept
        for s, t, weight, span in zip(cut.slope, lower.slope, self.weights, box, strict=True):
            rate = s - t
            if (span.upper is None and rate > weight) or (span.lower is None and -rate > weight):
                return False
            most += max(rate * x - weight * abs(x) for x in (*span, ZERO) if x is not None and span.holds(x))
        return most <= self.constant


class Tolerance(NamedTuple):
    value: Fraction
    prices: Sequence[Fraction]

    def allowance(self, cut: Cut) -> Allowance:
        weights = (self.value * (abs(s) + p) for s, p in zip(cut.slope, self.prices, strict=True))
        return Allowance(self.value * (1 + abs(cut.intercept)), tuple(weights))


def prices(problem: Problem) -> list[Fraction]:
    """A slope that should be 0 is noise on the scale of these: the least that a stage puts on each state.

    A state on which no stage puts any has the price 1 for the largest of its bounds and its initial value.
    """
    forms = {branch.node: branch.form for branches in problem.branches for branch in branches}
    known = [(form, _priced(form)) for form in forms.values()]
    found = []
    for k in range(len(problem.states)):
        own = [price[v] for form, price in known for v in (form.incoming[k], form.outgoing[k]) if v in price]
        if not own:
            ends = (end for domain in problem.domains for end in domain.bounds[domain.outgoing[k]] if end)
            own = [ONE / abs(end) for end in ends]
        found.append(min(own, default=ZERO))
    return found


def _priced(form: Form) -> dict[str, Fraction]:
    """A variable with no cost takes the price of the cheapest that a row can trade it for."""
    price = {name: abs(c) for name, c in form.cost.terms.items() if c}
    while not price.keys() >= {*form.incoming, *form.outgoing}:
        new: dict[str, Fraction] = {}
        for row in form.rows:
            if rates := [price[name] / abs(c) for name, c in row.terms.items() if c and name in price]:
                rate = min(rates)
                for name, c in row.terms.items():
                    if c and name not in price:
                        new[name] = min(rate * abs(c), new.get(name, rate * abs(c)))
        if not new:
            break
        price |= new
    return price
