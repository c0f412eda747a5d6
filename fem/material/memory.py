"""Memory: softening and relaxation, as one factor Φ′ over the stress of every term.

    Φ′ = max(h + (1 − h) min(W/Wmax, 1)ᵐ + Σ gᵢ qᵢ / z, 0.01),   z = √(2W)
    qᵢ = e⁻ˣ qᵢ,ₙ + (1 − e⁻ˣ)/x (z − zₙ),   x = Δt/τᵢ

h is `unloading_floor`, m is `unloading_shape`, and `relaxation` lists (τᵢ, gᵢ). The softening is
the unloading rule of LS-DYNA's MAT_057. Each qᵢ is a Maxwell element that z drives.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem.material.parameter import NUMBER, TIME, Pairs, parameter
from fem.material.pointwise import if_above, power, sqrt
from fem.material.term import Step

LEAST_FACTOR = 0.01
AT_REST = 1e-30
"""A W that stands for none, and keeps the ratios finite."""


@dataclass(frozen=True)
class Memory:
    unloading_floor: float = parameter(1.0, NUMBER, ge=0, le=1)
    unloading_shape: float = parameter(1.0, NUMBER, gt=0, le=100)
    relaxation: Pairs = parameter((), (TIME, NUMBER))

    @property
    def has_memory(self) -> bool:
        return self.unloading_floor < 1 or any(share for _, share in self.relaxation)


def remembered(
    energy: Any, most: Any, relaxed: Any, gain: Any, floor: Any, shape: Any
) -> tuple[Any, Any, Any]:
    """Φ, Φ′ and Φ″ of a positive W, before Φ′ is held to `LEAST_FACTOR`.

    Within one step Σ g q = gain × z − relaxed.
    """
    z, below = sqrt(2.0 * energy), if_above(energy, most, most, energy)
    softened, lag = (1.0 - floor) * power(below / most, shape), relaxed / z
    return (
        (floor + gain) * energy
        + softened * below / (shape + 1.0)
        + (1.0 - floor) * (energy - below)
        - relaxed * z,
        floor + softened + gain - lag,
        (if_above(most, energy, shape * softened, 0.0) + 0.5 * lag) / energy,
    )


class History:
    """The memory's `State`: Wmax, z and each qᵢ."""

    def __init__(self, points: tuple[int, ...], relaxation: ArrayLike) -> None:
        self._times, self._shares = np.reshape(relaxation, (-1, 2)).T
        self.most, self._z = np.full(points, AT_REST), np.zeros(points)
        self._lags = np.zeros((*points, len(self._times)))

    def begin_step(self, step: Step) -> tuple[np.ndarray, np.ndarray, float]:
        """The `most`, the `relaxed` and the `gain` of the step."""
        self._decay, self._gain = rates(step.seconds, self._times)
        gain = float(self._shares @ self._gain)
        relaxed = gain * self._z - self._lags @ (self._shares * self._decay)
        return self.most, np.maximum(relaxed, 0), gain

    def end_step(self, deformation: np.ndarray, energy: np.ndarray) -> None:
        z = np.sqrt(2 * np.maximum(energy, 0))
        self._lags *= self._decay
        self._lags += (z - self._z)[..., None] * self._gain
        self.most, self._z = np.maximum(self.most, energy), z


def factors(
    energies: ArrayLike, times: ArrayLike, floor: Any, shape: Any, relaxation: ArrayLike
) -> np.ndarray:
    """Φ′ along histories of W that start at rest. The last axis is time, which all share."""
    energy = np.maximum(energies, AT_REST)
    z, lag = np.sqrt(2 * np.maximum(energies, 0)), np.zeros(energy.shape)
    spans, shares = np.reshape(relaxation, (-1, 2)).T
    if len(spans):
        decay, gain = rates(np.diff(times)[:, None], spans)
        lags = np.moveaxis(np.diff(z), -1, 0)[..., None] * np.expand_dims(
            gain, tuple(range(1, z.ndim))
        )
        for step in range(1, len(lags)):
            lags[step] += decay[step] * lags[step - 1]
        lag[..., 1:] = np.moveaxis(lags @ shares, 0, -1)
    most = np.maximum.accumulate(energy, axis=-1)
    return np.maximum(remembered(energy, most, -lag, 0.0, floor, shape)[1], LEAST_FACTOR)


def rates(seconds: Any, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """e⁻ˣ and (1 − e⁻ˣ)/x."""
    x = np.maximum(seconds / times, 1e-300)
    return np.exp(-x), -np.expm1(-x) / x
