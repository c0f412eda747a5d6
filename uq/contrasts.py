"""Differences between groups of specimens, and whether the largest of many is more than chance."""

import itertools
import math

import numpy as np
import scipy

from uq import intervals
from uq.intervals import Estimate

_FLIPS = 4096


def unpaired_means(ours: np.ndarray, theirs: np.ndarray, level: float) -> Estimate:
    """Welch's interval for the difference of two means."""
    gap, counts = float(ours.mean() - theirs.mean()), np.array([len(ours), len(theirs)])
    if counts.min() < 2:
        return Estimate(gap, -math.inf, math.inf)
    variances = np.array([ours.var(ddof=1), theirs.var(ddof=1)]) / counts
    if not variances.any():
        return Estimate(gap, gap, gap)
    freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    margin = float(scipy.stats.t.ppf((1 + level) / 2, freedom) * math.sqrt(variances.sum()))
    return Estimate(gap, gap - margin, gap + margin)


def unpaired_shares(ours: np.ndarray, theirs: np.ndarray, level: float) -> Estimate:
    """Two exact intervals for a probability, joined by Newcombe's square and add."""
    a, b = intervals.probability(ours, level), intervals.probability(theirs, level)
    gap = a.estimate - b.estimate
    below = math.hypot(a.estimate - a.lower, b.upper - b.estimate)
    return Estimate(gap, gap - below, gap + math.hypot(a.upper - a.estimate, b.estimate - b.lower))


def paired_chance(outcomes: np.ndarray, first: int, second: int) -> float:
    """How often chance alone would set some two cases as far apart as these two are.

    `outcomes` holds 0, 1 or NaN, with a row for each case and a column for each realization. If
    cases do not differ, a realization on which two disagree is as likely to favour either. So the
    realizations' signs are flipped at random, and the largest McNemar statistic over all pairs is
    taken each time. Cases that behave alike then count as one, where Bonferroni pays for each.
    """
    count = outcomes.shape[1]
    if 2**count <= _FLIPS:
        flips = np.array(list(itertools.product((1.0, -1.0), repeat=count)))
    else:
        flips = np.random.default_rng(0).choice((1.0, -1.0), (_FLIPS, count))
        flips[0] = 1
    seen = np.abs(_directions(outcomes[[first]] - outcomes[second]).sum())
    distinct = outcomes[np.unique(np.nan_to_num(outcomes, nan=2), axis=0, return_index=True)[1]]
    largest = np.zeros(len(flips))
    for at, case in enumerate(distinct[:-1]):
        scores = flips @ _directions(distinct[at + 1 :] - case).T
        largest = np.maximum(largest, np.abs(scores).max(axis=1))
    return float(np.mean(largest >= seen - 1e-9))


def _directions(gaps: np.ndarray) -> np.ndarray:
    gaps = np.nan_to_num(gaps)
    return gaps / np.sqrt(np.maximum((gaps**2).sum(axis=1, keepdims=True), 1))
