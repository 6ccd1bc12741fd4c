"""The cost of a policy on a tree too large to walk, by simulation."""

import math
import statistics
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from ddpref.model import clock
from ddpref.model.numbers import rational
from ddpref.solving.result import Estimate

SAMPLES = 200
MIN_SAMPLES = 10


def estimate(simulate: Callable[[], Fraction], sign: int) -> Estimate | None:
    """None if the time limit leaves too few scenarios."""
    values: list[float] = []
    with suppress(clock.TimeUp):
        while len(values) < SAMPLES:
            clock.check()
            values.append(float(sign * simulate()))
    if len(values) < MIN_SAMPLES:
        return None
    mean = statistics.fmean(values)
    margin = _student_quantile(len(values) - 1) * statistics.stdev(values) / math.sqrt(len(values))
    return Estimate(rational(mean), rational(mean - margin), rational(mean + margin), len(values))


def _student_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t by its series in 1/degrees, which is within 0.005 from 9 degrees on."""
    z = statistics.NormalDist().inv_cdf(0.975)
    return z + (z**3 + z) / (4 * degrees) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * degrees**2)
