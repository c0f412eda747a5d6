"""The points along a loading path at which the curve is recorded."""

import math
from collections.abc import Sequence

import numpy as np


def leg_points(turning_points: Sequence[float], step: float) -> list[int]:
    """How many equal moves of at most `step` make each leg."""
    return [max(1, math.ceil(abs(leg) / step - 1e-9)) for leg in np.diff([0, *turning_points])]


def stations(turning_points: Sequence[float], step: float) -> np.ndarray:
    """Displacements from 0 through every turning point, at most `step` apart."""
    legs = zip([0, *turning_points], turning_points, leg_points(turning_points, step), strict=False)
    return np.concatenate([[0.0], *(np.linspace(a, b, count + 1)[1:] for a, b, count in legs)])
