"""A power law through the statistics of several cases: statistic ∝ Π keyᵉ, fitted in logarithms."""

from typing import NamedTuple

import numpy as np

from uq.intervals import Estimate
from uq.ratios import Jackknife

TOLERATED = 0.02
"""The share by which a case may miss the law. Shared random numbers make any curvature certain."""
_MOST_JUDGED = 30


class ScalingLaw(NamedTuple):
    exponents: list[Estimate]
    fitted: np.ndarray
    """The law's value for each case."""
    misfit: float
    """The largest share by which a case's estimate departs from the law."""
    fits: bool
    """False if some case misses the law by more than `TOLERATED`, beyond its sampling error."""
    is_tested: bool
    """False if the law has as many constants as there are cases."""


def fit(jackknife: Jackknife, keys: np.ndarray, families: np.ndarray, level: float) -> ScalingLaw:
    """`keys` has a positive column for each exponent, and each of `families` has its own factor."""
    members = np.unique(families, return_inverse=True)[1]
    design = np.hstack([np.log(keys), np.eye(members.max() + 1)[members]])
    weights = np.linalg.pinv(design)
    exponents = [jackknife.of_logarithms(row, level) for row in weights[: keys.shape[1]]]
    to_residuals = np.eye(len(design)) - design @ weights
    residuals = to_residuals @ np.log(np.abs(jackknife.estimates))
    worst = np.argsort(-np.abs(residuals))[:_MOST_JUDGED]
    each = 1 - (1 - level) / len(design)
    misses = (
        jackknife.of_logarithms(to_residuals[at], each)
        for at in worst[np.abs(residuals[worst]) > TOLERATED]
    )
    return ScalingLaw(
        exponents,
        jackknife.estimates * np.exp(-residuals),
        float(np.abs(np.expm1(residuals)).max()),
        not any(miss.lower > TOLERATED or miss.upper < -TOLERATED for miss in misses),
        bool(len(design) > np.linalg.matrix_rank(design)),
    )
