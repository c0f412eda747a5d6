"""The approach: the platen's way through the air, in which the load cell reads one level."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ensemble.lab.correcting import signals

_SHORTEST = 0.002  # strain
_FEW, _MOST_POINTS, _TRIALS = 30, 300, 41
_POWERS = np.array([1, 1.5, 2, 3, 5])
_EVIDENCE = 25  # variances by which an approach must improve the fit
_EXACT = 2e-4  # of the load: no fit is judged more finely
_BRIEF = 0.05  # of the whole travel, and of the reading
_SURE = 4  # standard deviations


class Approach(NamedTuple):
    touch: float
    reading: float  # zero if it is within its own error


def find_approach(strain: np.ndarray, stress: np.ndarray, early: int) -> Approach | None:
    """Where the air ends, from the `early` rows of a loading. Few rows may need as many again."""
    scatter = signals.jitter(stress)
    counts = (early, 2 * early) if early < _FEW else (early,)
    tries = (_fitted(strain[:n], stress[:n], scatter, np.ptp(strain)) for n in counts)
    return next(filter(None, tries), None)


def _fitted(strain: np.ndarray, stress: np.ndarray, scatter: float, span: float) -> Approach | None:
    """A level and then a rise. It is an approach if that fits far better than a rise alone.

    However few rows it has will do. But a brief one under load must be level within its noise.
    """
    if len(strain) < len(_POWERS):
        return None
    x, y = signals.single_valued(strain, stress, most=_MOST_POINTS)
    touch, misfit = _best_touch(x, y)
    gain = _misfit(x, y, x[0]) - misfit
    # So few points may be fitted better than their noise allows.
    variance = max(misfit / len(x), scatter**2 * len(x) / len(strain), (_EXACT * np.ptp(y)) ** 2)
    if touch - x[0] < _SHORTEST or gain < _EVIDENCE * variance:
        return None
    air = stress[strain <= touch]
    reading = float(np.median(air))
    is_zero = abs(reading) <= _SURE * scatter / np.sqrt(len(air))
    # A start on a preload can be level for a moment too, but only roughly.
    is_steady = len(air) > 1 and np.ptp(air) <= max(2 * _SURE * scatter, _BRIEF * abs(reading))
    if not (is_zero or is_steady or reading < 0) and touch - x[0] < _BRIEF * span:
        return None
    return Approach(touch, 0.0 if is_zero else reading)


def _best_touch(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """On a grid, and then on a finer one around its best, since the misfit has many minima."""
    low, high = x[0], x[-2]
    for _ in range(2):
        touches = np.linspace(low, high, _TRIALS)
        misfits = [_misfit(x, y, touch) for touch in touches]
        best = int(np.argmin(misfits))
        low, high = touches[np.clip([best - 1, best + 1], 0, _TRIALS - 1)]
    return float(touches[best]), misfits[best]


def _misfit(x: np.ndarray, y: np.ndarray, touch: float) -> float:
    terms = np.clip((x - touch) / (x[-1] - touch), 0, None)[:, None] ** _POWERS
    return float(nnls(terms - terms.mean(axis=0), y - y.mean())[1] ** 2)
