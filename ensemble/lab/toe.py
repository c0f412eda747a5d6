"""The toe: slack and seating before the specimen carries load evenly.

As in ASTM D1621, the steepest straight part of the first rise is extended to zero stress, and
strain is counted from there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ensemble.lab.signals import noise

_POINTS = 4000
_FITTED_SHARE = 0.3  # of the first rise's stress
_LONGEST_RISE = 0.35  # strain


@dataclass(frozen=True)
class Toe:
    strain: float  # the corrected zero
    baseline: float = 0.0  # the stress read while the platen was still in the air
    modulus: float | None = None  # None if the rise has no straight part
    joins_at: float = 0.0  # the uncorrected strain up to which the line replaces the curve


def find_toe(strain: np.ndarray, stress: np.ndarray) -> Toe:
    scatter = noise(stress)
    x = np.linspace(strain[0], strain[-1], _POINTS)
    y = np.interp(x, strain, stress)
    smooth = uniform_filter1d(y, 9, mode="nearest")
    start = smooth[0]
    loaded = smooth[smooth > start + max(6 * scatter, 0.003 * (smooth.max() - start))]
    if not len(loaded):
        return Toe(float(strain[0]))
    level = np.quantile(loaded, 0.3) - start
    contact = int(np.argmax(smooth > start + 0.3 * level))
    contact = int(np.flatnonzero(smooth[: contact + 1] <= start + 0.03 * level).max(initial=0))
    in_air = _reading_in_air(strain, stress, x[contact], scatter, level)
    baseline = in_air or 0.0
    reach = slice(contact, max(np.searchsorted(x, x[contact] + _LONGEST_RISE), contact + 3))
    x, y, smooth = x[reach], y[reach] - baseline, smooth[reach] - baseline
    # The secant from the contact is steepest at the knee, and falls once the cells collapse.
    secant = (smooth - smooth[0]) / np.maximum(x - x[0], 1e-12) * (smooth - smooth[0] > 0.3 * level)
    fallen = np.flatnonzero(secant < 0.75 * np.maximum.accumulate(secant))
    end = fallen[0] if len(fallen) else len(x)
    rise = np.maximum.accumulate(smooth[:end])
    shares = np.arange(0, 1.001 - _FITTED_SHARE, 0.05)[:, None] + [0, _FITTED_SHARE]
    windows = np.searchsorted(rise, rise[0] + (rise[-1] - rise[0]) * shares)
    windows = windows[np.diff(windows)[:, 0] > 2]
    slopes = np.array([np.polyfit(x[a:b], y[a:b], 1)[0] for a, b in windows])
    if not len(slopes) or slopes.max() <= 0:
        return Toe(float(x[0]), baseline)
    if not len(fallen) and slopes[-1] > 1.1 * slopes[len(slopes) // 2]:
        # It stiffens all the way, like rubber, so a tangent would cut off real strain.
        return Toe(float(strain[0] if in_air is None else x[0]), baseline)
    # The steepest of several noisy slopes is too steep, so those within its error share the fit.
    first, last = windows[slopes.argmax()]
    rows = max(np.sum((strain >= x[first]) & (strain < x[last - 1])), 1)
    error = scatter * np.sqrt(12 / rows) / (x[last - 1] - x[first])
    alike = windows[slopes >= slopes.max() - min(3 * error, 0.1 * slopes.max())]
    first, last = alike.min(), alike.max()
    slope, intercept = np.polyfit(x[first:last], y[first:last], 1)
    return Toe(float(-intercept / slope), baseline, float(slope), float(x[first]))


def _reading_in_air(
    strain: np.ndarray, stress: np.ndarray, contact: float, scatter: float, level: float
) -> float | None:
    """The load cell's reading in the air, if the platen moved a good way with no change in it."""
    air = stress[strain < strain[0] + 0.6 * (contact - strain[0])]
    if len(air) < 10 or contact - strain[0] < 0.005:
        return None
    early, late = (float(np.mean(half)) for half in np.array_split(air, 2))
    error = 2 * scatter / np.sqrt(len(air))
    if abs(late - early) > max(4 * error, 1e-4 * level):
        return None
    return float(air.mean()) if abs(air.mean()) > max(2 * error, 0.002 * level) else 0.0
