"""The peaks of a loading branch: the first that is real, and the first with a given fall."""

import numpy as np

from uq import lab_metrics
from uq.curves import falls
from uq.noise import largest_false_fall

_NOISE_SHARE = 0.25
_SOLVER_REACH = 5  # tolerances: the error that a long step's stored points are held to


def peak_before(x: np.ndarray, f: np.ndarray, fallen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The force and the place of the highest point before the first `fallen` one, or NaN."""
    before = np.where(np.arange(len(x)) <= fallen.argmax(axis=1)[:, None], f, -np.inf)
    drops = fallen.any(axis=1)
    return np.where(drops, before.max(axis=1), np.nan), np.where(drops, x[before.argmax(1)], np.nan)


def beyond_solver_noise(f: np.ndarray, tolerance: float, scale: float) -> np.ndarray:
    """Where a force lies below its running maximum by more than the solver's error.

    That error is a share `tolerance` of the force, and of `scale` while the force is smaller.
    """
    highest = np.maximum.accumulate(f, axis=1)
    return highest - f > _SOLVER_REACH * max(tolerance, 1e-7) * np.maximum(highest, scale)


def falls_beyond_noise(strain: np.ndarray, f: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`falls` of measured forces, with 0 where noise, ripple or a loose platen explain them."""
    false = np.array([largest_false_fall(*each) for each in zip(f, noise, strict=True)])
    is_real = np.maximum.accumulate(f, axis=1) - f > false[:, None]
    return np.where(is_real, falls(f, _NOISE_SHARE * lab_metrics.knee_stress(strain, f)), 0.0)
