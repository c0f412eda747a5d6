"""Ratios and power laws among the statistics of several samples, which may share random numbers.

All rest on one jackknife. It leaves out each independent unit from every sample at once, so
samples that share all of their draws, some or none are treated alike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from uq.intervals import Estimate

Statistic = str | float
"""\"mean\", \"sd\" or \"cv\", or the share of a quantile."""

_SPREADS = ("sd", "cv")
_MOST_UNITS = 200  # for a quantile, which is estimated anew without each unit


class Series(NamedTuple):
    """Finite values, and each one's unit. Values of different units are independent."""

    values: np.ndarray
    units: np.ndarray


class Jackknife:
    """A statistic of each series, and how the estimates vary together.

    With `is_one_unit_true`, each unit is one thing that the truth may be, as a calibration's rows
    are. The interval then holds any one unit's result, and not merely the mean over them.
    """

    def __init__(
        self, series: Sequence[Series], statistic: Statistic, is_one_unit_true: bool = False
    ) -> None:
        labels = np.unique(np.concatenate([each.units for each in series]))
        count = len(labels) if isinstance(statistic, str) else min(len(labels), _MOST_UNITS)
        self._without = np.full((count, len(series)), np.nan)
        self._has = np.zeros(self._without.shape, bool)
        self.estimates = np.empty(len(series))
        for at, (values, units) in enumerate(series):
            own, places = np.unique(np.searchsorted(labels, units) % count, return_inverse=True)
            self.estimates[at], self._without[own, at] = _left_out(values, places, statistic)
            self._has[own, at] = True
        self._is_one_unit_true = is_one_unit_true
        self._skews = None
        if statistic in _SPREADS:
            self._skews = np.array([_skew(each.values) for each in series])

    def of_logarithms(self, weights: np.ndarray, level: float) -> Estimate:
        """A weighted sum of the logarithms of the estimates' sizes."""
        used = weights != 0
        with np.errstate(divide="ignore", invalid="ignore"):
            center = float(weights[used] @ np.log(np.abs(self.estimates[used])))
            # An estimate whose sign rests on one unit has no logarithm to speak of.
            influence = self._influence(np.log(self._without / self.estimates))
        margin = math.inf
        if np.isfinite(influence[:, used]).all():
            sums = influence[:, used] @ weights[used]
            margin = self._critical(sums, used, level) * float(np.linalg.norm(sums))
        return Estimate(center, center - margin, center + margin)

    def quotient(self, level: float) -> Estimate:
        """The first of two estimates over the second, by Fieller's interval.

        It has no ends if the second may be zero.
        """
        (top, bottom), influence = self.estimates, self._influence(self._without)
        center = top / bottom if bottom else math.nan
        if not (np.isfinite(influence).all() and bottom):
            return Estimate(center, -math.inf, math.inf)
        sums = influence @ [1, -center]
        critical = self._critical(sums, np.ones(2, bool), level) ** 2
        # About the estimate, so that samples in exact proportion lose no digits.
        a = bottom**2 - critical * influence[:, 1] @ influence[:, 1]
        b, c = critical * sums @ influence[:, 1], critical * sums @ sums
        if not a > 0:
            return Estimate(center, -math.inf, math.inf)
        root = math.sqrt(b**2 + a * c)
        return Estimate(center, float(center - (b + root) / a), float(center - (b - root) / a))

    def _influence(self, without: np.ndarray) -> np.ndarray:
        """A row for each unit. Its product with its own transpose is the estimates' covariance."""
        counts = self._has.sum(axis=0)
        without = np.where(self._has, without, 0)
        scale = np.where(counts > 1, np.sqrt(1 - 1 / counts), np.nan)
        if self._is_one_unit_true:
            scale = scale * np.sqrt(counts + 1)
        with np.errstate(invalid="ignore"):
            return (without.sum(axis=0) / counts - without) * self._has * scale

    def _critical(self, sums: np.ndarray, used: np.ndarray, level: float) -> float:
        """Student's value, with fewer degrees of freedom where a few units make the variance.

        Satterthwaite's rule joins the sets of units that different series have. A small sample
        shows its skew long before its heavy tail, so for a spread skew lowers them too.
        """
        if not (total := float(sums @ sums)):
            return 0.0
        has = self._has[:, used]
        packed = np.packbits(has, axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        sets = np.unique(keys, return_inverse=True)[1]
        shares = sums**2 / total
        freedom = 1 / np.sum(np.bincount(sets, shares) ** 2 / np.maximum(np.bincount(sets) - 1, 1))
        effective = 1 / np.sum(shares**2)  # a third of the units, if they are normal
        if self._skews is None:
            freedom = min(freedom, 3 * effective)
        else:
            skewed = max(self._skews[used].mean() ** 2 - 3 / has.sum(axis=0).min(), 0)
            freedom = min(freedom / (1 + skewed), 2 * effective)
        return float(scipy.special.stdtrit(max(freedom, 1), (1 + level) / 2))


def ratio(
    ours: Series, theirs: Series, statistic: Statistic, level: float, is_one_unit_true: bool = False
) -> Estimate:
    """Our statistic over theirs."""
    jackknife = Jackknife([ours, theirs], statistic, is_one_unit_true)
    if statistic not in _SPREADS:
        return jackknife.quotient(level)
    top, bottom = jackknife.estimates
    if not (top > 0 and bottom > 0):
        return Estimate(top / bottom if bottom > 0 else math.nan, 0.0, math.inf)
    with np.errstate(over="ignore"):
        return Estimate(*np.exp(jackknife.of_logarithms(np.array([1.0, -1.0]), level)).tolist())


def _left_out(
    values: np.ndarray, places: np.ndarray, statistic: Statistic
) -> tuple[float, np.ndarray]:
    """The statistic of all the values, and of all but those of each unit."""
    if not isinstance(statistic, str):
        order = np.argsort(values)
        values, places = values[order], places[order]
        weights = {size: _quantile_weights(size, statistic) for size in _sizes(places)}
        kept = (values[places != unit] for unit in range(places.max() + 1))
        without = [each @ weights[len(each)] if len(each) else math.nan for each in kept]
        return float(values @ weights[len(values)]), np.array(without)
    gaps = values - values.mean() if np.ptp(values) else np.zeros(len(values))
    count, total, squares = (
        each.sum() - np.append(0, np.bincount(places, each))
        for each in (np.ones(len(gaps)), gaps, gaps**2)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = values.mean() + total / count
        sd = np.sqrt(
            np.maximum(squares - total**2 / count, 0) / np.where(count > 1, count - 1, np.nan)
        )
        estimates = {"mean": mean, "sd": sd, "cv": sd / np.abs(mean)}[statistic]
    return float(estimates[0]), estimates[1:]


def _sizes(places: np.ndarray) -> set[int]:
    return {len(places), *(len(places) - np.bincount(places)).tolist()} - {0}


def _quantile_weights(count: int, share: float) -> np.ndarray:
    """Harrell and Davis's, since the jackknife fails for a single order statistic."""
    edges = np.arange(count + 1) / count
    return np.diff(scipy.special.betainc((count + 1) * share, (count + 1) * (1 - share), edges))


def _skew(values: np.ndarray) -> float:
    count = len(values)
    if count < 3 or not (spread := values.std(ddof=1)):
        return 0.0
    return float(
        np.sum(((values - values.mean()) / spread) ** 3) * count / (count - 1) / (count - 2)
    )
