"""A sampler and a metric of our own. Workers get this file from the driver."""

from typing import Any

import numpy as np

CELL = 5.0  # mm


def weibull(points: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Square patches of foam, each with a strength of its own from a Weibull distribution."""
    _, patch = np.unique(np.floor(points / CELL + 1e-9), axis=0, return_inverse=True)
    return {"mu": rng.weibull(8, patch.max() + 1)[patch]}


def sag(specimen: Any) -> float:
    """The sag factor: the stress at a strain of 65% over that at 25%."""
    low, high = np.interp([0.25, 0.65], specimen.strain, specimen.stress)
    return high / low
