"""The cost of a policy on a tree too large to walk, by simulation."""

import statistics
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal, localcontext
from fractions import Fraction

from ddpref.runs import clock
from ddpref.solving.result import Estimate

SAMPLES = 200
MIN_SAMPLES = 10


def estimate(simulate: Callable[[], Fraction], sign: int) -> Estimate | None:
    """None if the time limit leaves too few scenarios."""
    values: list[Fraction] = []
    with suppress(clock.TimeUp):
        while len(values) < SAMPLES:
            clock.check()
            values.append(sign * simulate())
    if len(values) < MIN_SAMPLES:
        return None
    # Decimals, since an exact cost can be too large for a float.
    with localcontext(prec=15):
        rounded = [Decimal(value.numerator) / value.denominator for value in values]
        mean, error = statistics.mean(rounded), statistics.stdev(rounded) / Decimal(len(values)).sqrt()
        margin = Decimal(_student_quantile(len(values) - 1)) * error
        return Estimate(Fraction(mean), Fraction(mean - margin), Fraction(mean + margin), len(values))


def _student_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t by its series in 1/degrees, which is within 0.005 from 9 degrees on."""
    z = statistics.NormalDist().inv_cdf(0.975)
    return z + (z**3 + z) / (4 * degrees) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * degrees**2)
