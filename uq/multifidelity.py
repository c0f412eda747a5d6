"""Spreads, probabilities and quantiles, sharpened by a cheap model.

Each rests on a straight line from the cheap model's values to the real ones, and on what the line
leaves over. The line need not be true: a poor one only gives a wider interval.
"""

import math
from functools import cached_property

import numpy as np
import scipy

from uq import intervals
from uq.control_variates import MIN_SPECIMENS, controlled_mean
from uq.intervals import Estimate

STATISTICS = ("mean", "sd", "cv", "q05", "median", "q95")
_SHARES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_POPULATION = 1000  # quantiles that stand for the cheap model's many values
_THRESHOLDS = 200


class Controlled:
    """`paired` is the cheap model on the specimens of `values`, and `extra` on independent ones."""

    def __init__(self, values: np.ndarray, paired: np.ndarray, extra: np.ndarray) -> None:
        if min(len(values), len(extra)) < MIN_SPECIMENS:
            raise ValueError(f"takes {MIN_SPECIMENS} specimens")
        self._values, self._paired, self._extra = values, paired, extra
        self._cheap, self._count = np.append(paired, extra), len(values)
        x, y = paired - paired.mean(), values - values.mean()
        floor = 1e-6 * len(x) * extra.var() + (1e-12 * extra.mean()) ** 2
        weights = x / (x @ x) if x @ x > floor else np.zeros(len(x))
        self._slope = float(weights @ y)
        self._residuals = y - self._slope * x
        # What the line would miss each specimen by, had it been fitted without that one.
        self._misses = self._residuals / np.maximum(1 - 1 / len(x) - weights * x, 1e-3)
        self._slope_error = float(np.linalg.norm(weights * self._misses))

    def estimate(self, statistic: str, level: float = 0.95) -> Estimate:
        """One of `STATISTICS`."""
        if statistic in _SHARES:
            return self.quantile(_SHARES[statistic], level)
        return {"mean": self.mean, "sd": self.sd, "cv": self.cv}[statistic](level)

    def mean(self, level: float = 0.95) -> Estimate:
        return controlled_mean(self._values, self._paired, self._extra, level)

    def sd(self, level: float = 0.95) -> Estimate:
        """The variance is the line's plus the residuals'."""
        cheap = np.square(intervals.sd(self._cheap, level))
        left = np.square(intervals.sd(self._residuals, level))
        left[1:] *= [1, (self._count - 1) / (self._count - 3)]
        margin = self._student(level) * self._slope_error
        slopes = np.maximum(abs(self._slope) + np.array([0, -margin, margin]), 0) ** 2
        variance = slopes[0] * cheap[0] + left[0]
        # A tail that the sample lacks would move both the slope and the residuals.
        own = map(_joint, abs(slopes[1:] - slopes[0]) * cheap[0], abs(left[1:] - left[0]))
        below, above = np.hypot(list(own), slopes[0] * (cheap[1:] - cheap[0]))
        return Estimate(*np.sqrt([variance, max(variance - below, 0), variance + above]).tolist())

    def cv(self, level: float = 0.95) -> Estimate:
        """Unbounded above if the mean may be zero."""
        spread, center = self.sd(level), self.mean(level)
        if center.estimate == 0:
            return Estimate(math.nan, 0.0, math.inf)
        size, ends = abs(center.estimate), sorted((abs(center.lower), abs(center.upper)))
        ratio = spread.estimate / size
        if center.lower <= 0 <= center.upper:
            return Estimate(ratio, spread.lower / ends[1], math.inf)
        if ratio == 0:
            return Estimate(0.0, 0.0, 0.0)
        below = _joint(
            math.log(spread.estimate / max(spread.lower, 1e-300)), math.log(ends[1] / size)
        )
        above = _joint(math.log(spread.upper / spread.estimate), math.log(size / ends[0]))
        return Estimate(ratio, ratio * math.exp(-below), ratio * math.exp(above))

    def exceedance(self, threshold: float, level: float = 0.95) -> Estimate:
        """The probability of a value above `threshold`."""
        if not np.ptp(self._values):
            return intervals.probability(self._values > threshold, level)
        share = float(np.clip(1 - self._shares_below(np.array([threshold]))[0], 0, 1))
        size, tail = self._worth(threshold, level), (1 - level) / 2
        hits, others = share * size, (1 - share) * size
        lower = scipy.stats.beta.ppf(tail, hits, others + 1) if hits else 0.0
        upper = scipy.stats.beta.ppf(1 - tail, hits + 1, others) if others else 1.0
        # So large a share could be ones that the line gets wrong, with none of them in the sample.
        unseen = 1 - (1 - level) ** (1 / self._count)
        return Estimate(
            share,
            max(min(float(lower), share - unseen), 0.0),
            min(max(float(upper), share + unseen), 1.0),
        )

    def quantile(self, share: float, level: float = 0.95) -> Estimate:
        """Where the share below reaches `share`. A side that cannot be bounded is infinite."""
        if not np.ptp(self._values):
            return intervals.quantile(self._values, share, level)
        thresholds, shares = self._distribution
        center = float(np.interp(share, np.sort(shares), thresholds))
        size, tail = self._worth(center, level), (1 - level) / 2
        # The shares at which an interval as `exceedance` gives would just reach `share`.
        trials = np.linspace(0, 1, 2001)[1:-1]
        hits, others = trials * size, (1 - trials) * size
        reach = (scipy.special.betainc(hits + 1, others, share) <= 1 - tail) & (
            scipy.special.betainc(hits, others + 1, share) >= tail
        )
        # The shares waver, so take the first time that they come in and the last that they leave.
        rising = np.maximum.accumulate(shares), np.minimum.accumulate(shares[::-1])[::-1]
        lower = np.interp(trials[reach].min(initial=share), rising[0], thresholds)
        upper = np.interp(trials[reach].max(initial=share), rising[1], thresholds)
        return Estimate(
            center,
            -math.inf if reach[0] else min(float(lower), center),
            math.inf if reach[-1] else max(float(upper), center),
        )

    def _shares_below(self, thresholds: np.ndarray) -> np.ndarray:
        """What the line expects of the population, corrected by how it does on the sample."""
        at = thresholds[:, None]
        errors = (self._values <= at) - self._chances(self._values - self._misses, at)
        return self._chances(self._population, at).mean(axis=1) + errors.mean(axis=1)

    def _worth(self, threshold: float, level: float) -> float:
        """How many plain specimens would fix the share below a threshold as well."""
        chances = self._chances(self._population, threshold)
        errors = (self._values <= threshold) - self._chances(self._values - self._misses, threshold)
        # A small sample may have no specimen near the threshold, so the line's own doubt counts.
        left = max(float(np.mean(chances * (1 - chances))), float(errors.var(ddof=1)))
        left *= (self._student(level) / scipy.stats.norm.ppf((1 + level) / 2)) ** 2
        unexplained = left / (left + chances.var()) if left else float(not chances.var())
        return 1 / (unexplained / self._count + (1 - unexplained) / len(self._cheap))

    def _chances(self, predicted: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
        """Of a value at or below the threshold. The logistic has longer tails than the normal."""
        spread = max(float(np.sqrt(np.mean(self._misses**2))), 1e-9 * float(np.ptp(self._values)))
        return scipy.special.expit((threshold - predicted) / (spread * math.sqrt(3) / math.pi))

    @cached_property
    def _population(self) -> np.ndarray:
        cheap = self._cheap
        if len(cheap) > _POPULATION:
            cheap = np.sort(cheap)[
                ((np.arange(_POPULATION) + 0.5) * len(cheap) / _POPULATION).astype(int)
            ]
        return self._values.mean() + self._slope * (cheap - self._paired.mean())

    @cached_property
    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        reach = 3 * np.abs(self._misses).max()
        likely = np.append(self._population, self._values)
        even = np.linspace(likely.min() - reach, likely.max() + reach, _THRESHOLDS)
        thresholds = np.union1d(even, np.quantile(likely, np.linspace(0, 1, _THRESHOLDS)))
        return thresholds, self._shares_below(thresholds)

    def _student(self, level: float) -> float:
        return float(scipy.stats.t.ppf((1 + level) / 2, self._count - 2))


def _joint(first: float, second: float) -> float:
    """The margin of a sum whose terms may be correlated by up to a half."""
    return math.sqrt(first**2 + second**2 + first * second)
