"""Whether a difference lies within a margin: a verdict that rests on its confidence interval."""

import math

import scipy

from uq.intervals import Estimate

YES, NO, UNDECIDED = "yes", "no", "undecided"
_MOST = 1_000_000


def verdict(difference: Estimate, margin: float) -> str:
    """Yes if the whole interval lies within ± `margin`, and no if none of it does."""
    if -margin <= difference.lower and difference.upper <= margin:
        return YES
    return NO if difference.lower > margin or difference.upper < -margin else UNDECIDED


def size_to_decide(difference: Estimate, margin: float, count: int, level: float) -> float:
    """The specimens in each sample at which the interval, now from `count`, would clear the margin.

    It supposes that the estimate and the scatter stay as they are. It is NaN if the interval has no
    ends, and infinite if the estimate is too near the margin.
    """
    room, reach = abs(margin - abs(difference.estimate)), difference.half_width
    if count < 2 or not (math.isfinite(reach) and math.isfinite(room)):
        return math.nan

    def width(size: float) -> float:
        return float(scipy.stats.t.ppf((1 + level) / 2, size - 1)) / math.sqrt(size)

    def excess(size: float) -> float:
        return reach * width(size) / width(count) - room

    if excess(_MOST) > 0:
        return math.inf
    if excess(count + 1) <= 0:
        return count + 1
    return math.ceil(scipy.optimize.brentq(excess, count + 1, _MOST, xtol=0.01))
