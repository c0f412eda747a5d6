"""The whole test as one clean path: every stroke monotonic, and every hold at one strain."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ensemble.lab.correcting.cycles import Cycle, find_holds
from ensemble.store.measured import History

_MOST_POINTS = 200_000
_FEWEST_IN_STROKE, _MOST_IN_STROKE = 30, 1000
_MOST_IN_HOLD = 150
_SETTLING = 0.1  # of the usual speed, and of the time in motion
_DIGITS = 8  # of strain, so that a hold comes through a fit as one number


class Record(NamedTuple):
    """Every row, corrected. `travel` is the machine's own, as a strain. NaN is not known."""

    time: np.ndarray
    travel: np.ndarray
    strain: np.ndarray
    stress: np.ndarray
    lateral_strain: np.ndarray


def history_of(record: Record, cycles: list[Cycle], jitter: float) -> History:
    """It starts at zero strain, or at the first row if that is under a preload."""
    most = int(np.clip(_MOST_POINTS // (2 * len(cycles)), _FEWEST_IN_STROKE, _MOST_IN_STROKE))
    starts = [at for at, cycle in enumerate(cycles) if cycle.follows_gap or not at]
    parts: list[History] = []
    for first, last in pairwise([*starts, len(cycles)]):
        part = _stretch(record, cycles[first:last], jitter, most, is_first=not first)
        parts.append(_after(parts[-1], part) if parts else part)
    return History(*map(np.concatenate, zip(*parts, strict=True)))


def loading_rate(history: History, cycle: int) -> float:
    """The mean rate of strain while the platen moves on in a cycle."""
    rows = np.flatnonzero(history.cycle == cycle)
    rows = rows[: history.strain[rows].argmax() + 1]
    steps, lasts = np.diff(history.strain[rows]), np.diff(history.time[rows])
    is_moving = (steps > 0) & (lasts > 0)
    if not is_moving.any():
        return np.nan
    # A platen creeps or dithers while it settles. A sinusoid is as slow, but only briefly.
    speeds = steps / np.where(is_moving, lasts, np.inf)
    usual = np.quantile(speeds, 0.5, weights=steps * is_moving, method="inverted_cdf")
    is_settling = is_moving & (speeds < _SETTLING * usual)
    if lasts[is_settling].sum() > _SETTLING * lasts[is_moving].sum():
        return float(steps[~is_settling].sum() / lasts[is_moving & ~is_settling].sum())
    return float(steps.sum() / lasts[is_moving].sum())


def _stretch(
    record: Record, cycles: list[Cycle], jitter: float, most: int, is_first: bool
) -> History:
    """Cycles that were recorded without a break."""
    rows = np.concatenate([cycle.rows for cycle in cycles])
    numbers = np.repeat([cycle.number for cycle in cycles], [len(cycle.rows) for cycle in cycles])
    time, travel, strain, stress, lateral = (each[rows] for each in record)
    if lent := cycles[0].borrowed:
        time[:lent] += 2 * time[lent] - time[lent + 1] - time[lent - 1]
    clock = time if np.isfinite(time).all() else np.arange(len(rows), dtype=float)
    is_held = np.zeros(len(rows), bool)
    for hold in find_holds(travel, clock, jitter):
        strain[hold], is_held[hold] = np.median(strain[hold]).round(_DIGITS), True
    bottoms = np.cumsum([0, *(len(cycle.rows) for cycle in cycles)])
    turns = _turns(strain, bottoms)
    for at, (start, end) in enumerate(pairwise(turns)):
        stroke = slice(start + 1 if at else start, end + 1)
        if end > start:
            weights = np.where(is_held[stroke], 1e6, 1.0)
            fit = isotonic_regression(strain[stroke], weights=weights, increasing=not at % 2)
            strain[stroke] = fit.x.round(_DIGITS)
        numbers[stroke] = cycles[at // 2].number
    # Once the platen has left the specimen, the specimen rests. A bonded one is pulled instead.
    if stress[strain < 0].min(initial=0) > -0.1 * stress.max():
        is_held |= strain <= 0
        strain = np.maximum(strain, 0)
    first = int(np.flatnonzero(strain[: turns[1] + 1] == strain[0]).max()) if is_first else 0
    points = _points(strain, clock, is_held, turns, most)[first : turns[-1] + 1]
    points = np.cumsum(np.diff(points, prepend=points[0]) != 0)
    counts, kept = np.bincount(points), slice(first, turns[-1] + 1)
    time, mean, stress, lateral = (
        np.bincount(points, each[kept]) / counts for each in (time, strain, stress, lateral)
    )
    leading = first + np.r_[0, np.cumsum(counts)[:-1]]
    is_level = strain[leading] == strain[leading + counts - 1]  # where a mean would round
    return History(
        time, np.where(is_level, strain[leading], mean), stress, numbers[leading], lateral
    )


def _turns(strain: np.ndarray, bottoms: np.ndarray) -> list[int]:
    """The first row, and then each cycle's top and its end. A rest belongs to the cycle before."""
    tops = [a + int(strain[a:b].argmax()) for a, b in pairwise(bottoms)]
    turns = [0]
    for top, following in pairwise([*tops, len(strain)]):
        turns += [top, following - 1 - int(strain[top:following][::-1].argmin())]
    return turns


def _points(
    strain: np.ndarray, clock: np.ndarray, is_held: np.ndarray, turns: list[int], most: int
) -> np.ndarray:
    """A number for each row. Rows next to each other that share one are averaged into a point."""
    is_level = np.r_[False, np.diff(strain) == 0]
    waits = is_level & is_held & np.r_[False, is_held[:-1]]
    is_new = ~is_level
    for start, end in pairwise(turns):
        rows = slice(start + 1, end + 1)
        if np.count_nonzero(is_new[rows]) > most:
            steps = np.floor(
                most * (strain[start : end + 1] - strain[start]) / np.ptp(strain[rows])
            )
            is_new[rows] = np.diff(steps) != 0
    ends = np.flatnonzero(np.diff(waits, prepend=False, append=False)).reshape(-1, 2)
    for start, end in ends:
        # Stress relaxes by the logarithm of time, so the points of a hold spread out likewise.
        since = clock[start:end] - clock[start - 1]
        scaled = np.log1p(1000 * since / max(since[-1], 1e-300)) / np.log1p(1000)
        is_new[start:end] = np.diff(np.floor(min(most, _MOST_IN_HOLD) * scaled), prepend=-1) != 0
        is_new[start - 1] = True
        is_new[end : end + 1] = True
    tips = np.array(turns)
    is_new[tips[~is_level[tips]]] = True
    is_new[np.minimum(tips + 1, len(strain) - 1)] |= ~is_level[
        np.minimum(tips + 1, len(strain) - 1)
    ]
    return np.cumsum(is_new)


def _after(before: History, part: History) -> History:
    """A clock that starts again in each cycle does not show the time of those that it skipped."""
    skipped = part.cycle[0] - before.cycle[-1] - 1
    period = np.ptp(part.time[part.cycle == part.cycle[0]])
    gap = part.time[0] - before.time[-1]
    if gap < 0.05 * skipped * period or gap <= 0:
        return part._replace(time=part.time - gap + max(skipped, 0.01) * period)
    return part
