"""Means sharpened by a cheap model that was run on the same specimens, and on many more."""

import math

import numpy as np

from uq.intervals import Estimate, mean

MIN_SPECIMENS = 8


def pseudo_values(values: np.ndarray, paired: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """Values along axis 0 whose mean is the regression estimate, and whose spread is its error.

    `paired` is the cheap model on the same specimens and `extra` on independent ones. The spread
    is the jackknife's, which counts the error of the fitted slope, inflated to count the error of
    the cheap model's own mean.
    """
    count = len(values)
    x, y = paired - paired.mean(axis=0), values - values.mean(axis=0)
    offset = extra.mean(axis=0) - paired.mean(axis=0)
    sxx, sxy = (x * x).sum(axis=0), (x * y).sum(axis=0)
    floor = 1e-6 * count * extra.var(axis=0) + (1e-12 * extra.mean(axis=0)) ** 2
    slope = _ratio(sxy, sxx, floor)
    inflation = count / (count - 1)
    slopes_without = _ratio(sxy - inflation * x * y, sxx - inflation * x * x, floor)
    without = -y / (count - 1) + slopes_without * (offset + x / (count - 1))
    deviations = (count - 1) * (without.mean(axis=0) - without)
    own = deviations.var(axis=0, ddof=1) / count
    borrowed = slope**2 * extra.var(axis=0, ddof=1) / len(extra)
    exact = own <= 1e-12 * borrowed  # a perfect control leaves no deviations to scale
    deviations = np.where(exact, x, deviations)
    scale = np.sqrt(_ratio(own + borrowed, deviations.var(axis=0, ddof=1) / count, 0.0))
    return values.mean(axis=0) + slope * offset + scale * deviations


def controlled_mean(
    values: np.ndarray, paired: np.ndarray, extra: np.ndarray, level: float = 0.95
) -> Estimate:
    """The mean of `values`, corrected by how far the cheap model's sample is from its own mean."""
    if len(values) < MIN_SPECIMENS:
        return Estimate(math.nan, -math.inf, math.inf)
    return mean(pseudo_values(values, paired, extra), level)


def _ratio(top: np.ndarray, bottom: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    usable = bottom > floor
    return np.where(usable, top / np.where(usable, bottom, 1), 0.0)
