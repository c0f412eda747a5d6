"""A low quantile from a stratified sample of many specimens that a cheap model has ranked.

All of the lowest ranks are solved, and a random few of each stratum above them. Weighing each by
its stratum's size gives an unbiased distribution function, however poor the ranking is.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from uq.intervals import Estimate

LEAST_SOLVES = 20
_SOLVES_PER_TAIL_SPECIMEN = 15
_LEAST_IN_TAIL = 8  # at 95% an order statistic bounds the quantile from below only from 3.7
_SOLVED_WHOLE = 0.4  # of the solves go to the lowest ranks, and the rest to the strata above


class Stratum(NamedTuple):
    """The ranks from `start` up to `stop`, counted from 0, and how many of them to solve."""

    start: int
    stop: int
    solves: int


def screened_count(share: float, solves: int) -> int:
    """How many specimens to rank, so that the tail is a small part of those that are solved."""
    in_tail = max(solves / _SOLVES_PER_TAIL_SPECIMEN, _LEAST_IN_TAIL)
    return max(math.ceil(round(in_tail / share, 6)), solves)


def strata(count: int, solves: int) -> list[Stratum]:
    """The first is solved whole. The others about double in size, and share the solves left."""
    if count <= solves:
        return [Stratum(0, count, count)]
    whole = round(_SOLVED_WHOLE * solves)
    number = min(math.ceil(math.log2(count / whole)), (solves - whole) // 2)
    edges = np.geomspace(whole, count, number + 1).round().astype(int).tolist()
    made, left = [Stratum(0, whole, whole)], solves - whole
    for place, (start, stop) in enumerate(pairwise(edges)):
        made.append(Stratum(start, stop, min(stop - start, left // (number - place))))
        left -= made[-1].solves
    return made


def chosen_ranks(layers: list[Stratum], lots: np.ndarray) -> np.ndarray:
    """The lowest `lots` of each stratum. They are random numbers, one for each rank."""
    picks = [start + np.argsort(lots[start:stop])[:solves] for start, stop, solves in layers]
    return np.sort(np.concatenate(picks))


def weights(layers: list[Stratum], ranks: np.ndarray) -> np.ndarray:
    """How many of the ranked specimens each of these stands for."""
    places = np.searchsorted([each.stop for each in layers], ranks, "right")
    sizes = np.array([each.stop - each.start for each in layers])
    return sizes[places] / np.bincount(places)[places]


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """The least value at which the weighted distribution function reaches `share`."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order]) / weights.sum()
    return float(values[order][np.searchsorted(reached, share * (1 - 1e-9))])


def quantile(
    values: np.ndarray,
    ranks: np.ndarray,
    layers: list[Stratum],
    share: float,
    level: float = 0.95,
    failed: int = 0,
) -> Estimate:
    """The quantile, from the solved `values` at these `ranks`. NaN is a specimen that has none.

    As elsewhere, it is the quantile among the specimens that have a value. The lower bound takes
    each of the `failed` solves, which are not among `values`, to lie in the tail.
    """
    stands_for, has_value = weights(layers, ranks), ~np.isnan(values)
    if not has_value.any():
        return Estimate(math.nan, -math.inf, math.inf)
    estimate = weighted_quantile(values[has_value], stands_for[has_value], share)
    having = np.average(has_value, weights=stands_for)
    error = math.sqrt(np.sum(stands_for**2 * (has_value - having) ** 2)) / stands_for.sum()
    critical = scipy.stats.norm.ppf((1 + level) / 2)
    least, most = share * np.clip([having - critical * error, having + critical * error], 0, 1)

    order = np.argsort(values)
    ordered, count = values[order][: has_value.sum()], layers[-1].stop
    unsolved, lower = _Unsolved(ranks[order], count, share), -math.inf
    # Just under a solved value, the `hits` before it lie below the threshold.
    for hits in np.flatnonzero(ordered <= estimate)[::-1]:
        deviance, below = unsolved.plausible(hits, critical**2)
        rest = np.maximum(count - below - failed, 1e-9)
        chance = scipy.special.betaincc(below + failed + 1, rest, least)  # of so few below
        if (deviance + scipy.special.ndtri(chance.clip(0, 0.5)) ** 2).min() >= critical**2:
            lower = ordered[hits]
            break
    fewest = _least_counts(stands_for[order][: len(ordered)], level)
    above = ordered[(fewest >= most * count) & (ordered >= estimate)]
    return Estimate(estimate, float(lower), float(above.min(initial=math.inf)))


def _least_counts(weights: np.ndarray, level: float) -> np.ndarray:
    """A lower bound on each running sum's expectation: Fay and Feuer's, for weighted counts."""
    total, variance = np.cumsum(weights), np.cumsum(weights**2)
    return scipy.stats.gamma.ppf((1 - level) / 2, total**2 / variance, scale=variance / total)


class _Unsolved:
    """How many of the specimens that were not solved may lie below a threshold.

    No sample of a large stratum can show that it holds none, so this takes a model: past the ranks
    that the tail should fill, the log odds of lying below are linear in the log of the rank. The
    line is profiled out. A good ranking makes it steep, which leaves the bound of the order
    statistics of all the specimens. A useless one makes it level, which leaves that of the solves.
    """

    def __init__(self, ranks: np.ndarray, count: int, share: float) -> None:
        """`ranks` are in the order of their solved values."""
        slopes = -np.sinh(np.arange(-1.5, 4.2, 0.075))[:, None]
        lines = np.broadcast_arrays(slopes, np.arange(-16, 10, 0.1))
        self._slopes, self._intercepts = map(np.ravel, lines)
        past = np.log(np.maximum(np.arange(count) / (share * count), 1))
        places, bins, sizes = np.unique(past.round(1), return_inverse=True, return_counts=True)
        solved = np.bincount(bins[ranks], minlength=len(places))
        log_odds = self._intercepts[:, None] + self._slopes[:, None] * places
        self._sums = np.append(0, np.cumsum(places[bins[ranks]]))
        self._none_below = -np.logaddexp(0, log_odds) @ solved
        self._hidden = scipy.special.expit(log_odds) @ (sizes - solved)

    def plausible(self, hits: int, most: float) -> tuple[np.ndarray, np.ndarray]:
        """Each line's deviance, if under `most`, and how many specimens it puts below in all."""
        likelihood = self._none_below + hits * self._intercepts + self._sums[hits] * self._slopes
        deviance = 2 * (likelihood.max() - likelihood)
        return deviance[deviance < most], hits + self._hidden[deviance < most]
