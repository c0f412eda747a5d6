"""Matérn random fields on a triangle mesh, and the material fields made from them."""

from functools import cached_property
from typing import Literal

import numpy as np
import pyamg
import skfem
from scipy import optimize, sparse, special
from scipy.sparse.linalg import SuperLU, cg, splu
from skfem.models import laplace, mass

Normalization = Literal["spatial_mean", "ensemble", "exact"]

_ROBIN_DIVISOR = 1.42  # hIPPYlib's value: it keeps the variance near 1 at the boundary


def matern_correlation(distance: np.ndarray, length: float) -> np.ndarray:
    """(Λr) K₁(Λr) with Λ = √8 / length."""
    scaled = np.maximum(np.sqrt(8) / length * np.asarray(distance), 1e-12)
    return scaled * special.k1(scaled)


class MaternField:
    """Zero mean, unit variance, ν = 1: (γK + δM + √(γδ)/1.42 M_boundary) g = M^½ ω."""

    def __init__(self, mesh: skfem.MeshTri, length: float) -> None:
        basis = skfem.Basis(mesh, skfem.ElementTriP1())
        rate = np.sqrt(8) / length
        gamma = 1 / (rate * np.sqrt(4 * np.pi))
        delta = gamma * rate**2
        self._operator = sparse.csr_array(
            gamma * laplace.assemble(basis)
            + delta * mass.assemble(basis)
            + np.sqrt(gamma * delta) / _ROBIN_DIVISOR * mass.assemble(basis.boundary())
        )
        # Local weighting needs no randomly started eigenvalue estimate, so samples repeat exactly.
        self._multigrid = pyamg.smoothed_aggregation_solver(
            self._operator, smooth=("jacobi", {"weighting": "local"})
        ).aspreconditioner()
        self._triangles, self._areas = mesh.t, basis.dx.sum(axis=1)
        self.vertex_areas = self._to_vertices(self._areas / 3)

    def sample(self, generator: np.random.Generator, *, direct: bool = False) -> np.ndarray:
        """One field's vertex values. `direct` gives the same field, faster over thousands."""
        # An element's mass matrix is area/12 (I + 11ᵀ), so this noise has covariance M exactly.
        own = np.sqrt(self.vertex_areas / 4) * generator.standard_normal(len(self.vertex_areas))
        shared = np.sqrt(self._areas / 12) * generator.standard_normal(len(self._areas))
        noise = own + self._to_vertices(shared)
        if direct:
            return self._factor.solve(noise)
        field, failed = cg(self._operator, noise, rtol=1e-10, maxiter=500, M=self._multigrid)
        if failed:
            raise ArithmeticError("the random field's linear solve did not converge")
        return field

    @cached_property
    def _factor(self) -> SuperLU:
        return splu(self._operator.tocsc())

    def _to_vertices(self, per_triangle: np.ndarray) -> np.ndarray:
        return np.bincount(self._triangles.ravel(), np.tile(per_triangle, 3))


def spatial_cv(values: np.ndarray, areas: np.ndarray) -> float:
    """The area-weighted standard deviation of vertex values, over their mean."""
    mean = np.average(values, weights=areas)
    return float(np.sqrt(np.average((values - mean) ** 2, weights=areas)) / mean)


def lognormal_factor(
    gaussian: np.ndarray, areas: np.ndarray, cv: float, normalization: Normalization
) -> np.ndarray:
    """A parameter's value over its nominal one, from a unit Gaussian field."""
    sigma = np.sqrt(np.log1p(cv**2))
    if normalization == "ensemble":
        return np.exp(sigma * gaussian - sigma**2 / 2)
    lowered = gaussian - gaussian.max()  # so that no σ overflows

    def shortfall(trial: float) -> float:
        return cv - spatial_cv(np.exp(trial * lowered), areas)

    if normalization == "exact" and cv > 0:
        sigma = optimize.brentq(shortfall, 0, 200 / np.ptp(gaussian), xtol=1e-15)
    factor = np.exp(sigma * lowered)
    return factor / np.average(factor, weights=areas)
