"""One group of replicate curves, and a model of them that is linear in its constants θ.

    curve = mean(cv, length) + jacobian · θ + misfit + disorder + scatter + noise

The misfit is shared by the group. The last three terms are drawn afresh for each specimen. All
four are Gaussian and correlated along the curve, and their sizes are the `scales`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uq.posterior import Draws

CV, LENGTH, NOISE, MISFIT = "cv", "length", "noise", "misfit"
FIDELITY = "fidelity"
"""The scatter that disorder really causes over that of the simulated specimens."""
_BINS = 24
_REACH = {NOISE: 0.03, MISFIT: 0.15}
"""How far along the curve, from 0 to 1, each stays correlated."""


@dataclass(frozen=True, eq=False)
class Replicates:
    """Curves are in units of their plateau, and NaN past a specimen's end."""

    strain: np.ndarray
    curves: np.ndarray
    jacobian: np.ndarray
    cvs: np.ndarray
    lengths: np.ndarray
    simulated: np.ndarray
    """Specimens with disorder alone, at θ = 0, over (cv, length, specimen, point)."""
    modes: Mapping[str, np.ndarray]
    """For each kind of scatter, the columns that a unit of it adds to a curve."""
    simulation_error: float
    """The variance of the model's mean, as a share of one specimen's."""
    blur: float = 0.0
    """The likelihood is that expected with white noise of this size added to curves and model.
    Without it, the smallest ripples would set the scales, and not the scatter that matters."""

    def without(self, specimen: int) -> "Replicates":
        return replace(self, curves=np.delete(self.curves, specimen, axis=0))

    @cached_property
    def counts(self) -> np.ndarray:
        return np.isfinite(self.curves).sum(axis=0)

    def gap(self, scales: Draws) -> np.ndarray:
        """The measured mean less the model's at θ = 0, and 0 where nothing was measured."""
        measured = np.nansum(self.curves, axis=0) / np.maximum(self.counts, 1)
        return (measured - self.mean(scales)) * (self.counts > 0)

    def mean(self, scales: Draws) -> np.ndarray:
        return self._weights(scales) @ self._means

    def variances(self, scales: Draws) -> np.ndarray:
        """Of a specimen at each point, without the noise, which no campaign reproduces."""
        points = np.eye(len(self.strain))
        parts = {
            name: np.diagonal(self._covariance(name, points), axis1=-2, axis2=-1)[..., None]
            for name in (CV, *self.modes)
        }
        return self._sum(scales, parts)[..., 0]

    def specimen_covariance(
        self, scales: Draws, view: np.ndarray, parts: tuple[str, ...]
    ) -> np.ndarray:
        """Of these parts of `view` @ a specimen's curve, for each draw."""
        return self._sum(scales, {name: self._covariance(name, view) for name in parts})

    def mean_covariance(self, scales: Draws, view: np.ndarray) -> np.ndarray:
        """Of the error of `view` @ the measured mean, as a target for the model's."""
        shared = view / np.sqrt(np.maximum(self.counts, 1))
        return (
            self.specimen_covariance(scales, shared, (CV, NOISE, *self.modes))
            + self.specimen_covariance(scales, view, (CV,)) * self.simulation_error
            + self.specimen_covariance(scales, view, (MISFIT,))
        )

    def whitened(self, scales: Draws, offset: np.ndarray) -> tuple[np.ndarray, ...]:
        """With θ = `offset`: the log likelihood of the specimens about their own mean, and that
        mean's residual, jacobian and misfit columns in units of its error."""
        bins, curves, parts, misfit = self._binned
        white = (1e-7 + self.blur**2) * np.eye(len(bins))
        lower = np.linalg.cholesky(self._sum(scales, parts) + white)
        center = (self.mean(scales) + self.jacobian @ offset) @ bins.T
        # Whitening a point uses only earlier ones, so a curve that ends early keeps its start.
        known, whiten = np.isfinite(curves.T), np.linalg.inv(lower)
        counts = known.sum(axis=1)
        residuals = whiten @ np.nan_to_num(curves.T - center[..., None]) * known
        mean = residuals.sum(axis=2) / np.maximum(counts, 1)
        about_mean = (residuals**2).sum(axis=(1, 2)) - mean**2 @ counts
        about_mean += self.blur**2 * (whiten**2).sum(axis=2) @ counts
        likelihood = -about_mean / 2 - np.log(np.diagonal(lower, axis1=1, axis2=2)) @ counts
        weight = np.sqrt(counts / (1 + counts * self.simulation_error))
        whiten = whiten * weight[:, None]
        columns = whiten @ misfit * scales[MISFIT][:, None, None]
        return likelihood, mean * weight, whiten @ (bins @ self.jacobian), columns

    @cached_property
    def _typical(self) -> np.ndarray:
        return self._means[len(self._means) // 2]

    @cached_property
    def _means(self) -> np.ndarray:
        return self.simulated.mean(axis=2).reshape(-1, len(self.strain))

    @cached_property
    def _progress(self) -> np.ndarray:
        """From 0 to 1 along the curve, and faster where it is steep."""
        climb = np.cumsum(np.abs(np.diff(np.arcsinh(self._typical), prepend=0)))
        return 0.7 * self.strain / self.strain[-1] + 0.3 * climb / climb[-1]

    @cached_property
    def _binned(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray], np.ndarray]:
        """Averages over stretches of the curve: finer detail is the mesh's, not the foam's."""
        place = np.minimum((self._progress * _BINS).astype(int), _BINS - 1)
        bins = np.array([(place == each) / np.sum(place == each) for each in np.unique(place)])
        curves = np.nan_to_num(self.curves) @ bins.T
        curves[np.cumsum(np.isnan(self.curves) @ bins.T, axis=1) > 0] = np.nan
        parts = {name: self._covariance(name, bins) for name in (CV, NOISE, *self.modes)}
        return bins, curves, parts, np.linalg.cholesky(self._covariance(MISFIT, bins))

    def _covariance(self, name: str, view: np.ndarray) -> np.ndarray:
        """At a unit scale. Disorder has one for each cv and length of the grid."""
        if name in self.modes:
            return (view @ self.modes[name]) @ (view @ self.modes[name]).T
        apart = np.abs(self._progress[:, None] - self._progress)
        if name == CV:
            deviations = self.simulated - self.simulated.mean(axis=2, keepdims=True)
            deviations = deviations / np.maximum(self.cvs, 1e-9)[:, None, None, None]
            flat = deviations.reshape(-1, *deviations.shape[2:])
            full = flat.transpose(0, 2, 1) @ flat / max(flat.shape[1] - 1, 1)
            # A sample of few curves has too few ways to vary. A slight taper restores them.
            return view @ (full * np.exp(-apart / 8)) @ view.T
        steepness = np.abs(np.gradient(self._typical, self.strain))
        size = np.hypot(np.maximum(self._typical, 1), 0.05 * steepness)
        correlation = np.exp(-apart / _REACH[name])
        return (view * size) @ correlation @ (view * size).T

    def _sum(self, scales: Draws, parts: Mapping[str, np.ndarray]) -> np.ndarray:
        total = np.zeros(())
        for name, part in parts.items():
            weights = self._weights(scales) * scales[FIDELITY][:, None] ** 2 if name == CV else None
            each = part if weights is None else np.tensordot(weights, part, 1)
            total = total + scales[name][:, None, None] ** 2 * each
        return total

    def _weights(self, scales: Draws) -> np.ndarray:
        """Of each point of the grid, for bilinear interpolation."""
        by_cv = _hats(scales[CV], self.cvs)
        by_length = _hats(np.log(scales[LENGTH]), np.log(self.lengths))
        return (by_cv[:, :, None] * by_length[:, None, :]).reshape(len(by_cv), -1)


def _hats(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.transpose([np.interp(values, levels, peak) for peak in np.eye(len(levels))])
