"""How far a cut may pass the cost-to-go and still be valid, and how far it must to be invalid.

For the cut c + s . x, the allowance at x is

    tolerance * (1 + |c| + sum((|s_i| + share * p_i) * |x_i|))

where p_i is the price of state i. Each term is a cost, so neither a state's unit nor a cut's anchor counts.
A penalty can inflate a price, so only a small share of it clears a cut. To convict, the share is 1.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, groupby
from typing import NamedTuple

from ddpref.model.cuts import Cut
from ddpref.model.form import Form
from ddpref.model.linear import Range, Values
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem

TOLERANCE = Fraction(1, 10**7)
CLEARING_SHARE = Fraction(1, 10**5)
# After so many, a price is not lowered again. Rows that form a loop could lower it for ever.
MAX_TRADES = 5
Sizes = list[tuple[Hashable, Fraction]]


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

    def to_clear(self, cut: Cut) -> Allowance:
        return self._allowance(cut, CLEARING_SHARE)

    def to_convict(self, cut: Cut) -> Allowance:
        return self._allowance(cut, ONE)

    def _allowance(self, cut: Cut, share: Fraction) -> Allowance:
        weights = (self.value * (abs(s) + share * p) for s, p in zip(cut.slope, self.prices, strict=True))
        return Allowance(self.value * (1 + abs(cut.intercept)), tuple(weights))


def prices(problem: Problem) -> list[Fraction]:
    """A slope that should be 0 is noise on the scale of these: the least cost of a unit of each state.

    A state that no cost reaches has the price 1 for the largest of its bounds and its initial value, and
    0 if it lacks a bound.
    """
    price, found = _least_prices(problem), []
    for k in range(len(problem.states)):
        ends = [end for domain in problem.domains for end in domain.box[k]]
        size = ZERO if None in ends else max(abs(end or ZERO) for end in ends)
        found.append(price.get(k, ONE / size if size else ZERO))
    return found


def _least_prices(problem: Problem) -> dict[Hashable, Fraction]:
    """A row trades each of its variables for the cheapest of them, in any outcome of any node."""
    costs, rows = _sizes(problem)
    price: dict[Hashable, Fraction] = {}
    offers = [term for cost in costs for term in cost]
    for trades in count():
        changed: dict[Hashable, Fraction] = {}
        for key, offer in offers:
            if key not in price or (offer < price[key] and trades <= MAX_TRADES):
                changed[key] = min(offer, changed.get(key, offer))
        if not changed:
            break
        price |= changed
        offers = []
        for row in rows:
            if rates := [changed[key] / size for key, size in row if key in changed]:
                rate = min(rates)
                offers += [(key, rate * size) for key, size in row]
    return price


def _sizes(problem: Problem) -> tuple[list[Sizes], list[Sizes]]:
    """Of the coefficients of each cost and each row. A state is one variable throughout, by its number."""
    costs: list[Sizes] = []
    rows: list[Sizes] = []
    forms = {branch.form: branch.node for branches in problem.branches for branch in branches}
    # Outcomes often differ in their sides alone, and then one stands for all.
    for (node, sums), (form, *_) in groupby(forms, lambda form: (forms[form], _sums(form))):
        states = {name: k for names in (form.incoming, form.outgoing) for k, name in enumerate(names)}
        for into, terms in zip([costs, *[rows] * len(form.rows)], sums, strict=True):
            into.append([(states.get(name, (node, name)), abs(c)) for name, c in terms.items() if c])
    return costs, rows


def _sums(form: Form) -> list[Values]:
    return [form.cost.terms, *(row.terms for row in form.rows)]
