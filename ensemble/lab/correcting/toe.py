"""The toe: slack and seating before the specimen carries load evenly.

As in ASTM D1621, the steepest straight part of the first rise is extended to zero stress, and
strain is counted from there. A curve that stiffens by itself, as a gel's does, has no such part,
and its strain is counted from the first touch.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ensemble.lab.correcting.approach import find_approach
from uq.noise import noise

_POINTS = 4000
_FITTED_SHARE, _SHARE_STEP = 0.3, 0.05  # of the first rise's stress
_BEARING, _TOUCHING = 0.3, 0.03  # of the level that the load soon reaches
_NOTHING = 0.003  # of a load
_SURE = 3  # standard errors
_LONGEST_RISE = 0.35  # strain
_LATEST_KNEE, _LATEST_BRITTLE_KNEE = 0.2, 0.1  # strain from the contact
_TOO_EARLY_TO_STIFFEN = 0.03  # strain, within which only seating makes a curve steeper
_FALLEN = 0.75  # of the highest so far
_STRAIGHT = 0.9  # of the steepest slope


@dataclass(frozen=True)
class Toe:
    strain: float  # the corrected zero
    baseline: float = 0.0  # the stress that was read with no load
    modulus: float | None = None  # None if the rise has no straight part
    joins_at: float = 0.0  # the uncorrected strain up to which the line replaces the curve
    length: float = 0.0  # the strain under load that the zero cuts off
    has_approach: bool = False


class _Windows(NamedTuple):
    """Stretches of the first rise, each with the same share of its stress."""

    shares: np.ndarray  # at which each starts
    ends: np.ndarray
    slopes: np.ndarray


def find_toe(strain: np.ndarray, stress: np.ndarray) -> Toe:
    scatter = noise(stress)
    x = np.linspace(strain[0], strain[-1], _POINTS)
    y = np.interp(x, strain, stress)
    smooth = uniform_filter1d(y, 9, mode="nearest")
    start = smooth[0]
    loaded = smooth[smooth > start + max(2 * _SURE * scatter, _NOTHING * (smooth.max() - start))]
    if not len(loaded):
        return Toe(float(strain[0]))
    level = np.quantile(loaded, _BEARING) - start
    contact = int(np.argmax(smooth > start + _BEARING * level))
    contact = int(np.flatnonzero(smooth[: contact + 1] <= start + _TOUCHING * level).max(initial=0))
    early = strain <= x[np.argmax(smooth >= min(start + max(level / 2, 20 * scatter), max(smooth)))]
    air = find_approach(strain, stress, int(early.sum()))
    baseline = air.reading if air else 0.0
    if not air and stress[0] < -max(_SURE * scatter, _NOTHING * level):
        baseline = float(stress[0])  # no specimen pulls on a platen that has yet to press it
    if abs(baseline) < _NOTHING * level:
        baseline = 0.0
    touch = air.touch if air else _start(strain[early], stress[early] - baseline)
    unfitted = Toe(touch, baseline, has_approach=bool(air))

    reach = slice(contact, max(np.searchsorted(x, x[contact] + _LONGEST_RISE), contact + 3))
    after, x, y, smooth = smooth[contact:] - baseline, x[reach], y[reach], smooth[reach] - baseline
    # The secant from the contact is steepest at the knee, and falls once the cells collapse.
    risen = smooth - smooth[0]
    secant = np.divide(risen, x - x[0], out=np.zeros(len(x)), where=risen > _BEARING * level)
    fallen = np.flatnonzero(secant < _FALLEN * np.maximum.accumulate(secant))
    rise = np.maximum.accumulate(smooth[: fallen[0] if len(fallen) else len(x)])
    windows = _windows(x, y, rise)
    if not len(windows.slopes) or windows.slopes.max() <= 0:
        return unfitted
    first, last = windows.ends[windows.slopes.argmax()]
    rows = max(np.sum((strain >= x[first]) & (strain < x[last - 1])), 1)
    error = scatter * np.sqrt(12 / rows) / (x[last - 1] - x[first])
    has_knee = bool(len(fallen)) and _has_knee(x, after, rise, windows)
    if has_knee or x[last - 1] - x[0] < _TOO_EARLY_TO_STIFFEN:
        # The steepest of several noisy slopes is too steep, so all within its error share the fit.
        least = windows.slopes.max() - min(_SURE * error, (1 - _STRAIGHT) * windows.slopes.max())
        alike = windows.ends[windows.slopes >= least]
        first, last = alike.min(), alike.max()
        if has_knee and not air and rise[0] > rise[-1] / 2:
            baseline = float(stress[0])  # more than any preload that leaves a knee to be seen
    elif (straight := _straight_part(x, rise, windows, error)) is not None:
        first, last = windows.ends[straight]
    else:
        return unfitted
    slope, intercept = np.polyfit(x[first:last], y[first:last] - baseline, 1)
    zero = float(-intercept / slope)
    return Toe(zero, baseline, float(slope), float(x[first]), zero - float(x[0]), bool(air))


def _start(strain: np.ndarray, stress: np.ndarray) -> float:
    """The first row, or the file's own zero if the record only starts a little after it."""
    if strain[0] > 0 and len(strain) > 2:
        slope = np.polyfit(strain, stress, 1)[0]
        if 0.5 * stress[0] < slope * strain[0] < 3 * stress[0]:
            return 0.0
    return float(strain[0])


def _windows(x: np.ndarray, y: np.ndarray, rise: np.ndarray) -> _Windows:
    shares = np.arange(0, 1 - _FITTED_SHARE + _SHARE_STEP / 2, _SHARE_STEP)[:, None] + [
        0,
        _FITTED_SHARE,
    ]
    ends = np.searchsorted(rise, rise[0] + (rise[-1] - rise[0]) * shares)
    kept = np.diff(ends)[:, 0] > 2
    slopes = np.array([np.polyfit(x[a:b], y[a:b], 1)[0] for a, b in ends[kept]])
    return _Windows(shares[kept, 0], ends[kept], slopes)


def _has_knee(x: np.ndarray, stress: np.ndarray, rise: np.ndarray, windows: _Windows) -> bool:
    """Whether the rise ends as a foam's does, early and on a plateau, and not by breaking."""
    steepest = x[windows.ends[windows.slopes.argmax(), 1] - 1] - x[0]
    soon = stress[rise.argmax() : np.searchsorted(x, x[0] + 0.15) + rise.argmax()]
    if soon.min() > _FALLEN * rise[-1]:
        return bool(steepest < _LATEST_KNEE)
    stiffens = _STRAIGHT * windows.slopes[-1] > windows.slopes[len(windows.slopes) // 2]
    return bool(steepest < _LATEST_BRITTLE_KNEE and not stiffens)


def _straight_part(x: np.ndarray, rise: np.ndarray, windows: _Windows, error: float) -> int | None:
    """A window from which the rise grows no steeper, if it starts low enough to end a toe."""
    steepest, most = int(windows.slopes.argmax()), windows.slopes.max()
    is_less = windows.slopes[:steepest] < _STRAIGHT * most - min(_SURE * error, 0.03 * most)
    first = int(np.flatnonzero(is_less).max(initial=-1)) + 1
    seated = max(np.searchsorted(rise, rise[0] + _SHARE_STEP * (rise[-1] - rise[0])), 1)
    starts_soft = (rise[seated] - rise[0]) / (x[seated] - x[0]) < 0.5 * most
    if windows.shares[first] > (0.36 if starts_soft else 0.11):
        return None
    return min(first + 3, steepest) if starts_soft else first
