"""Estimates of one scalar's distribution, each with its confidence interval.

A bound that the sample is too small to give is infinite. A value may be infinite too, if it is
known only to be above the others. It counts in a quantile, and leaves no mean and no spread.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
import scipy


class Estimate(NamedTuple):
    estimate: float
    lower: float
    upper: float

    @property
    def half_width(self) -> float:
        return (self.upper - self.lower) / 2


def mean_margins(values: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """How far the true mean may lie below and above the mean over axis 0.

    Student's interval, widened on the side of the longer tail by Hall's transformation.
    """
    count = len(values)
    deviations = values - values.mean(axis=0)
    spread = values.std(axis=0, ddof=1)
    skew = ((deviations / np.where(spread > 0, spread, 1)) ** 3).mean(axis=0)
    student = scipy.stats.t.ppf((1 + level) / 2, count - 1)
    bend = np.maximum(np.abs(skew) / (3 * math.sqrt(count)), 1e-6)
    # Past this point the cube root flattens, and more skew would give a shorter interval.
    bend = np.minimum(bend, 0.3 / student)
    widened = (1 - np.cbrt(1 - 3 * bend * (student + bend / 2))) / bend
    below, above = np.where(skew < 0, widened, student), np.where(skew > 0, widened, student)
    return spread / math.sqrt(count) * below, spread / math.sqrt(count) * above


def mean(values: np.ndarray, level: float = 0.95, groups: np.ndarray | None = None) -> Estimate:
    """The mean. With `groups`, only whole groups are taken to be independent."""
    center = float(values.mean())
    if math.isinf(center):
        return Estimate(center, -math.inf, math.inf)
    units = values - center
    if groups is not None:
        totals = np.bincount(np.unique(groups, return_inverse=True)[1], units)
        units = totals * len(totals) / len(values)
    if len(units) < 2:
        return Estimate(center, -math.inf, math.inf)
    margins = np.array(mean_margins(units, level))
    if groups is not None:
        # Every replicate can miss a jump that lies within one stratum, and so show no scatter.
        hidden = np.array(mean_margins(values, level)) * math.sqrt(len(units) / len(values) / 2)
        margins = np.maximum(margins, hidden)
    return Estimate(center, center - float(margins[0]), center + float(margins[1]))


def sd(values: np.ndarray, level: float = 0.95, tempered: bool = False) -> Estimate:
    """The standard deviation: the chi-square interval, widened for the sample's own tails."""
    if len(values) < 2 or np.isinf(values).any():
        return Estimate(math.nan, 0.0, math.inf)
    spread = float(values.std(ddof=1))
    if spread == 0:
        return Estimate(0.0, 0.0, 0.0)
    scores = (values - values.mean()) / spread
    low, high = _spread_factors(scores, scores**2 / 2, level, tempered)
    return Estimate(spread, spread * low, spread * high)


def cv(values: np.ndarray, level: float = 0.95, tempered: bool = False) -> Estimate:
    """The standard deviation over the mean's size. Unbounded above if the mean may be zero."""
    center = mean(values, level)
    if len(values) < 2 or center.estimate in (0, math.inf):
        return Estimate(math.nan, 0.0, math.inf)
    spread = float(values.std(ddof=1))
    if spread == 0:
        return Estimate(0.0, 0.0, 0.0)
    ratio = spread / abs(center.estimate)
    if center.lower <= 0 <= center.upper:
        return Estimate(ratio, sd(values, level).lower / max(-center.lower, center.upper), math.inf)
    scores = (values - center.estimate) / spread
    low, high = _spread_factors(scores, scores**2 / 2 - values / center.estimate, level, tempered)
    return Estimate(ratio, ratio * low, ratio * high)


def _spread_factors(
    scores: np.ndarray, influence: np.ndarray, level: float, tempered: bool
) -> tuple[float, float]:
    """Bounds on a spread over its estimate, from each value's influence on its logarithm.

    A small sample shows its skew long before its heavy tail. So the upper bound also allows for
    the excess kurtosis of a lognormal with that skew, about twice its square, and for a little
    more while the sample is too small to show even that.

    One odd specimen among five can put that bound at a hundred times the estimate. `tempered` holds
    it to what three normal values would give, for the handful of specimens that a lab has.
    """
    freedom, tail = len(scores) - 1, (1 - level) / 2
    skew = np.sum(scores**3) * len(scores) / (freedom * max(freedom - 1, 1))
    freedoms = np.array([freedom, freedom / (1 + skew**2 + 4 / len(scores))])
    low, high = np.sqrt(freedoms / scipy.stats.chi2.ppf([1 - tail, tail], freedoms))
    below, above = mean_margins(influence, level)
    high = max(float(high), math.exp(above))
    if tempered and freedom >= 2:
        high = min(high, math.sqrt(2 / scipy.stats.chi2.ppf(tail, 2)))
    return min(float(low), math.exp(-below)), high


def quantile(values: np.ndarray, share: float, level: float = 0.95) -> Estimate:
    """A quantile between two order statistics, which holds for any distribution."""
    ordered = np.concatenate([[-math.inf], np.sort(values), [math.inf]])
    low, high = scipy.stats.binom.ppf(
        [(1 - level) / 2, (1 + level) / 2], len(values), share
    ).astype(int)
    method: Literal["higher", "linear"] = "higher" if np.isinf(values).any() else "linear"
    center = float(np.quantile(values, share, method=method))
    return Estimate(center, float(ordered[low]), float(ordered[high + 1]))


def quantile_size(share: float, level: float) -> int:
    """How many values give a quantile's interval both of its ends."""
    return tolerance_size(max(share, 1 - share), (1 + level) / 2)


def probability(happened: np.ndarray, level: float = 0.95) -> Estimate:
    """The share of true values, with the exact Clopper-Pearson interval."""
    count, hits, tail = len(happened), int(np.sum(happened)), (1 - level) / 2
    lower = scipy.stats.beta.ppf(tail, hits, count - hits + 1) if hits else 0.0
    upper = scipy.stats.beta.ppf(1 - tail, hits + 1, count - hits) if hits < count else 1.0
    return Estimate(hits / count, float(lower), float(upper))


def tolerance_size(content: float, level: float) -> int:
    """How many values make their extreme a bound on this share of any population."""
    return math.ceil(math.log(1 - level) / math.log(content) - 1e-9)


def allowable(values: np.ndarray, content: float, level: float = 0.95) -> Estimate:
    """A value that `content` of the population exceeds: 0.90 is the B basis and 0.99 the A basis.

    It is an order statistic from `tolerance_size` values up, and assumes normality below that.
    """
    count = len(values)
    if count < 2:
        return Estimate(math.nan, -math.inf, math.inf)
    if count >= tolerance_size(content, level):
        bound = np.sort(values)[
            max(int(scipy.stats.binom.ppf(1 - level, count, 1 - content)) - 1, 0)
        ]
    elif np.isinf(values).any():
        return Estimate(math.nan, -math.inf, math.inf)
    else:
        factor = scipy.stats.nct.ppf(
            level, count - 1, scipy.stats.norm.ppf(content) * math.sqrt(count)
        )
        bound = values.mean() - factor / math.sqrt(count) * values.std(ddof=1)
    return Estimate(float(bound), float(bound), math.inf)
