"""A mass dropped onto a pad, from the pad's curve of force against travel.

A weight W that falls from a height h stops at the travel δ where ∫ F dδ = W (h + δ). Its peak
deceleration, in g, is the largest F up to there over W. Stress and static stress may stand for
force and weight.
"""

from typing import NamedTuple

import numpy as np
import scipy

from uq.envelopes import Envelope, pointwise_prediction

GRAVITY = 9.80665


class Landing(NamedTuple):
    """One value for each curve."""

    peak_g: np.ndarray
    """Infinite for a pad that bottoms out, since its curve does not tell how hard the mass hits."""
    travel: np.ndarray
    """Where the mass stops. Infinite for a pad that bottoms out."""
    demand: np.ndarray
    """The drop's energy over what the curve can absorb. Above 1, the pad bottoms out."""

    @property
    def bottoms_out(self) -> np.ndarray:
        return self.demand > 1


def impact_speed(height: float) -> float:
    """In m/s, after a fall of `height` metres."""
    return float(np.sqrt(2 * GRAVITY * height))


def deepest_loading(travel: np.ndarray) -> np.ndarray:
    """The points of a path that a drop follows: the last way down to its deepest travel.

    What comes before is the pad's preconditioning. If that never lets go, its own first points
    lead from zero to where the last loading starts.
    """
    back = travel[: travel.argmax() + 1][::-1]
    is_lower = np.diff(np.minimum.accumulate(back), prepend=np.inf) < 0
    points = np.flatnonzero((is_lower & (back >= travel[0]))[::-1])
    return points if travel[points[0]] == travel[0] else np.r_[0, points]


def landing(travel: np.ndarray, force: np.ndarray, weight: float, height: float) -> Landing:
    """`travel` rises from zero, and `force` has one curve per row, with NaN after its end.

    It is exact for straight lines between the points.
    """
    absorbed = scipy.integrate.cumulative_trapezoid(force, travel, initial=0)
    needed = weight * (height + travel)
    capacity = np.fmax.reduce(absorbed / needed, axis=1)
    stops, rows = capacity >= 1, np.arange(len(force))
    after = np.maximum((absorbed >= needed).argmax(axis=1), 1)
    before = after - 1
    low, step = force[rows, before], travel[after] - travel[before]
    slope, left = (force[rows, after] - low) / step, needed[before] - absorbed[rows, before]
    # The root of (low − W) x + slope x² / 2 = left, in the form that holds for a level line too.
    root = np.sqrt(np.maximum((low - weight) ** 2 + 2 * slope * left, 0))
    further = 2 * left / np.where(stops, low - weight + root, np.nan)
    highest = np.maximum(np.maximum.accumulate(force, axis=1)[rows, before], low + slope * further)
    return Landing(
        np.where(stops, highest / weight, np.inf),
        np.where(stops, travel[before] + further, np.inf),
        1 / np.maximum(capacity, 1e-12),
    )


def next_peak(peak_g: np.ndarray, demand: np.ndarray, level: float) -> Envelope:
    """The median of the specimens in the rows, and where one more would fall, at rising weights.

    Enough specimens give order statistics. Fewer are taken to scatter lognormally, and the band
    has no upper end where the next one may bottom out. Under three there is no band.
    """
    ordered, count = np.sort(peak_g, axis=0), len(peak_g)
    center = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    if rank := int((count + 1) * (1 - level) / 2 + 1e-9):
        return Envelope(ordered[rank - 1], center, ordered[-rank])
    if count < 3 or np.isinf(ordered[-1]).all():
        return Envelope(np.full_like(center, np.nan), center, np.full_like(center, np.nan))
    highest = np.where(np.isfinite(peak_g), peak_g, 1).max(axis=0)
    lower, _, upper = np.exp(pointwise_prediction(np.log(np.minimum(peak_g, highest)), level))
    # Near the best weight both a softer and a firmer pad hit harder, which is far from lognormal.
    # Either acts as the median pad does under another weight.
    firmest, typical, softest = pointwise_prediction(np.log(demand), level)
    stops = np.isfinite(center)
    for other in (firmest, softest):
        upper = np.maximum(upper, np.interp(other, typical[stops], center[stops]))
    # Likewise where too few specimens stop the mass to say how gently a firmer one would.
    all_stop = np.isfinite(ordered[-1])
    gentlest = np.interp(np.minimum(firmest, 0), typical[all_stop], lower[all_stop])
    lower = np.where(all_stop, lower, np.where(firmest > 0, np.inf, gentlest))
    return Envelope(
        np.minimum(lower, ordered[0]), center, np.where((softest > 0) | ~all_stop, np.inf, upper)
    )
